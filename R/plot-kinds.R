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

# The panels of one kind of plot. `view` holds the arguments of plot() that say
# where and for whom.
figure_of <- function(fits, kind, view, options) {
  kind <- check_choice(kind, "which_plot", plot_kinds)
  if (kind == "incidence" && is.null(names(fits))) {
    abort("\"incidence\" needs competing risks: a factor status in lexishaz().")
  }
  has_direction <- !is.null(view$direction)
  view$direction <- check_choice(
    view$direction %||% "u",
    "direction",
    c("u", "s")
  )
  warn_unused_for(fits, kind, view, options, has_direction)
  if (!"per" %in% options$given) {
    options$per <- drawn_per(fits[[1]]$clocks$per, options)
  }
  # A curve at one period would otherwise join many cohorts, and might rise.
  is_at_period <- view$direction == "u" &&
    kind %in% quantity_kinds &&
    layout_of(fits, kind, view, options) %in% c("curve", "slices")
  if (
    (options$along %||% if (is_at_period) "period" else "cohort") == "period"
  ) {
    fits <- lapply(fits, as_period)
  }
  switch(
    kind,
    covariates = forest_panels(fits, options),
    effects = ,
    parts = term_panels(fits, kind, view$reference, options),
    aic = ,
    bic = profile_panels(fits[[1]], kind, options),
    quantity_panels(fits, kind, view, options)
  )
}

quantity_panels <- function(fits, kind, view, options) {
  if (count_scales(fits[[1]]) == 1 && kind %in% c("slices", "perspective")) {
    abort("\"", kind, "\" needs a fit over two time scales.")
  }
  layout <- layout_of(fits, kind, view, options)
  inform_if_whole(fits, layout, view)
  is_pooled <- quantity_of(kind, options) %in% c("survival", "rmst")
  if (is_pooled) {
    need_survival(fits[[1]])
  }
  # All causes are drawn at the same slices and panels.
  views <- panel_views(fits, row_views(fits, view))
  early <- early_start_for(fits, kind, layout, view, options)
  parts <- over_items(
    if (is_pooled) list(NULL) else fits,
    function(fit, cause) {
      own <- if (is_pooled || kind == "incidence") fits else list(fit)
      quantities <- lapply(views, function(view) {
        c(
          new_quantity(own, cause, kind, view, options),
          pick_fields(view, c("u", "row", "panel")),
          list(early = early)
        )
      })
      axes <- axes_to_draw(own, layout, view, early, options)
      if (layout == "curve") {
        return(list(along_s_panel(own[[1]], quantities, axes$s, options)))
      }
      if (layout != "slices") {
        return(over_items(quantities, function(quantity, label) {
          list(quantity_sheet(own, quantity, label, axes, options))
        }))
      }
      panels <- vapply(
        quantities,
        function(quantity) quantity[["panel"]] %||% "",
        ""
      )
      over_items(
        split(quantities, factor(panels, unique(panels))),
        function(quantities, panel) {
          list(slices_panel(fits, quantities, axes, view, options))
        }
      )
    }
  )
  finish <- switch(
    layout,
    surface = sheet_panels,
    perspective = perspective_panels,
    scale_curves
  )
  finish(parts, options)
}

inform_if_whole <- function(fits, layout, view) {
  is_one_surface <- layout == "surface" && NROW(view$newdata) == 1
  if (is_one_surface && draws_own_u(fits, view, 2)) {
    inform(
      "One row of `newdata` draws its surface over all `u`. For the curve at ",
      "one `u`, give `where_slices`."
    )
  }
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

term_options <- function(model, kind, reference) {
  if (kind == "effects") {
    has_sheet <- any(lengths(lapply(model$terms, `[[`, "axes")) == 2)
    return(c("curve", "term", "HR", "rug", if (has_sheet) "surface"))
  }
  c(
    "curve",
    "term",
    if (model$surface %in% c("anova", "parts")) "surface",
    if (model$surface == "parts" || !is.null(reference)) "per"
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
    effects = ,
    parts = term_options(fits[[1]]$model, layout, view$reference),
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
      if (is_diagonal(fits[[1]]$clocks)) "along",
      "midpoints",
      "surv_slices",
      "cumhaz_slices"
    )
  }
  warn_unused(options, used)
  warn_ignored(
    c(
      if (!is_quantity) {
        c(
          list(plot_grid = view$grid),
          view[c("newdata", if (kind != "parts") "reference")]
        )
      },
      if (any(count_scales(fits[[1]]) < 3, !is_quantity)) view["panels"],
      if (layout != "slices") {
        list(where_slices = view$where, direction = if (has_direction) TRUE)
      }
    ),
    "by this kind of plot"
  )
}
