# The curves of a fit: those of `ps()` and `tv()` terms, and the parts of its
# surface.

# A curve is a list of its `axis`, `basis`, `limits`, `coefficients`, their
# `covariance`, and a function that gives its `design` at points.
spline_curve <- function(fit, axis, coefficients, covariance) {
  list(
    axis = axis,
    basis = fit$model$bases[[axis]],
    limits = drawn_domain(list(fit))[[axis]],
    coefficients = coefficients,
    covariance = covariance,
    design = function(x) basis_matrix(fit$model$bases[[axis]], x)
  )
}

evaluate_curve <- function(curve, level, points = 101) {
  x <- if (is_warped(curve$basis)) {
    points_along(curve$basis, curve$limits[2], points)
  } else {
    seq(curve$limits[1], curve$limits[2], length.out = points)
  }
  design <- curve$design(x)
  estimate <- c(design %*% curve$coefficients)
  se <- sqrt(pmax(rowSums(design %*% curve$covariance * design), 0))
  margin <- stats::qnorm((1 + level) / 2) * se
  data.frame(
    x,
    estimate,
    se,
    lower = estimate - margin,
    upper = estimate + margin
  )
}

# What `make(axes, places)` gives for each part with so many axes, in each
# stratum.
over_parts <- function(model, count, make) {
  parts <- surface_parts(model)
  places <- part_places(model)
  if (model$surface == "varying") {
    names(parts) <- c("f(s)", "g(s)")
  }
  found <- lapply(
    which(lengths(parts) == count & model$surface != "tensor"),
    function(k) {
      made <- lapply(asplit(places[[k]], count + 1), make, axes = parts[[k]])
      stats::setNames(
        made,
        paste0(
          names(parts)[k],
          if (!is.null(model$strata)) " in ",
          model$strata
        )
      )
    }
  )
  do.call(c, unname(found))
}

part_curves <- function(fit, reference = NULL) {
  if (fit$model$surface == "parts" || !is.null(reference)) {
    return(over_listed(fit, "curves", read_part_reference(reference, fit)))
  }
  over_parts(fit$model, 1, function(axes, at) {
    spline_curve(
      fit,
      axes,
      fit$estimates$parts[at],
      fit$estimates$covariance$curves[at, at]
    )
  })
}

effect_curves <- function(fit) {
  columns <- curve_columns(fit$model)
  Map(
    function(at, label) {
      curve <- spline_curve(
        fit,
        "s",
        fit$estimates$border[at],
        fit$estimates$covariance$border[at, at]
      )
      term <- fit$model$smooths[[label]]
      if (!is.null(term)) {
        curve$axis <- "x"
        curve$basis <- term$basis
        curve$limits <- term$basis$range
        curve$design <- function(x) smooth_columns(term, x)
      }
      own <- Filter(function(x) x$label == label, effect_terms(fit$model))
      if (length(own) > 0) along_term(curve, own[[1]], fit) else curve
    },
    columns,
    names(columns)
  )
}

# An effect with splines of its own. One over two scales is a sheet too, and has
# a `slice` along `s` at each point `across` it.
along_term <- function(curve, term, fit) {
  curve[c("axis", "basis", "limits")] <- list(
    term$axes[length(term$axes)],
    term$bases$s,
    term$limits
  )
  curve$design <- function(x) basis_matrix(term$bases$s, x)
  if (length(term$axes) == 1) {
    return(curve)
  }
  limits <- drawn_domain(list(fit))$u
  c(
    curve,
    list(
      axes = term$axes,
      on = function(grid) {
        on_grid(term$bases, curve$coefficients, grid[term$axes])
      },
      across = seq(limits[1], limits[2], length.out = 11),
      slice = function(u) {
        replace(
          curve,
          "design",
          list(function(s) term_design(term, list(u = u + 0 * s, s = s)))
        )
      }
    )
  )
}

# The interactions of two scales in an ANOVA surface: their `axes`, and a
# function that gives their values `on` a grid.
interaction_parts <- function(fit) {
  if (fit$model$surface == "parts") {
    return(over_listed(fit, "sheets"))
  }
  over_parts(fit$model, 2, function(axes, at) {
    on <- function(grid) {
      on_grid(fit$model$bases[axes], fit$estimates$parts[at], grid[axes])
    }
    list(axes = axes, on = on)
  })
}
