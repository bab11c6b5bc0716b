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
    asked <- if (kind == "incidence") "cif" else column
    found <- answer_request(new_request(
      fits,
      points,
      asked,
      options$confidence
    ))
    if (kind == "SE") {
      return(list(value = scale_error(found, options)))
    }
    limits <- found[paste0(column, c("", "_lower", "_upper"))]
    names(limits) <- c("value", "lower", "upper")
    if (column == "hazard") lapply(limits, scale_hazard, options) else limits
  }
  start <- if (column != "hazard") fits[[1]]$model$bases$s[1]
  baseline <- all(
    is.null(newdata),
    is.null(typical$values),
    length(fits[[1]]$estimates$border) > 0
  )
  title <- with_conditions(
    quantity_title(kind, baseline, options),
    start,
    typical$values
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
