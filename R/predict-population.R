# The one reader of whom a prediction is for.

read_population <- function(subject, question) {
  is_average <- question$mode == "average"
  rows <- read_rows(subject, question)
  by <- columns_of(rows, question$by, "by")
  starts <- NULL
  if (is_average || !is.null(subject$states)) {
    group <- if (ncol(by) > 0) {
      number_combinations(lapply(by, unlabel))
    } else {
      numeric(rows$count)
    }
    if (!is.null(subject$states)) {
      starts <- read_starts(rows, subject, question, group)
    }
    rows <- starts$rows %||%
      new_rows(rows, weights = average_weights(rows, subject, question, group))
  }
  if (is_average && !any(rows$weights > 0)) {
    abort("There is nobody to average: no rows, or all `weights` are zero.")
  }
  people <- subject$place(rows, question, starts)
  if (is_average) with_groups(people, by, subject, question) else people
}

# Those of `newdata`, or of the fit, with the user's weights.
read_rows <- function(subject, question) {
  is_average <- question$mode == "average"
  refuse_unused(
    question["weights"[!is_average]],
    "without an average",
    "Add `average = TRUE`."
  )
  refuse_unused(
    question["age"[is.null(question$standard)]],
    "without `standard`"
  )
  rows <- if_given(question$newdata, plain_rows) %||% subject$own()
  id <- row_values(question$id, rows, "id")
  weights <- row_values(question$weights, rows, "weights")
  if (is.null(rows$data)) {
    rows <- new_rows(
      rows,
      person = if_given(id, identify_rows) %||% rows$person
    )
  } else if (is_average || !is.null(subject$states)) {
    rows <- read_spells_in(rows, subject, id)
    weights <- weights %||% if (is_average) fitted_weights(rows, subject)
  }
  new_rows(
    rows,
    weights = if_given(weights, read_weights, rows$count) %||% rows$weights
  )
}

# New rows that have the fit's weights are weighted by them.
fitted_weights <- function(rows, subject) {
  weights <- value_in(subject$columns$weights, rows$data)
  if (!is.null(weights)) {
    inform(
      "The average is weighted by `",
      deparse1(subject$columns$weights),
      "`, as the fit was. For equal weights, add `weights = 1`."
    )
  }
  weights
}

average_weights <- function(rows, subject, question, group) {
  fit <- subject$fits[[1]]
  are_cells <- is.null(rows$data) && !is.null(fit_records(fit)$exposure)
  is_curve <- !is.null(question$times %||% question$s)
  weights <- if (is_curve && is.null(question$weights)) {
    first_cell_weights(rows, fit)
  }
  if (is.null(weights) && are_cells) {
    warn(
      "This fit keeps no records, so the average is over its cells, which are ",
      "not people. Give the people in `newdata`."
    )
  }
  if (is.null(rows$data) && !is_curve) {
    warn(
      "Without `times`, each row averages the records that end at that `s`, ",
      "which is no survival curve. Give `times`."
    )
  }
  weights %||% starting_weights(rows, subject, group)
}

# The people in the groups that the columns `by` of their rows make, with the
# weights of a standard if one is asked for.
with_groups <- function(people, by, subject, question) {
  found <- number_groups(take_rows(by, people$kept), people$weights > 0)
  people <- new_population(people, group = found$group, groups = found$groups)
  if (!any(names(question$reference) %in% question$by)) {
    check_told_apart(people, question$by, subject, is_compared = FALSE)
  }
  if (is.null(question$standard)) {
    warn_if_periods_pooled(people, subject, question)
    return(people)
  }
  standard <- read_standard(question$standard)
  ages <- read_ages(people, subject, question, standard)
  with_standard(people, ages, standard)
}

warn_if_periods_pooled <- function(people, subject, question) {
  is_weighted <- has_own_cells(subject$fits[[1]]) && !is.null(question$weights)
  if (!is_weighted || !is.null(question$times %||% question$by)) {
    return(invisible())
  }
  periods <- across(subject$clocks, people$u, people$s)
  if (length(unique(signif(as.double(periods), 10))) > 1) {
    warn(
      "This pools all periods at each `s`. For age-standardised rates by ",
      "period, give `standard` in place of `weights`."
    )
  }
}
