#' @rdname get_hr
#' @export
get_effects <- function(fitted_model, level = 0.95, points = 101) {
  fit <- check_fit(fitted_model, "fitted_model")
  curves <- c(part_curves(fit), effect_curves(fit))
  if (length(curves) == 0) {
    abort(
      "The fit has no curves: no `ps()` or `tv()` term, and a surface of ",
      "one piece."
    )
  }
  level <- check_level(level, "level")
  points <- check_whole(points, "points", min = 2, max = 1e5)
  do.call(
    rbind,
    unname(Map(
      function(curve, term) {
        data.frame(term, evaluate_curve(curve, level, points))
      },
      curves,
      names(curves)
    ))
  )
}
