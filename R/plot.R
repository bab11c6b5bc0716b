#' Plot a fit
#'
#' Draws the hazard, or something derived from it, in base graphics. Plots leave
#' `par()` as it is, so they fit into `par(mfrow = )`, and `abline()`, `lines()`
#' and `legend()` work afterwards. What lies beyond the data is cut off.
#'
#' With one time scale the order of the arguments is also
#' `plot(x, which_plot, plot_grid, plot_options)`. With competing risks there is
#' a panel per cause.
#'
#' @param x,fitted_model A [fit][lexishaz-fit].
#' @param plot_grid The points to draw, as in [get_hazard_2d()], or `NULL` for a
#'   fine grid.
#' @param which_plot String: what to draw.
#'   * `"hazard"`, `"survival"`, `"cumhaz"`, `"SE"` (of the hazard), and with
#'     competing risks `"incidence"`: a curve for one time scale, and a coloured
#'     surface for two.
#'   * `"slices"`: the hazard along lines through the surface.
#'   * `"perspective"`: the surface in three dimensions.
#'   * `"covariates"`: the linear effects.
#'   * `"effects"`: the curves of [ps()] and [tv()] terms.
#'   * `"parts"`: the parts of an additive, varying-coefficient or ANOVA
#'     surface. This is the default for the last.
#'   * `"aic"`, `"bic"`: the criterion over the grid of a grid search.
#' @param where_slices Numeric vector, or `NULL` for a few among the events.
#' @param direction String. Slices with `"u"` fix `u` and run along `s`; with
#'   `"s"` they fix `s` and run along `t`.
#' @param plot_options List of [options][plot_options].
#' @param ... More options, or graphical parameters for the frame.
#' @param newdata Data frame with one row: the covariates for which to draw.
#'   `NULL` draws the baseline, but with a typical value, which the plot names,
#'   for a covariate like calendar year whose zero is far from its data.
#' @param confidence_lev Number between 0 and 1: the confidence level.
#' @return What was drawn, invisibly. For a surface that is a list of `u`, `s`,
#'   `z` and the `breaks` of its colours; for a curve, a data frame; and for a
#'   perspective view, the matrix for [grDevices::trans3d()].
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' plot(fit)
#' plot(fit, original = TRUE, per = 365.25)
#' plot(fit, which_plot = "slices", where_slices = c(100, 500, 1000))
#' plot(fit, "survival", newdata = data.frame(rx = "Lev", sex = "male"))
#' covariates_plot(fit, HR = TRUE)
#' @export
plot.lexishaz <- function(
  x,
  plot_grid = NULL,
  which_plot = c("hazard", "covariates", "SE", "slices", "survival", "cumhaz"),
  where_slices = NULL,
  direction = c("u", "s"),
  plot_options = list(),
  ...,
  newdata = NULL
) {
  fits <- cause_fits(x)
  chosen <- if (!missing(which_plot)) which_plot
  if (is.character(plot_grid)) {
    grid <- chosen
    chosen <- plot_grid
    plot_grid <- grid
  }
  if (is.list(where_slices) && count_scales(fits[[1]]) == 1) {
    plot_options <- where_slices
    where_slices <- NULL
  }
  default <- if (fits[[1]]$model$surface == "anova") "parts" else "hazard"
  kind <- check_choice(chosen %||% default, "which_plot", plot_kinds)
  options <- read_plot_options(plot_options, list(...))
  view <- list(
    grid = plot_grid,
    where = where_slices,
    newdata = newdata,
    direction = check_choice(direction, "direction", c("u", "s"))
  )
  if (kind == "incidence" && !has_causes(x)) {
    abort("\"incidence\" needs competing risks: a factor status in lexishaz().")
  }
  warn_unused_for(fits, kind, view, options, !missing(direction))
  if (kind %in% quantity_kinds && (kind == "survival" || options$surv_slices)) {
    return(invisible(plot_quantity(fits, NULL, kind, view, options)))
  }
  in_panels(fits, function(fit, cause) {
    switch(
      kind,
      covariates = plot_coefficients(fit, cause, options),
      effects = ,
      parts = plot_terms(fit, cause, kind, options),
      aic = ,
      bic = plot_profile(fit, kind, options),
      incidence = plot_quantity(fits, cause, kind, view, options),
      plot_quantity(list(fit), cause, kind, view, options)
    )
  })
}

quantity_kinds <- c(
  "hazard",
  "SE",
  "slices",
  "survival",
  "cumhaz",
  "perspective",
  "incidence"
)
plot_kinds <- c(quantity_kinds, "covariates", "effects", "parts", "aic", "bic")

