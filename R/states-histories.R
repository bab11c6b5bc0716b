# From the rows of multi-state data to moves.
#
# `moves` has a row for each row of the data: `id`, `start`, `stop`, the state
# `from`, the state `to` or NA, and whether it is `used`. Rows of possible moves
# also have the `goal` that they are at risk of.

# `given` holds the expressions of multistate(). Gives the `moves`, the names of
# the `states`, `notes` on what was decided, and the `columns` that new data may
# have.
read_moves <- function(formula, data, given, places, repeats) {
  columns <- structure(as.list(data), all_columns = names(data))
  value <- function(key, expr = given[[key]]) {
    if (!is.null(expr)) evaluate_in(expr, key, columns, places)
  }
  is_lexis <- length(formula) == 2 && inherits(data, "Lexis")
  read <- if (is_lexis) {
    check_lexis_arguments(data, given, value, repeats)
    lexis_history(data, given$s)
  } else {
    refuse_unused(given["s"], "unless `data` is a `Lexis` object")
    response <- read_state_response(formula, columns, given)
    if (are_possible_moves(response, data, given, value)) {
      possible_moves(response, data, given, value)
    } else {
      survival_moves(response, given, value, repeats)
    }
  }
  check_lengths(
    c(list(exit = seq_len(nrow(data))), read$moves),
    c(exit = "`data`", lapply(stats::setNames(nm = names(read$moves)), as_code))
  )
  moves <- list2DF(read$moves)
  chosen <- select_rows(value("subset"), nrow(data)) %||% seq_len(nrow(data))
  is_chosen <- seq_len(nrow(data)) %in% chosen
  # Spreadsheets leave such rows at the end of a file.
  is_empty <- is_chosen & is.na(moves$stop) & is_blank(moves$id)
  is_empty[is_empty] <- rowSums(!is_blank(as.matrix(data[is_empty, ]))) == 0
  warn_omitted(
    c(missing = sum(is_empty), empty = 0, events = 0),
    which(is_empty)
  )
  moves$used <- is_chosen & !is_empty
  refuse_rows(
    moves$used & read$is_unknown %||% FALSE,
    paste(read$label, "is missing"),
    "Say how each row ends, or leave such histories out with `subset`."
  )
  replace(read, "moves", list(moves))
}


# As response_parts() gives it. Rows from msprep() need none.
read_state_response <- function(formula, columns, given) {
  if (length(formula) == 2) {
    if (!all(c("Tstart", "Tstop", "status") %in% names(columns))) {
      abort(
        "`formula` needs a response, as in `Surv(start, stop, to) ~ x`, ",
        "unless `data` is a `Lexis` object or has the columns of `msprep()`. ",
        "The columns are ",
        as_quoted(names(columns), most = 12),
        "."
      )
    }
    formula[2:3] <- list(quote(Surv(Tstart, Tstop, status)), formula[[2]])
  }
  response <- response_parts(list(
    formula = formula,
    columns = columns,
    places = list(NULL, environment(formula))
  ))
  if (!is.null(response$values$right)) {
    abort(
      "A multi-state model needs the times of its moves, not intervals. ",
      visits_advice
    )
  }
  response
}


# Rows as survival::survfit() takes them.
survival_moves <- function(response, given, value, repeats) {
  times <- response$values[c("entry", "exit")]
  if (is.null(given$id) && !is.null(times$entry)) {
    abort("`id` is missing. It says which rows belong to one person.")
  }
  unit <- common_unit(times)
  stop <- as_time(times$exit, response$labels$exit, unit)
  id <- as_identifier(
    value("id") %||% replace(seq_along(stop), is.na(stop), NA)
  )
  from <- as_states(value("istate"))
  event <- as_states(response$values$event)
  to <- read_destinations(event, from, response$labels$event, id, stop, repeats)
  list(
    moves = list(
      id = id,
      start = as_time(times$entry, response$labels$entry, unit) %||%
        previous_stops(id, stop),
      stop = stop,
      from = as.character(from %||% rep(NA, length(stop))),
      to = as.character(to)
    ),
    states = unique(c(levels(factor(from)), levels(to))),
    notes = attr(to, "note"),
    is_unknown = is.na(event),
    label = response$labels$event,
    is_inferred = is.null(from),
    unit = unit,
    columns = list(
      id = given$id,
      state = given$istate,
      start = response$entry,
      stop = response$time,
      to = response$event,
      entered = given$entered
    )
  )
}

# A factor that is NA where a row ends without a move.
read_destinations <- function(to, from, label, id, stop, repeats) {
  to <- as_destinations(to, from, label, repeats)
  names <- levels(to)
  if (are_all_states(to, from, order(id, stop), id)) {
    if (repeats) {
      abort(
        "With `repeats = TRUE`, a row that ends in its own state is an event, ",
        sprintf("so %s needs a level for censoring. Make it the first.", label)
      )
    }
    warn_if_censoring(setdiff(names, from), "is taken as a state")
    stays <- as.character(to) == as.character(from)
    return(structure(
      replace(to, which(stays), NA),
      note = "A row that ends in its own state is censored"
    ))
  }
  unlikely <- grep(censoring_words, names[-1], TRUE, value = TRUE)
  if (
    grepl(final_words, names[1], TRUE) ||
      length(unlikely) > 0 && !grepl(censoring_words, names[1], TRUE)
  ) {
    abort(
      sprintf(
        "The first level of %s, %s, would be censoring. ",
        label,
        as_quoted(names[1])
      ),
      "Put censoring first, with `relevel()`."
    )
  }
  if (!grepl(censoring_words, names[1], TRUE)) {
    free <- grep(
      "^(event|failure).free$|^alive$",
      names[-1],
      TRUE,
      value = TRUE
    )
    warn_if_censoring(
      setdiff(free, from),
      paste("is taken as a state, and", as_quoted(names[1]), "as censoring"),
      ""
    )
  }
  structure(
    factor(to, names[-1]),
    note = paste("Censoring is", as_quoted(names[1]))
  )
}

