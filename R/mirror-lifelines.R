#' Draw follow-up in the Lexis plane
#'
#' Draws each record as a line from entry to exit. A filled point marks an
#' event, and an open one censoring. Lines are vertical in the `(u, s)` plane
#' and diagonal in the `(t, s)` plane.
#'
#' @inheritParams prepare_data
#' @param u Numeric vector: the value of `t` at which `s` starts.
#' @param lines `TRUE` or `FALSE`: whether to draw the lines, or only the exits.
#' @param plot_options List of [options][plot_options]. `original = TRUE` gives
#'   the `(t, s)` plane, `tmax` adds a dashed line at that `t`, and `add = TRUE`
#'   draws on the present plot.
#' @param ... More options, or graphical parameters for the frame.
#' @return Invisibly, a data frame of the exits, `x` and `y`, and `event`.
#' @examples
#' some <- reccolon2ts[1:15, ]
#' with(some, plot_lifelines(timer, timesr, status, original = TRUE))
#' @export
plot_lifelines <- function(
  u,
  s_out,
  events,
  s_in = NULL,
  lines = TRUE,
  plot_options = list(),
  ...
) {
  options <- read_plot_options(plot_options, list(...))
  warn_unused(options, c("original", "col", "tmax"))
  followup <- read_records(list(
    u = u %||% numeric(),
    s_in = s_in,
    s_out = s_out,
    events = events
  ))
  warn_left_out(followup)
  records <- followup$records
  entry <- records$entry %||% 0
  x <- function(s) records$u + options$original * s
  labels <- axis_labels()
  panel <- new_panel(
    "lines",
    list(x = if (options$original) labels$t else labels$u, y = labels$s),
    options,
    xlim = options$xlim %||% range(x(entry), x(records$exit)),
    ylim = options$ylim %||% range(entry, records$exit)
  )
  open_frame(panel, options)
  colour <- options$col %||% ink
  if (length(colour) == followup$sample$count) {
    colour <- take_rows(colour, followup$sample$kept)
  }
  if (check_flag(lines, "lines")) {
    graphics::segments(
      x(entry),
      entry,
      x(records$exit),
      records$exit,
      col = colour,
      lwd = options$lwd %||% 1,
      lty = options$lty %||% 1
    )
  }
  exits <- data.frame(
    x = x(records$exit),
    y = records$exit,
    event = records$event
  )
  graphics::points(
    exits$x,
    exits$y,
    pch = ifelse(exits$event > 0, 16, 21),
    col = colour,
    bg = "white",
    cex = if (nrow(exits) > 100) 0.55 else 1
  )
  if (!is.null(options$tmax)) {
    s <- graphics::par("usr")[3:4]
    graphics::lines(options$tmax - (1 - options$original) * s, s, lty = 2)
  }
  invisible(exits)
}