# The quantity that a kind of plot shows, given the options that change it.
quantity_of <- function(kind, options) {
  if (options$surv_slices) {
    "survival"
  } else if (options$cumhaz_slices) {
    "cumhaz"
  } else {
    kind
  }
}

# How a quantity is drawn.
layout_of <- function(fits, kind, view, options) {
  if (count_scales(fits[[1]]) == 1) {
    "curve"
  } else if (
    any(
      kind == "slices",
      options$surv_slices,
      options$cumhaz_slices,
      !is.null(view$where)
    )
  ) {
    "slices"
  } else if (kind == "perspective") {
    kind
  } else {
    "surface"
  }
}

# The options that rescale a quantity.
scale_options <- function(quantity) {
  switch(
    quantity,
    survival = ,
    cumhaz = ,
    incidence = NULL,
    SE = c("rate", "relative"),
    "rate"
  )
}

warn_unused_for <- function(fits, kind, view, options, has_direction) {
  is_quantity <- kind %in% quantity_kinds
  layout <- if (is_quantity) layout_of(fits, kind, view, options) else kind
  quantity <- quantity_of(kind, options)
  used <- switch(
    layout,
    curve = c(
      "curve",
      "cut_extrapolated",
      "rug",
      if (quantity == "hazard") "rates"
    ),
    slices = c("curve", "edge", "col_palette", "show_legend"),
    perspective = c("edge", "colours", "theta", "phi"),
    surface = "surface",
    covariates = coefficient_options,
    effects = c("curve", "term", "HR"),
    parts = c(
      "curve",
      "term",
      if (fits[[1]]$model$surface == "anova") "surface"
    ),
    c("col", "surface")
  )
  if (is_quantity) {
    used <- c(
      used,
      scale_options(quantity),
      "midpoints",
      "surv_slices",
      "cumhaz_slices"
    )
  }
  warn_unused(options, used)
  warn_ignored(
    c(
      if (!is_quantity) list(plot_grid = view$grid, newdata = view$newdata),
      if (layout != "slices") {
        list(where_slices = view$where, direction = if (has_direction) TRUE)
      }
    ),
    "by this kind of plot"
  )
}

plot_quantity <- function(fits, cause, kind, view, options) {
  quantity <- new_quantity(fits, cause, kind, view$newdata, options)
  axes <- drawn_axes(fits, view$grid, options$midpoints)
  if (is.null(axes$u)) {
    if (kind %in% c("slices", "perspective")) {
      abort("\"", kind, "\" needs a fit over two time scales.")
    }
    return(plot_one_scale(fits, quantity, axes$s, options))
  }
  if (layout_of(fits, kind, view, options) == "slices") {
    return(plot_slices(fits, quantity, axes, view, options))
  }
  if (is.null(view$grid) && !options$original) {
    axes <- Map(zoom_axis, axes, options[c("xlim", "ylim")])
  }
  sheet <- quantity_sheet(fits, quantity, axes)
  if (kind == "perspective") {
    return(draw_perspective(sheet, options))
  }
  draw_sheet(sheet, options)
}

# The stretch of each axis that has both bins and splines.
drawn_domain <- function(fits) {
  domain <- shared_domain(fits)
  Map(
    function(limits, breaks) {
      c(max(limits[1], min(breaks)), min(limits[2], max(breaks)))
    },
    domain,
    fits[[1]]$model$data$breaks[names(domain)]
  )
}

drawn_axes <- function(fits, plot_grid, midpoints = FALSE, even = FALSE) {
  domain <- drawn_domain(fits)
  fine <- Map(
    function(ends, axis) {
      x <- seq(ends[1], ends[2], length.out = 161)
      bases <- lapply(fits, function(fit) fit$model$bases[[axis]])
      for (basis in Filter(is_warped, bases[!even])) {
        x <- c(x, points_along(basis, ends[2], 81))
      }
      x <- sort(x)
      x[c(TRUE, diff(x) > 1e-4 * diff(ends))]
    },
    domain,
    names(domain)
  )
  grid_axes(plot_grid, shared_domain(fits), fine, midpoints)
}

# As many points, on the part of the axis that is in view.
zoom_axis <- function(x, limits) {
  ends <- pmin(pmax(range(limits %||% x), min(x)), max(x))
  if (ends[1] < ends[2]) seq(ends[1], ends[2], length.out = length(x)) else x
}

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
    u = describe("u", name("u")),
    s = describe("s", name("s")),
    t = describe("t = u + s", NULL)
  )
}

