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
#'   `extrapolated`. A time is `NA` if its curve does not get there within the
#'   range of the fit.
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
  along = c("cohort", "period")
) {
  check_dots(...)
  if (is.numeric(newdata) && missing(probs)) {
    probs <- newdata
    newdata <- NULL
  }
  if (!is_numbers(probs) || any(probs < 0 | probs >= 1)) {
    refuse(probs, "probs", "numbers from 0 to below 1")
  }
  fits <- along_lines(cause_fits(x), along)
  if (
    is_diagonal(fits[[1]]$clocks) &&
      is.null(u) &&
      has_t_only(newdata, fits[[1]]$clocks)
  ) {
    abort(
      "A period holds many cohorts. Give the cohort as `u`, or use `along = ",
      "\"period\"`."
    )
  }
  where <- list(
    newdata = newdata,
    u = u,
    from = column_or_value(substitute(from), from, newdata)
  )
  whom <- list(
    frailty = frailty,
    z = z %||% covariates_in(newdata, fits),
    weights = read_weights_argument(
      substitute(weights),
      weights,
      newdata,
      parent.frame()
    ),
    average = check_flag(average %||% is.null(newdata %||% u), "average")
  )
  where$times <- fits[[1]]$model$bases$s[1]
  points <- read_rows(fits, where, whom, parent.frame())
  if (is.null(newdata)) {
    points$data$s <- NULL
  }
  if (whom$average) {
    points <- as_populations(fits, points, where$times)
    points$data$s <- NULL
  }
  quantile_frame(fits, points, probs, check_level(level, "level"))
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

quantile_frame <- function(fits, points, probs, level) {
  # A cohort may start before the first period.
  if (!is_diagonal(fits[[1]]$clocks)) {
    points <- mask_outside(fits, points)
  }
  count <- nrow(points$data)
  if (count == 0) {
    abort("`newdata` has no rows.")
  }
  margin <- stats::qnorm((1 + level) / 2)
  targets <- rep(-log1p(-probs), count)
  found <- run_quantiles(fits, points, targets, c(0, margin, -margin))
  time <- found$time[1, ]
  rows <- rep(seq_len(count), each = length(probs))
  extrapolated <- if (is.null(points$average)) {
    reached <- replace(take_points(points, rows), "s", list(time))
    is_extrapolated(fits, reached, cumulative = TRUE)
  } else {
    extrapolated_share(fits, points, time) > 0
  }
  data <- points$data[rows, , drop = FALSE]
  rownames(data) <- NULL
  limits <- list(time, found$error[1, ], found$time[2, ], found$time[3, ])
  add_columns(
    list(data = data),
    c(
      list(prob = rep(probs, count)),
      name_limits(limits, "quantile"),
      list(extrapolated = replace(extrapolated, is.na(time), NA))
    )
  )
}
