# States as boxes and transitions as arrows, in a square from -1 to 1.

# Around a circle, no arrow has to cross a box.
diagram_panel <- function(transitions, states, unit, options) {
  count <- length(states)
  angle <- 1 - 2 * (seq_len(count) - 1) / count - (count == 4) / 4
  half <- c(0.36, 0.19) * min(1, 4.2 / count)
  spread <- function(x, half) {
    if (diff(range(x)) > 1e-9) {
      (1 - half) * (2 * to_unit(x, range(x)) - 1)
    } else {
      0 * x
    }
  }
  time <- transitions$time[match(states, transitions$from)]
  spent <- vapply(
    ifelse(time > 100, round(time), signif(time, 3)),
    format_count,
    ""
  )
  spent <- if (is.null(unit)) {
    paste("time:", spent)
  } else {
    paste0(spent, " person-", unit)
  }
  boxes <- data.frame(
    state = states,
    x = spread(cospi(angle), half[1]),
    y = spread(sinpi(angle), half[2]),
    text = paste0(
      vapply(states, wrapped, "", 18),
      ifelse(is.na(time), "", paste0("\n", spent))
    ),
    fill = rep_len(options$col %||% state_colours(count), count),
    row.names = NULL
  )
  boxes[c("left", "right")] <- list(boxes$x - half[1], boxes$x + half[1])
  boxes[c("low", "high")] <- list(boxes$y - half[2], boxes$y + half[2])
  is_loop <- transitions$from == transitions$to
  loops <- diagram_loops(transitions[is_loop, ], boxes, half)
  new_panel(
    "diagram",
    list(),
    options,
    boxes = boxes,
    arrows = rbind(
      if (!all(is_loop)) diagram_arrows(transitions[!is_loop, ], boxes, half),
      loops$heads
    ),
    loops = loops$lines,
    xlim = c(-1, 1),
    ylim = range(-1, 1, loops$lines$y)
  )
}

# A move into the same state is an arc on the outer side of its box: the
# `lines`, and the arrows that are their `heads`.
diagram_loops <- function(transitions, boxes, half) {
  arcs <- lapply(match(transitions$from, boxes$state), function(k) {
    angle <- seq(0.03, 0.97, length.out = 31)
    side <- if (boxes$y[k] < -1e-9) -1 else 1
    data.frame(
      state = boxes$state[k],
      x = boxes$x[k] - 0.4 * half[1] * cospi(angle),
      y = boxes$y[k] + side * half[2] * (1 + 1.3 * sinpi(angle))
    )
  })
  head_of <- function(arc, events) {
    places <- c(t(arc[c(30, 31, 16), c("x", "y")]))
    names(places) <- c("x", "y", "x_end", "y_end", "x_text", "y_text")
    data.frame(t(places), text = format_count(round(events)))
  }
  list(
    lines = do.call(rbind, arcs),
    heads = do.call(rbind, Map(head_of, arcs, transitions$events))
  )
}

diagram_arrows <- function(transitions, boxes, half) {
  ends <- lapply(transitions[c("from", "to")], function(x) {
    as.matrix(boxes[match(x, boxes$state), c("x", "y")])
  })
  step <- ends$to - ends$from
  left <- cbind(-step[, 2], step[, 1]) / sqrt(rowSums(step^2))
  # Arrows both ways run side by side.
  is_paired <- paste(transitions$to, "->", transitions$from) %in%
    rownames(transitions)
  inside <- 1.12 * pmin(half[1] / abs(step[, 1]), half[2] / abs(step[, 2]))
  at <- function(share, aside = 0) {
    unname(ends$from + share * step + (0.04 * is_paired + aside) * left)
  }
  # Each count sits on its arrow, as far from the other arrows as can be.
  shares <- 0.5 + c(0, -1, 1, -2, 2, -3, 3) / 9
  spots <- lapply(shares, function(share) {
    at(inside + share * (1 - 2 * inside), 0.05 * is_paired)
  })
  shafts <- do.call(
    rbind,
    lapply(0:40 / 40, function(share) at(inside + share * (1 - 2 * inside)))
  )
  best <- t(vapply(
    seq_along(inside),
    function(k) {
      others <- t(shafts[
        rep_len(seq_along(inside), nrow(shafts)) != k,
        ,
        drop = FALSE
      ])
      room <- vapply(
        spots,
        function(spot) min(colSums((others - spot[k, ])^2), 0.03),
        0
      )
      spots[[which.max(round(room, 4))]][k, ]
    },
    numeric(2)
  ))
  places <- cbind(at(inside), at(1 - inside), best)
  colnames(places) <- c("x", "y", "x_end", "y_end", "x_text", "y_text")
  data.frame(places, text = format_count(round(transitions$events)))
}

draw_diagram <- function(panel, options) {
  open_frame(panel, options, axes = FALSE)
  boxes <- panel$boxes
  arrows <- panel$arrows
  graphics::rect(
    boxes$left,
    boxes$low,
    boxes$right,
    boxes$high,
    col = boxes$fill,
    xpd = TRUE
  )
  width <- diff(graphics::grconvertX(
    c(boxes$left[1], boxes$right[1]),
    to = "inches"
  ))
  size <- size_to_fit(boxes$text, width, 1)
  graphics::text(boxes$x, boxes$y, boxes$text, cex = size, xpd = TRUE)
  for (arc in if (!is.null(panel$loops)) {
    split(panel$loops, panel$loops$state)
  }) {
    graphics::lines(arc$x, arc$y, lwd = options$lwd %||% 1.5, xpd = TRUE)
  }
  graphics::arrows(
    arrows$x,
    arrows$y,
    arrows$x_end,
    arrows$y_end,
    0.1,
    20,
    lwd = options$lwd %||% 1.5
  )
  half <- 0.6 * graphics::strwidth(arrows$text, cex = size)
  high <- 0.7 * graphics::strheight("0", cex = size)
  graphics::rect(
    arrows$x_text - half,
    arrows$y_text - high,
    arrows$x_text + half,
    arrows$y_text + high,
    col = "white",
    border = NA
  )
  graphics::text(
    arrows$x_text,
    arrows$y_text,
    arrows$text,
    cex = size,
    xpd = TRUE
  )
}

gg_diagram <- function(panel) {
  size <- min(3.5, 15 / nrow(panel$boxes))
  ggplot2::ggplot(panel$boxes) +
    ggplot2::geom_rect(
      aesthetics(
        xmin = "left",
        xmax = "right",
        ymin = "low",
        ymax = "high",
        fill = "fill"
      ),
      colour = "black",
      linewidth = 0.3
    ) +
    layer_of(
      ggplot2::geom_text,
      panel$boxes,
      size = size,
      map = list(label = "text")
    ) +
    (if (!is.null(panel$loops)) {
      layer_of(ggplot2::geom_path, panel$loops, map = list(group = "state"))
    }) +
    layer_of(
      ggplot2::geom_segment,
      panel$arrows,
      arrow = ggplot2::arrow(20, ggplot2::unit(0.1, "inches")),
      map = list(xend = "x_end", yend = "y_end")
    ) +
    layer_of(
      ggplot2::geom_label,
      panel$arrows,
      size = size,
      fill = "white",
      map = list(x = "x_text", y = "y_text", label = "text")
    ) +
    ggplot2::scale_fill_identity() +
    ggplot2::labs(title = panel$labels$main) +
    ggplot2::theme_void()
}
