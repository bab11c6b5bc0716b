#' Check a fit against its data
#'
#' Compares the observed events with those that the fit expects, by stretches of
#' each time scale, and tests whether the effects are proportional.
#'
#' The expected events are those of the smooth hazard that
#' [predict.lexishaz()] integrates. A fit from [lexishaz()] is checked inside
#' its bins too, and a fit of binned data by its bins. An event in an interval
#' is shared among the stretches as the fit expects.
#'
#' A stretch is a *misfit* if its two counts differ by over 10% and by over 4.4
#' standard errors. All runs of neighbouring percentiles of the events are
#' searched, so that happens by chance in about one fit in 300. Every fit warns
#' of its worst misfit, with the class `lexishaz_misfit`.
#'
#' The test of proportional hazards is a score test for a term times the share
#' of the events before `s`, in the manner of [survival::cox.zph()]. A
#' [ps()] term is tested by its fitted curve. [tv()] terms are not tested, and
#' are the remedy.
#'
#' The plot has three kinds of panel:
#' * `"counts"`: observed over expected events by stretch, with 95% limits.
#' * `"survival"`: survival under the mean fitted hazard of those at risk,
#'   against Kaplan-Meier; with competing risks, the incidences against
#'   Aalen-Johansen. With interval censoring, the steps are a life table of the
#'   shared events.
#' * `"residuals"`: deviance residuals over the plane of two time scales, in
#'   cells that hold about equal shares of the events along each axis.
#'
#' @param fit A [fit][lexishaz-fit].
#' @param x Result of `diagnose()`.
#' @param which_plot Character vector: the kinds of panel to draw.
#' @param digits Whole number: the significant digits to print.
#' @param ... Not used.
#' @return A list of class `lexishaz_diagnosis`, with the data frames
#'   * `counts`: the `axis`, the ends `from` and `to` of each stretch, its
#'     `observed` and `expected` events, their `ratio`, the deviance residual
#'     `z`, and whether it is a `misfit`;
#'   * `proportional`: `term`, `chisq`, `df` and `p`, with a last row `GLOBAL`;
#'   * `curves`: for each `s`, the `observed` and the `fitted` survival or
#'     incidence;
#'   * `residuals`: with two time scales, each cell's limits, counts and `z`.
#'
#'   With competing risks, each starts with the `cause`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' checked <- diagnose(fit)
#' checked
#' plot(checked)
#' @export
diagnose <- function(fit) {
  if (!inherits(fit, "lexishaz")) {
    refuse(fit, "fit", "a fit from lexishaz(), fit1ts() or fit2ts()")
  }
  fits <- cause_fits(fit)
  counts <- lapply(fits, count_events_by_cell)
  structure(
    list(
      counts = by_cause(Map(stretch_table, fits, counts)),
      proportional = by_cause(lapply(fits, test_proportional)),
      curves = by_cause(compare_curves(fits, counts)),
      residuals = if (count_scales(fits[[1]]) == 2) {
        by_cause(lapply(counts, plane_residuals))
      }
    ),
    labels = axis_labels(fits[[1]]),
    has_intervals = has_intervals(fits[[1]]),
    class = "lexishaz_diagnosis"
  )
}

# One table from those of the causes, if the list has their names.
by_cause <- function(tables) {
  table <- do.call(rbind, unname(tables))
  if (is.null(names(tables))) {
    return(table)
  }
  cbind(cause = rep(names(tables), vapply(tables, nrow, 0L)), table)
}

stretch_table <- function(fit, counts) {
  tables <- lapply(rev(names(spline_counts(fit$model$bases))), function(axis) {
    data.frame(axis, counts$stretches[[axis]])
  })
  table <- do.call(rbind, tables)
  cbind(table[1:5], ratio = table$observed / table$expected, table[-(1:5)])
}

