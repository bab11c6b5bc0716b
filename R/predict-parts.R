# The curves of a listed surface. Its parts share a level, and perhaps a trend,
# which only a convention can divide among them:
#
# - Each curve averages zero over the person-time, but the first, or a surface
#   over two scales, which has the level.
# - Where a scale is a sum or a difference of others, the curve in the period
# has
#   no trend over the person-time. That drift goes to the cohort and to `s`.
# - A reference cohort or period is where its curve is zero, and has the drift.

# For each stratum and each axis with a part: its mean `centre` over the
# person-time, and the `mean` and the `slope` of each of its splines there.
part_moments <- function(fit) {
  remembered(fit, "part moments", {
    cells <- exposed_cells(fit$model$data, fit$estimates)
    scales <- part_scales(fit$model)
    lapply(unname(split(seq_along(cells$s), cells$stratum)), function(rows) {
      at <- lapply(cells, `[`, rows)
      weights <- proportions(at$exposure)
      lapply(scales, function(scale) {
        x <- clock_reading(scale$clock, at)
        centre <- sum(weights * x)
        sums <- crossprod(
          cbind(weights, weights * (x - centre)),
          term_design(scale, at)
        )
        list(
          centre = centre,
          mean = sums[1, ],
          slope = sums[2, ] / sum(weights * (x - centre)^2)
        )
      })
    })
  })
}

# Each axis that has a part, as a term along it.
part_scales <- function(model) {
  axes <- unique(unlist(surface_parts(model), use.names = FALSE))
  own <- lapply(axes, function(axis) {
    list(clock = clock_weights(axis), bases = list(s = model$bases[[axis]]))
  })
  stats::setNames(
    c(own, clock_terms(model)),
    c(axes, unlist(clock_parts(model)))
  )
}

# The model's name for the scale of a reference, and its value.
read_part_reference <- function(reference, fit) {
  if (is.null(reference)) {
    return(NULL)
  }
  curves <- unlist(Filter(function(x) length(x) == 1, all_parts(fit$model)))
  known <- in_plane(intersect(c("u", "t"), curves), fit$clocks)
  if (!"s" %in% curves || length(known) == 0) {
    abort(
      "`reference` needs a surface with the curves `f(s)`, and `f(u)` or ",
      "`f(t)`."
    )
  }
  value <- unlist(reference)
  if (!is_numbers(value, 1) || !isTRUE(names(value) %in% known)) {
    abort(
      "`reference` must be one number, named ",
      as_code(known, "or"),
      " and not by a column: `c(u = 1940)` for a cohort, or `c(t = 1970)` ",
      "for a period."
    )
  }
  axis <- in_plane(names(value), fit$clocks)
  limits <- curve_limits(fit, axis)
  if (!is_within(value, limits)) {
    abort(
      "`reference` must lie within the data, from ",
      enumerate(vapply(limits, format, ""), "to"),
      "."
    )
  }
  list(axis = axis, value = unname(value))
}

all_parts <- function(model) c(surface_parts(model), clock_parts(model))

curve_limits <- function(fit, axis) {
  part_scales(fit$model)[[axis]]$limits %||% drawn_domain(list(fit))[[axis]]
}

# The `curves` and the `sheets` of one stratum, as part_curves() and
# interaction_parts() give them. A curve's design is over all curves'
# coefficients.
listed_parts <- function(fit, stratum, reference = NULL) {
  model <- fit$model
  parts <- all_parts(model)
  places <- lapply(part_places(model), function(x) {
    matrix(x, ncol = max(length(model$strata), 1))[, stratum]
  })
  covariance <- fit$estimates$covariance$curves
  coefficients <- fit$estimates$parts[seq_len(nrow(covariance))]
  curves <- unlist(parts[lengths(parts) == 1])
  curves <- curves[order(match(curves, c("s", "u", "v", running_axes)))]
  shares <- share_out(fit, stratum, curves, places, reference)
  found <- Map(curves, names(curves), f = function(axis, name) {
    list(
      axis = axis,
      basis = part_scales(model)[[axis]]$bases$s,
      limits = curve_limits(fit, axis),
      coefficients = coefficients,
      covariance = covariance,
      is_level = identical(name, shares$holder),
      design = function(x) {
        shares$shaped(axis, x) + rep(shares$level_of(name), each = length(x))
      }
    )
  })
  taken <- curves
  sheets <- list()
  for (name in names(parts)[lengths(parts) == 2]) {
    sheets[[name]] <- listed_sheet(
      fit,
      parts[[name]],
      places[[name]],
      function(axis, x) c(shares$drift(axis, x) %*% coefficients),
      setdiff(parts[[name]], taken),
      if (identical(name, shares$holder)) {
        sum(shares$level_of(name) * coefficients)
      }
    )
    taken <- c(taken, parts[[name]])
  }
  list(curves = found, sheets = sheets)
}

