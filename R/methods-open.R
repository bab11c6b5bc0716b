# Fits as users hand them in, perhaps saved by an earlier version.

# The fit of each cause, or a list of the one fit, in today's format. Every
# method starts here.
cause_fits <- function(fit) {
  if (!isTRUE(fit$format <= fit_format)) {
    abort("This fit was made by a newer lexishaz. Update the package.")
  }
  lapply(if (has_causes(fit)) fit$fits else list(fit), function(fit) {
    if (fit$format == 1) {
      fit$estimates <- estimates_of_format_1(fit)
    }
    # Format 3 only adds fields, for models that earlier ones could not hold.
    if (fit$format < 4) {
      axes <- names(spline_counts(fit$model$bases))
      fit$clocks <- clocks_of_format_3(fit$sample, axes)
      fit$sample <- sample_of_format_3(fit$sample)
      fit$coding <- new_coding(fit$coding)
    }
    fit$format <- fit_format
    fit
  })
}

check_model <- function(x, name) {
  if (!inherits(x, "lexishaz")) {
    refuse(x, name, "a fit from lexishaz(), fit1ts() or fit2ts()")
  }
  cause_fits(x)
}

check_fit <- function(x, name, scales = NULL) {
  fits <- check_model(x, name)
  if (has_causes(x)) {
    abort("`", name, "` has a fit per cause. Pick one, as in `fit$fits[[1]]`.")
  }
  x <- fits[[1]]
  if (!is.null(scales) && !is.null(x$model$strata)) {
    abort(
      "`",
      name,
      "` has strata, which this does not support. Use predict()."
    )
  }
  if (!is.null(scales) && !count_scales(x) %in% scales) {
    abort(
      "`",
      name,
      "` must be a fit over ",
      if (length(scales) == 1) {
        count_of(scales, "time scale")
      } else {
        "one or two time scales"
      },
      ", but it has ",
      count_scales(x),
      "."
    )
  }
  x
}
