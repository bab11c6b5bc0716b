#' Draw any surface over two time scales
#'
#' Draws a matrix or a function as [plot.lexishaz()] draws a hazard: a true
#' hazard, say, or an incidence from [cuminc2ts()].
#'
#' @param u,s Numeric vectors: increasing points along each axis.
#' @param z Numeric matrix with a row per `u` and a column per `s`, or a
#'   vectorised function of `(u, s)`.
#' @param plot_options List of [options][plot_options] for surfaces.
#' @param ... More options, or graphical parameters for the frame.
#' @return Invisibly, a list of `u`, `s`, `z` and the `breaks` of the colours.
#' @examples
#' plot_surface(0:40, 0:20, function(u, s) exp(u / 40 + s / 10), tmax = 45)
#' @export
plot_surface <- function(u, s, z, plot_options = list(), ...) {
  u <- check_breaks(u, "u")
  s <- check_breaks(s, "s")
  if (is.function(z)) {
    z <- evaluating("`z`", outer(u, s, z))
  }
  if (!is.numeric(z) || !identical(dim(z), c(length(u), length(s)))) {
    refuse(
      z,
      "z",
      paste("a function, or a", length(u), "by", length(s), "matrix")
    )
  }
  options <- read_plot_options(plot_options, list(...))
  warn_unused(options, c("surface", "rate"))
  draw_sheet(list(u = u, s = s, z = scale_hazard(z, options)), options)
}

# The outline of the supported part of a sheet; with `start`, of the part whose
# paths from there are supported.
outline <- function(sheet, support, original, start = NULL) {
  ends <- c(
    max(sheet$u[1], support$lower$x[1]),
    min(max(sheet$u), max(support$lower$x))
  )
  u <- seq(ends[1], ends[2], length.out = 1000)
  s <- support_at(support, u)
  s <- list(pmax(s[[1]], sheet$s[1]), pmin(s[[2]], max(sheet$s)))
  open <- s[[1]] <= s[[2]]
  if (!is.null(start)) {
    s[[2]] <- pmin(s[[2]], min(support$gaps, Inf))
    open <- s[[1]] <= s[[2]] & is_supported(support, u, start)
  }
  s <- c(s[[1]][open], rev(s[[2]][open]))
  list(x = c(u[open], rev(u[open])) + original * s, y = s)
}

# The values of a sheet over a rectangular grid in (t, s).
shear <- function(sheet, values, t, rule) {
  vapply(
    seq_along(sheet$s),
    function(k) {
      if (sum(is.finite(values[, k])) < 2) {
        return(NA * t)
      }
      stats::approx(
        sheet$u,
        values[, k],
        t - sheet$s[k],
        rule = rule,
        na.rm = FALSE
      )$y
    },
    t
  )
}

draw_sheet <- function(sheet, options) {
  sheet <- colour_sheet(sheet, options)
  labels <- sheet$labels %||% axis_labels()
  if (!is.null(options$dots$log)) {
    abort(
      "A surface has linear axes. For its values, use `log10hazard = TRUE`."
    )
  }
  kept <- outline(
    sheet,
    if (options$cut_extrapolated) {
      sheet$support
    } else {
      box_support(sheet$u, sheet$s)
    },
    options$original
  )
  xlim <- range(if (options$original) kept$x else sheet$u)
  open_frame(
    options,
    list(
      main = sheet$title,
      x = if (options$original) labels$t else labels$u,
      y = labels$s
    ),
    xlim,
    range(sheet$s),
    xaxs = "i",
    yaxs = "i"
  )
  x <- if (options$original) {
    seq(xlim[1], xlim[2], length.out = 401)
  } else {
    sheet$u
  }
  on_grid <- function(values, rule) {
    if (options$original) shear(sheet, values, x, rule) else values
  }
  if (options$original && !options$rectangular_grid) {
    draw_parallelograms(sheet)
  } else {
    draw_cells(x, sheet, on_grid(sheet$z, 2))
  }
  if (options$contour_lines) {
    draw_contours(x, sheet, on_grid(sheet$shown, 1), options)
  }
  if (!is.null(sheet$evidence)) {
    draw_evidence(sheet$evidence, options$original)
  }
  mask_sheet(sheet, kept, options)
  graphics::box()
  if (options$show_legend) {
    draw_key(sheet$breaks, sheet$colours, sheet$log)
  }
  invisible(c(
    sheet[c("u", "s")],
    list(z = sheet$shown, breaks = sheet$breaks),
    if (!is.null(sheet$evidence)) list(evidence = sheet$evidence)
  ))
}

