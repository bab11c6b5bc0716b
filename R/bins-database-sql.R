# Queries. dbplyr quotes every name and value.

is_remote <- function(data) inherits(data, "tbl_lazy")

# A dplyr verb, with expressions that are evaluated in the table and `env`.
with_verb <- function(data, verb, exprs = list(), env = baseenv()) {
  evaluating(
    "the query",
    do.call(getExportedValue("dplyr", verb), c(list(data), exprs), envir = env)
  )
}

fetch <- function(data) lapply(with_verb(data, "collect"), unlabel)

sums_query <- function(data, keys, sums) {
  grouped <- with_verb(data, "group_by", lapply(unname(keys), as.name))
  with_verb(grouped, "summarise", c(sums, .groups = "drop"))
}

sum_by <- function(data, keys, sums) fetch(sums_query(data, keys, sums))

# Our own columns, which no covariate should be named like.
own <- function(name) as.name(paste0("lexishaz_", name))

own_names <- function(x) stats::setNames(x, paste0("lexishaz_", names(x)))

sum_of <- function(expr, what = "sum") call(what, expr, na.rm = TRUE)

quote_value <- function(x, rows) {
  dbplyr::escape(
    x,
    parens = FALSE,
    collapse = NULL,
    con = dbplyr::remote_con(rows)
  )
}

quote_name <- function(name, rows) {
  quote_value(dbplyr::ident(as.character(name)), rows)
}

# The bin of the column `time` in `rows`, counted from 0. With `side` -1, a time
# on a break ends the bin before it, as an exit does in the engine.
bin_of <- function(time, rows, breaks, side) {
  widths <- diff(breaks)
  slack <- side *
    (1e-9 * min(widths) + 4 * .Machine$double.eps * max(abs(breaks)))
  if (max(widths) - min(widths) < 1e-9 * max(widths)) {
    width <- diff(range(breaks)) / length(widths)
    return(bquote(floor((.(time) - .(breaks[1]) + .(slack)) / .(width))))
  }
  tests <- paste(quote_name(time, rows), "<", quote_value(breaks - slack, rows))
  dbplyr::sql(search_bins(seq_along(widths), tests))
}

# A binary search, given for each bin the test that a time lies before it. As a
# `case_when()`, this takes dbplyr a second to translate.
search_bins <- function(bins, tests) {
  if (length(bins) == 1) {
    return(bins - 1L)
  }
  lower <- seq_len(length(bins) %/% 2)
  sprintf(
    "CASE WHEN %s THEN %s ELSE %s END",
    tests[bins[-lower][1]],
    search_bins(bins[lower], tests),
    search_bins(bins[-lower], tests)
  )
}

# The sums `low_x` and `high_x`, for each `x` in `times`.
ends_of <- function(times) {
  ends <- c(
    low = lapply(times, sum_of, "min"),
    high = lapply(times, sum_of, "max")
  )
  stats::setNames(ends, sub(".", "_", names(ends), fixed = TRUE))
}
