#' Summarise a multi-state model
#'
#' `print()` shows the transitions with their events and time at risk, and
#' `summary()` their effects too. The log-likelihood, the deviance, the
#' effective dimension and so [stats::AIC()] are sums over the transitions.
#' `nobs()` counts the moves, as it counts the events of a single fit.
#'
#' `update()` fits the same data with other arguments or covariates. Its formula
#' changes that of all transitions, as in `update(fit, ~ . + age)`.
#' [without_records()] drops the histories. After multiple imputation,
#' `mice::pool()` combines each transition's effects (to see which is which,
#' give its `summary()` `type = "all"`), and
#' `riskRegression::predictRisk()` gives the probability of having reached the
#' state `cause`, which may be left out if only one state is final. A number
#' counts the final states, as it counts competing risks. `modelsummary()` needs
#' `shape = term ~ y.level`.
#'
#' What belongs to one hazard, such as `concordance()` or `model.matrix()`,
#' stops with an error. Call it on a transition in `fit$fits`.
#'
#' @param object,x A fit from [multistate()].
#' @param digits Whole number: the significant digits to print.
#' @param type String: `"martingale"`, `"deviance"` or `"pearson"`.
#' @param formula. Formula: changes to the covariates.
#' @param evaluate `TRUE` or `FALSE`: whether to fit, or to return the call.
#' @inheritParams tidy.lexishaz
#' @param ... For `update()`, arguments of [multistate()]. Otherwise not used.
#' @return `coef()` and `vcov()` name the effects `<transition>:<term>`. An
#'   effect in `common()` comes once, as `common:<term>` or under the name of
#'   its group. `tidy()` gives a data frame of them, with the `transition`
#'   first. It repeats that as `y.level`, by which mice tells effects apart.
#'   `glance()` gives one row on the whole fit.
#'
#'   `residuals()` gives a matrix with a row for each row of the data and a
#'   column for each transition. It is `NA` where a row is not at risk.
#'   `fitted()` gives the hazards at the end of each row in the same way.
#' @seealso [anova.lexishaz_multistate()] for tests.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' summary(fit)
#' glance(update(fit, ~ . + node4))
#' head(residuals(fit))
#' @name summary.lexishaz_multistate
NULL

#' @rdname summary.lexishaz_multistate
#' @export
print.lexishaz_multistate <- function(x, digits = 3, ...) {
  check_dots(...)
  print_states(summary(x), digits)
  invisible(x)
}

#' @rdname summary.lexishaz_multistate
#' @export
summary.lexishaz_multistate <- function(object, ...) {
  check_dots(...)
  fit <- open_states(object)
  clocks <- vapply(fit$clocks, deparse1, "")
  structure(
    list(
      people = fit$seen$people,
      states = fit$states,
      transitions = data.frame(
        fit$transitions,
        ed = vapply(fit$fits, function(x) x$estimates$ed, 0),
        converged = vapply(fit$fits, `[[`, NA, "converged")
      ),
      coefficients = tidy(fit, conf.int = TRUE),
      headings = effect_headings(fit$fits),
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
        if (!is.null(fit$seen$clusters)) {
          paste("Robust errors, over", count_of(fit$seen$clusters, "cluster"))
        }
      )
    ),
    class = "summary.lexishaz_multistate"
  )
}

