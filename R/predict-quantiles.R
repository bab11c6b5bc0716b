# The times at which survival falls to given levels, and their differences.

# The `request` has one time, which only places its people.
quantile_frame <- function(request, probs) {
  own <- if (request$mode == "points") request$people$rows$data[["s"]]
  request <- laid_out(request)
  fits <- request$fits
  data <- request$people$data
  if (nrow(data) == 0) {
    abort("`newdata` has no rows.")
  }
  data[["s"]] <- own
  margin <- stats::qnorm((1 + request$level) / 2)
  sides <- lapply(
    Filter(length, list(request$people, request$reference)),
    find_quantiles,
    fits,
    rep(probs, nrow(data)),
    margin
  )
  add_columns(
    list(data = repeat_rows(data, length(probs))),
    c(
      list(prob = rep(probs, nrow(data))),
      name_limits(sides[[1]]$limits, "quantile"),
      if (length(sides) == 2) {
        name_limits(
          normal_limits(quantile_difference(fits, sides), margin),
          "quantile_difference"
        )
      },
      extrapolation_columns(
        do.call(pmax, lapply(sides, `[[`, "share")),
        request$mode
      )
    )
  )
}

# Their `limits`, the `share` that is extrapolated, and the points `reached`.
find_quantiles <- function(points, fits, probs, margin) {
  # A cohort may start before the first period.
  if (path_slope(fits[[1]]$clocks) == 0) {
    points <- mask_outside(fits, points)
  }
  found <- run_quantiles(fits, points, -log1p(-probs), c(0, margin, -margin))
  time <- found$time[1, ]
  warn_if_undated(fits, time)
  reached <- if (points$mode == "average") {
    new_points(points, times = replace(time, is.na(time), start_of(fits[[1]])))
  } else {
    count <- length(points$s)
    rows <- rep(seq_len(count), each = length(time) / count)
    new_points(take_people(points, rows), s = time)
  }
  list(
    limits = list(time, found$error[1, ], found$time[2, ], found$time[3, ]),
    share = replace(extrapolated_share(reached, fits), is.na(time), NA),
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
