# Plots of smooth terms, and of the parts of a surface.

plot_terms <- function(fit, cause, kind, options) {
  terms <- if (kind == "parts") {
    c(part_curves(fit), interaction_parts(fit))
  } else {
    effect_curves(fit)
  }
  if (length(terms) == 0) {
    abort(
      if (kind == "parts") {
        "This surface is of one piece. Try `surface = \"anova\"`."
      } else {
        "The fit has no `ps()` or `tv()` term."
      }
    )
  }
  if (!is.null(options$term)) {
    terms <- terms[check_choice(options$term, "term", names(terms))]
  }
  in_panels(terms, function(term, label) {
    if (!is.null(term$on)) {
      return(plot_interaction(fit, term, with_cause(label, cause), options))
    }
    plot_term(fit, term, label, cause, options)
  })
}

plot_term <- function(fit, term, label, cause, options) {
  curve <- evaluate_curve(term, options$confidence)
  curve$value <- curve$estimate
  as_ratio <- options$HR && !label %in% names(part_curves(fit))
  if (as_ratio) {
    scaled <- c("value", "estimate", "lower", "upper")
    curve[scaled] <- exp(curve[scaled])
    curve$se <- curve$se * curve$estimate
  }
  is_level <- startsWith(
    label,
    if (fit$model$surface == "varying") "f(s)" else "g(s)"
  )
  labels <- c(axis_labels(fit), x = sub("^[^(]*\\(([^,]*).*\\)$", "\\1", label))
  draw_curves(
    list(curve),
    list(
      main = with_cause(label, cause),
      x = labels[[term$axis]],
      y = if (is_level) {
        "Log hazard"
      } else if (as_ratio) {
        "Hazard ratio"
      } else {
        "Log hazard ratio"
      }
    ),
    options,
    options$col %||% ink,
    bands = TRUE
  )
  if (!is_level) {
    graphics::abline(h = as.double(as_ratio), lty = 3, col = "grey40")
  }
  curve[names(curve) != "value"]
}

plot_interaction <- function(fit, term, title, options) {
  axes <- drawn_axes(list(fit), NULL, all = TRUE)
  in_plane <- function(x) stats::setNames(x[term$axes], c("u", "s"))
  sheet <- c(
    in_plane(axes),
    list(
      z = term$on(axes),
      title = title,
      labels = c(in_plane(axis_labels(fit)), axis_labels(fit)["t"]),
      support = data_support(fit, NULL, term$axes)
    )
  )
  reach <- max(abs(colour_sheet(sheet, options)$breaks))
  options$breaks <- options$breaks %||%
    seq(-reach, reach, length.out = options$n_shades + 1)
  options$col_palette <- options$col_palette %||% diverging_colours
  draw_sheet(sheet, options)
}