# For each effect, the transition that it belongs to, or those that share it.
effect_headings <- function(fits) {
  effects <- state_effects(fits)
  owners <- split(
    effects$transition,
    factor(effects$effect, unique(effects$effect))
  )
  paste0(
    ifelse(is.na(effects$group[!duplicated(effects$effect)]), "", "Shared by "),
    vapply(owners, enumerate, "", most = 12)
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

#' @rdname summary.lexishaz_multistate
#' @export
print.summary.lexishaz_multistate <- function(x, digits = 3, ...) {
  check_dots(...)
  print_states(x, digits)
  headings <- x$headings %||% x$coefficients$transition
  for (name in unique(headings)) {
    own <- x$coefficients[headings == name, ]
    writeLines(c("", strwrap(name)))
    shown <- data.frame(
      signif(exp(own[c("estimate", "conf.low", "conf.high")]), digits),
      format.pval(own$p.value, digits - 1),
      row.names = make.unique(own$term)
    )
    print(stats::setNames(
      shown,
      c("Hazard ratio", "Lower 95%", "Upper 95%", "p")
    ))
  }
  invisible(x)
}

# nolint start: object_name_linter. broom names these arguments.

#' @rdname summary.lexishaz_multistate
#' @export
tidy.lexishaz_multistate <- function(
  x,
  conf.int = FALSE,
  conf.level = 0.95,
  exponentiate = FALSE,
  ...
) {
  fits <- open_states(x)$fits
  effects <- state_effects(fits)
  tables <- lapply(unname(fits), tidy, conf.int, conf.level, exponentiate, ...)
  owner <- ifelse(is.na(effects$group), effects$transition, effects$group)
  table <- data.frame(
    transition = as.character(owner),
    do.call(rbind, tables),
    y.level = as.character(owner)
  )
  list2DF(as.list(table[!duplicated(effects$effect), ]))
}

#' @rdname summary.lexishaz_multistate
#' @export
glance.lexishaz_multistate <- function(x, ...) {
  check_dots(..., .quiet = c("effects", "parametric"))
  fit_statistics(x, open_states(x)$seen$people)
}

# nolint end

#' @rdname summary.lexishaz_multistate
#' @export
coef.lexishaz_multistate <- function(object, ...) {
  check_dots(..., .quiet = "complete")
  table <- tidy(object)
  stats::setNames(
    table$estimate,
    paste0(table$transition, ":", table$term, recycle0 = TRUE)
  )
}

#' @rdname summary.lexishaz_multistate
#' @export
vcov.lexishaz_multistate <- function(object, ...) {
  check_dots(..., .quiet = "complete")
  effect_covariance(linked_fits(open_states(object)))
}

#' @rdname summary.lexishaz_multistate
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

#' @rdname summary.lexishaz_multistate
#' @export
nobs.lexishaz_multistate <- function(object, ...) {
  sum(vapply(object$fits, nobs, 0, ...))
}

#' @rdname summary.lexishaz_multistate
#' @export
deviance.lexishaz_multistate <- function(object, ...) {
  sum(vapply(object$fits, deviance, 0, ...))
}

#' @export
extractAIC.lexishaz_multistate <- function(fit, scale = 0, k = 2, ...) {
  check_dots(..., .quiet = "trace")
  criterion_of(open_states(fit)$fits, k)
}

#' @export
formula.lexishaz_multistate <- function(x, ...) {
  check_dots(..., .quiet = "env")
  state_formula(x, parent.frame())
}

# A fit keeps no environment, so the formula gets `env`. Format 4 has only the
# expression in its call.
state_formula <- function(fit, env) {
  formula <- fit[["formula"]] %||% fit$call$formula
  constants <- do.call(
    c,
    unname(lapply(fit$fits, function(x) x$coding$constants))
  )
  env <- list2env(as.list(constants), parent = env)
  stats::as.formula(
    evaluating("the formula of the fit", eval(formula, env)),
    env
  )
}

#' @rdname summary.lexishaz_multistate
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
  model <- state_formula(object, env)
  call$formula <- model
  if (!missing(formula.)) {
    change <- stats::as.formula(formula.)
    covariates <- if (length(change) == 3) change[-2] else change
    own <- if (length(model) == 3) model[-2] else model
    model <- update(model, change)
    model[[length(model)]] <- with_covariates(own, covariates)[[2]]
    # Some kinds of data have no response for a dot to stand for.
    has_dot <- length(model) == 3 && identical(model[[2]], quote(.))
    call$formula <- if (has_dot) model[-2] else model
    # Transitions with a formula of their own get the change too.
    if (!is.null(call$transitions) && !"transitions" %in% names(changes)) {
      last <- list("->" = as.call(as.list(covariates)))
      call$transitions <- call(
        "c",
        call$transitions,
        as.call(c(quote(list), last))
      )
    }
  }
  if (check_flag(evaluate, "evaluate")) eval(call, env) else call
}

#' @rdname summary.lexishaz_multistate
#' @export
residuals.lexishaz_multistate <- function(
  object,
  type = c("martingale", "deviance", "pearson"),
  ...
) {
  refuse_dots(...)
  type <- check_choice(type, "type", c("martingale", "deviance", "pearson"))
  by_row_and_transition(open_states(object), function(x) {
    record_residuals(x, type)
  })
}

#' @rdname summary.lexishaz_multistate
#' @export
fitted.lexishaz_multistate <- function(object, ...) {
  check_dots(...)
  by_row_and_transition(open_states(object), function(x) {
    fitted(changed_fit(x, na.action = NULL))
  })
}

# A matrix of what `of` gives for the records of each transition.
by_row_and_transition <- function(fit, of) {
  do.call(
    cbind,
    lapply(fit$fits, function(own) {
      values <- of(own)
      replace(
        rep(NA_real_, own$sample$count),
        own$sample$kept %||% TRUE,
        values
      )
    })
  )
}

#' @export
weights.lexishaz_multistate <- function(object, ...) {
  check_dots(...)
  fit <- open_states(object)
  moves <- stored_moves(fit$store)
  if (!is.null(fit$columns$weights)) {
    replace(rep(NA_real_, nrow(fit$store$rows)), moves$row, moves$weight)
  }
}
