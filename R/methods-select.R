#' Drop, add and select terms
#'
#' `drop1()` and `add1()` try one term at a time, and [stats::step()] works
#' through them. `car::Anova()` tests each term of a fit.
#'
#' A term is dropped from the fit's own records, so the data are not needed and
#' the rows stay the same. `add1()` and `step()` evaluate the call again. Each
#' model's smoothing is chosen afresh for its AIC, and the tests are those of
#' [anova.lexishaz()]. With competing risks a term leaves all causes at once.
#' Adding `ps(x)` or `tv(x)` replaces `x`.
#'
#' @param object,fit,mod A [fit][lexishaz-fit].
#' @param scope Formula or character vector: the terms to try. For `drop1()`,
#'   all that no interaction holds, unless it is given.
#' @param scale,trace,... Not used.
#' @param test String: `"none"`, or `"Chisq"` to add tests.
#' @param k Positive number: the price of one effective dimension.
#' @param type `"II"` tests a term after all that do not hold it, and `"III"`
#'   after all others. `2` and `3` mean the same.
#' @param test.statistic String: `"LR"` or `"Wald"`. Either way, [ps()] and
#'   [tv()] terms get their score test, unless the fit has no records.
#' @return `extractAIC()` gives the effective dimension and the criterion. The
#'   others give a data frame of class `anova`, as they do for
#'   [survival::coxph()].
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + node4, reccolon2ts, u = timer)
#' drop1(fit, test = "Chisq")
#' formula(step(fit, trace = 0))
#' @importFrom stats add1 drop1 extractAIC
#' @export
drop1.lexishaz <- function(
  object,
  scope,
  scale = 0,
  test = c("none", "Chisq"),
  k = 2,
  trace = FALSE,
  ...
) {
  check_dots(...)
  fits <- refuse_common(cause_fits(object), "`drop1()`")
  labels <- term_labels(fits[[1]])
  scope <- if (missing(scope)) {
    Filter(function(term) length(higher_terms(fits[[1]], term)) == 0, labels)
  } else if (inherits(scope, "formula")) {
    attr(terms(update(formula(object), scope)), "term.labels")
  } else {
    as.character(scope)
  }
  is_special <- grepl("^(survival::)?(strata|cluster)[(]|^1 [|] ", scope)
  unknown <- setdiff(scope[!is_special], labels)
  if (length(unknown) > 0) {
    abort("`scope` has ", as_code(unknown), ", which is no term of the fit.")
  }
  others <- lapply(stats::setNames(nm = scope[!is_special]), function(term) {
    without_terms(fits, term)
  })
  table <- single_term_table(fits, others, test, k, "deletions")
  # Strata, clusters and frailties stay, but step() wants a row for each term.
  table[scope[is_special], ] <- NA
  table
}

#' @rdname drop1.lexishaz
#' @export
add1.lexishaz <- function(
  object,
  scope,
  scale = 0,
  test = c("none", "Chisq"),
  k = 2,
  trace = FALSE,
  ...
) {
  check_dots(...)
  check_present(missing(scope), "scope")
  if (inherits(scope, "formula")) {
    scope <- stats::add.scope(terms(object), update(formula(object), scope))
  }
  if (length(scope) == 0) {
    abort("`scope` has no term that can be added.")
  }
  fits <- cause_fits(object)
  env <- frame_of_call(object$call, parent.frame())
  others <- lapply(
    stats::setNames(nm = check_names(scope, "scope")),
    function(term) {
      # A curve contains its covariate, and takes its place.
      curve <- str2lang(term)
      held <- if (call_name(curve) %in% c("ps", "tv")) deparse1(curve[[2]])
      held <- intersect(held, term_labels(fits[[1]]))
      change <- stats::as.formula(paste(
        "~ .",
        sprintf("- %s", held),
        "+",
        term
      ))
      larger <- cause_fits(do.call(update, list(object, change), envir = env))
      check_same_data(list(fits[[1]], larger[[1]]))
      larger
    }
  )
  single_term_table(fits, others, test, k, "additions")
}

#' @rdname drop1.lexishaz
#' @export
extractAIC.lexishaz <- function(fit, scale = 0, k = 2, ...) {
  check_dots(..., .quiet = "trace")
  criterion_of(cause_fits(fit), k)
}

criterion_of <- function(fits, k) {
  ed <- total_of(fits, "ed")
  c(
    ed,
    check_positive(k, "k", or_zero = TRUE) * ed - 2 * comparable_loglik(fits)
  )
}

# `others` holds the fits of each other model.
single_term_table <- function(fits, others, test, k, kind) {
  test <- check_choice(test, "test", c("none", "Chisq", "LRT"))
  criteria <- vapply(c(list(fits), others), criterion_of, c(0, 0), k)
  tests <- vapply(others, test_pair, numeric(3), fits)
  table <- data.frame(
    c(NA, tests[2, ]),
    criteria[2, ],
    c(NA, tests[1, ]),
    c(NA, tests[3, ]),
    row.names = c("<none>", names(others))
  )
  names(table) <- c(
    "Df",
    "AIC",
    if (needs_wald(fits[[1]]$model)) "Wald" else "LRT",
    "Pr(>Chi)"
  )
  note <- if (test != "none") score_test_note(names(others))
  as_anova(
    if (test == "none") table[1:2] else table,
    c(
      paste("Single term", kind),
      "\nModel:",
      describe_predictor(fits[[1]]),
      note
    )
  )
}

score_test_note <- function(terms) {
  if (any(grepl("^(lexishaz::)?(ps|tv)[(]", terms))) {
    "The tests of ps() and tv() are score tests."
  }
}

# nolint start: object_name_linter. The generic is in car.

#' @rdname drop1.lexishaz
#' @exportS3Method car::Anova
Anova.lexishaz <- function(
  mod,
  type = c("II", "III"),
  test.statistic = c("LR", "Wald"),
  ...
) {
  check_dots(...)
  type <- check_choice(as.character(type), "type", c("II", "III", "2", "3"))
  type <- if (type %in% c("II", "2")) "II" else "III"
  statistic <- check_choice(test.statistic, "test.statistic", c("LR", "Wald"))
  fits <- refuse_common(cause_fits(mod), "`Anova()`")
  if (needs_wald(fits[[1]]$model)) {
    warn_ignored(
      list(test.statistic = if (identical(test.statistic, "LR")) TRUE),
      "with robust errors or a dispersion"
    )
    statistic <- "Wald"
  }
  test_term <- function(term) {
    higher <- if (type == "II") higher_terms(fits[[1]], term)
    is_curve <- !term %in% linear_terms(fits[[1]])
    # A fit without records has only its covariance to go by.
    if (statistic == "Wald" && !(is_curve && is.null(fits[[1]]$digest))) {
      return(with_p_value(wald_test(fits, term, higher)))
    }
    large <- without_terms(fits, higher)
    test_pair(without_terms(large, term), large)
  }
  tests <- vapply(term_labels(fits[[1]]), test_term, numeric(3))
  table <- stats::setNames(
    as.data.frame(t(tests)),
    c(if (statistic == "LR") "LR Chisq" else "Chisq", "Df", "Pr(>Chisq)")
  )
  as_anova(
    table,
    c(
      paste0("Analysis of Deviance Table (Type ", type, " tests)"),
      if (is.null(fits[[1]]$digest)) score_test_note(rownames(table))
    )
  )
}

# nolint end
