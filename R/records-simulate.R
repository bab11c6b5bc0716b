#' Simulate follow-up from a hazard
#'
#' Draws one event time per person from any hazard over `(u, s)`, with
#' proportional effects, censoring on either time scale, and late entry.
#'
#' Each person gets one draw from [stats::rexp()], so [set.seed()] applies. The
#' event time is where the cumulative hazard reaches that draw. The integral is
#' adaptive, with an error near 1e-9, and copes with jumps in the hazard; a
#' spike much narrower than the time before it can be missed.
#'
#' @param hazard Function of two numeric vectors, `u` and `s`, that returns the
#'   baseline hazard for each pair.
#' @param u Numeric vector with one value per person.
#' @param covariates Data frame or matrix of numbers with one row per person, or
#'   `NULL`.
#' @param beta Numeric vector, or `NULL`: the log hazard ratio of each column of
#'   `covariates`. Names, if any, are matched with the columns.
#' @param entry Numeric, one value or one per person: the entry on the scale
#'   `s`.
#' @param max_s,max_t Numeric, one value or one per person: follow-up is
#'   censored when `s`, or `t = u + s`, gets there.
#' @param truncate `TRUE` or `FALSE`. With `TRUE`, people whose event comes
#'   before their entry are never seen, so there may be fewer rows than people.
#'   With `FALSE`, times are drawn given survival to entry.
#' @return A data frame of `id` (the position in `u`), `u`, `entry`, the exit as
#'   `s` and as `t`, `status` (1 for an event) and the covariates. People who
#'   would be censored before they enter have no row.
#' @examples
#' gompertz <- function(u, s) 0.01 * exp(0.05 * u + 0.2 * s)
#' set.seed(1)
#' people <- simulate_followup(
#'   gompertz, u = runif(2000, 0, 20), max_t = 30,
#'   covariates = data.frame(x = rnorm(2000)), beta = 0.5
#' )
#' coef(lexishaz(Surv(s, status) ~ x, data = people, u = u))
#' @export
simulate_followup <- function(
  hazard,
  u,
  covariates = NULL,
  beta = NULL,
  entry = 0,
  max_s = Inf,
  max_t = Inf,
  truncate = TRUE
) {
  check_function(hazard, "hazard")
  u <- check_numbers(u, "u", NULL)
  count <- length(u)
  entry <- per_person(entry, "entry", count)
  if (any(entry < 0 | entry == Inf)) {
    refuse(entry, "entry", "finite, and zero or more")
  }
  limit <- pmin(
    per_person(max_s, "max_s", count),
    per_person(max_t, "max_t", count) - u
  )
  risk <- relative_risk(covariates, beta, count)
  start <- if (check_flag(truncate, "truncate")) numeric(count) else entry
  ends <- walk_to_event(hazard, u, risk, start, limit, stats::rexp(count))
  people <- list2DF(list(
    id = seq_len(count),
    u = u,
    entry = entry,
    s = ends$time,
    t = u + ends$time,
    status = as.integer(ends$need == 0)
  ))
  if (!is.null(covariates)) {
    people <- cbind(people, covariates)
    if (anyDuplicated(names(people))) {
      abort(
        "`covariates` cannot be named ",
        as_code(names(people)[1:6], "or"),
        "."
      )
    }
  }
  people <- people[ends$time > entry, ]
  rownames(people) <- NULL
  people
}

per_person <- function(x, name, count) {
  if (!is.numeric(x) || anyNA(x) || !length(x) %in% c(1, count)) {
    refuse(x, name, "one number, or one per person")
  }
  rep_len(as.double(x), count)
}

relative_risk <- function(covariates, beta, count) {
  if (is.null(covariates) && is.null(beta)) {
    return(rep(1, count))
  }
  x <- if (is.data.frame(covariates)) {
    as.matrix(list2DF(lapply(covariates, unlabel)))
  } else {
    covariates
  }
  if (!is.matrix(x) || !is_numbers(x) || nrow(x) != count) {
    refuse(covariates, "covariates", "a table of numbers with a row per person")
  }
  if (!is.null(names(beta))) {
    if (!setequal(names(beta), colnames(x))) {
      abort("The names of `beta` must be those of `covariates`.")
    }
    beta <- beta[colnames(x)]
  }
  exp(c(x %*% check_numbers(beta, "beta", ncol(x))))
}

# Moves everybody along `s`, a panel at a time, until they have gathered their
# `need` of cumulative hazard or reached their `limit`.
walk_to_event <- function(hazard, u, risk, start, limit, need) {
  nodes <- engine("nodes", list())
  spread <- function(x) rep.int(x, rep.int(length(nodes), length(x)))
  width <- pmin((limit - start) / 2, 10)
  walkers <- list(time = start, width = pmax(width, 0), need = need)
  waiting <- which(walkers$width > 0)
  while (length(waiting) > 0) {
    now <- utils::head(waiting, 50000)
    moving <- lapply(walkers, `[`, now)
    s <- spread(moving$time) + spread(moving$width) * nodes
    moving$hazard <- spread(risk[now]) * call_hazard(hazard, spread(u[now]), s)
    moved <- engine("advance", c(moving, list(limit = limit[now])))
    if (any(moved$time > 1e15)) {
      abort(
        "Some people never have the event. Censor them with `max_s` or `max_t`."
      )
    }
    for (field in names(walkers)) {
      walkers[[field]][now] <- moved[[field]]
    }
    waiting <- c(now[moved$width > 0], waiting[-seq_along(now)])
  }
  walkers
}

call_hazard <- function(hazard, u, s) {
  values <- hazard(u, s)
  # One value may be a constant, or come from max() or `if` in place of pmax().
  constant <- length(values) == 1 &&
    identical(values, hazard(u[1], s[1])) &&
    identical(values, hazard(u[length(u)], s[length(s)]))
  if (!is.numeric(values) || !(constant || length(values) == length(s))) {
    abort("`hazard` must return one number for each pair of `u` and `s`.")
  }
  if (anyNA(values) || any(values < 0)) {
    bad <- which.max(is.na(values) | values < 0)
    abort(
      "`hazard` is ",
      format(values[bad]),
      " at u = ",
      format(u[bad]),
      ", s = ",
      format(s[bad]),
      ". It must be zero or more."
    )
  }
  as.double(values)
}
