#' Summarise and test a multi-state model
#'
#' `print()` shows the transitions with their events and time at risk, and
#' `summary()` the effects of each too. Transitions have likelihoods of their
#' own, so `logLik()` and [stats::AIC()] are sums over them.
#'
#' `anova()` of one model tests the Markov assumption. For each transition out
#' of a state that people enter, it asks whether the time in that state matters
#' beside the running clock: `~ f(t)` against `~ f(t) + f(s)`, with the
#' transition's covariates, whatever its own surface. That needs 10 events in
#' stays of known length. With two models it
#' compares each transition in which they differ, as [anova.lexishaz()] does.
#'
#' @param object,x A fit from [multistate()].
#' @param digits Whole number: the significant digits to print.
#' @inheritParams tidy.lexishaz
#' @param ... For `anova()`, perhaps a second fit. Otherwise not used.
#' @return `coef()` and `vcov()` name the effects `<transition>:<term>`.
#'   `tidy()` gives a data frame of them, with the `transition` first. `anova()`
#'   gives one of class `anova`, with `Chisq`, `Df` and `Pr(>Chi)` for each
#'   transition.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' summary(fit)
#' anova(fit)
#' @export
anova.lexishaz_multistate <- function(object, ...) {
  fit <- open_states(object)
  if (...length() > 1) {
    abort("Give one multi-state model, or two.")
  }
  tests <- if (...length() == 0) {
    test_markov(fit)
  } else {
    compare_states(fit, open_states(..1))
  }
  table <- as.data.frame(do.call(rbind, tests))
  as_anova(
    stats::setNames(table, c("Chisq", "Df", "Pr(>Chi)")),
    if (...length() == 0) {
      paste0(
        "Does the time in the state matter, beside the running clock?\nIf ",
        "it does, the model is not Markov.\n"
      )
    } else {
      "Tests between two multi-state models, by transition\n"
    }
  )
}

test_markov <- function(fit) {
  moves <- histories_of(fit$store)
  known <- table(moves$from[moves$known], moves$to[moves$known])
  is_tested <- known[as.matrix(fit$transitions[c("from", "to")])] >=
    fewest_events[["constant"]] &
    fit$transitions$from %in% fit$transitions$to &
    vapply(fit$fits, count_scales, 0) > 1
  if (!any(is_tested)) {
    abort(
      "There is nothing to test: that needs 10 moves or more out of a ",
      "state that ",
      "is entered at known times, which differ."
    )
  }
  lapply(fit$fits[is_tested], function(own) {
    call <- own$call
    call$formula <- formula(own)
    call$surface <- if (count_scales(own) == 3) {
      ~ f(s) + f(t) + f(v + s)
    } else {
      ~ f(s) + f(t)
    }
    call$subset <- call("&", call$subset, as.name(fit$store$names[["known"]]))
    call[c("lrho", "nseg", "pord")] <- NULL
    # The fit itself has said all that there is to say about these data.
    both <- suppressMessages(suppressWarnings(eval(call, topenv())))
    test_part(list(both), "f(s)")
  })
}

compare_states <- function(first, second) {
  if (!identical(names(first$fits), names(second$fits))) {
    abort("The models must have the same transitions.")
  }
  differ <- vapply(first$fits, describe_predictor, "") !=
    vapply(second$fits, describe_predictor, "")
  if (!any(differ)) {
    abort("The models are the same in every transition.")
  }
  lapply(stats::setNames(nm = names(which(differ))), function(name) {
    pair <- list(first$fits[[name]], second$fits[[name]])
    with_prefix(sprintf("For %s: ", as_quoted(name)), {
      check_same_data(pair)
      test_pair(pair[1], pair[2])
    })
  })
}

#' @rdname anova.lexishaz_multistate
#' @export
print.lexishaz_multistate <- function(x, digits = 3, ...) {
  check_dots(...)
  print_states(summary(x), digits)
  invisible(x)
}

#' @rdname anova.lexishaz_multistate
#' @export
summary.lexishaz_multistate <- function(object, ...) {
  check_dots(...)
  fit <- open_states(object)
  moves <- histories_of(fit$store)
  clocks <- vapply(fit$clocks, deparse1, "")
  structure(
    list(
      people = sum(!duplicated(moves$id)),
      states = fit$states,
      transitions = data.frame(
        fit$transitions,
        ed = vapply(fit$fits, function(x) x$estimates$ed, 0),
        converged = vapply(fit$fits, `[[`, NA, "converged")
      ),
      coefficients = tidy(fit, conf.int = TRUE),
      unit = fit$fits[[1]]$clocks$unit,
      notes = c(
        fit$notes,
        paste(
          "The running clock is",
          if (length(clocks) == 0) {
            "the time since the start"
          } else {
            as_code(clocks)
          }
        ),
        if (!is.null(moves$cluster)) {
          paste("Robust errors, over", count_of(max(moves$cluster), "cluster"))
        }
      )
    ),
    class = "summary.lexishaz_multistate"
  )
}

