# From a formula and its data to clean records and a design.

# `given` holds the expressions for u, weights, subset, entry and id, and
# `reading` the `na_action`, the `rounding`, and the default `spacing` of `ps()`
# terms.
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
  coded <- learn_design(read$frame, covariates, read$records, reading$spacing)
  read$records["offset"] <- list(coded$design$offset)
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
  c(read, coded, list(outcomes = split_causes(read$records, read$cause)))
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

# Errors from R's own evaluation say where they arose.
evaluating <- function(what, expr, data = NULL) {
  result <- tryCatch(expr, error = identity)
  if (inherits(result, "lexishaz_error")) {
    stop(result)
  }
  if (inherits(result, "error")) {
    columns <- attr(data, "all_columns")
    abort(
      "Cannot evaluate ",
      what,
      ": ",
      conditionMessage(result),
      if (length(columns) > 0) {
        paste0(". The columns are ", as_quoted(columns, most = 12), ".")
      }
    )
  }
  result
}

used_columns <- function(data, formula, given) {
  used <- c(
    all.vars(formula),
    unlist(lapply(given[names(given) != "id"], all.vars))
  )
  if ("." %in% used) {
    used <- c(used, setdiff(names(data), all.vars(given$id)))
  }
  used <- intersect(names(data), used)
  plain_columns(data, used, formula, "data")
}

# Labelled columns become plain, unless the formula asks for their labels.
plain_columns <- function(data, names, formula, where) {
  plain <- if ("as_factor" %in% all.names(formula)) identity else unlabel
  columns <- lapply(stats::setNames(nm = names), function(column) {
    plain(get_column(data, column, "formula", where))
  })
  structure(columns, all_columns = names(data))
}

# What `data` lacks is looked for where the call was made, then with the
# formula.
evaluate_in <- function(expr, name, data, envs) {
  found <- vapply(
    setdiff(all.vars(expr), names(data)),
    function(variable) {
      exists(variable, envs[[1]]) && !is.function(get(variable, envs[[1]]))
    },
    NA
  )
  env <- envs[[if (length(found) == 0 || any(found)) 1 else 2]]
  value <- evaluating(as_code(name), eval(expr, data, env), data)
  if (is.null(value) && call_name(expr) %in% c("$", "[[")) {
    abort("`", name, "` is `", deparse1(expr), "`, which does not exist.")
  }
  # A name held in a variable is a column too.
  if (is_string(value) && is.name(expr) && !deparse1(expr) %in% names(data)) {
    abort(
      "`",
      name,
      "` is the text ",
      as_quoted(value),
      ", not a column. ",
      "Write the column's name, or use `data[[",
      deparse1(expr),
      "]]`."
    )
  }
  value
}

# The name of the function that an expression calls, without its package.
call_name <- function(expr) {
  if (!is.call(expr)) {
    return("")
  }
  head <- expr[[1]]
  if (call_name(head) %in% c("::", ":::")) {
    head <- head[[3]]
  }
  if (is.name(head)) as.character(head) else ""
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

# The records as each cause sees them: the other causes censor.
split_causes <- function(records, cause) {
  if (is.null(cause)) {
    return(list(records))
  }
  unlikely <- grep("cens|^alive$|^lost", levels(cause)[-1], TRUE, value = TRUE)
  if (length(unlikely) > 0) {
    warn(
      "The first level of the status, ",
      as_quoted(levels(cause)[1]),
      ", is ",
      "taken as censoring, and ",
      as_quoted(unlikely),
      " as a cause. If that is ",
      "wrong, use `relevel()`."
    )
  }
  outcomes <- lapply(stats::setNames(nm = levels(cause)[-1]), function(level) {
    cause_records(records, cause == level)
  })
  Filter(function(records) count_events(records) > 0, outcomes)
}
