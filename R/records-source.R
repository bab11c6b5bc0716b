# The arguments of a call that describe the data, and their values.

source_keys <- c(
  "u",
  "v",
  "s",
  "t",
  "weights",
  "subset",
  "entry",
  "id",
  "cluster",
  "expected"
)

# `given` holds expressions, and `...` the other fields of a source.
read_source <- function(formula, data, given, caller, ...) {
  formula <- check_formula(formula, caller, one_sided = inherits(data, "Lexis"))
  if (is.table(data)) {
    abort("`data` is a matrix of counts. ", matrix_remedy)
  }
  if (!is.null(data) && !is.list(data)) {
    refuse(data, "data", "a data frame")
  }
  given <- lapply(stats::setNames(nm = source_keys), function(key) {
    if (is_string(given[[key]])) as.name(given[[key]]) else given[[key]]
  })
  local <- if (!inherits(data, "tbl_lazy")) data
  given <- split_scales(given, local, caller)
  new_source(
    formula = formula,
    data = data,
    columns = used_columns(local, formula, given),
    places = list(caller, environment(formula)),
    given = given,
    ...
  )
}

check_formula <- function(formula, caller, one_sided) {
  if (is.matrix(formula)) {
    abort("`formula` is a matrix. ", matrix_remedy)
  }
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
split_scales <- function(given, data, caller) {
  scales <- listed_in(given$u)
  if (is.name(given$u)) {
    value <- data[[deparse1(given$u)]] %||% get0(deparse1(given$u), caller)
    scales <- lapply(if (NCOL(value) > 1) seq_len(ncol(value)), function(j) {
      bquote(.(given$u)[, .(j), drop = TRUE])
    })
  }
  if (length(scales) > 2) {
    abort("`u` has ", length(scales), " columns, but there can be only two.")
  }
  replace(given, c("u", "v")[seq_along(scales)], scales)
}

# The expressions in `cbind(a, b)`, `c("a", "b")` or `a`.
listed_in <- function(expr) {
  parts <- if (is.character(expr)) as.list(expr) else as.list(expr)[-1]
  are_names <- all(vapply(parts, is_string, NA))
  if (is.character(expr) || (call_name(expr) == "c" && are_names)) {
    lapply(unname(parts), as.name)
  } else if (call_name(expr) == "cbind") {
    unname(parts)
  } else if (!is.null(expr)) {
    list(expr)
  }
}

# The value of an argument, or of an expression that stands for it.
source_value <- function(source, key, expr = source$given[[key]]) {
  evaluate_in(expr, key, source$columns, source$places)
}

# An expression of the source, ready for new data. Its rows number `count`.
frozen_in <- function(expr, source, count) {
  if (!is.call(expr)) {
    return(expr)
  }
  if (inherits(source$data, "tbl_lazy")) {
    # The rows are not at hand, so only values from outside can be put in.
    values <- outside_values(all.vars(expr), source$data, source$places[[1]])
    return(do.call(substitute, list(expr, Filter(is.atomic, values))))
  }
  data <- replace(raw_columns(source), names(source$columns), source$columns)
  frozen(expr, data, place_of(expr, data, source$places), count)
}

# All columns as they came. Plain ones would have long identifiers rounded.
raw_columns <- function(source) {
  structure(as.list(source$data), all_columns = names(source$data))
}

source_ids <- function(source, key, expr = source$given[[key]]) {
  if (!is.null(expr)) {
    as_identifier(evaluate_in(expr, key, raw_columns(source), source$places))
  }
}

# The rows that are `wanted`, in the `subset`, and stand for somebody: a weight
# of zero must not shape bins or splines. NULL means all.
rows_in_use <- function(source, records, wanted = NULL) {
  count <- length(records$exit)
  rows <- select_rows(source_value(source, "subset"), count)
  if (!is.null(wanted)) {
    rows <- intersect(wanted, rows %||% wanted)
  }
  weights <- take_rows(records$weight, rows)
  refuse_rows(
    weights < 0 | weights == Inf,
    "`weights` is negative or infinite",
    "Weights count people, so give zero or more.",
    rows
  )
  nobody <- which(weights == 0)
  if (length(nobody) == 0) {
    return(rows)
  }
  if (length(nobody) == length(weights)) {
    abort("All `weights` are zero.")
  }
  (rows %||% seq_len(count))[-nobody]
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

# The clocks of a source, given its `scales` and the values of its `times`.
read_clocks <- function(
  source,
  scales,
  times = list(),
  entry = NULL,
  anchor = NULL,
  running = NULL,
  ...
) {
  stamp <- common_unit(times)
  units <- vapply(Filter(is_difftime, times), true_unit, "")
  own <- Find(function(x) x %in% units, c("years", "months")) %||% stamp
  if (length(unique(c(own, source$unit))) > 1) {
    abort(
      sprintf(
        "`unit` is \"%s\", but the times are a `difftime` in %s. ",
        source$unit,
        own
      ),
      "Make them numbers in your unit, as in `as.numeric(x) / 365.25`; ",
      "if they are divided already, `as.numeric(x)` will do."
    )
  }
  scales <- lapply(scales, function(x) if (is.language(x)) x)
  freeze <- function(expr) frozen_in(expr, source, max(lengths(times), 0))
  kept <- lapply(scales, freeze)
  # An axis is still called as the user wrote it.
  written <- scales[!mapply(identical, scales, kept)]
  labels <- c(read_labels(source, scales), vapply(written, deparse1, ""))
  new_clocks(
    scales = lapply(kept, function(x) if (is.language(x)) x),
    entry = Filter(is.language, list(freeze(entry)))[1][[1]],
    anchor = freeze(anchor),
    running = lapply(running, freeze),
    stamp = stamp,
    unit = source$unit %||% own,
    labels = if (length(labels) > 0) labels[!duplicated(names(labels))],
    per = source$per,
    ...
  )
}

# The user's `labels`, and then those of the columns.
read_labels <- function(source, scales) {
  columns <- unlist(lapply(c(source$formula, scales), all.vars))
  if ("." %in% columns) {
    columns <- c(columns, names(source$columns))
  }
  labels <- source$labels
  if (!all(vapply(labels, is_string, NA))) {
    refuse(labels, "labels", "named strings, like `c(u = \"Age\")`")
  }
  unknown <- setdiff(names(labels), c("u", "v", "s", "t", "event", columns))
  if (length(unknown) > 0) {
    abort(
      sprintf("`labels` names %s, which the model lacks. ", as_code(unknown)),
      "Name `u`, `v`, `s`, `t`, `event`, or a column that it uses."
    )
  }
  c(unlist(labels), column_labels(source$data, setdiff(columns, names(labels))))
}

# The `label` attributes of some columns.
column_labels <- function(data, names) {
  if (!inherits(data, "tbl_lazy")) {
    columns <- pick_fields(as.list(data), names)
    unlist(Filter(is_string, lapply(columns, attr, "label", exact = TRUE)))
  }
}
