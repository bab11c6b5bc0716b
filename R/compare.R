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
    vapply(fits, function(fit) fit$optimal_model$ed, 0),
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

check_same_data <- function(fits) {
  # Bins that only our choice sets apart approximate one likelihood.
  given <- lapply(fits, function(fit) {
    records <- fit$model$data$records
    list(fit$model$plain, records[names(records) != "offset"])
  })
  if (
    !is.null(given[[1]][[1]]) && all(vapply(given, identical, NA, given[[1]]))
  ) {
    return(invisible())
  }
  binned <- lapply(fits, function(fit) {
    c(
      fit$estimates[c("events", "exposure")],
      fit$model$data["breaks"],
      list(
        prior = fit$model$prior %||% rep(1, length(fit$estimates$events)),
        windows = sum(
          fit$model$data$records$right - fit$model$data$records$exit,
          na.rm = TRUE
        )
      )
    )
  })
  same <- vapply(
    binned,
    function(x) {
      isTRUE(all.equal(x, binned[[1]], tolerance = 1e-9))
    },
    NA
  )
  if (!all(same)) {
    abort(
      "Model ",
      enumerate(which(!same)),
      " is fitted to different data or bins ",
      "than model 1, so they cannot be compared. Use the same rows (mind ",
      "missing covariates), the same bins and the same `rounding`."
    )
  }
}

# Whether two fits agree in `field(model)`.
agree_in <- function(pair, field) {
  isTRUE(all.equal(field(pair[[1]]$model), field(pair[[2]]$model)))
}

# Splines may differ where `spacing` does, as when one fit fixed its `lrho`.
has_one_surface <- function(pair) {
  spacings <- lapply(pair, function(fit) fit$model$spacing)
  is_respaced <- all(lengths(spacings) > 0, length(unique(spacings)) == 2)
  agree_in(pair, function(x) x[c("surface", "pord", if (!is_respaced) "bases")])
}

test_pair <- function(first, second) {
  pair <- list(first, second)
  surfaces <- c(first$model$surface, second$model$surface)
  if (!agree_in(pair, function(model) model$data$records$offset)) {
    abort("The models have different offsets, so neither contains the other.")
  }
  if (has_one_surface(pair)) {
    sizes <- vapply(pair, function(fit) length(fit$estimates$border), 0)
    small <- pair[[which.min(sizes)]]
    large <- pair[[3 - which.min(sizes)]]
    small$model <- on_axes_of(small$model, large$model)
    return(test_covariates(small, large))
  }
  if (
    sum(surfaces == "additive") != 1 ||
      any(surfaces == "varying") ||
      !agree_in(pair, function(model) unique(sort(border_names(model))))
  ) {
    abort(
      "Neighbouring models must differ either in their covariates, or in an ",
      "additive against a \"tensor\" or \"anova\" surface. Compare others ",
      "with AIC()."
    )
  }
  null <- pair[[match("additive", surfaces)]]
  test <- engine(
    "interaction",
    list(model = as_fitted(null$model), lrho = by_reml(null)$lrho)
  )
  c(test$statistic, test$df, stats::pnorm(test$z, lower.tail = FALSE))
}

on_axes_of <- function(model, other) {
  if (!identical(model$data$breaks, other$data$breaks)) {
    moved <- individual_data(model$data$records, model$data, other$data$breaks)
    model$data[names(moved)] <- moved
  }
  model[c("bases", "origin")] <- other[c("bases", "origin")]
  model
}

# Tests lose their level under other smoothing: BIC's bias looks like signal,
# and AIC chases noise.
by_reml <- function(fit) {
  if (uses_reml(fit$model)) {
    return(c(fit$estimates, list(lrho = fit$optimal_logrho)))
  }
  run_model(with_smoothing(fit$model, "search", "reml", NULL))
}

