# Each transition is one call of lexishaz().

# With fewer events than these, a surface is additive, and then constant.
fewest_events <- c(additive = 50, constant = 10)

check_state_arguments <- function(arguments, name) {
  arguments <- check_named_list(arguments, name)
  ours <- c(
    source_keys,
    "data",
    "from",
    "to",
    "robust",
    "dispersion",
    "ratetable",
    "rmap",
    "min_s",
    "max_t",
    "relative",
    "na.action"
  )
  unknown <- setdiff(names(arguments), setdiff(names(formals(lexishaz)), ours))
  if (length(unknown) > 0) {
    abort(
      sprintf(
        "`%s` holds %s, which a transition cannot take. ",
        name,
        as_code(unknown)
      ),
      "It takes the arguments of `lexishaz()` that shape a model, such as ",
      "`surface`, `nseg` or `criterion`."
    )
  }
  arguments
}

# The transitions that a name like "a -> b", "a ->" or "-> b" stands for.
match_transitions <- function(key, table) {
  ends <- trimws(c(sub("->.*", "", key), sub(".*->", "", key)))
  found <- which(
    grepl("->", key) &
      (ends[1] == "" | table$from == ends[1]) &
      (ends[2] == "" | table$to == ends[2])
  )
  if (length(found) == 0) {
    abort(
      "`transitions` names ",
      as_quoted(key),
      ", but the moves in the data are ",
      as_quoted(rownames(table), most = 20),
      "."
    )
  }
  found
}

# The arguments of each transition.
plan_transitions <- function(formula, table, shared, transitions) {
  plans <- rep(list(c(list(formula = formula), shared)), nrow(table))
  transitions <- check_named_list(transitions, "transitions")
  for (j in seq_along(transitions)) {
    own <- own_arguments(transitions[[j]])
    for (k in match_transitions(names(transitions)[j], table)) {
      plans[[k]] <- with_own_arguments(plans[[k]], own)
    }
  }
  called <- unlist(lapply(plans, function(x) called_functions(x$formula)))
  if (any(grepl("^([|]$|cluster$|frailty)", called))) {
    abort(
      "A frailty, or a cluster for one transition, is not supported. For ",
      "people in groups, give `cluster`."
    )
  }
  stats::setNames(plans, rownames(table))
}

# A formula needs no name, and no list around it.
own_arguments <- function(own) {
  if (inherits(own, "formula")) {
    own <- list(own)
  }
  if (is.list(own) && length(own) > 0 && !isTRUE(nzchar(names(own)[1]))) {
    names(own) <- c("formula", names(own)[-1])
  }
  check_state_arguments(own, "transitions")
}

with_own_arguments <- function(plan, own) {
  formula <- own[["formula"]]
  if (!is.null(formula)) {
    if (!inherits(formula, "formula") || "f" %in% called_functions(formula)) {
      abort(
        "The formula of a transition holds its covariates, as in `~ . + ",
        "x`. For ",
        "its surface, write `list(surface = ~ f(t))`."
      )
    }
    own$formula <- stats::update(
      plan$formula,
      if (length(formula) == 3) formula[-2] else formula
    )
    environment(own$formula) <- environment(formula)
  }
  replace(plan, names(own), own)
}

# Whether a transition's hazard ignores the time in its state.
is_markov <- function(plan) {
  surface <- read_surface(plan[["surface"]] %||% "tensor", FALSE)
  surface$kind == "parts" &&
    all(unlist(surface$parts) %in% running_axes) &&
    !"tv" %in% called_functions(plan$formula)
}

fit_transitions <- function(plans, table, store, clocks) {
  moves <- histories_of(store)
  is_lost <- !moves$known &
    moves$from %in% table$from[!vapply(plans, is_markov, NA)]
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
  said <- character()
  once <- function(message) {
    if (conditionMessage(message) %in% said) {
      invokeRestart("muffleMessage")
    }
    said <<- c(said, conditionMessage(message))
  }
  fits <- lapply(seq_along(plans), function(k) {
    at_risk <- moves[
      moves$from == table$from[k] & (moves$known | is_markov(plans[[k]])),
    ]
    withCallingHandlers(
      with_prefix(
        sprintf("For %s: ", as_quoted(rownames(table)[k])),
        fit_transition(plans[[k]], table[k, ], at_risk, store, clocks)
      ),
      lexishaz_message = once
    )
  })
  stats::setNames(fits, names(plans))
}

