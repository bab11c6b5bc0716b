#' Predict the states of a multi-state model
#'
#' Gives the probability of being in each state, the expected time spent there,
#' and the probability of having been there, with errors and limits. They are
#' computed from the hazards without simulation, to about 1e-6; in an average
#' over more than 20 people, to about 1e-5.
#'
#' Covariates stay as given, so one that changes during follow-up should be a
#' state instead. Where a stay outlasts all that were seen, or its
#' clock leaves the data, the hazard stays as the surface ends.
#'
#' Errors come from the delta method. Limits are found on the logit scale, and
#' are symmetric for differences. In an average over more than 1,000 different
#' people the errors, though not the estimates, come from an even sample of
#' 1,000, and are within about 2% of the exact ones.
#'
#' @param object A fit from [multistate()].
#' @param newdata Data frame with the covariates, and the columns of `u` as they
#'   are at time 0. It may be `NULL` if the model has none, or in an average:
#'   that is then over the people of the fit, or with a later `from` over those
#'   who are followed at that time.
#' @param times Numeric vector: times since the start of the history. `NULL`
#'   takes some round ones.
#' @param state The state at the time `from`: a string, one per row, or a
#'   column's name. `NULL` takes the fit's column of states, or `state`, if
#'   `newdata` has it, and otherwise the state in which most people start.
#' @param from Number: the time at which the prediction starts. `NULL` is the
#'   first time in the data.
#' @param duration The time already spent in `state`: a number, one per row, or
#'   a column's name. `NULL` takes a column `duration`, or else 0. In a state
#'   that nobody enters, it is `from`.
#' @param reference Data frame with one row or one per row of `newdata`, or
#'   `NULL`. What it leaves out is taken from each row. It may also hold a
#'   `state` and a `duration`. In an average it can be another population.
#' @param average `TRUE` or `FALSE`: whether to average over the people, who are
#'   taken as fixed. Of rows with the fit's `id` and times, the first counts.
#' @inheritParams predict.lexishaz
#' @param simultaneous `TRUE` or `FALSE`: whether the limits of each quantity
#'   and state hold at all rows at once.
#' @return A data frame with a row per person, time `s` and `state`. It has the
#'   columns of `newdata`, where one named `state` becomes `initial_state`, and
#'   * `probability`: of being in the state at `s`;
#'   * `time_in_state`: the expected time there between `from` and `s`;
#'   * `ever`: the probability of having been there in that time;
#'   * with a `reference`, each of these with `_difference`;
#'   * for all those, `se_<name>`, `<name>_lower` and `<name>_upper`;
#'   * `extrapolated`: whether the time, the clock or the first stay goes beyond
#'     the data. In an average, that holds for over 5% of the people.
#' @seealso `vignette("multistate")`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' treated <- data.frame(rx = "Lev+5FU")
#' found <- predict(fit, treated, times = 5, reference = data.frame(rx = "Obs"))
#' found[c("state", "probability", "time_in_state", "time_in_state_difference")]
#'
#' # Alive at two years, half a year after a relapse
#' predict(fit, treated, 5, state = "relapse", from = 2, duration = 0.5)[1:6]
#' @export
predict.lexishaz_multistate <- function(
  object,
  newdata = NULL,
  times = NULL,
  ...,
  state = NULL,
  from = NULL,
  duration = NULL,
  reference = NULL,
  average = FALSE,
  weights = NULL,
  level = 0.95,
  se = TRUE,
  simultaneous = FALSE
) {
  check_dots(...)
  fit <- open_states(object)
  start <- list(
    state = column_or_value(substitute(state), state, newdata),
    from = read_start(from, fit),
    duration = column_or_value(substitute(duration), duration, newdata)
  )
  weights <- read_weights_argument(
    substitute(weights),
    weights,
    newdata,
    parent.frame()
  )
  if (!check_flag(average, "average")) {
    warn_ignored(list(weights = weights), "without `average = TRUE`")
  }
  sides <- list(state_people(
    fit,
    newdata,
    start,
    average,
    if (average) weights
  ))
  if (!is.null(reference)) {
    sides[[2]] <- reference_people(fit, sides[[1]], reference, start, average)
  }
  what <- list(
    times = read_state_times(times, start$from, fit),
    from = start$from,
    average = average,
    level = check_level(level, "level"),
    se = check_flag(se, "se"),
    simultaneous = check_flag(simultaneous, "simultaneous")
  )
  given <- if (!average) sub("^state$", "initial_state", names(sides[[1]]$data))
  used <- c(
    state_variables(fit),
    "state",
    "initial_state",
    all.vars(fit$columns$state),
    unlist(Filter(is_string, start))
  )
  table <- as_prediction(
    state_frame(fit, sides, what),
    fit$fits,
    c(given, "s", "state"),
    c("probability_difference", "probability"),
    used
  )
  attr(table, "about")$titles <- list(s = time_label(fit))
  table
}

time_label <- function(fit) {
  unit <- fit$fits[[1]]$clocks$unit
  paste0(fit$label %||% "Time", if (!is.null(unit)) paste0(" (", unit, ")"))
}

read_start <- function(from, fit) {
  if (is.character(from)) {
    abort(
      "`from` is the time at which a prediction starts. For the state, ",
      "give `state`."
    )
  }
  from <- read_time(from %||% fit$seen$first, "`from`", fit$fits[[1]]$clocks)
  check_positive(from, "from", or_zero = TRUE)
}

