# nolint start: object_name_linter, object_length_linter. These are methods.

#' Check a multi-state model against its data
#'
#' Sets the probabilities of the states, averaged over the people of the fit,
#' against the Aalen-Johansen estimate; and checks each transition as
#' [diagnose()] does.
#'
#' Aalen-Johansen does not need a Markov model, but it does need censoring and
#' late entry to be unrelated to the covariates and to the past. Where they are
#' related, the two can differ under a model that is right.
#'
#' @param fit A fit from [multistate()].
#' @param x,object Result of `diagnose()`.
#' @param digits Whole number: the significant digits to print.
#' @param ... Not used.
#' @return A list of class `lexishaz_state_diagnosis`, with
#'   * `curves`: a data frame of `s`, `state`, the `observed` and the `fitted`
#'     probability, the latter's error `se`, and the number `at_risk`;
#'   * `transitions`: the diagnosis of each.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' checked <- diagnose(fit)
#' checked
#' plot(checked)
#' @export
diagnose.lexishaz_multistate <- function(fit) {
  fit <- open_states(fit)
  moves <- histories_of(fit$store)
  subject <- state_subject(fit)
  question <- new_question(mode = "average")
  shown <- read_state_times(NULL, subject$start, fit)
  times <- sort(unique(c(drawn_times(fit, subject$start, shown), shown)))
  if (isTRUE(fit$step$follow)) {
    # Between its steps, the observed curve lags behind.
    on_steps <- function(x) {
      step <- fit$step$length
      unique(subject$start + step * floor((x - subject$start) / step + 1e-9))
    }
    shown <- on_steps(shown)
    times <- on_steps(times)
  }
  fitted <- tryCatch(
    state_frame(
      fit,
      read_request(
        subject,
        new_question(question, times = times),
        "probability"
      )
    ),
    lexishaz_unknown_start = function(e) {
      inform(
        "Some covariate is known only after the start, so there are no fitted ",
        "probabilities to compare. The transitions are checked all the same."
      )
      states <- factor(fit$states, fit$states)
      data.frame(
        expand.grid(state = states, s = times),
        probability = NA_real_,
        se_probability = NA_real_
      )
    }
  )
  starts <- suppressWarnings(suppressMessages(read_starts(
    subject$own(),
    subject,
    question,
    numeric(nrow(moves))
  )))
  shares <- tapply(
    starts$rows$weights,
    factor(starts$state, fit$states),
    sum,
    default = 0
  )
  # Months differ in length, so a step's moves lie on both sides of its end.
  seen <- times + if (isTRUE(fit$step$follow)) fit$step$length / 2 else 0
  observed <- aalen_johansen(moves, shares / sum(shares), seen)
  at_risk <- findInterval(times, sort(moves$start)) -
    findInterval(times, sort(moves$stop))
  structure(
    list(
      curves = data.frame(
        fitted[c("s", "state")],
        observed = c(t(observed)),
        fitted = fitted$probability,
        se = fitted$se_probability,
        at_risk = rep(at_risk, each = length(fit$states))
      ),
      transitions = lapply(fit$fits, diagnose)
    ),
    shown = shown,
    label = time_label(fit),
    class = "lexishaz_state_diagnosis"
  )
}

# A row for each time, and a column for each state.
aalen_johansen <- function(moves, shares, times) {
  # The histories have been checked, so each row can stand alone.
  moves$alone <- seq_len(nrow(moves))
  call <- quote(survival::survfit(
    Surv(start, stop, to) ~ 1,
    moves,
    weight,
    id = alone,
    istate = from,
    se.fit = FALSE,
    timefix = FALSE
  ))
  call$p0 <- c(shares)
  curve <- eval(call)
  found <- rbind(shares, curve$pstate[, match(names(shares), curve$states)])
  found[findInterval(times, curve$time) + 1, , drop = FALSE]
}

#' @rdname diagnose.lexishaz_multistate
#' @export
print.lexishaz_state_diagnosis <- function(x, digits = 3, ...) {
  check_dots(...)
  digits <- check_whole(digits, "digits", max = 15)
  shown <- x$curves[x$curves$s %in% attr(x, "shown"), ]
  shown[c("observed", "fitted", "se")] <- round(
    shown[c("observed", "fitted", "se")],
    digits
  )
  cat(paste0(
    "Probabilities of the states: Aalen-Johansen (observed) and the mean ",
    "fitted\n"
  ))
  print(shown, row.names = FALSE)
  faults <- list(
    "Hazards that misfit in some stretch:" = function(x) any(x$counts$misfit),
    "Effects not proportional (p < 0.01):" = function(x) {
      any(utils::tail(x$proportional$p, 1) < 0.01, na.rm = TRUE)
    }
  )
  # Both come from the same data, so only a part of the noise of the steps adds.
  spread <- sqrt(
    x$curves$se^2 +
      0.25 * x$curves$fitted * (1 - x$curves$fitted) / pmax(x$curves$at_risk, 1)
  )
  is_off <- abs(x$curves$observed - x$curves$fitted) > pmax(3 * spread, 0.01)
  apart <- unique(x$curves$state[which(is_off & x$curves$at_risk >= 30)])
  cat(
    "\nOver three errors apart:",
    if (length(apart) > 0) {
      toString(apart)
    } else if (anyNA(is_off)) {
      "unknown"
    } else {
      "none"
    },
    fill = TRUE
  )
  for (fault in names(faults)) {
    found <- names(Filter(faults[[fault]], x$transitions))
    cat(fault, if (length(found) > 0) toString(found) else "none", fill = TRUE)
  }
  invisible(x)
}

# The comparison as the diagnosis of competing risks has it.
state_comparison <- function(x) {
  list(
    table = data.frame(cause = as.character(x$curves$state), x$curves),
    about = list(
      labels = list(s = attr(x, "label")),
      has_intervals = FALSE,
      quantity = "Probability",
      colours = arm_colours(nlevels(x$curves$state))
    )
  )
}

#' @rdname diagnose.lexishaz_multistate
#' @export
plot.lexishaz_state_diagnosis <- function(x, ...) {
  check_dots(...)
  do.call(draw_comparison, state_comparison(x))
  invisible(x)
}


#' @rdname diagnose.lexishaz_multistate
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_state_diagnosis <- function(object, ...) {
  check_dots(...)
  do.call(gg_comparison, state_comparison(object))
}

# nolint end
