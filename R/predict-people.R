# Whom an average of predictions is over.

explain_average <- function(fits, points, where, whom) {
  periods <- if (has_own_cells(fits[[1]])) {
    across(fits[[1]]$clocks, points$u, points$s)
  }
  is_pooled <- is.null(where$times %||% whom[["by"]]) &&
    length(unique(signif(as.double(periods), 10))) > 1
  if (is_pooled && !is.null(whom$weights)) {
    warn(
      "This pools all periods at each `s`. For age-standardised rates by ",
      "period, ",
      "give `standard` in place of `weights`."
    )
  }
  if (isTRUE(points$are_records) && is.null(where$times %||% where[["s"]])) {
    warn(
      "Without `times`, each row averages the records that end at that `s`, ",
      "which is no survival curve. Give `times`."
    )
  }
  if (
    all(
      is.null(whom$z),
      !is.null(where$newdata),
      length(fits[[1]]$coding$columns) > 0
    )
  ) {
    inform("Without `z`, this averages the baseline.")
  }
}

# One weight per point. `weights` and `id` are those of predict(), evaluated.
average_weights <- function(fits, points, weights, id, env) {
  fit <- fits[[1]]
  count <- length(points$s)
  rows <- if (isTRUE(points$are_records)) {
    own_rows(fits)
  } else {
    new_rows(fit, points$data, id, env)
  }
  if (!is.null(weights)) {
    rows$records$weight <- read_weights(weights, points$data)
  } else if (!is.null(rows$records$weight) && !isTRUE(points$are_records)) {
    inform(
      "The average is weighted by `",
      deparse1(fit$sample$columns$weights),
      "`, as the fit was. For equal weights, add `weights = 1`."
    )
  }
  rows$records$exit <- rows$records$exit %||% numeric(count)
  found <- people_weights(rows$records, rows$person, rows$is_censored)
  if (count > 0 && !any(found > 0)) {
    abort("All `weights` are zero, so there is nobody to average.")
  }
  start <- start_of(fit)
  found <- from_the_start(found, rows$records$entry, start)
  is_late <- rows$records$entry > start
  if (is_relative(fit$model) && sum(found[is_late]) > sum(found) / 2) {
    inform(
      "The average follows everybody from s = ",
      format(start, digits = 3),
      ", though most enter later. So its ratio is not the observed deaths ",
      "over the expected ones."
    )
  }
  found
}

# Whoever enters late has survived until then, and is no fair sample of those
# who start. That is the rule in a period analysis.
from_the_start <- function(weights, entry, start) {
  # On a scale like age, all enter late, and nobody is at its start.
  is_late <- entry > 0 & start == 0
  late <- sum(weights[is_late]) / sum(weights)
  if (!isTRUE(late > 0) || sum(weights[!is_late] > 0) < 10) {
    return(weights)
  }
  if (late > 0.95) {
    warn(
      "Nearly all enter late, so the average is over survivors, and ",
      "may be too ",
      "high. Give people who start, in `newdata`."
    )
    return(weights)
  }
  inform(
    sprintf(
      "The average is over the %.0f%% who are followed from the start, ",
      100 * (1 - late)
    ),
    "since those who enter late are survivors."
  )
  weights * !is_late
}

own_rows <- function(fits) {
  records <- fit_records(fits[[1]])
  if (!is.null(records$exposure)) {
    warn(
      "This fit keeps no records, so the average is over its cells, which are ",
      "not people. Give the people in `newdata`."
    )
  }
  events <- lapply(fits, function(fit) event_indicator(fit_records(fit)))
  list(
    records = records,
    person = fits[[1]]$sample$person,
    is_censored = Reduce(`+`, events) == 0
  )
}

# What `newdata` has of the columns that told the fit's rows apart.
new_rows <- function(fit, data, id, env) {
  clocks <- fit$clocks
  columns <- lapply(fit$sample$columns, function(expr) {
    if (can_evaluate(expr, data)) evaluating("`newdata`", eval(expr, data, env))
  })
  entry <- time_in(clocks$entry, data, clocks, env)
  exit <- reading_in("s", data, clocks, env)
  # Without times of entry, rows that repeat the fit's id are copies, not
  # pieces.
  person <- if (!is.null(id)) {
    data[[id]]
  } else if (!is.null(entry)) {
    columns[["id"]]
  }
  list(
    records = list(
      u = reading_in("u", data, clocks, env),
      entry = if (!anyNA(c(entry, exit)) && !is.null(person %||% exit)) entry,
      exit = exit,
      weight = if (!is.null(columns$weights)) {
        read_weights(columns$weights, data)
      }
    ),
    person = if (!is.null(person)) identify_rows(person),
    is_censored = rep(TRUE, nrow(data))
  )
}

# A missing identifier is somebody else each time.
identify_rows <- function(id) {
  id <- as_identifier(id)
  ifelse(is.na(id), -seq_along(id), match(id, id))
}

read_weights <- function(weights, data) {
  if (is_string(weights)) {
    weights <- get_column(data, weights, "weights", "newdata")
  }
  weights <- as_time(weights, "`weights`")
  if (!length(weights) %in% c(1, nrow(data))) {
    refuse(weights, "weights", "a column's name, one number, or one per row")
  }
  refuse_rows(
    !is.finite(weights) | weights < 0,
    "`weights` is missing, negative or infinite",
    "Give zero or more."
  )
  rep_len(weights, nrow(data))
}

# `weights` as the user wrote it: a column of `newdata` stays a name, so that a
# reference can have its own.
read_weights_argument <- function(expr, value, newdata, env) {
  if (!can_evaluate(expr, newdata)) {
    evaluating("`weights`", value)
  } else if (is.name(expr)) {
    as.character(expr)
  } else {
    evaluating("`weights`", eval(expr, newdata, env))
  }
}