# The term that each linear column belongs to.
linear_terms <- function(fit) {
  labels <- border_names(fit$model)[linear_columns(fit$model)]
  for (name in if (!has_formula(fit)) names(fit$coding$levels)) {
    labels[labels %in% coded_names(name, fit$coding$levels[[name]])] <- name
  }
  fit$coding$linear_terms %||% labels
}

test_proportional <- function(fit) {
  fit$model <- as_fitted(fit$model)
  x <- fit$model$data$proportional
  curves <- lapply(unname(fit$model$smooths), function(term) {
    at <- term$first:term$last
    c(x[, at, drop = FALSE] %*% fit$estimates$border[at])
  })
  tested <- c(lapply(linear_columns(fit$model), function(j) x[, j]), curves)
  terms <- c(linear_terms(fit), names(fit$model$smooths))
  columns <- as.double(seq_along(tested))
  groups <- c(
    split(columns, factor(terms, unique(terms))),
    list(GLOBAL = columns)
  )
  groups <- Filter(length, groups)
  chisq <- if (length(groups) > 0) {
    engine(
      "proportional",
      c(
        checked_fit(fit, covariance = TRUE),
        list(tested = tested, groups = groups)
      )
    )
  }
  df <- unname(lengths(groups))
  data.frame(
    term = as.character(names(groups)),
    chisq = as.double(chisq),
    df,
    p = stats::pchisq(as.double(chisq), df, lower.tail = FALSE)
  )
}

# Blocks of the fine table: up to 12 by 12, with about ten events or more each.
plane_residuals <- function(counts) {
  parts <- min(max(floor(sqrt(sum(counts$observed) / 10)), 2), 12)
  axes <- Map(
    function(events, breaks) {
      block <- floor(parts * (cumsum(events) - events / 2) / sum(events))
      block <- match(pmin(block, parts - 1), unique(pmin(block, parts - 1)))
      list(
        block = block,
        edges = breaks[c(which(!duplicated(block)), length(breaks))]
      )
    },
    list(u = rowSums(counts$observed), s = colSums(counts$observed)),
    counts$breaks
  )
  sums <- lapply(counts[c("observed", "expected")], function(table) {
    t(rowsum(t(rowsum(table, axes$u$block)), axes$s$block))
  })
  i <- c(row(sums$observed))
  k <- c(col(sums$observed))
  cells <- data.frame(
    u_from = axes$u$edges[i],
    u_to = axes$u$edges[i + 1],
    s_from = axes$s$edges[k],
    s_to = axes$s$edges[k + 1],
    lapply(sums, c)
  )
  cells <- cells[cells$expected > 0, ]
  deviance <- stats::poisson()$dev.resids(cells$observed, cells$expected, 1)
  cells$z <- sign(cells$observed - cells$expected) * sqrt(pmax(deviance, 0))
  rownames(cells) <- NULL
  cells
}

#' @rdname diagnose
#' @export
print.lexishaz_diagnosis <- function(x, digits = 3, ...) {
  check_dots(...)
  digits <- check_whole(digits, "digits", max = 15)
  shown <- x$counts
  shown[c("from", "to")] <- lapply(shown[c("from", "to")], function(ends) {
    vapply(ends, format, "", digits = digits + 1)
  })
  shown[c("observed", "expected")] <- round(shown[c("observed", "expected")], 1)
  shown[c("ratio", "z")] <- round(shown[c("ratio", "z")], digits - 1)
  shown$misfit <- ifelse(shown$misfit, "*", "")
  cat("Observed and expected events\n")
  print(shown, row.names = FALSE)
  cat(
    if (any(x$counts$misfit)) "* is off by" else "No stretch is off by",
    "more than chance and more than 10%.\n"
  )
  if (nrow(x$proportional) > 0) {
    shown <- x$proportional
    shown$chisq <- round(shown$chisq, digits - 1)
    shown$p <- format.pval(shown$p, digits - 1)
    cat("\nProportional hazards\n")
    print(shown, row.names = FALSE)
  }
  invisible(x)
}
