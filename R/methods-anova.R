#' Test for interaction, or for covariates
#'
#' Compares each fit with the next. Two neighbours must be fits of the same
#' data and bins, apart from what `spacing` did to those, and differ in one of
#' two ways.
#'
#' **An additive surface against a `"tensor"` or `"anova"` one** tests whether
#' the time scales interact. The statistic is a score test at the additive fit,
#' against smooth interactions of any shape. Unlike a likelihood ratio, it does
#' not depend on the smoothing chosen for the larger model, so its p-value keeps
#' its level. `Chisq` and `Df` are those of the scaled chi-square with the
#' statistic's mean and variance; the p-value uses its whole distribution.
#'
#' **Nested covariates** get a likelihood-ratio test, for which the smaller
#' model is fitted again with the smoothing of the larger. If the larger adds a
#' [ps()] or [tv()] term, the degrees of freedom are estimated, and the p-value
#' is approximate.
#'
#' The test for interaction, and those for curves, smooth by REML whatever the
#' fits used. `vignette("performance")` reports how well the tests keep their
#' level.
#'
#' @param object,... Two or more [fits][lexishaz-fit].
#' @return A data frame of class `anova` with one row per fit: `logLik`, `ED`,
#'   `Chisq`, `Df` and `Pr(>Chi)`.
#' @examples
#' additive <- lexishaz(
#'   Surv(timesr, status) ~ sex,
#'   data = reccolon2ts, u = timer, surface = "additive"
#' )
#' anova(additive, update(additive, surface = "anova"))
#' anova(additive, update(additive, . ~ . + rx))
#' @importFrom stats anova
#' @export
anova.lexishaz <- function(object, ...) {
  fits <- list(object, ...)
  if (!isTRUE(fits[["test"]] %in% c("Chisq", "LRT"))) {
    warn_ignored(fits["test"], "by `anova()`, whose tests are chi-square")
  }
  fits$test <- NULL
  if (length(fits) < 2) {
    abort("anova() compares two or more fits, as in `anova(additive, full)`.")
  }
  fits <- Map(check_fit, unname(fits), paste("model", seq_along(fits)))
  check_same_data(fits)
  tests <- Map(test_pair, fits[-length(fits)], fits[-1])
  table <- data.frame(
    vapply(fits, function(fit) fit$estimates$loglik, 0),
    vapply(fits, function(fit) fit$estimates$ed, 0),
    do.call(rbind, c(list(NA), tests))
  )
  names(table) <- c("logLik", "ED", "Chisq", "Df", "Pr(>Chi)")
  models <- vapply(fits, describe_predictor, "")
  structure(
    table,
    class = c("anova", "data.frame"),
    heading = c(
      "Tests between smooth hazard models\n",
      paste0("Model ", seq_along(fits), ": ", models, collapse = "\n")
    )
  )
}
