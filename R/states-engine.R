# People as the engine's cohorts, and its call.

# An average that skipped rows would describe other people than were asked for.
known_people <- function(columns, sides, is_average) {
  Map(columns, sides, f = function(columns, people) {
    is_known <- is.finite(rowSums(people_matrix(columns)))
    refuse_rows(
      is_average & !is_known & people$weights > 0,
      "Cannot average: a value is missing or out of range",
      "Remove such people."
    )
    is_known
  })
}

as_individuals <- function(columns, rows) {
  ones <- rep(1, length(rows))
  c(
    take_people(columns, rows),
    list(ends = cumsum(ones), weights = ones, shares = ones)
  )
}

# So many people give the gradient of an average.
gradient_sample <- 1000

# People who are alike count once.
as_population <- function(columns, weights) {
  rows <- which(weights > 0)
  numbers <- people_matrix(columns)[rows, , drop = FALSE]
  keys <- Filter(
    function(x) any(x != x[1]),
    lapply(seq_len(ncol(numbers)), function(j) numbers[, j])
  )
  sorted <- do.call(order, c(keys, list(rows)))
  is_new <- Reduce(
    `|`,
    lapply(keys, function(x) diff(x[sorted]) != 0),
    logical(length(rows) - 1)
  )
  is_new <- c(TRUE, is_new)
  weights <- c(rowsum(weights[rows][sorted], cumsum(is_new))) / sum(weights)
  shares <- if (length(weights) > gradient_sample) {
    marks <- (seq_len(gradient_sample) - 0.5) / gradient_sample
    tabulate(findInterval(marks, cumsum(weights)) + 1, length(weights)) /
      gradient_sample
  }
  c(
    take_people(columns, rows[sorted][is_new]),
    list(
      ends = as.double(length(weights)),
      weights = weights,
      shares = shares %||% weights
    )
  )
}

# The engine's columns: by side, then by state, then by quantity.
run_states <- function(fit, cohorts, what) {
  count <- sum(lengths(lapply(cohorts, `[[`, "state")))
  if (count == 0) {
    none <- list(
      value = numeric(),
      error = if (what$se) numeric(),
      multiple = 0
    )
    return(rep(list(none), 3 * length(fit$states) * length(cohorts)))
  }
  cohorts <- lapply(cohorts, function(cohort) {
    cohort$causes <- lapply(seq_along(fit$fits), function(k) {
      cause <- c(engine_hazard(fit$fits[[k]], what$se), cohort$designs[[k]])
      if (what$se) {
        cause$covariance$between <- unname(fit$between[[k]])
      }
      cause
    })
    cohort
  })
  ends <- lapply(fit$transitions[c("from", "to")], function(x) {
    as.double(match(x, fit$states))
  })
  found <- engine(
    "states",
    c(
      ends,
      list(
        states = length(fit$states),
        cohorts = cohorts,
        times = rep(what$times - what$from, length(cohorts[[1]]$ends)),
        band = if (what$simultaneous) what$level
      )
    ),
    progress = function(done) sprintf("Predicting: %.0f%%", 100 * done / count)
  )
  if (!found$exact) {
    warn(
      "Some hazard is too steep to follow closely, so the probabilities are ",
      "approximate. Check the transitions' fits for a runaway effect."
    )
  }
  errors <- lapply(found$columns[3 * seq_along(fit$states) - 2], `[[`, "error")
  if (any(unlist(errors) > 1, na.rm = TRUE)) {
    warn(
      "Some probabilities have errors above 1, so do not report them. Check ",
      "the transitions' fits; for sampling weights, set `robust = TRUE`."
    )
  }
  found$columns
}
