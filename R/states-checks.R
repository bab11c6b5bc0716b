# Each history is held together row by row, and cut into stays.

# The moves that are used, in order and with their `row` of the data. Each gets
# its `stay`, when that was `entered`, and whether that is `known`. The user's
# `options` are `entered` by row, `repeats` and `min_stay`.
check_histories <- function(read, options) {
  moves <- read$moves
  moves$row <- seq_len(nrow(moves))
  moves <- moves[moves$used, ]
  needed <- c("id", "start", "stop", if (!isTRUE(read$is_inferred)) "from")
  refuse_rows(
    !stats::complete.cases(moves[needed]) | is.infinite(moves$stop),
    "The id, a time or the state is missing",
    "Correct such histories, or leave them out whole with `subset`.",
    moves$row
  )
  refuse_ids(
    moves$start < 0 | moves$stop < moves$start,
    moves$id,
    "A row starts before time 0, or ends before it starts,",
    "Times count from the start of each history."
  )
  if (all(is.na(moves$to))) {
    abort("Nobody moves to another state, so there is no hazard to estimate.")
  }
  if (!is.null(options$min_stay)) {
    moves <- with_min_stay(moves, options$min_stay)
  }
  if (is.null(moves$goal)) {
    return(as_stays(moves, options, isTRUE(read$is_inferred)))
  }
  refuse_repeats(moves$goal == moves$from & !options$repeats, moves$id)
  moves <- with_leads(moves)
  leads <- moves[moves$lead, ]
  leads$start <- leads$cut
  with_stays_of_leads(moves, as_stays(leads, options, FALSE))
}

# The same for rows that should not overlap. If their states are `inferred`,
# each is where the move before led.
as_stays <- function(moves, options, inferred) {
  moves <- without_instants(moves[order(moves$id, moves$start, moves$stop), ])
  is_next <- duplicated(moves$id)
  if (inferred) {
    latest <- cummax(
      seq_along(is_next) * (!is_next | !is.na(previous(moves$to)))
    )
    moves$from <- ifelse(is_next, previous(moves$to), "(s0)")[latest]
  }
  gap <- ifelse(is_next, moves$start - previous(moves$stop), 0)
  gap[abs(gap) < 1e-8 * moves$start] <- 0
  reached <- previous(ifelse(is.na(moves$to), moves$from, moves$to))
  check_moves(moves, gap, ifelse(is_next, reached, moves$from), options$repeats)
  has_moved <- is_next & !is.na(previous(moves$to))
  is_unseen <- !is_next | reached != moves$from
  moves$stay <- cumsum(has_moved | is_unseen)
  # Whoever is in a state that nobody enters has been there from the start.
  is_original <- !is_next & (moves$start == 0 | !moves$from %in% moves$to)
  since <- ifelse(is_original, 0, ifelse(is_unseen, NA, previous(moves$stop)))
  own <- options$entered[moves$row]
  is_told <- is_unseen & !is.na(own %||% NA)
  refuse_ids(
    is_told & own > moves$start,
    moves$id,
    "`entered` is after the start of its row",
    paste0(
      "It is the time at which the state was entered, on the clock of the ",
      "response."
    )
  )
  since[is_told] <- own[is_told]
  first <- match(moves$stay, moves$stay)
  moves$known <- !is.na(since[first])
  moves$entered <- pmin(since, moves$start, na.rm = TRUE)[first]
  moves
}


# `gap` is the time since the row before, which ended in the state `reached`.
check_moves <- function(moves, gap, reached, repeats) {
  refuse_ids(
    gap < 0 &
      moves$start == previous(moves$start) &
      moves$stop == previous(moves$stop),
    moves$id,
    "Rows overlap, with the same start and stop,",
    paste(
      "If a stay has a row for each possible move, give the column of that",
      "move's state as `to`, and a 0/1 status in the response. Otherwise",
      "remove the copies."
    )
  )
  refuse_ids(
    gap < 0,
    moves$id,
    "Rows overlap",
    "Each must start where the one before ended: the clock does not restart."
  )
  refuse_ids(
    gap == 0 & reached != moves$from,
    moves$id,
    "A row starts in another state than the one before ended in",
    "Check `istate`, and that each move is recorded."
  )
  refuse_repeats(moves$to == moves$from & !repeats, moves$id)
  final <- grep(final_words, unique(moves$from), TRUE, value = TRUE)
  refuse_ids(
    moves$from %in% final,
    moves$id,
    paste("Rows follow", as_quoted(final)),
    "Remove them; or if the times are lengths of stays, add them up first."
  )
  if (any(gap > 0)) {
    warn(
      "Histories have gaps ",
      for_ids(moves$id[gap > 0]),
      ". That time is not at risk, and whoever is in the same state ",
      "after it is ",
      "taken to have stayed there."
    )
  }
}

refuse_repeats <- function(is_bad, id) {
  refuse_ids(
    is_bad,
    id,
    "A row moves into the state that it is in",
    paste(
      "For an event that recurs, set `repeats = TRUE`. Otherwise censor a row",
      "that ends without a move.",
      visits_advice
    )
  )
}

# The states that occur: in the given order, but with the final ones last.
order_states <- function(moves, states) {
  states <- intersect(c("(s0)", states), c(moves$from, moves$to))
  states[order(!states %in% moves$from, states %in% moves$to)]
}

# Which of the `moves` are at risk of a `transition`.
is_at_risk <- function(moves, transition) {
  moves$from == transition$from &
    (moves$goal %||% transition$to) == transition$to
}

# The transitions that people in their state are not always at risk of.
partial_transitions <- function(moves, table) {
  if (is.null(moves$goal)) {
    return(NULL)
  }
  time <- function(rows) sum(moves$stop[rows] - moves$start[rows])
  times <- tapply(seq_len(nrow(moves)), moves[c("from", "goal")], time)
  leads <- moves[moves$lead, ]
  cut <- pmax(
    leads$start,
    duplicated(leads$stay) * previous(leads$stop),
    na.rm = TRUE
  )
  whole <- tapply(leads$stop - cut, leads$from, sum)[table$from]
  rownames(table)[times[as.matrix(table[c("from", "to")])] < 0.99 * whole]
}

# A row for each transition that somebody makes.
list_transitions <- function(moves, states) {
  is_own <- which(moves$to == moves$goal %||% moves$to)
  ends <- lapply(moves[is_own, c("to", "from")], factor, states)
  made <- which(table(ends) > 0, arr.ind = TRUE)
  data.frame(
    from = states[made[, 2]],
    to = states[made[, 1]],
    row.names = paste(states[made[, 2]], "->", states[made[, 1]])
  )
}
