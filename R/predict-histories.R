# The state that each row of a history gives, at the time when a prediction
# starts.

# Rows of new data with the `state` of each, and the time that it was `entered`.
with_stays <- function(rows, subject) {
  spare <- setdiff(rows$names, subject$variables)
  state <- rows$state %||%
    if ("state" %in% spare) as.character(rows$data[["state"]])
  if (is.null(rows$entry %||% rows$exit) || rows$count == 0) {
    return(new_rows(rows, state = state))
  }
  sorted <- order(
    rows$person %||% seq_len(rows$count),
    rows$entry %||% rows$exit
  )
  is_next <- duplicated((rows$person %||% seq_len(rows$count))[sorted])
  earlier <- function(x) c(NA, x)[seq_along(x)]
  entry <- rows$entry[sorted] %||%
    ifelse(is_next, earlier(rows$exit[sorted]), 0)
  to <- replace(rows$to, !rows$to %in% subject$states, NA)[sorted]
  # Without their states, rows that start later than any that was fitted are the
  # rest of a history.
  first <- ifelse(
    entry > subject$last_entry * (1 + 1e-9),
    "",
    subject$first_state
  )
  reached <- ifelse(is_next, earlier(to) %||% NA, first)
  state <- state[sorted] %||%
    reached[cummax(seq_along(reached) * !is.na(reached))]
  repeats <- (to %||% NA) == state & state %in% subject$repeating_states
  starts <- !is_next |
    !(state == earlier(state)) %in% TRUE |
    (earlier(repeats) & entry > earlier(entry)) %in% TRUE
  # Whoever is in a state that nobody enters has been there from time 0.
  is_first <- !is_next & !state %in% subject$entered_states
  told <- ifelse(is_next, NA, rows$entered[sorted] %||% NA)
  since <- ifelse(is.na(told), ifelse(is_first, 0, entry), told)
  stay <- cummax(seq_along(starts) * starts)
  back <- order(sorted)
  new_rows(
    rows,
    entry = entry[back],
    state = state[back],
    entered = since[stay][back],
    is_guessed = (!is_next & !is_first & is.na(told) & entry > 0)[stay][back],
    to = if (!is.null(rows$to)) {
      replace(to, which(to == state & !repeats), NA)[back]
    }
  )
}

# Whether the times of the rows say who is followed at a later `from`. With one
# row for each person and a `state`, the user asks what would happen from there.
is_landmark <- function(rows, subject, question, from) {
  is_history <- is.null(question$state) ||
    is.null(rows$data) ||
    anyDuplicated(rows$person) > 0
  !is.null(rows$entry) && is_history && any(from > subject$start, na.rm = TRUE)
}

# The weights of those who are followed at `from`, in one of the `states`. A row
# that ends just then counts if `is_closed`, unless another carries on.
landmark_weights <- function(rows, from, states, is_closed) {
  exit <- rows$exit %||% Inf
  is_there <- rows$entry <= from & (from < exit | (is_closed & from == exit))
  latest <- order(is_there, rows$entry, decreasing = TRUE)
  is_there[latest[duplicated(rows$person[latest])]] <- FALSE
  state <- state_at(rows, from)
  (rows$weights %||% 1) * (is_there & (is.null(states) | state %in% states))
}

# A move at the very end of a row has been made by then.
has_moved <- function(rows, from) {
  (from == rows$exit %||% NA & !is.na(rows$to %||% NA)) %in% TRUE
}

state_at <- function(rows, from) {
  ifelse(rep_len(has_moved(rows, from), rows$count), rows$to, rows$state)
}

