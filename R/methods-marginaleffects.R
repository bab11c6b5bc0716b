# marginaleffects differentiates predictions in all coefficients: the linear
# effects first, then for each cause the rest.

# nolint start: object_name_linter. The generics are in marginaleffects.

# The places of those coefficients, given each cause's surface and border in
# turn.
coefficient_order <- function(fits) {
  linear <- unlist(linear_places(fits))
  c(linear, setdiff(seq_along(all_coefficients(fits)), linear))
}

all_coefficients <- function(fits) {
  parts <- lapply(fits, function(fit) fit$estimates[c("surface", "border")])
  unlist(parts, use.names = FALSE)
}

linear_places <- function(fits) {
  ends <- cumsum(lengths(lapply(fits, function(fit) {
    all_coefficients(list(fit))
  })))
  Map(
    function(fit, end) {
      end - length(fit$estimates$border) + linear_columns(fit$model)
    },
    fits,
    ends
  )
}

#' @exportS3Method marginaleffects::get_coef
get_coef.lexishaz <- function(model, ...) {
  fits <- cause_fits(model)
  values <- all_coefficients(fits)[coefficient_order(fits)]
  linear <- names(coef(model))
  others <- paste0("(spline ", seq_len(length(values) - length(linear)), ")")
  stats::setNames(values, c(linear, others))
}

#' @exportS3Method marginaleffects::set_coef
set_coef.lexishaz <- function(model, coefs, ...) {
  fits <- cause_fits(model)
  values <- unname(coefs)[order(coefficient_order(fits))]
  for (k in seq_along(fits)) {
    for (part in c("surface", "border")) {
      is_ours <- seq_along(values) <= length(fits[[k]]$estimates[[part]])
      fits[[k]]$estimates[[part]][] <- values[is_ours]
      values <- values[!is_ours]
    }
  }
  if (has_causes(model)) replace(model, "fits", list(fits)) else fits[[1]]
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.lexishaz <- function(model, vcov = NULL, ...) {
  if (isFALSE(vcov)) {
    return(NULL)
  }
  if (!is.null(vcov) && !isTRUE(vcov)) {
    refuse(vcov, "vcov", "TRUE or FALSE, for the fit's own covariance or none")
  }
  fits <- cause_fits(model)
  at <- coefficient_order(fits)
  labels <- names(get_coef.lexishaz(model))
  structure(joint_covariance(fits)[at, at], dimnames = list(labels, labels))
}

#' @exportS3Method marginaleffects::get_predict
get_predict.lexishaz <- function(model, newdata, type = "lp", ...) {
  fits <- cause_fits(model)
  linear <- c("lp", "risk")
  type <- check_choice(
    if (identical(type, "response")) "lp" else type %||% "lp",
    "type",
    c(
      linear,
      "survival",
      "hazard",
      "cumhazard",
      "rmst",
      "cif"[has_causes(model)]
    )
  )
  values <- if (type %in% linear) {
    predict(model, newdata, type = type)
  } else {
    z <- covariates_in(newdata, fits)
    points <- read_points(fits, newdata, list(), z, parent.frame())
    points <- within_basis(fits, points)
    do.call(cbind, answer_request(new_request(fits, points, type, se = FALSE)))
  }
  found <- data.frame(
    rowid = newdata[["rowid"]] %||% seq_len(nrow(newdata)),
    estimate = c(unname(values))
  )
  if (NCOL(values) > 1) {
    found$group <- rep(names(fits), each = nrow(newdata))
  }
  found
}

# nolint end
