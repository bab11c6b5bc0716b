# A surface in three dimensions.

draw_perspective <- function(sheet, options) {
  thin <- lapply(sheet[c("u", "s")], function(x) {
    seq(1, length(x), by = max(length(x) %/% 40, 1))
  })
  sheet$z <- sheet$z[thin$u, thin$s]
  sheet[c("u", "s")] <- Map(`[`, sheet[c("u", "s")], thin)
  sheet <- colour_sheet(sheet, options)
  z <- sheet$shown
  z[!is.finite(z)] <- NA
  rows <- seq_len(nrow(z) - 1)
  columns <- seq_len(ncol(z) - 1)
  facets <- (z[rows, columns] + z[rows + 1, columns + 1]) / 2
  labels <- lapply(sheet$labels, function(label) paste0("\n", label))
  arguments <- frame_arguments(
    options,
    list(main = sheet$title, x = labels$u, y = labels$s),
    range(sheet$u),
    range(sheet$s)
  )
  invisible(do.call(
    graphics::persp,
    quote = TRUE,
    utils::modifyList(
      list(
        x = sheet$u,
        y = sheet$s,
        z = z,
        zlim = range(sheet$breaks, z, na.rm = TRUE),
        zlab = "",
        theta = options$theta,
        phi = options$phi,
        expand = 0.6,
        col = sheet$colours[shade_of(facets, sheet$breaks)],
        border = "grey35",
        lwd = options$lwd %||% 0.3,
        lty = options$lty %||% 1,
        ticktype = "detailed",
        nticks = 4,
        cex.axis = 0.75,
        d = 3
      ),
      arguments
    )
  ))
}
