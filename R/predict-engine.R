# The engine's predictions, by name.

# For each of the engine's `kinds`, a list of `value`, `error` and the
# `multiple` of a simultaneous `band`: one per cause, or one for all. An event
# that `recurs` takes nobody out of an average.
run_prediction <- function(
  fits,
  points,
  kinds,
  se,
  reference = NULL,
  band = NULL,
  recurs = FALSE
) {
  count <- length(points$s)
  side <- function(x) c(engine_people(fits, x, se), list(recurs = recurs))
  if (count == 0 || length(kinds) == 0) {
    none <- list(value = numeric(), error = if (se) numeric(), multiple = 0)
    each <- stats::setNames(rep(list(none), length(fits)), names(fits))
    return(lapply(stats::setNames(nm = kinds), function(kind) each))
  }
  if (
    !all(kinds %in% c("log_hazard", "log_ratio")) ||
      identical(points[["mode"]], "average")
  ) {
    lapply(
      Filter(length, list(points, reference)),
      need_table_places,
      fits[[1]]
    )
  }
  found <- engine(
    "predict",
    list(
      people = side(points),
      reference = if (!is.null(reference)) side(reference),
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

engine_people <- function(fits, points, se) {
  points <- new_points(points)
  causes <- lapply(seq_along(fits), function(k) {
    fit <- fits[[k]]
    design <- points$designs[[k]]
    cause <- c(engine_hazard(fit, se), design)
    if (se) {
      cause$covariance$between <- unname(between_causes(fits, k))
    }
    is_ratio <- is_relative(fit$model) && !is.null(design$in_table)
    cause[c("slope", "relative", "life_table")] <- list(
      path_slope(fit$clocks),
      is_ratio,
      if (is_ratio) life_table_of(fit) else points$life_table
    )
    if (averages_frailty(fit, design)) {
      cause$mixture <- frailty_distribution(fit)
    }
    cause
  })
  c(
    unclass(points),
    list(causes = causes, stratum = points$designs[[1]]$stratum)
  )
}

# In a period life table the calendar stands still. So it is no axis there, but
# one more thing that tells kinds of people apart.
life_table_of <- function(fit) {
  table <- fit$coding$population$table
  held <- if (holds_period(fit$clocks)) calendar_axes(table)
  if (length(held) > 0) {
    sizes <- lengths(table$cuts)
    rates <- array(table$rates, c(sizes, length(table$rates) / prod(sizes)))
    moving <- setdiff(seq_along(sizes), held)
    table$rates <- c(aperm(rates, c(moving, held, length(sizes) + 1)))
    table[c("cuts", "axes")] <- list(table$cuts[moving], table$axes[moving])
  }
  table
}

# The places `in_table`, as that table has them. The calendar is read at `s`.
places_in_period <- function(table, in_table, s) {
  held <- calendar_axes(table)
  kind <- in_table[, ncol(in_table)] - 1
  for (k in rev(held)) {
    reading <- in_table[, k] + s
    cell <- findInterval(reading + 1e-12 * abs(reading), table$cuts[[k]])
    kind <- kind * length(table$cuts[[k]]) + pmax(cell, 1) - 1
  }
  cbind(in_table[, -c(held, ncol(in_table)), drop = FALSE], kind + 1)
}

# A ratio alone gives no survival.
need_table_places <- function(points, fit) {
  if (is_relative(fit$model) && is.null(points$designs[[1]]$in_table)) {
    names <- special_names(fit$coding$population)
    abort(
      "The fit is of a mortality ratio, so this needs the population's rates. ",
      if (is.null(names)) {
        "Fit with `ratetable`."
      } else {
        sprintf(
          "Call `predict()` with %s in `newdata`; `plot()` draws its result.",
          as_code(unique(names))
        )
      }
    )
  }
}

averages_frailty <- function(fit, design) {
  has_frailty(fit$model) && is.null(design$group)
}

# Where the cumulative hazard, moved by each of `deviates` times its error,
# reaches the `targets`, which have a column per point or population. The
# `time` and its `error` have a row per deviate.
run_quantiles <- function(fits, points, targets, deviates = 0) {
  need_table_places(points, fits[[1]])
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
