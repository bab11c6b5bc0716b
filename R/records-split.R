# Rows that Epi has split, whichever reader they come to.

# The time scales of a `Lexis` object. If merge() has lost their names, they are
# the columns that move on by `lex.dur` from row to row.
lexis_columns <- function(data) {
  known <- attr(data, "time.scales")
  if (!is.null(known) || !all(c("lex.id", "lex.dur") %in% names(data))) {
    return(known)
  }
  is_running <- function(x) {
    sorted <- order(data$lex.id, x)
    is_next <- duplicated(data$lex.id[sorted])[-1]
    gaps <- diff(x[sorted]) - as.double(utils::head(data$lex.dur[sorted], -1))
    isTRUE(mean(abs(gaps[is_next]) < 1e-6) > 0.9)
  }
  names(Filter(is_running, Filter(is.numeric, as.list(data))))
}

# Splitting adds rounding error, which must not tell equal times apart. `...`
# are the times that it came from.
tidy_times <- function(x, ...) {
  round(x, 10 - ceiling(log10(max(abs(range(..., finite = TRUE))))))
}

# A split just at an exit or an entry leaves a sliver of no length. It is
# dropped, and the row before it ends as it did.
without_slivers <- function(response, id) {
  records <- response$records
  if (is.null(id) || is.null(records$entry) || !is.null(records$right)) {
    return(response)
  }
  rows <- response$rows %||% seq_along(id)
  slack <- 1e-9 * max(abs(records$exit), na.rm = TRUE)
  is_thin <- abs(records$exit - records$entry) < slack
  if (!any(is_thin[rows], na.rm = TRUE)) {
    return(response)
  }
  sorted <- rows[order(id[rows], records$entry[rows] + records$exit[rows])]
  before <- utils::head(sorted, -1)
  after <- sorted[-1]
  meet <- id[before] == id[after] &
    records$event[before] == 0 &
    abs(records$exit[before] - records$entry[after]) < slack
  is_last <- which(meet & is_thin[after] & !is_thin[before])
  slivers <- c(after[is_last], before[which(meet & is_thin[before])])
  ending <- replace(seq_along(id), before[is_last], after[is_last])
  new_response(
    response,
    records = replace(records, "event", list(records$event[ending])),
    cause = response$cause[ending],
    rows = setdiff(rows, slivers)
  )
}
