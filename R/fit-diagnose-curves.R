# Survival and incidence of a whole sample: under the fit, and without a model.

# Whether the user gave intervals, as opposed to rounded times.
has_intervals <- function(fit) {
  !is.null(fit$model$data$records$right) && is.null(fit$sample$rounding)
}

# Whether Kaplan-Meier applies. If not, a life table takes its place.
has_product_limit <- function(fit) {
  is.null(fit_records(fit)$exposure) &&
    !has_intervals(fit) &&
    !is_excess(fit$model)
}

# A table for each cause, or one of survival. `counts` holds each fit's events
# by fine cell.
compare_curves <- function(fits, counts) {
  s <- sort(unique(unlist(lapply(counts, function(x) x$breaks$s))))
  life_table <- function(events) {
    steps <- Map(mean_hazard_steps, fits, counts, events, list(s))
    found <- lapply(engine("incidence", list(steps = steps, rows = 1)), c)
    if (is.null(names(fits))) list(1 - found[[1]]) else found
  }
  observed <- if (!has_product_limit(fits[[1]])) {
    life_table("observed")
  } else {
    product_limit(fits, s)
  }
  tables <- Map(
    function(observed, fitted) data.frame(s, observed, fitted),
    observed,
    life_table("expected")
  )
  stats::setNames(tables, names(fits))
}

# The rise, up to each `s`, of the cumulative hazard of those at risk. Unlike a
# mean of survival curves, it allows for late entry and for split records.
mean_hazard_steps <- function(fit, counts, events, s) {
  known <- fit_records(list(
    model = as_fitted(with_data(fit$model, dispersion = NULL))
  ))
  known[c("u", "v", "stratum", "right", "life_table")] <- list(NULL)
  breaks <- counts$breaks$s
  exposure <- c(tabulate_records(known, list(s = breaks))$exposure) +
    colSums(counts$in_windows)
  steps <- ifelse(exposure > 0, colSums(counts[[events]]) / exposure, 0) *
    diff(breaks)
  diff(c(0, stats::approx(breaks, cumsum(c(0, steps)), s, rule = 2)$y))
}

# Kaplan-Meier, or Aalen-Johansen. A rounded event counts at its unit's end.
product_limit <- function(fits, s) {
  outcome <- observed_outcome(fits)
  records <- new_records(
    outcome$exit,
    outcome$cause,
    entry = if (outcome$is_late) outcome$entry,
    weight = outcome$weight
  )
  found <- engine(
    "product_limit",
    list(records = records, causes = length(fits), s = s)
  )
  if (is.null(names(fits))) list(1 - found[[1]]) else found
}
