# Samples that are too thin, in some respect, for what a fit says of them.

warn_if_thin <- function(fit) {
  if (is_robust(fit$model)) {
    warn_if_few_clusters(fit)
  }
  if (!is.null(fit$model$strata)) {
    warn_if_small_strata(fit)
  }
  if (has_frailty(fit$model)) {
    warn_if_small_groups(fit)
  }
}

# A sandwich knows as much as its clusters, of which the large ones count most.
# An effect that few of them carry rests on those few.
warn_if_few_clusters <- function(fit) {
  records <- fit_records(fit)
  sizes <- tabulate(records$cluster)
  if (length(sizes) > 2000 && max(sizes) < sum(sizes) / 100) {
    return(invisible())
  }
  expected <- engine(
    "crude_events",
    list(records = records, range = range(fit$model$data$breaks$s))
  )
  effective <- function(rows) {
    sums <- rowsum(expected[rows], records$cluster[rows])
    # Dependence makes a cluster's variance grow faster than its size.
    variances <- sums * sqrt(1 + sums)
    sum(variances)^2 / sum(variances^2)
  }
  x <- linear_matrix(fit$model, own_design(fit), length(expected))
  rarer <- vapply(
    seq_len(ncol(x)),
    function(j) {
      is_first <- x[, j] == x[1, j]
      is_binary <- all(is_first | x[, j] == x[which.min(is_first), j])
      if (is_binary) min(effective(is_first), effective(!is_first)) else Inf
    },
    0
  )
  fewest <- 20
  scarce <- colnames(x)[which(rarer < fewest / 2)]
  if (effective(TRUE) < fewest) {
    warn(
      "With only ",
      length(sizes),
      " clusters",
      if (effective(TRUE) < 0.9 * length(sizes)) {
        paste(", which count as", round(effective(TRUE)), "of equal size")
      },
      ", robust errors are too small and unstable. Consider a frailty, ",
      "strata or a covariate for them."
    )
  } else if (length(scarce) > 0) {
    warn(
      "The robust error of ",
      as_code(scarce),
      " is too small and unstable: one of its two values rests on ",
      "fewer than ",
      fewest / 2,
      " clusters of equal size. Merge rare levels, or consider a frailty."
    )
  }
}

# Each stratum has a level and slopes that no penalty holds back. Effects grow
# by about the share of the events that these use up.
warn_if_small_strata <- function(fit) {
  count <- length(fit$model$strata)
  events <- observed_totals(fit)[["events"]]
  share <- (count - 1) * free_parameters(fit$model) / events
  z <- coefficient_table(fit, 0.95)$statistic
  if (length(z) > 0 && share > 0.02 && share * max(abs(z), 5) > 0.5) {
    warn(
      "The ",
      count,
      " strata have ",
      format(events / count, digits = 2),
      " events each on average, too few for a hazard of their own. That ",
      "exaggerates the effects of covariates, here by about ",
      round(100 * min(share, 1)),
      "%. For matched sets or other small groups, use `(1 | g)` or ",
      "`cluster(g)` in place of `strata(g)`, or `survival::coxph()`."
    )
  }
}

# How many of one surface's parameters are free of its penalties.
free_parameters <- function(model) {
  orders <- penalty_orders(model)
  switch(
    model$surface,
    additive = sum(orders - 1) + 1,
    varying = 2 * orders[["s"]],
    prod(orders)
  )
}

# Laplace's approximation fails where groups have an event or two. In
# simulations, the variance then falls short by 0.3 times the mean variance of
# a group's estimate, as a share of itself.
warn_if_small_groups <- function(fit) {
  frailty <- fit$estimates$frailty
  events <- observed_totals(fit)[["events"]] / length(frailty$effects)
  share <- 0.3 * mean(frailty$variances)
  error <- diff(frailty$limits) / 4
  if (isTRUE(events < 2 && share * frailty_variance(fit) > 0.4 * error)) {
    warn(
      "With ",
      format(events, digits = 2),
      " events a group, the variance of the frailty is underestimated, by ",
      "roughly ",
      5 * ceiling(20 * min(share, 0.5)),
      "%, and its limits cover too seldom. For the effects of covariates, ",
      "`cluster()` needs no such variance."
    )
  }
}
