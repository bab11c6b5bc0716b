# From a reader's response to clean follow-up: the part that all kinds of data
# share.

# `only` names the one cause that is wanted.
read_followup <- function(response, source, only = NULL) {
  count <- length(response$records$exit)
  id <- source_ids(source, "id", response$columns$id)
  check_lengths(
    list(exit = response$records$exit, id = id),
    c(response$labels, id = "`id`")
  )
  excess <- read_background(response, source)
  covariates <- read_terms(source, count, response$clocks)
  grouping <- read_grouping(covariates$special, response, source, id)
  all <- c(response$records, excess$columns, grouping$numbers)
  cleaned <- clean_rows(all, covariates$frame, response, source, only)
  check_events(count_events(cleaned$records))
  kept <- cleaned$kept
  cause <- take_rows(response$cause, kept)
  people <- find_people(id, all, cleaned, cause)
  repeats <- read_recurrence(all, cleaned, people$person)
  people$person <- people$person %||% repeats$person
  columns <- response$columns
  # The variable that tells people apart does so in new data too.
  named <- if_given(repeats$kind, function(x) grouping$specials[[x]]$variables)
  if (length(named) == 1) {
    columns$id <- named[[1]]
  }
  learnt <- learn_specials(grouping, cleaned$records, kept)
  weighted <- scale_by_line(learnt$records, cleaned$scale, cleaned$limits$s)
  records <- weighted$records
  clocks <- excess$clocks %||% response$clocks
  fitted <- if (source$relative) {
    as_relative(records, excess$population, kept)
  } else {
    records
  }
  coding <- new_coding(
    covariates$coding,
    specials = learnt$specials,
    common = names(source$common),
    population = excess$population,
    typical = typical_row(covariates$coding, source$columns, kept, clocks)
  )
  new_followup(
    relative = source$relative,
    records = fitted,
    clocks = clocks,
    sample = if_given(
      response$sample,
      new_sample,
      rounding = cleaned$rounding
    ) %||%
      new_sample(
        records = length(records$exit),
        noun = if (!is.null(records$exposure)) "cell",
        omitted = cleaned$omitted,
        count = count,
        kept = kept,
        person = people$person,
        recurs = if (is.null(only) && !is.null(cause)) NULL else repeats$recurs,
        last_t = if (is.null(records$exposure)) cleaned$limits$t[2],
        rounding = cleaned$rounding,
        weight_scale = weighted$scale,
        last_cell = response$last_cell,
        columns = lapply(
          Filter(is.language, columns),
          frozen_in,
          source,
          count
        ),
        notes = c(
          response$notes,
          people$note,
          sprintf(
            "In the terms, `%s` is its reading when s is 0",
            columns_at_start(formula_variables(covariates$coding), clocks)
          ),
          describe_population(
            excess$population,
            records,
            people$person,
            source$relative
          )
        )
      ),
    limits = cleaned$limits,
    outcomes = split_counts(fitted, take_rows(response$counts, kept)) %||%
      split_causes(fitted, cause, only),
    censoring = levels(cause)[1],
    frame = cleaned$frame,
    variables = if (is.null(response$sample)) {
      source_variables(source, coding, clocks, count, kept)
    },
    coding = coding,
    left_out = cleaned$left_out,
    edges = response$edges,
    bins = response$bins
  )
}

# The `specials`, their `values`, and the `numbers` that those give the rows.
read_grouping <- function(terms, response, source, id) {
  cluster <- source$given$cluster
  count <- length(response$records$exit)
  specials <- read_specials(terms, cluster)
  robust <- source$robust %||% weights_need_robust(specials, response, id)
  data <- raw_columns(source)
  values <- lapply(specials, function(special) {
    if (identical(special$variables, list(cluster))) {
      list(source_ids(source, "cluster"))
    } else {
      special_values(special, data, source$places[[2]])
    }
  })
  if (read_robust(robust, specials) && is.null(values$cluster)) {
    specials$cluster <- list(label = if (is.null(id)) "robust" else "id")
    values$cluster <- list(id %||% seq_len(count))
  }
  for (kind in names(specials)) {
    if (any(lengths(values[[kind]]) != count)) {
      abort(as_code(specials[[kind]]$label), " must have one value per record.")
    }
    if (kind != "cluster") {
      specials[[kind]]$variables <- lapply(
        specials[[kind]]$variables,
        frozen,
        data,
        source$places[[2]],
        count
      )
    }
  }
  numbers <- lapply(values, number_combinations)
  list(specials = specials, values = values, numbers = numbers)
}

# As clean_records(), with the `frame`, the `rounding`, the `scale` of sampling
# weights, and what was `left_out`. `kept` counts among all rows.
clean_rows <- function(records, frame, response, source, only) {
  rows <- response$rows
  acted <- apply_na_action(
    source$na_action,
    lapply(records, take_rows, rows),
    lapply(frame, take_rows, rows)
  )
  records <- acted$records
  others <- pick_fields(records, c("weight", "v", "background", special_kinds))
  incomplete <- incomplete_rows(c(acted$frame, others))
  scale <- sampling_scale(records, incomplete)
  if (!is.null(scale)) {
    records$weight <- scale * records$weight
  }
  are_cells <- !is.null(records$exposure)
  unrounded <- if (!are_cells) {
    unround_records(records, source$rounding, incomplete, response$clocks$unit)
  }
  records <- unrounded$records %||% records
  cleaned <- clean_records(records, response$labels, incomplete, rows)
  if (!is.null(only) && !is.null(response$cause)) {
    lost <- take_rows(rows, cleaned$dropped) %||% cleaned$dropped
    cleaned$omitted[["events"]] <- sum(response$cause[lost] %in% only)
  }
  # Empty cells are part of any table, and keep their places among the
  # residuals.
  is_due <- c(missing = is.null(source$na_action), empty = !are_cells)
  if (
    any(is_due & cleaned$omitted[names(is_due)] > 0) && is.null(response$sample)
  ) {
    warn_omitted(cleaned$omitted, cleaned$dropped, rows, advise = !are_cells)
  }
  kept <- take_rows(rows, cleaned$kept) %||% cleaned$kept
  recorded <- if (!is.null(unrounded)) {
    list(recorded = own_copy(take_rows(acted$records$exit, cleaned$kept)))
  }
  c(
    cleaned[c("records", "omitted", "limits")],
    list(
      kept = kept,
      frame = Map(
        as_used_covariate,
        lapply(acted$frame, take_rows, cleaned$kept),
        names(frame),
        list(kept),
        frame,
        list(source$common)
      ),
      rounding = if (!is.null(unrounded)) c(unrounded$rounding, recorded),
      scale = scale,
      left_out = if (length(cleaned$dropped) > 0) {
        structure(
          as.integer(cleaned$dropped),
          class = if (are_cells) "exclude" else acted$kind
        )
      }
    )
  )
}

# As as_covariate(), for the values `x` that are `kept` of `all`. An effect that
# is `common` needs the same levels in each of its transitions.
as_used_covariate <- function(x, name, kept, all, common) {
  if (is.null(common[[name]]) || is.numeric(x)) {
    return(as_covariate(x, name, kept))
  }
  shared <- common[[name]][!is.na(all[common[[name]]])]
  as_covariate(all[shared], name, shared)[match(kept, shared)]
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
    records[!names(records) %in% c("right", "in_table", "region")]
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
