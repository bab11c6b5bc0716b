# The engine's predictions, by name.

# For each of the engine's `kinds`, a list of `value`, `error` and the
# `multiple` of a simultaneous `band`: one per cause, or one for all.
run_prediction <- function(
  fits,
  points,
  kinds,
  se,
  reference = NULL,
  band = NULL
) {
  count <- length(points$s)
  if (count == 0) {
    none <- list(value = numeric(), error = if (se) numeric(), multiple = 0)
    each <- stats::setNames(rep(list(none), length(fits)), names(fits))
    return(lapply(stats::setNames(nm = kinds), function(kind) each))
  }
  found <- engine(
    "predict",
    list(
      people = engine_people(fits, points, se),
      reference = if (!is.null(reference)) engine_people(fits, reference, se),
      kinds = kinds,
      band = band
    ),
    progress = function(done) {
      sprintf("Predicting: %.0f%%", min(100 * done / count, 100))
    }
  )
  found <- lapply(
    rapply(found, as_missing, how = "replace"),
    function(columns) {
      stats::setNames(columns, if (length(columns) == length(fits)) names(fits))
    }
  )
  stats::setNames(found, kinds)
}

# The engine knows only NaN.
as_missing <- function(x) if (anyNA(x)) replace(x, is.na(x), NA) else x

engine_people <- function(fits, points, se) {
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
  fields <- c("u", "s", "from", "weights", "before", "count", "average")
  c(list(causes = causes), points[intersect(fields, names(points))])
}

# Where the cumulative hazard, moved by each of `deviates` times its error,
# reaches the `targets`, which have a column per point or population. The
# `time` and its `error` have a row per deviate.
run_quantiles <- function(fits, points, targets, deviates = 0) {
  found <- engine(
    "quantiles",
    list(
      people = engine_people(fits, points, se = any(deviates != 0)),
      targets = targets,
      deviates = deviates
    )
  )
  lapply(c(time = 1, error = 2), function(row) {
    matrix(as_missing(found[row, ]), length(deviates))
  })
}
