# The reader of a table in a database. Its sums come back as cells with their
# bins, or for rounded times as counted records.

read_database <- function(source, request, spacing) {
  refuse_unsupported(source)
  remote <- open_remote(source)
  times <- remote$plan$times
  scales <- c(pick_fields(times, c("u", "v")), list(s = times$exit))
  clocks <- read_clocks(source, scales, remote$values, entry = times$entry)
  if (remote$scan$sample$omitted[["missing"]] > 0) {
    apply_na_action(
      source$na_action,
      list(exit = NA_real_, event = NA_real_),
      list()
    )
  }
  is_told <- !source$rounding %in% c("auto", "exact")
  choose <- function(is_open) {
    choose_remote_bins(remote, request, spacing, clocks, is_open)
  }
  bins <- if (!is_told) choose(source$rounding == "auto")
  is_rounded <- is.null(bins)
  followup <- if (is_rounded) read_distinct(remote, source, clocks)
  if (is_rounded && is.null(followup)) {
    (if (is_told) abort else warn)(
      "The event times are rounded, but with over a million distinct records ",
      "they can only be fitted as exact, which misplaces early events. Round ",
      "`u` and the entries too, or set `rounding = \"exact\"`."
    )
  }
  followup <- followup %||%
    read_binned_sums(remote, source, clocks, bins %||% choose(FALSE))
  warn_remote_omitted(followup$sample)
  if (length(nested_variables(followup$coding$terms)) > 0) {
    check_by_row(followup$coding, list2DF(remote$patterns))
  }
  followup
}

read_binned_sums <- function(remote, source, clocks, bins) {
  found <- tabulate_remote(remote, bins$breaks)
  table <- found$table
  counts <- as.matrix(table[found$causes])
  lateral <- function(axis) if (!is.null(bins$breaks[[axis]])) table[[axis]]
  if (bins$spacing[["s"]] == "equal") {
    warn_if_crowded(table, found$causes)
  }
  response <- new_response(
    records = new_records(
      table$s,
      unname(rowSums(counts)),
      lateral("u"),
      exposure = table$exposure,
      v = lateral("v")
    ),
    labels = argument_labels,
    clocks = clocks,
    counts = if (ncol(counts) > 1) counts,
    bins = replace(bins, "breaks", found["breaks"]),
    sample = remote$scan$sample
  )
  read_summed(response, as.list(table[remote$plan$covariates]), source)
}

refuse_unsupported <- function(source) {
  is_asked <- c(
    !vapply(source$given[c("id", "cluster", "expected")], is.null, NA),
    ratetable = !is.null(source$ratetable),
    robust = isTRUE(source$robust) ||
      "cluster" %in% called_functions(source$formula[[3]])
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