# The `drift` goes to the `own` axes, which have no curve.
listed_sheet <- function(fit, axes, at, drift, own, level) {
  force(own)
  force(at)
  list(axes = axes, is_level = !is.null(level), on = function(grid) {
    lines <- lapply(axes, function(axis) {
      drift(axis, grid[[axis]]) * axis %in% own
    })
    on_grid(fit$model$bases[axes], fit$estimates$parts[at], grid[axes]) +
      outer(lines[[1]], lines[[2]], `+`) +
      (level %||% 0)
  })
}

# A tensor product of two `bases`, on the grid of two vectors.
on_grid <- function(bases, coefficients, grid) {
  splines <- Map(basis_matrix, bases, grid)
  splines[[1]] %*% matrix(coefficients, ncol(splines[[1]])) %*% t(splines[[2]])
}

# The convention, as rows of weights on the curves' coefficients: the `drift`
# that an axis gains or loses at `x`, its curve `shaped` by that, and the
# `level_of` a part. The `holder` is the part that has the level.
share_out <- function(fit, stratum, curves, places, reference) {
  scales <- part_scales(fit$model)
  moments <- part_moments(fit)[[stratum]]
  size <- nrow(fit$estimates$covariance$curves)
  spread <- function(axis, rows) {
    whole <- matrix(0, nrow(rows), size)
    whole[, places[[names(which(curves == axis))]]] <- rows
    whole
  }
  slopes <- lapply(scales, function(scale) numeric(size))
  cohort <- if (is_over_t(fit$clocks)) "t" else "u"
  turns <- unique(c(
    setdiff(names(scales), curves),
    "s",
    "v",
    reference$axis,
    cohort,
    curves
  ))
  kept <- list()
  for (axis in intersect(turns, names(scales))) {
    multiples <- as_sum_of(scales[[axis]]$clock, kept)
    if (is.null(multiples)) {
      kept[[axis]] <- scales[[axis]]$clock
      next
    }
    slope <- c(spread(axis, rbind(moments[[axis]]$slope)))
    slopes[[axis]] <- -slope
    slopes[names(kept)] <- Map(
      function(x, k) x + k * slope,
      slopes[names(kept)],
      multiples
    )
  }
  drift <- function(axis, x) outer(x - moments[[axis]]$centre, slopes[[axis]])
  shaped <- function(axis, x) {
    spread(axis, basis_matrix(scales[[axis]]$bases$s, x)) + drift(axis, x)
  }
  zeros <- lapply(curves, function(axis) {
    if (identical(axis, reference$axis)) {
      c(shaped(axis, reference$value))
    } else {
      c(spread(axis, rbind(moments[[axis]]$mean)))
    }
  })
  own <- surface_parts(fit$model)
  is_free <- vapply(part_roles(own), function(roles) all(roles < 2), NA)
  holder <- c(names(own)[is_free & lengths(own) > 1], names(curves))[1]
  level <- Reduce(`+`, zeros, replace(numeric(size), places$level, 1))
  list(
    holder = holder,
    drift = drift,
    shaped = shaped,
    level_of = function(name) (name == holder) * level - (zeros[[name]] %||% 0)
  )
}

# The `curves` or the `sheets` of all strata, by the user's names.
over_listed <- function(fit, kind, reference = NULL) {
  found <- lapply(seq_len(max(length(fit$model$strata), 1)), function(k) {
    parts <- listed_parts(fit, k, reference)[[kind]]
    where <- if (!is.null(fit$model$strata)) paste(" in", fit$model$strata[k])
    stats::setNames(
      parts,
      sprintf("%s%s", in_plane(names(parts), fit$clocks), where %||% "")
    )
  })
  do.call(c, found)
}
