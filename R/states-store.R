# The histories as a fit keeps them.

# The `rows` that all transitions are fitted to, numbered as the data's are, and
# the `names` of our columns in them. An environment is saved only once.
store_histories <- function(data, wanted, moves, about) {
  at <- match(seq_len(nrow(data)), moves$row)
  kept <- lapply(pick_fields(as.list(data), wanted), own_copy)
  for (name in intersect(about$running, names(kept))) {
    kept[[name]] <- kept[[name]] - moves$start[at]
  }
  tidy <- function(x) tidy_times(x - moves$entered, moves$stop)
  none <- make.unique(c(about$states, "(none)"))[length(about$states) + 1]
  own <- c(
    moves[c("id", "start", "stop", "stay", "known", "weight", "cluster")],
    pick_fields(moves, c("goal", "lead", "noted_entry", "noted_s")),
    list(
      from = factor(moves$from, about$states),
      to = factor(
        replace(moves$to, is.na(moves$to), none),
        c(none, about$states)
      ),
      entry = tidy(moves$start),
      s = tidy(moves$stop)
    ),
    lapply(pick_fields(moves, c("u", "v")), `+`, moves$entered)
  )
  own <- lapply(Filter(length, own), `[`, at)
  names <- names(own)
  names <- ifelse(names %in% wanted, paste0(".", names), names)
  rows <- structure(
    c(kept, stats::setNames(own, names)),
    class = "data.frame",
    row.names = .set_row_names(nrow(data))
  )
  list2env(
    list(
      rows = rows,
      names = stats::setNames(names, names(own)),
      running = about$running
    ),
    parent = emptyenv()
  )
}

# Our columns under their own names, for the rows in use, in order.
stored_moves <- function(store) {
  if (is.null(store$rows)) {
    abort(
      "This needs the histories, which `without_records()` has dropped. Use ",
      "the original fit, or for a prediction give `newdata`."
    )
  }
  moves <- stats::setNames(store$rows[store$names], names(store$names))
  moves$row <- seq_len(nrow(moves))
  moves[order(moves$stay, moves$start, na.last = NA), ]
}

# The same with each person's time covered once, even if the data have a row
# for each possible move.
histories_of <- function(store) {
  moves <- stored_moves(store)
  if (is.null(moves$lead)) {
    return(moves)
  }
  moves <- moves[moves$lead, ]
  covered <- duplicated(moves$stay) *
    pmax(previous(moves$stop) - moves$start, 0, na.rm = TRUE)
  moves[c("start", "entry")] <- moves[c("start", "entry")] + covered
  moves
}

# The states that are only `original`, and what the data cover: the `first` and
# `last` time, the `last_entry`, how `late` nearly all moves come, the `state`
# in which most start, how long `before` time 0 a stay began, the numbers of
# `people` and `clusters`, and the range of each clock.
extent_of <- function(store) {
  moves <- histories_of(store)
  is_entered <- abs(moves$start - moves$entry) > 1e-8 * moves$stop
  starts <- table(moves$from[!duplicated(moves$id)])
  c(
    list(
      first = min(moves$start),
      last = max(moves$stop),
      last_entry = max(moves$start[!duplicated(moves$id)]),
      late = stats::quantile(
        moves$stop[as.integer(moves$to) > 1],
        0.99,
        names = FALSE
      ),
      people = sum(starts),
      clusters = if (!is.null(moves$cluster)) max(moves$cluster),
      state = names(which.max(starts)),
      original = setdiff(
        levels(moves$from),
        c(as.character(moves$to), as.character(moves$from[is_entered]))
      ),
      before = max(moves$entry - moves$start, 0)
    ),
    lapply(pick_fields(moves, c("u", "v")), function(x) {
      range(x + moves$entry, x + moves$s)
    })
  )
}
