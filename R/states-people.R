# Whom a multi-state prediction is for: `data`, and by row the `state`, the
# `duration` in it, and the `weights`.

open_states <- function(fit) {
  if (!inherits(fit, "lexishaz_multistate")) {
    refuse(fit, "fit", "a fit from multistate()")
  }
  fit$fits <- lapply(fit$fits, function(x) cause_fits(x)[[1]])
  fit
}

# What new data must give.
state_variables <- function(fit) {
  unique(c(
    unlist(lapply(fit$fits, covariate_names)),
    unlist(lapply(fit$clocks, all.vars))
  ))
}

# `start` holds the `from`, `state` and `duration` that the user gave.
state_people <- function(fit, newdata, start, is_average, weights = NULL) {
  people <- if (is.null(newdata) && is_average) {
    own_people(fit, start)
  } else {
    new_people(fit, newdata, start, is_average)
  }
  data <- people$data
  if (is_average && length(fit$seen$changing) > 0) {
    warn(
      as_code(fit$seen$changing),
      " changes during follow-up, but is held at its first value. So ",
      "this is not ",
      "what such people face; for that, leave it out or make it a state."
    )
  }
  by_row <- function(x, name) {
    if (is_string(x) && x %in% setdiff(names(data), fit$states)) {
      x <- data[[x]]
    }
    if (!length(x) %in% c(1, nrow(data))) {
      refuse(x, name, "a column's name, one value, or one per row")
    }
    rep(x, length.out = nrow(data))
  }
  state <- as.character(by_row(start$state %||% people$state, "state"))
  if (!all(state %in% fit$states)) {
    refuse(
      setdiff(state, fit$states),
      "state",
      paste("among", as_quoted(fit$states, most = 20))
    )
  }
  # Whoever is in a state that nobody enters has been there from the start.
  usual <- ifelse(state %in% fit$transitions$to, 0, start$from)
  duration <- by_row(start$duration %||% people$duration %||% usual, "duration")
  duration <- as_time(duration, "`duration`")
  check_durations(fit, state, duration, start$from)
  weights <- read_weights(weights %||% people$weights %||% 1, data)
  if (is_average && sum(weights) == 0) {
    abort("There is nobody to average: no rows, or all `weights` are zero.")
  }
  list(data = data, state = state, duration = duration, weights = weights)
}

check_durations <- function(fit, state, duration, from) {
  refuse_rows(
    !is.finite(duration) | duration < 0,
    "`duration` is missing or negative",
    "It is the time already spent in `state`."
  )
  refuse_rows(
    duration > from * (1 + 1e-9) + fit$seen$before,
    "`duration` is longer than the time since the start",
    "Give that time as `from`."
  )
  refuse_rows(
    state %in% fit$seen$original & abs(duration - from) > 1e-9 * from,
    paste0(
      "`duration` differs from `from` in a state that all start in and ",
      "nobody enters,"
    ),
    "Leave it out."
  )
  starts <- vapply(fit$fits, function(x) start_of(x), 0)
  seen <- starts[match(state, fit$transitions$from)]
  refuse_rows(
    duration < seen * (1 - 1e-9),
    "Nobody was seen so soon after entering the state",
    sprintf(
      "Give a `from` and a `duration` of %s or more.",
      format(max(seen, 0, na.rm = TRUE))
    )
  )
}

# The people of the fit: as they started, or as they were at a later time.
own_people <- function(fit, start) {
  moves <- histories_of(fit$store)
  if (start$from <= fit$seen$first) {
    moves <- moves[!duplicated(moves$id), ]
    is_late <- moves$start > start$from
    moves <- moves[!is_late | moves$from == fit$seen$state, ]
    moves$entry <- pmax(moves$entry - (moves$start - start$from), 0)
  } else {
    is_there <- moves$start <= start$from &
      start$from < moves$stop &
      moves$from %in% (start$state %||% fit$states)
    moves <- moves[is_there, ]
    moves$entry <- moves$entry + start$from - moves$start
  }
  data <- fit$store$rows[
    moves$row,
    setdiff(names(fit$store$rows), fit$store$names),
    drop = FALSE
  ]
  is_whole <- if (ncol(data) > 0) {
    stats::complete.cases(data)
  } else {
    !logical(nrow(data))
  }
  if (!all(is_whole)) {
    inform(
      "The average leaves out ",
      format_count(sum(!is_whole)),
      " of the people, for a missing covariate."
    )
  }
  list(
    data = data[is_whole, , drop = FALSE],
    state = moves$from[is_whole],
    duration = if (all(moves$from %in% (start$state %||% fit$states))) {
      moves$entry[is_whole]
    },
    weights = moves$weight[is_whole]
  )
}

