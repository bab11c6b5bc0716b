#' The usual methods for a fit
#'
#' [confint()], [AIC()] and [BIC()] work through these.
#'
#' * `coef()` and `vcov()` cover the linear effects. With competing risks their
#'   names start with the cause.
#' * `logLik()` is the sum of `y * eta - mu`, the log-likelihood of the event
#'   times under the binned hazard, with the effective dimension as its degrees
#'   of freedom. It compares all fits of the same binned data, with covariates
#'   or without. With a dispersion it is `NA`, as for a quasi-Poisson fit.
#' * `nobs()` is the number of events, as for [survival::coxph()]. `BIC()` uses
#'   it, whereas the BIC of [summary()] is the paper's, which counts cells.
#' * `deviance()` is that of the cells, or of each person's bins.
#' * `fitted()` is the hazard at each record's exit, or its mean over a cell.
#' * `residuals()` has one value per record, for a weight of one, and one column
#'   per cause with competing risks. For tables it has one per cell with
#'   exposure. For an event in an interval, the martingale residual is its
#'   expectation given the interval. The Pearson residual is the martingale one
#'   over the root of the expected events.
#' * `update()` finds the data by their name in the call. If that is no longer
#'   what was fitted it stops, unless `data` is given again.
#'
#' @param object,x A [fit][lexishaz-fit].
#' @param type String: `"martingale"`, `"deviance"` or `"pearson"`.
#' @param formula. Formula: the change to make, as in [stats::update()].
#' @param evaluate `TRUE` to fit again, or `FALSE` for the call.
#' @param ... For `update()`, the arguments to change. Otherwise not used.
#' @return What the generic describes.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' exp(cbind(coef(fit), confint(fit)))
#' AIC(fit, update(fit, . ~ 1))
#' summary(residuals(fit, "deviance"))
#' @importFrom stats coef deviance fitted formula logLik nobs predict residuals
#' @importFrom stats update vcov
#' @export
coef.lexishaz <- function(object, ...) {
  check_dots(..., .quiet = "complete")
  fits <- cause_fits(object)
  beta <- lapply(unname(fits), function(fit) {
    linear_effects(fit$estimates, fit$model)$beta
  })
  labels <- unlist(lapply(beta, names))
  if (has_causes(object) && length(labels) > 0) {
    labels <- paste0(rep(names(fits), lengths(beta)), ":", labels)
  }
  stats::setNames(as.double(unlist(beta)), if (length(labels) > 0) labels)
}

#' @rdname coef.lexishaz
#' @export
vcov.lexishaz <- function(object, ...) {
  check_dots(..., .quiet = "complete")
  labels <- names(coef(object))
  joint <- linear_covariance(cause_fits(object))
  structure(joint, dimnames = list(labels, labels))
}

#' @rdname coef.lexishaz
#' @export
logLik.lexishaz <- function(object, ...) {
  check_dots(...)

  structure(
    comparable_loglik(cause_fits(object)),
    df = total_of(cause_fits(object), "ed"),
    nobs = nobs(object),
    class = "logLik"
  )
}

#' @rdname coef.lexishaz
#' @export
nobs.lexishaz <- function(object, ...) {
  check_dots(..., .quiet = "use.fallback")
  sum(vapply(
    cause_fits(object),
    function(fit) observed_totals(fit)[["events"]],
    0
  ))
}

#' @rdname coef.lexishaz
#' @export
formula.lexishaz <- function(x, ...) {
  check_dots(..., .quiet = "env")
  fit <- cause_fits(x)[[1]]
  if (!has_formula(fit)) {
    abort("This fit has no formula: it was made from binned data.")
  }
  eval(fit$coding$formula, formula_env(fit$coding))
}

