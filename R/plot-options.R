#' Options for plots
#'
#' The keys of `plot_options`. Each may also be given as an argument of its own,
#' as in `plot(fit, main = "Deaths")`. A key that is unknown, or that the kind
#' of plot has no use for, draws a warning.
#'
#' @section All plots:
#' * `main`, `xlab`, `ylab` (strings or expressions), `xlim`, `ylim` (two
#'   numbers), `cex_main`, `cex_lab`, `lwd`, `lty`: as in [graphics::par()].
#' * `loghazard`, `log10hazard` (`FALSE`): show the logarithm of the hazard.
#' * `per` (1, or that of the fit): show hazards per this much time, such as
#'   365.25 for data in days and hazards per year.
#'
#' Names and units come from `labels` and `unit` in [lexishaz()], from the
#' `label` attributes of columns, or from their names.
#'
#' @section Scales:
#' Colours, and the axes of curves, are logarithmic if the hazard spans more
#' than twentyfold. So is the axis of `s` if the hazard falls fivefold in its
#' first 2%. `log = ""` keeps axes linear, `log = "y"` makes a surface's `s`
#' logarithmic, and `breaks` or `zlim` set the colours.
#'
#' Panels that are compared share one scale. A surface is hatched where its
#' limits are far apart, as a note on it says. Colours span what is within the
#' data and not hatched; a pointed end of the key means that values go beyond
#' it.
#'
#' @section Surfaces:
#' * `original` (`FALSE`): use the `(t, s)` plane. There, `rectangular_grid`
#'   (`TRUE`) draws rectangles, and `FALSE` the grid's own parallelograms.
#' * `cut_extrapolated` (`TRUE`): hide what lies beyond the data. With `FALSE`
#'   it is drawn, paler and behind a dashed line. `tmax` (a number) puts the
#'   edge of the data at that `t`, in place of their outline. A cumulative
#'   quantity is also paler, or as a curve dotted, where its path from the start
#'   of `s` runs beyond the data.
#' * `midpoints` (`FALSE`): evaluate at the middles of the steps of `plot_grid`.
#' * `col_palette` (a function of the number of shades), `n_shades` (50), and
#'   `zlim` (two numbers) or `breaks` (increasing numbers); values beyond them
#'   get the outer colours.
#' * `show_legend` (`TRUE`): draw the colour key, or the legend of slices. The
#'   key sits in the right margin, and narrows the frame if that is under 2.1
#'   lines.
#' * `contour_lines` (`TRUE`), `contour_col`, `contour_cex` and `contour_nlev`.
#' * `surv_slices`, `cumhaz_slices` (`FALSE`): draw slices of survival, or of
#'   the cumulative hazard.
#' * `relative` (`FALSE`): divide the standard error by the hazard. With
#'   `log10hazard`, show the logarithm of that ratio.
#' * `theta`, `phi` (numbers): the angles of the perspective view.
#' * `along`: for a table over `t`, as in [predict.lexishaz()]. Surfaces follow
#'   each `"cohort"`, and curves at one `t` that `"period"`.
#'
#' @section Curves:
#' * `col`; `add_CI` (`TRUE`, but `FALSE` for over three slices), `col_CI` and
#'   `confidence` (0.95) for the band.
#' * `add` (`FALSE`): draw on the present plot, with its `per`.
#' * `rates`, `rug` (`FALSE`): with one time scale, add events over exposure in
#'   each bin (a triangle if off the scale), and a mark for each time with an
#'   event. `"effects"` have a rug by default.
#' * `term` (string): the one curve of `"effects"` or `"parts"` to draw.
#'
#' @section Comparisons:
#' * `difference` (`FALSE`): with a `reference`, show the difference of the
#'   hazards in place of their ratio.
#' * `simultaneous`: whether a band holds over the whole curve, or over the
#'   surface within the data. By default it does for surfaces, and not for
#'   curves.
#'
#' @section Covariates:
#' * `HR`: whether `"covariates"` and `"effects"` are hazard ratios, on a
#'   logarithmic axis, or their logarithms. By default ratios are drawn and
#'   logarithms returned; but `ylim`, `ylab` or `add` alone draw logarithms.
#' * `horizontal`: whether to draw a forest plot, or a column for each term. It
#'   is `TRUE` unless you give the limits or the label of an axis.
#' * `symmetric_CI` (`FALSE`): give ratios delta-method limits, in place of the
#'   exponentials of the limits of `beta`.
#' * `confidence`, `col_beta` and `pch`.
#'
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ 1, data = reccolon2ts, u = timer)
#' plot(fit, plot_options = list(original = TRUE, per = 365.25))
#' @name plot_options
NULL

check_label <- function(x, name) {
  if (!is.language(x) && !(is.atomic(x) && length(x) > 0)) {
    refuse(x, name, "a string or an expression")
  }
  x
}

check_limits <- function(x, name) check_numbers(x, name, 2)

check_colours <- function(x, name) {
  valid <- is.atomic(x) &&
    length(x) > 0 &&
    !inherits(try(grDevices::col2rgb(x), silent = TRUE), "try-error")
  if (!valid) {
    refuse(x, name, "a vector of colours")
  }
  x
}

check_symbols <- function(x, name) {
  if (!(is.numeric(x) || is.character(x)) || length(x) == 0) {
    refuse(x, name, "numbers or strings, as in par()")
  }
  x
}

