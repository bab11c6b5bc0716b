# nolint start: object_name_linter. The generic is in ggplot2.

#' Plot a fit with ggplot2
#'
#' Draws what [plot.lexishaz()] draws, from the same numbers, with a facet for
#' each panel. Add layers, scales and a theme as usual; the axes are in the
#' units of the data.
#'
#' @param object A [fit][lexishaz-fit].
#' @inheritParams plot.lexishaz
#' @param ... [Options][plot_options], except `add`, `rectangular_grid` and the
#'   sizes of titles, which belong to the theme.
#' @return A ggplot. Its `data` hold `u`, `s` and `value` for a surface; `x`
#'   (also named `s`), `value` and `curve` for curves; their `lower` and `upper`
#'   limits; and the `panel` and `cause`.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- lexishaz(Surv(timesr, status) ~ rx, reccolon2ts, u = timer)
#' ggplot2::autoplot(fit, per = 365.25, original = TRUE)
#' ggplot2::autoplot(fit, "slices") + ggplot2::theme_bw()
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz <- function(
  object,
  which_plot = "hazard",
  newdata = NULL,
  ...,
  plot_grid = NULL,
  where_slices = NULL,
  direction = NULL,
  plot_options = list(),
  reference = NULL,
  panels = NULL
) {
  dots <- dots_with_by(...)
  is_asked <- (names(dots) %||% character(length(dots))) %in% prediction_keys
  options <- read_gg_options(plot_options, dots[!is_asked])
  view <- list(
    grid = plot_grid,
    where = where_slices,
    newdata = newdata,
    reference = reference,
    panels = panels,
    direction = direction
  )
  kind <- if (!missing(which_plot)) which_plot
  if (any(is_asked) || identical(kind, "mean_count")) {
    return(gg_figure(
      predicted_panels(
        object,
        kind,
        view,
        dots[is_asked],
        options,
        parent.frame()
      ),
      options
    ))
  }
  gg_figure(figure_of(cause_fits(object), which_plot, view, options), options)
}

#' @rdname plot.lexishaz_cumhaz
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_cumhaz <- function(object, plot_options = list(), ...) {
  options <- read_gg_options(plot_options, list(...))
  gg_figure(grid_panels(object, options), options)
}

#' @rdname plot.lexishaz_cumhaz
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_surv <- autoplot.lexishaz_cumhaz

#' @rdname plot.lexishaz_cumhaz
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_cif <- autoplot.lexishaz_cumhaz

#' @rdname diagnose
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_diagnosis <- function(object, which_plot = "counts", ...) {
  check_dots(...)
  kind <- diagnosis_kinds(object, check_names(which_plot, "which_plot", 1))
  switch(
    kind,
    counts = gg_counts(object$counts, attributes(object)),
    survival = gg_comparison(object$curves, attributes(object)),
    residuals = gg_residuals(object$residuals, attributes(object))
  )
}

# nolint end
