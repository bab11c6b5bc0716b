# Plots of smooth terms, and of the parts of a surface.

plot_terms <- function(fit, cause, kind, options) {
  terms <- if (kind == "parts") part_curves(fit) else effect_curves(fit)
  if (kind == "parts" && fit$model$surface == "anova") {
    terms[["h(u, s)"]] <- list()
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
    if (length(term) == 0) {
      return(plot_interaction(fit, with_cause(label, cause), options))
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
  is_level <- label == if (fit$model$surface == "varying") "f(s)" else "g(s)"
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

plot_interaction <- function(fit, title, options) {
  axes <- drawn_axes(list(fit), NULL)
  sheet <- c(
    axes,
    list(
      z = interaction_part(fit, axes$u, axes$s),
      title = title,
      labels = axis_labels(fit),
      support = data_support(fit)
    )
  )
  reach <- max(abs(colour_sheet(sheet, options)$breaks))
  options$breaks <- options$breaks %||%
    seq(-reach, reach, length.out = options$n_shades + 1)
  options$col_palette <- options$col_palette %||% diverging_colours
  draw_sheet(sheet, options)
}
