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

part_curves <- function(fit) {
  axes <- switch(
    fit$model$surface,
    tensor = character(),
    varying = c("f(s)" = "s", "g(s)" = "s"),
    c("f(u)" = "u", "g(s)" = "s")
  )
  counts <- spline_counts(fit$model$bases)[axes]
  Map(
    function(axis, count, last) {
      at <- last - count + seq_len(count)
      spline_curve(
        fit,
        axis,
        fit$estimates$parts[at],
        fit$estimates$covariance$curves[at, at]
      )
    },
    axes,
    counts,
    cumsum(counts)
  )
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
        curve$limits <- term$basis[1:2]
        curve$design <- function(x) smooth_columns(term, x)
      }
      curve
    },
    columns,
    names(columns)
  )
}

# The interaction of an ANOVA surface, on a grid.
interaction_part <- function(fit, u, s) {
  counts <- spline_counts(fit$model$bases)
  coefficients <- matrix(fit$estimates$parts[-seq_len(sum(counts))], counts[1])
  basis_matrix(fit$model$bases$u, u) %*%
    coefficients %*%
    t(basis_matrix(fit$model$bases$s, s))
}
