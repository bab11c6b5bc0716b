#' Describe a fit
#'
#' `print()` gives the essentials, with whatever had to be decided in reading
#' the data: units, states at risk, rounding, and what a life table expects.
#' `summary()` adds the bins, the splines and the smoothing. The other four
#' names are those of TwoTimeScales for `summary()`, and print it too.
#'
#' @param object,x A [fit][lexishaz-fit], or for `print()` its summary.
#' @param level Number between 0 and 1: the level of the hazard ratios' limits,
#'   which are `exp(beta - z * se)` and `exp(beta + z * se)`.
#' @param digits Whole number: the significant digits to print.
#' @param ... For the four other names, `level`.
#' @return `summary()` gives a list of class `summary.lexishaz`, with
#'   * `coefficients`: a matrix of the linear effects and their hazard ratios;
#'   * `ed`: the effective dimension of each part of the model;
#'   * `smoothing`: a data frame of each `lrho`, and whether it is `at_bound`;
#'   * `axes`: a data frame of the bins and splines, with their `spacing`:
#'     `"equal"`, `"log"` or `"adapted"`. Unequal bins have no `width`, but a
#'     `narrowest` and a `widest`;
#'   * `pord`: the order of the penalised differences along each axis;
#'   * `criteria`: the `logLik`, `deviance`, `ed`, `aic` and `bic`;
#'   * `events`, `exposure` and `converged`, and the `start` of `s`, on reaching
#'     which survival is conditional;
#'   * where they apply, a table of the `strata`; the number of `clusters` and
#'     the `naive_se` of the effects; the `dispersion`; the `s` from which an
#'     excess has `vanished`; and the variance of the `frailty`.
#'
#'   With competing risks, `causes` holds one such summary per cause.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' fit
#' summary(fit)
#' haz2ts_summary(fit)$ed
#' @export
summary.lexishaz <- function(object, level = 0.95, ...) {
  check_dots(...)
  level <- check_level(level, "level")
  summaries <- lapply(cause_fits(object), summarise_fit, level)
  if (!has_causes(object)) {
    return(summaries[[1]])
  }
  structure(
    list(call = object$call, censoring = object$censoring, causes = summaries),
    class = "summary.lexishaz"
  )
}

#' @rdname summary.lexishaz
#' @export
print.lexishaz <- function(x, digits = 3, ...) {
  check_dots(...)
  print_summary(summary(x), digits, full = FALSE)
  invisible(x)
}

#' @rdname summary.lexishaz
#' @export
print.summary.lexishaz <- function(x, digits = 3, ...) {
  check_dots(...)
  print_summary(x, digits, full = TRUE)
  invisible(x)
}

print_summary <- function(x, digits, full) {
  digits <- check_whole(digits, "digits", max = 15)
  if (full && !is.null(x$call)) {
    cat("Call:", deparse(x$call, nlines = 6), "", sep = "\n")
  }
  if (is.null(x$causes) && is.null(x$clocks)) {
    # A summary of format 3.
    x$clocks <- clocks_of_format_3(x$sample, x$axes$axis)
    x$sample <- sample_of_format_3(x$sample)
  }
  if (!is.null(x$causes)) {
    censoring <- paste0("; ", as_quoted(x$censoring), " is censoring")
    cat("Competing risks", if (!is.null(x$censoring)) censoring, "\n", sep = "")
  }
  for (cause in names(x$causes)) {
    cat("\nCause: ", cause, "\n", sep = "")
    print_summary(x$causes[[cause]], digits, full)
  }
  if (is.null(x$causes)) {
    print_model(x, full)
    print_coefficients(x$coefficients, x$naive_se, digits)
    print_groups(x, digits, full)
    print_criteria(x, digits, full)
  }
}

print_model <- function(x, full) {
  rounding <- x$sample$rounding
  lines <- c(
    paste0(
      "Smooth ",
      if (isTRUE(x$excess)) "excess ",
      if (isTRUE(x[["relative"]])) {
        "mortality ratio: log-ratio = "
      } else {
        "hazard: log-hazard = "
      },
      x$predictor
    ),
    describe_clocks(x$clocks),
    describe_counts(
      x$sample,
      x$clocks,
      x$events,
      x$exposure,
      isTRUE(x[["relative"]])
    ),
    x$sample$notes,
    if (!is.null(rounding)) {
      paste(
        "Event times are taken as",
        describe_rounding(rounding, x$clocks$unit)
      )
    } else if (x$intervals > 0) {
      paste(
        count_of(x$intervals, "record"),
        "with an interval-censored event; the time at risk includes those"
      )
    },
    if (isTRUE(x$start != 0)) {
      paste("Survival is conditional on reaching s =", format(x$start))
    }
  )
  writeLines(strwrap(lines, getOption("width"), exdent = 2))
  if (full) {
    cat("\n")
    print_axes(x$axes, x$spacing)
    writeLines(strwrap(x$splines, getOption("width"), exdent = 2))
    if (any(x$pord != 2)) {
      cat("Order of differences:", toString(paste(names(x$pord), x$pord)), "\n")
    }
  }
}

