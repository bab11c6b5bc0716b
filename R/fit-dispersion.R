# Counts that vary more than Poisson's. Their likelihood is divided by the
# `dispersion`, in as_fitted().

# Pearson's statistic and its degrees of freedom. Cells that expect under half
# an event would only add noise.
pearson_statistic <- function(fit) {
  found <- engine("residuals", checked_fit(fit))
  records <- fit_records(fit)
  is_used <- found$expected >= 0.5
  weights <- ((records$weight %||% 1) * is_used)[which(is_used)]
  c(
    chisq = sum(weights * found$pearson[which(is_used)]^2),
    df = sum(weights) - fit$estimates$ed
  )
}

# `dispersion` is TRUE, to estimate it in turns with the smoothing, or a number.
with_dispersion <- function(model, dispersion) {
  if (isFALSE(dispersion)) {
    return(model)
  }
  model <- with_data(
    model,
    dispersion = if (isTRUE(dispersion)) 1 else dispersion
  )
  for (turn in seq_len(if (isTRUE(dispersion)) 30 else 0)) {
    estimates <- run_model(model)
    pearson <- pearson_statistic(list(model = model, estimates = estimates))
    if (pearson[["df"]] < 5) {
      abort(
        "Too few cells are left to estimate the dispersion. ",
        if (
          pearson[["df"]] + estimates$ed < length(model$data$records$exit) / 2
        ) {
          "Most expect no event: merge them."
        } else {
          "The surface follows nearly each: give `dispersion` as a number."
        }
      )
    }
    before <- model$data$dispersion
    model <- with_data(
      model,
      dispersion = max(pearson[["chisq"]] / pearson[["df"]], 1)
    )
    if (model$smoothing$method == "search") {
      model <- with_lrho(model, estimates$lrho)
    }
    if (abs(log(model$data$dispersion / before)) < 1e-5) {
      break
    }
  }
  model
}

read_dispersion <- function(dispersion, records) {
  if (isFALSE(dispersion)) {
    return(FALSE)
  }
  if (!isTRUE(dispersion) && !(is_numbers(dispersion, 1) && dispersion >= 1)) {
    refuse(dispersion, "dispersion", "TRUE, FALSE or a number from 1 up")
  }
  if (is.null(records$exposure)) {
    abort(
      "`dispersion` is for tables of counts. For records, use `cluster()` or ",
      "`(1 | g)`."
    )
  }
  if (!is.null(records$cluster %||% records$group %||% records$background)) {
    abort(
      "`dispersion` with robust errors, a frailty or an excess hazard is not ",
      "supported."
    )
  }
  dispersion
}

# The table of diagnose(), for a fit of cells.
dispersion_table <- function(fit) {
  pearson <- as.list(pearson_statistic(fit))
  is_known <- pearson$df >= 5 && is.null(fit_records(fit)$background)
  estimate <- if (is_known) pearson$chisq / pearson$df else NA_real_
  p <- stats::pchisq(
    estimate * pearson$df,
    max(pearson$df, 1),
    lower.tail = FALSE
  )
  data.frame(
    estimate,
    df = pearson$df,
    p,
    needed = isTRUE(estimate > 1.2 && p < 0.001),
    fitted = fit$model$data$dispersion %||% 1
  )
}

# As for quasi-Poisson fits, of which each has its own scale.
comparable_loglik <- function(fits) {
  if (has_dispersion(fits[[1]]$model)) NA_real_ else total_of(fits, "loglik")
}
