# From a request about states to its columns.

state_quantities <- c("probability", "time_in_state", "ever", "entries")

# Those that a reference also gives a ratio of.
state_ratios <- c("probability", "entries")

# The answer as users get it: a row for each person or group, time and state.
state_frame <- function(fit, request) {
  sides <- state_sides(request)
  points <- sides[[1]]
  times <- request$times
  states <- length(fit$states)
  check_state_size(request, nrow(points$data) * states)
  from <- points$origin %||% rep(points$from, each = length(times))
  elapsed <- ifelse(points$times < from, NA, points$times - from)
  is_known <- Reduce(`&`, lapply(sides, known_populations))
  warn_if_partial(fit)
  found <- run_states(fit, sides, is_known, elapsed, request)
  wholes <- list(
    probability = 1,
    time_in_state = rep(elapsed, each = states),
    ever = 1,
    entries = Inf
  )
  for (kind in names(wholes)) {
    x <- found[[kind]][[1]]
    x$value <- pmin(pmax(x$value, 0), wholes[[kind]])
    found[[kind]][[1]] <- c(x, list(whole = wholes[[kind]]))
  }
  data <- repeat_rows(points$data, states)
  data$state <- rep(factor(fit$states, fit$states), length.out = nrow(data))
  share <- do.call(pmax, lapply(sides, share_beyond_states, fit))
  share[is.na(elapsed) | rep(!is_known, each = length(times))] <- NA
  add_columns(
    list(data = list2DF(as.list(data), nrow(data))),
    c(
      quantity_columns(request, found),
      extrapolation_columns(rep(share, each = states), request$mode)
    )
  )
}

# Rows of possible moves may have left some people out of a risk set.
warn_if_partial <- function(fit) {
  if (length(fit$partial) > 0) {
    warn(
      "In the data, not everybody was at risk of ",
      as_quoted(fit$partial),
      ", but predictions take everybody to be. For those who are not, fit ",
      "their rows alone, or give them a state of their own."
    )
  }
}

# The points of each side. A person is a population of one.
state_sides <- function(request) {
  times <- request$times
  lapply(
    Filter(length, list(request$people, request$reference)),
    function(people) {
      if (request$mode == "average") {
        refuse_rows(
          !is.finite(rowSums(people_matrix(people))) & people$weights > 0,
          "Cannot average: a value is missing or out of range",
          "Remove such people, or set `outside = \"nearest\"`.",
          people$kept
        )
        return(in_groups(people, "average", times))
      }
      count <- length(people$state)
      data <- repeat_rows(people$data, length(times))
      names(data)[names(data) == "state"] <- "initial_state"
      data$s <- rep(times, count)
      new_points(
        people,
        data = data,
        weights = rep(1, count),
        ends = as.double(seq_len(count)),
        times = data$s
      )
    }
  )
}

# All that tells people apart but their state, with a row for each.
people_matrix <- function(people) {
  do.call(cbind, c(known_columns(people), list(people$duration)))
}

known_populations <- function(points) {
  if (points$mode == "average") {
    !logical(length(points$ends))
  } else {
    is.finite(rowSums(people_matrix(points)))
  }
}

check_state_size <- function(request, rows) {
  is_average <- request$mode == "average"
  check_size(
    rows,
    "state_rows",
    "rows of predictions",
    "Use fewer `times`, or set `average = TRUE`."
  )
  check_size(
    length(request$people$state),
    if (request$se && !is_average) "state_people" else "state_lives",
    "people to follow",
    if (is_average) {
      "Average over a sample."
    } else {
      "Predict in pieces, or set `average = TRUE` or `se = FALSE`."
    }
  )
  check_size(
    rows * request$simultaneous,
    "state_band",
    "points in simultaneous bands",
    "Use fewer rows or `times`."
  )
}

