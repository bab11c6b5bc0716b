# Lives whose covariates change from row to row.
#
# Each row is a piece from `from` to `s` that carries on from the piece
# `before` it, or from none (0). The first `count` points are those asked for.

as_pieces <- function(fit, rows, where, id, env) {
  if (is.null(where$newdata)) {
    abort("`path = TRUE` needs `newdata`, with a row for each piece of a life.")
  }
  start <- piece_starts(fit, rows$data, env)
  has_ends <- !is.null(where[["s"]]) || has_time(rows$data, "s", fit$clocks)
  if (is.null(start) && !has_ends) {
    abort(
      "With `path = TRUE`, `newdata` needs the start or the end of each row."
    )
  }
  if (anyNA(c(start, rows$s))) {
    absent <- which(is.na(rows$s) | is.na(start %||% 0))
    abort("With `path = TRUE`, a time is missing ", in_rows(absent), ".")
  }
  ids <- piece_ids(fit, rows$data, id, env) %||% rep(1, length(rows$s))
  person <- identify_rows(ids)
  sorted <- order(person, start %||% rows$s)
  before <- numeric(length(person))
  before[sorted] <- c(0, sorted[-length(sorted)]) * duplicated(person[sorted])
  if (!has_ends) {
    rows$s <- c(start, Inf)[match(seq_along(start), before, length(start) + 1)]
  }
  start <- start %||% c(start_of(fit), rows$s)[before + 1]
  check_pieces(fit, list(entry = start, exit = rows$s, u = rows$u), before)
  first <- sorted[match(person, person[sorted])]
  rows$origin <- pmax(start[first], rows$from[first] %||% -Inf)
  rows[c("from", "before")] <- list(pmax(start, rows$origin), before)
  rows$count <- length(before)
  if (is.null(where$times)) {
    return(rows)
  }
  pieces_at_times(
    rows,
    split(sorted, match(person, person)[sorted]),
    where$times
  )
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
  points <- take_points(rows, c(current, past))
  points$s[seq_len(count)] <- times
  points$before <- match(rows$before[c(current, past)], past, -count) +
    as.double(count)
  points$data <- rows$data[current, , drop = FALSE]
  points$data$s <- points$s[seq_len(count)]
  rownames(points$data) <- NULL
  c(points, list(count = count, origin = rows$origin[current]))
}

# The points that are rows of the answer.
answered_points <- function(points) {
  if (is.null(points$before)) {
    points
  } else {
    take_points(points, seq_len(points$count))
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

piece_starts <- function(fit, data, env) {
  exprs <- c(fit$clocks$entry, expression(entry, start, tstart))
  expr <- Find(function(expr) can_evaluate(expr, data), exprs)
  time_in(expr, data, fit$clocks, env)
}

piece_ids <- function(fit, data, id, env) {
  expr <- if (is.null(id)) fit$sample$columns[["id"]] else as.name(id)
  if (can_evaluate(expr, data)) evaluating("`id`", eval(expr, data, env))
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

inform_if_pieces <- function(fit, data, id, env) {
  ids <- piece_ids(fit, data, id, env) %||% data[["id"]]
  if (!is.atomic(ids) || !anyDuplicated(ids)) {
    return(invisible())
  }
  start <- tryCatch(piece_starts(fit, data, env), error = function(e) NULL)
  if (any(start != start[match(ids, ids)], na.rm = TRUE)) {
    inform(
      "`newdata` has several rows per id, with different starts. Each is ",
      "predicted as if its covariates had held all along. For survival along ",
      "the changes, add `path = TRUE` and `id`."
    )
  }
}
