# From a formula and its data to clean records.

# `given` holds the expressions for u, weights, subset, entry and id, and
# `reading` the `na_action` and the `rounding`.
read_formula <- function(formula, data, given, reading, caller) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- evaluating("`formula`", stats::as.formula(formula, caller))
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse(formula, "formula", "a formula like `Surv(time, status) ~ x`")
  }
  if (!is.null(data) && !is.list(data)) {
    refuse(data, "data", "a data frame")
  }
  given <- lapply(given, function(x) if (is_string(x)) as.name(x) else x)
  places <- list(caller, environment(formula))
  id <- if (!is.null(given$id)) {
    # Before the columns become plain, which would round long identifiers.
    as_identifier(evaluate_in(given$id, "id", as.list(data), places))
  }
  data <- used_columns(data, formula, given)
  keys <- setdiff(names(given), "id")
  values <- Map(evaluate_in, given[keys], keys, list(data), list(places))
  response <- read_response(formula, data, values)
  check_lengths(
    list(exit = response$records$exit, id = id),
    c(response$labels, id = "`id`")
  )
  covariates <- read_terms(formula, data, given, length(response$records$exit))
  rows <- select_rows(values$subset, length(response$records$exit))
  rows <- rows_with_weight(rows, response$records$weight)
  read <- clean_rows(response, covariates$frame, rows, reading)
  check_events(count_events(read$records))
  read$person <- find_people(id, response$records, read)
  read$unit <- response$unit
  times <- lapply(list(given$u, response$time), function(x) {
    if (is.language(x)) x
  })
  columns <- list(
    entry = given$entry %||% response$entry,
    weights = given$weights,
    id = given$id
  )
  read$sample <- c(
    describe_sample(read, times),
    read[c("kept", "count", "rounding")],
    list(person = read$person, columns = Filter(is.language, columns))
  )
  c(
    read,
    list(
      covariates = covariates,
      outcomes = split_causes(read$records, read$cause)
    )
  )
}

# `records` holds all rows, with their times as they were given.
find_people <- function(id, records, read) {
  if (is.null(id) && is.null(read$cause)) {
    return(NULL)
  }
  records <- lapply(records, take_rows, read$kept)
  records$event <- event_indicator(read$records)
  if (is.null(id)) {
    warn_if_multi_state(records, read$cause)
    return(NULL)
  }
  rows <- function(i) if (is.null(read$kept)) i else read$kept[i]
  read_people(take_rows(id, read$kept), records, read$cause, rows)
}

select_rows <- function(subset, count) {
  if (is.null(subset)) {
    return(NULL)
  }
  valid <- if (is.logical(subset)) {
    length(subset) %in% c(1, count)
  } else {
    is_numbers(subset) &&
      max(abs(subset)) <= count &&
      (all(subset >= 0) || all(subset <= 0))
  }
  if (!valid) {
    refuse(subset, "subset", "one TRUE or FALSE per row, or row numbers")
  }
  rows <- seq_len(count)[subset]
  if (all(is.na(rows))) {
    abort("`subset` selects no rows.")
  }
  rows[!is.na(rows)]
}

# A weight of zero stands for nobody, who must not shape bins or splines.
rows_with_weight <- function(rows, weights) {
  nobody <- which(weights == 0)
  if (length(nobody) == 0) {
    return(rows)
  }
  rows <- rows %||% seq_along(weights)
  if (all(rows %in% nobody)) {
    abort("All `weights` are zero.")
  }
  rows[!rows %in% nobody]
}

check_weights <- function(weights, rows) {
  bad <- which(weights < 0 | weights == Inf)
  if (length(bad) > 0) {
    abort(
      "`weights` is negative or infinite ",
      in_rows(rows(bad)),
      ". Weights count people, so give zero or more."
    )
  }
}

clean_rows <- function(response, frame, rows, reading) {
  na_action <- reading$na_action
  count <- length(response$records$exit)
  user_rows <- function(i) if (is.null(rows)) i else rows[i]
  records <- lapply(response$records, take_rows, rows)
  frame <- lapply(frame, take_rows, rows)
  check_weights(records$weight, user_rows)
  acted <- apply_na_action(na_action, records, frame)
  incomplete <- incomplete_rows(c(acted$frame, acted$records["weight"]))
  records <- acted$records
  records$event <- decode_status(
    records$event,
    response$labels[["event"]],
    user_rows,
    status_codes(response$records$event)
  )
  unrounded <- unround_records(records, reading$rounding, incomplete)
  cleaned <- clean_records(
    unrounded$records,
    response$labels,
    incomplete,
    user_rows
  )
  cleaned["rounding"] <- list(unrounded$rounding)
  if (!is.null(cleaned$rounding)) {
    cleaned$rounding$recorded <- take_rows(
      cleaned$rounding$recorded,
      cleaned$kept
    )
  }
  if (is.null(na_action) || cleaned$omitted[["empty"]] > 0) {
    warn_omitted(cleaned, user_rows)
  }
  if (length(cleaned$dropped) > 0) {
    cleaned$left_out <- structure(
      as.integer(cleaned$dropped),
      class = acted$kind
    )
    rows <- user_rows(cleaned$kept)
  }
  frame <- lapply(acted$frame, take_rows, cleaned$kept)
  cleaned$frame <- Map(as_covariate, frame, names(frame), list(user_rows))
  cleaned$cause <- take_rows(response$cause, rows)
  cleaned["kept"] <- list(rows)
  c(cleaned, count = count)
}

# Lets the action refuse or fill in missing values. What is still missing after
# that is left out with the other useless rows.
apply_na_action <- function(action, records, frame) {
  action <- evaluating(
    "`na.action`",
    match.fun(action %||% getOption("na.action", "na.omit"))
  )
  times <- names(Filter(length, records[names(records) != "right"]))
  columns <- c(records[times], frame)
  if (anyNA(columns, recursive = TRUE)) {
    rows <- .set_row_names(length(records$exit))
    acted <- tryCatch(
      action(structure(columns, class = "data.frame", row.names = rows)),
      error = function(e) {
        abort(
          "`na.action` refuses the missing values ",
          in_rows(sort(incomplete_rows(columns))),
          ": ",
          conditionMessage(e)
        )
      }
    )
    if (identical(dim(acted), c(length(records$exit), length(columns)))) {
      records[times] <- as.list(acted)[seq_along(times)]
      frame[] <- as.list(acted)[-seq_along(times)]
    }
  }
  excludes <- identical(action, stats::na.exclude)
  list(
    records = records,
    frame = frame,
    kind = if (excludes) "exclude" else "omit"
  )
}
