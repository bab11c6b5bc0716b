#' Plot a fit
#'
#' Draws the hazard, or something derived from it, in base graphics. Plots leave
#' `par()` as it is, so they fit into `par(mfrow = )`, and `abline()`, `lines()`
#' and `legend()` work afterwards. What lies beyond the data is cut off.
#'
#' With one time scale the order of the arguments is also
#' `plot(x, which_plot, plot_grid, plot_options)`. With competing risks there is
#' a panel per cause, and with strata one per level, unless `newdata` names it.
#'
#' @param x,fitted_model A [fit][lexishaz-fit].
#' @param plot_grid The points to draw, as in [get_hazard_2d()], or `NULL` for a
#'   fine grid.
#' @param which_plot String: what to draw.
#'   * `"hazard"`, `"survival"`, `"cumhaz"`, `"rmst"`, `"SE"` (of the hazard),
#'     and with competing risks `"incidence"`: a curve for one time scale, and a
#'     coloured surface for two.
#'   * `"mean_count"`, for events that recur: a curve for each row of `newdata`
#'     or group of `by`.
#'   * `"slices"`: the hazard along lines through the surface.
#'   * `"perspective"`: the surface in three dimensions.
#'   * `"covariates"`: the linear effects, as a forest plot.
#'   * `"effects"`: the curves of [ps()] and [tv()] terms.
#'   * `"parts"`: the [parts][lexishaz-parts] of a surface. This is the default
#'   for an ANOVA surface.
#'   * `"aic"`, `"bic"`: the criterion over the grid of a grid search.
#' @param where_slices Numeric vector, or `NULL` for a few among the events.
#' @param direction String. Slices with `"u"` fix `u` and run along `s`; with
#'   `"s"` they fix `s` and run along `t`.
#' @param plot_options List of [options][plot_options].
#' @param ... More options, or graphical parameters for the frame. `from`,
#'   `times`, `average`, `by`, `standard`, `age`, `weights` and `outside` go to
#'   [predict.lexishaz()], and the plot is [of its
#'   result][plot.lexishaz_prediction].
#' @param newdata Data frame of up to 12 rows: the covariates for which to draw.
#'   Several rows give a curve each if they hold `u` or the fit has none, and
#'   otherwise a surface each. `NULL` draws the baseline, but with a typical
#'   value, which the plot names, for a covariate like age whose data exclude
#'   zero. A covariate that involves `u` moves with it.
#' @param reference Data frame, as in [predict.lexishaz()], or `NULL`. The plot
#'   then shows a hazard ratio, or a difference: along `s` if `newdata` holds
#'   `u`, and otherwise as a surface, stippled where the band excludes no
#'   effect. For `"parts"`, a cohort or a period as in [get_effects()].
#' @param panels Numeric vector, or `NULL` for three among the events: with
#'   three time scales, the values of the last at which to draw.
#' @param confidence_lev Number between 0 and 1: the confidence level.
#' @return What was drawn, invisibly. For a surface that is a list of `u`, `s`,
#'   `z` and the `breaks` of its colours; and of a comparison its `evidence`,
#'   whose `z` is positive where it is stippled; for a curve, a data frame; for
#'   several, a list; and for a perspective view, the matrix for
#'   [grDevices::trans3d()].
#' @seealso [plot_options] for names, scales and all else, and
#'   [autoplot.lexishaz()].
#' @examples
#' fit <- lexishaz(
#'   Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer, unit = "days",
#'   labels = c(u = "Time to recurrence", s = "Time since", event = "Deaths")
#' )
#' plot(fit)
#' plot(fit, original = TRUE, per = 365.25)
#' plot(fit, which_plot = "slices", where_slices = c(100, 500, 1000))
#' plot(fit, "survival", newdata = data.frame(rx = "Lev", sex = "male"))
#' arms <- data.frame(rx = c("Obs", "Lev+5FU"), sex = "male", timer = 365)
#' plot(fit, "survival", newdata = arms)
#' plot(fit, "survival", newdata = arms[2, ], reference = arms[1, ])
#' covariates_plot(fit, HR = TRUE)
#' @export
plot.lexishaz <- function(
  x,
  plot_grid = NULL,
  which_plot = c("hazard", "covariates", "SE", "slices", "survival", "cumhaz"),
  where_slices = NULL,
  direction = c("u", "s"),
  plot_options = list(),
  ...,
  newdata = NULL,
  reference = NULL,
  panels = NULL
) {
  fits <- cause_fits(x)
  chosen <- if (!missing(which_plot)) which_plot
  if (is.character(plot_grid)) {
    grid <- chosen
    chosen <- plot_grid
    plot_grid <- grid
  }
  if (is.list(where_slices) && count_scales(fits[[1]]) == 1) {
    plot_options <- where_slices
    where_slices <- NULL
  }
  default <- if (fits[[1]]$model$surface == "anova") "parts" else "hazard"
  dots <- dots_with_by(...)
  is_asked <- (names(dots) %||% character(length(dots))) %in% prediction_keys
  options <- read_plot_options(plot_options, dots[!is_asked])
  view <- list(
    grid = plot_grid,
    where = where_slices,
    newdata = newdata,
    reference = reference,
    panels = panels,
    direction = if (!missing(direction)) direction
  )
  if (any(is_asked) || identical(chosen, "mean_count")) {
    return(draw_figure(
      predicted_panels(
        x,
        chosen,
        view,
        dots[is_asked],
        options,
        parent.frame()
      ),
      options
    ))
  }
  draw_figure(figure_of(fits, chosen %||% default, view, options), options)
}
