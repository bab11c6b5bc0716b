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
  group <- rows[["group"]] %||% rep(1, length(rows$s))
  groups <- rows[["groups"]] %||% list2DF(nrow = 1)
  kept <- if (any(rows$weights == 0)) which(rows$weights > 0)
  if (is.null(times) || nrow(groups) > 1) {
    kept <- kept %||% seq_along(rows$s)
    kept <- kept[order(group[kept], rows$s[kept] * is.null(times))]
  }
  points <- take_points(rows, kept)
  group <- take_rows(group, kept)
  is_last <- diff(group) != 0 | (is.null(times) & diff(points$s) != 0)
  ends <- as.double(c(which(is_last), length(group)))
  data <- lapply(groups, `[`, rep(group[ends], each = max(length(times), 1)))
  data$s <- if (is.null(times)) points$s[ends] else rep(times, length(ends))
  c(
    points,
    list(
      data = list2DF(data),
      average = list(ends = ends, times = data$s, from = from)
    )
  )
}

# Each group's reference is the group with the values of `reference`.
against_groups <- function(points, reference) {
  ends <- points$average$ends
  each <- length(points$average$times) / length(ends)
  groups <- points$data[seq(1, by = each, along.with = ends), , drop = FALSE]
  found <- populations_at(points, ends, match_groups(groups, reference))
  c(
    found$points,
    list(
      data = points$data,
      average = replace(points$average, "ends", list(found$ends))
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
  each <- length(times) / length(ends)
  unlist(Map(
    c(0, ends)[seq_along(ends)],
    ends,
    seq_along(ends),
    f = function(start, end, k) {
      own <- start + order(reach[(start + 1):end])
      passed <- findInterval(
        times[(k - 1) * each + seq_len(each)],
        reach[own],
        left.open = TRUE
      )
      totals <- c(0, cumsum(points$weights[own]))
      totals[passed + 1] / totals[length(totals)]
    }
  ))
}
