#' Predict and compare hazards, survival and incidence
#'
#' Evaluates a fit at any points, with standard errors and limits. Most often,
#' `predict(fit, newdata, times = 1:5)` is all that you need: each row of
#' `newdata` holds the covariates and `u`, under their names in the fit.
#'
#' | For | Add |
#' |---|---|
#' | A ratio or a difference | `reference` |
#' | The survival of a group | `average`, and perhaps `weights` |
#' | A curve for each group | `by` |
#' | Age-standardised survival or rates | `standard`, and perhaps `age` |
#' | People beyond the range of the fit | `outside` |
#' | Those who have survived some time | `from` |
#' | The restricted mean | `rmst` |
#' | Covariates that change | `path` and `id` |
#' | A band over a whole curve | `simultaneous` |
#' | The linear predictor | `type` |
#'
#' [lexishaz-averages] explains whom an average is over, and the standard
#' populations. [plot()][plot.lexishaz_prediction] draws any result.
#'
#' Cumulative quantities are integrals of the fitted hazard along `s`, at a
#' fixed `u`. They start at `from`, or else at the lower end of the `s`-basis,
#' which by default is the first entry. They are conditional on surviving to
#' that start, and the restricted mean counts the time after it.
#'
#' @section Comparisons:
#' With a `reference`, each row is compared with a row that differs in
#' covariates, `u` or `s`. What the reference leaves out is taken from the row
#' itself, so `reference = data.frame(rx = "Obs")` changes the treatment alone.
#' `times` holds for both. Errors allow for the two being estimates from one
#' fit.
#'
#' @section Covariates that change:
#' Each row is a life whose covariates stay as given, unless `path = TRUE`. Then
#' the rows of one `id` are consecutive pieces of a life, and survival is from
#' the start of the first to the end of each. Starts are in the fit's column of
#' entry, or in `entry`, `start` or `tstart`; without any, each piece starts at
#' the end of the one before. With `times`, the last piece goes on for ever.
#'
#' @section Events that recur:
#' If people go on after an event, in rows of `Surv(start, stop, status)` with
#' an `id`, a `cluster` or a frailty for each person, the result also has
#' `mean_count`. That is the expected number of events between `from` and `s`,
#' for those who stay under observation; over a frailty, it is their mean.
#' Unlike `survival`, it does not take them to have had no event before `from`.
#' If death ends the events, use [multistate()] with `repeats = TRUE`.
#'
#' With robust errors, such a fit gives only the rate of events. People may
#' differ widely in it, so that far more of them have no event than
#' `exp(-cumhazard)` suggests. `survival` is therefore `NA`, and so are its
#' contrasts. A frailty models those differences, and its `survival` is the
#' share without an event.
#'
#' A model whose strata or covariates change with each event, as a count of the
#' earlier ones does, gives the hazard of the next one. It has survival, and no
#' `mean_count`.
#'
#' @section Limits:
#' Standard errors come from the delta method. Under the default `criterion` of
#' [lexishaz()] they allow for the choice of smoothing; otherwise they take it
#' as known. Limits are found on the log scale for hazards, ratios and
#' cumulative hazards, and follow from those for one person's survival. They are
#' symmetric for differences, and found on the logit scale for the rest.
#'
#' Limits hold point by point. With `simultaneous = TRUE`, those of each
#' quantity hold at all rows at once: the errors are multiplied by a quantile of
#' the largest standardised error in 10,240 draws of the coefficients. The draws
#' are always the same, and leave R's random numbers alone.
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
#'   names used in the fit, then for `u` (or `t`), `v` and `s`. With three
#'   scales, `u` takes two names or two columns.
#' @param z Character vector, or `NULL`: the columns of the covariates.
#' @param id String, or `NULL`: a column of identifiers, for averages and
#'   paths. All columns are kept.
#' @param ds Not needed: integrals are computed to a relative error below 1e-6.
#' @param level Number between 0 and 1: the confidence level.
#' @param se `TRUE` or `FALSE`: whether to give standard errors and limits.
#' @param times Numeric vector, or `NULL`: predict for every row at each of
#'   these values of `s`, which the result holds in the column `s`.
#' @param rmst `TRUE` or `FALSE`: whether to add the mean survival time,
#'   restricted to `s`.
#' @param average `TRUE` or `FALSE`: whether to average over the rows, for each
#'   value of `s`.
#' @param ... Must be empty, so that a misspelt argument cannot pass unseen.
#' @param weights The weights of the rows in an average: a column of `newdata`,
#'   its name, or numbers. `NULL` takes those of the fit.
#' @param reference Data frame with one row, or one per row of `newdata`, or
#'   `NULL`. With `type` it may also be `"sample"`, the default, or `"zero"`.
#' @param from Number, one per row, or a column's name: the `s` to which
#'   survival is given. `NULL` is the start of the fit.
#' @param path `TRUE` or `FALSE`: whether the rows are pieces of lives.
#' @param simultaneous `TRUE` or `FALSE`: whether limits hold at all rows at
#'   once.
#' @param type String, or `NULL`. As for [survival::coxph()], `"lp"` gives the
#'   covariates' share of the log-hazard, and `"risk"` its exponential. They are
#'   relative to the mean covariates, with indicators at zero, at the same `u`
#'   and `s`.
#' @param se.fit `TRUE` or `FALSE`: whether to add errors, with `type`.
#' @param frailty String: with a [frailty][lexishaz-groups], whether to predict
#'   for each row's `"group"`, for the `"average"` over all groups that there
#'   could be, or for a group whose effect is `"zero"`. `"auto"` is the first if
#'   the rows name their groups, and otherwise the second, as it is in an
#'   average over people who each have a frailty. `type` leaves it out.
#' @param along String: with two time scales, whether survival follows a
#'   `"cohort"` through the periods, or stays in the `"period"` `t`, as a period
#'   life table does.
#' @param by Character vector, formula or bare name, or `NULL`: the columns of
#'   `newdata`, or of the fit's data, within which to average.
#' @param standard String, data frame or `NULL`: a [standard
#'   population][lexishaz-averages].
#' @param age The age at the start, for `standard`: a column, its name, or
#'   numbers. `NULL` looks for it as [lexishaz-averages] says.
#' @param outside String: what becomes of a person whose `u`, or covariate in a
#'   [ps()], is beyond the range of the fit. `"missing"` gives `NA` with a
#'   warning, and stops an average. `"nearest"` takes the nearest value within
#'   the range, as external validation needs, and flags the row.
#' @return `newdata` with more columns, one row per input row:
#'   * `hazard`, `cumhazard`, `survival` and on request `rmst`, each with
#'     `se_<name>`, `<name>_lower` and `<name>_upper`;
#'   * for events that recur, `mean_count`, and with a `reference` its
#'     `_difference` and `_ratio`;
#'   * with covariates, `basehazard` and `se_basehazard`;
#'   * for competing risks, `survival`, and for each cause `hazard_<cause>`,
#'     `cumhazard_<cause>` and `cif_<cause>`, with their errors and limits;
#'   * with a `reference`, `hazard_ratio`, `hazard_difference`,
#'     `survival_difference`, `risk_ratio` (of one less survival) and on request
#'     `rmst_difference`; by cause `hazard_<cause>` and `cif_<cause>`, each with
#'     `_ratio` and `_difference`; all with errors and limits;
#'   * for an [excess hazard][lexishaz-registries] with a life table,
#'     `all_cause_survival`, `crude_disease`, `crude_other` and `years_lost`
#'     with errors and limits, and `expected_survival`; with a `reference`,
#'     `all_cause_survival_difference` and `years_lost_difference`;
#'   * for a mortality ratio, `smr` in place of the first three, with a
#'     `reference` `smr_ratio`, and those of a life table but the crude ones;
#'   * `extrapolated`: whether the point, or the path to it on which the
#'     cumulative quantities rest, lies beyond the data: outside the convex hull
#'     of the cells with exposure, past the largest `t`, or in a stretch of `s`
#'     with nobody at risk;
#'   * `extrapolated_hazard`, if late entry leaves paths without data: the same
#'     for the point alone.
#'
#'   A row with a missing input gets `NA`. So does a point outside the basis,
#'   with a warning. An average has one row per group and `s`, and the
#'   `extrapolated_share` of its people; it is `extrapolated` if that is over
#'   5%.
#'
#'   With `type`, the result is a vector, or a matrix with a column per cause;
#'   and with `se.fit`, a list of two, `fit` and `se.fit`.
#'
#'   `predict_haz2ts_pointwise()` gives `u`, `s`, `basehazard`, `se_basehazard`,
#'   with `zpred` also `hazard` and `se_hazard`, then `cumhaz` and `survival`.
#' @seealso [quantile.lexishaz()] for medians, and `vignette("results")`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ sex, data = reccolon2ts, u = timer)
#' predict(fit, data.frame(u = 200, s = 365, sex = c("female", "male")))
#'
#' # A late relapse against an early one
#' late <- data.frame(timer = 1000, sex = "male")
#' found <- predict(fit, late, times = 365, reference = data.frame(timer = 200))
#' found[grep("hazard_ratio", names(found))]
#'
#' # All patients as men, against all as women
#' found <- predict(
#'   fit, transform(reccolon2ts, sex = "male"), times = c(365, 730),
#'   reference = data.frame(sex = "female"), average = TRUE
#' )
#' found[c("s", "survival", "survival_difference", "se_survival_difference")]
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
  weights = NULL,
  reference = NULL,
  from = NULL,
  path = FALSE,
  simultaneous = FALSE,
  type = NULL,
  se.fit = FALSE, # nolint: object_name_linter.
  frailty = c("auto", "group", "average", "zero"),
  along = c("cohort", "period"),
  by = NULL,
  standard = NULL,
  age = NULL,
  outside = c("missing", "nearest")
) {
  refuse_dots(..., .quiet = "na.action")
  fits <- cause_fits(object)
  newdata <- newdata %||% originaldata
  by <- name_or_value(
    substitute(by),
    by,
    names(newdata) %||% variable_names(fits[[1]])
  )
  average <- read_average(average, !missing(average), by, standard)
  env <- parent.frame()
  question <- new_question(
    row_arguments(
      environment(),
      names(newdata) %||% variable_names(fits[[1]]),
      env
    ),
    newdata = newdata,
    reference = reference,
    u = u,
    s = s,
    t = t,
    times = times,
    z = z,
    by = read_by(by, newdata, average),
    standard = standard,
    frailty = read_frailty(frailty, fits, average),
    outside = read_outside(outside)
  )
  mode <- read_mode(question, fits[[1]], average, check_flag(path, "path"))
  check_flag(se.fit, "se.fit")
  if (!is.null(type)) {
    others <- list(
      average = average,
      path = path,
      rmst = rmst,
      simultaneous = simultaneous,
      frailty = question$frailty %in% c("group", "average")
    )
    check_type(type, question, others)
    what <- list(
      type = type,
      se = se.fit || (!missing(se) && check_flag(se, "se"))
    )
    return(linear_answer(subject_of(object, fits, env), question, what))
  }
  fits <- if (mode == "rates") {
    lapply(fits, as_period)
  } else {
    along_lines(fits, along)
  }
  question <- hazard_question(fits, question, mode = mode)
  request <- read_request(
    subject_of(object, fits, env),
    question,
    asked_quantities(question, fits, check_flag(rmst, "rmst")),
    level = level,
    se = se,
    simultaneous = simultaneous
  )
  if (mode == "points" && !is.null(newdata) && is.null(question$from)) {
    inform_if_pieces(fits[[1]], request$people$rows, question$id)
  }
  as_prediction(
    prediction_frame(request),
    request,
    question,
    usual_estimates(fits)
  )
}

