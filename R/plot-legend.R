# Legends and colour keys in base graphics.

# The lines of margin that a key needs.
key_lines <- 2.1

# `scale` is from colour_sheets(). An end is pointed if `values` go beyond it.
draw_key <- function(scale, values = NULL) {
  line <- line_height()
  limits <- range(scale$breaks)
  edge <- graphics::grconvertX(1, "npc", "inches")
  across <- function(lines) graphics::grconvertX(edge + line * lines, "inches")
  shares <- to_unit(values, limits, scale$is_log)
  is_beyond <- c(
    any(shares < -0.01, na.rm = TRUE),
    any(shares > 1.01, na.rm = TRUE)
  )
  ends <- 0:1 + c(0.03, -0.03) * is_beyond
  height <- function(value) {
    graphics::grconvertY(
      from_unit(to_unit(value, limits, scale$is_log), ends),
      "npc"
    )
  }
  x <- across(c(0.15, 0.5))
  y <- height(scale$breaks)
  colours <- scale$colours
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
  for (end in which(is_beyond)) {
    graphics::polygon(
      c(x, mean(x)),
      graphics::grconvertY(c(ends[end], ends[end], end - 1), "npc"),
      col = colours[c(1, length(colours))[end]],
      lwd = 0.7,
      xpd = TRUE
    )
  }
  ticks <- round_levels(limits, 5, scale$is_log)
  labels <- number_labels(ticks)
  width <- max(graphics::strwidth(labels, "inches", cex = 0.75), 0) / line
  is_level <- graphics::par("mar")[4] >= width + 1.8
  graphics::axis(
    4,
    height(ticks),
    labels,
    pos = x[2],
    lwd = 0,
    lwd.ticks = 0.7,
    tcl = -0.1,
    las = as.integer(is_level),
    mgp = c(0, if (is_level) 0.25 else 0, 0),
    cex.axis = 0.75,
    padj = if (is_level) NA else -0.35
  )
  graphics::text(
    across(if (is_level) width + 1.35 else 1.75),
    graphics::grconvertY(0.5, "npc"),
    scale$title %||% "",
    srt = 90,
    cex = size_to_fit(scale$title, 1.25 * graphics::par("pin")[2], 0.8),
    xpd = TRUE
  )
}

# Where a legend hides no curve: its `corner`, `ncol` and `cex`, and the `ylim`
# that makes room for it, unless that is `fixed`.
place_legend <- function(panel, fixed) {
  legend <- panel$legend
  frame <- graphics::par("pin")
  cex <- size_to_fit(c(legend$text, legend$title), 0.7 * frame[1], 0.8)
  letter <- graphics::par("cin") * graphics::par("cex") * cex
  width <- function(text) {
    max(graphics::strwidth(text %||% "", "inches", cex = cex))
  }
  count <- length(legend$text)
  tries <- expand.grid(
    corner = c(
      "topright",
      "topleft",
      "bottomright",
      "bottomleft",
      "top",
      "bottom"
    ),
    ncol = unique(ceiling(count / count:1)),
    room = if (fixed) 1 else 1 / seq(1, 0.5, -0.05),
    stringsAsFactors = FALSE
  )
  wide <- pmax(
    tries$ncol * (width(legend$text) + 3.2 * letter[1]),
    width(legend$title)
  ) +
    letter[1]
  wide <- wide / frame[1] + 0.01
  high <- (ceiling(count / tries$ncol) + length(legend$title) + 0.8) *
    letter[2] /
    frame[2]
  left <- (1 - wide) *
    (0.5 + (grepl("right", tries$corner) - grepl("left", tries$corner)) / 2)
  low <- (1 - high) * grepl("top", tries$corner)
  points <- occupied_points(panel)
  hidden <- vapply(
    seq_len(nrow(tries)),
    function(k) {
      # Axes reach 4% beyond their limits.
      x <- (points$x + 0.04) / 1.08
      y <- (points$y / tries$room[k] + 0.04) / 1.08
      sum(
        x > left[k] & x < left[k] + wide[k] & y > low[k] & y < low[k] + high[k],
        na.rm = TRUE
      )
    },
    0
  )
  best <- tries[which.min(hidden + 1e6 * (wide > 1)), ]
  c(
    best,
    list(
      cex = cex,
      ylim = from_unit(c(0, best$room), panel$ylim, is_log(panel, "y"))
    )
  )
}

# Points all over the curves and bands of a panel, as shares of its axes.
occupied_points <- function(panel) {
  x <- seq(0, 1, 0.004)
  heights <- lapply(panel$curves, function(curve) {
    along <- function(y) {
      y <- to_unit(y, panel$ylim, is_log(panel, "y"))
      if (sum(is.finite(y)) < 2) {
        return(NA * x)
      }
      stats::approx(
        to_unit(curve$x, panel$xlim, is_log(panel, "x")),
        y,
        x,
        ties = mean
      )$y
    }
    ends <- lapply(
      curve[
        if (isTRUE(panel$bands)) c("lower", "upper") else c("value", "value")
      ],
      along
    )
    c(along(curve$value), ends[[1]] + outer(ends[[2]] - ends[[1]], 0:4 / 4))
  })
  y <- unlist(heights, use.names = FALSE)
  list(x = rep_len(x, length(y))[!is.na(y)], y = y[!is.na(y)])
}

draw_legend <- function(legend, style, place) {
  do.call(
    graphics::legend,
    c(
      list(
        place$corner,
        legend = legend$text,
        title = legend$title,
        bty = "n",
        seg.len = 1.5,
        inset = 0.01,
        x.intersp = 0.6
      ),
      place[c("ncol", "cex")],
      style
    )
  )
}
