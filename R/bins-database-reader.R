# The reader of a table in a database. Its sums come back as cells, with their
# bins.

read_database <- function(source, request, spacing) {
  refuse_unsupported(source)
  found <- tabulate_remote(source, request, spacing)
  table <- found$table
  counts <- as.matrix(table[found$causes])
  times <- found$plan$times
  scales <- c(pick_fields(times, c("u", "v")), list(s = times$exit))
  response <- new_response(
    records = new_records(
      table$s,
      unname(rowSums(counts)),
      if (!is.null(times$u)) table$u,
      exposure = table$exposure,
      v = if (!is.null(times$v)) table$v
    ),
    labels = argument_labels,
    clocks = read_clocks(source, scales, entry = times$entry),
    counts = if (ncol(counts) > 1) counts,
    bins = found$bins,
    sample = found$sample
  )
  columns <- as.list(table[found$plan$covariates])
  followup <- read_followup(
    response,
    new_source(source, data = table, columns = columns, given = list())
  )
  if (length(nested_variables(followup$coding$terms)) > 0) {
    check_by_row(followup$coding, table[found$plan$covariates])
  }
  if (found$sample$omitted[["missing"]] > 0) {
    apply_na_action(
      source$na_action,
      list(exit = NA_real_, event = NA_real_),
      list()
    )
  }
  if (is.null(source$robust) && has_fractions(counts)) {
    warn_of_fractions("in a database", "`collect()` the data")
  }
  if (found$bins$spacing[["s"]] == "equal") {
    warn_if_crowded(table, found$causes)
  } else if (!is.null(found$bins$rounding) && source$rounding == "auto") {
    warn(
      "The event times look rounded to units of ",
      format(found$bins$rounding, digits = 4),
      ", but in a database they are fitted as exact, which misplaces early ",
      "events. `count()` the distinct records, `collect()` them and give the ",
      "counts as `weights`; or set `rounding = \"exact\"`.",
      class = "lexishaz_misfit"
    )
  }
  followup
}

refuse_unsupported <- function(source) {
  is_asked <- c(
    !vapply(source$given[c("id", "cluster", "expected")], is.null, NA),
    ratetable = !is.null(source$ratetable),
    robust = isTRUE(source$robust) ||
      "cluster" %in% called_functions(source$formula[[3]]),
    rounding = !source$rounding %in% c("auto", "exact")
  )
  for (name in names(which(is_asked))) {
    abort(
      "`",
      name,
      "` with data in a database is not supported. `collect()` the data."
    )
  }
}

# A term like scale(x) would be computed over cells, and not over people.
check_by_row <- function(coding, columns) {
  terms <- coding$terms
  attr(terms, "predvars") <- NULL
  columns <- unique(columns)
  rows <- seq_len(nrow(columns))
  values <- lapply(list(NULL, 1, length(rows)), function(row) {
    more <- columns[c(rows, rep(row, 3 * length(rows))), , drop = FALSE]
    frame <- tryCatch(
      evaluate_terms(terms, as.list(more), NULL, formula_env(coding)),
      lexishaz_error = function(e) list()
    )
    lapply(frame, function(x) as.vector(take_rows(x, rows)))
  })
  for (name in names(values[[1]])) {
    own <- lapply(values, `[[`, name)
    if (!isTRUE(all.equal(own[2:3], own[c(1, 1)]))) {
      abort(
        "The term ",
        as_code(name),
        " depends on the whole sample, which stays in the ",
        "database. Write its centre or its knots as numbers."
      )
    }
  }
}

# A fit of sums cannot look inside their bins.
warn_if_crowded <- function(table, causes) {
  events <- rowSums(table[causes])
  share <- sum(events[table$s == min(table$s)]) / sum(events)
  if (share > 0.25) {
    warn(
      round(100 * share),
      "% of the events fall in the first bin of `s`, so an early ",
      "peak would be misjudged. Use `spacing = \"auto\"` without `ds`, or a ",
      "smaller `ds`.",
      class = "lexishaz_misfit"
    )
  }
}
