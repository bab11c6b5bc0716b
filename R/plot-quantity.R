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
  person <- drawn_person(fits, view)
  other <- if (!is.null(contrast)) reference_person(fits, view)
  asked <- paste0(name, contrast)
  column <- column_name(asked, if (name == "cif") cause, contrast)
  is_rate <- name == "hazard" && !identical(contrast, "_ratio")
  is_smr <- all(
    is_relative(fits[[1]]$model),
    is_rate,
    kind != "SE",
    !options$loghazard,
    !options$log10hazard
  )
  at <- function(u, s, simultaneous = isTRUE(options$simultaneous)) {
    points <- function(person) {
      fixed <- function(axis, x) {
        if (!is.null(x)) rep_len(person[[axis]] %||% x, length(s))
      }
      at <- list(v = fixed("v", view[["v"]]), s = fixed("s", s))
      at$u <- line_through(fits[[1]]$clocks, fixed("u", u), at$s)
      new_population(at, designs = person$designs(at))
    }
    found <- answer_request(new_request(
      fits,
      points(person),
      asked,
      options$confidence,
      reference = if (!is.null(other)) points(other),
      simultaneous = simultaneous
    ))
    if (kind == "SE") {
      list(value = scale_error(found, options))
    } else {
      drawn_limits(found, column, asked, options)
    }
  }
  start <- if (name != "hazard") start_of(fits[[1]])
  baseline <- all(
    is.null(view$newdata),
    is.null(person$values),
    length(covariate_columns(fits[[1]]$model)) > 0
  )
  title <- quantity_title(fits[[1]], kind, baseline, contrast, options)
  list(
    at = at,
    title = with_conditions(title, start, person$values, fits[[1]]),
    key = quantity_key(fits[[1]], kind, contrast, options),
    doubt = doubt_of(asked, options),
    cause = cause,
    support = panel_support(fits[[1]], view$stratum, view[["v"]]),
    start = start,
    by_period = is_diagonal(fits[[1]]$clocks),
    is_rate = is_rate,
    is_hazard = asked == "hazard",
    no_effect = if (any(!is.null(contrast), is_smr)) {
      as.double(!identical(contrast, "_difference"))
    },
    is_compared = !is.null(contrast),
    is_benefit = name %in% c("survival", "rmst"),
    may_be_steep = all(
      asked == "hazard",
      !options$loghazard,
      !options$log10hazard
    ),
    may_pile_up = asked == "cumhazard"
  )
}

# The `value`, `lower` and `upper` of a prediction, which know where they are
# `uncertain`.
drawn_limits <- function(found, column, asked, options) {
  limits <- found[paste0(column, c("", "_lower", "_upper"))]
  names(limits) <- c("value", "lower", "upper")
  doubt <- doubt_of(asked, options)
  uncertain <- if (!is.null(doubt)) doubt$test(limits$lower, limits$upper)
  if (asked %in% c("hazard", "hazard_difference")) {
    limits <- lapply(limits, scale_hazard, options)
  }
  structure(limits, uncertain = uncertain)
}

# When an estimate is very uncertain, as a `test` of its limits and in `words`.
doubt_of <- function(asked, options) {
  limits <- paste0(100 * options$confidence, "% limits over")
  if (asked %in% c("hazard", "hazard_ratio", "cumhazard")) {
    list(
      test = function(lower, upper) upper > 4 * lower,
      words = paste(limits, "fourfold apart")
    )
  } else if (asked %in% c("survival", "cif")) {
    list(
      test = function(lower, upper) upper > lower + 0.3,
      words = paste(limits, "0.3 apart")
    )
  } else if (asked == "rmst") {
    list(
      test = function(lower, upper) upper > 2 * lower,
      words = paste(limits, "twofold apart")
    )
  }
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

quantity_sheet <- function(fits, quantity, label, axes, options) {
  points <- grid_points(fits, axes$u, axes$s)
  found <- quantity$at(points$u, points$s, FALSE)
  uncertain <- attr(found, "uncertain")
  c(
    quantity[c(
      "key",
      "cause",
      "may_be_steep",
      "may_pile_up",
      "no_effect",
      "is_benefit",
      "start",
      "support"
    )],
    list(
      u = axes$u,
      s = axes$s,
      z = as_grid(found$value, axes$s),
      limits = lapply(found[-1], as_grid, axes$s),
      uncertain = if (!is.null(uncertain)) as_grid(uncertain, axes$s),
      doubt = quantity$doubt$words,
      title = with_cause(
        quantity$title,
        c(with_labels(label, fits[[1]]), quantity$cause)
      ),
      evidence = if (quantity$is_compared) {
        evidence_sheet(quantity, axes, quantity$support, options)
      },
      labels = axis_labels(fits[[1]]),
      by_period = is_over_t(fits[[1]]$clocks),
      is_diagonal = quantity$by_period,
      is_early = !is.null(quantity$early)
    )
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
