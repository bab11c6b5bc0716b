# Points that are averaged. Their `average` holds where each population `ends`,
# the `times` of all, and the time `from` which they are followed.

# All rows at each of `times`; or without those, the rows at each value of `s`.
as_populations <- function(fits, rows, times) {
  check_averaged(fits, rows, times)
  from <- unique(rows$from)
  if (length(from) > 1 || anyNA(from)) {
    abort("In an average, `from` must be one number.")
  }
  rows$from <- NULL
  kept <- if (any(rows$weights == 0)) which(rows$weights > 0)
  if (is.null(times)) {
    kept <- kept %||% seq_along(rows$s)
    kept <- kept[order(rows$s[kept])]
  }
  points <- take_points(rows, kept)
  runs <- if (is.null(times)) rle(points$s)
  times <- times %||% runs$values
  ends <- as.double(cumsum(runs$lengths %||% length(points$s)))
  c(
    points,
    list(
      data = list2DF(list(s = times)),
      average = list(ends = ends, times = times, from = from)
    )
  )
}

# An average that skipped rows would describe other people than were asked for.
check_averaged <- function(fits, points, times) {
  if (length(points$s) == 0) {
    abort("`newdata` has no rows to average.")
  }
  covariates <- Filter(length, unlist(points$designs, recursive = FALSE))
  unusable <- Reduce(
    `|`,
    lapply(Filter(function(x) !is.finite(sum(x)), covariates), function(x) {
      !is.finite(rowSums(as.matrix(x)))
    }),
    FALSE
  )
  for (time in if (is.null(times)) list(points$s) else range(times)) {
    points$s <- time
    inside <- is_inside(fits, points)
    bad <- which((is.na(inside) | !inside | unusable) & points$weights > 0)
    if (length(bad) > 0) {
      abort(
        "Cannot average: a value is missing, or outside the basis (",
        describe_domain(fits),
        "), ",
        in_rows(bad),
        " of `newdata`. Remove such rows, or choose other `times`."
      )
    }
  }
}

# For each time, the share of the people whose path to it leaves the data.
extrapolated_share <- function(fits, points, times = points$average$times) {
  ends <- points$average$ends
  reach <- path_reach(fits, points, points$average$from)
  weights <- points$weights
  if (length(ends) > 1) {
    group <- rep(seq_along(ends), diff(c(0, ends)))
    return(c(
      rowsum(weights * (points$s > reach), group) / rowsum(weights, group)
    ))
  }
  sorted <- order(reach)
  passed <- findInterval(times, reach[sorted], left.open = TRUE)
  totals <- c(0, cumsum(weights[sorted]))
  totals[passed + 1] / totals[length(totals)]
}
