# From a formula and its data to clean records.

# `given` holds the expressions for u, weights, subset, entry, id, cluster,
# expected and a table's s. `reading` holds the `na_action`, the `rounding`,
# whether errors are `robust`, and the `ratetable` with its `rmap` and `unit`.
read_formula <- function(formula, data, given, reading, caller) {
  if (!is.null(data) && !is.list(data)) {
    refuse(data, "data", "a data frame")
  }
  places <- list(caller, environment(formula))
  raw <- structure(as.list(data), all_columns = names(data))
  # Before the columns become plain, which would round long identifiers.
  id <- if (!is.null(given$id)) {
    as_identifier(evaluate_in(given$id, "id", raw, places))
  }
  given <- split_scales(given, raw, places)
  data <- used_columns(data, formula, given)
  keys <- setdiff(names(given), c("id", "cluster"))
  values <- Map(evaluate_in, given[keys], keys, list(data), list(places))
  response <- if (is_table_formula(formula)) {
    read_cells(formula, data, given, values)
  } else {
    read_response(formula, data, values)
  }
  count <- length(response$records$exit)
  source <- list(
    data = raw,
    places = places,
    count = count,
    rows = select_rows(values$subset, count)
  )
  response <- with_background(response, values$expected, reading, source)
  check_lengths(
    list(exit = response$records$exit, id = id),
    c(response$labels, id = "`id`")
  )
  sides <- split_specials(formula[[3]])
  formula[[3]] <- sides$plain %||% 1
  covariates <- read_terms(formula, sides$special, data, given, count)
  grouping <- read_grouping(
    sides$special,
    given,
    reading$robust,
    id,
    c(source, list(records = response$records))
  )
  response$records[names(grouping$numbers)] <- grouping$numbers
  rows <- rows_with_weight(source$rows, response$records$weight)
  read <- clean_rows(response, covariates$frame, rows, reading)
  check_events(count_events(read$records))
  read$person <- find_people(id, response$records, read)
  learnt <- learn_specials(
    grouping$specials,
    grouping$values,
    read$records,
    read$kept
  )
  read[c("records", "unit")] <- list(learnt$records, response$unit)
  read <- with_line_scale(read)
  covariates$specials <- if (length(learnt$specials) > 0) learnt$specials
  covariates$population <- response$population
  read$sample <- describe_formula_sample(read, given, response)
  c(
    read,
    list(
      covariates = covariates,
      outcomes = split_counts(
        read$records,
        take_rows(response$counts, read$kept)
      ) %||%
        split_causes(read$records, read$cause)
    )
  )
}

check_formula <- function(formula, caller, one_sided = FALSE) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- evaluating("`formula`", stats::as.formula(formula, caller))
  }
  if (
    !inherits(formula, "formula") ||
      !length(formula) %in% c(3, if (one_sided) 2)
  ) {
    refuse(formula, "formula", "a formula like `Surv(time, status) ~ x`")
  }
  formula
}

# Two columns in `u` become `u` and `v`.
split_scales <- function(given, data, places) {
  if (call_name(given$u) == "cbind") {
    scales <- unname(as.list(given$u)[-1])
  } else if (is.character(given$u)) {
    scales <- lapply(given$u, as.name)
  } else if (
    call_name(given$u) == "c" &&
      all(vapply(as.list(given$u)[-1], is_string, NA))
  ) {
    scales <- lapply(unname(as.list(given$u)[-1]), as.name)
  } else {
    value <- if (is.name(given$u)) {
      data[[deparse1(given$u)]] %||% get0(deparse1(given$u), places[[1]])
    }
    columns <- if (NCOL(value) > 1) seq_len(ncol(value))
    scales <- lapply(columns, function(j) {
      bquote(.(given$u)[, .(j), drop = TRUE])
    })
  }
  if (length(scales) > 2) {
    abort(
      "`u` has ",
      length(scales),
      " columns, but there can be only two time scales besides `s`."
    )
  }
  replace(given, c("u", "v")[seq_along(scales)], scales)
}