print_axes <- function(axes, spacing) {
  shown <- axes[setdiff(names(axes), c("spacing", "narrowest", "widest"))]
  if (anyNA(axes$width)) {
    short <- function(x, digits) vapply(x, format, "", digits = digits)
    shown[c("from", "to")] <- lapply(axes[c("from", "to")], short, 5)
    shown$width <- ifelse(
      is.na(axes$width),
      paste(short(axes$narrowest, 2), "to", short(axes$widest, 2)),
      short(axes$width, 5)
    )
  }
  print(shown, row.names = FALSE)
  if (!is.null(spacing)) {
    cat(
      "Spacing of bins and knots:",
      toString(paste(names(spacing), spacing)),
      fill = TRUE
    )
  }
}

print_groups <- function(x, digits, full) {
  if (!is.null(x$strata) && full) {
    cat("\n")
    print(x$strata, row.names = FALSE)
  }
  if (!is.null(x$dispersion)) {
    cat("\nDispersion ", format(x$dispersion, digits = digits), "\n", sep = "")
  }
  if (!is.null(x$vanished)) {
    writeLines(c(
      "",
      strwrap(describe_vanishing(x$vanished, x$axes$from[nrow(x$axes)]))
    ))
  }
  if (!is.null(x$clusters)) {
    cat(
      "\nErrors are robust, from ",
      count_of(x$clusters, "cluster"),
      switch(
        c(x$clustered_by, "")[1],
        robust = " of one row each",
        id = " by `id`"
      ),
      if (!is.null(x$sample$weight_scale)) " with sampling weights",
      "\n",
      sep = ""
    )
  }
  if (!is.null(x$frailty)) {
    shown <- vapply(
      x$frailty[c("variance", "lower", "upper")],
      format,
      "",
      digits = digits
    )
    cat(
      "\nFrailty of ",
      count_of(x$frailty$groups, "group"),
      ": variance ",
      shown[1],
      if (!is.na(x$frailty$lower)) {
        sprintf(" (95%% limits %s to %s)", shown[2], shown[3])
      },
      "\n",
      sep = ""
    )
  }
}

print_coefficients <- function(coefficients, naive, digits) {
  if (!is.null(naive)) {
    coefficients <- cbind(coefficients, "naive se" = naive)[,
      c(1:2, 8, 3:7),
      drop = FALSE
    ]
    colnames(coefficients)[2] <- "robust se"
  }
  if (nrow(coefficients) > 0) {
    cat("\n")
    stats::printCoefmat(
      coefficients,
      digits,
      signif.stars = FALSE,
      cs.ind = seq_len(ncol(coefficients) - 5),
      tst.ind = ncol(coefficients) - 1,
      P.values = TRUE,
      has.Pvalue = TRUE
    )
  }
}

print_criteria <- function(x, digits, full) {
  fixed <- function(values) sprintf("%.*f", max(digits - 1, 1), values)
  bound <- ifelse(x$smoothing$at_bound, " (at a bound)", "")
  criteria <- as.list(stats::setNames(fixed(x$criteria), names(x$criteria)))
  # Lines break between items, never inside one.
  show <- function(label, items) {
    commas <- rep(c(",", ""), c(length(items) - 1, 1))
    cat(label, paste0(items, commas), fill = TRUE)
  }
  cat("\n")
  if (nrow(x$smoothing) > 0) {
    show(
      paste0("Smoothing ", x$method, ", as log10(rho):"),
      paste0(x$smoothing$parameter, " ", fixed(x$smoothing$lrho), bound)
    )
  }
  if (full && length(x$ed) > 1) {
    show(
      paste0("Effective dimension ", criteria$ed, ":"),
      paste(names(x$ed), fixed(x$ed))
    )
  } else {
    cat("Effective dimension ", criteria$ed, "\n", sep = "")
  }
  if (full && is.null(x$dispersion)) {
    cat("Log-likelihood ", criteria$logLik, "\n", sep = "")
    cat(
      "Deviance ",
      criteria$deviance,
      "; from it, AIC ",
      criteria$aic,
      " and BIC ",
      criteria$bic,
      "\n",
      sep = ""
    )
  }
  if (!x$converged) {
    cat("The fit did not converge.\n")
  }
}
