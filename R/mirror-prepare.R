#' Bin follow-up over one or two time scales
#'
#' Counts events and time at risk in bins, ready for [fit1ts()] or [fit2ts()].
#'
#' Times may be numbers, `difftime`s or labelled numbers. `difftime`s keep their
#' unit if they share one, and are all read in days otherwise. Records with a
#' missing value or with no time at risk are left out, with a warning that
#' counts them. See [make_bins()] for how breaks are chosen.
#'
#' @section Binning in pieces:
#' Pooled results on the same grid can be added with `+`, and the sum fits as
#' the whole data would. Give every piece the same limits and widths. Data
#' without events are refused, unless `max_s` is given, as it is for a piece. A
#' pooled result holds no records, so sites can share it.
#'
#' @param data Data frame, or `NULL`. With it, the times, `events` and `covs`
#'   are names of its columns.
#' @inheritParams make_bins
#' @param events Vector: whether each record ends in the event. Logical, 0/1 or
#'   1/2, as [survival::Surv()] reads it.
#' @param individual `TRUE` or `FALSE`: whether to keep people apart, as
#'   covariates require.
#' @param covs Data frame of covariates, their names in `data`, or `NULL`.
#'   Factors, text and logicals get a column `name_level` for each level but the
#'   first.
#' @return A list of class `data2ts`, with
#'   * `bins`, as from [make_bins()];
#'   * `bindata`: exposure and events, as the vectors `r` and `y` for one time
#'     scale and the matrices `R` and `Y` for two. With `individual = TRUE`, `R`
#'     and `Y` have one more dimension, for the people. They are then built only
#'     when you read them with `$` or `[[`; fitting does not. `Z` is the matrix
#'     of covariates, which you may also assign yourself.
#' @examples
#' binned <- prepare_data(
#'   reccolon2ts,
#'   u = "timer", s_out = "timesr", events = "status", ds = 30
#' )
#' binned
#'
#' # Two sites bin their own patients on one grid.
#' sites <- split(reccolon2ts, reccolon2ts$id %% 2)
#' pieces <- lapply(
#'   sites, prepare_data,
#'   u = "timer", s_out = "timesr", events = "status",
#'   min_u = 0, max_u = 2310, min_s = 0, max_s = 2730, ds = 30
#' )
#' Reduce(`+`, pieces)
#' @export
prepare_data <- function(
  data = NULL,
  t_in = NULL,
  t_out = NULL,
  u = NULL,
  s_in = NULL,
  s_out,
  events,
  min_t = NULL,
  max_t = NULL,
  min_u = NULL,
  max_u = NULL,
  min_s = NULL,
  max_s = NULL,
  dt = NULL,
  du = NULL,
  ds,
  individual = FALSE,
  covs = NULL
) {
  check_present(missing(s_out), "s_out")
  check_present(missing(events), "events")
  check_present(missing(ds), "ds")
  if (!is.null(data)) {
    check_data_frame(data, "data")
  }
  individual <- check_flag(individual, "individual")
  columns <- if (!is.null(covs)) read_covs(covs, data)
  if (length(columns) > 0 && !individual) {
    inform("Covariates need people kept apart, so `individual` is set to TRUE.")
    individual <- TRUE
  }
  args <- evaluating(
    if (is.null(data)) {
      "the times"
    } else {
      "the times (names of columns go in quotes)"
    },
    list(
      t_in = t_in,
      t_out = t_out,
      u = u,
      s_in = s_in,
      s_out = s_out,
      events = events
    )
  )
  followup <- read_records(args, data, columns)
  bins <- bins_for(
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
  warn_left_out(followup)
  breaks <- breaks_of(bins, "bins", axes_of(bins))
  pooled <- tabulate_records(
    followup$records,
    breaks,
    is_diagonal(followup$clocks)
  )
  if (is.null(max_s)) {
    check_events(sum(pooled$events))
  }
  bindata <- if (is.null(breaks$u)) {
    list(r = c(pooled$exposure), y = c(pooled$events))
  } else {
    list(R = pooled$exposure, Y = pooled$events)
  }
  if (individual) {
    bindata <- individual_bindata(bindata, followup, columns, breaks, pooled)
  }
  structure(
    list(bins = bins, bindata = bindata),
    class = c("lexishaz_data", "data2ts"),
    clocks = followup$clocks,
    sample = new_sample(followup$sample, count = NULL, kept = NULL)
  )
}

individual_bindata <- function(bindata, followup, columns, breaks, pooled) {
  if (is_diagonal(followup$clocks)) {
    abort("People cannot be kept apart in the (t, s) plane. ", lexis_remedy)
  }
  bindata[c("R", "Y")] <- list(NULL)
  kept <- lapply(columns, take_rows, followup$sample$kept)
  kept <- Map(as_covariate, kept, names(kept), list(followup$sample$kept))
  if (length(kept) > 0) {
    bindata$Z <- code_covariates(kept)
  }
  structure(
    bindata,
    class = "lexishaz_bindata",
    people = list(
      records = followup$records,
      breaks = breaks,
      pooled = pooled,
      kept = followup$sample$kept,
      count = followup$sample$count,
      levels = covariate_levels(kept),
      units = covariate_units(columns),
      eventless = eventless_levels(kept, followup$records$event)
    )
  )
}

lexis_remedy <- paste(
  "Pass `u = t - s` in place of `t_in` and `t_out`, as in `prepare_data(u =",
  "t_out - s_out, s_out = s_out, ...)`. The fit can be plotted and predicted",
  "over (t, s)."
)
