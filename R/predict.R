#' Predict hazards, survival and incidence
#'
#' Evaluates a fit at any points, with standard errors and limits.
#'
#' Cumulative quantities are integrals of the fitted hazard along `s`, at a
#' fixed `u`, from the lower end of the `s`-basis, which by default is the first
#' entry. If that is above 0, they are conditional on surviving to it, and the
#' printed fit says so. Covariates are taken to stay as given.
#'
#' Standard errors come from the delta method. Limits are found on the log scale
#' for hazards and cumulative hazards, follow from those for survival, and are
#' found on the logit scale for the rest. They hold pointwise, and take the
#' smoothing parameters as known.
#'
#' @section Averages:
#' An average is over people, not rows. It uses the fit's frequency weights, and
#' of each person only the first row, with its covariates. Rows are put together
#' by `id`, that of [lexishaz()] or the one given here. Without either, rows
#' that start where others end are recognised as split records, with a message.
#' The same holds for a `newdata` that has those columns of the fit.
#'
#' @section Covariates:
#' A fit from [lexishaz()] finds its covariates in `newdata`. A fit from
#' [fit2ts()] and its kin gives the baseline unless `z` names them. They are
#' matched by name, and may be the columns given to [prepare_data()] (`rx`) or
#' those of `Z` (`rx_Lev`).
#'
#' @param object,x,fitted_model A [fit][lexishaz-fit].
#' @param newdata Data frame of points, or `NULL` for the exit of each record.
#'   For pooled data that means the middle of each cell with exposure.
#' @param originaldata Data frame, or `NULL`: used if there is no `newdata`.
#' @param u,s,t Strings that name the columns of the times, or numbers. Give `t`
#'   in place of `u` for points in the `(t, s)` plane. `NULL` looks for the
#'   names used in the fit, then for `u` (or `t`) and `s`.
#' @param z Character vector, or `NULL`: the columns of the covariates.
#' @param id String, or `NULL`: a column of identifiers, which an average counts
#'   once each. All columns are kept.
#' @param ds Not needed: integrals are computed to a relative error below 1e-6.
#' @param level Number between 0 and 1: the confidence level.
#' @param se `TRUE` or `FALSE`: whether to give standard errors and limits.
#' @param times Numeric vector, or `NULL`: predict for every row at each of
#'   these values of `s`, which the result holds in the column `s`.
#' @param rmst `TRUE` or `FALSE`: whether to add the mean survival time,
#'   restricted to `s`.
#' @param average `TRUE` or `FALSE`: whether to average survival, incidence and
#'   restricted mean over the rows, for each value of `s`. The errors take the
#'   rows as fixed.
#' @param ... Not used.
#' @param weights The weights of the rows in an average: a column of `newdata`,
#'   its name, or numbers. `NULL` takes those of the fit.
#' @return `newdata` with more columns, one row per input row:
#'   * `hazard`, `cumhazard`, `survival` and on request `rmst`, each with
#'     `se_<name>`, `<name>_lower` and `<name>_upper`;
#'   * with covariates, `basehazard` and `se_basehazard`;
#'   * for competing risks, `survival`, and for each cause `hazard_<cause>`,
#'     `cumhazard_<cause>` and `cif_<cause>`, with their errors and limits;
#'   * `extrapolated`: whether the point, or the path to it on which the
#'     cumulative quantities rest, lies beyond the data: outside the convex hull
#'     of the cells with exposure, past the largest `t`, or in a stretch of `s`
#'     with nobody at risk;
#'   * `extrapolated_hazard`, if late entry leaves paths without data: the same
#'     for the point alone.
#'
#'   A row with a missing input gets `NA`. So does a point outside the basis,
#'   with a warning. With `average = TRUE` there is one row per `s`;
#'   `extrapolated` says whether any of its points is, and `extrapolated_share`
#'   what share of them.
#'
#'   `predict_haz2ts_pointwise()` gives `u`, `s`, `basehazard`, `se_basehazard`,
#'   with `zpred` also `hazard` and `se_hazard`, then `cumhaz` and `survival`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ sex, data = reccolon2ts, u = timer)
#' predict(fit, data.frame(u = 200, s = 365, sex = c("female", "male")))
#'
#' # The survival of all patients, had they been men
#' men <- transform(reccolon2ts, sex = "male")
#' predict(fit, men, times = c(365, 730), average = TRUE, rmst = TRUE)
#'
#' predict_haz2ts_pointwise(fit, upred = 200, spred = 365, zpred = 1)
#' @export
predict.lexishaz <- function(
  object,
  newdata = NULL,
  originaldata = NULL,
  u = NULL,
  s = NULL,
  z = NULL,
  id = NULL,
  ds = NULL,
  t = NULL,
  level = 0.95,
  se = TRUE,
  times = NULL,
  rmst = FALSE,
  average = FALSE,
  ...,
  weights = NULL
) {
  check_dots(...)
  fits <- cause_fits(object)
  wanted <- list(
    level = check_level(level, "level"),
    se = check_flag(se, "se"),
    rmst = check_flag(rmst, "rmst")
  )
  if (!is.null(times)) {
    if (any(!is.null(s %||% t), has_t_only(newdata, fits[[1]]))) {
      abort("`times` gives `s` at a fixed `u`, so give neither `s` nor `t`.")
    }
    times <- check_numbers(
      as_time(times, "`times`", fits[[1]]$sample$unit),
      "times",
      NULL
    )
  }
  points <- read_points(
    fits,
    newdata %||% originaldata,
    list(u = u, s = if (is.null(times)) s else times[1], t = t),
    z,
    parent.frame()
  )
  if (!is.null(id)) {
    get_column(points$data, check_names(id, "id", 1), "id", "newdata")
  }
  if (can_evaluate(substitute(weights), points$data)) {
    weights <- eval(substitute(weights), points$data, parent.frame())
  }
  weights <- evaluating("`weights`", weights)
  if (check_flag(average, "average")) {
    if (isTRUE(points$are_records) && is.null(times %||% s)) {
      warn(
        "Without `times`, each row averages the records that end at that `s`, ",
        "which is no survival curve. Give `times`."
      )
    }
    points$weights <- average_weights(fits, points, weights, id, parent.frame())
    if (all(is.null(z), !is.null(newdata), length(object$coding$columns) > 0)) {
      inform("Without `z`, this averages the baseline.")
    }
    return(predict_average(fits, points, times, wanted))
  }
  warn_ignored(list(weights = weights), "without `average = TRUE`")
  if (!is.null(times)) {
    points <- points_at_times(points, times)
  }
  add_columns(points, predict_points(fits, points, wanted))
}

