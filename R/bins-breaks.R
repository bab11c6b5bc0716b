# Equal breaks along the time axes. `breaks` is a list of `u`, which is NULL for
# one time scale; `v`, if there are three; and `s`.

# Equal breaks, by axis, that cover the `limits` of the data. `request` holds
# the user's limits and widths. A width of NULL is ours to choose.
plan_breaks <- function(limits, request, clocks) {
  axes <- in_plane(intersect(c("u", "v", "s"), names(limits)), clocks)
  # `s` goes first, so that a bad `ds` is not blamed on the `du` that copies it.
  plans <- rev(lapply(rev(axes), function(axis) {
    plan_axis(axis, limits[[axis]], request, clocks)
  }))
  counts <- vapply(plans, `[[`, 0, "count")
  # With three axes, thin_rows() has the last word.
  check_size(
    prod(utils::tail(counts, 2)),
    "cells",
    "cells",
    "Choose wider bins."
  )
  breaks <- lapply(plans, function(plan) plan$min + plan$width * 0:plan$count)
  stats::setNames(breaks, axes)
}

# The arguments that give the limits and the width of an axis.
axis_keys <- function(axis) {
  paste0(c("min_", "max_", "d"), if (axis == "v") "u[2]" else axis)
}

# With three scales, the arguments for `u` hold a value for `v` too. NA leaves
# one open.
split_request <- function(request) {
  for (key in axis_keys("u")) {
    values <- request[[key]]
    if (length(values) %in% c(2, if (key == "du") 1)) {
      both <- lapply(c(1, length(values)), function(k) {
        if (!is.na(values[k])) values[k]
      })
      request[c(key, paste0(key, "[2]"))] <- both
    } else if (length(values) > 0) {
      refuse(values, key, "two numbers, one for each column of `u`")
    }
  }
  request
}

read_limit <- function(request, key, clocks, check = check_numbers) {
  value <- request[[key]]
  if (is_difftime(value)) {
    value <- read_time(value, as_code(key), clocks)
  }
  if (!is.null(value)) check(value, key)
}

# The range of the data along each axis, widened to the limits in `request`.
requested_ranges <- function(limits, request, clocks) {
  axes <- intersect(c("u", "v", "s"), names(limits))
  lapply(stats::setNames(nm = axes), function(axis) {
    keys <- axis_keys(axis)[1:2]
    asked <- lapply(keys, read_limit, request = request, clocks = clocks)
    observed <- limits[[axis]]
    c(min(observed[1], asked[[1]]), max(observed[2], asked[[2]]))
  })
}

plan_axis <- function(axis, observed, request, clocks) {
  keys <- axis_keys(axis)
  min <- read_limit(request, keys[1], clocks)
  max <- read_limit(request, keys[2], clocks) %||% observed[2]
  width <- read_limit(request, keys[3], clocks, check_positive)
  if (is.null(width)) {
    width <- round_width(diff(range(min, max, observed)))
    round <- min %||% (-width * steps_to_cover(observed[1], 0, width))
    # Survival starts where `s` does, so that must not be before the first
    # entry.
    if (axis == "s" && is.null(min) && round != observed[1]) {
      max <- round + width * steps_to_cover(round, max(max, observed[2]), width)
    } else {
      min <- round
    }
  }
  min <- min %||% observed[1]
  if (steps_to_cover(observed[1], min, width) > 0) {
    inform_widened(keys[1], min, observed[1])
    min <- observed[1]
  }
  if (steps_to_cover(max, observed[2], width) > 0) {
    inform_widened(keys[2], max, observed[2])
    max <- observed[2]
  }
  count <- check_size(
    max(steps_to_cover(min, max, width), 1),
    "bins",
    paste("bins of", axis),
    paste0("Choose a larger `", keys[3], "`, and check the times for outliers.")
  )
  if (width < 1e-11 * max(abs(c(min, max)))) {
    abort(
      "`",
      keys[3],
      "` is lost in the rounding error of times as large as ",
      format(max),
      ". Measure ",
      axis,
      " from a closer origin."
    )
  }
  list(min = min, width = width, count = count)
}

inform_widened <- function(key, from, to) {
  inform(
    "`",
    key,
    "` = ",
    format(from),
    " would cut off data, so ",
    format(to),
    " is used."
  )
}

steps_to_cover <- function(min, max, width) {
  engine("steps", list(min = min, max = max, width = width))
}

# A round width that cuts `span` into 50 to 100 bins.
round_width <- function(span) {
  if (span == 0) {
    return(1)
  }
  candidates <- c(1, 2, 2.5, 5, 10) * 10^floor(log10(span / 100))
  candidates[which.max(candidates >= span / 100 * (1 - 1e-9))]
}

# The number of bins along each axis that exists.
bin_counts <- function(breaks) {
  lengths(Filter(length, breaks), use.names = FALSE) - 1L
}

describe_breaks <- function(breaks) {
  from <- vapply(breaks, min, 0)
  to <- vapply(breaks, max, 0)
  bins <- lengths(breaks) - 1L
  data.frame(
    axis = names(breaks),
    from,
    to,
    bins,
    width = (to - from) / bins,
    row.names = NULL
  )
}

# Divides the bins that are wider than a step of a running clock, unless the
# user gave their width. Across life lines the parts are odd, which keeps a
# bin's middle.
finer_breaks <- function(breaks, limits, request) {
  if (is.null(request$steps) || is.null(breaks$u)) {
    return(breaks)
  }
  spans <- vapply(limits[c("u", "s")], diff, 0)
  reach <- min(diff(limits$t %||% c(0, Inf)), sum(spans))
  width <- max(reach, 0.6 * spans) / request$steps
  for (axis in c("u", "s")[lengths(request[c("du", "ds")]) == 0]) {
    edges <- breaks[[axis]]
    parts <- pmax(round(diff(edges) / width + 1e-6), 1)
    parts <- parts + (axis == "u" & parts %% 2 == 0)
    breaks[[axis]] <- c(
      edges[1],
      rep(edges[-1], parts) -
        (rep(parts, parts) - sequence(parts)) * rep(diff(edges) / parts, parts)
    )
  }
  breaks
}
