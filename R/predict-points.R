# Rows of data as people of a fit of hazards: their clocks and their designs.

# The rows of `newdata`, whose times are as the `question` says. Unless
# `is_timed`, they are not at its `s`.
read_points <- function(fits, newdata, question, is_timed = TRUE) {
  fit <- fits[[1]]
  at <- find_times(question, newdata, fit)
  check_z_known(question$z, fits)
  shown <- with_times_used(newdata, at[c("u", "v", if (is_timed) "s")], fit)
  # Running columns need their own `s`.
  is_known <- is_timed || !any(names(fit$clocks$running) %in% names(newdata))
  readings <- at[c("u", "v", if (is_known) "s")]
  is_nearest <- question$outside == "nearest"
  designs <- lapply(unname(fits), function(fit) {
    design <- design_at(
      fit,
      newdata,
      if (is_timed || path_slope(fit$clocks) == 0) readings,
      question$z,
      if (is_nearest) TRUE
    )
    design <- with_specials(design, fit, newdata, question$frailty)
    with_table_places(design, fit, newdata, readings)
  })
  near <- if (is_nearest) within_basis(fits, at) else at
  new_population(
    near,
    data = shown,
    designs = lapply(designs, function(x) x[names(x) != "is_moved"]),
    is_moved = if (is_nearest) {
      moves <- c(lapply(designs, `[[`, "is_moved"), Map(`!=`, near, at))
      Reduce(`|`, Filter(length, moves), FALSE) %in% TRUE
    }
  )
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

find_times <- function(times, newdata, fit) {
  find <- function(axis) find_time(axis, times[[axis]], newdata, fit$clocks)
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

frame_of_times <- function(times) {
  count <- max(lengths(times), 0)
  if (any(vapply(times, is.character, NA))) {
    abort("The times name columns, but there is no `newdata`.")
  }
  if (!all(lengths(times) %in% c(1, count))) {
    abort(as_code(names(times)), " must have the same length.")
  }
  list2DF(lapply(times, rep, length.out = count), max(count, 1))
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
  new_population(
    data = list2DF(shown),
    u = line_through(fit$clocks, records$u, records$exit),
    v = records[["v"]],
    s = s,
    designs = rep(list(design), length(fits)),
    padding = if (inherits(fit$na.action, "exclude")) {
      stats::naresid(fit$na.action, seq_len(count))
    }
  )
}

# Every point of a grid, with `s` running fastest so that the engine can carry
# its integrals along. `design` has one row, or is NULL for the baseline.
grid_points <- function(fits, u, s, designs = NULL, v = NULL) {
  count <- max(length(u), 1) * length(s)
  designs <- designs %||% lapply(unname(fits), baseline_design, 1)
  new_population(
    u = if (!is.null(u)) rep(u, each = length(s)),
    v = if (!is.null(v)) rep(v, count),
    s = rep_len(s, count),
    designs = lapply(designs, lapply, take_rows, rep(1L, count))
  )
}

as_grid <- function(values, s) t(matrix(values, length(s)))
