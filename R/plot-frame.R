# The frames of base graphics: layout, margins, axes and titles.

# The height of a line of the margins, in inches.
line_height <- function() {
  graphics::par("cin")[2] * graphics::par("cex") * graphics::par("mex")
}

# The size at which `text` takes at most `room` inches.
size_to_fit <- function(text, room, cex, font = 1) {
  if (length(text) == 0) {
    return(cex)
  }
  width <- max(graphics::strwidth(text, "inches", cex = cex, font = font))
  cex * max(min(1, 0.94 * room / width), 0.5)
}

# Two lines of about equal length.
in_two_lines <- function(text) {
  if (!is.character(text) || length(text) != 1 || grepl("\n", text)) {
    return(text)
  }
  spaces <- gregexpr(" ", text)[[1]]
  if (spaces[1] > 0) {
    at <- spaces[which.min(abs(spaces - nchar(text) / 2))]
    substr(text, at, at) <- "\n"
  }
  text
}

# The titles, at sizes that keep them whole in a small panel.
title_arguments <- function(labels, options, has_notes = FALSE) {
  margins <- graphics::par("mai")
  room <- graphics::par("pin") +
    2 * c(min(margins[c(2, 4)]), min(margins[c(1, 3)]))
  size <- graphics::par("cex.main")
  main <- labels$main
  if (
    graphics::par("mar")[3] >= 3 &&
      size_to_fit(main, room[1], size, 2) < 0.85 * size
  ) {
    main <- in_two_lines(main)
  }
  if (has_notes && is.character(main)) {
    count <- length(unlist(strsplit(main, "\n")))
    size <- min(size, max((graphics::par("mar")[3] - 1.2) / count, 0.7))
  }
  sizes <- mapply(
    size_to_fit,
    list(labels$x, labels$y),
    room,
    graphics::par("cex.lab")
  )
  list(
    main = main,
    xlab = labels$x %||% "",
    ylab = labels$y %||% "",
    cex.main = options$cex_main %||% size_to_fit(main, room[1], size, 2),
    cex.lab = options$cex_lab %||% min(sizes)
  )
}

# Opens the frame of a panel. The user's `dots` win over the panel, and over
# `...`.
open_frame <- function(panel, options, ...) {
  if (options$add) {
    return(invisible())
  }
  arguments <- c(
    list(type = "n", xlim = panel$xlim, ylim = panel$ylim),
    title_arguments(panel$labels, options, identical(panel$type, "sheet"))
  )
  arguments <- Reduce(
    utils::modifyList,
    list(list(...), options$dots),
    arguments
  )
  arguments$log <- panel$log %||% arguments$log
  keys <- c("xaxt", "yaxt")
  sides <- which(
    !keys %in% names(arguments) &
      graphics::par(keys) != "n" &
      !isFALSE(arguments$axes)
  )
  arguments[keys[sides]] <- "n"
  do.call(graphics::plot.default, c(list(NA, NA), arguments), quote = TRUE)
  style <- options$dots[grepl(
    "axis$|^(las|mgp|tcl|tck|family)$",
    names(options$dots)
  )]
  for (side in sides) {
    at <- graphics::axTicks(side)
    if (graphics::par(c("xlog", "ylog")[side])) {
      at <- round_levels(10^graphics::par("usr")[2 * side - 1:0], 6, log = TRUE)
    }
    do.call(graphics::axis, c(list(side, at, number_labels(at)), style))
  }
}

# Draws with a margin of at least so many `lines` on the left or the right
# `side`. The margin is then put back, and the coordinates stretched to stay
# true.
with_margin <- function(side, lines, options, draw) {
  margins <- graphics::par("mar")
  spare <- graphics::par("pin")[1] / line_height() / 2
  if (options$add || margins[side] >= lines - 1e-6 || spare < 1) {
    return(draw())
  }
  graphics::par(mar = replace(margins, side, min(lines, margins[side] + spare)))
  on.exit(graphics::par(mar = margins))
  draw()
  frame <- graphics::par("usr")
  inner <- graphics::par("plt")[1:2]
  ends <- c(graphics::grconvertX(0:1, "npc"), graphics::grconvertY(0:1, "npc"))
  on.exit()
  graphics::par(mar = margins)
  outer <- frame[1] +
    diff(frame[1:2]) * (graphics::par("plt")[1:2] - inner[1]) / diff(inner)
  graphics::par(usr = c(outer, frame[3:4]))
  graphics::clip(ends[1], ends[2], ends[3], ends[4])
}

# Draws each item in a panel: of the user's layout if there is one, else of
# ours, whose panels are as large as the device allows.
in_layout <- function(items, draw, add = FALSE, margins = NULL) {
  count <- length(items)
  if (count > 1 && !add && all(graphics::par("mfrow") == 1)) {
    saved <- graphics::par(c(
      "mfrow",
      "cex",
      "mex",
      "mar",
      "mgp",
      "tcl",
      "cex.main"
    ))
    on.exit(graphics::par(saved))
    rows <- seq_len(count)
    device <- graphics::par("din")
    sides <- pmin(device[1] / ceiling(count / rows), device[2] / rows)
    rows <- which.max(sides)
    graphics::par(mfrow = c(rows, ceiling(count / rows)))
    size <- max(sides) / graphics::par("cin")[2] / 17
    graphics::par(
      cex = min(size, 1),
      mar = margins %||% c(3.1, 3.1, 3.4, 2.2),
      mgp = c(1.8, 0.5, 0),
      tcl = -0.3,
      cex.main = 1
    )
  }
  lapply(items, draw)
}

can_blend <- function() {
  isTRUE(grDevices::dev.capabilities("semiTransparency")$semiTransparency)
}

draw_mark <- function(mark) {
  if (!is.null(mark)) {
    graphics::points(
      mark,
      pch = 21,
      bg = "white",
      cex = 1.3,
      lwd = 2,
      xpd = TRUE
    )
  }
}
