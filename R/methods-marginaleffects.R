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
  answer <- function(quantity) {
    z <- covariates_in(newdata, fits)
    points <- each_row(fits, newdata, z = z, outside = "nearest")
    warn_if_moved(points)
    do.call(
      cbind,
      answer_request(new_request(fits, points, quantity, se = FALSE))
    )
  }
  if (type %in% linear) {
    values <- as.matrix(predict(model, newdata, type = "lp"))
    whole <- varies_surface(newdata, fits[[1]], list(...)[["mfx"]])
    if (any(whole)) {
      totals <- vapply(fits, observed_totals, c(0, 0))
      crude <- rep(log(totals[1, ] / totals[2, ]), each = nrow(newdata))
      values[whole, ] <- (answer("loghazard") - crude)[whole, ]
    }
    values <- if (type == "risk") exp(values) else values
  } else {
    values <- answer(type)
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

# The rows in which marginaleffects varies a time scale or a stratum: as the
# term of a contrast, or along a grid. `mfx` is its record of the call, if it
# passes one.
varies_surface <- function(newdata, fit, mfx) {
  ours <- c(
    scale_columns(fit$clocks),
    special_names(fit$coding$specials$stratum)
  )
  slots <- attributes(mfx)
  gridded <- intersect(
    ours,
    c(slots[["variable_names_datagrid"]], names(slots[["variables"]]))
  )
  is_varied <- function(name) length(unique(newdata[[name]])) > 1
  is_all <- any(paste0("contrast_", ours) %in% names(newdata)) ||
    (is.null(newdata[["term"]]) && any(vapply(gridded, is_varied, NA)))
  rep_len(is_all | (newdata[["term"]] %||% "") %in% ours, nrow(newdata))
}

# nolint end
