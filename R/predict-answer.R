# From a request about hazards to its columns.

# The answer as users get it: their rows with more columns, or the averages.
prediction_frame <- function(request) {
  request <- laid_out(request)
  points <- request$people
  warn_if_beyond_clock(request$fits, points)
  warn_if_undated(request$fits, points$times %||% points$s)
  add_columns(points, answer_points(request, flagged = TRUE))
}

answer_request <- function(request, flagged = FALSE) {
  answer_points(laid_out(request), flagged)
}

# The columns of a request's quantities, and if `flagged` those of a life table
# and of what is extrapolated.
answer_points <- function(request, flagged) {
  fits <- request$fits
  request <- request_fields(
    request,
    people = mask_outside(fits, request$people),
    reference = if (!is.null(request$reference)) {
      with_prefix("In `reference`: ", mask_outside(fits, request$reference))
    }
  )
  points <- request$people
  if (request$simultaneous) {
    check_band(points)
  }
  kinds <- unique(vapply(request$quantities, `[[`, "", "kind"))
  run <- function(kinds, recurs = is_rate_model(fits[[1]])) {
    band <- if (request$simultaneous) request$level
    run_prediction(
      fits,
      points,
      kinds,
      request$se,
      request$reference,
      band,
      recurs
    )
  }
  found <- c(
    run(setdiff(kinds, names(count_kinds))),
    mean_counts(request, intersect(kinds, names(count_kinds)), run)
  )
  has_table <- !is.null(points$designs[[1]]$in_table) && request$mode != "rates"
  c(
    without_survival(quantity_columns(request, found), fits[[1]]),
    if (flagged && has_table) crude_columns(request),
    if (flagged) flag_columns(request, is.na(found[[1]][[1]]$value))
  )
}

check_band <- function(points) {
  check_size(
    length(unique(points$designs[[1]]$group)),
    "covariates",
    "groups in one simultaneous band",
    "Average over the frailty, or take fewer groups."
  )
  check_size(
    length(points$times %||% points$ends %||% points$s),
    "band",
    "points in one simultaneous band",
    "A coarser grid over the same region gives nearly the same band."
  )
}

# A comparison is extrapolated if either side is.
flag_columns <- function(request, is_unknown) {
  fits <- request$fits
  sides <- Filter(length, list(request$people, request$reference))
  share <- do.call(pmax, lapply(sides, extrapolated_share, fits))
  flags <- extrapolation_columns(share, request$mode)
  if (request$mode %in% c("points", "path") && has_late_start(fits)) {
    each <- lapply(sides, function(x) is_extrapolated(fits, answered_points(x)))
    flags$extrapolated_hazard <- Reduce(`|`, each)
  }
  lapply(flags, replace, is_unknown, NA)
}

# An average is hardly moved by fewer than this share of its people.
notable_share <- 0.05

# The one meaning of `extrapolated`, given the `share` of each row's weight that
# rests on hazards beyond the data.
extrapolation_columns <- function(share, mode) {
  c(
    list(extrapolated = share > notable_share),
    if (mode %in% c("average", "rates")) list(extrapolated_share = share)
  )
}

extrapolated_share <- function(points, fits) {
  if (points$mode == "average") {
    return(share_beyond(path_reach(fits, points, points$origin), points))
  }
  if (points$mode == "rates") {
    sum <- rep(seq_along(points$ends), diff(c(0, points$ends)))
    return(c(rowsum(points$weights * is_extrapolated(fits, points), sum)))
  }
  on_path <- is_extrapolated(fits, points, cumulative = TRUE)
  if (points$mode == "path") {
    # Pieces that end before a condition do not count.
    on_path <- marked_before(on_path & points$s > points$from, points$before)
    on_path <- on_path[seq_len(points$count)]
  }
  as.double(on_path)
}

# For each of the averages' times, the share of their people whose `reach` ends
# before it.
share_beyond <- function(reach, points) {
  ends <- points$ends
  each <- length(points$times) / length(ends)
  unlist(lapply(seq_along(ends), function(k) {
    own <- (c(0, ends)[k] + 1):ends[k]
    own <- own[order(reach[own])]
    times <- points$times[(k - 1) * each + seq_len(each)]
    totals <- c(0, cumsum(points$weights[own]))
    passed <- findInterval(times, reach[own], left.open = TRUE)
    totals[passed + 1] / totals[length(totals)]
  }))
}

add_columns <- function(points, columns) {
  result <- points$data
  for (name in names(columns)) {
    result[[name]] <- columns[[name]]
  }
  if (!is.null(points[["padding"]])) {
    result <- result[points[["padding"]], , drop = FALSE]
    rownames(result) <- NULL
  }
  result
}