# What to draw: a `title`, and a function `at` that gives `value`, `lower` and
# `upper` at points (u, s).
new_quantity <- function(fits, cause, kind, newdata, options) {
  kind <- quantity_of(kind, options)
  column <- switch(
    kind,
    survival = "survival",
    cumhaz = "cumhazard",
    incidence = paste0("cif_", cause),
    "hazard"
  )
  typical <- if (is.null(newdata)) typical_design(fits[[1]])
  designs <- if (is.null(newdata)) {
    rep(list(typical$design), length(fits))
  } else {
    one_person(fits, newdata)
  }
  at <- function(u, s) {
    points <- grid_points(fits, NULL, s, designs)
    points["u"] <- list(u)
    wanted <- list(level = options$confidence, se = TRUE)
    found <- predict_points(fits, points, wanted)
    if (kind == "SE") {
      return(list(value = scale_error(found, options)))
    }
    limits <- found[paste0(column, c("", "_lower", "_upper"))]
    names(limits) <- c("value", "lower", "upper")
    if (column == "hazard") lapply(limits, scale_hazard, options) else limits
  }
  baseline <- is.null(newdata) && length(fits[[1]]$estimates$border) > 0
  title <- quantity_title(kind, baseline && is.null(typical$values), options)
  start <- if (column != "hazard") fits[[1]]$model$bases$s[1]
  title <- paste0(
    title,
    if (isTRUE(start != 0)) paste(" from s =", format(start, digits = 4)),
    if (!is.null(typical$values)) paste(" at", typical$values)
  )
  is_rate <- column == "hazard" && !options$loghazard && !options$log10hazard
  list(
    at = at,
    title = title,
    cause = cause,
    start = start,
    is_hazard = column == "hazard",
    may_be_steep = is_rate && any(vapply(fits[[1]]$model$bases, is_warped, NA))
  )
}

# The baseline, except for columns like calendar year, whose zero is further
# from their data than those are wide. These take the `values` of one typical
# record, so that products and powers stay consistent.
typical_design <- function(fit) {
  design <- baseline_design(fit, 1)
  x <- fit$model$data$proportional
  far <- Filter(
    function(j) min(abs(range(x[, j]))) > diff(range(x[, j])),
    linear_columns(fit$model)
  )
  if (length(far) == 0) {
    return(list(design = design))
  }
  distances <- lapply(far, function(j) {
    abs(x[, j] - stats::median(x[, j])) / diff(range(x[, j]))
  })
  values <- x[which.min(Reduce(`+`, distances)), far, drop = FALSE]
  design$proportional[, far] <- values
  named <- paste(colnames(values), "=", vapply(values, format, "", digits = 5))
  list(design = design, values = enumerate(named, most = 2))
}

one_person <- function(fits, newdata) {
  if (!is.data.frame(newdata) || nrow(newdata) != 1) {
    refuse(newdata, "newdata", "a data frame with one row")
  }
  z <- covariates_in(newdata, fits) %||% fits[[1]]$coding$columns
  designs <- lapply(unname(fits), design_for, newdata, z)
  if (!all(is.finite(unlist(designs)))) {
    abort("`newdata` holds a covariate that is missing or out of range.")
  }
  designs
}

scale_hazard <- function(hazard, options) {
  hazard <- options$per * hazard
  if (options$loghazard) {
    return(log(hazard))
  }
  if (options$log10hazard) log10(hazard) else hazard
}

scale_error <- function(found, options) {
  ratio <- found$se_hazard / found$hazard
  if (options$relative) {
    return(scale_hazard(ratio / options$per, options))
  }
  if (options$loghazard) {
    return(ratio)
  }
  if (options$log10hazard) ratio / log(10) else options$per * found$se_hazard
}

quantity_title <- function(kind, baseline, options) {
  log <- c("log ", "log10 ")[c(options$loghazard, options$log10hazard)]
  base <- if (baseline) "baseline "
  per <- if (options$per != 1) paste(" per", format(options$per))
  title <- switch(
    kind,
    survival = paste0(base, "survival"),
    cumhaz = paste0(base, "cumulative hazard"),
    incidence = paste0(base, "cumulative incidence"),
    SE = if (options$relative) {
      paste0(log, "relative standard error")
    } else {
      paste0("standard error of the ", log, base, "hazard", per)
    },
    paste0(log, base, "hazard", per)
  )
  paste0(toupper(substr(title, 1, 1)), substring(title, 2))
}

with_cause <- function(title, cause) paste(c(title, cause), collapse = "\n")

quantity_sheet <- function(fits, quantity, axes) {
  points <- grid_points(fits, axes$u, axes$s)
  list(
    u = axes$u,
    s = axes$s,
    z = as_grid(quantity$at(points$u, points$s)$value, axes$s),
    title = with_cause(quantity$title, quantity$cause),
    may_be_steep = quantity$may_be_steep,
    start = quantity$start,
    labels = axis_labels(fits[[1]]),
    support = data_support(fits[[1]])
  )
}