#' @rdname coef.lexishaz
#' @export
update.lexishaz <- function(
  object,
  formula., # nolint: object_name_linter.
  ...,
  evaluate = TRUE
) {
  call <- object$call
  if (is.null(call)) {
    abort(
      "This fit has no call: it is one cause of several, or was made by ",
      "do.call(). Fit it again."
    )
  }
  changes <- check_named_list(match.call(expand.dots = FALSE)$..., "...")
  fit <- refuse_common(cause_fits(object), "`update()`")[[1]]
  env <- frame_of_call(
    utils::modifyList(as.list(call), changes),
    parent.frame()
  )
  if (!has_formula(fit)) {
    check_same_bins(call, changes, fit, env)
  }
  call <- changed_call(
    call,
    changes,
    if (has_formula(fit)) fit$sample$origin,
    env
  )
  if (has_formula(fit) || !missing(formula.)) {
    model <- formula(object)
    call$formula <- if (missing(formula.)) model else update(model, formula.)
    # A `Lexis` object has no response for a dot to stand for.
    if (length(call$formula) == 3 && identical(call$formula[[2]], quote(.))) {
      call$formula[[2]] <- NULL
    }
    # A fit keeps no environment, so other variables are the caller's.
    environment(call$formula) <- formula_env(fit$coding, env)
  }
  if (check_flag(evaluate, "evaluate")) eval(call, env) else call
}

#' @rdname coef.lexishaz
#' @export
deviance.lexishaz <- function(object, ...) {
  check_dots(...)
  total_of(cause_fits(object), "deviance")
}

#' @rdname coef.lexishaz
#' @export
fitted.lexishaz <- function(object, ...) {
  check_dots(...)
  fits <- cause_fits(object)
  request <- new_request(fits, record_points(fits, NULL), "hazard", se = FALSE)
  found <- Map(fits, answer_request(request), f = function(fit, hazard) {
    hazard * mean_over_middle(fit, hazard)
  })
  found <- if (has_causes(object)) do.call(cbind, found) else found[[1]]
  stats::napredict(fits[[1]]$na.action, found)
}

#' @rdname coef.lexishaz
#' @export
residuals.lexishaz <- function(
  object,
  type = c("martingale", "deviance", "pearson"),
  ...
) {
  refuse_dots(...)
  type <- check_choice(type, "type", c("martingale", "deviance", "pearson"))
  fits <- cause_fits(object)
  found <- lapply(fits, record_residuals, type)
  stats::naresid(
    fits[[1]]$na.action,
    if (has_causes(object)) do.call(cbind, found) else found[[1]]
  )
}

#' @importFrom stats AIC
#' @export
AIC.lexishaz <- function(object, ..., k = 2) {
  warn_if_rates_differ(list(object, ...))
  NextMethod()
}

#' @importFrom stats BIC
#' @export
BIC.lexishaz <- function(object, ...) {
  warn_if_rates_differ(list(object, ...))
  NextMethod()
}

warn_if_rates_differ <- function(objects) {
  objects <- Filter(function(x) inherits(x, "lexishaz"), objects)
  fits <- lapply(objects, function(x) cause_fits(x)[[1]])
  if (rates_differ(Filter(function(fit) is.null(fit$digest), fits))) {
    warn(
      "The fits have different population rates. Each log-likelihood leaves ",
      "out a constant of its rates, so they cannot be compared."
    )
  }
}

#' @importFrom stats sigma
#' @export
sigma.lexishaz <- function(object, ...) {
  abort("A hazard model has no residual standard deviation.")
}

# As check_origin(), for a fit of binned data.
check_same_bins <- function(call, changes, fit, env) {
  key <- intersect(
    c("data2ts", "data1ts"),
    setdiff(names(call), names(changes))
  )
  if (length(key) == 0 || !is.null(fit$digest)) {
    return(invisible())
  }
  binned <- evaluating(as_code(key), eval(call[[key]], env))
  then <- unclass(fit$model$data)
  now <- read_binned(binned, NULL, NULL, NULL, NULL, count_scales(fit))$data
  parts <- c("pooled", "records", if (is.null(call[["Z"]])) "proportional")
  is_same <- function(part) {
    is.null(then[[part]]) ||
      is.null(now[[part]]) ||
      isTRUE(all.equal(then[[part]], now[[part]]))
  }
  if (!all(vapply(parts, is_same, NA))) {
    refuse_other_data(call, key)
  }
}
