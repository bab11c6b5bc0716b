# The mean number of events, where one person can have several.

has_mean_count <- function(fit) {
  isTRUE(fit$sample$recurs) && !is_excess(fit$model)
}

# With robust errors, such a fit claims only to give the rate of events. If some
# people have many, far more have none than `exp(-cumhazard)` says.
is_rate_model <- function(fit) has_mean_count(fit) && is_robust(fit$model)

no_survival <- paste(
  "People have several events, and with robust errors the fit gives only their",
  "rate. It does not tell the share of people without an event. For that, fit",
  "the first events, a frailty, or `multistate()` with `repeats = TRUE`."
)

need_survival <- function(fit) {
  if (is_rate_model(fit)) {
    abort(
      no_survival,
      " For the mean number of events, see `mean_count` in `predict()`."
    )
  }
}

# The `columns` of an answer, with NA for what a model of rates cannot tell.
without_survival <- function(columns, fit) {
  if (!is_rate_model(fit)) {
    return(columns)
  }
  names <- c("survival", "survival_difference", "risk_ratio")
  names <- unlist(lapply(names, function(name) names(name_limits(1:4, name))))
  unknown <- intersect(names(columns), names)
  replace(columns, unknown, lapply(columns[unknown], function(x) NA_real_ * x))
}

# Counts are the engine's cumulative hazards, for an event that recurs.
count_kinds <- c(
  count = "total",
  count_difference = "total_difference",
  log_count_ratio = "log_total_ratio"
)

# As run_prediction() gives them. `run` is that with the request's points.
mean_counts <- function(request, kinds, run) {
  found <- stats::setNames(run(unname(count_kinds[kinds]), TRUE), kinds)
  fit <- request$fits[[1]]
  if (!request$se || !averages_frailty(fit, request$people$designs[[1]])) {
    return(found)
  }
  # The mean of exp(frailty) holds half its variance, which the errors so far
  # take as known. As estimated from the groups' effects, it adds this much.
  groups <- remembered(fit, "groups", length(fit$estimates$frailty$effects))
  relative <- frailty_distribution(fit)[2]^2 / (2 * groups)
  for (kind in setdiff(kinds, "log_count_ratio")) {
    x <- found[[kind]][[1]]
    found[[kind]][[1]]$error <- sqrt(x$error^2 + relative * x$value^2)
  }
  found
}
