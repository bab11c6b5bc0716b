# The panels of a diagnosis.

# Stretches are drawn equally wide, since most of them may lie just after time
# 0.
label_edges <- function(side, edges) {
  graphics::axis(side, seq_along(edges) - 1, format_apart(edges, 2))
}

draw_counts <- function(table, about) {
  x <- seq_len(nrow(table)) - 0.5
  limits <- cbind(
    stats::qgamma(0.025, table$observed),
    table$observed,
    stats::qgamma(0.975, table$observed + 1)
  ) /
    table$expected
  limits <- pmin(pmax(limits, 1e-3), 1e3)
  graphics::plot.default(
    NA,
    xlim = c(0, nrow(table)),
    ylim = range(limits, 0.9, 1.1, finite = TRUE),
    log = "y",
    xaxt = "n",
    main = table$cause[1],
    xlab = about$labels[[table$axis[1]]],
    ylab = "Observed / expected events"
  )
  label_edges(1, c(table$from[1], table$to))
  graphics::abline(h = 1, lty = 3, col = "grey40")
  colours <- ifelse(table$misfit, alarm, ink)
  graphics::segments(x, limits[, 1], x, limits[, 3], col = colours, lwd = 1.5)
  graphics::points(x, limits[, 2], pch = 19, col = colours)
}

draw_comparison <- function(table, about) {
  curves <- if (is.null(table$cause)) {
    list(Fitted = table)
  } else {
    split(table, factor(table$cause, unique(table$cause)))
  }
  # A long, empty tail would squeeze the curves against the axis.
  change <- abs(table$observed - curves[[1]]$observed[1])
  last <- min(table$s[change >= 0.99 * max(change)])
  graphics::plot.default(
    NA,
    xlim = c(
      table$s[1],
      if (last < table$s[1] + diff(range(table$s)) / 3) last else max(table$s)
    ),
    ylim = range(table$observed, table$fitted, finite = TRUE),
    xlab = about$labels$s,
    ylab = if (is.null(table$cause)) "Survival" else "Cumulative incidence"
  )
  colours <- c(alarm, ink, grDevices::hcl.colors(length(curves), "Dark 3"))
  for (k in seq_along(curves)) {
    graphics::lines(
      curves[[k]]$s,
      curves[[k]]$fitted,
      col = colours[k],
      lwd = 2
    )
    graphics::lines(curves[[k]]$s, curves[[k]]$observed, type = "s")
  }
  peer <- if (about$has_intervals) {
    "Life table"
  } else if (is.null(table$cause)) {
    "Kaplan-Meier"
  } else {
    "Aalen-Johansen"
  }
  lines <- lapply(curves, function(curve) {
    data.frame(x = curve$s, value = curve$fitted)
  })
  draw_legend(
    c(lines, stats::setNames(lines[1], peer)),
    list(
      col = c(colours[seq_along(curves)], "black"),
      lwd = rep(2:1, c(length(curves), 1))
    )
  )
}

draw_residuals <- function(table, about) {
  u <- sort(unique(c(table$u_from, table$u_to)))
  s <- sort(unique(c(table$s_from, table$s_to)))
  graphics::plot.default(
    NA,
    xlim = c(0, length(u) - 1),
    ylim = c(0, length(s) - 1),
    xaxs = "i",
    yaxs = "i",
    axes = FALSE,
    main = paste(c("Residuals", table$cause[1]), collapse = ": "),
    xlab = about$labels$u,
    ylab = about$labels$s
  )
  breaks <- seq(-4.5, 4.5)
  colours <- grDevices::hcl.colors(9, "Blue-Red 3")
  graphics::rect(0, 0, length(u), length(s), density = 15, col = "grey70")
  graphics::rect(
    match(table$u_from, u) - 1,
    match(table$s_from, s) - 1,
    match(table$u_to, u) - 1,
    match(table$s_to, s) - 1,
    col = colours[shade_of(table$z, breaks)],
    border = "white"
  )
  label_edges(1, u)
  label_edges(2, s)
  graphics::box()
  draw_key(breaks, colours)
}
