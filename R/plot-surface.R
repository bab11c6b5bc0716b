#' Draw any surface over two time scales
#'
#' Draws a matrix or a function as [plot.lexishaz()] draws a hazard: a true
#' hazard, say, or an incidence from [cuminc2ts()].
#'
#' @param u,s Numeric vectors: increasing points along each axis.
#' @param z Numeric matrix with a row per `u` and a column per `s`, or a
#'   vectorised function of `(u, s)`.
#' @param plot_options List of [options][plot_options] for surfaces.
#' @param ... More options, or graphical parameters for the frame.
#' @return Invisibly, a list of `u`, `s`, `z` and the `breaks` of the colours.
#' @examples
#' plot_surface(0:40, 0:20, function(u, s) exp(u / 40 + s / 10), tmax = 45)
#' @export
plot_surface <- function(u, s, z, plot_options = list(), ...) {
  u <- check_breaks(u, "u")
  s <- check_breaks(s, "s")
  if (is.function(z)) {
    z <- evaluating("`z`", outer(u, s, z))
  }
  if (!is.numeric(z) || !identical(dim(z), c(length(u), length(s)))) {
    refuse(
      z,
      "z",
      paste("a function, or a", length(u), "by", length(s), "matrix")
    )
  }
  options <- read_plot_options(plot_options, list(...))
  warn_unused(options, c("surface", "rate"))
  sheet <- list(u = u, s = s, z = scale_hazard(z, options))
  draw_figure(sheet_panels(list(sheet), options), options)
}
