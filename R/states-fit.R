# Fitting the transitions. Each is read as lexishaz() would read it, and then
# all go to the engine at once, since they may share effects or clusters.

# The `fits`, and for robust errors the covariance of each with those before it,
# `between`.
fit_transitions <- function(plans, table, store, clocks, step) {
  moves <- stored_moves(store)
  warn_if_entry_is_unknown(moves, table[!vapply(plans, is_markov, NA), ])
  at_risk <- risk_sets(plans, table, moves)
  common <- common_rows(plans, lapply(at_risk, `[[`, "row"))
  warn_if_covariates_count(plans, store)
  for_each <- for_transitions(names(plans))
  reads <- for_each(function(k) {
    call <- transition_call(
      plans[[k]],
      table[k, ],
      at_risk[[k]],
      store,
      clocks,
      step
    )
    read <- read_transition(call, common[[k]])
    warn_if_one_visit(read$models[[1]])
    check_strata_events(read$models[[1]])
    read
  })
  reads <- with_common_effects(reads, plans)
  models <- lapply(reads, function(read) read$models[[1]])
  samples <- lapply(reads, function(read) read$followup$sample)
  results <- run_transitions(Map(
    with_all_clusters,
    models,
    samples,
    list(store)
  ))
  list(
    fits = for_each(function(k) {
      result <- replace(results[[k]], "between", list(NULL))
      outcome_fit(result, models[[k]], reads[[k]])
    }),
    between = if (!is.null(moves$cluster)) {
      unname(lapply(results, `[[`, "between"))
    }
  )
}

# For each transition, the moves that it is fitted to.
risk_sets <- function(plans, table, moves) {
  lapply(seq_along(plans), function(k) {
    moves[
      is_at_risk(moves, table[k, ]) & (moves$known | is_markov(plans[[k]])),
    ]
  })
}

# `timed` are the transitions that need the time in their state.
warn_if_entry_is_unknown <- function(moves, timed) {
  is_lost <- !moves$known & moves$from %in% timed$from
  if (any(is_lost)) {
    warn(
      "The time of entering ",
      as_quoted(unique(moves$from[is_lost]), "or"),
      " is unknown ",
      for_ids(moves$id[is_lost]),
      ", so those stays are left out. Give it in `entered`, or fit a Markov ",
      "model with `surface = ~ f(t)`."
    )
  }
}

# Predictions hold covariates fixed, so none should count the repeats.
warn_if_covariates_count <- function(plans, store) {
  moves <- histories_of(store)
  before <- which(utils::head(as.character(moves$to) == moves$from, -1))
  before <- before[moves$id[before] == moves$id[before + 1]]
  names <- unlist(lapply(plans, function(plan) all.vars(plan$formula)))
  changes <- function(x) {
    x <- as.matrix(unlabel(x))
    any(x[moves$row[before], ] != x[moves$row[before + 1], ], na.rm = TRUE)
  }
  columns <- pick_fields(as.list(store$rows), setdiff(names, store$running))
  changing <- names(Filter(changes, columns))
  if (length(changing) > 0) {
    warn(
      as_code(changing),
      " changes when an event recurs, but predictions hold it fixed. So they ",
      "are not what such people face. For those, leave it out, or number the ",
      "states: \"first\", \"second\" and \"later\"."
    )
  }
}

# A function that does some `work` for the number of each transition. Errors and
# warnings say which it is, and no message comes twice. None advises what a
# multi-state model cannot take.
for_transitions <- function(names) {
  said <- character()
  reworded <- function(condition, advice = paste0(visits_advice, "\\1")) {
    pattern <- paste0("\\Q", intervals_advice, "\\E( ?)")
    text <- sub(pattern, advice, conditionMessage(condition), perl = TRUE)
    text <- sub(paste0(" ", frailty_advice), "", text, fixed = TRUE)
    # The columns that a transition sees are not the user's.
    replace(condition, "message", sub(" The columns are .*", "", text))
  }
  once <- function(message) {
    if (!conditionMessage(message) %in% said) {
      said <<- c(said, conditionMessage(message))
      message(reworded(message, ""))
    }
    invokeRestart("muffleMessage")
  }
  function(work) {
    lapply(stats::setNames(seq_along(names), names), function(k) {
      withCallingHandlers(
        with_prefix(sprintf("For %s: ", as_quoted(names[k])), work(k)),
        lexishaz_message = once,
        lexishaz_error = function(e) stop(reworded(e)),
        lexishaz_warning = function(w) {
          # Here both scales come from the same times.
          if (!inherits(w, "lexishaz_units")) {
            warning(reworded(w))
          }
          invokeRestart("muffleWarning")
        }
      )
    })
  }
}

# What read_models() makes of a `call` of lexishaz().
read_transition <- function(call, common) {
  reader <- function() read_models(environment(), call, topenv(), common)
  formals(reader) <- formals(lexishaz)
  eval(as.call(c(reader, as.list(call)[-1])), topenv())
}

# A transition numbers its own clusters. To be fitted beside others, its model
# needs the numbers that all have in the `store`.
with_all_clusters <- function(model, sample, store) {
  if (!"cluster" %in% names(store$names)) {
    return(model)
  }
  clusters <- store$rows[[store$names[["cluster"]]]]
  with_records(model, cluster = as.double(take_rows(clusters, sample$kept)))
}

