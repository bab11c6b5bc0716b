# The points at which a plot is drawn, and when its time axis is logarithmic.

# A peak just after time 0 would be a hairline on a linear axis. This is where a
# logarithmic one starts, if there is such a peak and the user has set no
# `limits`.
early_start <- function(fits, options, limits) {
  domain <- drawn_domain(fits)
  is_free <- is.null(options$dots[["log"]] %||% options[[limits]]) &&
    !options$add
  has_peak <- function(fit) {
    u <- if (!is.null(domain$u)) unname(event_marks(fit, "u")["50"])
    v <- if (!is.null(domain[["v"]])) unname(event_marks(fit, "v")["50"])
    points <- grid_points(
      list(fit),
      u,
      domain$s[2] * c(0, 0.001, 0.003, 0.02),
      v = v
    )
    found <- answer_request(new_request(
      list(as_period(fit)),
      points,
      "loghazard",
      se = FALSE
    ))
    isTRUE(max(found$loghazard[1:3]) - found$loghazard[4] > log(5))
  }
  is_warped_s <- function(fit) is_warped(fit$model$bases$s)
  if (
    is_free &&
      domain$s[1] == 0 &&
      any(vapply(Filter(is_warped_s, fits), has_peak, NA))
  ) {
    first_positive(fits)
  }
}

first_positive <- function(fits) {
  ends <- drawn_domain(fits)$s
  early <- vapply(fits, function(fit) event_marks(fit, "s")[["2"]], 0)
  max(ends[1], min(early[early > 0], 0.002 * ends[2]))
}

# Where a logarithmic axis of `s` starts, if this plot has one.
early_start_for <- function(fits, kind, layout, view, options) {
  is_surface <- layout == "surface"
  if (is_surface && identical(options$dots[["log"]], "y")) {
    return(first_positive(fits))
  }
  is_hazard <- quantity_of(kind, options) %in% c("hazard", "SE", "slices")
  runs_along_s <- layout != "perspective" && view$direction == "u"
  if (is_hazard && runs_along_s && is.null(view$grid %||% view$reference)) {
    early_start(fits, options, if (is_surface) "ylim" else "xlim")
  }
}

axes_to_draw <- function(fits, layout, view, early, options) {
  axes <- drawn_axes(
    fits,
    view$grid,
    options$midpoints,
    even = layout == "surface"
  )
  if (!is.null(view$grid)) {
    return(axes)
  }
  if (layout %in% c("surface", "perspective") && !options$original) {
    axes <- Map(zoom_axis, axes, options[c("xlim", "ylim")])
  }
  if (!is.null(early)) {
    logarithmic <- from_unit(
      seq(0, 1, length.out = 161),
      c(max(early, axes$s[1]), max(axes$s)),
      TRUE
    )
    logarithmic <- pmin(logarithmic, max(axes$s))
    axes$s <- if (layout == "surface") {
      logarithmic
    } else {
      c(axes$s[1], logarithmic)
    }
  }
  axes
}
