# The reader of a long table of counts and person-years. Each cell becomes a
# record at its middle.

is_table_formula <- function(formula) call_name(formula[[2]]) == "cbind"

# Several columns of events are competing causes.
read_table <- function(source) {
  given <- source$given
  exprs <- as.list(source$formula[[2]])[-1]
  check_table_call(given, exprs)
  text <- vapply(exprs, deparse1, "")
  quoted <- paste0("`", text, "`")
  columns <- Map(exprs, quoted, f = function(expr, label) {
    evaluating(
      label,
      eval(expr, source$columns, source$places[[2]]),
      source$columns
    )
  })
  ends <- lapply(listed_in(given$s), source_value, source = source, key = "s")
  times <- list(
    u = source_value(source, if (is.null(given$t)) "u" else "t"),
    v = source_value(source, "v")
  )
  labels <- c(
    exit = "`s`",
    u = "`u` or `t`",
    event = "The events",
    argument_labels
  )
  Map(refuse_labels, c(ends[1], times[1]), labels[c("exit", "u")])
  clocks <- table_clocks(source, c(ends, times, columns))
  stamp <- clocks$stamp
  ends <- lapply(ends, as_time, "`s`", stamp)
  values <- c(
    Map(as_time, times, labels[names(times)], list(stamp)),
    list(
      exit = ends[[1]],
      weight = as_time(source_value(source, "weights"), "`weights`")
    )
  )
  numbers <- stats::setNames(Map(as_time, columns, quoted, list(stamp)), quoted)
  check_lengths(
    c(values, numbers, to = ends[-1]),
    c(labels, stats::setNames(nm = quoted), to = "The second column of `s`")
  )
  counts <- do.call(cbind, numbers[-length(numbers)])
  named <- names(exprs) %||% character(length(text))
  colnames(counts) <- ifelse(nzchar(named), named, text)[-length(text)]
  exposure <- numbers[[length(numbers)]]
  check_cells(counts, exposure, text)
  records <- new_records(
    Reduce(`+`, ends) / length(ends),
    rowSums(counts),
    values$u,
    exposure = exposure,
    weight = values$weight,
    v = check_finite(values$v, "`u`")
  )
  new_response(
    records = records,
    labels = labels,
    clocks = clocks,
    rows = rows_in_use(source, records),
    counts = if (ncol(counts) > 1) counts,
    columns = given["weights"],
    edges = if (length(ends) == 2) read_edges(ends)
  )
}

check_table_call <- function(given, exprs) {
  if (length(exprs) < 2 || is.null(given$s)) {
    abort(
      "A table needs `cbind(events, exposure)`, and the middles of its cells ",
      "as `s`."
    )
  }
  if (length(listed_in(given$s)) > 2) {
    abort("`s` must be the middles of the cells, or `cbind(from, to)`.")
  }
  if (!is.null(given$entry %||% given$id)) {
    abort("A table has no `entry` or `id`: late entry is in its exposure.")
  }
  if (length(c(listed_in(given$t), if (!is.null(given$t)) given$u)) > 1) {
    abort("A table has either `u`, or one `t`.")
  }
}

refuse_labels <- function(x, label) {
  if ((is.character(x) || is.factor(x)) && !anyNA(label_ends(x)$from)) {
    abort(
      sprintf("%s holds labels, such as %s. ", label, as_quoted(x[1])),
      "Give the cells as numbers: \"5-9\" has the middle 7.5, and the edges ",
      "`s = cbind(5, 10)`."
    )
  }
}

# The columns of `s` and `t` run with `s`.
table_clocks <- function(source, times) {
  given <- source$given
  ends <- listed_in(given$s)
  s <- if (length(ends) == 2) {
    bquote((.(ends[[1]]) + .(ends[[2]])) / 2)
  } else {
    given$s
  }
  lateral <- if (is.null(given$t)) {
    Filter(Negate(is.null), given[c("u", "v")])
  } else {
    list(u = call("-", given$t, s), t = given$t)
  }
  clocks <- read_clocks(
    source,
    c(lateral[names(lateral) != "t"], list(s = s), pick_fields(lateral, "t")),
    times,
    plane = if (!is.null(given$t)) "t",
    running = c(running_cells(s, source), running_cells(given$t, source)),
    anchor = if (is.language(s)) s
  )
  if (length(ends) == 2) titled_by(clocks, ends[[1]]) else clocks
}

# The columns that move a scale. One that holds the cells' lower edges stands
# for their middles.
running_cells <- function(expr, source) {
  env <- source$places[[1]]
  names <- Filter(
    function(x) grows_with(expr, x, source$columns, env),
    all.vars(expr)
  )
  lapply(as_names(names), function(name) {
    middles <- as.double(source_value(source, "s", expr))
    x <- as.double(source$columns[[as.character(name)]])
    slope <- if (length(names) > 1) {
      1
    } else {
      signif(
        diff(range(middles, na.rm = TRUE)) / diff(range(x, na.rm = TRUE)),
        12
      )
    }
    own <- middles / slope
    known <- sort(unique(own))
    before <- c(2 * known[1] - known[2], known)[match(own, known)]
    is_edge <- isTRUE(all(x < own - 1e-9 & x > before, na.rm = TRUE))
    if (is_edge) call("/", expr, slope) else name
  })
}

check_cells <- function(counts, exposure, names) {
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

# The distinct cells of `s = cbind(from, to)`, as a matrix with a row for each.
read_edges <- function(ends) {
  widths <- ends[[2]] - ends[[1]]
  refuse_rows(
    widths <= 0 | widths == Inf,
    "The cells of `s` are empty or endless",
    "Ages 1 to 4 are `cbind(1, 5)`, and the last cell needs a finite end."
  )
  unique(signif(do.call(cbind, ends), 12))
}
