# nolint start: object_name_linter. The names are those of TwoTimeScales.

#' Exposure and events in given bins
#'
#' The counting behind [prepare_data()], for bins that you supply. They need not
#' be equally wide, but they must cover the data.
#'
#' @inheritParams make_bins
#' @param u Numeric vector: the value of `t` at which `s` starts.
#' @param t_in,t_out Numeric vectors: entry and exit on the scale `t`. `t_in`
#'   follows from the other times, and may be `NULL`.
#' @param ev Vector: whether each record ends in the event. Logical, 0/1 or 1/2.
#' @param bins Numeric vector: the breaks of `s`.
#' @param bins_list List from [make_bins()].
#' @param individual `TRUE` or `FALSE`: whether to give one table per record.
#' @return A list of exposure, `R`, and events, `Y`.
#'   * `exposures_events_1d()`: matrices with one row per record and one column
#'     per bin, and their column sums `r` and `y`.
#'   * `exposures_events_2d()`: `nu` by `ns` matrices, or arrays with the
#'     records as a third dimension.
#'   * `exposures_events_Lexis()`: `nt` by `ns` matrices.
#'
#'   A record that is left out has a table of zeros.
#' @examples
#' exposures_events_1d(s_out = c(5, 25), ev = c(0, 1), bins = c(0, 10, 20, 30))
#'
#' bins <- make_bins(t_out = 25, s_out = 25, ds = 10)
#' exposures_events_Lexis(t_out = 25, s_out = 25, ev = 1, bins_list = bins)
#' @export
exposures_events_1d <- function(s_in = NULL, s_out, ev, bins) {
  bins <- if (is.list(bins)) bins$bins_s else bins
  tables <- count_in_bins(
    list(s_in = s_in, s_out = s_out, ev = ev),
    list(u = NULL, s = check_breaks(bins, "bins")),
    "s",
    individual = TRUE
  )
  list(
    R = t(tables$R),
    r = rowSums(tables$R),
    Y = t(tables$Y),
    y = rowSums(tables$Y)
  )
}

#' @rdname exposures_events_1d
#' @export
exposures_events_2d <- function(
  u,
  s_in = NULL,
  s_out,
  ev,
  bins_list,
  individual = FALSE
) {
  count_in_bins(
    list(u = u %||% numeric(), s_in = s_in, s_out = s_out, ev = ev),
    breaks_of(bins_list, "bins_list", c("u", "s")),
    c("u", "s"),
    check_flag(individual, "individual")
  )
}

#' @rdname exposures_events_1d
#' @export
exposures_events_Lexis <- function(
  t_in = NULL,
  t_out,
  s_in = NULL,
  s_out,
  ev,
  bins_list
) {
  count_in_bins(
    list(
      t_in = t_in,
      t_out = t_out %||% numeric(),
      s_in = s_in,
      s_out = s_out,
      ev = ev
    ),
    breaks_of(bins_list, "bins_list", c("t", "s")),
    c("t", "s"),
    individual = FALSE
  )
}

count_in_bins <- function(args, breaks, axes, individual) {
  followup <- read_records(args)
  for (axis in axes) {
    check_covered(followup, axis, breaks[[if (axis == "s") "s" else "u"]])
  }
  warn_left_out(followup)
  if (!individual) {
    pooled <- tabulate_records(
      followup$records,
      breaks,
      is_diagonal(followup$clocks)
    )
    return(list(R = pooled$exposure, Y = pooled$events))
  }
  lapply(c(R = FALSE, Y = TRUE), function(events) {
    tables <- person_tables(followup$records, breaks, events)
    if (is.null(followup$sample$kept)) {
      return(tables)
    }
    all <- matrix(0, prod(bin_counts(breaks)), followup$sample$count)
    all[, followup$sample$kept] <- tables
    array(all, c(bin_counts(breaks), followup$sample$count))
  })
}

check_covered <- function(followup, axis, breaks) {
  limits <- followup$limits[[axis]]
  if (all(is_within(limits, range(breaks)))) {
    return(invisible())
  }
  records <- followup$records
  ends <- list(records$entry %||% 0, records$exit)
  ends <- switch(
    axis,
    s = ends,
    u = list(records$u),
    t = lapply(ends, `+`, records$u)
  )
  outside <- which(!Reduce(`&`, lapply(ends, is_within, range(breaks))))
  abort(
    "The bins of ",
    axis,
    " cover ",
    enumerate(format(range(breaks)), "to"),
    ", but the data run from ",
    enumerate(format(limits), "to"),
    ", ",
    in_rows(outside, followup$sample$kept),
    ". Widen the bins."
  )
}

# nolint end
