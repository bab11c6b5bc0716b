#' @rdname get_hr
#' @export
get_effects <- function(
  fitted_model,
  level = 0.95,
  points = 101,
  reference = NULL
) {
  fit <- check_fit(fitted_model, "fitted_model")
  curves <- c(part_curves(fit, reference), effect_curves(fit))
  if (length(curves) == 0) {
    abort(
      "The fit has no curves: no `ps()` or `tv()` term, and a surface of ",
      "one piece."
    )
  }
  level <- check_level(level, "level")
  points <- check_whole(points, "points", min = 2, max = 1e5)
  has_sheet <- !all(vapply(curves, function(x) is.null(x$slice), NA))
  tables <- Map(curves, names(curves), f = function(curve, term) {
    scale <- if (curve$axis == "x") {
      term_titles(term, fit)
    } else {
      scale_title(fit, curve$axis)
    }
    across <- curve$across %||% NA_real_
    slices <- lapply(across, function(u) {
      own <- if (is.null(curve$slice)) curve else curve$slice(u)
      table <- data.frame(term, evaluate_curve(own, level, points), scale)
      replace(table, if (has_sheet) in_plane("u", fit$clocks), u)
    })
    do.call(rbind, slices)
  })
  do.call(rbind, unname(tables))
}
