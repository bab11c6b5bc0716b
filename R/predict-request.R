# A prediction is one request: where and for whom (`points`), and which
# `quantities`. Both front doors and the plots build one, and have it answered.

new_request <- function(
  fits,
  points,
  quantities,
  level = 0.95,
  se = TRUE,
  average = FALSE
) {
  quantities <- quantity_table()[quantities]
  if (average) {
    quantities <- Filter(function(x) !is.null(x$averaged), quantities)
    quantities <- lapply(quantities, function(x) {
      utils::modifyList(x, x$averaged)
    })
  }
  list(
    fits = fits,
    points = points,
    quantities = quantities,
    level = check_level(level, "level"),
    se = check_flag(se, "se"),
    average = average
  )
}

# A request from the arguments of predict(). `where` holds `newdata`, `u`, `s`,
# `t` and `times`; `whom` holds `z`, `id`, `weights` and `average`; and `what`
# holds `level`, `se` and `rmst`. Expressions of the fit are evaluated in `env`.
read_request <- function(fits, where, whom, what, env) {
  times <- read_times(where, fits[[1]])
  at <- list(u = where[["u"]], s = times[1] %||% where[["s"]], t = where[["t"]])
  points <- read_points(fits, where$newdata, at, whom$z, env)
  if (!is.null(whom$id)) {
    get_column(points$data, check_names(whom$id, "id", 1), "id", "newdata")
  }
  average <- check_flag(whom$average %||% FALSE, "average")
  if (average) {
    explain_average(fits, points, where, whom)
    points$weights <- average_weights(fits, points, whom$weights, whom$id, env)
    points$times <- times
  } else {
    warn_ignored(whom["weights"], "without `average = TRUE`")
    points <- if (is.null(times)) points else points_at_times(points, times)
  }
  quantities <- usual_quantities(fits, check_flag(what$rmst, "rmst"))
  new_request(fits, points, quantities, what$level, what$se, average)
}

read_times <- function(where, fit) {
  if (is.null(where$times)) {
    return(NULL)
  }
  if (
    !is.null(where[["s"]] %||% where[["t"]]) || has_t_only(where$newdata, fit)
  ) {
    abort("`times` gives `s` at a fixed `u`, so give neither `s` nor `t`.")
  }
  check_numbers(as_time(where$times, "`times`", fit$sample$unit), "times", NULL)
}
