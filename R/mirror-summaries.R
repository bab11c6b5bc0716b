# nolint start: object_name_linter. The names are those of TwoTimeScales.

#' The effects of covariates
#'
#' `get_hr()` gives the linear effects. `get_effects()` gives the curves: those
#' of [ps()] and [tv()] terms, and the [parts][lexishaz-parts] of a surface that
#' depend on one time scale.
#'
#' @param fitted_model A [fit][lexishaz-fit].
#' @param level Number between 0 and 1: the confidence level.
#' @param points Whole number: how many points each curve gets. They are
#'   closer together where its knots are.
#' @param reference One named number, or `NULL`: the cohort, as `c(u = 1940)`,
#'   or the period, as `c(t = 1970)`, whose rates the curve in `s` gives.
#' @return `get_hr()` gives a list of named vectors: `beta`, `SE_beta`, the
#'   hazard ratios `HR`, and their delta-method errors `SE_HR`.
#'
#'   `get_effects()` gives a data frame of the `term`, the point `x` (the
#'   covariate or the time), and on the scale of the log-hazard the `estimate`,
#'   its `se` and its pointwise `lower` and `upper` limits; then the title of
#'   the `scale`. An effect over two scales comes as curves along `s` at 11
#'   values of a last column, `u` or `t`.
#' @examples
#' fit <- lexishaz(Surv(time, status) ~ trt + tv(karno), survival::veteran)
#' get_hr(fit)
#' get_effects(fit, points = 5)
#' @export
get_hr <- function(fitted_model) {
  found <- check_fit(fitted_model, "fitted_model")$optimal_model
  if (is.null(found[["beta"]])) {
    abort("The fit has no linear covariates, so it has no hazard ratios.")
  }
  ratio <- exp(found$beta)
  list(
    beta = found$beta,
    SE_beta = found$SE_beta,
    HR = ratio,
    SE_HR = ratio * found$SE_beta
  )
}

#' @rdname summary.lexishaz
#' @export
haz2ts_summary <- function(x, ...) print(summary(check_fit(x, "x"), ...))

#' @rdname summary.lexishaz
#' @export
haz2tsLMM_summary <- haz2ts_summary

#' @rdname summary.lexishaz
#' @export
haz2tsPGAM_summary <- haz2ts_summary

#' @rdname summary.lexishaz
#' @export
haz2tsVCM_summary <- haz2ts_summary

#' Rank fits by AIC or BIC
#'
#' The fits must be of the same binned data. Where their deviances have the same
#' saturated model, the criteria are those in `optimal_model`. Otherwise, as for
#' a pooled fit against one with covariates, they are those of [AIC()] and
#' [BIC()], from the log-likelihood, and a message says so.
#'
#' @param model_list List of [fits][lexishaz-fit], best with names.
#' @param sel_criteria String: `"aic"` or `"bic"`.
#' @return A data frame with a row per fit: `Model`, `Type`, `AIC`, `BIC`, and
#'   `Best`, which is `"*"` for the lowest criterion.
#' @examples
#' binned <- prepare_data(
#'   reccolon2ts,
#'   u = "timer", s_out = "timesr", events = "status", ds = 30
#' )
#' select_model2ts(list(full = fit2ts(binned), additive = fitpgam(binned)))
#' @export
select_model2ts <- function(model_list, sel_criteria = c("aic", "bic")) {
  criterion <- check_choice(sel_criteria, "sel_criteria", c("aic", "bic"))
  if (!is.list(model_list) || is.object(model_list) || !length(model_list)) {
    refuse(model_list, "model_list", "a list of fits")
  }
  index <- seq_along(model_list)
  fits <- Map(check_fit, unname(model_list), sprintf("model_list[[%d]]", index))
  check_same_data(fits)
  field <- function(name) vapply(fits, function(x) x$optimal_model[[name]], 0)
  table <- data.frame(
    Model = names(model_list) %||% "",
    Type = vapply(fits, function(fit) class(fit)[2], ""),
    AIC = field("aic"),
    BIC = field("bic")
  )
  table$Model <- ifelse(nzchar(table$Model), table$Model, paste("Model", index))
  saturated <- field("deviance") + 2 * vapply(fits, stats::logLik, 0)
  if (diff(range(saturated)) > 1e-9 * max(abs(saturated), 1)) {
    inform(
      "These deviances are not comparable, so AIC and BIC are computed ",
      "from the log-likelihood."
    )
    table$AIC <- vapply(fits, stats::AIC, 0)
    table$BIC <- vapply(fits, stats::BIC, 0)
  }
  table$Best <- ifelse(index == which.min(table[[toupper(criterion)]]), "*", "")
  table
}

# nolint end
