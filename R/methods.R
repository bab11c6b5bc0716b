#' The usual methods for a fit
#'
#' [confint()], [AIC()], [BIC()] and [update()] work through these.
#'
#' * `coef()` and `vcov()` cover the linear effects. With competing risks their
#'   names start with the cause.
#' * `logLik()` is the sum of `y * eta - mu`, the log-likelihood of the event
#'   times under the binned hazard, with the effective dimension as its degrees
#'   of freedom. It compares all fits of the same binned data, with covariates
#'   or without.
#' * `nobs()` is the number of events, as for [survival::coxph()].
#' * `residuals()` has one value per record, for a weight of one, and one column
#'   per cause with competing risks. For tables it has one per cell with
#'   exposure. For an event in an interval, the martingale residual is its
#'   expectation given the interval.
#'
#' @param object,x A [fit][lexishaz-fit].
#' @param type String: `"martingale"` or `"deviance"`.
#' @param ... Not used.
#' @return What the generic describes.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' exp(cbind(coef(fit), confint(fit)))
#' AIC(fit, update(fit, . ~ 1))
#' summary(residuals(fit, "deviance"))
#' @importFrom stats coef formula logLik nobs predict residuals vcov
#' @export
coef.lexishaz <- function(object, ...) {
  fits <- cause_fits(object)
  beta <- lapply(unname(fits), function(fit) fit$optimal_model[["beta"]])
  labels <- unlist(lapply(beta, names))
  if (has_causes(object) && length(labels) > 0) {
    labels <- paste0(rep(names(fits), lengths(beta)), ":", labels)
  }
  stats::setNames(as.double(unlist(beta)), labels)
}

#' @rdname coef.lexishaz
#' @export
vcov.lexishaz <- function(object, ...) {
  labels <- names(coef(object))
  fits <- cause_fits(object)
  size <- length(labels) / length(fits)
  joint <- matrix(0, length(labels), length(labels))
  dimnames(joint) <- list(labels, labels)
  for (k in seq_along(fits)[size > 0]) {
    block <- (k - 1) * size + seq_len(size)
    joint[block, block] <- fits[[k]]$optimal_model$Cov_beta
  }
  joint
}

sum_over_causes <- function(object, value) {
  sum(vapply(cause_fits(object), value, 0))
}

#' @rdname coef.lexishaz
#' @export
logLik.lexishaz <- function(object, ...) {
  structure(
    sum_over_causes(object, function(fit) fit$estimates$loglik),
    df = sum_over_causes(object, function(fit) fit$optimal_model$ed),
    nobs = nobs(object), class = "logLik"
  )
}

#' @rdname coef.lexishaz
#' @export
nobs.lexishaz <- function(object, ...) {
  sum_over_causes(object, function(fit) fit$optimal_model$nevents)
}

#' @rdname coef.lexishaz
#' @export
formula.lexishaz <- function(x, ...) {
  fit <- cause_fits(x)[[1]]
  if (!has_formula(fit)) {
    abort("This fit has no formula: it was made from binned data.")
  }
  eval(fit$coding$formula, formula_env(fit$coding))
}

#' @rdname coef.lexishaz
#' @export
residuals.lexishaz <- function(object, type = c("martingale", "deviance"), ...) {
  type <- check_choice(type, "type", c("martingale", "deviance"))
  fits <- cause_fits(object)
  found <- lapply(fits, record_residuals, type)
  stats::naresid(
    fits[[1]]$na.action,
    if (has_causes(object)) do.call(cbind, found) else found[[1]]
  )
}

record_residuals <- function(fit, type) {
  engine("residuals", c(
    fit$model$data[c("breaks", "proportional", "varying")],
    fit$estimates[c("eta", "border")],
    list(records = fit_records(fit), basis = fit$model$bases$s)
  ))[[type]]
}
