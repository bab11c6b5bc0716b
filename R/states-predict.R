#' Predict the states of a multi-state model
#'
#' Gives the probability of being in each state, the expected time spent there,
#' the probability of having been there, and the expected number of entries into
#' it, with errors and limits. They are computed from the hazards without
#' simulation, to about 1e-6; in an average over more than 20 people, to about
#' 1e-5. If states were [noted at steps][multistate], the steps count from
#' `from`, and nothing changes between two of them.
#'
#' Covariates stay as given, so one that changes during follow-up should be a
#' state instead. Where a stay outlasts all that were seen, or its
#' clock leaves the data, the hazard stays as the surface ends. So does a
#' [ps()] curve, for a value that some people have but none in that state.
#'
#' Errors come from the delta method. Limits are found on the logit scale, on
#' the log scale for ratios and entries, and are symmetric for differences. In
#' an average over more than 1,000 different people the errors, though not the
#' estimates, come from 1,000 groups of similar people, and are within 2% of the
#' exact ones.
#'
#' @section Starting later:
#' With a later `from`, give each person's `state` and `duration`, or give rows
#' of histories with the columns that were fitted. Each history then starts in
#' the state that it was in at that time, and with the time that it had spent
#' there; those who are not followed then are left out. A `state` picks the
#' histories that were in it; but where each person has one row, it puts them
#' all there. With a `from` for each row, every row is a start
#' of its own, and times before it get `NA`.
#'
#' [lexishaz-averages] explains `average`, `by` and `standard`.
#'
#' @param object A fit from [multistate()].
#' @param newdata Data frame with the covariates, and the columns of `u` as they
#'   are at time 0; or rows of histories. It may be `NULL` if the model has
#'   none, or in an average over the people of the fit.
#' @param times Numeric vector: times since the start of the history. `NULL`
#'   takes some round ones.
#' @param state The state at the time `from`: a string, one per row, or a
#'   column's name. `NULL` takes the fit's column of states, or `state`, if
#'   `newdata` has it, and otherwise the state in which most people start.
#' @param from The time at which the prediction starts: a number, one per row,
#'   or a column's name. `NULL` is the first time in the data.
#' @param duration The time already spent in `state`: a number, one per row, or
#'   a column's name. `NULL` takes a column `duration`, or what the history
#'   says, or else 0. In a state that nobody enters, it is `from`.
#' @param reference Data frame with one row or one per row of `newdata`, or
#'   `NULL`. What it leaves out is taken from each row. It may also hold a
#'   `state` and a `duration`. In an average it can be another population.
#' @param average `TRUE` or `FALSE`: whether to average over the people.
#' @inheritParams predict.lexishaz
#' @param simultaneous `TRUE` or `FALSE`: whether the limits of each quantity
#'   and state hold at all rows at once.
#' @return A data frame with a row per person, time `s` and `state`. It has the
#'   columns of `newdata`, where one named `state` becomes `initial_state`, and
#'   * `probability`: of being in the state at `s`;
#'   * `time_in_state`: the expected time there between `from` and `s`;
#'   * `ever`: the probability of having been there in that time;
#'   * `entries`: the expected number of moves into it in that time. Starting
#'     there is no entry. For an event that recurs, this is the mean number of
#'     events;
#'   * with a `reference`, each of these with `_difference`, and
#'     `probability_ratio` and `entries_ratio`;
#'   * for all those, `se_<name>`, `<name>_lower` and `<name>_upper`;
#'   * `extrapolated`: whether the time, the clock or the first stay goes beyond
#'     the data, as it does from a start that nobody had. An average has the
#'     `extrapolated_share` of its people, and is flagged if that is over 5%.
#' @seealso `vignette("multistate")`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' treated <- data.frame(rx = "Lev+5FU")
#' found <- predict(fit, treated, times = 5, reference = data.frame(rx = "Obs"))
#' found[c("state", "probability", "time_in_state", "time_in_state_difference")]
#'
#' # Alive at two years, half a year after a relapse
#' predict(fit, treated, 5, state = "relapse", from = 2, duration = 0.5)[1:6]
#' @export
predict.lexishaz_multistate <- function(
  object,
  newdata = NULL,
  times = NULL,
  ...,
  state = NULL,
  from = NULL,
  duration = NULL,
  reference = NULL,
  average = FALSE,
  weights = NULL,
  level = 0.95,
  se = TRUE,
  simultaneous = FALSE,
  by = NULL,
  standard = NULL,
  age = NULL,
  outside = c("missing", "nearest")
) {
  refuse_dots(...)
  fit <- open_states(object)
  by <- name_or_value(
    substitute(by),
    by,
    names(newdata) %||% state_variables(fit)
  )
  average <- read_average(average, !missing(average), by, standard)
  question <- state_question(
    fit,
    newdata,
    average,
    environment(),
    parent.frame(),
    reference = reference,
    by = read_by(by, newdata, average),
    standard = standard,
    outside = read_outside(outside)
  )
  compared <- c(
    paste0(state_quantities, "_difference"),
    paste0(state_ratios, "_ratio")
  )
  request <- read_request(
    state_subject(fit, parent.frame()),
    question,
    c(state_quantities, if (!is.null(reference)) compared),
    level = level,
    se = se,
    simultaneous = simultaneous
  )
  request <- request_fields(
    request,
    times = read_state_times(times, min(request$people$from, Inf), fit)
  )
  used <- c(
    state_variables(fit),
    "state",
    "initial_state",
    all.vars(fit$columns$state)
  )
  table <- as_prediction(
    state_frame(fit, request),
    request,
    question,
    c("probability_difference", "probability"),
    used
  )
  attr(table, "about")$titles <- list(s = time_label(fit))
  table
}

