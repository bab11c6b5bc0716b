# Follow-up that stays in a database. Only sums come back, all from one
# statement, so that they are of the same rows.

# A `remote` table: its `plan`, its `rows` and the `sound` ones among them,
# their `scan`, the `keys` that tell covariates apart, the `patterns` of those,
# and the `values` of its first times.
open_remote <- function(source) {
  if (!requireNamespace("dbplyr", quietly = TRUE)) {
    abort("A table in a database needs the package dbplyr. Install it.")
  }
  data <- with_verb(source$data, "ungroup")
  env <- source$places[[1]]
  plan <- tabulation_plan(source)
  status <- remote_status(plan$status, source$places[[2]])
  exprs <- remote_exprs(plan, status$expr, source$given$subset)
  data <- without_stray_text(data, exprs)
  found <- translate_remote(data, exprs, env)
  check_translation(data, found$exprs, found$queried, found$about)
  rows <- remote_rows(data, found$queried, plan$covariates, env)
  scan <- scan_remote(rows, plan, status$read)
  rows <- with_verb(rows, "filter", c(list(), scan$known))
  sound <- sound_rows(rows)
  patterns <- remote_patterns(sound, plan$covariates)
  exactly <- found$about$dialect$exactly
  texts <- if (!is.null(exactly)) names(Filter(is.character, patterns))
  keys <- lapply(texts, in_dialect, template = exactly)
  list(
    plan = plan,
    rows = rows,
    sound = sound,
    scan = scan,
    keys = c(
      as_names(plan$covariates),
      stats::setNames(keys, sprintf("lexishaz_text_%d", seq_along(keys)))
    ),
    patterns = patterns,
    values = found$values
  )
}

remote_patterns <- function(rows, covariates) {
  if (length(covariates) == 0) {
    return(list())
  }
  patterns <- with_verb(rows, "distinct", lapply(covariates, as.name))
  patterns <- fetch(utils::head(patterns, 5001))
  check_few_values(patterns)
  if (length(patterns[[1]]) > 5000) {
    abort(
      "The covariates have over 5,000 combinations. Group them, or ",
      "`collect()` the data."
    )
  }
  patterns
}

warn_remote_omitted <- function(sample) {
  if (sum(sample$omitted) > 0) {
    warn(describe_omitted(sample$omitted), ".")
  }
}

# One key sorts much faster than three. In a `cell`, the end takes the last bit
# and the bin of `s`, which may be negative, this many values.
cell_room <- 2^16

# The sums by bin of the exits, and of any entries, whose end is 1 and 0.
ends_query <- function(rows, keys, breaks, has_entry) {
  bin <- function(axis, time, side) {
    bin_of(own(time), rows, breaks[[axis]], side)
  }
  lateral <- setdiff(names(breaks), "s")
  columns <- c(
    stats::setNames(
      lapply(lateral, function(x) bin(x, x, 1)),
      sprintf("bin_%s", lateral)
    ),
    list(bin_s = bin("s", "exit", -1), time = own("exit"), code = own("status"))
  )
  if (has_entry) {
    both <- sprintf(
      "SELECT %d AS %s %s",
      0:1,
      quote_name(own("end"), rows),
      dialect_of(rows)$dual %||% ""
    )
    ends <- dbplyr::tbl_sql(
      NULL,
      dbplyr::remote_src(rows),
      dbplyr::sql(paste(both, collapse = " UNION ALL ")),
      vars = "lexishaz_end"
    )
    # In an inner join, SQLite may read the rows anew for each end.
    rows <- dplyr::left_join(rows, ends, sql_on = "1 = 1")
    either <- function(exit, entry) {
      bquote(case_when(.(own("end")) == 1L ~ .(exit), TRUE ~ .(entry)))
    }
    columns$bin_s <- either(columns$bin_s, bin("s", "entry", 1))
    columns$time <- either(own("exit"), own("entry"))
  } else {
    columns$end <- 1L
  }
  cell <- bquote(
    2L *
      (.(as.integer(cell_room)) *
        (.(columns$bin_u %||% 0L)) +
        (.(columns$bin_s))) +
      .(columns[["end"]] %||% own("end"))
  )
  is_steered <- isTRUE(dialect_of(rows)$is_steered)
  if (is_steered && length(breaks$u) < 8000) {
    cell <- call("as.integer", cell)
  }
  columns[c("bin_u", "bin_s", "end")] <- NULL
  columns <- c(own_names(list(cell = cell)), keys, own_names(columns))
  rows <- with_verb(rows, "mutate", columns)
  sums_query(
    # A limit that is never reached makes the planner hash where it would sort.
    if (is_steered) utils::head(rows, 1e14) else rows,
    setdiff(names(columns), "lexishaz_time"),
    own_names(list(
      total = sum_of(own("weight")),
      sum = sum_of(call("*", own("weight"), own("time")))
    ))
  )
}

