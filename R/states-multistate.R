#' Fit a multi-state model on several time scales
#'
#' Fits a smooth hazard to each transition, with [lexishaz()]. Its `s` is the
#' time in the state, and its `u` what the running clock showed on entering it.
#' So a hazard may depend on both the duration and the clock, and the model
#' need not be Markov. [predict()][predict.lexishaz_multistate] gives the
#' probabilities of the states.
#'
#' @section Data:
#' Histories can come in three layouts, which give the same fit.
#'
#' * *A row for each stay*, or part of one, as for [survival::survfit()]:
#'   `Surv(start, stop, to) ~ x`, with `id` and `istate`. `to` is a factor whose
#'   first level is censoring. Numbers mean what they mean to `Surv()`: 0 is
#'   censoring, and so is 1 in a status of 1/2.
#' * *A row for each possible move* out of a stay. The response has a 0/1 status
#'   for whether that move was made, and the argument `to` names the column of
#'   its destination: `Surv(start, stop, status) ~ x`, with `id`, `istate` and
#'   `to`. Each row is in the risk set of its own transition alone, so somebody
#'   without a row for a move is not at risk of it. (Predictions put everybody
#'   at risk of every move, and warn of that.) The columns of
#'   `mstate::msprep()` are known by their names, so `~ x` will do for those.
#'   Give plain covariates, not those of `expand.covs()`.
#' * *A `Lexis` object*: `~ x`. A time scale among the covariates stands for its
#'   reading at time 0.
#'
#' Time counts from the start of each history, and does not restart. States may
#' be revisited. Overlaps, and rows that start in another state than the last
#' one ended in, are errors that name the ids. Gaps draw a warning.
#'
#' Two moves at the same time leave a stay of no length, in which no hazard can
#' act. That is an error too, unless `min_stay` gives such stays a length. The
#' earlier move is then put back by that much, and the later one keeps its time.
#'
#' Whoever enters late, in a state that others move into, has been there for an
#' unknown time. Give it in `entered`. Otherwise that stay is left out with a
#' warning, except from transitions whose surface is `~ f(t)` or `~ 1`.
#'
#' @section States that are noted at steps:
#' If the state is noted once a day or a month, nobody is seen to move twice in
#' one step. Such data are known by their times: all stays last whole steps, and
#' at least 2% of those that begin with a move last just one. A move then takes
#' effect at the end of its step, also in predictions, which so reproduce the
#' observed one-step probabilities. `print()` says when this is so. With more
#' than 400 steps of follow-up, or any `rounding` but `"up"`, time is taken as
#' continuous.
#'
#' States that are seen only at irregular visits (panel data) are not supported,
#' because the times of the moves are unknown. The package msm fits those.
#'
#' @section Transitions:
#' Each move that occurs is a transition, named like `"ill -> dead"`.
#' `transitions` gives some their own arguments; `"ill ->"` and `"-> dead"` name
#' several, and a later entry wins. A Markov model, mstate's "clock
#' forward", is `surface = ~ f(t)`; "clock reset" is `surface = ~ f(s)`.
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
#' A `strata(trans)` as mstate's models have it changes nothing, since each
#' transition has its own surface anyway. Transitions cannot share a surface.
#'
#' Errors that are robust allow for the correlation between transitions, by
#' `cluster` or else by `id`. Frailties and life tables are not supported.
#'
#' @section Effects that transitions share:
#' A rare transition has too few events for effects of its own. `common(x)` in a
#' formula gives `x` one coefficient in all transitions that have that term. So
#' `transitions = list("-> dead" = ~ . + common(age))` gives age the same hazard
#' ratio for death from every state. It takes the place of a plain `age` there,
#' and a later `~ . + age` gives a transition its own effect again.
#' `common(age + sex)` shares several terms, and `common(age, "relapse")` names
#' a second group of transitions with a coefficient of its own.
#'
#' Each transition keeps its own surface and smoothing. All are estimated
#' together, and predictions allow for their correlation. Factors, interactions
#' and terms like `splines::ns(age, 3)` can be shared, but not `ps()` or `tv()`.
#' [anova()][anova.lexishaz_multistate] tests shared against separate effects.
#'
#' @section Events that recur:
#' With `repeats = TRUE`, a move into the same state is a transition, and the
#' duration starts again. The hazard of a readmission is then a surface over the
#' time of the last one and the time since. `entries` in
#' [predict()][predict.lexishaz_multistate] is the mean number of events; make
#' death a state, so that it ends them. Without `istate`, the first event leads
#' from `"(s0)"` to a state of its own, and so has a hazard of its own.
#'
#' If some people are more prone to the event than others, beyond what their
#' covariates and their last event tell, set `robust = TRUE`.
#'
#' @param formula Formula. Its right side is that of every transition, and each
#'   has effects of its own unless they are in `common()`.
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
#' @param to Column of `data`, or `NULL`: in rows of possible moves, the state
#'   that each row is at risk of moving to.
#' @param repeats `TRUE` or `FALSE`: whether a move into the same state is a
#'   transition.
#' @param min_stay Positive number, or `NULL`: the length that stays of no
#'   length get. Half of the unit in which times are recorded is usual.
#' @return A list of class `lexishaz_multistate`, with
#'   * `fits`: the [fit][lexishaz-fit] of each transition, to plot and test as
#'     any other. New data for one give `u` and `s`. To add covariates, or to
#'     test a transition that shares effects, use the whole model;
#'   * `transitions`: a data frame of `from`, `to`, `events`, the `time` at risk
#'     and the `surface`;
#'   * `states`: their names.
#' @seealso [predict.lexishaz_multistate()], [plot.lexishaz_multistate()],
#'   [summary.lexishaz_multistate()], [anova.lexishaz_multistate()] and
#'   `vignette("multistate")`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from,
#'   transitions = list("relapse -> dead" = ~ . + sex), unit = "years"
#' )
#' fit
#' plot(fit$fits[["relapse -> dead"]])
#'
#' # One effect of age on death, before and after a relapse
#' shared <- update(fit, transitions = list("-> dead" = ~ . + common(age)))
#' coef(shared)
#'
#' # Infections that recur
#' infections <- multistate(
#'   Surv(tstart, tstop, status) ~ common(treat), survival::cgd,
#'   id = id, repeats = TRUE
#' )
#' predict(infections, times = 300, by = treat)[c("treat", "state", "entries")]
#' @aliases common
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
  ...,
  to = NULL,
  repeats = FALSE,
  min_stay = NULL
) {
  check_present(missing(formula), "formula")
  check_present(missing(data), "data")
  check_data_frame(data, "data")
  formula <- check_formula(formula, parent.frame(), one_sided = TRUE)
  check_state_names(...names(), "...")
  given <- lapply(
    as_names(history_keys),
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
  read <- read_moves(
    formula,
    data,
    given,
    places,
    check_flag(repeats, "repeats")
  )
  moves <- weighted_histories(
    read,
    value("weights"),
    list(
      entered = as_time(value("entered"), "`entered`", read$unit),
      repeats = repeats,
      min_stay = if_given(
        as_time(min_stay, "`min_stay`", read$unit),
        check_positive,
        "min_stay"
      )
    )
  )
  states <- order_states(moves, read$states)
  table <- list_transitions(moves, states)
  clocks <- read_running(listed_in(given$u), value, moves, read)
  groups <- read_state_clusters(value("cluster"), moves, robust)
  shared <- check_state_arguments(list(...), "...")
  shared$unit <- shared[["unit"]] %||% read$unit
  covariates <- split$covariates
  if (!is.null(moves$goal)) {
    covariates <- without_transition_strata(covariates, data, moves)
  }
  plans <- plan_transitions(covariates, table, shared, transitions)
  variables <- unlist(lapply(plans, function(x) all.vars(x$formula)))
  check_state_variables(plans, data)
  if (!is.null(moves$goal)) {
    check_plain_covariates(moves, data, variables)
  }
  step <- find_step(moves, plans, table)
  store <- store_histories(
    data,
    c(
      variables,
      unlist(lapply(clocks$given, all.vars)),
      age_columns(names(data))
    ),
    c(
      moves,
      clocks$readings,
      noted_durations(moves, step),
      list(cluster = groups)
    ),
    list(states = states, running = union(read$scales, clocks$columns))
  )
  plans <- with_fallbacks(plans, table, stored_moves(store))
  fitted <- fit_transitions(plans, table, store, clocks, step)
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
      fits = fitted$fits,
      transitions = describe_transitions(table, fitted$fits, store),
      states = states,
      converged = all(vapply(fitted$fits, `[[`, NA, "converged")),
      call = call,
      formula = as.call(as.list(formula)),
      format = fit_format,
      store = store,
      seen = extent_of(store),
      step = step,
      partial = partial_transitions(moves, table),
      between = fitted$between,
      clocks = lapply(clocks$given, freeze),
      columns = lapply(columns, freeze),
      origin = origin_of(call, data, intersect(used, names(data)), places[[1]]),
      notes = c(read$notes, describe_step(step)),
      label = as.list(shared[["labels"]])[["s"]]
    ),
    class = "lexishaz_multistate"
  )
}
