# Linear effects in base graphics.

draw_forest <- function(panel, options) {
  terms <- panel$terms
  room <- 0.42 * graphics::par("fin")[1]
  is_long <- graphics::strwidth(terms, "inches", 0.9) > room & panel$horizontal
  if (graphics::par("pin")[2] > 1.8 * length(terms) * line_height()) {
    terms[is_long] <- vapply(terms[is_long], in_two_lines, "")
  }
  size <- min(
    size_to_fit(terms, room, 0.9),
    graphics::par("pin")[2] / length(terms) / line_height()
  )
  lines <- max(graphics::strwidth(terms, "inches", size)) / line_height() + 1
  with_margin(2, lines * panel$horizontal, options, function() {
    at <- seq_along(terms)
    turned <- function(effect) {
      if (panel$horizontal) list(effect, at) else list(at, effect)
    }
    ours <- if (panel$horizontal) {
      list(yaxt = "n", yaxs = "i")
    } else {
      list(xaxt = "n", xaxs = "i")
    }
    do.call(open_frame, c(list(panel, options), ours), quote = TRUE)
    style <- panel$style
    level <- stats::setNames(
      list(panel$level),
      if (panel$horizontal) "v" else "h"
    )
    do.call(graphics::abline, c(level, lty = 3, col = "grey40"))
    # An infinite limit would hide its whole line.
    convert <- if (panel$horizontal) {
      graphics::grconvertX
    } else {
      graphics::grconvertY
    }
    frame <- convert(c(-0.05, 1.05), "npc")
    do.call(
      graphics::segments,
      c(
        turned(pmax(panel$effects$conf.low, min(frame))),
        turned(pmin(panel$effects$conf.high, max(frame))),
        list(col = style$line),
        style[c("lwd", "lty")]
      )
    )
    do.call(
      graphics::points,
      c(
        turned(panel$effects$estimate),
        list(pch = options$pch, col = style$col)
      )
    )
    if (panel$horizontal) {
      graphics::mtext(
        terms,
        2,
        0.4,
        at = at,
        las = 1,
        cex = size * graphics::par("cex")
      )
    } else {
      label_columns(terms)
    }
  })
}

# axis() would drop the labels that overlap; these are slanted.
label_columns <- function(terms) {
  x <- seq_along(terms)
  graphics::axis(1, x, labels = FALSE)
  for (labels in list(terms, vapply(terms, in_two_lines, ""))) {
    if (max(graphics::strwidth(labels, cex = 0.9)) < 0.95) {
      size <- 0.9 * graphics::par("cex")
      return(graphics::mtext(labels, 1, 0.5, at = x, padj = 1, cex = size))
    }
  }
  size <- size_to_fit(terms, 0.8 * graphics::par("mai")[1] / sin(pi / 4), 0.9)
  below <- graphics::grconvertY(0, "npc", "inches") - 0.8 * line_height()
  graphics::text(
    x,
    graphics::grconvertY(below, "inches"),
    terms,
    srt = 45,
    adj = c(1, 0.5),
    cex = size,
    xpd = TRUE
  )
}