asked_quantities <- function(question, fits, rmst) {
  is_compared <- !is.null(question$reference)
  if (rmst) {
    need_survival(fits[[1]])
  }
  if (question$mode != "rates") {
    return(usual_quantities(fits, rmst, is_compared))
  }
  refuse_unused(
    list(rmst = if (rmst) rmst),
    "in standardised rates",
    "Give `times`."
  )
  c("hazard", if (is_compared) c("hazard_ratio", "hazard_difference"))
}

# A standard without times asks for rates, if `s` is the age.
read_mode <- function(question, fit, average, path) {
  if (all(path, average)) {
    abort("`path = TRUE` with `average = TRUE` is not supported.")
  }
  if (any(is.null(question$standard), !is.null(question$times))) {
    return(
      if (path) {
        "path"
      } else if (average) {
        "average"
      } else {
        "points"
      }
    )
  }
  if (is_over_age(fit, question$age)) {
    return("rates")
  }
  if (is.null(question$s) && !has_time(question$newdata, "s", fit$clocks)) {
    abort(
      "For standardised survival, give `times`. For standardised rates, the ",
      "time scale `s` must be the age: if it is, add `age = \"s\"`."
    )
  }
  "average"
}

# `others` are flags that a linear predictor cannot follow.
check_type <- function(type, question, others) {
  if (!isTRUE(type %in% c("lp", "risk"))) {
    abort(
      "`type` must be \"lp\" or \"risk\", not ",
      describe_value(type),
      ". Without it, hazards and survival are columns of the result."
    )
  }
  refuse_unused(
    c(
      unclass(question)[c("times", "from", "weights", "age")],
      Filter(Negate(isFALSE), others)
    ),
    "with `type`",
    "Leave one of them out."
  )
}
