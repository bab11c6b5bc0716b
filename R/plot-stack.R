# Probabilities that add up to one, on top of each other.

# `rows` has `s`, `state` and `probability`, by time and then by state.
stack_panel <- function(rows, main, xlab, options) {
  states <- levels(rows$state)
  tops <- apply(matrix(rows$probability, length(states)), 2, cumsum)
  new_panel(
    "stack",
    list(main = main, x = xlab, y = "Probability"),
    options,
    layers = data.frame(
      x = rows$s,
      state = rows$state,
      lower = c(tops) - rows$probability,
      upper = c(tops)
    ),
    colours = rep_len(
      options$col %||% state_colours(length(states)),
      length(states)
    ),
    xlim = options$xlim %||% range(rows$s),
    ylim = options$ylim %||% 0:1,
    path = main
  )
}

# The colours of the states' curves, paler.
state_colours <- function(n) {
  grDevices::rgb(t(0.6 * grDevices::col2rgb(arm_colours(n)) / 255 + 0.4))
}

# Each layer is named where there is most room for that.
draw_stack <- function(panel, options) {
  open_frame(panel, options, xaxs = "i", yaxs = "i")
  layers <- split(panel$layers, panel$layers$state)
  for (k in seq_along(layers)) {
    x <- layers[[k]]
    graphics::polygon(
      c(x$x, rev(x$x)),
      c(x$lower, rev(x$upper)),
      col = panel$colours[k],
      border = NA
    )
  }
  graphics::box()
  for (name in names(layers)[options$show_legend]) {
    x <- layers[[name]]
    half <- min(
      0.55 * graphics::strwidth(name, cex = 0.9),
      0.49 * diff(range(x$x))
    )
    centres <- seq(min(x$x) + half, max(x$x) - half, length.out = 41)
    edges <- lapply(x[c("lower", "upper")], function(y) {
      matrix(
        stats::approx(
          x$x,
          y,
          outer(centres, c(-1, 0, 1) * half, `+`),
          rule = 2
        )$y,
        41
      )
    })
    room <- apply(edges$upper, 1, min) - apply(edges$lower, 1, max)
    # Of places that are about as good, the most central.
    best <- which.max(
      pmin(room, 0.7 * max(room) + 0.3 * min(room)) - 1e-4 * abs(-20:20)
    )
    middle <- (edges$lower[best, 2] + edges$upper[best, 2]) / 2
    if (any(x$upper - x$lower > 1e-6)) {
      graphics::text(centres[best], middle, name, cex = 0.9, xpd = TRUE)
    }
  }
}

stack_layers <- function(panels, options) {
  data <- gather(panels, function(panel) {
    data.frame(s = panel$layers$x, panel$layers)
  })
  layers <- list(
    layer_of(
      ggplot2::geom_ribbon,
      data,
      map = list(y = NULL, ymin = "lower", ymax = "upper", fill = "state")
    ),
    ggplot2::scale_fill_manual(
      name = NULL,
      values = panels[[1]]$colours,
      guide = if (options$show_legend) {
        ggplot2::guide_legend(reverse = TRUE)
      } else {
        "none"
      }
    )
  )
  list(data = data, layers = layers)
}
