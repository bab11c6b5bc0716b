#' Smooth hazards from a formula
#'
#' Bins follow-up, and fits a smooth hazard over one or two time scales with the
#' effects of covariates. Most fits need three arguments:
#' `lexishaz(Surv(time, status) ~ sex, data, u = age)`, where `u` is what the
#' second clock shows when `time` starts. The sections below take the others by
#' task, and [lexishaz-warnings] says what to do about a warning.
#'
#' @section The response:
#' * `Surv(time, status)`: right-censored times on the scale `s`.
#' * `Surv(entry, exit, status)`: late entry, or covariates that change from one
#'   row to the next.
#' * A factor `status`, whose first level is censoring: competing risks. Each
#'   cause gets its own fit, in `fit$fits`.
#' * `Surv(left, right, type = "interval2")`: the event fell in `(left, right]`.
#'   A missing `left` means at any time since entry, a missing `right` means
#'   right-censoring, and equal times mean an exact one.
#'
#' @section Rows:
#' `subset`, `weights` and `na.action` work as in [stats::lm()]. If a person has
#' several rows, give `id`. For robust errors, give `cluster` or `robust`.
#'
#' @section The terms:
#' Factors, interactions, `offset()` and terms like `splines::ns(age, 3)` work
#' as in [stats::lm()]. [ps()] gives a smooth effect and [tv()] one that varies
#' along a time scale. For `strata(g)`, `cluster(id)` and `(1 | g)`, see
#' [lexishaz-groups]. The *baseline* is the hazard where all coded covariates
#' are zero, and those in `ps()` and `tv()` are average; see their help.
#'
#' The surface holds the effect of `u`, so that is refused as a covariate. With
#' `u = age`, `g + g:age` lets the effect of `g` change along it.
#'
#' @section Other data:
#' [multistate()] fits several transitions at once.
#' [lexishaz-registries] covers excess hazards and mortality ratios (`expected`,
#' `ratetable`, `rmap`, `relative`), tables of counts (`s`, `t`, `dispersion`),
#' `Lexis` objects (`from`, `to`) and databases.
#'
#' @section Names for plots:
#' Give `labels`, `unit` and `per` once, and every plot has its axes and its
#' key: `labels = c(u = "Age at diagnosis", event = "Deaths"), unit = "years",
#' per = 1000`.
#'
#' @section Smoothing:
#' `criterion` chooses it, unless `lrho` fixes it. The default, `"bayes"`, is
#' REML with a prior that keeps a curve from being declared straight for lack of
#' evidence, and its limits allow for that choice. The others take their choice
#' as known, so their limits cover too seldom at a faint bend. `surface` sets
#' the form, and `nseg`, `bdeg` and `pord` the splines, which seldom need
#' changing.
#'
#' @section Bins and knots:
#' With `spacing = "auto"`, `s` starts with logarithmic spacing, which is fine
#' just after its first value, unless its events come late. So does a very
#' skewed `u`; any other starts with equal spacing. Another spacing is taken
#' only if it fits clearly better. The choice rests on the times and the status
#' alone, so fits with other covariates or surfaces have the same bins. Each
#' competing cause gets its own. Times and hazards stay in your units, and
#' [summary()] says what was chosen.
#'
#' Every fit then compares the observed events with those that it expects, and
#' warns of a misfit; see [diagnose()].
#'
#' @section Rounded times:
#' If the event times are multiples of one unit, such as whole years or months,
#' and so heavily tied that it shows (see `vignette("methods")`), each event is
#' fitted as lying in its unit. `print()` says so, and so does a message if one
#' time has over 1% of the events, or some are at entry. With a unit of 1, an
#' event recorded at 3 lies in
#' * 2 to 3 for `"up"`, the default. Times of censoring count as exact, as for
#'   Kaplan-Meier. If they were rounded up too, take half a unit off them;
#' * 3 to 4 for `"down"`, which is chosen if there are events at the time of
#'   entry. Times of censoring and of late entry then move on by half a unit,
#'   except at a common start and at the end of follow-up;
#' * 2.5 to 3.5 for `"nearest"`, which is chosen for times like 0.5 and 1.5.
#'
#' Events at the time of entry are then kept, in the first unit.
#'
#' Under equal spacing of `s`, times are exact unless you give `rounding`.
#'
#' @param formula Formula with a [survival::Surv()] response.
#' @param data Data frame, `Lexis` object, lazy dbplyr table, or `NULL`.
#' @param u Numeric vector, evaluated in `data`: the reading of the second time
#'   scale when `s` starts, in the unit of `s`. `NULL` for one time scale, and
#'   two columns for [three][lexishaz-groups].
#' @param weights Numeric vector, evaluated in `data`, or `NULL`. A weight of 3
#'   counts as three identical people, unless errors are `robust`, which makes
#'   them sampling weights. Rows of weight zero are left out, as by `subset`.
#' @param subset Logical or index vector, evaluated in `data`: the rows to use.
#' @param na.action Function or its name: what to do with missing values. By
#'   default `getOption("na.action")`, and a warning counts what is left out.
#' @param entry Numeric vector, evaluated in `data`, or `NULL`: late entry, for
#'   a response that has no room for it.
#' @param ds,du Positive numbers: the widths of equal bins. `NULL` leaves the
#'   bins to `spacing`; equal ones then get a round width that gives 50 to 100,
#'   and are divided further where a large sample needs it.
#' @param min_u,max_u,min_s,max_s Numbers: the range that bins and splines
#'   cover. `NULL` follows the data. Survival starts at `min_s`, which is
#'   the first entry unless you give it. An earlier one keeps the spacing of `s`
#'   equal.
#' @param nseg Whole number, or one each for `u` and `s`: the segments of the
#'   splines. They cap the detail, and the penalty sets the smoothness. `NULL`
#'   gives 20 equal segments or 30 unequal ones, and under `"auto"` spacing more
#'   if that cap binds.
#' @param surface String or formula: the form of the log-hazard. `"tensor"` is
#'   `f(u, s)`; `"additive"` is `f(u) + g(s)`; `"varying"` is `f(s) + u g(s)`;
#'   and `"anova"` is `f(u) + g(s) + h(u, s)`, each part with its own smoothing.
#'   A formula lists [parts][lexishaz-parts], such as `~ f(s) + f(t)`.
#' @param criterion String: `"bayes"`, `"reml"`, `"aic"` or `"bic"`.
#' @param lrho Numeric vector, to fix the base-10 logarithms of the smoothing
#'   parameters: those of the surface (for `"anova"`: `f`, `g`, `h` along `u`,
#'   `h` along `s`; for a formula, as `summary()` lists them), then of each
#'   `ps()` term, then of each column of `tv()`, those along `s` first, then one
#'   over the variance of a frailty. One number serves for all. `NULL` chooses
#'   them by `criterion`.
#' @param bdeg Whole number: the degree of the splines.
#' @param pord Whole number, or one each for `u` and `s`: the order of the
#'   differences that are penalised. If you leave it out, it is 1 for a `u` with
#'   up to 12 values that do not follow a smooth trend.
#' @param control List, as `control_algorithm` in [fit2ts()].
#' @param spacing String, or one each for `u` and `s`: how bins and knots are
#'   spaced. `"auto"` follows the data, `"equal"` is the paper's, and `"log"` is
#'   logarithmic in the distance from the first value. If you leave it out and
#'   give `ds`, `du` or `lrho`, it is `"equal"`.
#' @param rounding String: how the event times were rounded. `"auto"` looks at
#'   them, and `"exact"` takes them as they are.
#' @param id Vector, evaluated in `data`, or `NULL`: whose row each is. It does
#'   not change the fit, but averages then count each person once. A person's
#'   rows must not overlap or differ in `u`, and with competing risks none may
#'   follow an event. With robust errors and no late entry, they are gap times.
#' @param cluster Vector, evaluated in `data`, or `NULL`: the clusters of robust
#'   errors.
#' @param robust `TRUE` or `FALSE`: whether errors are robust. `NULL` makes them
#'   so if there are clusters, or `weights` that are not whole numbers.
#' @param strata_smoothing String: whether the smoothing of strata is `"shared"`
#'   or `"separate"`.
#' @param expected Numeric vector, evaluated in `data`, or `NULL`: for an
#'   [excess hazard][lexishaz-registries], the population's rate at each
#'   record's exit.
#' @param ratetable,rmap A life table in place of `expected`, and a list,
#'   evaluated in `data`, that says who each record is in it when `s` is 0.
#' @param unit String, or `NULL`: the unit of the times, unless they are a
#'   `difftime`. A life table needs `"days"`, `"weeks"`, `"months"` or
#'   `"years"`.
#' @param s,t For a [table][lexishaz-registries], its cells, with `t` in place
#'   of `u`: numeric middles, labels, or `cbind(from, to)`, evaluated in `data`.
#'   For a `Lexis` object, the names of time scales.
#' @param dispersion `TRUE`, `FALSE` or a number: for a table, whether counts
#'   vary more than Poisson's, or by what factor.
#' @param from,to Character vectors, or `NULL`: for a `Lexis` object, the states
#'   whose transitions are fitted. With a factor status, `to` picks one cause.
#' @param labels Named strings, or `NULL`: what plots call `u`, `v`, `s`, `t`,
#'   the `event` (a plural, like `"Deaths"`) and any column. The default is a
#'   column's `label` attribute, and then its name.
#' @param per Positive number, or `NULL`: plots show rates per this much time.
#' @param relative `TRUE` or `FALSE`: whether the surface is a
#'   [ratio][lexishaz-registries] to the population's rate, and not an excess.
#' @param max_t Number, or `NULL`: the `t` up to which the splines go on beyond
#'   the data, for a [projection][lexishaz-parts].
#' @return A [fit][lexishaz-fit].
#' @seealso [diagnose()], [predict.lexishaz()], [plot.lexishaz()],
#'   [anova.lexishaz()].
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' summary(fit)
#' plot(fit)
#'
#' # Competing risks
#' mgus <- within(survival::mgus2, {
#'   years <- ifelse(pstat == 1, ptime, futime) / 12
#'   event <- factor(ifelse(pstat == 1, 1, 2 * death), 0:2,
#'                   c("censored", "progression", "death"))
#' })
#' causes <- lexishaz(Surv(years, event) ~ 1, mgus, u = age)
#' predict(causes, data.frame(age = 70, years = 10))[c("survival", "cif_death")]
#'
#' # Deaths that are noticed only at visits every 90 days
#' visits <- within(reccolon2ts, {
#'   right <- ifelse(status == 1, 90 * ceiling(timesr / 90), NA)
#'   left <- ifelse(status == 1, right - 90, timesr)
#' })
#' lexishaz(Surv(left, right, type = "interval2") ~ sex, visits, u = timer)
#' @export
lexishaz <- function(
  formula,
  data = NULL,
  u = NULL,
  weights = NULL,
  subset = NULL,
  na.action = NULL, # nolint: object_name_linter.
  entry = NULL,
  ds = NULL,
  du = NULL,
  min_u = NULL,
  max_u = NULL,
  min_s = NULL,
  max_s = NULL,
  nseg = NULL,
  surface = c("tensor", "additive", "varying", "anova"),
  criterion = c("bayes", "reml", "aic", "bic"),
  lrho = NULL,
  bdeg = 3,
  pord = 2,
  control = list(),
  spacing = "auto",
  rounding = c("auto", "up", "down", "nearest", "exact"),
  id = NULL,
  cluster = NULL,
  robust = NULL,
  strata_smoothing = c("shared", "separate"),
  expected = NULL,
  ratetable = NULL,
  rmap = NULL,
  unit = NULL,
  s = NULL,
  t = NULL,
  dispersion = FALSE,
  from = NULL,
  to = NULL,
  labels = NULL,
  per = NULL,
  max_t = NULL,
  relative = FALSE
) {
  check_present(missing(formula), "formula")
  fit_outcomes(read_models(environment(), match.call(), parent.frame()))
}

