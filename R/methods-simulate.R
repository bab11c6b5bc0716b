#' Simulate responses from a fit
#'
#' Draws new follow-up for the records of a fit, each from its own entry, `u`
#' and covariates. The coefficients are taken as known.
#'
#' A censored record keeps its time of censoring. One that ended in an event
#' gets a later time from the Kaplan-Meier estimate of censoring, within the
#' largest `t` of the data. New times are exact, also if the fitted ones were
#' rounded or intervals. The rows of one `id` are drawn as one life: those after
#' its event have a missing time, and a status of 0.
#'
#' @param object A [fit][lexishaz-fit].
#' @param nsim Whole number: how many responses to draw.
#' @param seed Whole number, or `NULL` to use R's random stream.
#' @param ... Not used.
#' @return A data frame with a row per record and the columns `sim_1`, `sim_2`
#'   and so on. Each is a [survival::Surv()] object; or for a fit of tables, the
#'   events in each cell with exposure.
#' @seealso [simulate_followup()] draws from any hazard.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx, reccolon2ts, u = timer)
#' again <- cbind(reccolon2ts, simulate(fit, seed = 1))
#' coef(lexishaz(sim_1 ~ rx, again, u = timer))
#' @importFrom stats simulate
#' @export
simulate.lexishaz <- function(object, nsim = 1, seed = NULL, ...) {
  refuse_dots(...)
  fits <- cause_fits(object)
  nsim <- check_whole(nsim, "nsim")
  records <- fit_records(fits[[1]])
  if (
    is_excess(fits[[1]]$model) ||
      !is.null(records$life_table) ||
      (!is.null(records$exposure) && has_causes(object))
  ) {
    abort(
      "Simulating with a life table, or from a table of causes, is not ",
      "supported."
    )
  }
  count <- length(records$exit)
  check_size(nsim * count, "predictions", "draws", "Choose a smaller `nsim`.")
  draws <- with_seed(seed, {
    if (is.null(records$exposure)) {
      draw_responses(fits, nsim, object$censoring)
    } else {
      expected <- record_residuals(fits[[1]], "expected")
      replicate(nsim, stats::rpois(count, expected), simplify = FALSE)
    }
  })
  rows <- stats::naresid(fits[[1]]$na.action, seq_len(count))
  structure(
    lapply(draws, `[`, rows),
    names = paste0("sim_", seq_len(nsim)),
    row.names = .set_row_names(length(rows)),
    class = "data.frame",
    seed = seed
  )
}

draw_responses <- function(fits, nsim, censoring) {
  records <- fit_records(fits[[1]])
  pieces <- read_lives(fits)
  points <- new_population(record_points(fits, NULL), from = records$entry)
  count <- length(points$s)
  lives <- run_quantiles(fits, points, stats::rexp(nsim * count))$time
  lives <- matrix(replace(lives, is.na(lives), Inf), nsim)
  censor <- new_censor(fits, pieces$is_last)
  lapply(seq_len(nsim), function(k) {
    end <- censor()
    s <- pmin(lives[k, ], end)
    status <- as.double(lives[k, ] <= end)
    is_over <- marked_before(
      c(FALSE, status > 0)[pieces$before + 1],
      pieces$before
    )
    status[is_over] <- 0
    if (!is.null(names(fits))) {
      status <- factor(
        status * draw_causes(fits, new_population(points, s = s)),
        0:length(fits),
        c(censoring, names(fits))
      )
    }
    # The rows that follow a person's event have no time at risk.
    s[is_over] <- NA
    do.call(Surv, Filter(length, list(records$entry, s, status)))
  })
}

# The row `before` each in its person's life, or 0, and whether it `is_last`.
read_lives <- function(fits) {
  outcome <- observed_outcome(fits)
  person <- fits[[1]]$sample$person
  if (
    is.null(person) &&
      !is.null(continuations(fit_records(fits[[1]]), outcome$cause == 0))
  ) {
    abort(
      "Many rows start where another is censored, so they look like split ",
      "records. To simulate whole lives, fit with `id`."
    )
  }
  before <- rows_before(person %||% seq_along(outcome$exit), outcome$entry)
  if (any(outcome$cause[before] > 0)) {
    abort("Simulating events that recur is not supported.")
  }
  list(before = before, is_last = !seq_along(before) %in% before)
}

# A function that draws a time of censoring for each record. A row that is not
# its person's last just ends, and is no sign of censoring.
new_censor <- function(fits, is_last) {
  outcome <- observed_outcome(fits)
  records <- fit_records(fits[[1]])
  ended <- outcome$cause > 0
  curve <- survival::survfit(
    response ~ 1,
    list(response = Surv(outcome$entry, outcome$exit, !ended & is_last)),
    weights = records$weight,
    se.fit = FALSE,
    timefix = FALSE,
    robust = FALSE
  )
  # Hazards, not survival, which late entry can take to zero early on.
  reached <- curve$cumhaz[findInterval(outcome$exit, curve$time)]
  last <- if (is.null(records$u)) Inf else fits[[1]]$sample$last_t - records$u
  function() {
    at <- findInterval(reached + stats::rexp(length(reached)), curve$cumhaz) + 1
    later <- pmin(curve$time[pmin(at, length(curve$time))], last)
    ifelse(ended, pmax(later, outcome$exit), outcome$exit)
  }
}

# The number of a cause for each point, in proportion to the hazards there.
draw_causes <- function(fits, points) {
  found <- run_prediction(fits, points, "log_hazard", se = FALSE)[[1]]
  noisy <- lapply(found, function(x) {
    x$value - log(stats::rexp(length(x$value)))
  })
  max.col(do.call(cbind, noisy), "first")
}
