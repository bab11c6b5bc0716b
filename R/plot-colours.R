# The colours of surfaces.
#
# A sheet is a list of `u`, `s` and `z`, and perhaps its `title`, `key`,
# `labels`, the `support` of the data, and where it is `uncertain`.

# Adds what is `shown`, and the values that are `telling`.
cut_sheet <- function(sheet, options) {
  if (min(dim(sheet$z)) < 2) {
    abort("A surface needs two points or more along each axis of its grid.")
  }
  if (is.null(sheet$support) || !is.null(options$tmax)) {
    last <- options$tmax %||% Inf
    sheet$support <- if (isTRUE(sheet$by_period)) {
      box_support(pmin(sheet$u, last), sheet$s)
    } else {
      box_support(sheet$u, sheet$s, last)
    }
  }
  has_data <- is_supported(
    sheet$support,
    sheet$u[row(sheet$z)],
    sheet$s[col(sheet$z)]
  )
  sheet$shown <- replace(sheet$z, options$cut_extrapolated & !has_data, NA)
  if (!any(is.finite(sheet$shown))) {
    abort(
      "Nothing is left to draw. Check the grid and `tmax`, or set ",
      "`cut_extrapolated = FALSE`."
    )
  }
  sheet$telling <- telling_values(
    sheet$shown,
    has_data & !(sheet$uncertain %||% FALSE)
  )
  sheet
}

# Gives sheets that are compared one scale: its `breaks`, its `colours`, and
# whether it `is_log`.
colour_sheets <- function(sheets, options) {
  sheets <- lapply(sheets, cut_sheet, options)
  first <- sheets[[1]]
  values <- unlist(lapply(sheets, `[[`, "telling"))
  # What grows from zero needs logarithms only if most of it would be blank.
  is_piled <- isTRUE(first$may_pile_up) &&
    stats::median(values) < max(values) / 10
  if (is_piled) {
    values <- pmax(values, stats::quantile(values, 0.05))
  }
  is_log <- is.null(options$breaks %||% options$zlim) &&
    (identical(first$no_effect, 1) ||
      (any(first$may_be_steep, is_piled) && is_steep(values)))
  values <- range(values)
  # No effect lies in the middle of the scale.
  if (!is.null(first$no_effect)) {
    values <- c(values, if (is_log) 1 / values else -values)
  }
  breaks <- if (is_log) {
    exp(even_breaks(log(values), options$n_shades))
  } else {
    options$breaks %||% even_breaks(options$zlim %||% values, options$n_shades)
  }
  palette <- options$col_palette %||%
    if (is.null(first$no_effect)) rising_colours else diverging_colours
  colours <- check_colours(palette(length(breaks) - 1), "col_palette(n)")
  if (length(colours) != length(breaks) - 1) {
    abort("`col_palette(n)` must return n colours.")
  }
  # Dark red is the worst, of survival too.
  if (isTRUE(first$is_benefit) && is.null(options$col_palette)) {
    colours <- rev(colours)
  }
  scale <- list(
    breaks = breaks,
    colours = colours,
    is_log = is_log,
    title = first$key
  )
  lapply(sheets, c, list(scale = scale))
}

rising_colours <- function(n) {
  grDevices::hcl.colors(n + n %/% 6, "YlOrRd", rev = TRUE)[1:n]
}

diverging_colours <- function(n) {
  grDevices::hcl.colors(n + 2 * (n %/% 6), "Blue-Red 3")[n %/% 6 + 1:n]
}

arm_colours <- function(n) {
  others <- grDevices::palette.colors(9)[c(7, 4, 8, 2, 3, 1, 9)]
  unname(rep_len(c(ink, others), n))
}

slice_colours <- function(n) {
  grDevices::hcl.colors(n + ceiling(n / 6), "viridis")[seq_len(n)]
}

even_breaks <- function(values, shades) {
  limits <- range(values, finite = TRUE)
  slack <- max(1e-6 * abs(limits), 1e-300)
  if (diff(limits) < slack) {
    limits <- limits + c(-1, 1) * max(slack, 1e-9 * (slack == 1e-300))
  }
  seq(limits[1], limits[2], length.out = shades + 1)
}

shade_of <- function(values, breaks) {
  findInterval(values, breaks, all.inside = TRUE)
}
