# The engine's result under the names that TwoTimeScales uses.

mirrored_class <- function(model) {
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

uses_reml <- function(model) {
  model$smoothing$criterion == "reml" && model$smoothing$method == "search"
}

mirrored_fields <- function(result, model) {
  effects <- effect_fields(result, model)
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
  summaries <- c(
    result[c("deviance", "ed", "aic", "bic")],
    list(nevents = sum(result$events), Bbases = basis_fields(model))
  )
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
      xl = basis[1],
      xr = basis[2],
      nseg = basis[3],
      bdeg = basis[4]
    )
  })
  stats::setNames(bases, paste0("B", axes))
}

effect_fields <- function(result, model) {
  linear <- linear_columns(model)
  if (length(linear) == 0) {
    return(NULL)
  }
  labels <- border_names(model)[linear]
  covariance <- result$covariance$border[linear, linear, drop = FALSE]
  dimnames(covariance) <- list(labels, labels)
  list(
    beta = stats::setNames(result$border[linear], labels),
    SE_beta = sqrt(diag(covariance)),
    Cov_beta = covariance
  )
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
  hat[, splines] <- hat[, splines] - joint[, splines] %*% result$penalty
  c(
    list(
      alpha = c(result$surface),
      SE_alpha = sqrt(diag(blocks$surface)),
      eta = c(result$eta),
      H = hat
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