# The long `table`, and the `breaks` that it needed. Each group of exits is a
# record that runs from the first break to their mean, and a group of entries is
# the same with a negative weight.
tabulate_remote <- function(remote, breaks) {
  has_entry <- !is.null(remote$plan$times$entry)
  found <- fetch(ends_query(
    remote$sound,
    remote$keys,
    Filter(length, breaks),
    has_entry
  ))
  cell <- as.double(found$lexishaz_cell)
  sign <- 2 * (cell %% 2) - 1
  found$lexishaz_bin_u <- round(cell %/% 2 / cell_room)
  found$lexishaz_bin_s <- cell %/% 2 - cell_room * found$lexishaz_bin_u
  records <- list(
    exit = found$lexishaz_sum / found$lexishaz_total,
    weight = sign * found$lexishaz_total
  )
  for (axis in names(Filter(length, breaks))) {
    bins <- as.double(found[[paste0("lexishaz_bin_", axis)]])
    wider <- reaching(breaks[[axis]], range(bins), axis)
    if (axis != "s") {
      middles <- midpoints_of(wider$breaks)
      records[[axis]] <- middles[pmin(bins + wider$added + 1, length(middles))]
    }
    breaks[[axis]] <- wider$breaks
  }
  records$entry <- rep(breaks$s[1], length(sign))
  covariates <- found[remote$plan$covariates]
  if (has_entry) {
    check_balance(records, covariates)
  }
  events <- lapply(
    remote_events(found$lexishaz_code, remote$plan, remote$scan),
    `*`,
    sign > 0
  )
  list(
    table = long_table(records, events, covariates, Filter(length, breaks)),
    breaks = breaks,
    causes = names(events)
  )
}

# Rows may have come since the limits were found. Equal breaks are continued to
# their `bins`, and the number `added` before them is given. A `u` on the last
# break is in the last bin.
reaching <- function(breaks, bins, axis) {
  count <- length(breaks) - 1
  more <- pmax(c(-bins[1], bins[2] + (axis == "s") - count), 0)
  if (all(more == 0)) {
    return(list(breaks = breaks, added = 0))
  }
  more[2] <- more[2] + (axis != "s" && more[2] > 0)
  check_size(count + sum(more), "bins", "bins", "Check the times for outliers.")
  steps <- (-more[1]):(count + more[2])
  list(
    breaks = breaks[1] + diff(range(breaks)) / count * steps,
    added = more[1]
  )
}

check_balance <- function(records, covariates) {
  line <- number_combinations(c(
    pick_fields(records, c("u", "v")),
    covariates,
    list(records$entry)
  ))
  if (
    any(
      abs(rowsum(records$weight, line)) >
        1e-8 * rowsum(abs(records$weight), line)
    )
  ) {
    abort(
      "The database's entries and exits are not those of the same rows, as ",
      "happens if they are drawn at random or a collation ignores case. ",
      "`compute()` the table first, or give the covariates one spelling."
    )
  }
}
