# Surfaces in base graphics.

draw_sheet <- function(panel, options) {
  with_margin(4, key_lines * options$show_legend, options, function() {
    open_frame(panel, options, xaxs = "i", yaxs = "i")
    if (panel$original && !options$rectangular_grid) {
      draw_parallelograms(panel$sheet)
    } else {
      draw_cells(panel$cells, panel$sheet$scale)
    }
    graphics::lines(panel$hatching, col = "grey45", lwd = 0.5)
    if (!is.null(panel$notes)) {
      note <- paste(panel$notes, collapse = ". ")
      size <- size_to_fit(note, graphics::par("pin")[1], 0.65)
      graphics::mtext(note, 3, 0.05, adj = 1, cex = size * graphics::par("cex"))
    }
    graphics::lines(
      panel$contours$x %||% NA,
      panel$contours$y %||% NA,
      col = options$contour_col,
      lwd = options$lwd %||% 0.7,
      lty = options$lty %||% 1
    )
    graphics::points(panel$evidence$dots, pch = 16, cex = 0.3)
    graphics::lines(panel$evidence$edge[1:2], lwd = 2)
    mask_sheet(panel)
    if (!is.null(panel$contours)) {
      label_contours(panel, options)
    }
    graphics::box()
    draw_mark(panel$mark)
    if (options$show_legend) {
      draw_key(panel$sheet$scale, panel$sheet$shown)
    }
  })
}

draw_cells <- function(cells, scale) {
  shades <- array(shade_of(cells$z, scale$breaks), dim(cells$z))
  can_raster <- identical(
    grDevices::dev.capabilities("rasterImage")$rasterImage,
    "yes"
  )
  # A raster has no seams, but image() draws none on a logarithmic axis.
  is_log <- graphics::par("ylog")
  is_raster <- all(
    can_raster,
    is_even(cells$x),
    is_even(if (is_log) log(cells$y) else cells$y)
  )
  if (is_raster && is_log) {
    colours <- apply(array(scale$colours[shades], dim(shades)), 1, rev)
    return(graphics::rasterImage(
      colours,
      min(cells$x),
      min(cells$y),
      max(cells$x),
      max(cells$y),
      interpolate = FALSE
    ))
  }
  graphics::image(
    cells$x,
    cells$y,
    shades,
    breaks = seq_along(scale$breaks) - 0.5,
    col = scale$colours,
    add = TRUE,
    useRaster = is_raster
  )
}

draw_parallelograms <- function(sheet) {
  edges <- lapply(sheet[c("u", "s")], function(x) {
    c(x[1], midpoints_of(x), max(x))
  })
  i <- c(row(sheet$z))
  k <- c(col(sheet$z))
  u <- rbind(edges$u[i], edges$u[i + 1], edges$u[i + 1], edges$u[i], NA)
  s <- rbind(edges$s[k], edges$s[k], edges$s[k + 1], edges$s[k + 1], NA)
  colours <- sheet$scale$colours[shade_of(sheet$z, sheet$scale$breaks)]
  graphics::polygon(c(u + s), c(s), col = colours, border = colours, lwd = 0.5)
}

label_contours <- function(panel, options) {
  cex <- options$contour_cex
  inches <- c(
    graphics::strwidth("0", "inches", cex),
    graphics::strheight("0", "inches", cex)
  )
  letter <- inches / graphics::par("pin")
  labels <- contour_labels(panel, letter)
  if (is.null(labels)) {
    return(invisible())
  }
  x <- graphics::grconvertX(labels$x, to = "npc")
  y <- graphics::grconvertY(labels$y, to = "npc")
  half <- (graphics::strwidth(labels$text, "inches", cex) /
    graphics::par("pin")[1] +
    letter[1] / 2) /
    2
  graphics::rect(
    graphics::grconvertX(x - half, "npc"),
    graphics::grconvertY(y - 0.8 * letter[2], "npc"),
    graphics::grconvertX(x + half, "npc"),
    graphics::grconvertY(y + 0.8 * letter[2], "npc"),
    col = if (can_blend()) "#FFFFFFD9" else "white",
    border = NA
  )
  # The labels stand on white, so pale lines get dark ones.
  is_pale <- mean(grDevices::col2rgb(options$contour_col[1])) > 170
  graphics::text(
    labels$x,
    labels$y,
    labels$text,
    cex = cex,
    col = if (is_pale) "grey15" else options$contour_col
  )
}

# Painting over the surface gives a straight edge, where blank cells give
# stairs.
mask_sheet <- function(panel) {
  cover_all_but <- function(shape, colour) {
    x <- grDevices::extendrange(c(graphics::grconvertX(0:1, "npc"), shape$x))
    y <- range(graphics::grconvertY(c(-0.05, 1.05), "npc"), shape$y)
    hole <- if (length(shape$x) > 2) lapply(shape, function(x) c(NA, x))
    graphics::polypath(
      c(x[c(1, 2, 2, 1)], hole$x),
      c(y[c(1, 1, 2, 2)], hole$y),
      col = colour,
      border = NA,
      rule = "evenodd"
    )
  }
  if (!is.null(panel$supported)) {
    if (can_blend()) {
      cover_all_but(panel$supported, "#FFFFFF99")
    }
    graphics::polygon(panel$supported, lty = 2, border = "grey20")
  }
  cover_all_but(panel$kept, "grey92")
}
