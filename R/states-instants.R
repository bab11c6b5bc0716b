# Stays of no length: two moves that are recorded at the same time.

has_no_length <- function(moves) moves$stop - moves$start <= 1e-10 * moves$stop

refuse_instants <- function(is_bad, id) {
  refuse_ids(
    is_bad,
    id,
    "A state is left at the same instant as it is entered",
    paste(
      "Give such stays a length with `min_stay`: half of the unit in which",
      "times are recorded, as in `min_stay = 0.5` for whole days.",
      visits_advice
    )
  )
}

# A row of no length is dropped. If it moves, the row before does so instead.
without_instants <- function(moves) {
  is_empty <- has_no_length(moves)
  ends <- which(is_empty & !is.na(moves$to))
  before <- cummax(seq_along(is_empty) * !is_empty)[ends]
  before[before == 0] <- NA
  is_open <- moves$id[before] == moves$id[ends] &
    is.na(moves$to[before]) &
    moves$stop[before] >= moves$start[ends] * (1 - 1e-8) &
    !duplicated(before)
  refuse_instants(!is_open %in% TRUE, moves$id[ends])
  moves$to[before] <- moves$to[ends]
  moves[!is_empty, ]
}

# Gives the length `min_stay` to each stay that is left at once. That time is
# taken from the stay before, so that the last move keeps its time; at the start
# of a history, it is taken from the stay after.
with_min_stay <- function(moves, min_stay) {
  at <- time_numbers(moves, 1)
  is_empty <- has_no_length(moves)
  stay <- number_combinations(list(
    at$stop,
    is_empty,
    if (is.null(moves$goal)) moves$row else moves$from
  ))
  made <- which(is_empty & !is.na(moves$to))
  made <- made[!duplicated(stay[made])]
  ending <- which(!is_empty)[order(is.na(moves$to[!is_empty]))]
  place <- numeric(nrow(moves))
  for (rows in split(made, at$stop[made])) {
    before <- ending[match(at$stop[rows[1]], at$stop[ending])]
    place[chained(moves, rows, moves$to[before])] <- seq_along(rows)
  }
  counts <- tabulate(at$stop[made], max(at$stop))
  has_before <- tabulate(at$stop[ending], max(at$stop)) > 0
  earlier <- min_stay * counts * has_before
  later <- min_stay * counts * !has_before
  place <- place[made][match(stay, stay[made])]
  stop <- moves$stop -
    earlier[at$stop] +
    min_stay * ifelse(is.na(place), 0, place)
  start <- ifelse(is.na(place), moves$start + later[at$start], stop - min_stay)
  is_kept <- !is_empty | !is.na(place)
  refuse_ids(
    is_kept & stop <= start,
    moves$id,
    "`min_stay` leaves no time for a neighbouring stay",
    "Choose a shorter one."
  )
  moves[c("start", "stop")] <- list(start, stop)
  moves[is_kept, ]
}

# The `rows` of one instant in the order in which their states follow on
# `state`, or where that does not tell, in that of the data.
chained <- function(moves, rows, state) {
  if (length(rows) < 2) {
    return(rows)
  }
  starts <- if (is.na(state)) {
    setdiff(moves$from[rows], moves$to[rows])
  } else {
    state
  }
  first <- c(which(moves$from[rows] %in% starts), 1)[1]
  c(rows[first], chained(moves, rows[-first], moves$to[rows[first]]))
}
