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
  refine <- is.null(fit_records(fit)$exposure) && has_formula(fit)
  axes <- names(spline_counts(fit$model$bases))
  # Beside a far longer axis, the diagonal is that axis over again.
  ratios <- span_ratios(fit$model$data$breaks)
  running <- running_axes[which(ratios > 1 / 20 & ratios < 20)]
  clocks <- lapply(running, function(axis) {
    list(clock = clock_weights(axis, is_over_t(fit$clocks)))
  })
  counts <- engine(
    "counts",
    c(
      checked_fit(fit),
      list(refine = refine, prior = fit$model$prior, clocks = clocks)
    )
  )
  # The engine has judged the counts over their dispersion.
  whole <- function(x) {
    replace(
      x,
      c("observed", "expected"),
      lapply(
        x[c("observed", "expected")],
        `*`,
        fit$model$data$dispersion %||% 1
      )
    )
  }
  strata <- stats::setNames(counts$strata, stratum_axes(fit))
  # A stratum is shown if it misfits where the sum of all does not.
  is_shown <- !any(counts$stretches$s$misfit) &
    vapply(strata, function(table) any(table$misfit), NA)
  stretches <- c(
    counts$stretches[rev(axes)],
    Filter(length, stats::setNames(counts$clocks, running)),
    strata[is_shown]
  )
  counts[c("strata", "clocks")] <- NULL
  replace(whole(counts), "stretches", list(lapply(stretches, whole)))
}

stratum_axes <- function(fit) sprintf("s in %s", fit$model$strata)

warn_if_misfit <- function(fit, counts) {
  found <- lapply(counts$stretches, function(table) {
    lapply(table, `[`, table$misfit)
  })
  size <- vapply(found, function(stretch) sum(abs(stretch$z)), 0)
  if (all(size == 0)) {
    return(invisible())
  }
  # A misfit along an axis shows along a diagonal too, nearly as clearly.
  size <- size * ifelse(names(size) %in% running_axes, 0.9, 1)
  worst <- found[[which.max(size)]]
  axis <- names(which.max(size))
  stratum <- fit$model$strata[stratum_axes(fit) == axis]
  axis <- if (length(stratum) > 0) "s" else axis
  shown <- in_plane(axis, fit$clocks)
  name <- fit$clocks$scales[[shown]] %||%
    if (axis == "t") {
      if (shown == "t") quote(u + s) else quote(t - s)
    }
  warn(
    "The fit misses the data ",
    if (length(stratum) > 0) paste0("of the stratum ", as_quoted(stratum), " "),
    "where ",
    shown,
    if (!is.null(name) && deparse1(name) != shown) {
      paste0(" (", as_code(deparse1(name)), ")")
    },
    " is between ",
    enumerate(format_apart(c(worst$from, worst$to))),
    ": it expects ",
    format_count(signif(worst$expected, max(3, nchar(round(worst$observed))))),
    " events there, and there are ",
    format_count(round(worst$observed)),
    ". ",
    if (length(stratum) > 0) {
      "Strata share their knots and smoothing, so fit this one on its own."
    } else {
      misfit_remedy(fit, axis)
    },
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
  } else if (!axis %in% unlist(c(surface_parts(model), clock_parts(model)))) {
    paste0("Add a curve in it: `surface = ~ ", with_part(fit, axis), "`.")
  } else if (axis %in% running_axes) {
    sprintf(
      paste(
        "The hazard may jump there, which no smooth curve follows. Try a",
        "larger `nseg` in `f(%s)`."
      ),
      in_plane(axis, fit$clocks)
    )
  } else if (has_own_cells(fit)) {
    paste0(
      "Try a larger `nseg`",
      if (!has_dispersion(model)) {
        ", or for overdispersed counts `dispersion = TRUE`"
      },
      "."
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
      "curve follows. At a jump, fit the stretches on either side apart.",
      intervals_advice,
      "Otherwise try a larger `nseg`."
    )
  }
}

# The formula of a fit's surface, with a curve along one more axis.
with_part <- function(fit, axis) {
  model <- fit$model
  parts <- if (model$surface == "varying") {
    list(c("u", "s"))
  } else {
    surface_parts(model)
  }
  parts <- Filter(length, c(parts, clock_parts(model), axis))
  in_plane(
    paste0("f(", vapply(parts, toString, ""), ")", collapse = " + "),
    fit$clocks
  )
}

# For each cell of a table, its mean `hazard` over the one at its middle.
mean_over_middle <- function(fit, hazard) {
  records <- fit_records(fit)
  if (is.null(records$region)) {
    1
  } else {
    record_residuals(fit, "expected") / records$exposure / hazard
  }
}

record_residuals <- function(fit, type) {
  engine("residuals", checked_fit(fit))[[type]]
}
