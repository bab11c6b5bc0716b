# An excess hazard can be zero, or below, where its logarithm has no maximum.

is_excess <- function(model) isTRUE(model$excess)

# A ratio to the population's rate has no such trouble.
is_relative <- function(model) isTRUE(model[["relative"]])

# Half an event that is surely an excess, spread over all cells, gives the fit
# a maximum. It is added only if the engine found none.
with_floor <- function(model, answer) {
  result <- answer$value
  is_sound <- !is.null(result) &&
    all(
      result$newton_converged,
      result$search_converged,
      !result$drifting,
      length(result$undetermined) == 0
    )
  may_help <- all(
    is_excess(model),
    is.null(model$pseudo_events),
    answer$error == "diverged"
  )
  if (may_help && !is_sound) new_model(model, pseudo_events = 0.5)
}

# The `s` from which under 5% of the deaths are put down to the excess, if ten
# or more follow it. `counts` is from count_events_by_cell().
find_vanishing <- function(fit, counts) {
  records <- replace(fit_records(fit), c("u", "v", "stratum"), list(NULL))
  breaks <- counts$breaks$s
  after <- function(x) rev(cumsum(rev(x)))
  deaths <- after(c(tabulate_records(records, list(s = breaks))$events))
  share <- after(colSums(counts$expected)) / deaths
  is_gone <- after(share >= 0.05 & deaths >= 10) == 0 & deaths >= 10
  if (any(is_gone, na.rm = TRUE)) breaks[which.max(is_gone)]
}

describe_vanishing <- function(from, start) {
  paste0(
    "The excess hazard has vanished",
    if (from > start) paste(" from s =", format(from, digits = 2), "on"),
    ": it accounts for under 5% of the deaths",
    if (from > start) " there",
    "."
  )
}

# The sum of the known rates at the events, which tells sets of rates apart.
known_rate_total <- function(fit) {
  records <- fit$model$data$records
  if (is_relative(fit$model)) {
    return(-sum(fit$estimates$exposure))
  }
  if (is.null(records$background)) {
    return(0)
  }
  sum(records$background * event_indicator(records) * (records$weight %||% 1))
}
