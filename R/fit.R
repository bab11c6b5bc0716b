#' Fitted hazards
#'
#' What [lexishaz()], [fit1ts()], [fit2ts()], [fitpgam()] and [fitvcm()] return:
#' a plain list of class `lexishaz`, which `saveRDS()` keeps whole and later
#' versions will read. Its second class is that of TwoTimeScales: `haz1ts`,
#' `haz2ts`, `haz1tsLMM` and `haz2tsLMM` (smoothed by REML), `haz2tsPGAM`
#' (additive) or `haz2tsVCM` (varying coefficient).
#'
#' @section Fields of every fit:
#' * `optimal_logrho`: the base-10 logarithms of the smoothing parameters.
#' * `converged`: whether both the fit and the search converged.
#' * `at_bound`: for each smoothing parameter, whether it ended at a bound of
#'   the search. At the upper bound the curve is a polynomial of degree
#'   `pord - 1`, or on unequal knots as smooth as it may be. That is a normal
#'   result.
#' * `P_optim`: the penalty matrix of the surface.
#' * `optimal_model`: a list of `deviance`, `ed` (the effective dimension,
#'   covariates included), `aic`, `bic`, `nevents` and `Bbases` (`Bu` and `Bs`,
#'   the splines at the midpoints). With covariates it has `beta`, `SE_beta` and
#'   `Cov_beta`.
#' * After a grid search: `P_optimal`, and the grids `AIC` and `BIC`.
#'
#' @section More in `optimal_model`:
#' * One time scale: `alpha`, `SE_alpha`, `eta` (the baseline log-hazard by bin)
#'   and `H`, whose trace is the effective dimension. With covariates, `Cov` and
#'   `Cov_alpha`.
#' * Two time scales: `Alpha`, `Cov_Alpha` (of its columns, stacked), `Eta` and
#'   `H` (the leverage of each cell, summed over people; `NULL` with `tv()`
#'   terms or interval censoring). With covariates, `Cov_Alpha_beta` and `Eta0`,
#'   which equals `Eta`.
#' * Additive: `alpha` (`u` first, then `s`), `SE_alpha` and `eta`. The fit has
#'   `EDu` and `EDs`; the level counts towards `EDs`.
#' * Varying coefficient: `Alpha` and `SE_Alpha` (a column each for `f` and
#'   `g`), `VarCov` and `Eta`. The fit has `optimal_logsmpar` and `ufitting`,
#'   the midpoints of `u` from the origin that the fit used.
#' * REML fits also have `AIC_BIC`, `nevents`, `nu`, `ns`, `cu`, `cs` and
#'   `covariates`.
#'
#' Other fields are internal. A fit of individual data keeps the times and the
#' coded covariates of its records, for residuals and predictions, so treat a
#' saved fit as you treat the data. A fit of pooled data keeps only the tables.
#'
#' @section Two kinds of AIC:
#' `optimal_model$aic` is the deviance plus twice the effective dimension. The
#' deviance is that of the cells if there are no covariates, and that of each
#' person's bins otherwise, so the two cannot be compared. [AIC()] uses the
#' log-likelihood, and compares any fits of the same binned data.
#'
#' @seealso [predict.lexishaz()], [plot.lexishaz()], [summary.lexishaz()],
#'   [coef.lexishaz()].
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ sex, data = reccolon2ts, u = timer)
#' fit$optimal_logrho
#' fit$optimal_model$ed
#' @name lexishaz-fit
NULL

# Raise this, and migrate in cause_fits(), when a saved fit would need more.
fit_format <- 2L

has_causes <- function(fit) inherits(fit, "lexishaz_causes")

# The fit of each cause, or a list of the one fit. Every method starts here.
cause_fits <- function(fit) {
  if (!isTRUE(fit$format <= fit_format)) {
    abort("This fit was made by a newer lexishaz. Update the package.")
  }
  if (has_causes(fit)) fit$fits else list(fit)
}

count_scales <- function(fit) length(spline_counts(fit$model$bases))

as_fitted <- function(model) {
  replace(model, "data", list(in_whole_units(model$data)))
}

# The engine's answers for several models, fitted side by side.
run_models <- function(models) {
  engine(
    "fit",
    list(models = lapply(models, as_fitted)),
    progress = function(done) {
      paste("Smoothing:", count_of(done, "fit"), "done")
    }
  )
}

run_model <- function(model) read_answer(run_models(list(model))[[1]], model)

read_answer <- function(answer, model) {
  engine_value(answer, function(kind, index) {
    explain_failure(kind, index, model)
  })
}

# `sample` is from describe_sample(), and `coding` says how to code new data.
new_fit <- function(result, model, sample, coding, call) {
  report_fit(result, model, coding)
  labels <- smoothing_names(model)
  estimates <- result[c(
    "surface",
    "border",
    "covariance",
    "parts",
    "eta",
    "events",
    "exposure",
    "loglik",
    "roughness",
    "reml",
    "observations",
    "part_ed",
    "border_ed",
    "border_df",
    "profile"
  )]
  if (is.function(call[[1]])) {
    call <- NULL
  }
  fit <- c(
    mirrored_fields(result, model),
    list(
      converged = result$newton_converged && result$search_converged,
      at_bound = stats::setNames(result$at_bound != 0, labels),
      call = call,
      format = fit_format,
      model = model,
      estimates = estimates,
      sample = sample,
      coding = coding
    )
  )
  fit <- structure(fit, class = c("lexishaz", mirrored_class(model)))
  if (fit$converged) {
    warn_if_misfit(fit)
  }
  fit
}
