# Tests between two models, each a list with the fit of every cause.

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

# The statistic, its degrees of freedom and the p-value.
test_pair <- function(first, second) {
  pair <- list(first[[1]], second[[1]])
  surfaces <- vapply(pair, function(fit) fit$model$surface, "")
  if (!agree_in(pair, function(model) model$data$records$offset)) {
    abort("The models have different offsets, so neither contains the other.")
  }
  if (has_one_surface(pair)) {
    sizes <- vapply(pair, function(fit) length(fit$estimates$border), 0)
    sorted <- list(first, second)[order(sizes)]
    return(with_p_value(Map(test_covariates, sorted[[1]], sorted[[2]])))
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
  nulls <- unname(list(first, second)[[match("additive", surfaces)]])
  test <- engine(
    "interaction",
    list(
      models = lapply(nulls, function(fit) as_fitted(fit$model)),
      lrho = lapply(nulls, function(fit) by_reml(fit)$lrho)
    )
  )
  c(test$statistic, test$df, stats::pnorm(test$z, lower.tail = FALSE))
}

# The causes' chi-squares and degrees of freedom add up.
with_p_value <- function(tests) {
  test <- Reduce(`+`, tests)
  c(test, stats::pchisq(test[1], test[2], lower.tail = FALSE))
}

as_anova <- function(table, heading) {
  structure(table, class = c("anova", "data.frame"), heading = heading)
}

on_axes_of <- function(model, other) {
  if (!identical(model$data$breaks, other$data$breaks)) {
    pool <- !is.null(model$data$pooled)
    moved <- bin_records(model$data$records, other$data$breaks, pool)
    model$data[c("breaks", "pooled")] <- moved[c("breaks", "pooled")]
  }
  model[c("bases", "origin")] <- other[c("bases", "origin")]
  model
}

# Tests lose their level under other smoothing: BIC's bias looks like signal,
# and AIC chases noise.
by_reml <- function(fit) {
  if (uses_reml(fit$model)) {
    return(fit$estimates)
  }
  run_model(with_smoothing(fit$model, "search", "reml", NULL))
}

test_covariates <- function(small, large) {
  small$model <- on_axes_of(small$model, large$model)
  check_nested(small$model, large$model)
  shared <- match(smoothing_names(small$model), smoothing_names(large$model))
  same_penalties <- setequal(shared, seq_along(large$estimates$lrho))
  full <- if (same_penalties) {
    large$estimates
  } else {
    by_reml(large)
  }
  lrho <- ifelse(is.na(shared), small$estimates$lrho, full$lrho[shared])
  null <- run_model(with_smoothing(small$model, "fixed", "aic", lrho))
  statistic <- 2 * (full$loglik - null$loglik)
  df <- max(sum(full$border_df) - sum(null$border_df), 1)
  # With the same penalties, the penalised likelihoods are nested exactly.
  if (same_penalties) {
    statistic <- statistic - full$roughness + null$roughness
    df <- length(full$border) - length(null$border)
  }
  c(max(statistic, 0), df)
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
