#' The trend of rates over calendar time
#'
#' The *local drift* at an age `s` is the yearly ratio of rates at that age: the
#' exponential of the slope of a weighted line through the fitted log-hazard
#' over `t`. The *net drift* is the trend that periods and cohorts share, as in
#' an age-period-cohort model. Neither depends on how a trend is divided among
#' [parts][lexishaz-parts].
#'
#' Any surface over two time scales has both. The net drift adds the slopes of
#' the curves in period and in cohort, of the age-period-cohort model that is
#' closest to the surface. With `weights = "exposure"` that is the drift of
#' `Epi::apc.fit()`.
#'
#' Where rates do not change evenly, the weights move the drift, so `print()`
#' names them. Ratios are per year if the fit knows its `unit`, and otherwise
#' per unit of time. With `tv()` terms they are those of the baseline.
#'
#' @param fit A [fit][lexishaz-fit] over two time scales, with its records.
#' @param s Numeric vector: where to give the local drift. `NULL` takes the
#'   middles of a table's cells, or round times among the events.
#' @param weights String: the lines weigh each point by its person-time
#'   (`"exposure"`), by the `"events"` that the baseline expects there, or give
#'   all that have data `"equal"` weight.
#' @param level Number between 0 and 1: the confidence level.
#' @param x Result of `get_drift()`.
#' @param ... Passed to the `print()` of a data frame.
#' @return A data frame of class `lexishaz_drift` with `s`, `drift`,
#'   `drift_lower` and `drift_upper`. The row whose `s` is `NA` has the net
#'   drift. With strata or competing risks, it starts with the `stratum` or the
#'   `cause`.
#' @examples
#' deaths <- lexishaz(
#'   Surv(futime / 12, death) ~ 1, survival::mgus2, u = dxyr + 0.5,
#'   surface = ~ f(s) + f(t), unit = "years", rounding = "exact"
#' )
#' get_drift(deaths, s = c(1, 5, 10))
#' @export
get_drift <- function(
  fit,
  s = NULL,
  weights = c("exposure", "events", "equal"),
  level = 0.95
) {
  fits <- check_model(fit, "fit")
  first <- fits[[1]]
  need_records(first$model)
  if (count_scales(first) != 2) {
    abort(
      "`get_drift()` needs a fit over two time scales, one of them ",
      "calendar time."
    )
  }
  weights <- check_choice(weights, "weights", c("exposure", "events", "equal"))
  s <- if (is.null(s)) {
    drift_times(first)
  } else {
    check_start(
      check_numbers(read_time(s, "`s`", first$clocks), "s", NULL),
      "`s`",
      first
    )
  }
  z <- stats::qnorm((1 + check_level(level, "level")) / 2)
  unit <- time_unit(first)
  is_yearly <- isTRUE(unit %in% names(days_per_unit))
  per <- if (is_yearly) 365.25 / days_per_unit[[unit]] else 1
  of_stratum <- function(k, fit) {
    found <- drift_slopes(fit, s, weights, k)
    table <- data.frame(
      s = c(s, NA),
      drift = exp(per * found$slope),
      drift_lower = exp(per * (found$slope - z * found$se)),
      drift_upper = exp(per * (found$slope + z * found$se))
    )
    if (is.null(fit$model$strata)) {
      table
    } else {
      cbind(stratum = fit$model$strata[k], table)
    }
  }
  tables <- lapply(fits, function(fit) {
    do.call(
      rbind,
      lapply(seq_len(max(length(fit$model$strata), 1)), of_stratum, fit)
    )
  })
  structure(
    by_cause(tables),
    class = c("lexishaz_drift", "data.frame"),
    weights = weights,
    per = if (is_yearly) "year" else "unit of time"
  )
}

#' @rdname get_drift
#' @export
print.lexishaz_drift <- function(x, ...) {
  words <- c(
    exposure = "weighted by person-time",
    events = "weighted by expected events",
    equal = "with equal weights"
  )
  if (!is.null(attr(x, "weights"))) {
    cat(sprintf(
      "Ratio of rates per %s, %s. Where s is NA: the net drift.\n",
      attr(x, "per"),
      words[[attr(x, "weights")]]
    ))
  }
  print(as.data.frame(x), ...)
  invisible(x)
}
