# From models to fits.

# The engine's answers for several models, fitted side by side.
run_models <- function(models) {
  engine(
    "fit",
    list(models = lapply(models, as_fitted)),
    progress = function(done) {
      paste("Smoothing:", count_of(done, "fit"), "done")
    }
  )
}

run_model <- function(model) read_answer(run_models(list(model))[[1]], model)

read_answer <- function(answer, model) {
  engine_value(answer, function(kind, index) {
    explain_failure(kind, index, model)
  })
}

# `sample` is from describe_sample(), and `coding` says how to code new data.
new_fit <- function(result, model, sample, coding, call) {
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
    Filter(length, result[c("frailty", "naive", "between")])
  )
  if (is.function(call[[1]])) {
    call <- NULL
  }
  fit <- structure(
    list(
      converged = result$newton_converged && result$search_converged,
      at_bound = stats::setNames(result$at_bound != 0, labels),
      call = call,
      format = fit_format,
      model = model,
      estimates = estimates,
      sample = sample,
      coding = coding
    ),
    class = "lexishaz"
  )
  if (fit$converged) {
    warn_if_misfit(fit)
  }
  fit
}