read_state_times <- function(times, from, fit) {
  if (is.null(times)) {
    times <- pretty(c(from, max(from, fit$seen$last)))
    times <- times[times > from & times <= fit$seen$last]
  }
  times <- check_numbers(
    read_time(times, "`times`", fit$fits[[1]]$clocks),
    "times",
    NULL
  )
  if (any(times < from)) {
    abort(
      sprintf(
        "`times` holds %s, which is before `from`, %s. ",
        format(min(times)),
        format(from)
      ),
      "Times count from the start of the history."
    )
  }
  if (max(times) > 1.05 * fit$seen$last) {
    warn(
      sprintf(
        "The data end at %s, and `times` goes on to %s. ",
        format(fit$seen$last, digits = 4),
        format(max(times))
      ),
      "Beyond the data, hazards stay as they end."
    )
  }
  times
}

state_quantities <- c("probability", "time_in_state", "ever")

state_frame <- function(fit, sides, what) {
  count <- if (what$average) 1 else nrow(sides[[1]]$data)
  check_state_size(sides, count * length(what$times) * length(fit$states), what)
  columns <- lapply(sides, state_columns, fit = fit, from = what$from)
  is_known <- known_people(columns, sides, what$average)
  known <- if (what$average) {
    1
  } else {
    which(is_known[[1]] & is_known[[length(sides)]])
  }
  cohorts <- Map(columns, sides, f = function(columns, people) {
    if (what$average) {
      as_population(columns, people$weights)
    } else {
      as_individuals(columns, known)
    }
  })
  found <- run_states(fit, cohorts, what)
  at <- expand.grid(
    state = seq_along(fit$states),
    time = seq_along(what$times),
    row = seq_len(count)
  )
  place <- at$time + length(what$times) * (match(at$row, known) - 1)
  result <- if (what$average) list2DF(nrow = 1) else sides[[1]]$data
  names(result)[names(result) == "state"] <- "initial_state"
  result <- list2DF(lapply(result, take_rows, at$row), nrow(at))
  result$s <- what$times[at$time]
  result$state <- factor(fit$states, fit$states)[at$state]
  for (side in seq_along(sides)) {
    for (k in seq_along(state_quantities)) {
      own <- found[
        k + 3 * (seq_along(fit$states) - 1 + (side - 1) * length(fit$states))
      ]
      limits <- state_limits(
        own,
        cbind(place, at$state),
        if (k == 2) result$s - what$from else 1,
        side == 2,
        what
      )
      name <- paste0(state_quantities[k], if (side == 2) "_difference")
      result[names(name_limits(limits, name))] <- limits
    }
  }
  beyond <- Map(beyond_states, columns, sides, list(fit), list(what))
  result$extrapolated <- Reduce(`|`, beyond)[cbind(at$row, at$time)]
  result
}

check_state_size <- function(sides, rows, what) {
  if (what$simultaneous && !what$se) {
    abort("`simultaneous = TRUE` asks for limits, so it needs `se = TRUE`.")
  }
  check_size(
    rows,
    "state_rows",
    "rows of predictions",
    "Use fewer `times`, or set `average = TRUE`."
  )
  check_size(
    length(sides[[1]]$state),
    if (what$se && !what$average) "state_people" else "state_lives",
    "people to follow",
    if (what$average) {
      "Average over a sample."
    } else {
      "Predict in pieces, or set `average = TRUE` or `se = FALSE`."
    }
  )
  check_size(
    rows * what$simultaneous,
    "state_band",
    "points in simultaneous bands",
    "Use fewer rows or `times`."
  )
}

# `columns` holds a quantity for each state, and `at` a place in it and a state.
state_limits <- function(columns, at, whole, is_difference, what) {
  pick <- function(key) {
    as_missing(do.call(cbind, lapply(columns, `[[`, key))[at])
  }
  x <- list(
    value = pick("value"),
    error = if (what$se) pick("error"),
    whole = whole
  )
  multiples <- pmax(
    stats::qnorm((1 + what$level) / 2),
    vapply(columns, `[[`, 0, "multiple")
  )
  if (is_difference) {
    return(normal_limits(x, multiples[at[, 2]]))
  }
  x$value <- pmin(pmax(x$value, 0), whole)
  share_limits(x, multiples[at[, 2]])
}

# By person, or for their average, and by time: whether that leaves the data.
beyond_states <- function(columns, people, fit, what) {
  longest <- unname(fit$seen$longest[columns$state])
  room <- pmin(
    fit$seen$last - what$from,
    longest - columns$duration,
    na.rm = TRUE
  )
  for (axis in names(fit$clocks)) {
    seen <- fit$seen[[axis]]
    room <- pmin(
      room,
      ifelse(
        columns[[axis]] < seen[1] - 1e-9 * diff(seen),
        -1,
        seen[2] - columns[[axis]]
      )
    )
  }
  times <- (what$times - what$from) * (1 - 1e-9)
  if (!what$average) {
    return(outer(c(room), times, `<`))
  }
  sorted <- order(room)
  shares <- c(0, cumsum(people$weights[sorted])) / sum(people$weights)
  rbind(shares[findInterval(times, sort(room), left.open = TRUE) + 1] > 0.05)
}
