# The time scales of a fit, and how data give their readings. Life tables,
# predictions and plots ask here.

new_clocks <- new_type(
  # By axis, the expression that reads it in a row of data, or NULL. `u` and `v`
  # are readings when `s` is 0, and `t` is `u + s`.
  scales = optional(is.list, list()),
  # What the surface's first axis is: "u"; "t", which life lines cross. A period
  # life table holds `t` fixed: along the axis of a surface over `t` ("period"),
  # or across the "cohorts" of one over `u`.
  plane = optional(function(x) x %in% c("u", "t", "period", "cohorts"), "u"),
  cohorts = optional(is_typed),
  # The unit of all scales, and the one that their `difftime` columns claimed.
  # Those differ if the columns were divided.
  unit = optional(is_string),
  stamp = optional(is_string),
  # The expression of late entry.
  entry = optional(is.language),
  # The columns that run with `s`, each with the expression that it stands for.
  # A row holds them as they were when `s` was at the `anchor`.
  running = optional(is.list, list()),
  anchor = optional(is.language),
  # The axes whose expression runs too, so that the anchor must be subtracted.
  anchored = optional(is.character),
  # Whether labels of groups, like "40-44", stand for their lower edges.
  grouped = optional(is.logical, FALSE),
  # By column of `u`, the point at which each of its labels stands instead.
  centres = optional(is.list, list()),
  # For plots: the titles of axes and columns, and the time that rates are per.
  labels = optional(is.character),
  per = optional(is.numeric, 1)
)

# Whether life lines are diagonals of the surface.
is_diagonal <- function(clocks) clocks$plane == "t"

is_over_t <- function(clocks) clocks$plane %in% c("t", "period")

holds_period <- function(clocks) clocks$plane %in% c("period", "cohorts")

# How fast a path moves along the surface's first axis.
path_slope <- function(clocks) switch(clocks$plane, t = 1, cohorts = -1, 0)

# Where the life line `u` is on the surface's first axis at `s`; and the line
# that is at `x` then.
across <- function(clocks, u, s) {
  if (path_slope(clocks) == 0) u else u + path_slope(clocks) * s
}

line_through <- function(clocks, x, s) {
  if (path_slope(clocks) == 0) x else x - path_slope(clocks) * s
}

# Clocks in which `t` stands still, in the place of `u`.
held_period <- function(clocks) {
  if (!is_diagonal(clocks)) {
    return(clocks)
  }
  scales <- list(u = clocks$scales$t, s = clocks$scales$s)
  new_clocks(clocks, plane = "period", scales = scales)
}

# The same for a surface over `u`, whose own clocks are kept as `cohorts`.
across_cohorts <- function(clocks) {
  scales <- list(u = clocks$scales$t, s = clocks$scales$s)
  new_clocks(
    clocks,
    plane = "cohorts",
    scales = scales,
    anchored = NULL,
    cohorts = clocks
  )
}

# Names of axes or parts, with `t` and `u` swapped if the surface is over `t`.
in_plane <- function(names, clocks) {
  if (is_over_t(clocks)) swap_plane(names) else names
}

# The columns that some axes are read from.
scale_columns <- function(clocks, axes = names(clocks$scales)) {
  unique(unlist(lapply(clocks$scales[axes], all.vars)))
}

# A time as numbers in the unit of the clocks.
read_time <- function(x, label, clocks) {
  if (clocks$grouped && is_text(x)) {
    return(cell_starts(x, label))
  }
  unit <- clocks$stamp %||% clocks$unit
  if (!is_difftime(x) || isTRUE(unit %in% difftime_units)) {
    return(as_time(x, label, unit))
  }
  if (isTRUE(unit %in% c("months", "years")) && true_unit(x) != unit) {
    abort(
      label,
      " is a `difftime`, but the fit is in ",
      unit,
      ". Give numbers."
    )
  }
  as.double(x)
}

# The value of an expression as a time, if `data` has its columns.
time_in <- function(expr, data, clocks) {
  if (can_evaluate(expr, data) && !is_unstable(expr)) {
    label <- as_code(deparse1(expr))
    data <- without_labels(as.list(data)[all.vars(expr)], clocks)
    read_time(value_in(expr, data), label, clocks)
  }
}

# `data` with the labels in the columns of the scales as numbers.
without_labels <- function(data, clocks) {
  labelled <- if (clocks$grouped) names(Filter(is_text, as.list(data)))
  for (name in intersect(labelled, scale_columns(clocks))) {
    centres <- unname(c(clocks$centres[[name]], NA_real_)[as.character(data[[
      name
    ]])])
    starts <- read_time(data[[name]], as_code(name), clocks)
    data[[name]] <- ifelse(is.na(centres), starts, centres)
  }
  data
}

# The `s` at which each row holds its running columns. An anchor of late entry
# is 0 unless it is given; `s` itself is then unknown.
anchor_in <- function(data, clocks) {
  time_in(clocks$anchor, data, clocks) %||%
    if (!identical(clocks$anchor, clocks$scales$s)) 0
}

# The reading of an axis from the fit's own columns, if `data` has them.
reading_in <- function(axis, data, clocks) {
  found <- time_in(clocks$scales[[axis]], data, clocks)
  if (axis %in% clocks$anchored && !is.null(found)) {
    found <- found - anchor_in(data, clocks)
  }
  found
}

# Whether an expression grows when some `columns` of the data all move on.
grows_with <- function(expr, columns, data, env) {
  columns <- intersect(columns, intersect(all.vars(expr), names(data)))
  if (length(columns) == 0) {
    return(FALSE)
  }
  value <- function(step) {
    data[columns] <- lapply(data[columns], `+`, step)
    as.double(suppressWarnings(eval(expr, data, env)))
  }
  change <- tryCatch(value(100) - value(0), error = function(e) NA)
  isTRUE(mean(change, na.rm = TRUE) > 1e-6)
}

