# The times at which survival falls to given levels, and their differences.

# `others` are the points of a reference, or NULL.
quantile_frame <- function(fits, points, others, probs, level) {
  count <- nrow(points$data)
  if (count == 0) {
    abort("`newdata` has no rows.")
  }
  margin <- stats::qnorm((1 + level) / 2)
  sides <- lapply(
    Filter(length, list(points, others)),
    find_quantiles,
    fits,
    rep(probs, count),
    margin
  )
  data <- points$data[rep(seq_len(count), each = length(probs)), , drop = FALSE]
  rownames(data) <- NULL
  share <- do.call(pmax, lapply(sides, `[[`, "share"))
  add_columns(
    list(data = data),
    c(
      list(prob = rep(probs, count)),
      name_limits(sides[[1]]$limits, "quantile"),
      if (length(sides) == 2) {
        name_limits(
          normal_limits(quantile_difference(fits, sides), margin),
          "quantile_difference"
        )
      },
      list(extrapolated = share > 0),
      if (!is.null(points$average)) list(extrapolated_share = share)
    )
  )
}

# Their `limits`, the `share` that is extrapolated, and the points `reached`.
find_quantiles <- function(points, fits, probs, margin) {
  count <- nrow(points$data)
  # A cohort may start before the first period.
  if (!is_diagonal(fits[[1]]$clocks)) {
    points <- mask_outside(fits, points)
  }
  found <- run_quantiles(fits, points, -log1p(-probs), c(0, margin, -margin))
  time <- found$time[1, ]
  warn_if_undated(fits, time)
  if (is.null(points$average)) {
    reached <- take_points(
      points,
      rep(seq_len(count), each = length(time) / count)
    )
    reached$s <- time
    share <- is_extrapolated(fits, reached, cumulative = TRUE)
  } else {
    reached <- points
    reached$average$times <- replace(time, is.na(time), start_of(fits[[1]]))
    share <- extrapolated_share(fits, points, time)
  }
  list(
    limits = list(time, found$error[1, ], found$time[2, ], found$time[3, ]),
    share = replace(share, is.na(time), NA),
    reached = reached
  )
}

# Two quantiles are correlated as the survival at each of them is.
quantile_difference <- function(fits, sides) {
  reached <- lapply(sides, `[[`, "reached")
  own <- lapply(reached, function(points) {
    total <- run_prediction(fits, points, "total", TRUE)[[1]][[1]]
    exp(-total$value) * total$error
  })
  apart <- run_prediction(
    fits,
    reached[[1]],
    "survival_difference",
    TRUE,
    reached[[2]]
  )[[1]][[1]]$error
  correlation <- (own[[1]]^2 + own[[2]]^2 - apart^2) /
    pmax(2 * own[[1]] * own[[2]], 1e-300)
  errors <- lapply(sides, function(side) side$limits[[2]])
  variance <- errors[[1]]^2 +
    errors[[2]]^2 -
    2 * correlation * errors[[1]] * errors[[2]]
  list(
    value = sides[[1]]$limits[[1]] - sides[[2]]$limits[[1]],
    error = sqrt(pmax(variance, 0))
  )
}
