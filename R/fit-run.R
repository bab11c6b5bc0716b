# From models to fits.

# The engine's answers for several models, fitted side by side. Unless they are
# fitted `together`, an effect that they share is each model's own.
run_models <- function(models, together = FALSE) {
  effects <- stats::na.omit(unique(unlist(lapply(models, `[[`, "common"))))
  input <- function(model) {
    numbers <- if (together) as.double(match(model$common, effects, 0))
    c(as_fitted(model), list(shared_effects = numbers))
  }
  engine(
    "fit",
    list(models = lapply(models, input)),
    progress = function(done) {
      paste("Smoothing:", count_of(done, "fit"), "done")
    }
  )
}

run_model <- function(model) read_answer(run_models(list(model))[[1]], model)

read_answer <- function(answer, model) {
  result <- engine_value(answer, function(kind, index) {
    explain_failure(kind, index, model)
  })
  dispersion <- model$data$dispersion
  if (!is.null(dispersion)) {
    scaled <- c("events", "exposure", "penalty")
    result[scaled] <- lapply(result[scaled], function(x) {
      if (!is.null(x)) x * dispersion
    })
    result$lrho <- result$lrho + log10(dispersion)
  }
  result
}

# `read` holds the `clocks`, the `sample`, and perhaps the rows `left_out`.
new_fit <- function(result, model, read, coding, call) {
  report_fit(result, model, coding)
  labels <- smoothing_names(model)
  estimates <- result[c(
    "surface",
    "border",
    "covariance",
    "parts",
    "eta",
    "events",
    "exposure",
    "loglik",
    "roughness",
    "reml",
    "observations",
    "part_ed",
    "border_ed",
    "border_df",
    "profile",
    "lrho",
    "deviance",
    "ed",
    "aic",
    "bic"
  )]
  estimates <- c(
    estimates,
    Filter(
      length,
      result[c("frailty", "naive", "between", "doubts", "loadings")]
    )
  )
  if (is.function(call[[1]])) {
    call <- NULL
  }
  fit <- structure(
    fit_fields(
      converged = result$newton_converged && result$search_converged,
      at_bound = stats::setNames(result$at_bound != 0, labels),
      call = call,
      format = fit_format,
      model = model,
      estimates = estimates,
      clocks = read$clocks,
      sample = read$sample,
      coding = coding,
      na.action = read[["left_out"]]
    ),
    class = "lexishaz"
  )
  if (!fit$converged) {
    return(fit)
  }
  counts <- count_events_by_cell(fit)
  if (is_excess(model)) {
    fit$estimates$vanished <- find_vanishing(fit, counts)
    if (!is.null(fit$estimates$vanished)) {
      inform(
        describe_vanishing(fit$estimates$vanished, counts$breaks$s[1]),
        " Net survival is then flat, and cannot show mortality below the ",
        "population's. A ratio to that can: see `relative = TRUE`."
      )
    }
  }
  warn_if_misfit(fit, counts)
  warn_if_unfounded(fit)
  fit
}
