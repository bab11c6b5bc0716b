#' Predict hazards, survival and incidence
#'
#' Evaluates a fit at any points, with standard errors and limits.
#'
#' Cumulative quantities are integrals of the fitted hazard along `s`, at a
#' fixed `u`, from the lower end of the `s`-basis, which by default is the first
#' entry. If that is above 0, they are conditional on surviving to it, and the
#' printed fit says so. Covariates are taken to stay as given.
#'
#' Standard errors come from the delta method. Limits are found on the log scale
#' for hazards and cumulative hazards, follow from those for survival, and are
#' found on the logit scale for the rest. They hold pointwise, and take the
#' smoothing parameters as known.
#'
#' @section Averages:
#' An average is over people, not rows. It uses the fit's frequency weights, and
#' of each person only the first row, with its covariates. Rows are put together
#' by `id`, that of [lexishaz()] or the one given here. Without either, rows
#' that start where others end are recognised as split records, with a message.
#' The same holds for a `newdata` that has those columns of the fit.
#'
#' @section Covariates:
#' A fit from [lexishaz()] finds its covariates in `newdata`. A fit from
#' [fit2ts()] and its kin gives the baseline unless `z` names them. They are
#' matched by name, and may be the columns given to [prepare_data()] (`rx`) or
#' those of `Z` (`rx_Lev`).
#'
#' @param object,x,fitted_model A [fit][lexishaz-fit].
#' @param newdata Data frame of points, or `NULL` for the exit of each record.
#'   For pooled data that means the middle of each cell with exposure.
#' @param originaldata Data frame, or `NULL`: used if there is no `newdata`.
#' @param u,s,t Strings that name the columns of the times, or numbers. Give `t`
#'   in place of `u` for points in the `(t, s)` plane. `NULL` looks for the
#'   names used in the fit, then for `u` (or `t`) and `s`.
#' @param z Character vector, or `NULL`: the columns of the covariates.
#' @param id String, or `NULL`: a column of identifiers, which an average counts
#'   once each. All columns are kept.
#' @param ds Not needed: integrals are computed to a relative error below 1e-6.
#' @param level Number between 0 and 1: the confidence level.
#' @param se `TRUE` or `FALSE`: whether to give standard errors and limits.
#' @param times Numeric vector, or `NULL`: predict for every row at each of
#'   these values of `s`, which the result holds in the column `s`.
#' @param rmst `TRUE` or `FALSE`: whether to add the mean survival time,
#'   restricted to `s`.
#' @param average `TRUE` or `FALSE`: whether to average survival, incidence and
#'   restricted mean over the rows, for each value of `s`. The errors take the
#'   rows as fixed.
#' @param ... Not used.
#' @param weights The weights of the rows in an average: a column of `newdata`,
#'   its name, or numbers. `NULL` takes those of the fit.
#' @return `newdata` with more columns, one row per input row:
#'   * `hazard`, `cumhazard`, `survival` and on request `rmst`, each with
#'     `se_<name>`, `<name>_lower` and `<name>_upper`;
#'   * with covariates, `basehazard` and `se_basehazard`;
#'   * for competing risks, `survival`, and for each cause `hazard_<cause>`,
#'     `cumhazard_<cause>` and `cif_<cause>`, with their errors and limits;
#'   * `extrapolated`: whether the point, or the path to it on which the
#'     cumulative quantities rest, lies beyond the data: outside the convex hull
#'     of the cells with exposure, past the largest `t`, or in a stretch of `s`
#'     with nobody at risk;
#'   * `extrapolated_hazard`, if late entry leaves paths without data: the same
#'     for the point alone.
#'
#'   A row with a missing input gets `NA`. So does a point outside the basis,
#'   with a warning. With `average = TRUE` there is one row per `s`;
#'   `extrapolated` says whether any of its points is, and `extrapolated_share`
#'   what share of them.
#'
#'   `predict_haz2ts_pointwise()` gives `u`, `s`, `basehazard`, `se_basehazard`,
#'   with `zpred` also `hazard` and `se_hazard`, then `cumhaz` and `survival`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ sex, data = reccolon2ts, u = timer)
#' predict(fit, data.frame(u = 200, s = 365, sex = c("female", "male")))
#'
#' # The survival of all patients, had they been men
#' men <- transform(reccolon2ts, sex = "male")
#' predict(fit, men, times = c(365, 730), average = TRUE, rmst = TRUE)
#'
#' predict_haz2ts_pointwise(fit, upred = 200, spred = 365, zpred = 1)
#' @export
predict.lexishaz <- function(
  object,
  newdata = NULL,
  originaldata = NULL,
  u = NULL,
  s = NULL,
  z = NULL,
  id = NULL,
  ds = NULL,
  t = NULL,
  level = 0.95,
  se = TRUE,
  times = NULL,
  rmst = FALSE,
  average = FALSE,
  ...,
  weights = NULL
) {
  check_dots(...)
  newdata <- newdata %||% originaldata
  if (can_evaluate(substitute(weights), newdata)) {
    weights <- eval(substitute(weights), newdata, parent.frame())
  }
  prediction_frame(read_request(
    cause_fits(object),
    where = list(newdata = newdata, u = u, s = s, t = t, times = times),
    whom = list(
      z = z,
      id = id,
      weights = evaluating("`weights`", weights),
      average = check_flag(average, "average")
    ),
    what = list(level = level, se = se, rmst = rmst),
    parent.frame()
  ))
}
