# Panels of smooth terms, and of the parts of a surface.

term_panels <- function(fits, kind, reference, options) {
  panels <- over_items(fits, function(fit, cause) {
    over_items(
      terms_to_draw(fit, kind, reference, options),
      function(term, label) {
        make <- if (!is.null(term$on)) {
          term_sheet
        } else if (kind == "effects") {
          effect_panel
        } else if (is.null(term$is_level)) {
          part_panel
        } else {
          listed_panel
        }
        list(c(
          make(fit, term, label, cause, options),
          list(cause = cause, term = label)
        ))
      }
    )
  })
  # A term has one scale over all causes and strata.
  terms <- sub(" in .*", "", vapply(panels, `[[`, "", "term"))
  for (same in split(seq_along(panels), terms)) {
    finish <- if (is.null(panels[[same[1]]]$type)) {
      sheet_panels
    } else {
      scale_curves
    }
    panels[same] <- finish(panels[same], options)
  }
  panels
}

terms_to_draw <- function(fit, kind, reference, options) {
  terms <- if (kind == "parts") {
    c(part_curves(fit, reference), interaction_parts(fit))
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
  if (is.null(options$term)) {
    terms
  } else {
    terms[check_choice(options$term, "term", names(terms))]
  }
}

term_panel <- function(curve, labels, options, ...) {
  drawn <- data.frame(
    x = curve$x,
    value = curve$estimate,
    curve[c("lower", "upper")]
  )
  curve_panel(list(drawn), labels, options, options$col %||% ink, TRUE, ...)
}

effect_panel <- function(fit, term, label, cause, options) {
  logs <- ratios <- evaluate_curve(term, options$confidence)
  scaled <- c("estimate", "lower", "upper")
  ratios[scaled] <- exp(logs[scaled])
  ratios$se <- logs$se * ratios$estimate
  as_ratio <- draws_ratios(options)
  name <- term_titles(label, fit)
  is_number <- term$axis != "x" && label %in% names(fit$coding$levels)
  has_rug <- if ("rug" %in% options$given) options$rug else is.null(fit$digest)
  term_panel(
    if (as_ratio) ratios else logs,
    list(
      main = with_cause(paste0(name, if (is_number) ", per unit"), cause),
      x = if (term$axis == "x") name else scale_title(fit, term$axis),
      y = if (as_ratio) "Hazard ratio" else "Log hazard ratio"
    ),
    options,
    level = as.double(as_ratio),
    rug = if (has_rug && term$axis %in% c("s", "x")) {
      list(
        x = if (term$axis == "s") {
          event_times(fit)
        } else {
          covariate_marks(fit, label)
        },
        side = 1
      )
    },
    value = if (options$HR) ratios else logs
  )
}

# A fit keeps the splines of a covariate and not its values. Their centre of
# gravity rises with it, which gives them back.
covariate_marks <- function(fit, label) {
  need_records(fit$model)
  term <- fit$model$smooths[[label]]
  columns <- term$first:term$last
  x <- if (is_warped(term$basis)) {
    points_along(term$basis, term$basis$range[2], 1000)
  } else {
    seq(term$basis$range[1], term$basis$range[2], length.out = 1000)
  }
  centre <- function(splines) c(splines %*% seq_along(columns))
  marks <- rug_marks(centre(fit$model$data$proportional[,
    columns,
    drop = FALSE
  ]))
  stats::approx(
    centre(smooth_columns(term, x)),
    x,
    marks,
    rule = 2,
    ties = mean
  )$y
}

# The stratum in the name of a part, and the cause.
part_heading <- function(fit, label, cause) {
  c(
    with_labels(
      if (grepl(") in ", label, fixed = TRUE)) sub("^[^)]*\\) in ", "", label),
      fit
    ),
    cause
  )
}

part_panel <- function(fit, term, label, cause, options) {
  curve <- evaluate_curve(term, options$confidence)
  is_varying <- fit$model$surface == "varying"
  is_level <- startsWith(label, if (is_varying) "f(s)" else "g(s)")
  title <- if (!is_varying) {
    "Main effect"
  } else if (is_level) {
    "Level"
  } else {
    paste("Slope in", without_unit(axis_name(fit, "u")))
  }
  term_panel(
    curve,
    list(
      main = with_cause(title, part_heading(fit, label, cause)),
      x = axis_labels(fit)[[term$axis]],
      y = if (is_level) "Log hazard" else "Log hazard ratio"
    ),
    options,
    level = if (!is_level) 0,
    early = if (term$axis == "s") early_start(list(fit), options, "xlim"),
    value = curve
  )
}

# Rates for the part that has the level, and ratios for the others.
listed_panel <- function(fit, term, label, cause, options) {
  logs <- shown <- evaluate_curve(term, options$confidence)
  scaled <- c("estimate", "lower", "upper")
  shown[scaled] <- exp(logs[scaled]) * if (term$is_level) options$per else 1
  shown$se <- logs$se * shown$estimate
  title <- scale_title(fit, term$axis)
  term_panel(
    shown,
    list(
      main = with_cause(
        upper_first(without_unit(title)),
        part_heading(fit, label, cause)
      ),
      x = title,
      y = if (term$is_level) rate_label(fit, options$per) else "Hazard ratio"
    ),
    options,
    level = if (!term$is_level) 1,
    may_be_steep = TRUE,
    early = if (term$axis == "s") early_start(list(fit), options, "xlim"),
    value = shown
  )
}

# An interaction, a part with the level, or an effect over two scales.
term_sheet <- function(fit, term, label, cause, options) {
  axes <- drawn_axes(list(fit), NULL, even = TRUE, all = TRUE)
  in_plane <- function(x) stats::setNames(x[term$axes], c("u", "s"))
  z <- term$on(axes)
  kind <- if (isTRUE(term$is_level)) {
    list(
      z = exp(z) * options$per,
      title = "Surface",
      key = rate_label(fit, options$per),
      may_be_steep = TRUE
    )
  } else if (!is.null(term$slice)) {
    list(
      z = exp(z),
      title = term_titles(label, fit),
      key = "Hazard ratio",
      no_effect = 1
    )
  } else {
    list(z = z, title = "Interaction", key = "Log hazard ratio", no_effect = 0)
  }
  kind$title <- with_cause(
    kind$title,
    if (is.null(term$slice)) part_heading(fit, label, cause) else cause
  )
  c(
    in_plane(axes),
    kind,
    list(
      labels = c(in_plane(axis_labels(fit)), axis_labels(fit)["t"]),
      by_period = is_over_t(fit$clocks),
      support = data_support(fit, NULL, term$axes)
    )
  )
}
