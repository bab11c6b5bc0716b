# A multi-state fit, as the reader of people sees it.

open_states <- function(fit) {
  if (!inherits(fit, "lexishaz_multistate")) {
    refuse(fit, "fit", "a fit from multistate()")
  }
  if (!isTRUE(fit$format <= fit_format)) {
    abort("This fit was made by a newer lexishaz. Update the package.")
  }
  if (fit$format < 5) {
    fit$columns <- c(fit$columns, columns_of_format_4(fit))
    fit$seen <- extent_of(fit$store)
  }
  fit$fits <- lapply(fit$fits, function(x) cause_fits(x)[[1]])
  replace(fit, "format", fit_format)
}

# Format 4 did not note how a row ends, but its call may say.
columns_of_format_4 <- function(fit) {
  formula <- fit$call$formula
  response <- if (call_name(formula) == "~" && length(formula) == 3) {
    formula[[2]]
  }
  if (identical(fit$columns$id, quote(lex.id))) {
    list(lasts = quote(lex.dur), to = quote(lex.Xst))
  } else if (identical(fit$columns$start, quote(Tstart))) {
    list(stop = quote(Tstop))
  } else if (call_name(response) == "Surv") {
    parts <- surv_arguments(response, identity)
    list(stop = parts[["exit"]], to = parts[["event"]])
  }
}

# What new data must give.
state_variables <- function(fit) {
  unique(c(
    unlist(lapply(fit$fits, covariate_names)),
    unlist(lapply(fit$clocks, all.vars))
  ))
}

# The data are only looked for, from `env`, if a column is wanted that the fit
# does not keep.
state_subject <- function(fit, env = globalenv()) {
  variables <- state_variables(fit)
  new_subject(
    fits = fit$fits,
    clocks = new_clocks(
      scales = fit$clocks,
      unit = fit$fits[[1]]$clocks$unit,
      stamp = fit$fits[[1]]$clocks$stamp,
      labels = c(u = fit$fits[[1]]$clocks$labels[["t"]]),
      running = as_names(fit$store$running),
      anchor = fit$columns$start
    ),
    variables = variables,
    covariates = setdiff(variables, fit$store$running),
    columns = fit$columns,
    start = fit$seen$first,
    states = fit$states,
    first_state = fit$seen$state,
    entered_states = unique(fit$transitions$to),
    repeating_states = fit$transitions$to[
      fit$transitions$from == fit$transitions$to
    ],
    timed_states = fit$transitions$from[
      !vapply(fit$fits, ignores_duration, NA)
    ],
    last_entry = fit$seen$last_entry,
    own = function() own_histories(fit, env),
    place = function(rows, question, starts) {
      place_in_states(fit, rows, question, starts)
    }
  )
}

# Whether a transition is Markov.
ignores_duration <- function(transition) {
  model <- transition$model
  model$surface == "parts" &&
    is.null(model$data$varying) &&
    all(unlist(surface_parts(model)) %in% running_axes)
}

own_histories <- function(fit, env) {
  moves <- histories_of(fit$store)
  moves <- moves[order(moves$row), ]
  names <- setdiff(names(fit$store$rows), fit$store$names)
  entered <- moves$start - moves$entry
  has_moved <- as.integer(moves$to) > 1
  new_rows(
    count = nrow(moves),
    names = names,
    column = function(name, argument) {
      if (name %in% names) {
        return(take_rows(fit$store$rows[[name]], moves$row))
      }
      if (identical(as.name(name), fit$columns$state)) {
        return(moves$from)
      }
      data <- tryCatch(
        eval(fit$call$data, frame_of_call(fit$call, env)),
        error = function(e) NULL
      )
      data <- check_found(
        if (has_fingerprint(data, fit[["origin"]])) data,
        name
      )
      take_rows(get_column(data, name, argument), moves$row)
    },
    person = match(moves$id, moves$id),
    entry = moves$start,
    exit = moves$stop,
    is_censored = !has_moved,
    state = as.character(moves$from),
    # Durations were rounded, which must not move an entry off time 0.
    entered = ifelse(abs(entered) > 1e-8 * moves$stop, entered, 0),
    is_guessed = !moves$known,
    to = replace(as.character(moves$to), !has_moved, NA),
    weights = moves$weight
  )
}

