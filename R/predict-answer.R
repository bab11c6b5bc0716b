# From a request to its columns.

# The answer as users get it: their rows with more columns, or the averages.
prediction_frame <- function(request) {
  if (request$average) {
    return(answer_average(request))
  }
  add_columns(request$points, answer_request(request, flagged = TRUE))
}

# The columns of a request's quantities, and if `flagged` of what is
# extrapolated.
answer_request <- function(request, flagged = FALSE) {
  fits <- request$fits
  request$points <- mask_outside(fits, request$points)
  needed <- vapply(request$quantities, `[[`, "", "depth")
  depth <- depths[max(match(needed, depths))]
  found <- run_prediction(fits, request$points, depth, request$se)
  flags <- if (flagged) {
    c(
      extrapolated = TRUE,
      if (has_late_start(fits)) c(extrapolated_hazard = FALSE)
    )
  }
  c(
    quantity_columns(request, found),
    lapply(flags, function(cumulative) {
      replace(
        is_extrapolated(fits, request$points, cumulative),
        !found$known,
        NA
      )
    })
  )
}

add_columns <- function(points, columns) {
  result <- points$data
  for (name in names(columns)) {
    result[[name]] <- columns[[name]]
  }
  if (!is.null(points$padding)) {
    result <- result[points$padding, , drop = FALSE]
    rownames(result) <- NULL
  }
  result
}

answer_average <- function(request) {
  fits <- request$fits
  points <- request$points
  times <- points$times
  check_averaged(fits, points, times)
  if (any(points$weights == 0)) {
    points <- take_points(points, which(points$weights > 0))
  }
  at <- times %||% sort(unique(points$s))
  groups <- if (is.null(times)) split(seq_along(points$s), match(points$s, at))
  rows <- lapply(seq_along(at), function(i) {
    group <- take_points(points, groups[[i]])
    group$s[] <- at[i]
    found <- run_prediction(fits, group, "average", request$se)
    found$s <- at[i]
    share <- stats::weighted.mean(
      is_extrapolated(fits, group, cumulative = TRUE),
      group$weights
    )
    c(
      found["s"],
      quantity_columns(request, found),
      extrapolated = share > 0,
      extrapolated_share = share
    )
  })
  list2DF(do.call(Map, c(c, rows)))
}

# An average that skipped rows would describe other people than were asked for.
check_averaged <- function(fits, points, times) {
  if (length(points$s) == 0) {
    abort("`newdata` has no rows to average.")
  }
  covariates <- Filter(length, unlist(points$designs, recursive = FALSE))
  unusable <- Reduce(
    `|`,
    lapply(covariates, function(x) {
      !is.finite(rowSums(as.matrix(x)))
    }),
    FALSE
  )
  for (time in times %||% list(points$s)) {
    points$s[] <- time
    inside <- is_inside(fits, points)
    bad <- which((is.na(inside) | !inside | unusable) & points$weights > 0)
    if (length(bad) > 0) {
      abort(
        "Cannot average: a value is missing, or outside the basis (",
        describe_domain(fits),
        "), ",
        in_rows(bad),
        " of `newdata`. Remove ",
        "such rows, or choose other `times`."
      )
    }
  }
}
