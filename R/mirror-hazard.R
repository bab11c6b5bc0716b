# nolint start: object_name_linter. The names are those of TwoTimeScales.

#' The baseline hazard on a grid
#'
#' `get_hazard_1d()` and `get_hazard_2d()` evaluate the baseline hazard;
#' `cumhaz2ts()` and `surv2ts()` integrate it along `s`. The `_LMM` names do the
#' same. For other covariates, or for limits, use [predict.lexishaz()].
#'
#' Integrals start at the lower end of the `s`-basis, and do not depend on the
#' grid. If that end is above 0, survival is conditional on reaching it.
#'
#' @param fitted_model A [fit][lexishaz-fit].
#' @param plot_grid `c(smin, smax, ds)` for one time scale and
#'   `list(c(umin, umax, du), c(smin, smax, ds))` for two, or `NULL` for the
#'   midpoints of the bins. It is cut to the basis, with a warning.
#' @inheritParams make_grid
#' @param cause String, or `NULL`: a label for the result.
#' @param cumhaz List of matrices of cumulative hazards, one per cause, or
#'   `NULL` to use `fitted_model`.
#' @return `get_hazard_1d()` and `get_hazard_2d()` give a list of `hazard`,
#'   `loghazard` and `log10hazard`, their standard errors `SE_hazard`,
#'   `SE_loghazard` and `SE_log10hazard`, and the grid `new_plot_grid`. For two
#'   time scales these are matrices with `s` along the columns, and `nBu` and
#'   `nBs` hold the splines on the grid.
#'
#'   `cumhaz2ts()` gives that list as `Haz`, with the matrix `CumHaz`, the
#'   `plot_grid` and the `cause`. `surv2ts()` gives the matrix `Surv2ts`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ 1, data = reccolon2ts, u = timer)
#' grid <- list(c(100, 700, 300), c(0, 1000, 250))
#' get_hazard_2d(fit, grid)$log10hazard
#' cumhaz2ts(fit, grid)$CumHaz
#' surv2ts(fitted_model = fit, plot_grid = grid)$Surv2ts
#'
#' one_scale <- lexishaz(Surv(timesr, status) ~ 1, data = reccolon2ts)
#' get_hazard_1d(one_scale, c(0, 1000, 250))$hazard
#' @export
get_hazard_2d <- function(
  fitted_model,
  plot_grid = NULL,
  where_slices = NULL,
  direction = c("u", "s"),
  tmax = NULL,
  midpoints = FALSE
) {
  cumhaz2ts(
    fitted_model,
    plot_grid,
    NULL,
    midpoints,
    where_slices,
    direction,
    tmax
  )$Haz
}

#' @rdname get_hazard_2d
#' @export
get_hazard_1d <- function(fitted_model, plot_grid = NULL) {
  fit <- check_fit(fitted_model, "fitted_model", scales = 1)
  axes <- fit_grid(fit, plot_grid)
  c(
    list(new_plot_grid = describe_grid(axes)),
    hazard_scales(fit, grid_points(list(fit), NULL, axes$s))
  )
}

#' @rdname get_hazard_2d
#' @export
get_hazard_1d_LMM <- get_hazard_1d

#' @rdname get_hazard_2d
#' @export
get_hazard_2d_LMM <- function(
  fitted_model,
  plot_grid = NULL,
  where_slices = NULL,
  direction = c("u", "s"),
  tmax = NULL
) {
  get_hazard_2d(fitted_model, plot_grid, where_slices, direction, tmax)
}

hazard_scales <- function(fit, points) {
  found <- answer_request(new_request(list(fit), points, "loghazard"))
  eta <- found$loghazard
  error <- found$se_loghazard
  list(
    hazard = exp(eta),
    loghazard = eta,
    log10hazard = eta / log(10),
    SE_hazard = exp(eta) * error,
    SE_loghazard = error,
    SE_log10hazard = error / log(10)
  )
}