print_states <- function(x, digits) {
  digits <- check_whole(digits, "digits", max = 15)
  table <- x$transitions
  cat(sprintf(
    "A multi-state model of %s people in %s\n",
    format_count(x$people),
    count_of(length(x$states), "state")
  ))
  cat(paste0(x$notes, "\n"), "\n", sep = "")
  shown <- data.frame(
    format_count(round(table$events)),
    format_count(signif(
      table$time,
      max(digits, nchar(round(max(table$time))))
    )),
    vapply(table$events / table$time, format, "", digits = digits),
    paste0(table$surface, ifelse(table$converged, "", " (not converged)")),
    round(table$ed, 1),
    row.names = rownames(table)
  )
  print(stats::setNames(
    shown,
    c("Events", paste0("Person-", x$unit %||% "time"), "Rate", "Surface", "ED")
  ))
}

#' @rdname anova.lexishaz_multistate
#' @export
print.summary.lexishaz_multistate <- function(x, digits = 3, ...) {
  check_dots(...)
  print_states(x, digits)
  for (name in unique(x$coefficients$transition)) {
    own <- x$coefficients[x$coefficients$transition == name, ]
    cat("\n", name, "\n", sep = "")
    shown <- data.frame(
      signif(exp(own[c("estimate", "conf.low", "conf.high")]), digits),
      format.pval(own$p.value, digits - 1),
      row.names = own$term
    )
    print(stats::setNames(
      shown,
      c("Hazard ratio", "Lower 95%", "Upper 95%", "p")
    ))
  }
  invisible(x)
}

# nolint start: object_name_linter. broom names these arguments.

#' @rdname anova.lexishaz_multistate
#' @export
tidy.lexishaz_multistate <- function(
  x,
  conf.int = FALSE,
  conf.level = 0.95,
  exponentiate = FALSE,
  ...
) {
  tables <- lapply(x$fits, tidy, conf.int, conf.level, exponentiate, ...)
  data.frame(
    transition = rep(names(tables), vapply(tables, nrow, 0)),
    do.call(rbind, unname(tables))
  )
}

# nolint end

#' @rdname anova.lexishaz_multistate
#' @export
coef.lexishaz_multistate <- function(object, ...) {
  check_dots(..., .quiet = "complete")
  table <- tidy(object)
  stats::setNames(
    table$estimate,
    paste0(table$transition, ":", table$term, recycle0 = TRUE)
  )
}

#' @rdname anova.lexishaz_multistate
#' @export
vcov.lexishaz_multistate <- function(object, ...) {
  fit <- open_states(object)
  # To their covariance, transitions are as competing causes.
  for (k in seq_along(fit$between)) {
    fit$fits[[k]]$estimates$between <- stats::setNames(
      fit$between[[k]],
      names(fit$fits)[seq_len(k - 1)]
    )
  }
  vcov(
    structure(
      fit[c("fits", "format")],
      class = c("lexishaz_causes", "lexishaz")
    ),
    ...
  )
}

#' @rdname anova.lexishaz_multistate
#' @export
logLik.lexishaz_multistate <- function(object, ...) {
  check_dots(...)
  each <- lapply(object$fits, logLik)
  total <- function(key) sum(vapply(each, attr, 0, key))
  structure(
    sum(unlist(each)),
    df = total("df"),
    nobs = total("nobs"),
    class = "logLik"
  )
}

#' @export
update.lexishaz_multistate <- function(
  object,
  formula., # nolint: object_name_linter.
  ...,
  evaluate = TRUE
) {
  call <- open_states(object)$call
  changes <- check_named_list(match.call(expand.dots = FALSE)$..., "...")
  env <- frame_of_call(
    utils::modifyList(as.list(call), changes),
    parent.frame()
  )
  call <- changed_call(call, changes, object[["origin"]], env)
  if (!missing(formula.)) {
    model <- evaluating("the formula of the fit", eval(call$formula, env))
    call$formula <- update(stats::as.formula(model, env), formula.)
  }
  if (check_flag(evaluate, "evaluate")) eval(call, env) else call
}
