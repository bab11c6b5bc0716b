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

total_of <- function(fits, field) {
  sum(vapply(fits, function(fit) sum(fit$estimates[[field]]), 0))
}

# The covariance of all causes' coefficients in turn: of their `part`, which is
# "border", or else of the surface too.
joint_covariance <- function(fits, part = "all") {
  block_matrix(lapply(fits, function(fit) {
    blocks <- fit$estimates$covariance
    if (part == "border") {
      return(blocks$border)
    }
    rbind(
      cbind(blocks$surface, blocks$cross),
      cbind(t(blocks$cross), blocks$border)
    )
  }))
}

block_matrix <- function(blocks) {
  owner <- function(size) rep(seq_along(blocks), vapply(blocks, size, 0))
  whole <- matrix(0, length(owner(nrow)), length(owner(ncol)))
  for (k in seq_along(blocks)) {
    whole[owner(nrow) == k, owner(ncol) == k] <- blocks[[k]]
  }
  whole
}

# How each record ended: its `exit` or the end of its window, and the number of
# its `cause`, or 0.
observed_outcome <- function(fits) {
  causes <- lapply(unname(fits), fit_records)
  records <- causes[[1]]
  exit <- do.call(pmax, lapply(causes, record_ends))
  events <- Map(`*`, lapply(causes, event_indicator), seq_along(causes))
  list(
    entry = records$entry %||% numeric(length(exit)),
    exit = exit,
    cause = Reduce(`+`, events),
    is_late = !is.null(records$entry),
    weight = records$weight,
    person = fits[[1]]$sample$person
  )
}
