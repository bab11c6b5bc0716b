# What users are told when a fit fails, or is in doubt.

explain_failure <- function(kind, index, model) {
  label <- as_code(border_names(model)[index])
  if (
    kind == "collinear" &&
      border_names(model)[index] %in% names(clock_parts(model))
  ) {
    abort(
      "The data cannot tell the parts of `surface` apart: one time scale ",
      "hardly varies, or repeats another. Use fewer parts."
    )
  }
  switch(
    kind,
    collinear = abort(
      "The effect of ",
      label,
      " cannot be estimated: it is constant, or ",
      "collinear with the covariates before it or with the time scales. ",
      "Remove it.",
      if (!is.null(model$strata)) " The strata count as covariates before it.",
      if (!is.null(model$groups$names)) {
        paste0(" So does ", as_code(model$groups$term), ", wherever it stands.")
      },
      if (length(curve_columns(model)) > 0) {
        " Note that `ps(x)` and `tv(x)` contain `x` itself."
      }
    ),
    not_finite = {
      x <- cbind(model$data$proportional, model$data$varying)
      x <- x[, index, drop = FALSE]
      abort(
        "The covariate ",
        as_code(colnames(x)),
        " is missing, infinite or ",
        "huge ",
        in_rows(which(!is.finite(x) | abs(x) > 1e140)),
        " of the records in use. Correct or remove them."
      )
    },
    unidentified = explain_unidentified(model),
    diverged = abort(
      "The fit has no finite solution: the hazard runs off to zero or ",
      "infinity. That happens with very few events, events at one edge of the ",
      "data, or a huge offset. Try `pord = 1`, more smoothing, or one time ",
      "scale."
    )
  )
}

check_strata_events <- function(model) {
  records <- model$data$records
  if (is.null(model$strata)) {
    return(invisible())
  }
  events <- tabulate(
    records$stratum[event_indicator(records) > 0],
    length(model$strata)
  )
  if (any(events == 0)) {
    abort(
      "There are no events in the stratum ",
      as_quoted(model$strata[events == 0]),
      ", so it has no hazard to estimate. Merge it with another, or leave it ",
      "out.",
      if (length(events) > 20) " For many small groups, use `(1 | g)`."
    )
  }
}

explain_unidentified <- function(model) {
  tables <- model$data$pooled %||%
    tabulate_records(model$data$records, model$data$breaks)
  exposed <- tables$exposure * (model$prior %||% 1) > 0
  if (!has_plain_rows(model)) {
    abort(
      "The data do not determine the surface",
      if (!is.null(model$strata)) " of each stratum",
      ": some time scale hardly varies, or repeats another. Use fewer scales ",
      "or strata, or `pord = 1`."
    )
  }
  rows <- sum(rowSums(exposed) > 0)
  if (!is.null(model$bases$u) && rows == 1) {
    abort(
      "All records fall in one bin of `u`, so the data say nothing about that ",
      "time scale. Leave `u` out, or if it does vary, choose a smaller `du`."
    )
  }
  abort(
    "The data do not determine the surface: they occupy only ",
    if (!is.null(model$bases$u)) paste(count_of(rows, "bin"), "of u and "),
    count_of(sum(colSums(exposed) > 0), "bin"),
    " of s. Choose narrower bins, ",
    "a basis that ends closer to the data, or a lower `pord`."
  )
}

report_fit <- function(result, model, coding) {
  report_trace(result, model)
  if (is.null(coding$terms)) {
    warn_if_repeating(model)
  }
  warn_if_too_flexible(result, model)
  if (!result$newton_converged || !result$search_converged) {
    warn(
      "The ",
      if (result$newton_converged) "search for the smoothing" else "fit",
      " did not converge, so the estimates may be off. Try another `lrho`, ",
      "fewer segments, or a larger `maxiter`."
    )
  }
  if (length(result$undetermined) > 0) {
    warn(
      "The data do not determine the effect of ",
      as_code(unique(border_names(model)[result$undetermined])),
      ", which may be infinite: ",
      if (length(coding$eventless) > 0) {
        paste0(
          "there are no events at level ",
          enumerate(coding$eventless),
          ". Merge that level with another."
        )
      } else {
        "look for a group with no events, or for nearly collinear covariates."
      }
    )
  }
  if (result$drifting) {
    warn(
      "The hazard runs off to zero in part of the plane, for lack of events ",
      "there. Try `pord = 1`, or one time scale."
    )
  }
}

# High differences on many splines barely touch the slowest waves, and the
# penalty that would flatten those is beyond double precision.
warn_if_too_flexible <- function(result, model) {
  orders <- penalty_orders(model)
  counts <- spline_counts(model$bases)[names(orders)]
  weakest <- (pi * (orders + 1) / 2 / counts)^(2 * orders)
  at_top <- result$at_bound > 0 |
    (model$smoothing$method == "fixed" & result$lrho > 9)
  if (any(weakest < 1e-6) && any(at_top[seq_along(orders)])) {
    warn(
      "With this many segments for this `pord`, the strongest penalty that ",
      "can be computed leaves the fit too flexible. Choose fewer segments."
    )
  }
}

report_trace <- function(result, model) {
  numbers <- function(x) toString(formatC(x, digits = 4, format = "f"))
  if (model$control$monitor_ev) {
    last <- nrow(result$trace)
    for (i in seq_len(ncol(result$trace))) {
      inform(
        "lrho = ",
        numbers(result$trace[-last, i]),
        ": ",
        criterion_name(model$smoothing$criterion),
        " = ",
        numbers(result$trace[last, i])
      )
    }
  }
  if (model$control$verbose) {
    inform(
      "Fitted at lrho = ",
      numbers(result$lrho),
      " after ",
      count_of(result$iterations, "Newton step"),
      "; deviance = ",
      numbers(result$deviance),
      ", ED = ",
      numbers(result$ed),
      "."
    )
  }
}

# The surface holds a line in the midpoints of `u`, so `u` itself as a covariate
# is not quite collinear: its effect would rest on the spread within bins. A
# formula refuses that; a script with its own `Z` runs on.
warn_if_repeating <- function(model) {
  x <- model$data$proportional
  u <- model$data$records$u
  if (is.null(x) || is.null(u) || isTRUE(penalty_orders(model)["u"] == 1)) {
    return(invisible())
  }
  find <- function(rows) {
    made_by_scales(take_rows(x, rows), cbind(take_rows(u, rows)), NULL)
  }
  rows <- unique(round(seq(1, length(u), length.out = 200 + 5 * ncol(x))))
  held <- if (length(find(rows)) > 0) find(NULL)
  if (length(held) > 0) {
    warn(
      as_code(colnames(x)[held]),
      " repeats `u`, whose effect the surface already holds, so its estimate ",
      "means nothing. Remove it."
    )
  }
}