#' @rdname predict.lexishaz
#' @export
predict_haz2ts <- function(
  x,
  newdata = NULL,
  originaldata = NULL,
  u,
  s,
  z = NULL,
  id = NULL,
  ds = NULL
) {
  stats::predict(
    check_fit(x, "x"),
    newdata,
    originaldata,
    if (!missing(u)) u,
    if (!missing(s)) s,
    z,
    id,
    ds
  )
}

#' @rdname predict.lexishaz
#' @param upred,spred Numbers: the point.
#' @param zpred Numeric vector, or `NULL`: the coded covariates, named or in the
#'   order of `coef()`.
#' @export
predict_haz2ts_pointwise <- function(
  fitted_model,
  upred,
  spred,
  zpred = NULL,
  ds = NULL
) {
  fit <- check_fit(fitted_model, "fitted_model", scales = 2)
  points <- single_points(list(fit), upred, spred, c("upred", "spred"))
  if (!is.null(zpred)) {
    points$designs <- list(design_from_values(fit, zpred, length(points$s)))
  }
  found <- predict_points(list(fit), points, list(level = 0.95, se = TRUE))
  hazard <- found[c("hazard", "se_hazard")]
  base <- if (is.null(zpred)) {
    hazard
  } else {
    found[c("basehazard", "se_basehazard")]
  }
  add_columns(
    points,
    c(
      stats::setNames(base, c("basehazard", "se_basehazard")),
      if (!is.null(zpred)) hazard,
      list(cumhaz = found$cumhazard, survival = found$survival)
    )
  )
}

add_columns <- function(points, columns) {
  result <- points$data
  for (name in names(columns)) {
    result[[name]] <- columns[[name]]
  }
  if (!is.null(points$padding)) {
    result <- result[points$padding, , drop = FALSE]
    rownames(result) <- NULL
  }
  result
}

