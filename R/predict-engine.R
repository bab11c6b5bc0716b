# The engine's predictions, by name.

# What the engine found: for each thing that it computes, a list of `value` and
# `error` per cause, or one for all. `designs` holds the covariates under each
# fit.
run_prediction <- function(fits, points, depth, se) {
  if (length(points$s) == 0) {
    none <- rep(list(numeric()), 3 * length(fits) + 1)
    return(name_estimates(
      list(values = none, errors = none),
      fits,
      points$s,
      depth,
      se
    ))
  }
  causes <- Map(
    function(fit, design) {
      c(
        fit$estimates[c("surface", "border")],
        design,
        list(
          bases = fit$model$bases,
          covariance = if (se) fit$estimates$covariance
        )
      )
    },
    unname(fits),
    points$designs
  )
  count <- length(points$s)
  found <- engine(
    "predict",
    list(
      causes = causes,
      u = points$u,
      s = points$s,
      weights = points$weights,
      depth = depth
    ),
    progress = function(done) sprintf("Predicting: %.0f%%", 100 * done / count)
  )
  found <- rapply(found, how = "replace", function(x) {
    if (anyNA(x)) replace(x, is.na(x), NA) else x
  })
  name_estimates(found, fits, points$s, depth, se)
}

# The engine gives its columns in this order, as far as `depth` goes.
name_estimates <- function(found, fits, s, depth, se) {
  count <- length(fits)
  sizes <- c(
    if (depth == "average") {
      c(survival = 1)
    } else {
      c(log_hazard = count, cumulative = count)
    },
    incidence = count,
    mean = 1
  )
  columns <- lapply(seq_along(found$values), function(i) {
    list(value = found$values[[i]], error = if (se) found$errors[[i]])
  })
  estimates <- split(columns, rep(names(sizes), sizes)[seq_along(columns)])
  by_cause <- setdiff(names(estimates), c("survival", "mean"))
  estimates[by_cause] <- lapply(
    estimates[by_cause],
    stats::setNames,
    names(fits)
  )
  c(estimates, list(s = s, known = !is.na(found$values[[1]])))
}
