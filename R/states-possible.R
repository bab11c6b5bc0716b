# Rows of possible moves, as mstate's msprep() lays them out: a stay has a row
# for each transition that it is at risk of, and a status that says whether
# that one was made.

msprep_columns <- c("from", "to", "trans", "Tstart", "Tstop", "status")

# Whether the rows are such. Under msprep()'s names they may still be whole
# stays, if the response gives the state that each one moves to.
are_possible_moves <- function(response, data, given, value) {
  if (!is.null(given$to) || !all(msprep_columns %in% names(data))) {
    return(!is.null(given$to))
  }
  id <- as_identifier(value("id", given$id %||% person_column(data)))
  identical(response$event, quote(status)) ||
    is_status(response$values$event) ||
    anyDuplicated(number_combinations(list(id, data$Tstart, data$from))) > 0
}

is_status <- function(x) {
  is.logical(x) ||
    (is.numeric(x) && (all(x %in% c(0:1, NA)) || all(x %in% c(1:2, NA))))
}

# msprep() puts the person just before `from`.
person_column <- function(data) {
  key <- c(
    intersect("id", names(data)),
    names(data)[match("from", names(data), 1) - 1]
  )
  if (length(key) == 0) {
    abort("`id` is missing. It says which rows belong to one person.")
  }
  as.name(key[1])
}

# As survival_moves(). Here a row's `to` is known only if its own move is made.
possible_moves <- function(response, data, given, value) {
  is_msprep <- all(msprep_columns %in% names(data))
  columns <- list(
    id = given$id %||% if (is_msprep) person_column(data),
    state = given$istate %||% if (is_msprep) quote(from),
    goal = given$to %||% quote(to)
  )
  if (is.null(columns$id)) {
    abort("`id` is missing. It says which rows belong to one person.")
  }
  goal <- as_states(value("to", columns$goal))
  from <- as_states(value("istate", columns$state))
  names <- rownames(attr(data, "trans"))
  # Without `istate`, the rows are those of competing risks.
  ends <- list(from = from %||% rep("(s0)", length(goal)), goal = goal)
  status <- read_made(response, goal)
  columns[c("state", "goal")] <- list(
    named_states(columns$state, from, names),
    named_states(columns$goal, goal, names)
  )
  named <- function(x) {
    as.character(if (is.numeric(x) && !is.null(names)) names[x] else x)
  }
  times <- possible_times(
    response,
    data,
    length(unique(from[!is.na(from)])) > 1
  )
  list(
    moves = list(
      id = as_identifier(value("id", columns$id)),
      start = times$start,
      stop = times$stop,
      from = named(ends$from),
      goal = named(goal),
      to = replace(named(goal), !status$is_made, NA)
    ),
    states = unique(c(names, listed_states(ends))),
    notes = c(
      "Each row is the risk set of one transition",
      if (is.null(given$id)) paste("The person is", as_code(columns$id))
    ),
    is_unknown = is.na(response$values$event) | is.na(goal),
    label = paste(response$labels$event, "or the row's transition"),
    unit = times$unit,
    columns = c(
      columns,
      times$columns,
      list(
        to = if (!is.null(response$event)) {
          call(
            "ifelse",
            call("==", response$event, status$none),
            NA,
            columns$goal
          )
        },
        entered = given$entered
      )
    )
  )
}

listed_states <- function(ends) {
  if (all(vapply(ends, is.numeric, NA))) {
    ends <- list(unlist(ends))
  }
  unlist(lapply(ends, function(x) levels(as.factor(x))), use.names = FALSE)
}

# An expression for the states in new data, which may give their numbers or
# their `names`.
named_states <- function(expr, values, names) {
  if (!is.numeric(values) || is.null(names)) {
    return(if (is.factor(values)) call("as.character", expr) else expr)
  }
  call("[", c(names, names), call("match", expr, c(seq_along(names), names)))
}