# `read` is from read_models().
fit_outcomes <- function(read) {
  models <- read$models
  causes <- names(models)
  warn_if_one_visit(models[[1]])
  answers <- run_models(unname(models))
  floored <- with_floor(models[[1]], answers[[1]])
  if (!is.null(floored)) {
    models <- list(floored)
    answers <- run_models(models)
  }
  fits <- lapply(seq_along(models), function(k) {
    naming_cause(causes[k], {
      check_strata_events(models[[k]])
      result <- read_answer(answers[[k]], models[[k]])
      names(result$between) <- causes[seq_along(result$between)]
      outcome_fit(result, models[[k]], read)
    })
  })
  if (is.null(causes)) {
    return(fits[[1]])
  }
  structure(
    list(
      fits = stats::setNames(fits, causes),
      converged = all(vapply(fits, `[[`, NA, "converged")),
      censoring = read$followup$censoring,
      call = read$call,
      format = fit_format
    ),
    class = c("lexishaz_causes", "lexishaz")
  )
}

# The fit of one cause, given the engine's `result` for its `model`.
outcome_fit <- function(result, model, read) {
  eventless <- eventless_levels(
    read$followup$frame,
    event_indicator(model$data$records)
  )
  fit <- new_fit(
    result,
    model,
    read$followup,
    new_coding(read$coding, eventless = eventless),
    if (is.null(names(read$models))) read$call
  )
  with_mirror(fit, result)
}
