# Every fit is held against its data: observed events against expected ones.

# What the engine needs to check a fit.
checked_fit <- function(fit, covariance = FALSE) {
  c(
    pick_fields(
      fit$model$data,
      c("breaks", "points", "proportional", "varying", "group")
    ),
    engine_hazard(fit, covariance),
    list(records = fit_records(fit), eta = fit$estimates$eta)
  )
}

# Fits of binned data are judged by their bins, and others inside them too.
count_events_by_cell <- function(fit) {
  fit$model <- as_fitted(fit$model)
  engine(
    "counts",
    c(
      checked_fit(fit),
      list(refine = has_formula(fit), prior = fit$model$prior)
    )
  )
}

warn_if_misfit <- function(fit) {
  axes <- names(spline_counts(fit$model$bases))
  found <- lapply(count_events_by_cell(fit)$stretches[axes], function(table) {
    lapply(table, `[`, table$misfit)
  })
  size <- vapply(found, function(stretch) sum(abs(stretch$z)), 0)
  if (all(size == 0)) {
    return(invisible())
  }
  axis <- axes[which.max(size)]
  worst <- found[[axis]]
  name <- fit$sample$times[[axis]]
  warn(
    "The fit misses the data where ",
    axis,
    if (!is.null(name) && deparse1(name) != axis) {
      paste0(" (", as_code(deparse1(name)), ")")
    },
    " is between ",
    enumerate(format_apart(c(worst$from, worst$to))),
    ": it expects ",
    format_count(signif(worst$expected, max(3, nchar(round(worst$observed))))),
    " events there, and there are ",
    format_count(round(worst$observed)),
    ". ",
    misfit_remedy(fit, axis),
    if (!is.null(fit$model$data$records$weight) && !is_robust(fit$model)) {
      " Sampling weights cause this too, unless `robust = TRUE`."
    },
    " `diagnose()` shows more.",
    class = "lexishaz_misfit"
  )
}

misfit_remedy <- function(fit, axis) {
  model <- fit$model
  if (axis == "u" && model$surface == "varying") {
    "The log-hazard is not a straight line in u; use a tensor surface."
  } else if (!has_formula(fit)) {
    paste(
      "Use `lexishaz()`, whose bins and knots follow the data, or try narrower",
      "bins and more segments."
    )
  } else if (model$spacing[[axis]] != "auto") {
    paste(
      "Use `spacing = \"auto\"`, without `ds`, `du`, `lrho` or a `min_s`",
      "before the first entry, so that bins and knots follow the data and",
      "rounded times are noticed."
    )
  } else {
    paste(
      "The hazard may jump there, or times may be heaped, which no smooth",
      "curve follows. If so, fit the stretches on either side apart, or give",
      "such times as intervals. Otherwise try a larger `nseg`."
    )
  }
}

record_residuals <- function(fit, type) {
  found <- engine("residuals", checked_fit(fit))
  if (type != "pearson") {
    return(found[[type]])
  }
  expected <- event_indicator(fit_records(fit)) - found$martingale
  found$martingale / sqrt(expected)
}