# Of the states that nobody is seen in, those that sound like censoring.
warn_if_censoring <- function(states, reading, words = censoring_words) {
  states <- grep(words, states, TRUE, value = TRUE)
  if (length(states) > 0) {
    warn(
      "In the response, ",
      as_quoted(states),
      " ",
      reading,
      ". If it means censoring, make it the first level, with `relevel()`."
    )
  }
}

censoring_words <- "cens|^lost|^none$|^no.event"

final_words <- "^(dead|death|died|deceased)$"

# Numbers are read as Surv() reads them: 0 is censoring, and so is 1 in 1/2.
as_numbered_states <- function(to, from, label, repeats) {
  codes <- sort(unique(as.double(to)))
  is_one_two <- identical(codes, c(1, 2))
  # Where `istate` has the same numbers, a row may end in its own state.
  is_all_states <- !repeats && codes[1] %in% from
  if (!is_one_two && !is_all_states && length(codes) > 2 && codes[1] == 1) {
    warn(
      label,
      " has no 0, so no row is censored. If 1 means censoring, make it a ",
      "factor, whose first level does."
    )
  }
  factor(as.double(to), unique(c(0[!is_one_two && !is_all_states], codes)))
}

as_destinations <- function(to, from, label, repeats) {
  if (is.logical(to) || (is.numeric(to) && all(to >= 0, na.rm = TRUE))) {
    return(as_numbered_states(to, from, label, repeats))
  }
  first <- if (is.character(to)) {
    c(
      grep(censoring_words, unique(to), TRUE, value = TRUE),
      intersect(sort(to), from)
    )
  }
  if (!is.factor(to) && length(first) == 0) {
    abort(
      "The last part of the response must be a factor: the state that ",
      "each row ",
      "moves to, with censoring as its first level."
    )
  }
  if (is.factor(to)) to else stats::relevel(factor(to), first[1])
}

# Whether the first level is a state too, as in a `Lexis` object. Codes from 0
# may use it for censoring, and then nobody is seen there after such a "move".
are_all_states <- function(to, from, sorted, id) {
  first <- levels(to)[1]
  if (
    length(from) != length(to) || length(id) != length(to) || !first %in% from
  ) {
    return(FALSE)
  }
  from <- as.character(from)[sorted]
  returns <- which(to[sorted] == first & from != first)
  length(returns) == 0 ||
    any(
      from[returns + 1] == first &
        id[sorted][returns + 1] == id[sorted][returns],
      na.rm = TRUE
    )
}

previous_stops <- function(id, stop) {
  sorted <- order(id, stop)
  start <- c(0, utils::head(stop[sorted], -1)) * duplicated(id[sorted])
  start[order(sorted)]
}

# A `Lexis` object has its own people and states, which the user's must agree
# with.
check_lexis_arguments <- function(data, given, value, repeats) {
  differs <- function(key, own) {
    !is.null(given[[key]]) &&
      !identical(match(value(key), value(key)), match(own, own))
  }
  odd <- c(
    id = differs("id", data$lex.id),
    istate = differs("istate", data$lex.Cst),
    to = TRUE
  )
  refuse_unused(
    given[names(which(odd))],
    "for this kind of `data`, which has its own"
  )
  if (repeats) {
    abort(
      "A `Lexis` object cannot hold a move into the same state: such a row is ",
      "censored. For `repeats = TRUE`, give a `Surv()` response."
    )
  }
}

# `s` names the time scale that starts at zero.
lexis_history <- function(data, s) {
  scales <- attr(data, "time.scales")
  times <- lapply(as.list(data)[c(scales, "lex.dur")], as_time, "A time scale")
  sorted <- order(
    data$lex.id,
    times[[Position(Negate(anyNA), times, nomatch = 1)]]
  )
  first <- sorted[match(data$lex.id, data$lex.id[sorted])]
  whole <- Filter(function(x) !anyNA(times[[x]]), scales)
  # A scale that restarts with each state is 0 at the start too.
  is_origin <- function(x) {
    mean(times[[x]][first] == 0) > 0.5 &&
      max(abs(times[[x]] - times[[x]][first] - elapsed)) <
        1e-6 * max(elapsed, 1)
  }
  elapsed <- times[[c(whole, scales)[1]]]
  elapsed <- elapsed - elapsed[first]
  s <- if (is.null(s)) {
    Find(is_origin, whole)
  } else {
    check_choice(deparse1(s), "s", scales)
  }
  start <- if (is.null(s)) elapsed else times[[s]]
  from <- as.character(data$lex.Cst)
  to <- as.character(data$lex.Xst)
  list(
    moves = list(
      id = as_identifier(data$lex.id),
      start = tidy_times(start, times),
      stop = tidy_times(start + times$lex.dur, times),
      from = from,
      to = replace(to, which(to == from), NA)
    ),
    states = union(
      levels(as.factor(data$lex.Cst)),
      levels(as.factor(data$lex.Xst))
    ),
    scales = scales,
    notes = if (is.null(s)) {
      "Time counts from each person's first row"
    } else {
      paste0("Time is `", s, "`")
    },
    columns = list(
      id = quote(lex.id),
      state = quote(lex.Cst),
      start = if_given(s, as.name),
      since = if (is.null(s)) as.name(c(whole, scales)[1]),
      lasts = quote(lex.dur),
      to = quote(lex.Xst)
    )
  )
}