# The engine's result for each of the named `models`.
run_transitions <- function(models) {
  answers <- run_models(unname(models), together = TRUE)
  # Where one of several that share effects fails, the others are broken off.
  is_broken_off <- vapply(
    answers,
    function(x) identical(x$error, "interrupted"),
    NA
  )
  sorted <- order(is_broken_off)
  results <- for_transitions(names(models)[sorted])(function(k) {
    read_answer(answers[[sorted[k]]], models[[sorted[k]]])
  })
  results[names(models)]
}

# The call of lexishaz() for a transition. `moves` are those at risk.
transition_call <- function(plan, transition, moves, store, clocks, step) {
  column <- as_names(store$names)
  names(column) <- names(store$names)
  if (!is.null(column$noted_s)) {
    column[c("entry", "s")] <- column[c("noted_entry", "noted_s")]
  }
  has_clock <- varies(moves, "u")
  is_weighted <- any(moves$weight != 1)
  plan["surface"] <- list(
    if (has_clock) plan[["surface"]] else without_clock(plan[["surface"]])
  )
  warn_if_entry_is_covariate(plan$formula, moves, store)
  formula <- plan$formula
  formula[2:3] <- list(
    as.call(c(
      quote(Surv),
      unname(column[c(if (any(moves$entry > 0)) "entry", "s", "to")])
    )),
    formula[[2]]
  )
  own <- list(
    formula = formula,
    data = call("$", store, quote(rows)),
    u = if (has_clock) {
      if (!varies(moves, "v")) column$u else call("cbind", column$u, column$v)
    },
    weights = if (is_weighted) column$weight,
    subset = transition_subset(transition, moves, store),
    id = if (anyDuplicated(moves$stay)) column$stay,
    cluster = column[["cluster"]],
    robust = if (is_weighted && is.null(moves$cluster)) FALSE,
    to = transition$to,
    labels = transition_labels(
      plan[["labels"]],
      transition,
      clocks$given,
      formula
    )
  )
  arguments <- Filter(
    Negate(is.null),
    c(own, plan[!names(plan) %in% c(names(own), "common")])
  )
  if (identical(arguments[["rounding"]] %||% "auto", "auto")) {
    arguments$rounding <- duration_rounding(moves, step)
  }
  match.call(lexishaz, as.call(c(quote(lexishaz), arguments)))
}

# The condition that picks the `moves` at risk of a transition from the store.
transition_subset <- function(transition, moves, store) {
  column <- lapply(store$names, as.name)
  has_unknown <- !all(store$rows[[column$known]], na.rm = TRUE)
  conditions <- c(
    call("==", column$from, transition$from),
    if (!is.null(column$goal)) call("==", column$goal, transition$to),
    if (all(moves$known) && has_unknown) column$known
  )
  Reduce(function(a, b) call("&", a, b), conditions)
}

# What a surface comes to where all enter at one reading of the clock.
without_clock <- function(surface) {
  parts <- read_surface(surface %||% "tensor", FALSE)
  if (
    parts$kind == "parts" && !any(c("s", running_axes) %in% unlist(parts$parts))
  ) {
    flat_surface
  }
}

# Predictions hold covariates fixed, and move the time of entering.
warn_if_entry_is_covariate <- function(formula, moves, store) {
  entered <- moves$start - moves$entry
  columns <- Filter(
    function(x) is.numeric(x) && is.null(dim(x)),
    pick_fields(as.list(store$rows), all.vars(formula))
  )
  for (name in if (nrow(moves) > 9 && any(entered > 0)) names(columns)) {
    follows <- function(time) {
      alike <- suppressWarnings(stats::cor(
        columns[[name]][moves$row],
        time,
        "na.or.complete"
      ))
      isTRUE(abs(alike) > 0.9999)
    }
    if (any(follows(entered), follows(moves$u) & !follows(moves$u - entered))) {
      warn(
        as_code(name),
        " is the time of entering the state, which predictions would ",
        "hold fixed. ",
        "The surface has that as `u`, so remove it."
      )
    }
  }
}

transition_labels <- function(labels, transition, clocks, formula) {
  labels <- as.list(labels)
  names <- lapply(c(u = "u", v = "v"), function(axis) {
    labels[[axis]] %||%
      if (!is.null(clocks[[axis]])) upper_first(deparse1(clocks[[axis]]))
  })
  names$u <- names$u %||% labels[["s"]] %||% "Time"
  names <- Filter(length, names)
  unlist(c(
    lapply(names, paste, "on entering", transition$from),
    s = paste("Time in", transition$from),
    t = names$u,
    event = paste("Moves to", transition$to),
    labels[intersect(names(labels), all.vars(formula[[3]]))]
  ))
}

# The `table` of transitions with their events, time at risk and surface.
describe_transitions <- function(table, fits, store) {
  moves <- stored_moves(store)
  at_risk <- lapply(fits, function(fit) {
    moves[moves$row %in% (fit$sample$kept %||% moves$row), ]
  })
  events <- function(moves, to) sum(moves$weight[moves$to == to])
  time <- function(moves) sum(moves$weight * (moves$stop - moves$start))
  surface <- function(fit) {
    parts <- part_names(fit$model)
    if (length(parts) == 0) "constant" else paste(parts, collapse = " + ")
  }
  table$events <- unlist(Map(events, at_risk, table$to))
  table$time <- vapply(at_risk, time, 0)
  table$surface <- vapply(fits, surface, "")
  table
}
