#' Simulate histories from a multi-state model
#'
#' Draws whole histories from the fitted hazards, which are taken as known. They
#' are censored only at `until`.
#'
#' @inheritParams predict.lexishaz_multistate
#' @param nsim Whole number: how many histories to draw for each person.
#' @param seed Whole number, or `NULL` to use R's random stream.
#' @param newdata Data frame with a row per person, or of histories; or `NULL`
#'   for the people of the fit.
#' @param until Number: the time at which follow-up ends. `NULL` is the last in
#'   the data.
#' @return A data frame as [multistate()] takes it, with a row per stay: the
#'   history's `id`, `start`, `stop`, the state `from`, and the state `to`,
#'   whose first level is censoring; and the columns that the model uses.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' simulate(fit, 4, seed = 1, newdata = data.frame(rx = "Obs"))
#' @export
simulate.lexishaz_multistate <- function(
  object,
  nsim = 1,
  seed = NULL,
  newdata = NULL,
  ...,
  until = NULL,
  state = NULL,
  from = NULL,
  duration = NULL,
  outside = c("missing", "nearest")
) {
  refuse_dots(...)
  fit <- open_states(object)
  # Rows of histories are read as for an average: one life for each person.
  ids <- value_in(fit$columns$id, newdata)
  are_histories <- is.null(newdata) || anyDuplicated(ids) > 0
  question <- state_question(
    fit,
    newdata,
    are_histories,
    environment(),
    parent.frame(),
    outside = read_outside(outside)
  )
  people <- read_population(state_subject(fit), question)
  warn_if_partial(fit)
  until <- check_numbers(until %||% fit$seen$last, "until")
  if (any(until <= people$from)) {
    refuse(until, "until", paste("later than", format(max(people$from))))
  }
  count <- length(people$state)
  check_size(
    check_whole(nsim, "nsim") * count,
    "state_rows",
    "histories",
    "Choose a smaller `nsim`."
  )
  refuse_rows(
    !is.finite(rowSums(people_matrix(people))),
    "A value is missing or out of range",
    "Remove such rows from `newdata`.",
    people$kept
  )
  person <- rep(seq_len(count), nsim)
  lives <- list(
    id = seq_along(person),
    start = people$from[person],
    from = as.double(match(people$state, fit$states))[person],
    duration = people$duration[person]
  )
  stays <- with_seed(seed, draw_histories(fit, people, person, lives, until))
  censored <- make.unique(c(fit$states, "censored"))[length(fit$states) + 1]
  stays$from <- factor(fit$states, fit$states)[stays$from]
  stays$to <- factor(
    stays$to,
    c(0, seq_along(fit$states)),
    c(censored, fit$states)
  )
  shown <- at_time_zero(fit, people$rows, people$kept)
  shown <- shown[setdiff(names(shown), names(stays))]
  list2DF(c(stays, lapply(shown, take_rows, person[stays$id])))
}

# `lives` holds each one's `id`, `start`, state `from`, and `duration` there.
draw_histories <- function(fit, people, person, lives, until) {
  ends <- lapply(fit$transitions[c("from", "to")], match, fit$states)
  rounds <- list(list(
    id = integer(),
    start = numeric(),
    stop = numeric(),
    from = numeric(),
    to = numeric()
  ))
  repeat {
    lives <- lapply(lives, `[`, lives$from %in% ends$from & lives$start < until)
    if (length(lives$id) == 0) {
      break
    }
    lives$stop <- rep(until, length(lives$id))
    lives$to <- numeric(length(lives$id))
    # The first of independent times has the law of the competing moves.
    for (k in seq_along(fit$fits)) {
      there <- which(lives$from == ends$from[k])
      time <- draw_move(
        fit,
        k,
        take_people(people, person[lives$id[there]]),
        lapply(lives, `[`, there),
        until
      )
      is_first <- which(time < lives$stop[there])
      lives$stop[there[is_first]] <- time[is_first]
      lives$to[there[is_first]] <- ends$to[k]
    }
    if (isTRUE(fit$step$follow)) {
      lives <- at_next_step(lives, fit$step$length, until)
    }
    rounds <- c(rounds, list(lives[names(rounds[[1]])]))
    check_size(
      sum(lengths(lapply(rounds, `[[`, "id"))),
      "state_rows",
      "stays",
      "Choose a smaller `nsim` or `until`."
    )
    lives <- list(
      id = lives$id,
      start = lives$stop,
      from = lives$to,
      duration = 0 * lives$to
    )
  }
  stays <- do.call(Map, c(c, rounds))
  lapply(stays, `[`, order(stays$id))
}

# A move is seen at the end of its step, unless follow-up ends first.
at_next_step <- function(lives, step, until) {
  steps <- pmax(ceiling((lives$stop - lives$start) / step), 1)
  noted <- lives$start + step * steps
  lives$to[noted > until + 1e-9 * step] <- 0
  lives$stop <- ifelse(noted > until - 1e-9 * step, until, noted)
  lives
}

# When each would make transition `k`, or NA if not before long.
draw_move <- function(fit, k, people, lives, until) {
  if (length(lives$id) == 0) {
    return(numeric())
  }
  entered <- lives$start - lives$duration
  points <- c(
    lapply(Filter(length, people[c("u", "v")]), `+`, entered),
    list(
      s = lives$duration,
      from = lives$duration,
      until = until - min(entered),
      designs = people$designs[k]
    )
  )
  entered +
    c(
      run_quantiles(
        unname(fit$fits[k]),
        points,
        stats::rexp(length(entered))
      )$time
    )
}
