# A default fit against the true hazard of its shape. bench/hazards.R does so in
# many samples.

# Shapes that are nearly straight on some scale, where limits fail most easily.
plain_shapes <- list(
  weibull_0.8 = new_shape(weibull(0.8), 1.26, beta = 0),
  weibull_1.3 = new_shape(weibull(1.3), 1.2, beta = 0),
  log_normal = new_shape(lognormal(1), uniform(1, 8), beta = 0),
  mild_wave = new_shape(function(s) 0.2 * s + 0.06 * sin(s), 7, beta = 0),
  thin_entry = new_shape(weibull(0.6, 5), 8, beta = 0, entry = function(n) {
    stats::rgamma(n, 2)
  }),
  visits = new_shape(lognormal(1, 1.65), beta = 0, alter = visited(0.3, 2.5)),
  log_logistic_surface = new_shape(
    function(s) log1p((s / 3)^1.8),
    uniform(4, 12),
    u = uniform(0, 10),
    effect = function(u) 0 * u,
    stretch = function(u) 0.05 * (u - 5),
    beta = 0
  ),
  faint_bend = new_shape(
    function(s) 0.06 * expm1(0.1 * s) / 0.1,
    uniform(4, 12),
    u = uniform(0, 10),
    effect = function(u) 0.08 * u + 0.25 * sin(u / 2),
    beta = 0
  )
)

true_cumulative <- function(shape, s, u) {
  risk <- if (is.null(u)) 1 else exp(shape$effect(u))
  risk * shape$cumulative(s / exp(shape$stretch(u)))
}

true_hazard <- function(shape, s, u) {
  ends <- lapply(1 + c(-1e-5, 1e-5), function(factor) {
    true_cumulative(shape, s * factor, u)
  })
  (ends[[2]] - ends[[1]]) / (2e-5 * s)
}

# Where a shape is judged, from its events in a large sample: `points` at the
# 5th to 90th percentiles, a `band` along `s`, the `spread` of the middle 90%,
# and a `scan` along each axis.
shape_places <- function(shape) {
  data <- withr::with_seed(0, draw_shape(shape, 1e5))
  events <- data[data$status == 1, ]
  events[c("s", "x")] <- list(events$exact, 0)
  at <- function(x, shares) stats::quantile(x, shares, type = 1, names = FALSE)
  shares <- c(0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
  points <- data.frame(s = at(events$s, shares), x = 0)
  if (!is.null(shape$u)) {
    u <- at(events$u, shares)
    points <- rbind(
      merge(points, data.frame(u = u[c(4, 2, 6)])),
      data.frame(points[4, ], u = u[c(1, 3, 5)], row.names = NULL)
    )
  }
  axes <- setdiff(names(points), "x")
  along <- function(axis, values) {
    replace(points[rep(4, length(values)), ], axis, list(values))
  }
  pairs <- lapply(events[axes], scan_pairs)
  scan <- lapply(1:3, function(k) Map(along, axes, lapply(pairs, `[[`, k)))
  spread <- events[seq_len(1000), names(points)]
  is_inner <- function(x) abs(rank(x) - 500.5) < 450
  spread <- spread[Reduce(`&`, lapply(spread[axes], is_inner)), ]
  list(
    points = points,
    band = along("s", at(events$s, seq(0.05, 0.9, 0.05))),
    spread = utils::head(spread, 200),
    scan = do.call(rbind, unname(do.call(c, scan)))
  )
}

# Pairs of points one percent of the axis apart, through the middle 90% of the
# events. Near zero, that can be a doubling of the time or more. So `near` is
# also within a tenth of the distance from there.
scan_pairs <- function(values) {
  ends <- stats::quantile(values, c(0, 0.05, 0.95, 0.999), names = FALSE)
  step <- (ends[4] - ends[1]) / 100
  from <- c(
    seq(ends[2], ends[3], step / 3),
    stats::quantile(values, 5:30 / 100, names = FALSE)
  )
  data.frame(from, to = from + step, near = pmin(from + step, 1.1 * from))
}

holds <- function(found, name, truth) {
  found[[paste0(name, "_lower")]] <= truth &
    truth <= found[[paste0(name, "_upper")]]
}

# A small sample may not reach a point.
quiet_prediction <- function(...) suppressWarnings(predict(...))

# Which 95% limits hold the truth, at the points and as bands.
judge_limits <- function(fit, shape, places) {
  covered <- function(at, ...) {
    found <- quiet_prediction(fit, at, ...)
    risked <- true_cumulative(shape, at$s, at$u) -
      true_cumulative(shape, summary(fit)$start, at$u)
    list(
      hazard = holds(found, "hazard", true_hazard(shape, at$s, at$u)),
      survival = holds(found, "survival", exp(-risked))
    )
  }
  at <- places$points
  ratios <- prod(confint(fit)[1, ] - shape$beta) < 0
  if (!is.null(at$u)) {
    others <- at[at$u != at$u[1], ]
    found <- quiet_prediction(fit, others, reference = data.frame(u = at$u[1]))
    truth <- true_hazard(shape, others$s, others$u) /
      true_hazard(shape, others$s, at$u[1])
    ratios <- c(ratios, holds(found, "hazard_ratio", truth))
  }
  c(
    unlist(covered(at)),
    ratio = ratios,
    band = vapply(covered(places$band, simultaneous = TRUE), all, NA)
  )
}

# The error of the log-hazard: its mean square over the events, and the most
# that it changes within each kind of pair.
judge_errors <- function(fit, shape, places) {
  errors <- function(at) {
    found <- quiet_prediction(fit, at, se = FALSE)
    log(found$hazard / true_hazard(shape, at$s, at$u))
  }
  scanned <- matrix(errors(places$scan), ncol = 3)
  changes <- abs(scanned[, 2:3] - scanned[, 1])
  c(
    squares = mean(errors(places$spread)^2, na.rm = TRUE),
    change = max(changes[, 1], na.rm = TRUE),
    needle = max(changes[, 2], na.rm = TRUE)
  )
}