has_time <- function(data, axis, clocks) {
  axis %in% names(data) || can_evaluate(clocks$scales[[axis]], data)
}

has_t_only <- function(data, clocks) {
  "u" %in%
    names(clocks$scales) &&
    !holds_period(clocks) &&
    has_time(data, "t", clocks) &&
    !has_time(data, "u", clocks)
}

# The reading of an axis in each row of `newdata`: as `given`, from the columns
# of the fit, or from the column that has the axis's name.
find_time <- function(axis, given, newdata, clocks) {
  if (is.character(given)) {
    given <- get_column(newdata, check_names(given, axis, 1), axis, "newdata")
  }
  if (!is.null(given)) {
    if (!length(given) %in% c(1, nrow(newdata))) {
      refuse(given, axis, "a column's name, one number, or one per row")
    }
    return(rep_len(read_time(given, as_code(axis), clocks), nrow(newdata)))
  }
  expr <- clocks$scales[[axis]]
  found <- reading_in(axis, newdata, clocks)
  if (!is.null(found)) {
    is_other <- axis %in% setdiff(names(newdata), all.vars(expr))
    if (is_other && !isTRUE(all.equal(found, newdata[[axis]]))) {
      inform(
        sprintf(
          "`%s` is read from `%s`, as in the fit. ",
          axis,
          deparse1(expr)
        ),
        sprintf("For the column `%1$s`, add `%1$s = \"%1$s\"`.", axis)
      )
    }
    return(found)
  }
  name <- if (holds_period(clocks)) swap_plane(axis) else axis
  if (!name %in% names(newdata)) {
    refuse_unstable(list(expr))
    abort(
      "`newdata` needs a column ",
      as_code(c(setdiff(all.vars(expr), names(newdata)), name), "or"),
      sprintf(
        " for the time `%1$s`. Or name another, as in `%1$s = \"x\"`.",
        name
      )
    )
  }
  read_time(newdata[[name]], as_code(name), clocks)
}

# The columns that give `u` and `v`, beside the anchor.
lateral_columns <- function(clocks, axes = c("u", "v")) {
  setdiff(scale_columns(clocks, axes), all.vars(clocks$anchor))
}

# The `wanted` columns that run from row to row of a life, and give `u` or `v`.
# As covariates they stand for their readings when `s` is 0, or splitting would
# change them; unless the terms subtract the anchor themselves.
columns_at_start <- function(wanted, clocks) {
  if (!is.null(clocks$entry) && !any(all.vars(clocks$anchor) %in% wanted)) {
    intersect(intersect(lateral_columns(clocks), names(clocks$running)), wanted)
  }
}

as_at_start <- function(data, wanted, clocks) {
  held <- pick_fields(as.list(data), all.vars(clocks$anchor))
  for (name in intersect(columns_at_start(wanted, clocks), names(data))) {
    data[[name]] <- data[[name]] - c(held, 0)[[1]]
  }
  data
}

# `data` with its `wanted` columns in step with the readings `at`, which may
# have come by another way. A covariate or an age that is a time scale then
# moves with it.
with_readings <- function(data, at, wanted, clocks) {
  held <- all.vars(clocks$anchor)
  needs_anchor <- any(wanted %in% names(clocks$running)) &&
    !any(held %in% names(data))
  if (needs_anchor && !is.null(at$s) && is.null(anchor_in(data, clocks))) {
    data[held] <- list(solve_for(held, at$s, data, anchor_in, clocks))
  }
  for (axis in intersect(c("u", "v"), names(Filter(length, at)))) {
    columns <- lateral_columns(clocks, axis)
    if (length(columns) > 0 && all(columns %in% wanted)) {
      data <- with_reading(data, axis, at[[axis]], columns, clocks)
    }
  }
  data
}

with_reading <- function(data, axis, target, columns, clocks) {
  read <- function(data, clocks) reading_in(axis, data, clocks)
  own <- read(data, clocks)
  is_off <- any(abs(own - target) > 1e-8 * abs(target), na.rm = TRUE)
  value <- if (length(columns) == 1 && (is_off || is.null(own))) {
    solve_for(columns, target, data, read, clocks)
  }
  if (is_off && is.null(value)) {
    abort(
      sprintf("The model reads %s from `newdata`, ", as_code(columns)),
      sprintf("which cannot follow `%s`. ", axis),
      "Set it there, or fit with that time scale as one column."
    )
  }
  if (is.null(value)) data else replace(data, columns, list(value))
}

# The value of `columns` at which `read` gives `target`, if that is a line.
solve_for <- function(columns, target, data, read, clocks) {
  at <- function(value) {
    data[columns] <- list(rep_len(value, length(target)))
    tryCatch(suppressWarnings(read(data, clocks)), error = function(e) NULL)
  }
  zero <- at(0)
  value <- (target - zero) / (at(1) - zero)
  if (length(value) > 0 && isTRUE(all.equal(at(value), target))) value
}

describe_clocks <- function(clocks) {
  scales <- Filter(Negate(is.null), clocks$scales)
  scales <- scales[names(scales) != if (is_over_t(clocks)) "u" else "t"]
  readings <- vapply(scales, deparse1, "")
  is_anchored <- names(scales) %in% clocks$anchored
  readings[is_anchored] <- paste(readings[is_anchored], "when s is 0")
  parts <- c(
    paste(names(scales), "=", readings, recycle0 = TRUE),
    if (!is.null(clocks$unit)) paste("in", clocks$unit)
  )
  if (length(parts) > 0) paste("Time scales:", toString(parts))
}
