# What a fit knows of its frailty.

# At the upper bound of the search, the variance is zero.
frailty_variance <- function(fit) {
  lrho <- utils::tail(fit$estimates$lrho, 1)
  if (utils::tail(fit$at_bound, 1) && lrho > 0) 0 else 10^-lrho
}

frailty_summary <- function(fit) {
  limits <- fit$estimates$frailty$limits
  data.frame(
    term = fit$model$groups$term,
    groups = length(fit$estimates$frailty$effects),
    variance = frailty_variance(fit),
    lower = as_missing(limits[1]),
    upper = as_missing(limits[2])
  )
}

# The mean and the variance of the effects of all groups. Each estimate is a
# mode, and lies above its mean by half its variance.
frailty_distribution <- function(fit) {
  variance <- frailty_variance(fit)
  remembered(
    fit,
    "frailty",
    c(-min(mean(fit$estimates$frailty$variances), variance) / 2, variance)
  )
}
