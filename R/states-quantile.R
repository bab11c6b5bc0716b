#' Quantiles of the time until a state is reached
#'
#' The time by which a share `probs` of the people have reached one of the
#' states `to`. With the default, the states that nobody leaves, `median()` is
#' the median survival time. Limits are the times at which those of the
#' probability reach `probs`. For someone who starts in a state that repeats, it
#' is the time until the next entry.
#'
#' @param x A fit from [multistate()].
#' @param probs Numeric vector of probabilities, above 0 and below 1.
#' @param to Character vector of states, or `NULL`.
#' @param average `TRUE` or `FALSE`: whether to give the quantiles of the people
#'   together. `NULL` does so if there is no `newdata`.
#' @param ...,na.rm Not used.
#' @inheritParams predict.lexishaz_multistate
#' @return A data frame with a row for each person or group and each `prob`:
#'   `quantile`, `se_quantile`, `quantile_lower`, `quantile_upper` and
#'   `extrapolated`. A time that is not reached within the data is `NA`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' quantile(fit, probs = 0.25, by = rx)
#'
#' # The time until a relapse or death
#' quantile(fit, probs = 0.25, by = rx, to = c("relapse", "dead"))
#' @export
quantile.lexishaz_multistate <- function(
  x,
  newdata = NULL,
  probs = c(0.25, 0.5, 0.75),
  ...,
  to = NULL,
  average = NULL,
  level = 0.95,
  state = NULL,
  from = NULL,
  duration = NULL,
  weights = NULL,
  by = NULL,
  standard = NULL,
  age = NULL,
  outside = c("missing", "nearest")
) {
  refuse_dots(..., .quiet = c("na.rm", "names"))
  fit <- open_states(x)
  if (is.numeric(newdata) && missing(probs)) {
    probs <- newdata
    newdata <- NULL
  }
  if (!is_numbers(probs) || any(probs <= 0 | probs >= 1)) {
    refuse(probs, "probs", "numbers between 0 and 1")
  }
  to <- if_given(to, check_names, "to") %||%
    setdiff(fit$states, fit$transitions$from)
  if (length(to) == 0 || !all(to %in% fit$transitions$to)) {
    refuse(
      to,
      "to",
      paste("among", as_quoted(unique(fit$transitions$to), most = 20))
    )
  }
  by <- name_or_value(
    substitute(by),
    by,
    names(newdata) %||% state_variables(fit)
  )
  average <- read_average(
    average %||% is.null(newdata),
    !is.null(average),
    by,
    standard
  )
  question <- state_question(
    fit,
    newdata,
    average,
    environment(),
    parent.frame(),
    by = read_by(by, newdata, average),
    standard = standard,
    outside = read_outside(outside)
  )
  request <- read_request(
    state_subject(fit, parent.frame()),
    question,
    "probability",
    level = level
  )
  start <- min(request$people$from, fit$seen$last)
  step <- if (isTRUE(fit$step$follow)) fit$step$length
  times <- if (is.null(step)) {
    start + (fit$seen$last - start) * seq(0, 1, length.out = 401)^1.25
  } else {
    start + step * 0:ceiling((fit$seen$last - start) / step - step_slack)
  }
  ending <- ending_in(fit, to)
  people <- request$people
  people <- new_population(
    people,
    state = replace(people$state, people$state %in% ending$ended, ending$state),
    designs = people$designs[!fit$transitions$from %in% ending$ended]
  )
  found <- state_frame(
    ending$fit,
    request_fields(request, people = people, times = times)
  )
  found <- found[found$state == ending$state, ]
  curves <- split(found, (seq_len(nrow(found)) - 1) %/% length(times))
  table <- add_columns(
    list(data = repeat_rows(people$groups %||% people$data, length(probs))),
    do.call(
      rbind,
      lapply(unname(curves), times_to_reach, probs, !is.null(step))
    )
  )
  as_prediction(table, request, question, "quantile", state_variables(fit))
}

#' @rdname quantile.lexishaz_multistate
#' @export
median.lexishaz_multistate <- function(
  x,
  na.rm = FALSE, # nolint: object_name_linter.
  newdata = NULL,
  ...
) {
  quantile.lexishaz_multistate(
    x,
    if (is.data.frame(na.rm)) na.rm else newdata,
    0.5,
    ...
  )
}

# The `fit` in which all moves to the states `to` lead to one final `state`.
# Whoever starts in one of them has `ended` already, unless it can be repeated.
ending_in <- function(fit, to) {
  moves <- fit$transitions
  ended <- setdiff(to, moves$from[moves$from == moves$to])
  kept <- which(!moves$from %in% ended)
  if (length(kept) == 0) {
    abort(
      "`to` holds every state that can be left, so all start in one of them."
    )
  }
  state <- make.unique(c(fit$states, "reached"))[length(fit$states) + 1]
  fit$states <- c(fit$states, state)
  fit$transitions$to[moves$to %in% to] <- state
  fit$transitions <- fit$transitions[kept, ]
  fit$fits <- fit$fits[kept]
  if (!is.null(fit$between)) {
    fit$between <- lapply(kept, function(k) fit$between[[k]][kept[kept < k]])
  }
  list(fit = fit, state = state, ended = ended)
}

# Where one `curve` of a probability and its limits first reach `probs`. If it
# `is_stepped`, that is at one of its times.
times_to_reach <- function(curve, probs, is_stepped) {
  curve <- curve[!is.na(curve$probability), ]
  place <- function(y) {
    y <- cummax(y)
    after <- findInterval(probs, y, left.open = TRUE) + 1
    before <- pmax(after - 1, 1)
    ifelse(after == 1, 1, before + (probs - y[before]) / (y[after] - y[before]))
  }
  at <- function(x, place) {
    x[floor(place)] + place %% 1 * c(diff(x), 0)[floor(place)]
  }
  time_at <- function(place) {
    at(curve$s, if (is_stepped) ceiling(place) else place)
  }
  reached <- place(curve$probability)
  density <- c(diff(curve$probability) / diff(curve$s), NA)[floor(reached)]
  data.frame(
    prob = probs,
    quantile = time_at(reached),
    se_quantile = at(curve$se_probability, reached) / density,
    quantile_lower = time_at(place(curve$probability_upper)),
    quantile_upper = time_at(place(curve$probability_lower)),
    lapply(
      curve[startsWith(names(curve), "extrapolated")],
      `[`,
      ceiling(reached)
    )
  )
}