# The question of a method that runs in `frame` and was called from `env`. `...`
# are its other fields.
state_question <- function(fit, newdata, average, frame, env, ...) {
  question <- new_question(
    row_arguments(frame, names(newdata) %||% state_variables(fit), env),
    mode = if (average) "average" else "points",
    newdata = newdata,
    ...
  )
  if (
    is_string(question$from) &&
      question$from %in% setdiff(fit$states, names(question$newdata))
  ) {
    abort(
      "`from` is the time at which a prediction starts. For the state, ",
      "give `state`."
    )
  }
  if (question$mode == "average" || !is.null(question$newdata)) {
    return(question)
  }
  needed <- state_variables(fit)
  if (length(needed) > 0) {
    abort(
      sprintf("The model uses %s. ", as_code(needed, most = 12)),
      "Give them in `newdata`, or set `average = TRUE` for the people of ",
      "the fit."
    )
  }
  # Without covariates, the question is about anybody.
  new_question(question, newdata = list2DF(nrow = 1))
}

time_label <- function(fit) {
  unit <- fit$fits[[1]]$clocks$unit
  paste0(fit$label %||% "Time", if (!is.null(unit)) paste0(" (", unit, ")"))
}

read_state_times <- function(times, from, fit) {
  from <- if (is.finite(from)) from else fit$seen$first
  if (is.null(times)) {
    times <- pretty(c(from, max(from, fit$seen$last)))
    times <- times[times > from & times <= fit$seen$last]
  }
  times <- check_numbers(
    read_time(times, "`times`", fit$fits[[1]]$clocks),
    "times",
    NULL
  )
  if (any(times < from)) {
    abort(
      sprintf(
        "`times` holds %s, which is before `from`, %s. ",
        format(min(times)),
        format(from)
      ),
      "Times count from the start of the history."
    )
  }
  if (max(times) > 1.05 * fit$seen$last) {
    warn(
      sprintf(
        "The data end at %s, and `times` goes on to %s. ",
        format(fit$seen$last, digits = 4),
        format(max(times))
      ),
      "Beyond the data, hazards stay as they end."
    )
  }
  times
}
