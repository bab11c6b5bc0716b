# The points at which to predict: a list of `data` (what the user gets back),
# `u`, `v`, `s`, perhaps the time `from` which to integrate, and under each fit
# a design of `proportional`, `varying`, `offset`, `stratum` and `group`.

read_points <- function(fits, newdata, times, z, env, frailty = "auto") {
  fit <- fits[[1]]
  times <- split_times(times, fit)
  check_time_names(times, fit)
  if (is.null(newdata)) {
    if (!times_suffice(times, fit)) {
      return(record_points(fits, times$s, frailty))
    }
    newdata <- frame_of_times(Filter(length, times))
    times[names(newdata)] <- names(newdata)
  }
  newdata <- as.data.frame(check_data_frame(newdata, "newdata"))
  check_size(
    nrow(newdata),
    "predictions",
    "rows of predictions",
    "Predict in pieces."
  )
  find <- function(axis) find_time(axis, times[[axis]], newdata, fit, env)
  s <- find("s")
  uses_t <- !is.null(times$t) || (is.null(times$u) && has_t_only(newdata, fit))
  u <- if (uses_t) {
    find("t") - s
  } else if (count_scales(fit) > 1) {
    find("u")
  }
  check_z_known(z, fits)
  list(
    data = newdata,
    u = u,
    v = if (count_scales(fit) == 3) find("v"),
    s = s,
    designs = lapply(unname(fits), function(fit) {
      design <- with_specials(
        design_for(fit, newdata, z),
        fit,
        newdata,
        frailty
      )
      with_table_places(design, fit, newdata, u)
    })
  )
}

# With three scales, two names or two columns in `u` are `u` and `v`.
split_times <- function(times, fit) {
  u <- times$u
  if (count_scales(fit) == 3 && NCOL(u) == 2) {
    times[c("u", "v")] <- list(u[, 1, drop = TRUE], u[, 2, drop = TRUE])
  } else if (count_scales(fit) == 3 && is.character(u) && length(u) == 2) {
    times[c("u", "v")] <- as.list(u)
  }
  times
}

check_time_names <- function(times, fit) {
  if (!is.null(times$u) && !is.null(times$t)) {
    abort("Give either `u` or `t`, not both.")
  }
  if (count_scales(fit) == 1 && !is.null(times$u %||% times$t)) {
    abort("This fit has one time scale, `s`. Leave out `u` and `t`.")
  }
}

# Whether the times alone make the points. If not, they move the fit's records.
times_suffice <- function(times, fit) {
  if (count_scales(fit) > 1) {
    return(!is.null(times$u %||% times$t))
  }
  !is.null(times$s) && (!has_formula(fit) || length(covariate_names(fit)) == 0)
}

frame_of_times <- function(times) {
  count <- max(lengths(times))
  if (any(vapply(times, is.character, NA))) {
    abort("The times name columns, but there is no `newdata`.")
  }
  if (!all(lengths(times) %in% c(1, count))) {
    abort(as_code(names(times)), " must have the same length.")
  }
  list2DF(lapply(times, rep, length.out = count))
}

has_t_only <- function(newdata, fit) {
  count_scales(fit) > 1 &&
    !identical(fit$sample$plane, "period") &&
    has_time(newdata, "t", NULL, fit) &&
    !"u" %in% names(newdata) &&
    !can_evaluate(fit$sample$times$u, newdata)
}

has_time <- function(newdata, axis, given, fit) {
  !is.null(given) ||
    axis %in% names(newdata) ||
    can_evaluate(fit$sample$times[[axis]], newdata)
}

find_time <- function(axis, given, newdata, fit, env) {
  label <- as_code(axis)
  read <- function(x) as_time(x, label, fit$sample$unit)
  if (is.character(given)) {
    column <- check_names(given, axis, 1)
    return(read(get_column(newdata, column, axis, "newdata")))
  }
  if (!is.null(given)) {
    if (!length(given) %in% c(1, nrow(newdata))) {
      refuse(given, axis, "a column's name, one number, or one per row")
    }
    return(rep_len(read(given), nrow(newdata)))
  }
  expr <- fit$sample$times[[axis]]
  if (can_evaluate(expr, newdata)) {
    found <- read(evaluating(label, eval(expr, newdata, env)))
    if (
      axis %in%
        setdiff(names(newdata), all.vars(expr)) &&
        !isTRUE(all.equal(found, newdata[[axis]]))
    ) {
      inform(
        label,
        " is read from `",
        deparse1(expr),
        "`, as in the fit. For ",
        "the column ",
        label,
        ", add `",
        axis,
        " = \"",
        axis,
        "\"`."
      )
    }
    return(found)
  }
  # In a period life table, `t` stands where `u` does.
  if (identical(fit$sample$plane, "period") && axis == "u") {
    axis <- "t"
    label <- "`t`"
  }
  if (!axis %in% names(newdata)) {
    abort(
      "`newdata` needs a column ",
      as_code(c(all.vars(expr), axis), "or"),
      " for the time ",
      label,
      ". Or name another, as in `",
      axis,
      " = \"x\"`."
    )
  }
  read(newdata[[axis]])
}

record_points <- function(fits, s, frailty = "auto") {
  fit <- fits[[1]]
  records <- fit_records(fit)
  count <- length(records$exit)
  s <- if (is.null(s)) {
    fit$sample$rounding$recorded %||% record_ends(records)
  } else {
    rep_len(check_numbers(s, "s", c(1, count)), count)
  }
  design <- own_design(fit)
  shown <- Filter(length, list(u = records$u, v = records[["v"]], s = s))
  names(shown) <- in_plane(names(shown), fit)
  if (has_frailty(fit$model)) {
    design$group <- switch(
      frailty,
      average = NULL,
      zero = numeric(count),
      design$group
    )
  }
  list(
    data = list2DF(shown),
    u = if (is_by_period(fit)) records$u - records$exit else records$u,
    v = records[["v"]],
    s = s,
    designs = rep(list(design), length(fits)),
    are_records = TRUE,
    padding = if (inherits(fit$na.action, "exclude")) {
      stats::naresid(fit$na.action, seq_len(count))
    }
  )
}

take_points <- function(points, rows) {
  list(
    u = take_rows(points$u, rows),
    v = take_rows(points[["v"]], rows),
    s = take_rows(points$s, rows),
    from = take_rows(points$from, rows),
    weights = take_rows(points$weights, rows),
    designs = lapply(points$designs, lapply, take_rows, rows)
  )
}

points_at_times <- function(points, times) {
  check_size(
    as.double(length(points$s)) * length(times),
    "predictions",
    "rows of predictions",
    "Use fewer `times`, predict in pieces, or set `average = TRUE`."
  )
  rows <- rep(seq_along(points$s), each = length(times))
  data <- points$data[rows, , drop = FALSE]
  rownames(data) <- NULL
  points <- take_points(points, rows)
  points$s <- data$s <- rep_len(times, length(rows))
  c(points, list(data = data))
}

# Every point of a grid, with `s` running fastest so that the engine can carry
# its integrals along. `design` has one row, or is NULL for the baseline.
grid_points <- function(fits, u, s, designs = NULL, v = NULL) {
  count <- max(length(u), 1) * length(s)
  designs <- designs %||% lapply(unname(fits), baseline_design, 1)
  list(
    u = if (!is.null(u)) rep(u, each = length(s)),
    v = if (!is.null(v)) rep(v, count),
    s = rep_len(s, count),
    designs = lapply(designs, lapply, take_rows, rep(1L, count))
  )
}

as_grid <- function(values, s) t(matrix(values, length(s)))
