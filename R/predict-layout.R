# From populations to the points of the hazards' engine, in each mode.

# The request with points in place of its populations.
laid_out <- function(request) {
  lay_out <- function(people) {
    switch(
      request$mode,
      points = points_at_times(people, request$times),
      path = as_pieces(request$fits[[1]], people, request$times),
      rates = in_groups(people, "rates"),
      average = {
        check_averaged(request$fits, people, request$times)
        in_groups(people, "average", request$times)
      }
    )
  }
  points <- lay_out(request$people)
  others <- if (!is.null(request$reference)) {
    with_prefix("In `reference`: ", lay_out(request$reference))
  }
  if (!is.null(others)) {
    check_paired(points, others)
  }
  request_fields(request, people = points, reference = others)
}

points_at_times <- function(people, times) {
  if (is.null(times)) {
    return(new_points(people))
  }
  count <- length(people$s)
  check_size(
    as.double(count) * length(times),
    "predictions",
    "rows of predictions",
    "Use fewer `times`, predict in pieces, or set `average = TRUE`."
  )
  s <- rep(times, count)
  new_points(
    take_people(people, rep(seq_len(count), each = length(times))),
    s = s,
    data = if_given(people$data, function(x) {
      replace(repeat_rows(x, length(times)), "s", list(s))
    })
  )
}

# Each group's people in turn, for all of `times`. An average without those is
# of the people at each value of `s`.
in_groups <- function(people, mode, times = NULL) {
  origin <- unique(people$from[people$weights > 0])
  if (length(origin) > 1 || anyNA(origin)) {
    abort("In an average, `from` must be one number.")
  }
  is_by_s <- mode == "average" && is.null(times)
  kept <- if (any(people$weights == 0)) which(people$weights > 0)
  if (is_by_s || nrow(people$groups) > 1) {
    kept <- kept %||% seq_along(people$weights)
    kept <- kept[
      if (is_by_s) {
        order(people$group[kept], people$s[kept])
      } else {
        order(people$group[kept])
      }
    ]
  }
  points <- take_people(people, kept)
  is_last <- diff(points$group) != 0
  if (is_by_s) {
    is_last <- is_last | diff(points$s) != 0
  }
  ends <- as.double(c(which(is_last), length(points$group)))
  data <- repeat_rows(
    take_rows(people$groups, points$group[ends]),
    max(length(times), 1)
  )
  times <- if (is_by_s) points$s[ends] else rep(times, length(ends))
  if (mode == "average") {
    data$s <- times
  }
  new_points(
    points,
    mode = mode,
    data = data,
    from = NULL,
    ends = ends,
    times = times,
    origin = origin
  )
}

# An average that skipped rows would describe other people than were asked for.
check_averaged <- function(fits, people, times) {
  covariates <- Filter(length, unlist(people$designs, recursive = FALSE))
  unusable <- Reduce(
    `|`,
    lapply(Filter(function(x) !is.finite(sum(x)), covariates), function(x) {
      !is.finite(rowSums(as.matrix(x)))
    }),
    FALSE
  )
  for (time in if (is.null(times)) list(people$s) else range(times)) {
    inside <- is_inside(fits, list(u = people$u, v = people$v, s = time))
    bad <- which((is.na(inside) | !inside | unusable) & people$weights > 0)
    if (length(bad) > 0) {
      abort(
        "Cannot average: a value is missing, or outside the basis (",
        describe_domain(fits),
        "), ",
        in_rows(bad),
        " of `newdata`. Remove such rows, choose other `times`, or set ",
        "`outside = \"nearest\"`."
      )
    }
  }
}

check_paired <- function(points, others) {
  times <- list(points$times, others$times)
  if (!identical(times[[1]], times[[2]]) && max(lengths(times)) > 1) {
    abort(
      "The averages of `newdata` and of `reference` are at different values ",
      "of `s`. Give `times`."
    )
  }
  if (!identical(points$count, others$count)) {
    abort("`reference` must hold the paths of the same people as `newdata`.")
  }
}
