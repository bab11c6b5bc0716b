#' Fit a multi-state model on several time scales
#'
#' Fits a smooth hazard to each transition, with [lexishaz()]. Its `s` is the
#' time in the state, and its `u` what the running clock showed on entering it.
#' So a hazard may depend on both the duration and the clock, and the model
#' need not be Markov. [predict()][predict.lexishaz_multistate] gives the
#' probabilities of the states.
#'
#' @section Data:
#' * Rows as for [survival::survfit()]: `Surv(start, stop, to) ~ x`, with `id`
#'   and `istate`. `to` is a factor whose first level is censoring.
#' * A `Lexis` object: `~ x`. A time scale among the covariates stands for its
#'   reading at time 0.
#' * Rows from `mstate::msprep()`: `~ x`, without expanded covariates.
#'
#' Time counts from the start of each history, and does not restart. States may
#' be revisited. Overlaps, moves at the same instant, and rows that start in
#' another state than the last one ended in are errors that name the ids. Gaps
#' draw a warning.
#'
#' Whoever enters late, in a state that others move into, has been there for an
#' unknown time. Give it in `entered`. Otherwise that stay is left out with a
#' warning, except from transitions whose surface is `~ f(t)` or `~ 1`.
#'
#' @section Transitions:
#' Each move that occurs is a transition, named like `"ill -> dead"`.
#' `transitions` gives some their own arguments; `"ill ->"` and `"-> dead"` name
#' several, and a later entry wins. A Markov model is `surface = ~ f(t)`.
#'
#' Unless a surface is given, a transition with under 50 events gets an additive
#' one, and under 10 a constant hazard; or `~ f(t)`, if it has more in stays of
#' unknown length. A message says so. Where all enter a
#' state at the same reading of the clock, its hazards have the one scale `s`.
#'
#' With `u = age`, a hazard depends on the age and the duration, and no longer
#' on how soon the state was entered. If that matters too, as it does for a
#' relapse, leave `u` out and make age a covariate.
#'
#' Errors that are robust allow for the correlation between transitions, by
#' `cluster` or else by `id`. Frailties and life tables are not supported.
#'
#' @param formula Formula. Its right side is that of every transition, and each
#'   has effects of its own.
#' @param data Data frame, `Lexis` object or `msdata`.
#' @param id,istate Columns of `data`: the person, and the state in which each
#'   row starts. Without `istate`, all start in `"(s0)"`.
#' @param u Column of `data`, or `cbind()` of two: the reading of the running
#'   clock at time 0, such as the age. `NULL` makes it the time since the start.
#' @param transitions Named list. Each element is a formula like `~ . + nodes`,
#'   or a list of a `formula` and other arguments of [lexishaz()].
#' @param weights,subset,cluster,robust As in [lexishaz()].
#' @param entered Numeric column of `data`, or `NULL`: the time at which a row's
#'   state was entered. It is read only where the history does not tell.
#' @param s Name of a time scale of a `Lexis` object: the time since the start.
#'   `NULL` takes one that starts at 0, or else counts from the first row.
#' @param ... Arguments of [lexishaz()] for all transitions, such as `surface`
#'   and `unit`.
#' @return A list of class `lexishaz_multistate`, with
#'   * `fits`: the [fit][lexishaz-fit] of each transition, to plot and test as
#'     any other. New data for one give `u` and `s`. Its `update()` can change
#'     all but the covariates;
#'   * `transitions`: a data frame of `from`, `to`, `events`, the `time` at risk
#'     and the `surface`;
#'   * `states`: their names.
#' @seealso [predict.lexishaz_multistate()], [plot.lexishaz_multistate()],
#'   [anova.lexishaz_multistate()] and `vignette("multistate")`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from,
#'   transitions = list("relapse -> dead" = ~ . + sex), unit = "years"
#' )
#' fit
#' plot(fit$fits[["relapse -> dead"]])
#' @export
multistate <- function(
  formula,
  data,
  id = NULL,
  istate = NULL,
  u = NULL,
  transitions = list(),
  weights = NULL,
  subset = NULL,
  cluster = NULL,
  robust = NULL,
  entered = NULL,
  s = NULL,
  ...
) {
  check_present(missing(formula), "formula")
  check_present(missing(data), "data")
  check_data_frame(data, "data")
  formula <- check_formula(formula, parent.frame(), one_sided = TRUE)
  keys <- c("id", "istate", "u", "weights", "subset", "cluster", "entered", "s")
  given <- lapply(
    as_names(keys),
    function(key, frame) {
      expr <- unevaluated(key, frame)
      if (is_string(expr)) as.name(expr) else expr
    },
    environment()
  )
  places <- list(parent.frame(), environment(formula))
  split <- split_cluster(formula, given$cluster)
  given["cluster"] <- list(split$cluster)
  value <- function(key, expr = given[[key]]) {
    column_of(expr, key, data, places)
  }
  read <- read_moves(formula, data, given, places)
  moves <- check_histories(
    read,
    as_time(value("entered"), "`entered`", read$unit)
  )
  weight <- read_weights(value("weights") %||% 1, nrow(data))[moves$row]
  moves <- moves[weight > 0, ]
  weight <- weight[weight > 0]
  states <- order_states(moves, read$states)
  table <- count_transitions(moves, states, weight)
  clocks <- read_running(listed_in(given$u), value, moves, read)
  groups <- read_state_clusters(value("cluster"), moves, weight, robust)
  shared <- check_state_arguments(list(...), "...")
  shared$unit <- shared[["unit"]] %||% read$unit
  plans <- plan_transitions(split$covariates, table, shared, transitions)
  store <- store_histories(
    data,
    c(
      unlist(lapply(plans, function(x) all.vars(x$formula))),
      unlist(lapply(clocks$given, all.vars)),
      age_columns(names(data))
    ),
    c(moves, clocks$readings, list(weight = weight, cluster = groups)),
    list(states = states, running = union(read$scales, clocks$columns))
  )
  plans <- with_fallbacks(plans, table, histories_of(store))
  fits <- fit_transitions(plans, table, store, clocks)
  table <- as_used(table, plans, moves, weight)
  table$surface <- vapply(fits, describe_transition, "")
  call <- bare_call(match.call())
  freeze <- function(expr) {
    frozen(expr, as.list(data), place_of(expr, data, places), nrow(data))
  }
  columns <- Filter(is.language, c(read$columns, list(weights = given$weights)))
  used <- c(
    setdiff(names(store$rows), store$names),
    unlist(lapply(columns[names(columns) != "id"], all.vars))
  )
  structure(
    list(
      fits = fits,
      transitions = table,
      states = states,
      converged = all(vapply(fits, `[[`, NA, "converged")),
      call = call,
      format = fit_format,
      store = store,
      seen = extent_of(store),
      between = if (!is.null(groups)) between_transitions(fits, store),
      clocks = lapply(clocks$given, freeze),
      columns = lapply(columns, freeze),
      origin = origin_of(call, data, intersect(used, names(data)), places[[1]]),
      notes = read$note,
      label = as.list(shared[["labels"]])[["s"]]
    ),
    class = "lexishaz_multistate"
  )
}

