# A long table of counts and person-years, as records: one for each cell, at its
# middle.

is_table_formula <- function(formula) call_name(formula[[2]]) == "cbind"

# As read_response(). Several columns of events are competing causes, whose
# `counts` are kept apart.
read_cells <- function(formula, data, given, values) {
  exprs <- as.list(formula[[2]])[-1]
  if (length(exprs) < 2 || is.null(values$s)) {
    abort(
      "A table needs `cbind(events, exposure)`, and the middles of its cells ",
      "as `s`."
    )
  }
  if (!is.null(values$entry %||% given$id)) {
    abort("A table has no `entry` or `id`: late entry is in its exposure.")
  }
  text <- vapply(exprs, deparse1, "")
  columns <- Map(
    function(expr, label) {
      as_time(
        evaluating(label, eval(expr, data, environment(formula)), data),
        label
      )
    },
    exprs,
    paste0("`", text, "`")
  )
  names(columns) <- ifelse(
    nzchar(names(exprs) %||% character(length(text))),
    names(exprs),
    text
  )
  labels <- list(
    exit = "`s`",
    u = "`u` or `t`",
    v = "`u`",
    weight = "`weights`"
  )
  fields <- c(exit = "s", u = "u", v = "v", weight = "weights")
  times <- Map(as_time, lapply(fields, function(x) values[[x]]), labels)
  check_lengths(
    c(times, columns),
    c(labels, stats::setNames(as.list(paste0("`", text, "`")), names(columns)))
  )
  counts <- do.call(cbind, columns[-length(columns)])
  exposure <- columns[[length(columns)]]
  check_cells(counts, exposure, text)
  records <- new_records(
    times$exit,
    rowSums(counts),
    times$u,
    exposure = exposure,
    weight = times$weight
  )
  records$v <- check_finite(times$v, "`u`", identity)
  list(
    records = records,
    labels = c(labels, event = "The events"),
    counts = if (ncol(counts) > 1) counts,
    time = given$s
  )
}

check_cells <- function(counts, exposure, names) {
  refuse_rows <- function(is_bad, fault, remedy) {
    if (any(is_bad, na.rm = TRUE)) {
      abort(fault, " ", in_rows(which(is_bad)), ". ", remedy)
    }
  }
  both <- cbind(counts, exposure)
  refuse_rows(
    rowSums(both < 0 | both == Inf, na.rm = TRUE) > 0,
    paste(as_code(names, "or"), "is negative or infinite"),
    "Give counts and person-years of zero or more."
  )
  refuse_rows(
    rowSums(counts) > 0 & exposure == 0,
    "There are events without exposure",
    "The exposure is the last column of `cbind()`."
  )
  is_whole <- function(x) all(x == round(x), na.rm = TRUE)
  if (
    !is_whole(counts) &&
      is_whole(exposure) &&
      sum(counts, na.rm = TRUE) > sum(exposure, na.rm = TRUE)
  ) {
    warn(
      as_code(utils::tail(names, 1)),
      " is taken as the exposure, but it looks ",
      "like the events. The order is `cbind(events, exposure)`."
    )
  }
}

# The cells as each cause sees them, if there are several.
split_counts <- function(records, counts) {
  if (!is.null(counts)) {
    causes <- stats::setNames(nm = colnames(counts)[colSums(counts) > 0])
    lapply(causes, function(cause) {
      replace(records, "event", list(counts[, cause]))
    })
  }
}

# The distinct cells of `s = cbind(from, to)`, as a matrix with a row for each.
read_edges <- function(ends, data, places) {
  if (length(ends) != 2) {
    abort("`s` must be the middles of the cells, or `cbind(from, to)`.")
  }
  ends <- lapply(ends, function(expr) {
    as_time(unlabel(evaluate_in(expr, "s", as.list(data), places)), "`s`")
  })
  check_lengths(
    list(exit = ends[[1]], to = ends[[2]]),
    list(exit = "`s`", to = "Its second column")
  )
  widths <- ends[[2]] - ends[[1]]
  bad <- which(widths <= 0 | widths == Inf)
  if (length(bad) > 0) {
    abort(
      "The cells of `s` are empty or endless ",
      in_rows(bad),
      ". Ages 1 to 4 are `cbind(1, 5)`, and the last cell needs a finite end."
    )
  }
  unique(signif(do.call(cbind, ends), 12))
}