test_covariates <- function(small, large) {
  check_nested(small$model, large$model)
  shared <- match(smoothing_names(small$model), smoothing_names(large$model))
  same_penalties <- setequal(shared, seq_along(large$optimal_logrho))
  full <- if (same_penalties) {
    c(large$estimates, list(lrho = large$optimal_logrho))
  } else {
    by_reml(large)
  }
  lrho <- ifelse(is.na(shared), small$optimal_logrho, full$lrho[shared])
  null <- run_model(with_smoothing(small$model, "fixed", "aic", lrho))
  statistic <- 2 * (full$loglik - null$loglik)
  df <- max(sum(full$border_df) - sum(null$border_df), 1)
  # With the same penalties, the penalised likelihoods are nested exactly.
  if (same_penalties) {
    statistic <- statistic - full$roughness + null$roughness
    df <- length(full$border) - length(null$border)
  }
  statistic <- max(statistic, 0)
  c(statistic, df, stats::pchisq(statistic, df, lower.tail = FALSE))
}

check_nested <- function(small, large) {
  inner <- small$data$proportional
  outer <- cbind(large$data$proportional, large$data$varying)
  nested <- length(border_names(small)) < length(border_names(large)) &&
    all(colnames(small$data$varying) %in% colnames(large$data$varying))
  # With unequal knots, a spline holds the line in `x` only nearly.
  warped <- names(Filter(function(x) is_warped(x$basis), large$smooths))
  held <- vapply(warped, function(label) deparse1(str2lang(label)[[2]]), "")
  if (any(colnames(inner) %in% held)) {
    inner <- inner[, !colnames(inner) %in% held, drop = FALSE]
  }
  if (nested && !all(colnames(inner) %in% colnames(outer))) {
    centre <- function(x) scale(x, scale = FALSE)
    nested <- nrow(inner) == nrow(outer) &&
      all(
        colSums(qr.resid(qr(centre(outer)), centre(inner))^2) <
          1e-10 * colSums(centre(inner)^2)
      )
  }
  if (!nested) {
    abort(
      "The covariates of one model must be nested in those of the next. ",
      "Compare others with AIC()."
    )
  }
}

#' Rank fits by AIC or BIC
#'
#' The fits must be of the same binned data. Where their deviances have the same
#' saturated model, the criteria are those in `optimal_model`. Otherwise, as for
#' a pooled fit against one with covariates, they are those of [AIC()] and
#' [BIC()], from the log-likelihood, and a message says so.
#'
#' @param model_list List of [fits][lexishaz-fit], best with names.
#' @param sel_criteria String: `"aic"` or `"bic"`.
#' @return A data frame with a row per fit: `Model`, `Type`, `AIC`, `BIC`, and
#'   `Best`, which is `"*"` for the lowest criterion.
#' @examples
#' binned <- prepare_data(
#'   reccolon2ts,
#'   u = "timer", s_out = "timesr", events = "status", ds = 30
#' )
#' select_model2ts(list(full = fit2ts(binned), additive = fitpgam(binned)))
#' @export
select_model2ts <- function(model_list, sel_criteria = c("aic", "bic")) {
  criterion <- check_choice(sel_criteria, "sel_criteria", c("aic", "bic"))
  if (!is.list(model_list) || is.object(model_list) || !length(model_list)) {
    refuse(model_list, "model_list", "a list of fits")
  }
  index <- seq_along(model_list)
  fits <- Map(check_fit, unname(model_list), sprintf("model_list[[%d]]", index))
  check_same_data(fits)
  field <- function(name) vapply(fits, function(x) x$optimal_model[[name]], 0)
  table <- data.frame(
    Model = names(model_list) %||% "",
    Type = vapply(fits, function(fit) class(fit)[2], ""),
    AIC = field("aic"),
    BIC = field("bic")
  )
  table$Model <- ifelse(nzchar(table$Model), table$Model, paste("Model", index))
  saturated <- field("deviance") + 2 * vapply(fits, stats::logLik, 0)
  if (diff(range(saturated)) > 1e-9 * max(abs(saturated), 1)) {
    inform(
      "These deviances are not comparable, so AIC and BIC are computed ",
      "from the log-likelihood."
    )
    table$AIC <- vapply(fits, stats::AIC, 0)
    table$BIC <- vapply(fits, stats::BIC, 0)
  }
  table$Best <- ifelse(index == which.min(table[[toupper(criterion)]]), "*", "")
  table
}