# The `specials`, their `values`, and the `numbers` that those give the rows.
# `source` holds the `data`, the `places` to look beyond, the `count` of rows,
# the `rows` in use and the `records`.
read_grouping <- function(terms, given, robust, id, source) {
  specials <- read_specials(terms, given$cluster)
  robust <- read_robust(
    robust %||% weights_need_robust(specials, source$records, source$rows, id),
    specials
  )
  values <- lapply(specials, function(special) {
    if (identical(special$variables, list(given$cluster))) {
      return(list(as_identifier(evaluate_in(
        given$cluster,
        "cluster",
        source$data,
        source$places
      ))))
    }
    special_values(special, source$data, source$places[[2]])
  })
  if (robust && is.null(values$cluster)) {
    specials$cluster <- list(label = if (is.null(id)) "robust" else "id")
    values$cluster <- list(id %||% seq_len(source$count))
  }
  for (kind in names(specials)) {
    if (any(lengths(values[[kind]]) != source$count)) {
      abort(as_code(specials[[kind]]$label), " must have one value per record.")
    }
    variables <- as.call(c(quote(list), specials[[kind]]$variables))
    specials[[kind]]$constants <- formula_constants(
      variables,
      source$data,
      source$places[[2]],
      source$count
    )
  }
  list(
    specials = specials,
    values = values,
    numbers = lapply(values, number_combinations)
  )
}

describe_formula_sample <- function(read, given, response) {
  times <- c(list(given$u), pick_fields(given, "v"), list(response$time))
  columns <- list(
    entry = given$entry %||% response$entry,
    weights = given$weights,
    id = given$id
  )
  c(
    describe_sample(read, lapply(times, function(x) if (is.language(x)) x)),
    read[c("kept", "count", "rounding")],
    pick_fields(read, "weight_scale"),
    list(person = read$person, columns = Filter(is.language, columns))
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
  others <- pick_fields(
    acted$records,
    c("weight", "v", "background", special_kinds)
  )
  incomplete <- incomplete_rows(c(acted$frame, others))
  records <- acted$records
  if (is.null(records$exposure)) {
    records$event <- decode_status(
      records$event,
      response$labels[["event"]],
      user_rows,
      status_codes(response$records$event)
    )
  }
  is_sampled <- !is.null(records$cluster) && !is.null(records$weight)
  scale <- if (is_sampled) sampling_scale(records, incomplete)
  if (is_sampled) {
    records$weight <- scale * records$weight
  }
  unrounded <- unround_records(records, reading$rounding, incomplete)
  cleaned <- clean_records(
    unrounded$records,
    response$labels,
    incomplete,
    user_rows
  )
  cleaned["rounding"] <- list(unrounded$rounding)
  cleaned$weight_scale <- scale
  if (!is.null(cleaned$rounding)) {
    cleaned$rounding$recorded <- take_rows(
      cleaned$rounding$recorded,
      cleaned$kept
    )
  }
  # Empty cells are part of any table, and keep their places among the
  # residuals.
  is_table <- !is.null(records$exposure)
  if (should_warn(cleaned$omitted, na_action, is_table)) {
    warn_omitted(cleaned, user_rows, advise = !is_table)
  }
  if (length(cleaned$dropped) > 0) {
    cleaned$left_out <- structure(
      as.integer(cleaned$dropped),
      class = if (is_table) "exclude" else acted$kind
    )
    rows <- user_rows(cleaned$kept)
  }
  frame <- lapply(acted$frame, take_rows, cleaned$kept)
  cleaned$frame <- Map(as_covariate, frame, names(frame), list(user_rows))
  cleaned$cause <- take_rows(response$cause, rows)
  cleaned["kept"] <- list(rows)
  c(cleaned, count = count)
}

should_warn <- function(omitted, na_action, is_table) {
  (is.null(na_action) && omitted[["missing"]] > 0) ||
    (!is_table && omitted[["empty"]] > 0)
}

# Lets the action refuse or fill in missing values. What is still missing after
# that is left out with the other useless rows.
apply_na_action <- function(action, records, frame) {
  action <- evaluating(
    "`na.action`",
    match.fun(action %||% getOption("na.action", "na.omit"))
  )
  times <- names(Filter(
    length,
    records[!names(records) %in% c("right", "in_table")]
  ))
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
