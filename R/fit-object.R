# A fit is a plain list: its `model`, the `estimates`, its `sample` and its
# `coding`. These read it.

# Raise this, and migrate in cause_fits(), when a saved fit would need more.
fit_format <- 2L

has_causes <- function(fit) inherits(fit, "lexishaz_causes")

has_formula <- function(fit) !is.null(fit$coding$terms)

count_scales <- function(fit) length(spline_counts(fit$model$bases))

# The records of a fit, or its cells with exposure.
fit_records <- function(fit) {
  data <- fit$model$data
  data$records %||%
    cell_records(data$pooled$events, data$pooled$exposure, data$breaks)
}

as_fitted <- function(model) {
  replace(model, "data", list(in_whole_units(model$data)))
}

# `beta`, named, and its `covariance`.
linear_effects <- function(estimates, model) {
  linear <- linear_columns(model)
  labels <- border_names(model)[linear]
  covariance <- estimates$covariance$border[linear, linear, drop = FALSE]
  dimnames(covariance) <- list(labels, labels)
  list(
    beta = stats::setNames(estimates$border[linear], labels),
    covariance = covariance
  )
}

coefficient_table <- function(fit, level) {
  effects <- linear_effects(fit$estimates, fit$model)
  beta <- effects$beta
  error <- sqrt(diag(effects$covariance))
  margin <- stats::qnorm((1 + level) / 2) * error
  data.frame(
    term = as.character(names(beta)),
    estimate = beta,
    std.error = error,
    statistic = beta / error,
    p.value = 2 * stats::pnorm(-abs(beta / error)),
    conf.low = beta - margin,
    conf.high = beta + margin,
    row.names = NULL
  )
}
