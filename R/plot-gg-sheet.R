# Surfaces in ggplot2.

sheet_layers <- function(panels, options) {
  part <- function(key) {
    gather(panels, function(panel) {
      data.frame(panel[[key]])[c("x", "y")[length(panel[[key]]) > 0]]
    })
  }
  cover <- function(key, colour) {
    shapes <- gather(panels, function(panel) {
      if (!is.null(panel[[key]])) all_but(panel, panel[[key]])
    })
    layer_of(
      ggplot2::geom_polygon,
      shapes,
      fill = colour,
      map = list(subgroup = "ring")
    )
  }
  # The size of a panel is not known yet. This is that of a narrow one.
  letter <- c(0.022, 0.03) * sqrt(length(panels))
  labels <- gather(panels, function(x) {
    if (!is.null(x$contours)) contour_labels(x, letter)
  })
  evidence <- function(key) gather(panels, function(x) x$evidence[[key]])
  path <- function(data, ...) layer_of(ggplot2::geom_path, data, ...)
  layers <- list(
    lapply(panels, cell_layer),
    path(
      part("contours"),
      colour = options$contour_col[1],
      linewidth = (options$lwd[1] %||% 0.7) / 3,
      linetype = options$lty[1] %||% 1
    ),
    path(part("hatching"), colour = "grey45", linewidth = 0.15),
    layer_of(ggplot2::geom_point, evidence("dots"), shape = 16, size = 0.3),
    path(evidence("edge"), linewidth = 0.6),
    cover("supported", "#FFFFFF99"),
    path(part("supported"), linetype = 2, colour = "grey20", linewidth = 0.3),
    cover("kept", "grey92"),
    layer_of(
      bare_label,
      labels,
      size = 3 * options$contour_cex,
      fill = "#FFFFFFD9",
      label.padding = ggplot2::unit(0.08, "lines"),
      map = list(label = "text")
    ),
    fill_scale(panels[[1]]$sheet$scale, options$show_legend)
  )
  list(data = gather(panels, sheet_points), layers = layers)
}

# A label without a border, which ggplot2 4 asks for in another way.
bare_label <- function(...) {
  if ("border.colour" %in% names(formals(ggplot2::geom_label))) {
    ggplot2::geom_label(..., border.colour = NA)
  } else {
    ggplot2::geom_label(..., label.size = NA)
  }
}

# Causes have grids of their own, so each panel gets a layer.
cell_layer <- function(panel) {
  cells <- panel$cells
  scale <- panel$sheet$scale
  data <- gather(list(panel), function(panel) {
    data.frame(
      x = cells$x[row(cells$z)],
      y = cells$y[col(cells$z)],
      value = pmax(c(cells$z), if (scale$is_log) scale$breaks[1] else -Inf)
    )
  })
  y <- if (is_log(panel, "y")) log(cells$y) else cells$y
  geom <- if (is_even(cells$x) && is_even(y)) {
    ggplot2::geom_raster
  } else {
    ggplot2::geom_tile
  }
  layer_of(geom, data, map = list(fill = "value"))
}

# The points of a sheet that are shown.
sheet_points <- function(panel) {
  sheet <- panel$sheet
  at <- which(!is.na(sheet$shown), arr.ind = TRUE)
  points <- data.frame(
    u = sheet$u[at[, 1]],
    s = sheet$s[at[, 2]],
    value = sheet$shown[at]
  )
  points[names(sheet$limits)] <- lapply(sheet$limits, `[`, at)
  points
}

# The cells of a panel as a polygon, with `shape` as its hole.
all_but <- function(panel, shape) {
  x <- from_unit(c(-0.01, 1.01), range(panel$cells$x))
  y <- from_unit(c(-0.01, 1.01), range(panel$cells$y), is_log(panel, "y"))
  data.frame(
    x = c(x[c(1, 2, 2, 1)], shape$x),
    y = c(y[c(1, 1, 2, 2)], shape$y),
    ring = rep(1:2, c(4, length(shape$x)))
  )
}

fill_scale <- function(scale, has_key) {
  limits <- range(scale$breaks)
  ticks <- round_levels(limits, 5, scale$is_log)
  middles <- midpoints_of(to_unit(scale$breaks, limits, scale$is_log))
  key <- ggplot2::guide_colourbar(title.position = "right", barwidth = 0.5)
  arguments <- list(
    name = wrapped(scale$title, 40),
    colours = scale$colours[c(1, seq_along(middles), length(middles))],
    values = c(0, middles, 1),
    limits = limits,
    oob = function(x, range, ...) pmin(pmax(x, range[1]), range[2]),
    breaks = ticks,
    labels = number_labels(ticks),
    na.value = "grey92",
    guide = if (has_key) key else "none"
  )
  # ggplot2 3.5 renamed this argument.
  name <- intersect(
    c("transform", "trans"),
    names(formals(ggplot2::continuous_scale))
  )[1]
  arguments[[name]] <- if (scale$is_log) "log10" else "identity"
  list(
    do.call(ggplot2::scale_fill_gradientn, arguments, quote = TRUE),
    ggplot2::theme(
      legend.title = ggplot2::element_text(angle = 90, hjust = 0.5)
    )
  )
}
