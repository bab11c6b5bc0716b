# The kinds of plot, and the options that each reads.

quantity_kinds <- c(
  "hazard",
  "SE",
  "slices",
  "survival",
  "cumhaz",
  "perspective",
  "incidence",
  "rmst"
)

plot_kinds <- c(quantity_kinds, "covariates", "effects", "parts", "aic", "bic")

plot_kind <- function(fits, kind, view, options) {
  is_pooled <- kind %in% c("survival", "rmst") || options$surv_slices
  if (kind %in% quantity_kinds && is_pooled) {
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

plot_quantity <- function(fits, cause, kind, view, options) {
  views <- panel_views(fits, row_views(fits, view))
  quantities <- Map(
    function(view, label) {
      quantity <- new_quantity(fits, cause, kind, view, options)
      c(
        quantity,
        list(
          label = label,
          u = view[["u"]],
          row = view$row,
          panel = view[["panel"]]
        )
      )
    },
    views,
    names(views) %||% list(NULL)
  )
  axes <- drawn_axes(fits, view$grid, options$midpoints)
  if (is.null(axes$u) && kind %in% c("slices", "perspective")) {
    abort("\"", kind, "\" needs a fit over two time scales.")
  }
  layout <- layout_of(fits, kind, view, options)
  if (layout == "curve") {
    return(plot_along_s(fits, quantities, axes$s, options))
  }
  if (layout == "slices") {
    panels <- vapply(quantities, function(quantity) quantity$panel %||% "", "")
    return(in_panels(
      split(quantities, factor(panels, unique(panels))),
      function(quantities, panel) {
        quantities[[1]]$heading <- quantities[[1]]$panel
        plot_slices(fits, quantities, axes, view, options)
      }
    ))
  }
  if (is.null(view$grid) && !options$original) {
    axes <- Map(zoom_axis, axes, options[c("xlim", "ylim")])
  }
  sheets <- lapply(quantities, quantity_sheet, fits = fits, axes, options)
  draw <- if (kind == "perspective") draw_perspective else draw_sheet
  in_panels(on_one_scale(sheets, options), function(sheet, label) {
    draw(sheet, options)
  })
}

# How a quantity is drawn.
layout_of <- function(fits, kind, view, options) {
  if (
    count_scales(fits[[1]]) == 1 ||
      (kind != "perspective" && draws_own_u(fits, view))
  ) {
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
    rmst = ,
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
      "show_legend",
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
      if (!is.null(view$reference)) "difference",
      if (layout %in% c("curve", "slices") || !is.null(view$reference)) {
        c("simultaneous", "confidence")
      },
      "midpoints",
      "surv_slices",
      "cumhaz_slices"
    )
  }
  warn_unused(options, used)
  warn_ignored(
    c(
      if (!is_quantity) {
        c(list(plot_grid = view$grid), view[c("newdata", "reference")])
      },
      if (count_scales(fits[[1]]) < 3 || !is_quantity) view["panels"],
      if (layout != "slices") {
        list(where_slices = view$where, direction = if (has_direction) TRUE)
      }
    ),
    "by this kind of plot"
  )
}
