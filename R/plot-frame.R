# What all plots share: frames, panels, labels and colours.

ink <- "#1F4E79"

alarm <- "#B2182B"

axis_labels <- function(fit = NULL) {
  describe <- function(axis, name) {
    note <- toString(c(if (!identical(name, axis)) name, fit$sample$unit))
    if (nzchar(note)) paste0(axis, " (", note, ")") else axis
  }
  name <- function(axis) {
    expr <- fit$sample$times[[axis]]
    if (!is.null(expr)) deparse1(expr, nlines = 1)
  }
  list(
    u = if (is.null(fit$sample$plane)) {
      describe("u", name("u"))
    } else {
      describe("t", name("t") %||% name("u"))
    },
    v = describe("v", name("v")),
    s = describe("s", name("s")),
    t = describe("t = u + s", NULL)
  )
}

with_cause <- function(title, cause) paste(c(title, cause), collapse = "\n")

# The arguments that title a plot. The user's win over those in `labels`.
frame_arguments <- function(options, labels, xlim, ylim) {
  utils::modifyList(
    Filter(
      Negate(is.null),
      list(
        xlim = options$xlim %||% xlim,
        ylim = options$ylim %||% ylim,
        main = options$main %||% labels$main,
        xlab = options$xlab %||% labels$x,
        ylab = options$ylab %||% labels$y,
        cex.main = options$cex_main,
        cex.lab = options$cex_lab
      )
    ),
    options$dots
  )
}

open_frame <- function(options, labels, xlim, ylim, ...) {
  if (!options$add) {
    arguments <- frame_arguments(options, labels, xlim, ylim)
    arguments <- utils::modifyList(list(type = "n", ...), arguments)
    do.call(graphics::plot.default, c(list(NA, NA), arguments), quote = TRUE)
  }
}

# Draws each item in a panel: of the user's layout if there is one, else of
# ours.
in_panels <- function(items, draw) {
  if (length(items) > 1 && all(graphics::par("mfrow") == 1)) {
    saved <- graphics::par(c("mfrow", "cex", "mex"))
    on.exit(graphics::par(saved))
    rows <- if (length(items) <= 2) 1 else floor(sqrt(length(items) + 1))
    graphics::par(mfrow = c(rows, ceiling(length(items) / rows)))
  }
  drawn <- Map(draw, items, names(items) %||% list(NULL))
  invisible(if (length(drawn) == 1) drawn[[1]] else drawn)
}

can_blend <- function() {
  isTRUE(grDevices::dev.capabilities("semiTransparency")$semiTransparency)
}

# Whether a linear scale would leave all but a peak blank.
is_steep <- function(values) {
  values <- values[is.finite(values)]
  length(values) > 0 && min(values) > 0 && max(values) > 20 * min(values)
}