# Whether each row's move `is_made`, and the value of the response that says
# `none` is.
read_made <- function(response, goal) {
  event <- as_states(response$values$event)
  label <- response$labels$event
  if (is.null(event)) {
    abort("The response needs a status: whether each row's move is made.")
  }
  if (is_status(event)) {
    none <- as.double(is_one_two(status_codes(as.double(event))))
    return(list(is_made = event != none & !is.na(event), none = none))
  }
  none <- if (is.factor(event)) levels(event)[1] else 0
  is_made <- event != none & !is.na(event)
  refuse_rows(
    is_made & nlevels(event) != 2 & as.character(event) != as.character(goal),
    paste(label, "is neither 0/1 nor the state that the row is at risk of"),
    "Give 1 where a row's own move is made, and otherwise 0."
  )
  list(is_made = is_made, none = none)
}

# The `start` and `stop` of each row, with their `unit` and `columns`. Rows
# need a start if they are of `several` states.
possible_times <- function(response, data, several) {
  times <- response$values[c("entry", "exit")]
  columns <- list(start = response$entry, stop = response$time)
  is_msprep <- all(msprep_columns %in% names(data))
  if (is.null(times$entry) && (is_msprep || several)) {
    is_same <- function(x) is_msprep && isTRUE(all.equal(c(times$exit), x))
    if (!is_same(data$Tstop) && !is_same(data$Tstop - data$Tstart)) {
      abort(
        "The response needs the start of each row too, as in ",
        "`Surv(Tstart, Tstop, status)`. ",
        clock_reset_advice
      )
    }
    if (!is_same(data$Tstop)) {
      inform(
        "The response gives the length of each stay, so the times are taken ",
        "from `Tstart` and `Tstop`. ",
        clock_reset_advice
      )
    }
    times <- list(entry = data$Tstart, exit = data$Tstop)
    columns <- list(start = quote(Tstart), stop = quote(Tstop))
  }
  unit <- common_unit(times)
  stop <- as_time(times$exit, response$labels$exit, unit)
  list(
    start = as_time(times$entry, response$labels$entry, unit) %||% (0 * stop),
    stop = stop,
    unit = unit,
    columns = columns
  )
}

# The rows with the move `to` that ends them, whichever row records it, and
# whether each is a `lead`. Those make up the histories: they cover each
# person's time in a state once, from their `cut` on.
with_leads <- function(moves) {
  check_possible_moves(moves)
  moves <- moves[order(moves$id, moves$from, moves$start, -moves$stop), ]
  ends <- time_numbers(moves, moves$from)$stop
  is_made <- !is.na(moves$to)
  is_empty <- has_no_length(moves)
  refuse_ids(
    is_made & duplicated(cbind(ends, is_empty, is_made)),
    moves$id,
    "A stay ends in two moves at the same instant",
    "Keep one, or put the other a little later."
  )
  # A move in a row of no length ends the row before, if that is still open.
  is_instant <- is_made &
    is_empty &
    (!ends %in% ends[!is_empty] | ends %in% ends[is_made & !is_empty])
  refuse_instants(is_instant, moves$id)
  moves$to <- moves$to[is_made][match(ends, ends[is_made])]
  moves <- moves[!is_empty, ]
  made <- ends[is_made]
  ends <- ends[!is_empty]
  moves$lead <- ends > c(0, cummax(ends))[seq_along(ends)]
  refuse_ids(
    ends %in% setdiff(made, ends[moves$lead]),
    moves$id,
    "A row goes on after the person has left its state",
    "All rows of a stay must end when one of its moves is made, or before."
  )
  leads <- moves[moves$lead, ]
  is_next <- duplicated(leads[c("id", "from")])
  moves$cut[moves$lead] <- pmax(
    leads$start,
    ifelse(is_next, previous(leads$stop), 0)
  )
  with_unrecorded_moves(moves, ends)
}

# Somebody who was at risk of one transition alone may still make another: the
# next row tells. That ends a stay, but is nobody's event.
with_unrecorded_moves <- function(moves, ends) {
  at <- time_numbers(moves, 1)
  leads <- which(moves$lead)
  onward <- moves$from[leads][match(at$stop, at$start[leads])]
  is_recorded <- ends %in% ends[which(onward == moves$goal)]
  has_left <- which(is.na(moves$to) & onward != moves$from & !is_recorded)
  moves$to[has_left] <- onward[has_left]
  moves
}