# `moves` are those at risk.
fit_transition <- function(plan, transition, moves, store, clocks) {
  column <- as_names(store$names)
  names(column) <- names(store$names)
  has_clock <- varies(moves, "u")
  is_weighted <- any(moves$weight != 1)
  plan["surface"] <- list(
    if (has_clock) plan[["surface"]] else without_clock(plan[["surface"]])
  )
  warn_if_entry_is_covariate(plan$formula, moves, store)
  subset <- call("==", column$from, transition$from)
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
    subset = if (
      all(moves$known) && !all(store$rows[[column$known]], na.rm = TRUE)
    ) {
      call("&", subset, column$known)
    } else {
      subset
    },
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
    c(own, plan[!names(plan) %in% names(own)])
  )
  arguments$rounding <- arguments[["rounding"]] %||% duration_rounding(moves)
  eval(as.call(c(quote(lexishaz), arguments)), topenv())
}

# A duration between two rounded times is as often too long as too short.
duration_rounding <- function(moves) {
  entered <- moves$start - moves$entry
  if (!isTRUE(mean(entered > 0) > 0.5)) {
    return(NULL)
  }
  records <- new_records(
    moves$s,
    as.double(as.integer(moves$to) > 1),
    entry = moves$entry
  )
  found <- engine("unround", list(records = records, rounding = "auto"))
  steps <- entered / found$unit
  if (isTRUE(mean(abs(steps - round(steps)) < 0.01) > 0.5)) "nearest"
}

varies <- function(moves, axis) {
  x <- moves[[axis]]
  length(x) > 0 && diff(range(x)) > 1e-9 * max(abs(x), moves$stop)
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

# Gives a simpler surface to transitions with few events, unless they have one.
with_fallbacks <- function(plans, table, moves) {
  counted <- if (is.null(moves$cluster)) moves$weight else 1
  for (k in which(vapply(plans, function(x) is.null(x[["surface"]]), NA))) {
    is_there <- moves$from == table$from[k]
    made <- counted * (is_there & moves$to == table$to[k])
    events <- sum(made[moves$known])
    fallback <- if (sum(made) < fewest_events[["constant"]]) {
      list(flat_surface, ", so its hazard is taken as constant")
    } else if (events < fewest_events[["constant"]]) {
      list(
        markov_surface,
        " in stays of known length, so its surface is `~ f(t)`"
      )
    } else if (
      events < fewest_events[["additive"]] &&
        varies(moves[is_there & moves$known, ], "u")
    ) {
      list("additive", ", so its surface is additive")
    }
    if (!is.null(fallback)) {
      plans[[k]]$surface <- fallback[[1]]
      events <- if (identical(fallback[[1]], flat_surface)) {
        sum(made)
      } else {
        events
      }
      inform(
        as_quoted(names(plans)[k]),
        " has ",
        count_of(round(events), "event"),
        fallback[[2]],
        ". To choose, give it a `surface` in `transitions`."
      )
    }
  }
  plans
}

markov_surface <- stats::as.formula("~ f(t)", baseenv())

flat_surface <- stats::as.formula("~ 1", baseenv())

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

describe_transition <- function(fit) {
  parts <- part_names(fit$model)
  if (length(parts) == 0) "constant" else paste(parts, collapse = " + ")
}

# For each transition, its robust covariance with each earlier one.
between_transitions <- function(fits, store) {
  clusters <- store$rows[[store$names[["cluster"]]]]
  models <- lapply(unname(fits), function(fit) {
    smoothing <- fit$model$smoothing
    smoothing[c("method", "lrho")] <- list("fixed", fit$estimates$lrho)
    model <- new_model(fit$model, smoothing = smoothing)
    with_records(
      model,
      cluster = as.double(take_rows(clusters, fit$sample$kept))
    )
  })
  lapply(Map(read_answer, run_models(models), models), `[[`, "between")
}

# The table of transitions without the stays that their fits leave out.
as_used <- function(table, plans, moves, weights) {
  for (k in which(!vapply(plans, is_markov, NA) & !all(moves$known))) {
    own <- weights * (moves$known & moves$from == table$from[k])
    table$events[k] <- sum(own[moves$to %in% table$to[k]])
    table$time[k] <- sum(own * (moves$stop - moves$start))
  }
  table
}