checks_for <- function(check, ...) {
  lapply(stats::setNames(nm = c(...)), function(key) check)
}

plot_checks <- function() {
  c(
    checks_for(check_label, "main", "xlab", "ylab"),
    checks_for(check_limits, "xlim", "ylim", "zlim"),
    checks_for(check_positive, "cex_main", "cex_lab", "contour_cex", "per"),
    checks_for(check_numbers, "tmax", "theta", "phi"),
    checks_for(check_whole, "n_shades", "contour_nlev"),
    checks_for(check_symbols, "lwd", "lty", "pch"),
    checks_for(check_colours, "col", "col_CI", "col_beta", "contour_col"),
    checks_for(
      check_flag,
      "loghazard",
      "log10hazard",
      "original",
      "rectangular_grid",
      "cut_extrapolated",
      "midpoints",
      "show_legend",
      "contour_lines",
      "surv_slices",
      "cumhaz_slices",
      "relative",
      "add_CI",
      "add",
      "rates",
      "rug",
      "HR",
      "horizontal",
      "symmetric_CI",
      "difference",
      "simultaneous"
    ),
    list(
      col_palette = check_function,
      breaks = check_breaks,
      confidence = check_level,
      term = check_names,
      along = function(x, name) check_choice(x, name, c("cohort", "period"))
    )
  )
}

plot_defaults <- list(
  loghazard = FALSE,
  log10hazard = FALSE,
  per = 1,
  original = FALSE,
  rectangular_grid = TRUE,
  cut_extrapolated = TRUE,
  midpoints = FALSE,
  n_shades = 50,
  show_legend = TRUE,
  contour_lines = TRUE,
  contour_col = "grey15",
  contour_cex = 0.7,
  contour_nlev = 6,
  surv_slices = FALSE,
  cumhaz_slices = FALSE,
  relative = FALSE,
  theta = 130,
  phi = 22,
  add = FALSE,
  rates = FALSE,
  rug = FALSE,
  HR = FALSE,
  symmetric_CI = FALSE,
  difference = FALSE,
  confidence = 0.95,
  pch = 19
)

# What is left of `dots` goes to the function that opens the plot.
read_plot_options <- function(plot_options, dots = list()) {
  checks <- plot_checks()
  given <- check_named_list(plot_options, "plot_options")
  dots <- check_named_list(dots, "...")
  ours <- names(dots) %in% names(checks)
  given[names(dots)[ours]] <- dots[ours]
  options <- check_options(given, "plot_options", plot_defaults, checks)
  if (options$loghazard && options$log10hazard) {
    abort("Choose one of `loghazard` and `log10hazard`.")
  }
  used <- intersect(names(Filter(Negate(is.null), given)), names(checks))
  dots <- dots[!ours]
  is_known <- names(dots) %in% frame_keys()
  if (!all(is_known)) {
    warn(
      "Unknown and ignored: ",
      as_code(names(dots)[!is_known]),
      ". See `?plot_options`."
    )
  }
  c(options, list(dots = dots[is_known], given = used))
}

# What the functions that open a frame take.
frame_keys <- function() {
  c(
    get(".Pars", asNamespace("graphics")),
    names(formals(graphics::plot.default)),
    names(formals(get("persp.default", asNamespace("graphics")))),
    "line",
    "outer"
  )
}

# The time that the rates on each device are per.
rates_per <- new.env()

# A curve that is added takes the scale of the plot that it joins.
drawn_per <- function(per, options) {
  device <- as.character(grDevices::dev.cur())
  if (options$add) rates_per[[device]] %||% per else per
}

# The keys that each part of a plot reads.
option_groups <- list(
  frame = c("main", "xlab", "ylab", "xlim", "ylim", "cex_main", "cex_lab"),
  rate = c("per", "loghazard", "log10hazard"),
  edge = c("cut_extrapolated", "tmax"),
  colours = c("col_palette", "n_shades", "zlim", "breaks"),
  plane = c(
    "original",
    "rectangular_grid",
    "show_legend",
    paste0("contour_", c("lines", "col", "cex", "nlev"))
  ),
  curve = c("col", "add_CI", "col_CI", "confidence")
)

option_groups$surface <- with(option_groups, c(edge, colours, plane))

# `used` holds the keys, and the groups of keys, that a plot reads besides
# those of its frame and its lines.
warn_unused <- function(options, used, framed = !options$add) {
  used <- c(used, if (framed) "frame", "add", "lwd", "lty")
  unused <- setdiff(options$given, c(used, unlist(option_groups[used])))
  # A flag that is off asks for nothing.
  unused <- unused[!vapply(options[unused], isFALSE, NA)]
  warn_ignored(
    c(options[unused], if (!framed) options$dots),
    "by this kind of plot"
  )
}

read_gg_options <- function(plot_options, dots) {
  options <- read_plot_options(plot_options, dots)
  unused <- intersect(
    options$given,
    c("add", "rectangular_grid", "cex_main", "cex_lab")
  )
  is_used <- names(options$dots) %in% c("log", "zlab")
  warn_ignored(
    c(options[unused], options$dots[!is_used]),
    "by `autoplot()`; see `plot()`"
  )
  replace(options, "add", FALSE)
}
