# Epi's Lexis objects, rewritten as a formula with a Surv() response.

# The `formula`, `data` and `given` to read, and what a fit should keep `shown`.
from_lexis <- function(formula, data, given, states, caller) {
  scales <- lexis_scales(given, attr(data, "time.scales"))
  for (name in names(Filter(length, given[c("u", "entry", "id")]))) {
    abort(
      "A `Lexis` object gives `",
      name,
      "` itself. Name its time scales as `s` and `t`."
    )
  }
  known <- attr(data, "time.scales")
  data <- as.data.frame(data)
  moves <- lexis_moves(data, states$from, states$to)
  # Splitting adds rounding error, which must not tell equal times apart.
  times <- lapply(data[scales], as_time, "A time scale")
  tidy <- function(x) {
    round(
      x,
      10 - ceiling(log10(max(abs(unlist(times)), data$lex.dur, na.rm = TRUE)))
    )
  }
  chosen <- select_rows(
    evaluate_in(
      given$subset,
      "subset",
      data,
      list(caller, environment(formula))
    ),
    nrow(data)
  )
  columns <- c(
    list(
      lex.entry = tidy(times[[1]]),
      lex.exit = tidy(times[[1]] + data$lex.dur),
      lex.status = moves$status,
      lex.rows = moves$at_risk &
        seq_len(nrow(data)) %in% (chosen %||% seq_len(nrow(data)))
    ),
    stats::setNames(
      lapply(times[-1], function(t) tidy(t - times[[1]])),
      c("lex.u", "lex.v")[seq_along(scales[-1])]
    )
  )
  if ("." %in% all.vars(formula)) {
    abort("With a `Lexis` object, name the covariates in place of `.`.")
  }
  data[names(columns)] <- columns
  s <- as.name(scales[1])
  at_start <- lapply(stats::setNames(nm = known), function(t) {
    call("-", as.name(t), s)
  })
  lateral <- stats::setNames(
    at_start[scales[-1]],
    c("u", "v")[seq_along(scales[-1])]
  )
  given[c("s", "t")] <- NULL
  given[c("subset", "id")] <- expression(lex.rows, lex.id)
  given[names(lateral)] <- lapply(
    paste0("lex.", names(lateral), recycle0 = TRUE),
    as.name
  )
  formula[[3]] <- formula[[2]]
  formula[[2]] <- quote(Surv(lex.entry, lex.exit, lex.status))
  list(
    formula = formula,
    data = data,
    given = given,
    at_start = at_start,
    shown = list(
      times = c(
        if (length(lateral) == 0) list(u = NULL),
        lateral,
        list(s = s),
        if (length(lateral) > 0) list(t = as.name(scales[2]))
      ),
      entry = s
    )
  )
}

# The names of `s`, and then of the other scales.
lexis_scales <- function(given, known) {
  names_in <- function(expr) {
    parts <- if (call_name(expr) %in% c("cbind", "c")) {
      as.list(expr)[-1]
    } else {
      expr
    }
    vapply(
      c(parts),
      function(x) if (is_string(x)) x else deparse1(x),
      "",
      USE.NAMES = FALSE
    )
  }
  s <- if (is.null(given$s) && length(known) == 1) known else names_in(given$s)
  scales <- c(s, names_in(given$t))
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
      "as `t`. ",
      "It has ",
      as_code(known),
      "."
    )
  }
  scales
}

# Which rows are `at_risk`, and their `status`. By default, the moves are those
# into the states that nobody leaves.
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
  from <- from %||%
    states_at_risk(start[moved], end[moved], unique(start), unlist(to))
  to <- to %||% setdiff(intersect(states, end[moved & start %in% from]), from)
  causes <- if (is.list(to)) {
    to
  } else {
    as.list(stats::setNames(nm = as.character(to)))
  }
  causes <- check_named_list(causes, "to")
  cause <- rep(seq_along(causes), lengths(causes))[match(end, unlist(causes))]
  cause <- ifelse(moved & !is.na(cause), cause, 0)
  if (!any(cause[start %in% from] > 0, na.rm = TRUE)) {
    abort(
      "No row makes such a move. Choose `from` and `to` among ",
      as_quoted(states),
      "."
    )
  }
  list(
    at_risk = start %in% from,
    status = if (length(causes) == 1) {
      cause
    } else {
      factor(cause, 0:length(causes), c("(stayed)", names(causes)))
    }
  )
}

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

# All `states` but those in `to`, and those that come after them with no way
# back. `start` and `end` are those of the moves.
states_at_risk <- function(start, end, states, to) {
  later <- to
  for (step in seq_along(states)) {
    later <- union(later, end[start %in% later])
  }
  setdiff(states, setdiff(later, start[end %in% to]))
}
