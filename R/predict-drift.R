# Trends over periods. Each is a weighted sum of the baseline's log-hazard.

# The gradient of such a sum over the points `at` of one stratum, in the
# coefficients of the surface and then of the border.
baseline_gradient <- function(model, at, weights, stratum) {
  splines <- lapply(c("u", "s"), function(axis) {
    term_design(
      list(clock = clock_weights(axis), bases = list(s = model$bases[[axis]])),
      at
    )
  })
  is_own <- seq_len(max(length(model$strata), 1)) == stratum
  border <- numeric(length(border_names(model)))
  for (term in clock_terms(model)) {
    border[border_names(model) == term$label] <- outer(
      is_own,
      c(weights %*% term_design(term, at))
    )
  }
  c(
    kronecker(is_own + 0, crossprod(weights * splines[[1]], splines[[2]])),
    border
  )
}

# The weights that give the slope of a line through values at `x`.
slope_weights <- function(x, weights) {
  centred <- x - stats::weighted.mean(x, weights)
  if (length(unique(x)) > 1) {
    weights * centred / sum(weights * centred^2)
  } else {
    NA * x
  }
}

# The weights of the net drift: the slopes of the period's and the cohort's
# curves, added, in the age-period-cohort model that is closest to the surface.
# For such a model, that is itself.
net_weights <- function(fit, cells, weights) {
  clock <- clock_weights("t", is_over_t(fit$clocks))
  scales <- list(
    u = list(clock = c(1, 0, 0), bases = list(s = fit$model$bases$u)),
    s = list(clock = c(0, 0, 1), bases = list(s = fit$model$bases$s)),
    t = part_scales(fit$model)[["t"]] %||%
      list(
        clock = clock,
        bases = list(
          s = new_basis(
            range = range(clock_reading(clock, cells)),
            segments = 20,
            degree = 3
          )
        )
      )
  )
  # With their lines, the three share the drift exactly, however they are
  # spaced.
  designs <- lapply(scales, function(scale) {
    cbind(scale(clock_reading(scale$clock, cells)), term_design(scale, cells))
  })
  slopes <- Map(scales, designs, names(scales), f = function(scale, x, axis) {
    (axis != "s") *
      c(slope_weights(clock_reading(scale$clock, cells), weights) %*% x)
  })
  x <- do.call(cbind, designs)
  found <- eigen(crossprod(sqrt(weights) * x), TRUE)
  used <- found$values > 1e-13 * found$values[1]
  vectors <- found$vectors[, used, drop = FALSE]
  weights *
    c(
      x %*%
        (vectors %*% (crossprod(vectors, unlist(slopes)) / found$values[used]))
    )
}

# The slopes of the log-hazard at each of `s`, and then the net one, with their
# errors.
drift_slopes <- function(fit, s, weighting, stratum) {
  data <- fit$model$data
  cells <- exposed_cells(data, fit$estimates)
  cells <- lapply(cells, `[`, cells$stratum == stratum)
  weights <- switch(
    weighting,
    exposure = cells$exposure,
    events = cells$exposure *
      exp(fit$estimates$eta[cells$place] - max(fit$estimates$eta[cells$place])),
    equal = diff(data$breaks$u)[findInterval(
      cells$u,
      data$breaks$u,
      all.inside = TRUE
    )] *
      diff(data$breaks$s)[findInterval(
        cells$s,
        data$breaks$s,
        all.inside = TRUE
      )]
  )
  bin_of <- function(x) findInterval(x, data$breaks$s, all.inside = TRUE)
  local <- lapply(s, function(s) {
    rows <- which(bin_of(cells$s) == bin_of(s))
    if (length(rows) < 2) {
      return(NA_real_)
    }
    at <- list(u = cells$u[rows], s = rep(s, length(rows)))
    baseline_gradient(
      fit$model,
      at,
      slope_weights(at$u, weights[rows]),
      stratum
    )
  })
  net <- baseline_gradient(
    fit$model,
    cells,
    net_weights(fit, cells, weights),
    stratum
  )
  gradients <- do.call(rbind, c(local, list(net)))
  list(
    slope = c(gradients %*% c(fit$estimates$surface, fit$estimates$border)),
    se = sqrt(pmax(
      rowSums(gradients %*% joint_covariance(list(fit)) * gradients),
      0
    ))
  )
}

# The middles of a table's cells, or round times among the events.
drift_times <- function(fit) {
  if (has_own_cells(fit)) {
    return(sort(unique(fit_records(fit)$exit)))
  }
  ends <- event_marks(fit, "s")[c("2", "95")]
  Filter(function(s) is_within(s, ends), pretty(ends, 12))
}
