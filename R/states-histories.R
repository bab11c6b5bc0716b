# From the rows of multi-state data to checked histories.
#
# `moves` has a row for each row of the data: `id`, `start`, `stop`, the state
# `from`, the state `to` or NA, and whether it is `used`.

# `given` holds the expressions of multistate().
read_moves <- function(formula, data, given, places) {
  value <- function(key, expr = given[[key]]) {
    if (!is.null(expr)) evaluate_in(expr, key, as.list(data), places)
  }
  is_long <- all(long_columns %in% names(data))
  read <- if (is_long) {
    long_moves(data, all.vars(formula[[length(formula)]]))
  } else if (length(formula) == 2) {
    if (!inherits(data, "Lexis")) {
      abort(
        "`formula` needs a response, as in `Surv(start, stop, to) ~ ",
        "x`, unless ",
        "`data` is a `Lexis` object or comes from `msprep()`."
      )
    }
    lexis_history(data, given$s)
  } else {
    survival_moves(formula, data, given, value)
  }
  refuse_unused(
    given["s"[is.null(read$scales)]],
    "unless `data` is a `Lexis` object"
  )
  if (is.null(read$is_given)) {
    # The object has its own, which the user's must agree with.
    differs <- function(key, own) {
      !is.null(given[[key]]) &&
        !identical(match(value(key), value(key)), match(own, own))
    }
    odd <- c(
      id = differs("id", read$moves$id),
      istate = differs("istate", read$moves$from)
    )
    refuse_unused(
      given[names(which(odd))],
      "for this kind of `data`, which has its own"
    )
  }
  moves <- read$moves
  check_lengths(
    c(list(exit = seq_len(nrow(data))), moves),
    c(exit = "`data`", lapply(stats::setNames(nm = names(moves)), as_code))
  )
  moves <- list2DF(moves)
  chosen <- select_rows(value("subset"), nrow(data)) %||% seq_len(nrow(data))
  moves$used <- (moves$used %||% TRUE) & seq_len(nrow(data)) %in% chosen
  replace(read, "moves", list(moves))
}

# Rows as survival::survfit() takes them.
survival_moves <- function(formula, data, given, value) {
  source <- list(
    formula = formula,
    columns = as.list(data),
    places = list(NULL, environment(formula))
  )
  parts <- response_parts(source)
  times <- parts$values[c("entry", "exit")]
  if (!is.null(parts$values$right)) {
    abort("A multi-state model needs the times of its moves, not intervals.")
  }
  if (is.null(given$id) && !is.null(times$entry)) {
    abort("`id` is missing. It says which rows belong to one person.")
  }
  unit <- common_unit(times)
  id <- as_identifier(value("id") %||% seq_len(nrow(data)))
  stop <- as_time(times$exit, parts$labels$exit, unit)
  from <- unlabel(value("istate"))
  to <- read_destinations(
    parts$values$event,
    from,
    parts$labels$event,
    id,
    stop
  )
  list(
    moves = list(
      id = id,
      start = as_time(times$entry, parts$labels$entry, unit) %||%
        previous_stops(id, stop),
      stop = stop,
      from = as.character(from %||% rep(NA, length(stop))),
      to = as.character(to)
    ),
    states = unique(c(levels(factor(from)), levels(to))),
    note = attr(to, "note"),
    is_given = TRUE,
    is_inferred = is.null(from),
    unit = unit,
    columns = list(
      id = given$id,
      state = given$istate,
      start = parts$entry,
      stop = parts$time,
      to = parts$event,
      entered = given$entered
    )
  )
}

# A factor that is NA where a row ends without a move.
read_destinations <- function(to, from, label, id, stop) {
  to <- as_destinations(unlabel(to), from)
  refuse_rows(
    is.na(to),
    paste(label, "is missing"),
    "Give the state, or the level for censoring."
  )
  names <- levels(to)
  if (are_all_states(to, from, order(id, stop), id)) {
    stays <- as.character(to) == as.character(from)
    return(structure(
      replace(to, stays, NA),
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
  structure(
    factor(to, names[-1]),
    note = paste("Censoring is", as_quoted(names[1]))
  )
}

censoring_words <- "cens|^lost|^none$|^no.event"

final_words <- "^(dead|death|died|deceased)$"

as_destinations <- function(to, from) {
  if (is.logical(to) || (is.numeric(to) && all(to >= 0, na.rm = TRUE))) {
    return(factor(as.double(to), unique(c(0, sort(as.double(to))))))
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
    note = if (is.null(s)) {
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

long_columns <- c("from", "to", "trans", "Tstart", "Tstop", "status")

# Rows as mstate's msprep() lays them out: one for each move that is possible.
long_moves <- function(data, covariates) {
  key <- intersect(c("id", names(data)[1]), names(data))[1]
  id <- as_identifier(data[[key]])
  stay <- number_combinations(list(id, data$Tstart, data$from))
  first <- match(stay, stay)
  for (name in intersect(covariates, names(data))) {
    refuse_rows(
      data[[name]] != data[[name]][first],
      paste(as_code(name), "differs between the transitions of one stay"),
      "Use the plain covariate: each transition has effects of its own."
    )
  }
  made <- which(data$status == 1)
  refuse_rows(
    duplicated(stay[made]),
    "A stay ends in two moves at the same instant",
    "Keep one, or put the other a little later.",
    made
  )
  states <- rownames(attr(data, "trans")) %||%
    if (is.numeric(data$from)) {
      as.character(seq_len(max(data$from, data$to, na.rm = TRUE)))
    }
  named <- function(x) if (is.numeric(x)) states[x] else as.character(x)
  list(
    moves = list(
      id = id,
      start = as_time(data$Tstart, "`Tstart`"),
      stop = as_time(data$Tstop, "`Tstop`"),
      from = named(data$from),
      to = named(data$to)[made][match(stay, stay[made])],
      used = !duplicated(stay)
    ),
    states = states %||% unique(c(named(data$from), named(data$to))),
    columns = list(
      id = as.name(key),
      start = quote(Tstart),
      stop = quote(Tstop),
      state = if (is.numeric(data$from)) {
        call("[", states, quote(from))
      } else {
        quote(from)
      }
    )
  )
}
