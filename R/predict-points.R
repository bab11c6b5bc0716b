# The points at which to predict: a list of `data` (what the user gets back),
# `u`, `v`, `s`, perhaps the time `from` which to integrate, and under each fit
# a design of `proportional`, `varying`, `offset`, `stratum` and `group`.

# Unless `is_timed`, the rows of `newdata` are not at the `s` in `times`.
read_points <- function(
  fits,
  newdata,
  times,
  z,
  env,
  frailty = "auto",
  is_timed = TRUE
) {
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
  at <- find_times(times, newdata, fit, env)
  check_z_known(z, fits)
  # Running columns need their own `s`.
  is_known <- is_timed || !any(names(fit$clocks$running) %in% names(newdata))
  readings <- at[c("u", "v", if (is_known) "s")]
  designs <- lapply(unname(fits), function(fit) {
    design <- design_at(
      fit,
      newdata,
      if (is_timed || !is_diagonal(fit$clocks)) readings,
      z
    )
    design <- with_specials(design, fit, newdata, frailty)
    with_table_places(design, fit, newdata, readings)
  })
  data <- with_times_used(newdata, at[c("u", "v", if (is_timed) "s")], fit)
  c(list(data = data, designs = designs), at)
}

# A table's columns may be edges, middles or labels, so the answer says which
# times they were.
with_times_used <- function(newdata, at, fit) {
  axes <- c(
    if (has_own_cells(fit)) "s",
    if (any(names(fit$clocks$centres) %in% names(newdata))) c("u", "v")
  )
  axes <- setdiff(intersect(axes, names(Filter(length, at))), names(newdata))
  newdata[axes] <- at[axes]
  newdata
}

find_times <- function(times, newdata, fit, env) {
  find <- function(axis) {
    find_time(axis, times[[axis]], newdata, fit$clocks, env)
  }
  s <- find("s")
  uses_t <- !is.null(times$t) ||
    (is.null(times$u) && has_t_only(newdata, fit$clocks))
  u <- if (uses_t) {
    find("t") - s
  } else if (count_scales(fit) > 1) {
    find("u")
  }
  list(u = u, v = if (count_scales(fit) == 3) find("v"), s = s)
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
  names(shown) <- in_plane(names(shown), fit$clocks)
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
    u = line_through(fit$clocks, records$u, records$exit),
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