# The engine's columns: `values`, and `errors` if `se`. `designs` holds the
# covariates under each fit.
run_prediction <- function(fits, points, depth, se) {
  if (length(points$s) == 0) {
    none <- rep(list(numeric()), 3 * length(fits) + 1)
    return(list(values = none, errors = none))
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
  rapply(found, how = "replace", function(x) {
    if (anyNA(x)) replace(x, is.na(x), NA) else x
  })
}

# Named fits are competing causes.
predict_points <- function(fits, points, wanted) {
  points <- mask_outside(fits, points)
  count <- length(fits)
  suffixes <- if (is.null(names(fits))) "" else paste0("_", names(fits))
  occupancy <- !is.null(names(fits)) || isTRUE(wanted$rmst)
  found <- run_prediction(
    fits,
    points,
    if (occupancy) "occupancy" else "cumulative",
    wanted$se
  )
  quantile <- stats::qnorm((1 + wanted$level) / 2)
  column <- function(i) {
    list(value = found$values[[i]], error = if (wanted$se) found$errors[[i]])
  }
  each_cause <- function(name, first, limits) {
    unlist(
      recursive = FALSE,
      lapply(seq_len(count), function(k) {
        name_limits(
          limits(column(first + k), quantile),
          paste0(name, suffixes[k])
        )
      })
    )
  }
  total <- sum_independent(lapply(count + seq_len(count), column))
  known <- !is.na(total$value)
  c(
    each_cause("hazard", 0, exp_limits),
    if (identical(suffixes, "")) baseline_columns(fits, points, known, wanted),
    each_cause("cumhazard", count, positive_limits),
    name_limits(survival_limits(total, quantile), "survival"),
    if (!is.null(names(fits))) each_cause("cif", 2 * count, share_limits),
    if (isTRUE(wanted$rmst)) {
      whole <- points$s - fits[[1]]$model$bases$s[1]
      name_limits(share_limits(column(3 * count + 1), quantile, whole), "rmst")
    },
    lapply(
      c(
        extrapolated = TRUE,
        if (has_late_start(fits)) c(extrapolated_hazard = FALSE)
      ),
      function(x) {
        replace(is_extrapolated(fits, points, cumulative = x), !known, NA)
      }
    )
  )
}

baseline_columns <- function(fits, points, known, wanted) {
  if (length(fits[[1]]$estimates$border) == 0) {
    return(NULL)
  }
  points$designs <- list(baseline_design(fits[[1]], length(points$s)))
  points$s[!known] <- NA
  found <- run_prediction(fits, points, "hazard", wanted$se)
  hazard <- exp(found$values[[1]])
  c(
    list(basehazard = hazard),
    if (wanted$se) list(se_basehazard = hazard * found$errors[[1]])
  )
}

predict_average <- function(fits, points, times, wanted) {
  check_averaged(fits, points, times)
  if (any(points$weights == 0)) {
    points <- take_points(points, which(points$weights > 0))
  }
  at <- times %||% sort(unique(points$s))
  groups <- if (is.null(times)) split(seq_along(points$s), match(points$s, at))
  averages <- lapply(seq_along(at), function(i) {
    group <- take_points(points, groups[[i]])
    group$s[] <- at[i]
    found <- run_prediction(fits, group, "average", wanted$se)
    beyond <- is_extrapolated(fits, group, cumulative = TRUE)
    c(
      lapply(found, unlist),
      share = stats::weighted.mean(beyond, group$weights)
    )
  })
  quantile <- stats::qnorm((1 + wanted$level) / 2)
  limits <- function(i, name, whole = 1) {
    pick <- function(field) vapply(averages, function(x) x[[field]][i], 0)
    column <- list(
      value = pick("values"),
      error = if (wanted$se) pick("errors")
    )
    name_limits(share_limits(column, quantile, whole), name)
  }
  shares <- vapply(averages, `[[`, 0, "share")
  incidences <- lapply(seq_along(names(fits)), function(k) {
    limits(1 + k, paste0("cif_", names(fits)[k]))
  })
  list2DF(c(
    list(s = at),
    limits(1, "survival"),
    unlist(incidences, recursive = FALSE),
    if (wanted$rmst) {
      limits(length(fits) + 2, "rmst", at - fits[[1]]$model$bases$s[1])
    },
    list(extrapolated = shares > 0, extrapolated_share = shares)
  ))
}

# An average that skipped rows would describe other people than were asked for.
check_averaged <- function(fits, points, times) {
  if (length(points$s) == 0) {
    abort("`newdata` has no rows to average.")
  }
  covariates <- Filter(length, unlist(points$designs, recursive = FALSE))
  unusable <- Reduce(
    `|`,
    lapply(covariates, function(x) {
      !is.finite(rowSums(as.matrix(x)))
    }),
    FALSE
  )
  for (time in times %||% list(points$s)) {
    points$s[] <- time
    inside <- is_inside(fits, points)
    bad <- which((is.na(inside) | !inside | unusable) & points$weights > 0)
    if (length(bad) > 0) {
      abort(
        "Cannot average: a value is missing, or outside the basis (",
        describe_domain(fits),
        "), ",
        in_rows(bad),
        " of `newdata`. Remove ",
        "such rows, or choose other `times`."
      )
    }
  }
}