# The rows that have a weight, as people. `starts` holds the `from`, `state` and
# `duration` of all rows.
place_in_states <- function(fit, rows, question, starts) {
  needed <- state_variables(fit)
  absent <- setdiff(needed, rows$names)
  if (length(absent) > 0) {
    abort("`newdata` lacks ", as_code(absent), ", which the model uses.")
  }
  kept <- which(rows$weights > 0)
  data <- at_time_zero(fit, rows, kept)
  if (is.null(rows$data) && length(needed) > 0) {
    is_whole <- check_whole_rows(data)
    kept <- kept[is_whole]
    data <- take_rows(data, is_whole)
  }
  starts <- lapply(starts[c("from", "state", "duration")], `[`, kept)
  check_durations(fit, starts, kept)
  designs <- warning_once(lapply(unname(fit$fits), function(x) {
    reach <- if (question$outside == "nearest") TRUE else smooth_ranges(x, fit)
    design <- with_specials(formula_design(x$coding, data, reach), x, data)
    Filter(Negate(is.null), design)
  }))
  clocks <- lapply(fit$clocks, function(expr) {
    read_time(value_in(expr, data), "`u`", fit$fits[[1]]$clocks)
  })
  new_population(
    starts,
    u = clocks[["u"]] %||% numeric(length(kept)),
    v = clocks[["v"]],
    designs = lapply(designs, function(x) x[names(x) != "is_moved"]),
    is_moved = Reduce(`|`, Filter(length, lapply(designs, `[[`, "is_moved"))),
    weights = rows$weights[kept],
    data = take_rows(rows$data, kept),
    rows = rows,
    kept = kept
  )
}

# The model's variables in the rows that are `kept`. In new data, a column that
# runs holds its reading at the start of its row.
at_time_zero <- function(fit, rows, kept) {
  data <- take_rows(columns_of(rows, state_variables(fit), "newdata"), kept)
  for (name in intersect(
    fit$store$running,
    if (!is.null(rows$data)) names(data)
  )) {
    data[[name]] <- data[[name]] - (rows$entry[kept] %||% 0)
  }
  data
}

# Which of the fit's own people have all covariates.
check_whole_rows <- function(data) {
  is_whole <- stats::complete.cases(data)
  if (!any(is_whole)) {
    abort(
      as_code(names(Filter(anyNA, data))),
      " is missing for everybody at the start, so what happens to them is ",
      "unknown. Give it in `newdata`, or start from a later `state`.",
      class = "lexishaz_unknown_start"
    )
  }
  if (!all(is_whole)) {
    inform(
      "The average leaves out ",
      format_count(sum(!is_whole)),
      " of the people, for a missing covariate."
    )
  }
  is_whole
}

# Those who reach a state may span less of a covariate than all people do. The
# others can reach it too, so its curves are held level as far as anybody goes.
smooth_ranges <- function(transition, fit) {
  coding <- transition$coding
  if (!is.null(transition$digest)) {
    transition$digest$reach
  } else if (length(coding$smooths) > 0) {
    rows <- as.list(fit$store$rows)[formula_variables(coding)]
    frame <- evaluate_terms(
      coding$terms,
      lapply(rows, unlabel),
      coding$units,
      formula_env(coding)
    )
    lapply(as.list(frame)[names(coding$smooths)], range, finite = TRUE)
  }
}

check_durations <- function(fit, starts, rows) {
  state <- starts$state
  duration <- starts$duration
  from <- starts$from
  refuse_starts <- function(...) refuse_rows(..., rows = rows)
  refuse_starts(
    !is.finite(duration) | duration < 0,
    "`duration` is missing or negative",
    "It is the time already spent in `state`."
  )
  refuse_starts(
    duration > from * (1 + 1e-9) + fit$seen$before,
    "`duration` is longer than the time since the start",
    "Give that time as `from`."
  )
  refuse_starts(
    state %in% fit$seen$original & abs(duration - from) > 1e-9 * from,
    paste0(
      "`duration` differs from `from` in a state that all start in and ",
      "nobody enters,"
    ),
    "Leave it out."
  )
  seen <- vapply(fit$fits, start_of, 0)[match(state, fit$transitions$from)]
  refuse_starts(
    duration < seen * (1 - 1e-9),
    "Nobody was seen so soon after entering the state",
    sprintf(
      "Give a `from` and a `duration` of %s or more.",
      format(max(seen, 0, na.rm = TRUE))
    )
  )
}
