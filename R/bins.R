#' Bins over one or two time scales
#'
#' Finds the breaks that [prepare_data()] would use.
#'
#' Breaks run from the lower limit in whole steps until they cover the upper
#' one. A limit that would cut off data is widened, with a message. Bins of `s`
#' and `t` are `(a, b]`. Bins of `u` are `[a, b)`, and the last is closed. A
#' time within rounding error of a break counts as on it.
#'
#' @param t_in,t_out Numeric vectors, or `NULL`: entry and exit on the scale
#'   `t`. Without `u`, either one asks for bins in the `(t, s)` plane.
#' @param u Numeric vector, or `NULL` for one time scale: the value of `t` at
#'   which `s` starts.
#' @param s_in Numeric vector, or `NULL` for 0: entry on the scale `s`.
#' @param s_out Numeric vector: exit on the scale `s`.
#' @param min_t,max_t,min_u,max_u,min_s,max_s Numbers, or `NULL` for the
#'   smallest and largest value in the data: the range that the bins cover.
#' @param dt,du Positive numbers, or `NULL` for `ds`: the widths of the bins of
#'   `t` and `u`.
#' @param ds Positive number: the width of the bins of `s`.
#' @return A list with the breaks, midpoints and number of bins of each axis:
#'   `bins_u`, `midu` and `nu` (or `bins_t`, `midt` and `nt`) if there are two
#'   time scales, then `bins_s`, `mids` and `ns`.
#' @examples
#' with(reccolon2ts, make_bins(u = timer, s_out = timesr, ds = 365))
#' @export
make_bins <- function(
  t_in = NULL,
  t_out = NULL,
  u = NULL,
  s_in = NULL,
  s_out,
  min_t = NULL,
  max_t = NULL,
  min_u = NULL,
  max_u = NULL,
  min_s = NULL,
  max_s = NULL,
  dt = NULL,
  du = NULL,
  ds
) {
  check_present(missing(s_out), "s_out")
  check_present(missing(ds), "ds")
  cleaned <- read_records(list(
    t_in = t_in,
    t_out = t_out,
    u = u,
    s_in = s_in,
    s_out = s_out
  ))
  bins_for(
    cleaned,
    list(
      min_t = min_t,
      max_t = max_t,
      min_u = min_u,
      max_u = max_u,
      min_s = min_s,
      max_s = max_s,
      dt = dt %||% ds,
      du = du %||% ds,
      ds = ds %||% NA
    )
  )
}

# `request` holds the limits and widths. A width of NULL is ours to choose.
bins_for <- function(cleaned, request) {
  axes <- "s"
  if (!is.null(cleaned$records$u)) {
    axes <- c(if (isTRUE(cleaned$lexis)) "t" else "u", axes)
  }
  # `s` goes first, so that a bad `ds` is not blamed on the `du` that copies it.
  plans <- rev(lapply(rev(axes), function(axis) {
    plan_axis(axis, cleaned$limits[[axis]], request, cleaned$unit)
  }))
  counts <- vapply(plans, `[[`, 0, "count")
  check_size(prod(counts), "cells", "cells", "Choose wider bins.")
  breaks <- lapply(plans, function(plan) plan$min + plan$width * 0:plan$count)
  unlist(unname(Map(describe_axis, axes, breaks)), recursive = FALSE)
}

describe_axis <- function(axis, breaks) {
  stats::setNames(
    list(breaks, midpoints_of(breaks), length(breaks) - 1L),
    paste0(c("bins_", "mid", "n"), axis)
  )
}

midpoints_of <- function(breaks) (breaks[-1] + breaks[-length(breaks)]) / 2

read_limit <- function(request, key, unit, check = check_numbers) {
  value <- request[[key]]
  if (inherits(value, "difftime")) {
    value <- as_time(value, key, unit)
  }
  if (!is.null(value)) check(value, key)
}

# The range of the data along each axis, widened to the limits in `request`.
requested_ranges <- function(cleaned, request) {
  axes <- c(if (!is.null(cleaned$records$u)) "u", "s")
  lapply(stats::setNames(nm = axes), function(axis) {
    keys <- paste0(c("min_", "max_"), axis)
    asked <- lapply(keys, read_limit, request = request, unit = cleaned$unit)
    observed <- cleaned$limits[[axis]]
    c(min(observed[1], asked[[1]]), max(observed[2], asked[[2]]))
  })
}

plan_axis <- function(axis, observed, request, unit) {
  keys <- paste0(c("min_", "max_", "d"), axis)
  min <- read_limit(request, keys[1], unit)
  max <- read_limit(request, keys[2], unit) %||% observed[2]
  width <- read_limit(request, keys[3], unit, check_positive)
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

check_breaks <- function(x, name) {
  if (!is_numbers(x) || length(x) < 2 || is.unsorted(x, strictly = TRUE)) {
    refuse(x, name, "a vector of increasing breaks")
  }
  check_size(length(x) - 1, "bins", "bins", "Choose wider bins.")
  as.double(x)
}

# The breaks in a list of bins, as the engine takes them: `u` is the first axis.
breaks_of <- function(bins, name, axes) {
  if (!is.list(bins)) {
    refuse(bins, name, "a list from make_bins()")
  }
  breaks <- lapply(paste0("bins_", axes), function(key) {
    check_breaks(bins[[key]], paste0(name, "$", key))
  })
  check_size(prod(lengths(breaks) - 1), "cells", "cells", "Choose wider bins.")
  list(u = if (length(axes) == 2) breaks[[1]], s = breaks[[length(axes)]])
}

axes_of <- function(bins) {
  c("t", "u", "s")[paste0("bins_", c("t", "u", "s")) %in% names(bins)]
}

# The number of bins along each axis that exists.
bin_counts <- function(breaks) {
  lengths(Filter(length, breaks), use.names = FALSE) - 1L
}

tabulate_records <- function(records, breaks, lexis = FALSE) {
  engine("tabulate", list(records = records, breaks = breaks, lexis = lexis))
}

# The exposure or the events of each record, in an array with the records last.
person_tables <- function(records, breaks, events) {
  shape <- c(bin_counts(breaks), length(records$exit))
  check_size(
    prod(shape),
    "array",
    "numbers in the array of each person's bins",
    "Fitting does not need this array; to see a part, bin fewer people."
  )
  tables <- engine(
    "person_tables",
    list(records = records, breaks = breaks, events = events)
  )
  dim(tables) <- shape
  tables
}