# The `from`, `state` and `duration` of each row, and the `rows` with weights
# that pick out the people.
read_starts <- function(rows, subject, question, group) {
  if (!is.null(rows$data)) {
    rows <- with_stays(rows, subject)
  }
  from <- row_values(question$from %||% subject$start, rows, "from")
  from <- read_time(from, "`from`", subject$clocks)
  refuse_rows(
    !is.finite(from) | from < 0,
    "`from` is missing or negative",
    "Give a time since the start."
  )
  is_name <- function(x) {
    is_string(x) && !x %in% setdiff(rows$names, subject$states)
  }
  named <- Filter(is_name, list(question$state))
  given <- row_values(
    if (length(named) > 0) factor(question$state) else question$state,
    rows,
    "state"
  )
  is_later <- is_landmark(rows, subject, question, from)
  own <- if (is_later) state_at(rows, from) else rows$state
  state <- rep_len(
    as.character(given %||% own %||% subject$first_state),
    rows$count
  )
  refuse_rows(
    (if (is_later) own else state) == "",
    "The state is unknown, since the rows before are missing,",
    "Give whole histories, or the covariates with `state` and `duration`."
  )
  refuse_states(state, subject$states)
  weights <- if (is_later) {
    later_weights(rows, subject, question, from, unlist(named))
  } else {
    first_weights(rows, subject, question, from, group)
  }
  # Whoever is in a state that nobody enters has been there from time 0.
  entered <- from * state %in% subject$entered_states
  stays <- which(state == rows$state & !has_moved(rows, from))
  entered[stays] <- pmin(rows$entered[stays] %||% entered[stays], from[stays])
  spare <- intersect("duration", setdiff(names(rows$data), subject$variables))
  duration <- row_values(
    question$duration %||% if (length(spare) > 0) spare,
    rows,
    "duration"
  )
  if (is.null(duration) && is_later) {
    warn_if_guessed(
      rows$is_guessed & weights > 0 & state %in% subject$timed_states
    )
  } else if (is.null(duration)) {
    inform_if_restarted(state[from > subject$start & entered == from], subject)
  }
  list(
    rows = new_rows(rows, weights = weights),
    from = from,
    state = state,
    duration = if_given(duration, read_time, "`duration`", subject$clocks) %||%
      (from - entered)
  )
}

# The weights of the rows, if their times do not say who is there at `from`.
first_weights <- function(rows, subject, question, from, group) {
  is_later_state <- rows$state != subject$first_state
  if (
    !is.null(question$state) &&
      any(from > rows$entry & from > subject$start, na.rm = TRUE)
  ) {
    inform("Each row is put in `state`, whatever its own times and state say.")
  }
  if (question$mode == "average") {
    weights <- starting_weights(rows, subject, group)
    # Whoever enters late in a later state cannot have started there.
    weights[which(rows$entry > from & is_later_state)] <- 0
    return(replace(weights, which(rows$is_spare %||% FALSE), 0))
  }
  if (
    is.null(question$state) &&
      any(is_later_state & rows$entry > from, na.rm = TRUE)
  ) {
    inform(sprintf(
      "Each row starts in its own state at time %s.",
      format(from[1])
    ))
  }
  rep(1, rows$count)
}

# Their weights if they do. One time for all picks a row of each history.
later_weights <- function(rows, subject, question, from, states) {
  is_average <- question$mode == "average"
  if (is_average) {
    warn_if_changing(rows, subject$covariates)
  }
  if (length(question$from) == 1 && !is.character(question$from)) {
    weights <- landmark_weights(rows, from, states, !is_average)
    check_followed(rows, weights, from[1], is_average)
    return(weights)
  }
  refuse_rows(
    from < rows$entry | from > rows$exit %||% Inf,
    "`from` is outside the times of its row",
    "Give a time within each row, or one time for all."
  )
  rows$weights %||% rep(1, rows$count)
}

# In a first state that repeats, a duration of 0 means an event just then. These
# are the `states` that get one.
inform_if_restarted <- function(states, subject) {
  if (
    any(states %in% intersect(subject$repeating_states, subject$first_state))
  ) {
    inform(
      "Without a `duration`, each is taken to have had an event just at ",
      "`from`. For those who have had none, it equals `from`."
    )
  }
}

warn_if_guessed <- function(is_guessed) {
  if (any(is_guessed)) {
    warn(
      "The time of entering the state is unknown ",
      in_rows(which(is_guessed)),
      ", so the start of the first row stands in. Give whole histories, or ",
      "`duration`."
    )
  }
}

refuse_states <- function(state, states) {
  if (!all(state %in% states)) {
    refuse(
      setdiff(state, states),
      "state",
      paste("among", as_quoted(states, most = 20))
    )
  }
}

check_followed <- function(rows, weights, from, is_average) {
  if (!any(weights > 0)) {
    abort(
      sprintf(
        "By the times of the rows, nobody is followed at %s",
        format(from)
      ),
      " in such a state. Choose another `from`, or give `newdata` the ",
      "covariates alone."
    )
  }
  lost <- length(unique(rows$person %||% seq_len(rows$count))) -
    sum(weights > 0)
  if (lost > 0 && !is_average) {
    inform(
      sprintf("Each history gives its state at time %s. ", format(from)),
      sprintf(
        "That leaves out the %s who are not followed then.",
        format_count(lost)
      )
    )
  }
}
