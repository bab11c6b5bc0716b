# The quantity that a plot shows, with its scale and its title.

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

# What to draw for one row of `view$newdata`: a `title`, and a function `at`
# that gives `value`, `lower` and `upper` at points (u, s).
new_quantity <- function(fits, cause, kind, view, options) {
  kind <- quantity_of(kind, options)
  name <- switch(
    kind,
    survival = "survival",
    cumhaz = "cumhazard",
    incidence = "cif",
    rmst = "rmst",
    "hazard"
  )
  contrast <- contrast_of(name, kind, view, options)
  typical <- if (is.null(view$newdata)) typical_design(fits[[1]])
  designs <- if (is.null(view$newdata)) {
    rep(list(c(typical$design, pick_fields(view, "stratum"))), length(fits))
  } else {
    one_person(fits, view$newdata, view$stratum)
  }
  other <- if (!is.null(contrast)) reference_person(fits, view)
  asked <- paste0(name, contrast)
  column <- column_name(asked, if (name == "cif") cause, contrast)
  is_rate <- name == "hazard" && !identical(contrast, "_ratio")
  at <- function(u, s, simultaneous = isTRUE(options$simultaneous)) {
    points <- function(u, s, designs, v = view[["v"]]) {
      u <- if (is_by_period(fits[[1]])) u - s else u
      replace(grid_points(fits, NULL, s, designs, v), "u", list(u))
    }
    found <- answer_request(new_request(
      fits,
      points(u, s, designs),
      asked,
      options$confidence,
      reference = if (!is.null(other)) {
        fixed <- function(axis, x) rep_len(other[[axis]] %||% x, length(x))
        points(
          if (!is.null(u)) fixed("u", u),
          fixed("s", s),
          other$designs,
          other[["v"]] %||% view[["v"]]
        )
      },
      simultaneous = simultaneous
    ))
    if (kind == "SE") {
      return(list(value = scale_error(found, options)))
    }
    limits <- found[paste0(column, c("", "_lower", "_upper"))]
    names(limits) <- c("value", "lower", "upper")
    if (is_rate) lapply(limits, scale_hazard, options) else limits
  }
  start <- if (name != "hazard") fits[[1]]$model$bases$s[1]
  baseline <- all(
    is.null(view$newdata),
    is.null(typical$values),
    length(fits[[1]]$estimates$border) > 0
  )
  title <- quantity_title(kind, baseline, contrast, options)
  is_plain <- is.null(contrast) && !options$loghazard && !options$log10hazard
  list(
    at = at,
    title = with_conditions(title, start, typical$values),
    cause = cause,
    support = panel_support(fits[[1]], view$stratum, view[["v"]]),
    start = start,
    is_hazard = name == "hazard" && is.null(contrast),
    no_effect = if (!is.null(contrast)) as.double(contrast == "_ratio"),
    may_be_steep = is_rate &&
      is_plain &&
      any(vapply(fits[[1]]$model$bases, is_warped, NA))
  )
}

# The end of the name of a comparison, if the plot shows one.
contrast_of <- function(name, kind, view, options) {
  if (is.null(view$reference)) {
    return(NULL)
  }
  if (kind %in% c("SE", "cumhaz") || options$loghazard || options$log10hazard) {
    abort(
      "With a `reference`, plot the hazard, survival, the restricted mean or ",
      "an incidence, without logarithms."
    )
  }
  if (name == "hazard" && !options$difference) "_ratio" else "_difference"
}

# A title, with where the quantity starts and for which covariates it holds.
with_conditions <- function(title, start, values) {
  paste0(
    title,
    if (isTRUE(start != 0)) paste(" from s =", format(start, digits = 4)),
    if (!is.null(values)) paste(" at", values)
  )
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

quantity_title <- function(kind, baseline, contrast, options) {
  log <- c("log ", "log10 ")[c(options$loghazard, options$log10hazard)]
  base <- if (baseline) "baseline "
  per <- if (options$per != 1) paste(" per", format(options$per))
  title <- switch(
    kind,
    survival = paste0(base, "survival"),
    cumhaz = paste0(base, "cumulative hazard"),
    incidence = paste0(base, "cumulative incidence"),
    rmst = paste0(base, "restricted mean survival"),
    SE = if (options$relative) {
      paste0(log, "relative standard error")
    } else {
      paste0("standard error of the ", log, base, "hazard", per)
    },
    paste0(log, base, "hazard", per)
  )
  if (!is.null(contrast)) {
    title <- if (contrast == "_ratio") {
      "hazard ratio"
    } else {
      paste("difference in", title)
    }
  }
  paste0(toupper(substr(title, 1, 1)), substring(title, 2))
}

quantity_sheet <- function(fits, quantity, axes, options) {
  points <- grid_points(fits, axes$u, axes$s)
  support <- quantity$support
  list(
    u = axes$u,
    s = axes$s,
    z = as_grid(quantity$at(points$u, points$s, FALSE)$value, axes$s),
    title = with_cause(quantity$title, c(quantity$label, quantity$cause)),
    may_be_steep = quantity$may_be_steep,
    no_effect = quantity$no_effect,
    evidence = if (!is.null(quantity$no_effect)) {
      evidence_sheet(quantity, axes, support, options)
    },
    start = quantity$start,
    labels = axis_labels(fits[[1]]),
    support = support
  )
}

# By how much the band clears "no effect", on a coarser grid within the data:
# positive where it does.
evidence_sheet <- function(quantity, axes, support, options) {
  axes <- lapply(axes, function(x) {
    x[unique(round(seq(1, length(x), length.out = 54)))]
  })
  u <- rep(axes$u, length(axes$s))
  s <- rep(axes$s, each = length(axes$u))
  inside <- is_supported(support, u, s) | !options$cut_extrapolated
  band <- quantity$at(u[inside], s[inside], options$simultaneous %||% TRUE)
  scale <- if (quantity$no_effect == 1) log else identity
  clear <- pmax(scale(band$lower), -scale(band$upper))
  width <- scale(band$upper) - scale(band$lower)
  z <- matrix(NA_real_, length(axes$u), length(axes$s))
  z[inside] <- ifelse(width > 0, clear / width, -0.5)
  c(axes, list(z = z))
}