people_rows <- function(newdata, needed) {
  if (is.null(newdata) && length(needed) > 0) {
    abort(
      sprintf("The model uses %s. ", as_code(needed, most = 12)),
      "Give them in `newdata`, or set `average = TRUE` for the people of ",
      "the fit."
    )
  }
  data <- check_data_frame(newdata %||% list2DF(nrow = 1), "newdata")
  absent <- setdiff(needed, names(data))
  if (length(absent) > 0) {
    abort("`newdata` lacks ", as_code(absent), ", which the model uses.")
  }
  as.data.frame(data)
}

new_people <- function(fit, newdata, start, is_average) {
  needed <- state_variables(fit)
  data <- people_rows(newdata, needed)
  if (all(is_average, inherits(newdata, "grouped_df"))) {
    abort(
      "A multi-state average has no groups. Predict for each, or `ungroup()`."
    )
  }
  own <- function(key) {
    expr <- fit$columns[[key]]
    if (can_evaluate(expr, data)) {
      evaluating("`newdata`", eval(expr, data, globalenv()))
    }
  }
  are_pieces <- !is.null(own("start") %||% own("state"))
  if (all(is_average, anyDuplicated(own("id")) > 0, are_pieces)) {
    sorted <- order(own("start") %||% seq_len(nrow(data)))
    data <- data[sort(sorted[!duplicated(own("id")[sorted])]), , drop = FALSE]
    inform(
      "The average is over the first row of each `",
      deparse1(fit$columns$id),
      "`."
    )
  }
  for (name in intersect(fit$store$running, needed)) {
    data[[name]] <- data[[name]] - (own("start") %||% 0)
  }
  spare <- data[setdiff(names(data), needed)]
  state <- if (is.null(start$state)) own("state")
  if (!is_average && !all(state == fit$seen$state)) {
    inform(sprintf(
      "Each row starts in its `%s` at time %s.",
      deparse1(fit$columns$state),
      format(start$from)
    ))
  }
  list(
    data = data,
    state = state %||% spare[["state"]] %||% fit$seen$state,
    duration = spare[["duration"]],
    weights = if (is_average) own("weights")
  )
}

# The people with whom `people` are compared. What `reference` lacks is theirs.
reference_people <- function(fit, people, reference, start, is_average) {
  reference <- as.data.frame(check_data_frame(reference, "reference"))
  count <- nrow(people$data)
  known <- c(
    state_variables(fit),
    "state",
    "duration",
    all.vars(fit$columns$state)
  )
  unknown <- setdiff(names(reference), c(known, names(people$data)))
  if (
    length(unknown) > 0 &&
      !all(state_variables(fit) %in% names(reference)) ||
      !any(names(reference) %in% known)
  ) {
    abort(
      "`reference` has ",
      as_code(setdiff(names(reference), known)),
      ", which the model does not use. Give some of ",
      as_code(unique(known), "or", most = 12),
      "."
    )
  }
  if (!nrow(reference) %in% c(1, count)) {
    if (is_average) {
      return(state_people(fit, reference, start, TRUE))
    }
    abort(sprintf(
      "`reference` has %s. Give one, or one for each in `newdata`.",
      count_of(nrow(reference), "row")
    ))
  }
  reference <- take_rows(reference, rep_len(seq_len(nrow(reference)), count))
  people$data[names(reference)] <- reference
  own <- reference[setdiff(names(reference), state_variables(fit))]
  state <- own[["state"]] %||% own[[c(all.vars(fit$columns$state), "state")[1]]]
  start$duration <- own[["duration"]] %||% if (is.null(state)) people$duration
  start$state <- state %||% people$state
  kept <- people$data[setdiff(
    names(people$data),
    c("duration", unlist(lapply(fit$columns, all.vars)))
  )]
  kept[state_variables(fit)] <- people$data[state_variables(fit)]
  replace(state_people(fit, kept, start, FALSE), "weights", people["weights"])
}

# What the engine needs of each person, as columns: their `designs` by
# transition, `state`, `duration`, and the clocks `u` and `v` at the time
# `from`.
state_columns <- function(fit, people, from) {
  count <- nrow(people$data)
  designs <- lapply(unname(fit$fits), function(x) {
    design <- with_specials(
      formula_design(x$coding, people$data),
      x,
      people$data
    )
    Filter(Negate(is.null), design)
  })
  clocks <- lapply(fit$clocks, function(expr) {
    x <- evaluating("`u` in `newdata`", eval(expr, people$data, globalenv()))
    read_time(x, "`u`", fit$fits[[1]]$clocks)
  })
  clocks$u <- clocks[["u"]] %||% numeric(count)
  c(
    list(
      designs = designs,
      state = as.double(match(people$state, fit$states)),
      duration = people$duration
    ),
    lapply(clocks, `+`, from)
  )
}

take_people <- function(columns, rows) {
  rapply(columns, function(x) take_rows(x, rows), how = "replace")
}

# All their numbers, with a row per person.
people_matrix <- function(columns) {
  do.call(
    cbind,
    c(columns[names(columns) != "designs"], do.call(c, columns$designs))
  )
}
