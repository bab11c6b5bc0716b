# Lives whose covariates change from row to row.
#
# Each row is a piece from `from` to `s` that carries on from the piece
# `before` it, or from none (0). The first `count` points are those asked for.

# The `person` and the `entry` of each of some `rows`, and whether they have an
# `exit`, as pieces of lives.
read_pieces <- function(rows, fit, question) {
  if (is.null(rows$data)) {
    abort("`path = TRUE` needs `newdata`, with a row for each piece of a life.")
  }
  entry <- piece_starts(fit, rows$data)
  has_ends <- !is.null(question$s) || has_time(rows$data, "s", fit$clocks)
  if (is.null(entry) && !has_ends) {
    abort(
      "With `path = TRUE`, `newdata` needs the start or the end of each row."
    )
  }
  ids <- piece_ids(fit, rows, question$id) %||% rep(1, rows$count)
  exit <- if (has_ends) find_time("s", question$s, rows$data, fit$clocks)
  if (anyNA(c(entry, exit))) {
    absent <- which(is.na((exit %||% 0) + (entry %||% 0)))
    abort("With `path = TRUE`, a time is missing ", in_rows(absent), ".")
  }
  new_rows(rows, person = identify_rows(ids), entry = entry, exit = exit)
}

as_pieces <- function(fit, people, times) {
  if (averages_frailty(fit, people$designs[[1]])) {
    abort(
      "`path = TRUE` with an average over the frailty is not supported. ",
      "Give the group, or `frailty = \"zero\"`."
    )
  }
  person <- people$rows$person
  start <- people$rows$entry
  sorted <- order(person, start %||% people$s)
  before <- rows_before(person, start %||% people$s)
  exit <- people$rows$exit %||%
    c(start, Inf)[match(seq_along(start), before, length(start) + 1)]
  start <- start %||% c(start_of(fit), exit)[before + 1]
  check_pieces(fit, list(entry = start, exit = exit, u = people$u), before)
  first <- sorted[match(person, person[sorted])]
  origin <- pmax(start[first], people$from[first] %||% -Inf)
  pieces <- new_points(
    people,
    mode = "path",
    s = exit,
    from = pmax(start, origin),
    origin = origin,
    before = before,
    count = length(before)
  )
  if (is.null(times)) {
    return(pieces)
  }
  pieces_at_times(pieces, split(sorted, match(person, person)[sorted]), times)
}

# The row of the same person that comes just before each in `time`, or 0.
rows_before <- function(person, time) {
  sorted <- order(person, time)
  before <- c(0, sorted[-length(sorted)]) * duplicated(person[sorted])
  before[order(sorted)]
}

# `lives` holds each person's rows in order.
pieces_at_times <- function(rows, lives, times) {
  current <- unlist(
    use.names = FALSE,
    lapply(lives, function(life) {
      life[
        findInterval(times, rows$s[life[-length(life)]], left.open = TRUE) + 1
      ]
    })
  )
  count <- length(current)
  # Only the pieces that lead to these need to lie in the basis.
  past <- seq_along(rows$s)[
    rows$s < max(times) & seq_along(rows$s) %in% rows$before
  ]
  data <- rows$data[current, , drop = FALSE]
  data$s <- rep_len(times, count)
  rownames(data) <- NULL
  new_points(
    take_people(rows, c(current, past)),
    mode = "path",
    data = data,
    s = c(data$s, rows$s[past]),
    before = match(rows$before[c(current, past)], past, -count) +
      as.double(count),
    count = count,
    origin = rows$origin[current]
  )
}

# The points that are rows of the answer.
answered_points <- function(points) {
  if (is.null(points$before)) {
    points
  } else {
    new_points(take_people(points, seq_len(points$count)))
  }
}

# Whether each piece, or one before it, is `marked`.
marked_before <- function(marked, before) {
  repeat {
    more <- marked | c(FALSE, marked)[before + 1]
    if (identical(more, marked)) {
      return(marked)
    }
    marked <- more
  }
}

piece_starts <- function(fit, data) {
  exprs <- c(fit$clocks$entry, expression(entry, start, tstart))
  expr <- Find(function(expr) can_evaluate(expr, data), exprs)
  time_in(expr, data, fit$clocks)
}

piece_ids <- function(fit, rows, id = NULL) {
  row_values(id, rows, "id") %||%
    value_in(fit$sample$columns[["id"]], rows$data)
}

check_pieces <- function(fit, pieces, before) {
  refuse_pieces <- function(is_bad, fault, remedy) {
    refuse_rows(
      is_bad,
      paste("In `newdata` with `path = TRUE`,", fault),
      remedy
    )
  }
  earlier <- function(x) c(NA, x)[before + 1]
  slack <- 1e-9 * diff(fit$model$bases$s$range)
  gap <- pieces$entry - earlier(pieces$exit)
  remedy <- paste(
    "Each of a person's rows must start where the one before ends.",
    "If the rows are different people, give `id`."
  )
  refuse_pieces(
    pieces$exit < pieces$entry,
    "the end precedes the start",
    remedy
  )
  refuse_pieces(gap < -slack, "pieces overlap", remedy)
  refuse_pieces(gap > slack, "there is a gap before the piece", remedy)
  refuse_pieces(
    abs(pieces$u - earlier(pieces$u)) > 1e3 * slack,
    "`u` changes",
    "It is the second clock's reading when `s` is 0: give each person one."
  )
  check_start(replace(pieces$entry, before > 0, NA), "The start of a path", fit)
}

inform_if_pieces <- function(fit, rows, id) {
  data <- rows$data
  ids <- piece_ids(fit, rows, id) %||% data[["id"]]
  if (!is.atomic(ids) || !anyDuplicated(ids)) {
    return(invisible())
  }
  start <- tryCatch(piece_starts(fit, data), error = function(e) NULL)
  if (any(start != start[match(ids, ids)], na.rm = TRUE)) {
    inform(
      "`newdata` has several rows per id, with different starts. Each is ",
      "predicted as if its covariates had held all along. For survival along ",
      "the changes, add `path = TRUE` and `id`."
    )
  }
}
