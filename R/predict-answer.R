# From a request to its columns.

# The answer as users get it: their rows with more columns, or the averages.
prediction_frame <- function(request) {
  warn_if_beyond_clock(request$fits, request$points)
  times <- request$points$average$times %||% request$points$s
  warn_if_undated(request$fits, times)
  add_columns(request$points, answer_request(request, flagged = TRUE))
}

# The columns of a request's quantities, and if `flagged` of what is
# extrapolated.
answer_request <- function(request, flagged = FALSE) {
  fits <- request$fits
  request$points <- mask_outside(fits, request$points)
  if (!is.null(request$reference)) {
    request$reference <- with_prefix(
      "In `reference`: ",
      mask_outside(fits, request$reference)
    )
  }
  found <- run_prediction(
    fits,
    request$points,
    unique(vapply(request$quantities, `[[`, "", "kind")),
    request$se,
    request$reference,
    if (request$simultaneous) request$level
  )
  c(
    quantity_columns(request, found),
    if (
      flagged &&
        !is.null(request$points$designs[[1]]$in_table) &&
        is.null(request$points$rates)
    ) {
      crude_columns(request)
    },
    if (flagged) flag_columns(request, is.na(found[[1]][[1]]$value))
  )
}

# A comparison is extrapolated if either side is.
flag_columns <- function(request, is_unknown) {
  sides <- Filter(length, request[c("points", "reference")])
  flags <- lapply(unname(sides), extrapolation_flags, request$fits)
  either <- function(...) {
    if (is.logical(..1)) Reduce(`|`, list(...)) else pmax(...)
  }
  lapply(do.call(Map, c(either, flags)), replace, is_unknown, NA)
}

extrapolation_flags <- function(points, fits) {
  if (!is.null(points$rates)) {
    sum <- rep(seq_along(points$rates), diff(c(0, points$rates)))
    beyond <- c(rowsum(points$weights * is_extrapolated(fits, points), sum))
    return(list(extrapolated = beyond > 0.05))
  }
  if (!is.null(points$average)) {
    share <- extrapolated_share(fits, points)
    return(list(extrapolated = share > 0, extrapolated_share = share))
  }
  on_path <- is_extrapolated(fits, points, cumulative = TRUE)
  if (!is.null(points$before)) {
    # Pieces that end before a condition do not count.
    on_path <- marked_before(on_path & points$s > points$from, points$before)
    on_path <- on_path[seq_len(points$count)]
  }
  c(
    list(extrapolated = on_path),
    if (has_late_start(fits)) {
      list(extrapolated_hazard = is_extrapolated(fits, answered_points(points)))
    }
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