# Stipples and outlines where the band excludes no effect.
draw_evidence <- function(evidence, original) {
  z <- evidence$z
  dots <- which(z > 0 & row(z) %% 2 == 0 & col(z) %% 2 == 0, arr.ind = TRUE)
  s <- evidence$s[dots[, 2]]
  graphics::points(evidence$u[dots[, 1]] + original * s, s, pch = 16, cex = 0.3)
  if (any(z > 0, na.rm = TRUE) && any(z < 0, na.rm = TRUE)) {
    for (line in grDevices::contourLines(
      evidence$u,
      evidence$s,
      z,
      levels = 0
    )) {
      graphics::lines(line$x + original * line$y, line$y, lwd = 2)
    }
  }
}

draw_cells <- function(x, sheet, values) {
  is_even <- function(x) {
    diff(range(diff(x))) < 1e-9 * diff(range(x)) / length(x)
  }
  raster <- grDevices::dev.capabilities("rasterImage")$rasterImage
  graphics::image(
    x,
    sheet$s,
    array(shade_of(values, sheet$breaks), dim(values)),
    breaks = seq_along(sheet$breaks) - 0.5,
    col = sheet$colours,
    add = TRUE,
    useRaster = is_even(x) && is_even(sheet$s) && identical(raster, "yes")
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
  colours <- sheet$colours[shade_of(sheet$z, sheet$breaks)]
  graphics::polygon(c(u + s), c(s), col = colours, border = colours, lwd = 0.5)
}

draw_contours <- function(x, sheet, values, options) {
  values[!is.finite(values)] <- NA
  if (
    sum(!is.na(values)) > 1 &&
      diff(range(values, na.rm = TRUE)) > diff(sheet$breaks[1:2]) / 2
  ) {
    levels <- round_levels(
      range(values, na.rm = TRUE),
      options$contour_nlev,
      sheet$log
    )
    graphics::contour(
      x,
      sheet$s,
      values,
      levels = levels,
      add = TRUE,
      vfont = NULL,
      labels = format(
        levels,
        scientific = 3,
        trim = TRUE,
        drop0trailing = TRUE
      ),
      col = options$contour_col,
      labcex = options$contour_cex,
      lwd = options$lwd %||% 0.7,
      lty = options$lty %||% 1
    )
  }
}

# Painting over the surface gives a straight edge, where blank cells give
# stairs.
mask_sheet <- function(sheet, kept, options) {
  frame <- graphics::par("usr")
  cover_all_but <- function(shape, colour) {
    x <- grDevices::extendrange(r = range(frame[1:2], shape$x))
    y <- grDevices::extendrange(r = range(frame[3:4], shape$y))
    hole <- if (length(shape$x) > 2) lapply(shape, function(x) c(NA, x))
    graphics::polypath(
      c(x[c(1, 2, 2, 1)], hole$x),
      c(y[c(1, 1, 2, 2)], hole$y),
      col = colour,
      border = NA,
      rule = "evenodd"
    )
  }
  supported <- outline(sheet, sheet$support, options$original, sheet$start)
  if (!isTRUE(all.equal(supported, kept))) {
    if (can_blend()) {
      cover_all_but(supported, "#FFFFFF99")
    }
    graphics::polygon(supported$x, supported$y, lty = 2, border = "grey20")
  }
  cover_all_but(kept, "grey92")
}
