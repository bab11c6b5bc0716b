#' Plot cumulative hazards, survival or incidences on a grid
#'
#' @param x,object Result of [cumhaz2ts()], [surv2ts()] or [cuminc2ts()]. If
#'   that came from bare matrices, the axes number their rows and columns.
#' @inheritParams plot_surface
#' @return Invisibly, what [plot_surface()] gives; for incidences, one such list
#'   per cause. `autoplot()` gives a ggplot.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ 1, data = reccolon2ts, u = timer)
#' plot(cumhaz2ts(fit))
#' plot(surv2ts(fitted_model = fit), original = TRUE)
#' @export
plot.lexishaz_cumhaz <- function(x, plot_options = list(), ...) {
  options <- read_plot_options(plot_options, list(...))
  draw_figure(grid_panels(x, options), options)
}

#' @rdname plot.lexishaz_cumhaz
#' @export
plot.lexishaz_surv <- plot.lexishaz_cumhaz

#' @rdname plot.lexishaz_cumhaz
#' @export
plot.lexishaz_cif <- plot.lexishaz_cumhaz

grid_panels <- function(x, options) {
  if (inherits(x, "lexishaz_cumhaz")) {
    title <- with_cause("Cumulative hazard", x$cause)
    table_panels(list(x$CumHaz), attr(x$Haz$hazard, "grid"), title, options)
  } else if (inherits(x, "lexishaz_surv")) {
    table_panels(list(x$Surv2ts), attr(x, "grid"), "Survival", options)
  } else {
    causes <- names(x) %||% paste("cause", seq_along(x))
    tables <- stats::setNames(x[seq_along(x)], causes)
    table_panels(tables, attr(x, "grid"), "Cumulative incidence", options)
  }
}

table_panels <- function(tables, grid, title, options) {
  warn_unused(options, "surface")
  sheet <- if (is.null(grid)) {
    size <- dim(tables[[1]])
    list(
      u = seq_len(size[1]),
      s = seq_len(size[2]),
      labels = list(u = "Row", s = "Column")
    )
  } else {
    grid[intersect(c("u", "s", "labels", "support", "start"), names(grid))]
  }
  sheet$key <- if (startsWith(title, "Cumulative hazard")) {
    "Cumulative hazard"
  } else {
    "Probability"
  }
  sheet$is_benefit <- title == "Survival"
  sheets <- over_items(tables, function(z, cause) {
    list(c(sheet, list(z = z, title = with_cause(title, cause))))
  })
  sheet_panels(sheets, options)
}

#' @rdname plot.lexishaz
#' @export
covariates_plot <- function(
  fitted_model,
  confidence_lev = 0.95,
  plot_options = list(),
  ...
) {
  given <- check_named_list(plot_options, "plot_options")
  given[["confidence"]] <- given[["confidence"]] %||%
    check_level(confidence_lev, "confidence_lev")
  options <- read_plot_options(given, list(...))
  warn_unused(options, coefficient_options)
  draw_figure(
    forest_panels(list(check_fit(fitted_model, "fitted_model")), options),
    options
  )
}
