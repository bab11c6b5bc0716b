# What is asked of each transition: the arguments of its call of lexishaz().

# With fewer events than these, a surface is additive, and then constant.
fewest_events <- c(additive = 50, constant = 10)

check_state_arguments <- function(arguments, name) {
  arguments <- check_named_list(arguments, name)
  check_state_names(names(arguments), name)
  arguments
}

check_state_names <- function(names, name) {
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
  unknown <- setdiff(names, c("", NA, setdiff(names(formals(lexishaz)), ours)))
  if (length(unknown) > 0) {
    abort(
      sprintf(
        "`%s` holds %s, which a transition cannot take. ",
        name,
        as_code(unknown)
      ),
      "It takes the arguments of `lexishaz()` that shape a model, such as ",
      "`surface`, `nseg` or `criterion`.",
      if ("from" %in% unknown) " The column of a row's own state is `istate`."
    )
  }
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
  stats::setNames(lapply(plans, with_common_terms), rownames(table))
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
    own$formula <- with_covariates(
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


varies <- function(moves, axis) {
  x <- moves[[axis]]
  length(x) > 0 && diff(range(x)) > 1e-9 * max(abs(x), moves$stop)
}


# Gives a simpler surface to transitions with few events, unless they have one.
with_fallbacks <- function(plans, table, moves) {
  counted <- if (is.null(moves$cluster)) moves$weight else 1
  for (k in which(vapply(plans, function(x) is.null(x[["surface"]]), NA))) {
    is_there <- is_at_risk(moves, table[k, ])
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
