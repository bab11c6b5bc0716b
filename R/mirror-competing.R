#' Cumulative incidence under competing risks
#'
#' Combines one fit, or one hazard matrix, per cause. Survival and the
#' incidences add up to 1. [lexishaz()] with a factor status does the same from
#' one call.
#'
#' `predict_comprisks2ts()` integrates the fitted hazards, and treats the fits
#' as independent, which they are in large samples.
#'
#' `cuminc2ts()` works from matrices, and shares each step's fall in survival
#' among the causes. Matrices from [get_hazard_2d()] and [cumhaz2ts()] carry
#' their grid, also when multiplied by a hazard ratio, and the result holds at
#' the points of that grid; taking rows or columns makes them bare. In a bare
#' matrix the columns are `ds` apart and the first is the start.
#'
#' @param haz List of hazard matrices, one per cause, with `s` along the
#'   columns.
#' @param ds Positive number: the step between the columns of bare matrices. Not
#'   needed otherwise.
#' @param cause Character vector, or `NULL`: names for the causes.
#' @param models,fitted_models List of [fits][lexishaz-fit], one per cause.
#' @param newdata Data frame of points.
#' @param u,s Strings: the columns of `newdata` that hold the times. In
#'   `predict_cif2ts_pointwise()`, numbers.
#' @param t String, or `NULL`: the column that holds `t`, in place of `u`.
#' @param z Character vector: the columns of the covariates. `NULL` uses those
#'   that `newdata` has; if it has none, the result is for the baseline.
#' @inheritParams predict.lexishaz
#' @return `cuminc2ts()` gives a list of matrices of class `cif2ts`.
#'
#'   `predict_comprisks2ts()` gives `newdata` with `survival`, `cif_1`, `cif_2`
#'   and so on, each with `se_<name>`, `<name>_lower` and `<name>_upper`, and
#'   `extrapolated`. `predict_cif2ts_pointwise()` gives `u`, `s`, `surv`,
#'   `cif_1`, `cif_2` and so on, for the baseline.
#' @examples
#' mgus <- within(survival::mgus2, {
#'   years <- ifelse(pstat == 1, ptime, futime) / 12
#'   died <- death * (1 - pstat)
#' })
#' fits <- lapply(c("pstat", "died"), function(cause) {
#'   fit2ts(prepare_data(
#'     mgus, u = "age", s_out = "years", events = cause, ds = 1
#'   ))
#' })
#' predict_comprisks2ts(fits, data.frame(age = 70, years = 10), "age", "years")
#' predict_cif2ts_pointwise(fits, u = 70, s = 10)
#'
#' grid <- list(c(60, 80, 10), c(0, 10, 2))
#' hazards <- lapply(fits, function(fit) get_hazard_2d(fit, grid)$hazard)
#' cuminc2ts(hazards, cause = c("progression", "death"))
#' @export
cuminc2ts <- function(haz = list(), ds, cause = NULL) {
  haz <- check_matrices(haz, "haz", function(x) x$Haz$hazard)
  grids <- lapply(haz, function(x) {
    grid <- attr(x, "grid")
    if (identical(dim(grid$span), dim(x))) grid
  })
  check_grids(grids, if (!missing(ds)) ds)
  steps <- if (is.null(grids[[1]])) {
    check_present(missing(ds), "ds")
    lapply(haz, trapezoid_steps, check_positive(ds, "ds"))
  } else {
    Map(function(x, grid) c(x * grid$span), haz, grids)
  }
  incidences <- engine("incidence", list(steps = steps, rows = nrow(haz[[1]])))
  names(incidences) <- if (is.null(cause)) {
    names(haz)
  } else {
    check_names(cause, "cause", length(haz))
  }
  structure(incidences, grid = grids[[1]], class = c("lexishaz_cif", "cif2ts"))
}

check_grids <- function(grids, ds) {
  points <- lapply(grids, function(grid) grid[c("u", "s")])
  if (!all(vapply(points, function(x) isTRUE(all.equal(x, points[[1]])), NA))) {
    abort(
      "The matrices in `haz` are on different grids, or only some carry ",
      "theirs. Take all from get_hazard_2d(), with one `plot_grid`."
    )
  }
  step <- diff(grids[[1]]$s)
  if (
    !is.null(ds) &&
      length(step) > 0 &&
      abs(check_positive(ds, "ds") / max(step) - 1) > 1e-3
  ) {
    warn(
      "`ds` is ignored: the matrices carry their grid, whose step is ",
      format(max(step)),
      ". Give the hazards in the unit of the fit."
    )
  }
}

trapezoid_steps <- function(hazard, ds) {
  c(numeric(nrow(hazard)), ds * (hazard[, -1] + hazard[, -ncol(hazard)]) / 2)
}

#' @rdname cuminc2ts
#' @export
predict_comprisks2ts <- function(
  models = list(),
  newdata,
  u,
  s,
  ds = NULL,
  z = NULL,
  t = NULL,
  level = 0.95,
  se = TRUE
) {
  check_present(missing(newdata), "newdata")
  fits <- check_causes(models, "models")
  z <- z %||% covariates_in(check_data_frame(newdata, "newdata"), fits)
  points <- each_row(
    fits,
    newdata,
    u = if (!missing(u)) u,
    s = if (!missing(s)) s,
    t = t,
    z = z
  )
  prediction_frame(new_request(fits, points, c("survival", "cif"), level, se))
}

#' @rdname cuminc2ts
#' @export
predict_cif2ts_pointwise <- function(fitted_models = list(), u, s, ds = NULL) {
  fits <- check_causes(fitted_models, "fitted_models", scales = 2)
  points <- single_points(fits, u, s, c("u", "s"))
  found <- answer_request(new_request(
    fits,
    points,
    c("survival", "cif"),
    se = FALSE
  ))
  add_columns(
    points,
    c(list(surv = found$survival), found[paste0("cif_", names(fits))])
  )
}

# One fit per cause, named by number.
check_causes <- function(models, name, scales = 1:2) {
  if (inherits(models, "lexishaz")) {
    models <- cause_fits(models)
  }
  if (!is.list(models) || length(models) == 0) {
    refuse(models, name, "a list of fits, one per cause")
  }
  labels <- sprintf("%s[[%d]]", name, seq_along(models))
  fits <- Map(check_fit, models, labels, list(scales))
  starts <- lapply(fits, function(fit) {
    c(count_scales(fit), start_of(fit))
  })
  if (length(unique(starts)) > 1) {
    abort(
      "The fits in `",
      name,
      "` must have the same time scales, and ",
      "`s`-bases that start at one point. Give them the same `min_s`."
    )
  }
  stats::setNames(fits, seq_along(fits))
}
