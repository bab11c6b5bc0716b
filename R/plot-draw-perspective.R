# The perspective view in base graphics.

draw_perspective <- function(panel, options) {
  titles <- title_arguments(panel$labels, options)
  lines <- list(
    lwd = options$lwd %||% 0.3,
    lty = options$lty %||% 1,
    border = options$dots$border %||% "grey35"
  )
  if (
    any(
      names(options$dots) %in% c("shade", "ticktype", "nticks", "box", "axes")
    )
  ) {
    return(draw_by_persp(panel, c(titles, lines), options$dots))
  }
  dots <- options$dots[
    !names(options$dots) %in% c(names(panel$view), "zlab", "border")
  ]
  arguments <- utils::modifyList(titles[c("main", "cex.main")], dots)
  do.call(empty_perspective, c(list(panel$view), arguments), quote = TRUE)
  graphics::lines(panel$lines, lwd = 0.7, xpd = TRUE)
  facets <- panel$facets
  corners <- lapply(facets[c("x", "y")], function(x) c(rbind(matrix(x, 4), NA)))
  do.call(
    graphics::polygon,
    c(corners, list(col = facets$colour[c(TRUE, FALSE, FALSE, FALSE)]), lines)
  )
  inch <- diff(graphics::grconvertX(0:1, "inches"))
  small <- min(0.7, panel$size / inch / line_height() / 16)
  letter <- c(
    graphics::strwidth("0", cex = small),
    graphics::strheight("0", cex = small)
  )
  for (axis in box_texts(panel, letter)) {
    title <- axis$title
    size <- options$cex_lab %||%
      size_to_fit(title$text, title$room / inch, 1.2 * small)
    graphics::text(
      axis$ticks[1:2],
      labels = axis$ticks$text,
      cex = small,
      xpd = NA
    )
    graphics::text(
      title$x,
      title$y,
      title$text,
      srt = title$angle,
      cex = size,
      xpd = NA
    )
  }
}

# For the arguments that persp() alone can follow.
draw_by_persp <- function(panel, arguments, dots) {
  sheet <- panel$sheet
  thin <- lapply(sheet[c("u", "s")], function(x) {
    seq(1, length(x), max(length(x) %/% 40, 1))
  })
  z <- sheet$shown[thin$u, thin$s]
  z[!is.finite(z)] <- NA
  middles <- (z[-1, -1] + z[-nrow(z), -ncol(z)]) / 2
  surface <- list(
    x = sheet$u[thin$u],
    y = sheet$s[thin$s],
    z = z,
    zlab = panel$labels$z,
    col = sheet$scale$colours[shade_of(middles, sheet$scale$breaks)],
    ticktype = "detailed",
    nticks = 4,
    cex.axis = 0.75
  )
  do.call(
    graphics::persp,
    utils::modifyList(c(surface, panel$view, arguments), dots),
    quote = TRUE
  )
}
