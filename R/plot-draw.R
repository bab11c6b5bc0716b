# Panels in base graphics.

# Draws a figure, and gives what plot() returns.
draw_figure <- function(panels, options) {
  force(panels)
  margins <- if (panels[[1]]$type == "perspective") c(1.5, 2, 3.4, 1)
  in_layout(panels, add = options$add, margins = margins, function(panel) {
    draw <- switch(
      panel$type,
      curves = draw_curves,
      sheet = draw_sheet,
      forest = draw_forest,
      stack = draw_stack,
      diagram = draw_diagram,
      perspective = draw_perspective
    )
    draw(panel, options)
  })
  if (!options$add) {
    rates_per[[as.character(grDevices::dev.cur())]] <- panels[[1]]$per
  }
  invisible(nest_values(
    lapply(panels, `[[`, "value"),
    lapply(panels, `[[`, "path")
  ))
}

draw_curves <- function(panel, options) {
  place <- if (options$show_legend && !is.null(panel$legend)) {
    place_legend(panel, fixed = options$add || !is.null(options$ylim))
  }
  panel$ylim <- place$ylim %||% panel$ylim
  open_frame(panel, options)
  style <- panel$style
  curves <- lapply(panel$curves, function(curve) {
    curve[curve$x > 0 | !graphics::par("xlog"), ]
  })
  for (i in seq_along(curves)[panel$bands]) {
    draw_band(curves[[i]], style$col[i], panel$fill[i])
  }
  graphics::abline(h = panel$level, lty = 3, col = "grey40")
  if (!is.null(panel$rates)) {
    rates <- rate_marks(panel)
    graphics::points(
      rates$x,
      rates$y,
      pch = rates$pch,
      col = "grey45",
      cex = 0.7
    )
  }
  for (i in seq_along(curves)) {
    curve <- curves[[i]]
    beyond <- which(curve$extrapolated %||% FALSE)
    if (length(beyond) > 0) {
      graphics::lines(curve$x, curve$value, col = style$col[i], lty = 3)
    }
    graphics::lines(
      curve$x,
      replace(curve$value, beyond, NA),
      col = style$col[i],
      lwd = style$lwd[i],
      lty = style$lty[i]
    )
  }
  if (!is.null(panel$rug)) {
    graphics::rug(
      panel$rug$x,
      side = panel$rug$side,
      ticksize = 0.025,
      lwd = 0.4,
      quiet = TRUE
    )
  }
  draw_mark(panel$mark)
  if (!is.null(place)) {
    draw_legend(panel$legend, style, place)
  }
}

draw_band <- function(curve, colour, fill) {
  if (is.na(fill)) {
    fill <- if (can_blend()) grDevices::adjustcolor(colour, 0.2) else "grey85"
  }
  frame <- graphics::grconvertY(c(-0.05, 1.05), "npc")
  y <- pmin(pmax(c(curve$lower, rev(curve$upper)), min(frame)), max(frame))
  graphics::polygon(c(curve$x, rev(curve$x)), y, col = fill, border = NA)
}