#' @rdname get_hazard_2d
#' @export
cumhaz2ts <- function(
  fitted_model,
  plot_grid = NULL,
  cause = NULL,
  midpoints = FALSE,
  where_slices = NULL,
  direction = c("u", "s"),
  tmax = NULL
) {
  fit <- check_fit(fitted_model, "fitted_model", scales = 2)
  axes <- fit_grid(fit, plot_grid, where_slices, direction, tmax, midpoints)
  points <- grid_points(list(fit), axes$u, axes$s)
  hazards <- lapply(hazard_scales(fit, points), as_grid, axes$s)
  found <- answer_request(new_request(
    list(fit),
    points,
    "cumhazard",
    se = FALSE
  ))
  cumulative <- as_grid(found$cumhazard, axes$s)
  # With `span`, cuminc2ts() gets the exact integral of each step from the
  # hazard's values, also after they have been multiplied by a hazard ratio.
  steps <- cumulative - cbind(0, cumulative[, -ncol(cumulative), drop = FALSE])
  span <- replace(steps / hazards$hazard, hazards$hazard == 0, 0)
  attr(hazards$hazard, "grid") <- structure(
    list(
      u = axes$u,
      s = axes$s,
      span = span,
      labels = axis_labels(fit),
      support = data_support(fit),
      start = start_of(fit)
    ),
    class = "lexishaz_grid"
  )
  grid <- describe_grid(axes)
  splines <- Map(basis_matrix, fit$model$bases, axes)
  structure(
    list(
      Haz = c(
        list(new_plot_grid = grid, nBu = splines$u, nBs = splines$s),
        hazards
      ),
      CumHaz = cumulative,
      plot_grid = grid,
      cause = cause
    ),
    class = c("lexishaz_cumhaz", "cumhaz2ts")
  )
}

#' @rdname get_hazard_2d
#' @export
surv2ts <- function(
  cumhaz = NULL,
  fitted_model = NULL,
  plot_grid = NULL,
  cause = NULL,
  midpoints = FALSE,
  where_slices = NULL,
  direction = c("u", "s"),
  tmax = NULL
) {
  if (length(cumhaz) == 0) {
    cumhaz <- cumhaz2ts(
      fitted_model,
      plot_grid,
      cause,
      midpoints,
      where_slices,
      direction,
      tmax
    )
  } else if (!is.null(fitted_model)) {
    abort("Give either `cumhaz` or `fitted_model`, not both.")
  }
  first <- if (inherits(cumhaz, "cumhaz2ts")) {
    cumhaz
  } else if (is.list(cumhaz)) {
    cumhaz[[1]]
  }
  tables <- check_matrices(cumhaz, "cumhaz", function(x) x$CumHaz)
  structure(
    list(Surv2ts = exp(-Reduce(`+`, tables))),
    grid = if (inherits(first, "cumhaz2ts")) attr(first$Haz$hazard, "grid"),
    class = c("lexishaz_surv", "surv2ts")
  )
}

#' @export
print.lexishaz_grid <- function(x, ...) {
  cat("<", length(x$u), " values of u by ", length(x$s), " of s>\n", sep = "")
  invisible(x)
}

# A list of matrices of one size. `pick` finds the matrix in a result of
# cumhaz2ts().
check_matrices <- function(x, name, pick) {
  if (is.matrix(x) || inherits(x, "cumhaz2ts")) {
    x <- list(x)
  }
  x <- lapply(x, function(one) {
    if (inherits(one, "cumhaz2ts")) pick(one) else one
  })
  is_table <- function(one) is.matrix(one) && is.numeric(one) && length(one) > 0
  if (length(x) == 0 || !all(vapply(x, is_table, NA))) {
    refuse(x, name, "a list of numeric matrices, one per cause")
  }
  if (length(unique(lapply(x, dim))) > 1) {
    abort("The matrices in `", name, "` differ in size. Use one grid for all.")
  }
  if (any(vapply(x, function(one) any(one < 0, na.rm = TRUE), NA))) {
    abort("`", name, "` holds negative values. Give hazards, not their logs.")
  }
  x
}

# nolint end
