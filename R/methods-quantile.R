#' Median and other quantiles of survival
#'
#' The times by which given shares of people have had the event, or with
#' competing risks any event.
#'
#' The limits are the times at which the limits of survival from
#' [predict.lexishaz()] reach the same level, as for [survival::survfit()]. The
#' standard error is the delta method's.
#'
#' @param x A [fit][lexishaz-fit].
#' @param newdata Data frame of covariates and `u`, or `NULL` for the people of
#'   the fit.
#' @param probs Numeric vector of shares, from 0 to below 1.
#' @param ... For `median()`, the other arguments of `quantile()`.
#' @param average `TRUE` or `FALSE`: whether to take the quantiles of the mean
#'   survival of all rows. `NULL` does so if neither `newdata` nor `u` is given.
#' @param u String that names the column of `u`, numbers, or `NULL`.
#' @param na.rm Not used.
#' @inheritParams predict.lexishaz
#' @return A data frame with a row for each row of `newdata` and each `prob`:
#'   `quantile`, `se_quantile`, `quantile_lower`, `quantile_upper` and
#'   `extrapolated`; in an average, `extrapolated_share`; with a `reference`,
#'   `quantile_difference` with its error and symmetric limits.
#'   [plot()][plot.lexishaz_prediction] draws it. A time is `NA` if its curve
#'   does not get there within the range of the fit.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx, reccolon2ts, u = timer)
#' median(fit)
#' quantile(fit, data.frame(rx = "Obs", timer = c(200, 800)), c(0.25, 0.5))
#' @importFrom stats median quantile
#' @export
quantile.lexishaz <- function(
  x,
  newdata = NULL,
  probs = c(0.25, 0.5, 0.75),
  ...,
  u = NULL,
  from = NULL,
  level = 0.95,
  average = NULL,
  weights = NULL,
  z = NULL,
  frailty = c("auto", "group", "average", "zero"),
  along = c("cohort", "period"),
  reference = NULL,
  by = NULL,
  standard = NULL,
  age = NULL,
  outside = c("missing", "nearest")
) {
  by <- name_or_value(
    substitute(by),
    by,
    names(newdata) %||% variable_names(cause_fits(x)[[1]])
  )
  refuse_dots(..., .quiet = c("na.rm", "names"))
  if (is.numeric(newdata) && missing(probs)) {
    probs <- newdata
    newdata <- NULL
  }
  if (!is_numbers(probs) || any(probs < 0 | probs >= 1)) {
    refuse(probs, "probs", "numbers from 0 to below 1")
  }
  fits <- along_lines(cause_fits(x), along)
  need_survival(fits[[1]])
  check_cohorts(fits[[1]]$clocks, newdata, u)
  average <- read_average(
    average %||% is.null(newdata %||% u),
    !is.null(average),
    by,
    standard
  )
  env <- parent.frame()
  question <- new_question(
    row_arguments(
      environment(),
      names(newdata) %||% variable_names(fits[[1]]),
      env
    ),
    mode = if (average) "average" else "points",
    newdata = newdata,
    reference = reference,
    u = u,
    times = start_of(fits[[1]]),
    z = z %||% covariates_in(newdata, fits),
    by = read_by(by, newdata, average),
    standard = standard,
    frailty = read_frailty(frailty, fits, average),
    outside = read_outside(outside)
  )
  question <- with_times_as_rows(question, fits)
  request <- read_request(
    subject_of(x, fits, env),
    question,
    NULL,
    level = level
  )
  as_prediction(
    quantile_frame(request, probs),
    request,
    question,
    c("quantile_difference", "quantile")
  )
}

#' @rdname quantile.lexishaz
#' @export
median.lexishaz <- function(
  x,
  na.rm = FALSE, # nolint: object_name_linter.
  newdata = NULL,
  ...
) {
  # The generic's second argument is of no use, and `newdata` may stand there.
  quantile.lexishaz(x, if (is.data.frame(na.rm)) na.rm else newdata, 0.5, ...)
}

check_cohorts <- function(clocks, newdata, u) {
  if (is_diagonal(clocks) && is.null(u) && has_t_only(newdata, clocks)) {
    abort(
      "A period holds many cohorts. Give the cohort as `u`, or use `along = ",
      "\"period\"`."
    )
  }
}
