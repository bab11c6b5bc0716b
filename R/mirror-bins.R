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
  followup <- read_records(list(
    t_in = t_in,
    t_out = t_out,
    u = u,
    s_in = s_in,
    s_out = s_out
  ))
  bins_for(
    followup,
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

# The bins under the mirror's names.
bins_for <- function(followup, request) {
  breaks <- plan_breaks(followup$limits, request, followup$clocks)
  unlist(unname(Map(describe_axis, names(breaks), breaks)), recursive = FALSE)
}

describe_axis <- function(axis, breaks) {
  stats::setNames(
    list(breaks, midpoints_of(breaks), length(breaks) - 1L),
    paste0(c("bins_", "mid", "n"), axis)
  )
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
