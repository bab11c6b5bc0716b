#' Test for interaction, or for covariates
#'
#' With one fit, adds its terms one by one and tests each. With several,
#' compares each with the next. Two neighbours must be fits of the same data and
#' bins, apart from what `spacing` did to those, and differ in one of these
#' ways.
#'
#' **An additive surface against a `"tensor"` or `"anova"` one** tests whether
#' the time scales interact. The statistic is a score test at the additive fit,
#' against smooth interactions of any shape. Unlike a likelihood ratio, it does
#' not depend on the smoothing chosen for the larger model, so its p-value keeps
#' its level. `Chisq` and `Df` are those of the scaled chi-square with the
#' statistic's mean and variance; the p-value uses its whole distribution.
#'
#' **[Parts][lexishaz-parts] that one surface lacks** get the same kind of test:
#' `~ f(s) + f(t)` against `~ f(s) + f(u) + f(t)`, or against a `"tensor"`. A
#' trend that the smaller surface holds already is no part of it. One fit with a
#' formula of parts gets a row for each.
#' The test is for bends and broad shocks. One that holds under a twentieth of
#' the events is for [diagnose()] to find.
#'
#' **Nested covariates** get a likelihood-ratio test, for which the smaller
#' model is fitted again with the smoothing of the larger.
#'
#' **A [ps()] or [tv()] term** that one model lacks gets a score test like that
#' for interaction, of all that the larger model adds. Against `x` itself, it
#' tests whether the effect is linear, or constant.
#'
#' **`g` as a covariate against `strata(g)`** tests whether the strata's
#' surfaces are proportional, by the same kind of score test; and no `g` at all,
#' whether they are equal. One fit with strata gets the first test as its last
#' row.
#'
#' **No frailty against a frailty** compares the REML criteria. Since a variance
#' of zero is on the edge, the p-value is half the chi-square's.
#'
#' With robust errors, nested covariates get a Wald test, and the score tests
#' are robust too. Score tests smooth by REML if the fits used AIC, BIC or a
#' fixed `lrho`. `vignette("performance")` reports how well the tests keep their
#' level. With competing risks, each test is of all causes together.
#'
#' @param object,... One or more [fits][lexishaz-fit].
#' @return A data frame of class `anova` with one row per fit or term: `logLik`,
#'   `ED`, `Chisq`, `Df` and `Pr(>Chi)`.
#' @seealso [drop1.lexishaz()].
#' @examples
#' additive <- lexishaz(
#'   Surv(timesr, status) ~ sex,
#'   data = reccolon2ts, u = timer, surface = "additive"
#' )
#' anova(additive, update(additive, surface = "anova"))
#' anova(additive, update(additive, . ~ . + rx))
#' anova(additive)
#' @importFrom stats anova
#' @export
anova.lexishaz <- function(object, ...) {
  fits <- list(object, ...)
  if (!isTRUE(fits[["test"]] %in% c("Chisq", "LRT"))) {
    warn_ignored(fits["test"], "by `anova()`, whose tests are chi-square")
  }
  fits$test <- NULL
  models <- Map(check_model, unname(fits), paste("model", seq_along(fits)))
  lapply(models, refuse_common, "`anova()`")
  if (length(models) == 1) {
    return(anova_by_term(models[[1]]))
  }
  if (length(unique(lapply(models, names))) > 1) {
    abort("The models must have the same causes, in the same order.")
  }
  do.call(Map, c(function(...) check_same_data(list(...)), models))
  described <- vapply(models, function(fits) describe_predictor(fits[[1]]), "")
  as_anova(
    anova_table(models),
    c(
      "Tests between smooth hazard models\n",
      paste0("Model ", seq_along(models), ": ", described, collapse = "\n")
    )
  )
}

anova_table <- function(models) {
  tests <- Map(test_pair, models[-length(models)], models[-1])
  table <- data.frame(
    vapply(models, comparable_loglik, 0),
    vapply(models, total_of, 0, "ed"),
    do.call(rbind, c(list(rep(NA_real_, 3)), tests))
  )
  stats::setNames(table, c("logLik", "ED", "Chisq", "Df", "Pr(>Chi)"))
}

anova_by_term <- function(fits) {
  terms <- term_labels(fits[[1]])
  models <- lapply(0:length(terms), function(count) {
    without_terms(fits, terms[seq_along(terms) > count])
  })
  table <- anova_table(models)
  rownames(table) <- c("NULL", terms)
  strata <- fits[[1]]$coding$specials$stratum$label
  if (!is.null(strata)) {
    table[strata, 3:5] <- test_strata(fits, "proportional")
  }
  parts <- testable_parts(fits[[1]]$model)
  for (part in parts) {
    table[in_plane(part, fits[[1]]$clocks), 3:5] <- test_part(fits, part)
  }
  as_anova(
    table,
    c(
      "Terms added in turn, first to last\n",
      paste("Model:", describe_predictor(fits[[1]])),
      if (!is.null(strata)) paste0(strata, ": are the surfaces proportional?"),
      if (length(parts) > 0) {
        "Each part of the surface is tested beside all else."
      },
      if (is_robust(fits[[1]]$model)) "The tests are robust."
    )
  )
}
