# Samples that cannot bear, in some respect, what a fit says of them.

warn_if_unfounded <- function(fit) {
  if (has_formula(fit) && is_warped(fit$model$bases$s)) {
    warn_if_heaped(fit)
  }
  if (is_robust(fit$model)) {
    warn_if_few_clusters(fit)
  }
  if (!is.null(fit$model$strata)) {
    warn_if_small_strata(fit)
  }
  if (has_frailty(fit$model)) {
    warn_if_small_groups(fit)
  } else if (isTRUE(fit$sample$recurs) && !is_robust(fit$model)) {
    warn_if_people_differ(fit)
  }
}

# Without clusters or a frailty, a person's events count as independent. Their
# numbers then vary as Poisson counts do.
warn_if_people_differ <- function(fit) {
  records <- fit_records(fit)
  sums <- rowsum(
    cbind(record_residuals(fit, "martingale"), event_indicator(records)),
    fit$sample$person
  )
  excess <- sums[, 1]^2 - sums[, 2]
  expected <- sums[, 2] - sums[, 1]
  ratio <- 1 + sum(excess) / sum(sums[, 2])
  if (ratio > 1.3 && sum(excess) > 4 * sqrt(2 * sum(expected^2))) {
    warn(
      sprintf("The numbers of events vary %.1f times as much ", ratio),
      "between people as this model allows. So its errors are too small, and ",
      "`survival` is below the share without an event. Set `robust = TRUE`, ",
      "or add a frailty for each person."
    )
  }
}

# Knots that follow the data can follow heaps of recorded times too. One narrow
# peak may be real; three are a comb.
warn_if_heaped <- function(fit) {
  s <- midpoints_of(fit$model$data$breaks$s)
  eta <- mean_log_hazard(fit)
  reach <- diff(range(s)) / 50
  tops <- which(diff(sign(diff(eta))) < 0) + 1
  # Each must stand out from the troughs next to it, not from those beyond.
  is_narrow <- function(k, before, after) {
    near <- intersect(which(abs(s - s[k]) < reach), before:after)
    lows <- c(min(eta[near[near <= k]]), min(eta[near[near >= k]]))
    eta[k] - max(lows) > log(2)
  }
  ends <- c(1, tops, length(s))
  at <- seq_along(tops)
  peaks <- s[tops[unlist(Map(is_narrow, tops, ends[at], ends[at + 2]))]]
  if (length(peaks) >= 3) {
    warn(
      "The hazard has narrow peaks where s is ",
      enumerate(format_apart(peaks, 2)),
      ". If times are heaped there, as at whole months or visits, the peaks ",
      "are not real, and a smaller `nseg` removes them. ",
      intervals_advice,
      class = "lexishaz_misfit"
    )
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
  count <- effective(TRUE)
  # Without clusters of the user's, each person is one.
  is_by_person <- fit$coding$specials$cluster$label %in% c("robust", "id")
  units <- if (is_by_person) "people" else "clusters"
  remedy <- if (!is_by_person) {
    frailty_advice
  } else if (!is.null(records$weight)) {
    "Look for extreme weights, and consider trimming them."
  } else {
    "Consider `robust = FALSE`."
  }
  if (count < fewest) {
    warn(
      "With only ",
      paste(format_count(length(sizes)), units),
      if (count < 0.9 * length(sizes)) {
        paste(", which count as", round(count), "of equal size")
      },
      ", robust errors are too small and unstable. ",
      remedy
    )
  } else if (length(scarce) > 0) {
    warn(
      "The robust error of ",
      as_code(scarce),
      " is too small and unstable: one of its two values rests on fewer than ",
      paste(fewest / 2, units),
      " of equal size. Merge any rare levels. ",
      remedy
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
      "exaggerates the effects of covariates, here by ",
      if (share < 0.3) sprintf("about %.0f%%", 100 * share) else "30% or more",
      ". For matched sets or other small groups, use `(1 | g)` in place of ",
      "`strata(g)`, or `survival::coxph()`."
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

# A multi-state model has no frailty, and leaves this out.
frailty_advice <- "Consider a frailty, `(1 | g)`, in their place."
