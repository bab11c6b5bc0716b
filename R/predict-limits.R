# Confidence limits. Each function takes a `value` with its `error`, which may
# be NULL, and gives the estimate, its error, and the lower and the upper limit.

name_limits <- function(limits, name) {
  names <- c(name, paste0("se_", name), paste0(name, c("_lower", "_upper")))
  stats::setNames(limits, names[seq_along(limits)])
}

normal_limits <- function(x, quantile) {
  if (is.null(x$error)) {
    return(list(x$value))
  }
  margin <- quantile * x$error
  list(x$value, x$error, x$value - margin, x$value + margin)
}

# The value is a logarithm.
exp_limits <- function(x, quantile) {
  value <- exp(x$value)
  if (is.null(x$error)) {
    return(list(value))
  }
  # A ratio to nothing, or of nothing, has no error.
  x$error[!is.finite(x$value)] <- NA
  factor <- exp(quantile * x$error)
  list(value, value * x$error, value / factor, value * factor)
}

positive_limits <- function(x, quantile) {
  if (is.null(x$error)) {
    return(list(x$value))
  }
  factor <- exp(quantile * x$error / x$value)
  factor[which(x$value == 0)] <- 1
  list(x$value, x$error, x$value / factor, x$value * factor)
}

# The value is a cumulative hazard.
survival_limits <- function(x, quantile) {
  survival <- exp(-x$value)
  if (is.null(x$error)) {
    return(list(survival))
  }
  limits <- positive_limits(x, quantile)
  list(survival, survival * x$error, exp(-limits[[4]]), exp(-limits[[3]]))
}

# The value lies between zero and its `whole`, or one.
share_limits <- function(x, quantile) {
  whole <- x$whole %||% 1
  if (is.null(x$error)) {
    return(list(x$value))
  }
  share <- pmin(x$value / whole, 1)
  margin <- quantile * x$error / whole / (share * (1 - share))
  on_edge <- which(x$value == 0 | share == 1)
  limit <- function(sign) {
    found <- whole * stats::plogis(stats::qlogis(share) + sign * margin)
    replace(found, on_edge, x$value[on_edge])
  }
  list(x$value, x$error, limit(-1), limit(1))
}

# The value is minus the logarithm of a mean survival.
mean_survival_limits <- function(x, quantile) {
  survival <- exp(-x$value)
  error <- if (!is.null(x$error)) survival * x$error
  share_limits(list(value = survival, error = error), quantile)
}
