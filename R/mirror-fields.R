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
#'   `pord - 1` in the spacing of its knots. That is a normal result, which the
#'   default criterion of [lexishaz()] seldom gives.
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
#' A fit with strata or three time scales has no second class, `P_optim` or
#' `Bbases`, and none of these. Other fields are internal. A fit of individual
#' data keeps the times, the variables of the model and any `age` of its
#' records, for residuals and predictions, so treat a saved fit as you treat the
#' data. A fit of pooled data keeps only the tables.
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

is_mirrored <- function(model) has_plain_rows(model) && model$surface != "parts"

mirrored_class <- function(model) {
  if (!is_mirrored(model)) {
    return(NULL)
  }
  switch(
    model$surface,
    additive = "haz2tsPGAM",
    varying = "haz2tsVCM",
    paste0(
      if (is.null(model$bases$u)) "haz1ts" else "haz2ts",
      if (uses_reml(model)) "LMM"
    )
  )
}

# Users get these fields and this class. The package itself reads `estimates`.
with_mirror <- function(fit, result) {
  structure(
    c(mirrored_fields(result, fit$model), unclass(fit)),
    class = c(class(fit), mirrored_class(fit$model))
  )
}

# The one mirrored field that tells of each cell's count.
without_leverages <- function(fit) {
  fit$optimal_model$H <- NULL
  fit
}

# Format 1 kept these under the mirror's names alone.
estimates_of_format_1 <- function(fit) {
  c(
    fit$estimates,
    list(lrho = fit$optimal_logrho),
    fit$optimal_model[c("deviance", "ed", "aic", "bic")]
  )
}

mirrored_fields <- function(result, model) {
  effects <- effect_fields(result, model)
  criteria <- c(
    result[c("deviance", "ed", "aic", "bic")],
    nevents = sum(result$events)
  )
  if (!is_mirrored(model)) {
    return(list(
      optimal_model = c(effects, criteria),
      optimal_logrho = result$lrho
    ))
  }
  surface <- switch(
    model$surface,
    additive = additive_fields(result),
    varying = varying_fields(result),
    if (is.null(model$bases$u)) {
      one_scale_fields(result)
    } else {
      two_scale_fields(result)
    }
  )
  summaries <- c(criteria, list(Bbases = basis_fields(model)))
  c(
    list(
      optimal_model = c(surface, effects, summaries),
      optimal_logrho = result$lrho,
      P_optim = result$penalty
    ),
    switch(
      model$surface,
      additive = list(EDu = result$part_ed[1], EDs = result$part_ed[2]),
      varying = list(
        optimal_logsmpar = result$lrho,
        ufitting = midpoints_of(model$data$breaks$u) - model$origin
      )
    ),
    if (endsWith(mirrored_class(model), "LMM")) reml_fields(result, effects),
    if (model$smoothing$method == "grid") grid_fields(result, model)
  )
}

basis_fields <- function(model) {
  axes <- names(spline_counts(model$bases))
  bases <- lapply(axes, function(axis) {
    basis <- model$bases[[axis]]
    x <- midpoints_of(model$data$breaks[[axis]])
    structure(
      basis_matrix(basis, x),
      x = x,
      xl = basis$range[1],
      xr = basis$range[2],
      nseg = basis$segments,
      bdeg = basis$degree
    )
  })
  stats::setNames(bases, paste0("B", axes))
}

effect_fields <- function(result, model) {
  effects <- linear_effects(result, model)
  if (length(effects$beta) > 0) {
    list(
      beta = effects$beta,
      SE_beta = sqrt(diag(effects$covariance)),
      Cov_beta = effects$covariance
    )
  }
}

one_scale_fields <- function(result) {
  blocks <- result$covariance
  joint <- rbind(
    cbind(blocks$surface, blocks$cross),
    cbind(t(blocks$cross), blocks$border)
  )
  # (G + P)^-1 G = I - (G + P)^-1 P
  hat <- diag(c(rep(1, length(result$surface)), result$border_ed))
  splines <- seq_along(result$surface)
  inverse <- without_doubts(result)
  hat[, splines] <- hat[, splines] -
    rbind(inverse$surface, t(inverse$cross)) %*% result$penalty
  c(
    list(
      alpha = c(result$surface),
      SE_alpha = sqrt(diag(blocks$surface)),
      eta = c(result$eta),
      H = if (is.null(result$naive)) hat
    ),
    if (length(result$border) > 0) list(Cov = joint, Cov_alpha = blocks$surface)
  )
}

two_scale_fields <- function(result) {
  c(
    list(
      Alpha = result$surface,
      Cov_Alpha = result$covariance$surface,
      Eta = result$eta,
      H = result$leverage
    ),
    if (length(result$border) > 0) {
      list(Cov_Alpha_beta = result$covariance$cross, Eta0 = result$eta)
    }
  )
}

additive_fields <- function(result) {
  list(
    alpha = result$parts,
    SE_alpha = sqrt(diag(result$covariance$curves)),
    eta = result$eta
  )
}

varying_fields <- function(result) {
  list(
    Alpha = matrix(result$parts, ncol = 2),
    SE_Alpha = matrix(sqrt(diag(result$covariance$curves)), ncol = 2),
    VarCov = result$covariance$curves,
    Eta = result$eta
  )
}

reml_fields <- function(result, effects) {
  list(
    AIC_BIC = list2DF(list(
      ED = result$ed,
      EDbase = sum(result$part_ed),
      Dev = result$deviance,
      AIC = result$aic,
      BIC = result$bic,
      n_beta = length(effects$beta)
    )),
    nevents = sum(result$events),
    nu = nrow(result$eta),
    ns = ncol(result$eta),
    cu = nrow(result$surface),
    cs = ncol(result$surface),
    covariates = if (length(result$border) > 0) "yes" else "no"
  )
}

grid_fields <- function(result, model) {
  axes <- model$smoothing$lrho
  shape <- function(values) {
    if (length(axes) == 1) {
      return(stats::setNames(values, axes[[1]]))
    }
    matrix(values, length(axes[[1]]), dimnames = axes)
  }
  list(
    P_optimal = result$penalty,
    AIC = shape(result$profile$aic),
    BIC = shape(result$profile$bic)
  )
}
