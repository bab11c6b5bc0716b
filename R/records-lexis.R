# The reader of Epi's Lexis objects.

read_lexis <- function(source) {
  data <- source$data
  known <- attr(data, "time.scales")
  scales <- lexis_scales(source$given, known)
  for (name in names(Filter(length, source$given[c("u", "entry", "id")]))) {
    abort(
      "A `Lexis` object gives `",
      name,
      "` itself. Name its time scales as `s` and `t`."
    )
  }
  if ("." %in% all.vars(source$formula)) {
    abort("With a `Lexis` object, name the covariates in place of `.`.")
  }
  times <- as.list(data)[c(scales, "lex.dur")]
  if (any(vapply(times, inherits, NA, "Date"))) {
    abort(
      "A time scale holds dates. Make them years first, with `Epi::cal.yr()`."
    )
  }
  clocks <- lexis_clocks(source, scales, times)
  times <- lapply(times, as_time, "A time scale", clocks$stamp)
  tidy <- function(x) if (length(x) > 0) tidy_times(x, times)
  at_start <- function(k) if (k <= length(scales)) tidy(times[[k]] - times[[1]])
  moves <- lexis_moves(data, source$from, source$to)
  records <- new_records(
    exit = tidy(times[[1]] + times$lex.dur),
    event = as.double(as.integer(moves$cause) > 1),
    u = at_start(2),
    entry = tidy(times[[1]]),
    weight = as_time(source_value(source, "weights"), "`weights`"),
    v = at_start(3)
  )
  labels <- c(
    entry = as_code(scales[1]),
    exit = "The end of `lex.dur`",
    argument_labels
  )
  check_lengths(records, labels)
  rows <- rows_in_use(source, records, which(moves$at_risk))
  new_response(
    records = records,
    labels = labels,
    clocks = clocks,
    rows = rows,
    cause = if (nlevels(moves$cause) > 2) moves$cause,
    columns = list(weights = source$given$weights, id = quote(lex.id)),
    notes = describe_moves(moves, setdiff(rows, incomplete_rows(times)))
  )
}

# The names of `s`, and then of the other scales.
lexis_scales <- function(given, known) {
  s <- listed_in(given$s) %||% if (length(known) == 1) as_names(known)
  scales <- vapply(c(s, listed_in(given$t)), deparse1, "", USE.NAMES = FALSE)
  if (
    !all(
      length(s) == 1,
      length(scales) <= 3,
      !duplicated(scales),
      scales %in% known
    )
  ) {
    abort(
      "Name one time scale of the `Lexis` object as `s`, and up to two others ",
      "as `t`. It has ",
      as_code(known),
      "."
    )
  }
  scales
}

lexis_clocks <- function(source, scales, times) {
  s <- as.name(scales[1])
  others <- unname(as_names(scales[-1]))
  lateral <- lapply(others, function(t) call("-", t, s))
  names(lateral) <- c("u", "v")[seq_along(others)]
  read_clocks(
    source,
    c(lateral, s = s, if (length(others) > 0) list(t = others[[1]])),
    times,
    entry = s,
    running = as_names(attr(source$data, "time.scales")),
    anchor = s
  )
}

# Each row's `start` and `end`, whether it is `at_risk`, and its `cause`.
lexis_moves <- function(data, from, to) {
  start <- as.character(data$lex.Cst)
  end <- as.character(data$lex.Xst)
  states <- union(levels(factor(data$lex.Cst)), levels(factor(data$lex.Xst)))
  for (given in list(list("from", from), list("to", unlist(to)))) {
    if (!all(given[[2]] %in% states)) {
      refuse(
        given[[2]],
        given[[1]],
        paste("among the states", as_quoted(states))
      )
    }
  }
  moved <- start != end
  # As in Epi: by default, into the states that nobody leaves, and from those
  # that lead there directly.
  is_left <- start %in% (from %||% start)
  to <- to %||%
    setdiff(intersect(states, end[moved & is_left]), from %||% start)
  causes <- if (is.list(to)) {
    to
  } else {
    as.list(stats::setNames(nm = as.character(to)))
  }
  causes <- check_named_list(causes, "to")
  cause <- rep(seq_along(causes), lengths(causes))[match(end, unlist(causes))]
  cause <- ifelse(moved & !is.na(cause), cause, 0)
  at_risk <- start %in% (from %||% start[which(cause > 0)])
  if (!any(cause[at_risk] > 0, na.rm = TRUE)) {
    abort(
      "No row makes such a move. Choose `from` and `to` among ",
      as_quoted(states),
      "."
    )
  }
  cause <- factor(cause, 0:length(causes), c("(stayed)", names(causes)))
  list(start = start, end = end, at_risk = at_risk, cause = cause)
}

describe_moves <- function(moves, rows) {
  counted <- rows[which(as.integer(moves$cause[rows]) > 1)]
  quoted <- function(x) encodeString(x[counted], quote = "\"")
  counts <- table(paste(quoted(moves$start), "to", quoted(moves$end)))
  idle <- unique(moves$start[!moves$at_risk])
  c(
    paste0(
      "At risk: ",
      as_quoted(unique(moves$start[rows]), most = 12),
      if (length(idle) > 0) paste(", but not", as_quoted(idle, "or", most = 12))
    ),
    paste(
      "Moves counted:",
      toString(sprintf("%s (%s)", names(counts), format_count(c(counts))))
    )
  )
}

# A response without entry starts its clock again in each row.
warn_if_restarting <- function(response, data) {
  if (!is.null(response$records$entry) || !all(lexis_keys %in% names(data))) {
    return(invisible())
  }
  rows <- response$rows %||% seq_along(data$lex.id)
  stays <- as.character(data$lex.Cst) == as.character(data$lex.Xst)
  if (
    any(
      stays[rows] & duplicated(data$lex.id[rows], fromLast = TRUE),
      na.rm = TRUE
    )
  ) {
    warn(
      "The rows are split, and `s` starts again at 0 in each. Leave the ",
      "response out and name a time scale as `s`, or give it as the entry."
    )
  }
}

lexis_keys <- c("lex.id", "lex.Cst", "lex.Xst")

warn_if_staying <- function(formula, data) {
  response <- formula[[2]]
  if (
    !inherits(data, "Lexis") ||
      !"lex.Xst" %in% vapply(as.list(response), deparse1, "")
  ) {
    return(invisible())
  }
  is_event <- if (is.factor(data$lex.Xst)) {
    as.integer(data$lex.Xst) > 1
  } else {
    data$lex.Xst > min(data$lex.Xst)
  }
  stays <- which(
    is_event & as.character(data$lex.Xst) == as.character(data$lex.Cst)
  )
  if (length(stays) > 0) {
    warn(
      "`lex.Xst` counts as an event ",
      in_rows(stays),
      ", which stay in their state. ",
      "Leave the response out, and use `s`, `from` and `to`."
    )
  }
}
