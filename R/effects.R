#' The effects of covariates
#'
#' `get_hr()` gives the linear effects. `get_effects()` gives the curves: those
#' of [ps()] and [tv()] terms, and the parts of an additive, varying-coefficient
#' or ANOVA surface that depend on one time scale.
#'
#' @param fitted_model A [fit][lexishaz-fit].
#' @param level Number between 0 and 1: the confidence level.
#' @param points Whole number: how many points each curve gets. They are
#'   closer together where its knots are.
#' @return `get_hr()` gives a list of named vectors: `beta`, `SE_beta`, the
#'   hazard ratios `HR`, and their delta-method errors `SE_HR`.
#'
#'   `get_effects()` gives a data frame of the `term`, the point `x` (the
#'   covariate or the time), and on the scale of the log-hazard the `estimate`,
#'   its `se` and its pointwise `lower` and `upper` limits.
#' @examples
#' fit <- lexishaz(Surv(time, status) ~ trt + tv(karno), survival::veteran)
#' get_hr(fit)
#' get_effects(fit, points = 5)
#' @export
get_hr <- function(fitted_model) {
  found <- check_fit(fitted_model, "fitted_model")$optimal_model
  if (is.null(found[["beta"]])) {
    abort("The fit has no linear covariates, so it has no hazard ratios.")
  }
  ratio <- exp(found$beta)
  list(
    beta = found$beta,
    SE_beta = found$SE_beta,
    HR = ratio,
    SE_HR = ratio * found$SE_beta
  )
}

#' @rdname get_hr
#' @export
get_effects <- function(fitted_model, level = 0.95, points = 101) {
  fit <- check_fit(fitted_model, "fitted_model")
  curves <- c(part_curves(fit), effect_curves(fit))
  if (length(curves) == 0) {
    abort(
      "The fit has no curves: no `ps()` or `tv()` term, and a surface of ",
      "one piece."
    )
  }
  level <- check_level(level, "level")
  points <- check_whole(points, "points", min = 2, max = 1e5)
  do.call(
    rbind,
    unname(Map(
      function(curve, term) {
        data.frame(term, evaluate_curve(curve, level, points))
      },
      curves,
      names(curves)
    ))
  )
}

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