# For each kind, a list of one `value`, `error` and `multiple`, by population,
# time and state. `elapsed` is the time since the start, by the first two.
run_states <- function(fit, sides, is_known, elapsed, request) {
  states <- length(fit$states)
  is_run <- rep(is_known, each = length(request$times))
  found <- if (any(is_known)) {
    cohorts <- state_cohorts(fit, sides, is_known, request$se)
    call_states(fit, cohorts, pmax(elapsed[is_run], 0, na.rm = TRUE), request)
  }
  # The engine's columns are in blocks: the quantities, their differences and
  # the ratios. Each is by state, and then by quantity.
  blocks <- list(
    state_quantities,
    paste0(state_quantities, "_difference"),
    paste0("log_", state_ratios, "_ratio")
  )[seq_len(if (length(sides) == 1) 1 else 3)]
  kinds <- unlist(lapply(blocks, rep, states))
  place <- replace(cumsum(is_run), !is_run | is.na(elapsed), NA)
  gather <- function(kind) {
    own <- found[kinds == kind]
    pick <- function(key) {
      x <- do.call(rbind, lapply(own, `[[`, key)) %||% matrix(NA_real_, states)
      as_missing(c(x[, place]))
    }
    multiple <- vapply(own, `[[`, 0, "multiple")
    list(list(
      value = pick("value"),
      error = if (request$se) pick("error"),
      multiple = if (length(own) > 0) multiple else 0
    ))
  }
  lapply(stats::setNames(nm = unique(kinds)), gather)
}

call_states <- function(fit, cohorts, times, request) {
  count <- sum(lengths(lapply(cohorts, `[[`, "state")))
  cohorts <- lapply(cohorts, function(cohort) {
    cohort$causes <- lapply(seq_along(fit$fits), function(k) {
      cause <- c(engine_hazard(fit$fits[[k]], request$se), cohort$designs[[k]])
      if (request$se) {
        cause$covariance$between <- unname(fit$between[[k]])
        cause$covariance$loadings <- fit$fits[[k]]$estimates$loadings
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
        times = on_whole_steps(times, fit$step),
        step = step_for(fit$step, times),
        band = if (request$simultaneous) request$level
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
  first <- 1 + length(state_quantities) * (seq_along(fit$states) - 1)
  errors <- lapply(found$columns[first], `[[`, "error")
  if (any(unlist(errors) > 1, na.rm = TRUE)) {
    warn(
      "Some probabilities have errors above 1, so do not report them. Check ",
      "the transitions' fits; for sampling weights, set `robust = TRUE`."
    )
  }
  found$columns
}

# For each population and time, the share of its people who are beyond the data
# by then: in time, on a clock, or in their first stay.
share_beyond_states <- function(points, fit) {
  from <- rep_len(points$origin %||% points$from, length(points$state))
  reach <- rep(fit$seen$last, length(from))
  for (axis in names(fit$clocks)) {
    seen <- fit$seen[[axis]]
    is_early <- points[[axis]] + from < seen[1] - 1e-9 * diff(seen)
    reach <- pmin(reach, ifelse(is_early, -Inf, seen[2] - points[[axis]]))
  }
  for (k in seq_along(fit$fits)) {
    there <- which(points$state == fit$transitions$from[k])
    reach[there] <- pmin(
      reach[there],
      stay_reach(fit$fits[[k]], take_people(points, there), k, from[there])
    )
  }
  reach[is.na(reach) | points$is_moved %||% FALSE] <- -Inf
  share_beyond(reach + 1e-9 * fit$seen$last, points)
}

# Until when the data of transition `k` cover the first stay of some `people`.
stay_reach <- function(transition, people, k, from) {
  entered <- from - people$duration
  axes <- names(spline_counts(transition$model$bases))
  if (length(entered) == 0 || ignores_duration(transition)) {
    return(Inf)
  }
  stay <- lapply(people[intersect(c("u", "v"), axes)], `+`, entered)
  stay <- new_points(stay, s = people$duration, designs = people$designs[k])
  entered + path_reach(list(transition), stay, people$duration)
}
