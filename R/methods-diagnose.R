#' Check a fit against its data
#'
#' Compares the observed events with those that the fit expects, by stretches of
#' each time scale and of the diagonal, `t` or a table's cohorts, and tests
#' whether the effects are proportional.
#'
#' The expected events are those of the smooth hazard that
#' [predict.lexishaz()] integrates. A fit from [lexishaz()] is checked inside
#' its bins too, and a fit of binned data by its bins. An event in an interval
#' is shared among the stretches as the fit expects. For an excess hazard, each
#' death counts by the excess's share in it.
#'
#' A stretch is a *misfit* if its two counts differ by over 10%, or 5% along the
#' diagonal, and by over 4.4 standard errors. All runs of neighbouring
#' percentiles of the events are searched, so that happens by chance in about
#' one scan in 300. Every fit warns of its worst misfit, and names any
#' [part][lexishaz-parts] that would follow it, with the class
#' `lexishaz_misfit`. Each stratum is also checked on its own along `s`, and is
#' listed if it misfits. A small one has fewer runs, so fewer standard errors
#' count as beyond chance. A fit that has three narrow peaks or more warns too,
#' since it may follow heaped times.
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
#' @param fit A [fit][lexishaz-fit]. A [multi-state
#'   model][diagnose.lexishaz_multistate] has a diagnosis of its own.
#' @param x,object Result of `diagnose()`.
#' @param which_plot Character vector: the kinds of panel to draw. `autoplot()`
#'   takes one.
#' @param digits Whole number: the significant digits to print.
#' @param ... Not used.
#' @return A list of class `lexishaz_diagnosis`, with the data frames
#'   * `counts`: the `axis`, the ends `from` and `to` of each stretch, its
#'     `observed` and `expected` events, their `ratio`, the deviance residual
#'     `z`, and whether it is a `misfit`;
#'   * `proportional`: `term`, `chisq`, `df` and `p`, with a last row `GLOBAL`;
#'   * `curves`: for each `s`, the `observed` and the `fitted` survival or
#'     incidence;
#'   * `residuals`: with two time scales, each cell's limits, counts and `z`;
#'   * `dispersion`: for a table, Pearson's `estimate` with its `df` and `p`,
#'     whether a dispersion is `needed`, and the one that was `fitted`.
#'
#'   With competing risks, each starts with the `cause`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' checked <- diagnose(fit)
#' checked
#' plot(checked)
#' @export
diagnose <- function(fit) {
  if (!inherits(fit, "lexishaz_multistate")) {
    check_model(fit, "fit")
  }
  UseMethod("diagnose")
}

#' @export
diagnose.lexishaz <- function(fit) {
  fits <- cause_fits(fit)
  counts <- lapply(fits, count_events_by_cell)
  structure(
    list(
      counts = by_cause(Map(stretch_table, fits, counts)),
      proportional = by_cause(lapply(fits, test_proportional)),
      curves = by_cause(compare_curves(fits, counts)),
      residuals = if (count_scales(fits[[1]]) > 1) {
        by_cause(lapply(counts, plane_residuals))
      },
      dispersion = if (!is.null(fit_records(fits[[1]])$exposure)) {
        by_cause(lapply(fits, dispersion_table))
      }
    ),
    labels = stretch_labels(fits[[1]]),
    has_intervals = !has_product_limit(fits[[1]]),
    class = "lexishaz_diagnosis"
  )
}

stretch_labels <- function(fit) {
  labels <- axis_labels(fit)
  labels$across <- labels$u
  labels[in_plane(running_axes, fit$clocks)] <- lapply(
    running_axes,
    scale_title,
    fit = fit
  )
  labels[in_plane(stratum_axes(fit), fit$clocks)] <- lapply(
    fit$model$strata,
    function(stratum) paste0(labels[["s"]], " in stratum ", stratum)
  )
  labels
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
    "more than chance and more than 10% (5% along a diagonal).\n"
  )
  if (nrow(x$proportional) > 0) {
    shown <- x$proportional
    shown$chisq <- round(shown$chisq, digits - 1)
    shown$p <- format.pval(shown$p, digits - 1)
    cat("\nProportional hazards\n")
    print(shown, row.names = FALSE)
  }
  print_dispersion(x$dispersion, digits)
  invisible(x)
}

print_dispersion <- function(table, digits) {
  if (!all(is.na(table$estimate))) {
    cat(
      "\nDispersion ",
      toString(format(table$estimate, digits = digits)),
      if (any(table$needed & table$fitted == 1)) {
        ": the counts are overdispersed, so use `dispersion = TRUE`"
      },
      "\n",
      sep = ""
    )
  }
}

#' @rdname diagnose
#' @export
plot.lexishaz_diagnosis <- function(
  x,
  which_plot = c("counts", "survival", "residuals"),
  ...
) {
  check_dots(...)
  kinds <- diagnosis_kinds(x, check_names(which_plot, "which_plot"))
  # Each panel is a function that draws, and its table.
  panels_of <- function(draw, table, keys) {
    keys <- do.call(paste, c("", table[intersect(keys, names(table))]))
    tables <- split(table, factor(rep_len(keys, nrow(table)), unique(keys)))
    lapply(unname(tables), function(table) list(draw = draw, table = table))
  }
  panels <- c(
    if ("counts" %in% kinds) {
      panels_of(draw_counts, x$counts, c("cause", "axis"))
    },
    if ("survival" %in% kinds) panels_of(draw_comparison, x$curves, NULL),
    if ("residuals" %in% kinds && !is.null(x$residuals)) {
      panels_of(draw_residuals, x$residuals, "cause")
    }
  )
  in_layout(panels, function(panel) {
    panel$draw(panel$table, attributes(x))
  })
  invisible(x)
}
