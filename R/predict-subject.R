# The fit of one hazard, or of competing ones, as the reader of people sees it.

# fetch() gives the rows of the data that were fitted, for a column that the fit
# does not keep.
hazard_subject <- function(fits, fetch = NULL) {
  fit <- fits[[1]]
  clocks <- fit$clocks
  covariates <- unique(unlist(lapply(fits, covariate_names)))
  new_subject(
    fits = fits,
    clocks = clocks,
    variables = unique(c(
      covariates,
      scale_columns(clocks),
      special_names(fit$coding$population)
    )),
    covariates = setdiff(covariates, names(clocks$running)),
    columns = c(
      fit$sample$columns,
      list(start = clocks$entry, stop = clocks$scales$s)
    ),
    start = start_of(fit),
    own = function() own_rows(fits, fetch),
    place = function(rows, question, starts) place_people(fits, rows, question)
  )
}

own_rows <- function(fits, fetch) {
  fit <- fits[[1]]
  records <- fit_records(fit)
  names <- variable_names(fit)
  events <- lapply(fits, function(fit) event_indicator(fit_records(fit)))
  new_rows(
    count = length(records$exit),
    names = names,
    column = function(name, argument) {
      if (name %in% names) {
        return(own_variable(name, fit))
      }
      get_column(fetch(name), name, argument)
    },
    person = fit$sample$person,
    entry = records$entry,
    exit = records$exit,
    u = records$u,
    is_censored = Reduce(`+`, events) == 0,
    weights = records$weight
  )
}

# A question whose times, if they make points alone, have become its `newdata`.
with_times_as_rows <- function(question, fits) {
  fit <- fits[[1]]
  times <- split_times(unclass(question)[c("u", "v", "s", "t")], fit)
  check_time_names(times, fit)
  # People differ in a life table or a group, though the fit has no covariate.
  is_about_people <- question$mode == "average" &&
    !is.null(fit$coding$population %||% question$by %||% question$standard) &&
    is.null(fit$digest)
  suffice <- if (count_scales(fit) > 1) {
    !is.null(times$u %||% times$t)
  } else {
    !is.null(times$s %||% question$times) &&
      !(has_formula(fit) && length(covariate_names(fit)) > 0) &&
      !(is_about_people && !is.null(question$times))
  }
  if (is.null(question$newdata) && suffice) {
    newdata <- frame_of_times(Filter(length, times))
    times[names(newdata)] <- names(newdata)
    question <- new_question(question, newdata = newdata)
  }
  new_question(question, u = times$u, v = times$v, s = times$s, t = times$t)
}

place_people <- function(fits, rows, question) {
  fit <- fits[[1]]
  if (question$mode == "path") {
    rows <- read_pieces(rows, fit, question)
  }
  # With `times`, a row's own `s` matters only as the end of a piece.
  is_timed <- is.null(question$times) ||
    (question$mode == "path" && !is.null(rows$exit))
  s <- if (is_timed) question$s else question$times[1]
  people <- if (is.null(rows$data)) {
    record_points(fits, s, question$frailty)
  } else {
    read_points(fits, rows$data, new_question(question, s = s), is_timed)
  }
  from <- if_given(
    row_values(question$from, rows, "from"),
    read_time,
    "`from`",
    fit$clocks
  )
  new_population(
    people,
    from = if_given(from, check_start, "`from`", fit),
    rows = rows,
    weights = if (question$mode == "average") rows$weights
  )
}
