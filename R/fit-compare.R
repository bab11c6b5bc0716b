# Tests between two models, each a list with the fit of every cause.

check_same_data <- function(fits) {
  lapply(fits, function(fit) need_records(fit$model))
  clusters <- lapply(fits, function(fit) fit$model$data$records$cluster)
  if (length(unique(lengths(clusters) > 0)) > 1) {
    abort("Either all models must have robust errors, or none.")
  }
  is_quasi <- vapply(fits, function(fit) has_dispersion(fit$model), NA)
  if (length(unique(is_quasi)) > 1) {
    abort("Either all models must have a dispersion, or none.")
  }
  if (rates_differ(fits)) {
    abort(
      "The models have different population rates, so neither contains the ",
      "other."
    )
  }
  # Bins that only our choice sets apart approximate one likelihood.
  given <- lapply(fits, function(fit) {
    records <- fit$model$data$records
    list(fit$model$plain, records[!names(records) %in% c("offset", "stratum")])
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

rates_differ <- function(fits) {
  known <- vapply(fits, known_rate_total, 0)
  any(abs(known - known[1]) > 1e-6 * abs(known[1]))
}

# Whether two fits agree in `field(model)`.
agree_in <- function(pair, field) {
  isTRUE(all.equal(field(pair[[1]]$model), field(pair[[2]]$model)))
}

# Splines may differ where `spacing` does, as when one fit fixed its `lrho`.
has_one_surface <- function(pair) {
  spacings <- lapply(pair, function(fit) fit$model$spacing)
  is_respaced <- all(lengths(spacings) > 0, length(unique(spacings)) == 2)
  agree_in(pair, function(x) {
    keys <- c("surface", "pord", "sharing", if (!is_respaced) "bases")
    c(pick_fields(x, keys), list(part_names(x)))
  })
}

# The statistic, its degrees of freedom and the p-value.
test_pair <- function(first, second) {
  pair <- list(first[[1]], second[[1]])
  surfaces <- vapply(pair, function(fit) fit$model$surface, "")
  if (!agree_in(pair, function(model) model$data$records$offset)) {
    abort("The models have different offsets, so neither contains the other.")
  }
  if (!agree_in(pair, function(model) list(model$strata, has_frailty(model)))) {
    return(test_grouping(first, second))
  }
  if (has_one_surface(pair)) {
    sizes <- vapply(pair, function(fit) length(covariate_columns(fit$model)), 0)
    sorted <- list(first, second)[order(sizes)]
    return(test_nested(sorted[[1]], sorted[[2]]))
  }
  is_smaller <- unlist(Map(
    lacks_parts_of,
    lapply(pair, `[[`, "model"),
    lapply(rev(pair), `[[`, "model")
  ))
  if (
    !any(is_smaller) ||
      !agree_in(pair, function(model) unique(sort(covariate_columns(model))))
  ) {
    abort(
      "Neighbouring models must differ either in their covariates, or in ",
      "their surfaces, of which one must hold the other and more, as a ",
      "\"tensor\" holds an additive one. Compare others with AIC()."
    )
  }
  sorted <- list(first, second)[order(!is_smaller)]
  if (!"parts" %in% surfaces) {
    return(score_test(Map(null_model, sorted[[1]], sorted[[2]])))
  }
  score_test(Map(null_of_parts, sorted[[1]], sorted[[2]]))
}

# The `small` fit's model, with what the surface of the `large` one adds to be
# tested.
null_of_parts <- function(small, large, model = small$model) {
  model <- on_axes_of(model, large$model)
  with_tested_parts(null_model(small, large, model), large$model)
}

# That one part of the surface is absent.
test_part <- function(fits, name) {
  score_test(lapply(fits, function(fit) {
    model <- with_smoothing(
      without_part(fit$model, name),
      "search",
      "reml",
      NULL
    )
    with_tested_parts(model, fit$model)
  }))
}

# Tests lose their level under other smoothing than REML's: BIC's bias looks
# like signal, and AIC chases noise.
null_model <- function(fit, larger, model = fit$model) {
  # What the smaller model lacks would pass for dispersion in it.
  model <- with_data(model, dispersion = larger$model$data$dispersion)
  if (uses_reml(model) && identical(model$bases, fit$model$bases)) {
    with_smoothing(model, "fixed", "reml", fit$estimates$lrho)
  } else {
    with_smoothing(model, "search", "reml", NULL)
  }
}

score_test <- function(nulls) {
  test <- engine("score_test", list(models = lapply(unname(nulls), as_fitted)))
  c(test$statistic, test$df, stats::pnorm(test$z, lower.tail = FALSE))
}

# That the surfaces of the strata are "proportional", or "equal".
test_strata <- function(fits, relation) {
  score_test(lapply(fits, function(fit) {
    with_smoothing(
      new_model(fit$model, sharing = relation),
      "search",
      "reml",
      NULL
    )
  }))
}

# One of the models has strata, or a frailty, that the other lacks.
test_grouping <- function(first, second) {
  kinds <- lapply(list(first, second), function(fits) {
    names(fits[[1]]$coding$specials)
  })
  models <- list(first, second)[order(lengths(kinds))]
  added <- setdiff(unlist(kinds), Reduce(intersect, kinds))
  small <- models[[1]][[1]]
  large <- models[[2]][[1]]
  terms <- lapply(list(small, large), term_labels)
  more <- setdiff(terms[[1]], terms[[2]])
  is_alike <- all(
    terms[[2]] %in% terms[[1]],
    small$model$surface == large$model$surface,
    identical(part_names(small$model), part_names(large$model))
  )
  kind <- if (is_alike) toString(added)
  if (identical(kind, "stratum") && length(more) == 0) {
    return(test_strata(models[[2]], "equal"))
  }
  if (identical(kind, "stratum") && codes_strata(small, more, large)) {
    return(test_strata(models[[2]], "proportional"))
  }
  if (identical(kind, "group") && length(more) == 0) {
    return(test_frailty(models[[1]], models[[2]]))
  }
  abort(
    "To test strata or a frailty, the models must be alike but for that term; ",
    "or for strata, one has the variable as a factor. Compare others with ",
    "AIC()."
  )
}

# Whether `terms` are a factor with the levels of the other fit's strata.
codes_strata <- function(fit, terms, stratified) {
  stratum <- stratified$model$data$records$stratum
  x <- linear_matrix(fit$model, own_design(fit), length(stratum))
  x <- x[, linear_terms(fit) %in% terms, drop = FALSE]
  ncol(x) == max(stratum) - 1 && all(x == x[match(stratum, stratum), ])
}

test_frailty <- function(without, with) {
  statistic <- max(sum(unlist(Map(frailty_gain, without, with))), 0)
  # Each cause's variance is at zero half of the time.
  df <- seq_along(with)
  p <- stats::dbinom(df, length(df), 0.5) *
    stats::pchisq(statistic, df, lower.tail = FALSE)
  c(statistic, length(df), sum(p))
}

frailty_gain <- function(small, large) {
  criteria <- vapply(
    list(on_axes_of(small$model, large$model), large$model),
    function(model) {
      x <- run_model(with_smoothing(model, "search", "reml", NULL))
      x$reml - x$deviance - 2 * x$loglik
    },
    0
  )
  criteria[1] - criteria[2]
}

test_nested <- function(small, large) {
  pair <- list(small[[1]], large[[1]])
  check_nested(pair[[1]]$model, pair[[2]]$model)
  curves <- lapply(pair, function(fit) names(curve_columns(fit$model)))
  if (!setequal(curves[[1]], curves[[2]])) {
    return(score_test(Map(small, large, f = function(small, large) {
      null <- null_model(small, large, on_axes_of(small$model, large$model))
      with_tested(null, large$model)
    })))
  }
  if (needs_wald(pair[[2]]$model)) {
    return(with_p_value(wald_nested(small, large)))
  }
  # The causes' chi-squares and degrees of freedom add up.
  with_p_value(Reduce(`+`, Map(test_covariates, small, large)))
}

with_p_value <- function(test) {
  c(test, stats::pchisq(test[1], test[2], lower.tail = FALSE))
}

as_anova <- function(table, heading) {
  structure(table, class = c("anova", "data.frame"), heading = heading)
}

on_axes_of <- function(model, other) {
  # A running clock needs the finer bins that it has.
  is_finer <- length(clock_terms(model)) > length(clock_terms(other))
  if (!is_finer && !identical(model$data$breaks, other$data$breaks)) {
    pool <- !is.null(model$data$pooled)
    moved <- bin_records(model$data$records, other$data$breaks, pool)
    model <- with_data(
      model,
      breaks = moved$breaks,
      pooled = moved$pooled,
      points = other$data$points
    )
  }
  labels <- vapply(other$terms, `[[`, "", "label")
  terms <- lapply(model$terms, function(term) {
    c(other$terms[labels == term$label], list(term))[[1]]
  })
  new_model(model, bases = other$bases, origin = other$origin, terms = terms)
}

# With the same penalties, the penalised likelihoods are nested exactly.
test_covariates <- function(small, large) {
  small <- changed_fit(small, model = on_axes_of(small$model, large$model))
  shared <- match(smoothing_names(small$model), smoothing_names(large$model))
  full <- large$estimates
  null <- run_model(with_smoothing(
    small$model,
    "fixed",
    "aic",
    full$lrho[shared]
  ))
  gain <- 2 * (full$loglik - null$loglik) - full$roughness + null$roughness
  c(max(gain, 0), length(full$border) - length(null$border))
}

# Whether each varying effect of the `small` model is in the `large` one, as it
# is or within a surface.
holds_curves <- function(large, small) {
  sheets <- Filter(function(term) length(term$axes) == 2, effect_terms(large))
  sheets <- large$data$varying[,
    vapply(sheets, `[[`, "", "column"),
    drop = FALSE
  ]
  is_held <- function(label) {
    label %in%
      colnames(large$data$varying) ||
      (NROW(sheets) == nrow(small$data$varying) &&
        any(colSums(abs(sheets - small$data$varying[, label]) > 1e-10) == 0))
  }
  all(vapply(colnames(small$data$varying), is_held, NA))
}

check_nested <- function(small, large) {
  names <- lapply(list(small, large), covariate_columns)
  if (
    length(names[[1]]) < length(names[[2]]) && all(names[[1]] %in% names[[2]])
  ) {
    return(invisible())
  }
  inner <- cbind(small$data$proportional, level_columns(small, small$data))
  outer <- cbind(
    large$data$proportional,
    large$data$varying,
    level_columns(large, large$data)
  )
  nested <- length(names[[1]]) < length(names[[2]]) &&
    holds_curves(large, small)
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
