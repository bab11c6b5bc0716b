# The colours of a surface, and their key.

# A sheet is a list of `u`, `s` and `z`, and perhaps `title`, `labels` and the
# `support` of the data. This adds what is `shown`, and its colours.
colour_sheet <- function(sheet, options) {
  if (min(dim(sheet$z)) < 2) {
    abort("A surface needs two points or more along each axis of its grid.")
  }
  if (is.null(sheet$support) || !is.null(options$tmax)) {
    sheet$support <- box_support(sheet$u, sheet$s, options$tmax %||% Inf)
  }
  sheet$shown <- sheet$z
  if (options$cut_extrapolated) {
    points <- list(sheet$u[row(sheet$z)], sheet$s[col(sheet$z)])
    sheet$shown[!is_supported(sheet$support, points[[1]], points[[2]])] <- NA
  }
  if (!any(is.finite(sheet$shown))) {
    abort(
      "Nothing is left to draw. Check the grid and `tmax`, or set ",
      "`cut_extrapolated = FALSE`."
    )
  }
  values <- sheet$scale_values %||% sheet$shown
  is_free <- is.null(options$breaks %||% options$zlim)
  sheet$log <- is_free &&
    (identical(sheet$no_effect, 1) ||
      (isTRUE(sheet$may_be_steep) && is_steep(values)))
  # No effect lies in the middle of the scale.
  if (!is.null(sheet$no_effect)) {
    values <- c(values, if (sheet$log) 1 / values else -values)
  }
  sheet$breaks <- if (sheet$log) {
    exp(even_breaks(log(values), options$n_shades))
  } else {
    options$breaks %||% even_breaks(options$zlim %||% values, options$n_shades)
  }
  palette <- options$col_palette %||%
    if (is.null(sheet$no_effect)) rising_colours else diverging_colours
  shades <- length(sheet$breaks) - 1
  sheet$colours <- check_colours(palette(shades), "col_palette(n)")
  if (length(sheet$colours) != shades) {
    abort("`col_palette(n)` must return n colours.")
  }
  sheet
}

rising_colours <- function(n) {
  grDevices::hcl.colors(n + n %/% 6, "YlOrRd", rev = TRUE)[1:n]
}

diverging_colours <- function(n) {
  grDevices::hcl.colors(n + 2 * (n %/% 6), "Blue-Red 3")[n %/% 6 + 1:n]
}

# Sheets that are compared take their colours from the values of all.
on_one_scale <- function(sheets, options) {
  shown <- lapply(sheets, function(sheet) colour_sheet(sheet, options)$shown)
  values <- range(unlist(shown), finite = TRUE)
  lapply(sheets, c, list(scale_values = values))
}

even_breaks <- function(values, shades) {
  limits <- range(values, finite = TRUE)
  slack <- max(1e-6 * abs(limits), 1e-300)
  if (diff(limits) < slack) {
    limits <- limits + c(-1, 1) * max(slack, 1e-9 * (slack == 1e-300))
  }
  seq(limits[1], limits[2], length.out = shades + 1)
}

# Round values in a range, on a linear or a logarithmic scale.
round_levels <- function(limits, count, log) {
  if (log) {
    grDevices::axisTicks(log10(limits), TRUE, nint = count)
  } else {
    pretty(limits, count)
  }
}

shade_of <- function(values, breaks) {
  findInterval(values, breaks, all.inside = TRUE)
}

# The key lives in the right margin as it is. Widening the margin and restoring
# it would shift everything that the user adds afterwards.
draw_key <- function(breaks, colours, log = FALSE) {
  margin <- graphics::par("mar")[4]
  line <- graphics::par("cin")[2] * graphics::par("cex") * graphics::par("mex")
  inside <- if (margin < 1.7) -2 else 0
  edge <- graphics::grconvertX(1, "npc", "inches")
  x <- graphics::grconvertX(edge + line * (inside + c(0.3, 0.85)), "inches")
  height <- function(value) {
    scale <- if (log) base::log else identity
    ends <- scale(range(breaks))
    graphics::grconvertY((scale(value) - ends[1]) / diff(ends), "npc")
  }
  y <- height(breaks)
  graphics::rect(
    x[1],
    y[-length(y)],
    x[2],
    y[-1],
    col = colours,
    border = colours,
    xpd = TRUE
  )
  graphics::rect(x[1], y[1], x[2], y[length(y)], lwd = 0.7, xpd = TRUE)
  ticks <- round_levels(range(breaks), 5, log)
  ticks <- ticks[is_within(ticks, range(breaks))]
  level <- margin >= 4
  graphics::axis(
    4,
    height(ticks),
    format(ticks, scientific = 3, trim = TRUE, drop0trailing = log),
    pos = x[2],
    lwd = 0,
    lwd.ticks = 0.7,
    tcl = -0.15,
    las = as.integer(level),
    mgp = c(0, if (level) 0.3 else 0, 0),
    cex.axis = 0.8,
    padj = if (level) NA else -0.2
  )
}
