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
  fits <- list(check_fit(x, "x"))
  newdata <- newdata %||% originaldata
  people <- each_row(
    fits,
    newdata,
    u = if (!missing(u)) u,
    s = if (!missing(s)) s,
    z = z,
    id = id
  )
  if (!is.null(newdata)) {
    inform_if_pieces(fits[[1]], people$rows, id)
  }
  prediction_frame(new_request(fits, people, usual_quantities(fits)))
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
    points <- new_population(
      points,
      designs = list(design_from_values(fit, zpred, length(points$s)))
    )
  }
  found <- answer_request(new_request(
    list(fit),
    points,
    usual_quantities(list(fit))
  ))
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

design_from_values <- function(fit, values, count) {
  linear <- linear_columns(fit$model)
  labels <- border_names(fit$model)[linear]
  if (length(linear) == 0) {
    abort("`zpred` is given, but the fit has no linear covariates.")
  }
  values <- if (is.matrix(values)) drop(values) else unlist(values)
  if (!is.null(names(values)) && !isFALSE(fit$coding$named)) {
    if (!setequal(names(values), labels)) {
      abort("The names of `zpred` must be ", as_code(labels, most = 12), ".")
    }
    values <- values[labels]
  }
  design <- baseline_design(fit, count)
  design$proportional[, linear] <- rep(
    check_numbers(values, "zpred", length(linear)),
    each = count
  )
  design
}

single_points <- function(fits, u, s, names) {
  data <- frame_of_times(list(
    u = check_numbers(u, names[1], NULL),
    s = check_numbers(s, names[2], NULL)
  ))
  new_population(
    data = data,
    u = data$u,
    s = data$s,
    designs = lapply(unname(fits), baseline_design, nrow(data))
  )
}
