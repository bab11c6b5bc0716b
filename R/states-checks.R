# Each history is held together row by row, and cut into stays.

for_ids <- function(id) {
  id <- unique(id)
  shown <- format(
    utils::head(id, 7),
    trim = TRUE,
    justify = "none",
    scientific = FALSE
  )
  paste(
    if (length(id) == 1) "for the id" else "for the ids",
    enumerate(c(shown, id[-seq_along(shown)]))
  )
}

refuse_ids <- function(is_bad, id, fault, remedy) {
  if (any(is_bad, na.rm = TRUE)) {
    abort(fault, " ", for_ids(id[which(is_bad)]), ". ", remedy)
  }
}

previous <- function(x) x[c(NA, seq_len(length(x) - 1))]

# The moves that are used, in order and with their `row` of the data. Each gets
# its `stay`, when that was `entered`, and whether that is `known`. `entered` is
# the user's, by row.
check_histories <- function(read, entered) {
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
  moves <- without_instants(moves[order(moves$id, moves$start, moves$stop), ])
  is_next <- duplicated(moves$id)
  if (isTRUE(read$is_inferred)) {
    latest <- cummax(
      seq_along(is_next) * (!is_next | !is.na(previous(moves$to)))
    )
    moves$from <- ifelse(is_next, previous(moves$to), "(s0)")[latest]
  }
  gap <- ifelse(is_next, moves$start - previous(moves$stop), 0)
  gap[abs(gap) < 1e-8 * moves$start] <- 0
  reached <- previous(ifelse(is.na(moves$to), moves$from, moves$to))
  check_moves(moves, gap, ifelse(is_next, reached, moves$from))
  has_moved <- is_next & !is.na(previous(moves$to))
  is_unseen <- !is_next | reached != moves$from
  moves$stay <- cumsum(has_moved | is_unseen)
  # Whoever is in a state that nobody enters has been there from the start.
  is_original <- !is_next & (moves$start == 0 | !moves$from %in% moves$to)
  since <- ifelse(is_original, 0, ifelse(is_unseen, NA, previous(moves$stop)))
  own <- entered[moves$row]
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

# A row of no length is dropped. If it moves, the row before does so instead.
without_instants <- function(moves) {
  is_empty <- moves$stop - moves$start <= 1e-10 * moves$stop
  ends <- which(is_empty & !is.na(moves$to))
  before <- cummax(seq_along(is_empty) * !is_empty)[ends]
  before[before == 0] <- NA
  is_open <- moves$id[before] == moves$id[ends] &
    is.na(moves$to[before]) &
    moves$stop[before] >= moves$start[ends] * (1 - 1e-8) &
    !duplicated(before)
  refuse_ids(
    !is_open %in% TRUE,
    moves$id[ends],
    "A state is left at the same instant as it is entered",
    paste(
      "Give each such stay some time, such as half of the unit in which times",
      "are recorded; or leave the stay out, and move straight on."
    )
  )
  moves$to[before] <- moves$to[ends]
  if (all(is.na(moves$to))) {
    abort("Nobody moves to another state, so there is no hazard to estimate.")
  }
  moves[!is_empty, ]
}

# `gap` is the time since the row before, which ended in the state `reached`.
check_moves <- function(moves, gap, reached) {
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
  refuse_ids(
    moves$to == moves$from,
    moves$id,
    "A row moves into the state that it is in",
    paste(
      "Censor a row that ends without a move. For an event that recurs, number",
      "the states: \"first\", \"second\" and so on."
    )
  )
  final <- grep(final_words, unique(moves$from), TRUE, value = TRUE)
  refuse_ids(
    moves$from %in% final,
    moves$id,
    paste("Rows follow", as_quoted(final)),
    "Remove them."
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

# The states that occur: in the given order, but with the final ones last.
order_states <- function(moves, states) {
  states <- intersect(c("(s0)", states), c(moves$from, moves$to))
  states[order(!states %in% moves$from, states %in% moves$to)]
}

# A row for each transition that somebody makes.
count_transitions <- function(moves, states, weights) {
  ends <- lapply(moves[c("to", "from")], factor, states)
  made <- which(table(ends) > 0, arr.ind = TRUE)
  time <- tapply(weights * (moves$stop - moves$start), ends$from, sum)
  data.frame(
    from = states[made[, 2]],
    to = states[made[, 1]],
    events = tapply(weights, ends, sum)[made],
    time = as.vector(time)[made[, 2]],
    row.names = paste(states[made[, 2]], "->", states[made[, 1]])
  )
}