column_of <- function(expr, key, data, places) {
  found <- if (!is.null(expr)) evaluate_in(expr, key, as.list(data), places)
  if (!is.null(found) && length(found) != nrow(data)) {
    refuse(found, key, "a column of `data`")
  }
  found
}

# The right side of the formula, and apart from it what `cluster()` holds.
split_cluster <- function(formula, cluster) {
  covariates <- if (length(formula) == 3) formula[-2] else formula
  if ("." %in% all.vars(covariates)) {
    abort("In a multi-state model, name the covariates in place of `.`.")
  }
  for (term in Filter(
    function(x) call_name(x) == "cluster",
    summands(covariates[[2]])
  )) {
    cluster <- term[[2]]
    covariates <- stats::update(covariates, bquote(~ . - .(term)))
  }
  list(covariates = covariates, cluster = cluster)
}

# The `readings` of the running clocks at time 0, by move; their expressions as
# `given`; and the `columns` among those that run from row to row.
read_running <- function(given, value, moves, read) {
  if (length(given) > 2) {
    abort("`u` has ", length(given), " columns, but there can be only two.")
  }
  given <- stats::setNames(as.list(given), c("u", "v")[seq_along(given)])
  first <- match(moves$id, moves$id)
  is_fixed <- function(x) {
    all(abs(x - x[first]) <= 1e-6 * (abs(x) + moves$stop), na.rm = TRUE)
  }
  columns <- character()
  readings <- list(u = numeric(nrow(moves)))
  for (axis in names(given)) {
    x <- as_time(value("u", given[[axis]]), "`u`", read$unit)[moves$row]
    refuse_rows(
      !is.finite(x),
      "`u` is missing",
      "Leave such histories out with `subset`.",
      moves$row
    )
    runs <- any(all.vars(given[[axis]]) %in% read$scales) || !is_fixed(x)
    if (runs && !is_fixed(x - moves$start)) {
      refuse_ids(
        x != x[first],
        moves$id,
        "`u` changes from row to row",
        "It is the clock's reading at time 0, in the unit of the times."
      )
    }
    readings[[axis]] <- (x - runs * moves$start)[first]
    if (
      is_between(
        diff(range(readings[[axis]])),
        1e-6 * max(moves$stop),
        max(moves$stop) / 20
      )
    ) {
      warn(
        "`u` spans under a twentieth of what the times do. The clock ",
        "adds the two, ",
        "so check that they are in the same unit."
      )
    }
    columns <- c(
      columns,
      if (runs && is.name(given[[axis]])) deparse1(given[[axis]])
    )
  }
  list(readings = readings, given = given, columns = columns)
}

# The cluster of each move, as a number, if errors are robust.
read_state_clusters <- function(cluster, moves, weight, robust) {
  robust <- if_given(robust, check_flag, "robust")
  if (isFALSE(robust) && !is.null(cluster)) {
    abort("`cluster` asks for robust errors, but `robust` is FALSE.")
  }
  if (is.null(robust %||% cluster) && has_fractions(weight)) {
    inform(
      "`weights` are not whole numbers, so they are taken as sampling ",
      "weights, ",
      "and errors are robust. If they count people, set `robust = FALSE`."
    )
    robust <- TRUE
  }
  if (isTRUE(robust) || !is.null(cluster)) {
    cluster <- as_identifier(cluster[moves$row] %||% moves$id)
    refuse_rows(
      is.na(cluster),
      "`cluster` is missing",
      "Give each row one.",
      moves$row
    )
    match(cluster, unique(cluster))
  }
}
