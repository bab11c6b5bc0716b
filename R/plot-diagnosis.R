# The panels of a diagnosis.

diagnosis_kinds <- function(x, which_plot) {
  known <- c("counts", "survival", "residuals")
  kinds <- vapply(which_plot, check_choice, "", "which_plot", known)
  if (all(kinds == "residuals") && is.null(x$residuals)) {
    abort("\"residuals\" needs a fit over two time scales.")
  }
  kinds
}

# Observed over expected events, between its 95% limits.
count_ratios <- function(table) {
  counts <- cbind(
    lower = stats::qgamma(0.025, table$observed),
    value = table$observed,
    upper = stats::qgamma(0.975, table$observed + 1)
  )
  pmin(pmax(counts / table$expected, 1e-3), 1e3)
}

# What the fitted curves are held against, what they show, and the times to
# draw.
about_comparison <- function(table, about) {
  # A long, empty tail would squeeze the curves against the axis.
  first <- match(table$cause %||% 1, table$cause %||% 1)
  change <- abs(table$observed - table$observed[first])
  last <- min(table$s[change >= 0.99 * max(change)])
  list(
    peer = if (about$has_intervals) {
      "Life table"
    } else if (is.null(table$cause)) {
      "Kaplan-Meier"
    } else {
      "Aalen-Johansen"
    },
    quantity = about$quantity %||%
      if (is.null(table$cause)) "Survival" else "Cumulative incidence",
    xlim = c(
      table$s[1],
      if (last < table$s[1] + diff(range(table$s)) / 3) last else max(table$s)
    )
  )
}

comparison_colours <- function(count) {
  c(alarm, ink, grDevices::hcl.colors(count, "Dark 3"))[seq_len(count)]
}

residual_scale <- function() {
  list(
    breaks = seq(-4.5, 4.5),
    colours = grDevices::hcl.colors(9, "Blue-Red 3"),
    is_log = FALSE,
    title = "Standard deviations"
  )
}

# Stretches are drawn equally wide, since most of them may lie just after time
# 0.
label_edges <- function(side, edges) {
  graphics::axis(side, seq_along(edges) - 1, format_apart(edges, 2))
}

draw_counts <- function(table, about) {
  x <- seq_len(nrow(table)) - 0.5
  limits <- count_ratios(table)
  panel <- list(
    labels = list(
      main = table$cause[1],
      x = about$labels[[table$axis[1]]],
      y = "Observed / expected events"
    ),
    xlim = c(0, nrow(table)),
    ylim = range(limits, 0.9, 1.1, finite = TRUE),
    log = "y"
  )
  open_frame(panel, read_plot_options(list()), xaxt = "n")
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
  shown <- about_comparison(table, about)
  panel <- list(
    labels = list(x = about$labels$s, y = shown$quantity),
    xlim = shown$xlim,
    ylim = range(table$observed, table$fitted, finite = TRUE),
    curves = lapply(curves, function(curve) {
      data.frame(x = curve$s, value = curve$fitted)
    }),
    legend = list(text = c(names(curves), shown$peer))
  )
  place <- place_legend(panel, fixed = FALSE)
  open_frame(replace(panel, "ylim", place["ylim"]), read_plot_options(list()))
  colours <- about$colours %||% comparison_colours(length(curves))
  for (k in seq_along(curves)) {
    graphics::lines(panel$curves[[k]], col = colours[k], lwd = 2)
    graphics::lines(curves[[k]]$s, curves[[k]]$observed, type = "s")
  }
  style <- list(col = c(colours, "black"), lwd = rep(2:1, c(length(curves), 1)))
  draw_legend(panel$legend, style, place)
}

draw_residuals <- function(table, about) {
  u <- sort(unique(c(table$u_from, table$u_to)))
  s <- sort(unique(c(table$s_from, table$s_to)))
  panel <- list(
    labels = list(
      main = with_cause("Residuals", table$cause[1]),
      x = about$labels$across %||% about$labels$u,
      y = about$labels$s
    ),
    xlim = c(0, length(u) - 1),
    ylim = c(0, length(s) - 1)
  )
  scale <- residual_scale()
  options <- read_plot_options(list())
  with_margin(4, key_lines, options, function() {
    open_frame(panel, options, xaxs = "i", yaxs = "i", axes = FALSE)
    graphics::rect(0, 0, length(u), length(s), density = 15, col = "grey70")
    graphics::rect(
      match(table$u_from, u) - 1,
      match(table$s_from, s) - 1,
      match(table$u_to, u) - 1,
      match(table$s_to, s) - 1,
      col = scale$colours[shade_of(table$z, scale$breaks)],
      border = "white"
    )
    label_edges(1, u)
    label_edges(2, s)
    graphics::box()
    draw_key(scale, table$z)
  })
}
