# A diagnosis in ggplot2. Its stretches are equally wide, as in base graphics.

# Places the stretches of each `panel` after those of the one before, so that
# one free scale can label them all.
lay_stretches <- function(from, to, panel, angle = 90) {
  edges <- lapply(split(c(from, to), c(panel, panel)), function(x) {
    sort(unique(x))
  })
  starts <- cumsum(lengths(edges) + 5) - lengths(edges)
  place <- function(x) {
    unsplit(
      Map(
        function(x, edges, start) start + match(x, edges),
        split(x, panel),
        edges,
        starts
      ),
      panel
    )
  }
  list(
    from = place(from),
    to = place(to),
    scale = list(
      breaks = sequence(lengths(edges), starts + 1),
      labels = unlist(lapply(edges, format_apart, 2), use.names = FALSE),
      minor_breaks = NULL,
      guide = ggplot2::guide_axis(check.overlap = TRUE, angle = angle)
    )
  )
}

in_order <- function(x) factor(x, unique(x))

gg_counts <- function(table, about) {
  axes <- vapply(about$labels[table$axis], paste, "", collapse = " ")
  table$panel <- in_order(
    if (is.null(table$cause)) axes else paste0(table$cause, "\n", axes)
  )
  laid <- lay_stretches(table$from, table$to, table$panel)
  data <- data.frame(table, count_ratios(table), x = laid$from + 0.5)
  ggplot2::ggplot(data, aesthetics(x = "x", y = "value")) +
    ggplot2::geom_hline(yintercept = 1, linetype = 3, colour = "grey40") +
    ggplot2::geom_linerange(aesthetics(
      ymin = "lower",
      ymax = "upper",
      colour = "misfit"
    )) +
    ggplot2::geom_point(aesthetics(colour = "misfit")) +
    ggplot2::scale_colour_manual(
      values = c("FALSE" = ink, "TRUE" = alarm),
      guide = "none"
    ) +
    do.call(
      ggplot2::scale_x_continuous,
      c(laid$scale, list(expand = c(0, 0.6)))
    ) +
    ggplot2::scale_y_log10(labels = number_labels) +
    ggplot2::facet_wrap(
      "panel",
      ncol = if (is.null(table$cause)) 1 else length(unique(axes)),
      scales = "free"
    ) +
    ggplot2::labs(x = NULL, y = "Observed / expected events")
}

gg_comparison <- function(table, about) {
  shown <- about_comparison(table, about)
  table$curve <- in_order(table$cause %||% "Fitted")
  names <- c(levels(table$curve), shown$peer)
  table$peer <- shown$peer
  ggplot2::ggplot(table, aesthetics(x = "s", group = "curve")) +
    ggplot2::geom_line(aesthetics(y = "fitted", colour = "curve")) +
    ggplot2::geom_step(
      aesthetics(y = "observed", colour = "peer"),
      linewidth = 0.25
    ) +
    ggplot2::scale_colour_manual(
      NULL,
      values = c(
        about$colours %||% comparison_colours(length(names) - 1),
        "black"
      ),
      limits = names
    ) +
    ggplot2::coord_cartesian(shown$xlim) +
    ggplot2::labs(x = about$labels$s, y = shown$quantity)
}

gg_residuals <- function(table, about) {
  table$panel <- in_order(table$cause %||% "Residuals")
  u <- lay_stretches(table$u_from, table$u_to, table$panel)
  s <- lay_stretches(table$s_from, table$s_to, table$panel, NULL)
  data <- data.frame(
    table,
    left = u$from,
    right = u$to,
    low = s$from,
    high = s$to
  )
  scale <- residual_scale()
  ends <- range(scale$breaks)
  ggplot2::ggplot(data) +
    ggplot2::geom_rect(
      aesthetics(
        xmin = "left",
        xmax = "right",
        ymin = "low",
        ymax = "high",
        fill = "z"
      ),
      colour = "white"
    ) +
    ggplot2::scale_fill_gradientn(
      wrapped(scale$title, 12),
      colours = scale$colours,
      limits = ends,
      oob = function(z, ...) pmin(pmax(z, ends[1]), ends[2])
    ) +
    do.call(ggplot2::scale_x_continuous, c(u$scale, list(expand = c(0, 0)))) +
    do.call(ggplot2::scale_y_continuous, c(s$scale, list(expand = c(0, 0)))) +
    ggplot2::facet_wrap("panel", ncol = 1, scales = "free") +
    ggplot2::labs(
      x = about$labels$across %||% about$labels$u,
      y = about$labels$s
    )
}