check_possible_moves <- function(moves) {
  transition <- number_combinations(moves[c("from", "goal")])
  sorted <- order(moves$id, transition, moves$start, moves$stop)
  at <- lapply(time_numbers(moves, transition), `[`, sorted)
  refuse_ids(
    at$start < previous(at$stop),
    moves$id[sorted],
    "Rows of one transition overlap",
    "Check `id`, and that the clock does not restart with each state."
  )
  # A move that nobody makes is dropped, and would take a misspelt row with it.
  size <- function(x) tabulate(x)[x]
  is_odd <- !transition %in% transition[!is.na(moves$to)] &
    20 * size(transition) < size(number_combinations(moves["from"]))
  if (any(is_odd)) {
    warn(
      "Few rows are at risk of ",
      as_quoted(unique(paste(moves$from, "->", moves$goal)[is_odd])),
      " and none makes that move, so they are left out ",
      in_rows(which(is_odd), moves$row),
      ". Check the spelling of those states."
    )
  }
  goals <- tapply(moves$goal, moves$from, function(x) length(unique(x)))
  stay <- number_combinations(moves[c("id", "from", "start")])
  if (any(goals > 1) && !anyDuplicated(stay)) {
    abort(
      "No person has rows for two moves out of one state, as rows of ",
      "possible moves would. Give the column of the person as `id`. If each ",
      "row is a whole stay, put the state that it moves to in the response, ",
      "as a factor whose first level is censoring."
    )
  }
}

# All rows, each with the `stay` of the lead that it ends in, when that was
# `entered` and whether that is `known`. `stays` are the leads, once checked.
with_stays_of_leads <- function(moves, stays) {
  leads <- which(moves$lead)
  stays <- stays[match(moves$row[leads], stays$row), ]
  at <- time_numbers(moves, moves$from)
  last <- findInterval(at$stop, at$stop[leads], left.open = TRUE) + 1
  first <- findInterval(at$start, at$stop[leads]) + 1
  refuse_ids(
    stays$stay[first] != stays$stay[last],
    moves$id,
    "A row goes on after the person has left its state",
    "All rows of a stay must end when one of its moves is made, or before."
  )
  moves[c("stay", "known", "entered")] <- stays[
    last,
    c("stay", "known", "entered")
  ]
  moves[order(moves$stay, moves$start), names(moves) != "cut"]
}

# A prediction needs one value for each person, so a covariate must not differ
# between the transitions of a stay.
check_plain_covariates <- function(moves, data, covariates) {
  stay <- number_combinations(moves[c("stay", "start", "stop")])
  first <- moves$row[match(stay, stay)]
  for (name in intersect(covariates, names(data))) {
    x <- as.matrix(unlabel(data[[name]]))
    refuse_rows(
      rowSums(x[moves$row, , drop = FALSE] != x[first, , drop = FALSE]) > 0,
      paste(as_code(name), "differs between the transitions of one stay"),
      paste(
        "Use plain covariates, not those of `expand.covs()` or columns that",
        "name the transition. Each has a surface and effects of its own, and",
        "only effects can be shared, in `common()`."
      ),
      moves$row
    )
  }
}

# mstate's formulas have `strata(trans)`, which says what holds here anyway.
without_transition_strata <- function(formula, data, moves) {
  transition <- number_combinations(moves[c("from", "goal")])
  for (term in summands(formula[[2]])) {
    x <- if (call_name(term) == "strata" && length(term) == 2) {
      data[[deparse1(term[[2]])]][moves$row]
    }
    if (!is.null(x) && identical(match(x, x), match(transition, transition))) {
      formula <- stats::update(formula, bquote(~ . - .(term)))
    }
  }
  formula
}

clock_reset_advice <- paste(
  "For hazards that depend on the time in the state alone (clock reset), set",
  "`surface = ~ f(s)`."
)
