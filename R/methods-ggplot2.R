# nolint start: object_name_linter. The generic is in ggplot2.

#' Plot a fit with ggplot2
#'
#' Draws a curve with its band for one time scale, and a surface with contours
#' for two. What lies beyond the data is left out, and a cumulative quantity
#' whose path does is paler or dotted.
#'
#' @param object A [fit][lexishaz-fit].
#' @param which_plot String: `"hazard"`, `"survival"`, `"cumhaz"`, `"SE"`, or
#'   with competing risks `"incidence"`.
#' @inheritParams plot.lexishaz
#' @param ... The [options][plot_options] `per`, `loghazard`, `log10hazard`,
#'   `relative` and `confidence`.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- lexishaz(Surv(timesr, status) ~ 1, data = reccolon2ts, u = timer)
#' ggplot2::autoplot(fit, per = 365.25)
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz <- function(
  object,
  which_plot = "hazard",
  newdata = NULL,
  ...
) {
  kinds <- c("hazard", "survival", "cumhaz", "SE", "incidence")
  kind <- check_choice(
    which_plot,
    "which_plot",
    kinds[1:(4 + has_causes(object))]
  )
  options <- read_plot_options(list(...))
  fits <- cause_fits(object)
  if (!has_plain_rows(fits[[1]]$model)) {
    abort("`autoplot()` does not draw strata or three scales. Use `plot()`.")
  }
  used <- c(scale_options(kind), if (count_scales(fits[[1]]) == 1) "confidence")
  unused <- setdiff(options$given, c(used, unlist(option_groups[used])))
  warn_ignored(
    c(options[unused], options$dots),
    "by `autoplot()`; see `plot()`"
  )
  options[unused] <- plot_defaults[unused]
  # A raster needs equal steps.
  axes <- drawn_axes(fits, NULL, even = count_scales(fits[[1]]) == 2)
  points <- grid_points(fits, axes$u, axes$s)
  causes <- if (kind != "survival") names(fits)
  quantities <- lapply(causes %||% list(NULL), function(cause) {
    own <- !is.null(cause) && kind != "incidence"
    new_quantity(
      if (own) unname(fits[cause]) else fits,
      cause,
      kind,
      list(newdata = newdata),
      options
    )
  })
  data <- do.call(
    rbind,
    lapply(quantities, function(quantity) {
      columns <- c(points[names(axes)], quantity$at(points$u, points$s))
      columns$cause <- quantity$cause
      columns$extrapolated <- is_extrapolated(
        fits,
        points,
        !is.null(quantity$start)
      )
      data.frame(columns)[!is_extrapolated(fits, points), ]
    })
  )
  labels <- c(axis_labels(fits[[1]]), title = quantities[[1]]$title)
  layers <- if (is.null(axes$u)) {
    curve_layers(data, labels)
  } else {
    sheet_layers(data, labels)
  }
  ggplot2::ggplot(data) +
    layers +
    if (!is.null(causes)) ggplot2::facet_wrap("cause")
}

# aes() from the names of columns.
aesthetics <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

curve_layers <- function(data, labels) {
  band <- aesthetics(x = "s", ymin = "lower", ymax = "upper")
  banded <- !is.null(data$lower)
  list(
    if (banded) ggplot2::geom_ribbon(band, fill = ink, alpha = 0.2),
    ggplot2::geom_line(
      aesthetics(x = "s", y = "value"),
      data[!data$extrapolated, ],
      colour = ink
    ),
    if (any(data$extrapolated)) {
      ggplot2::geom_line(
        aesthetics(x = "s", y = "value"),
        colour = ink,
        linetype = 3
      )
    },
    ggplot2::coord_cartesian(ylim = value_limits(data, banded, NULL)),
    ggplot2::labs(x = labels$s, y = labels$title)
  )
}

sheet_layers <- function(data, labels) {
  list(
    ggplot2::geom_raster(aesthetics(x = "u", y = "s", fill = "value")),
    if (any(data$extrapolated)) {
      ggplot2::geom_raster(
        aesthetics(x = "u", y = "s"),
        data[data$extrapolated, ],
        fill = "#FFFFFF99"
      )
    },
    ggplot2::geom_contour(
      aesthetics(x = "u", y = "s", z = "value"),
      colour = "white"
    ),
    ggplot2::scale_fill_viridis_c(),
    ggplot2::labs(x = labels$u, y = labels$s, fill = labels$title)
  )
}

# nolint end
