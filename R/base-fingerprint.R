# Whether the objects that a call names are still those that were fitted.

# Two sums for each column: over all rows, and over some rows by their places.
# So sorting changes the second alone. Text counts by its rank among the values,
# and the order of a factor's levels does not matter.
fingerprint <- function(columns) {
  columns <- Filter(function(x) is.atomic(x) && length(x) > 0, columns)
  vapply(columns, FUN.VALUE = c(all = 0, placed = 0), function(x) {
    if (is_text(x)) {
      values <- if (is.factor(x)) levels(x)[tabulate(x) > 0] else unique(x)
      values <- sort(enc2utf8(c(values)), method = "radix")
      codes <- seq_along(values) + nchar(values, "bytes") / 7
      x <- if (is.factor(x)) {
        codes[match(levels(x), values)][x]
      } else {
        codes[match(x, values)]
      }
    }
    if (is.object(x)) {
      x <- unclass(unlabel(x))
    }
    rows <- spread_rows(length(x), 1000)
    c(sum(0, x, na.rm = TRUE), sum(x[rows] * sqrt(rows), na.rm = TRUE))
  })
}

# The columns of the fingerprint `then` that `columns` lack or have changed.
changed_columns <- function(then, columns, in_order) {
  now <- fingerprint(pick_fields(columns, colnames(then)))
  sums <- if (in_order) 1:2 else 1
  is_same <- function(name) {
    name %in%
      colnames(now) &&
      isTRUE(all.equal(then[sums, name], now[sums, name], tolerance = 1e-11))
  }
  Filter(Negate(is_same), colnames(then))
}

# What tells the data of a call from others. For a table in a database, that is
# its query.
identifying_columns <- function(data, names) {
  if (inherits(data, "tbl_lazy")) {
    query <- as.character(dbplyr::sql_render(data))
    return(list("(query)" = utf8ToInt(query)))
  }
  c(pick_fields(as.list(data), names), list("(rows)" = NROW(data)))
}

# The values that a call took from outside its `data`.
outside_values <- function(names, data, env) {
  names <- setdiff(names, data_names(data))
  values <- lapply(stats::setNames(nm = names), get0, env)
  Filter(function(x) !is.null(x) && !is.function(x), values)
}

data_names <- function(data) {
  if (inherits(data, "tbl_lazy")) colnames(data) else names(data)
}

# What a fit keeps of the objects that its `call` names: a fingerprint of the
# `columns` of its data, the `short` values of its other arguments, and a
# fingerprint of the `long` ones.
origin_of <- function(call, data, names, env) {
  # What a formula takes from outside the data is in the coding already.
  arguments <- as.list(call)[setdiff(names(call), c("", "data", "formula"))]
  others <- outside_values(unlist(lapply(arguments, all.vars)), data, env)
  is_short <- function(x) is.atomic(x) && length(x) <= 25
  found <- outside_values(names, data, env)
  long <- Filter(Negate(is_short), c(others, found))
  tables <- all.vars(call[["ratetable"]])
  list(
    columns = fingerprint(identifying_columns(data, names)),
    short = lapply(Filter(is_short, others), own_copy),
    long = fingerprint(as_vectors(long[!duplicated(names(long))], tables))
  )
}

# The data frames among `values` that are `tables`, as one vector each.
as_vectors <- function(values, tables) {
  tables <- names(Filter(is.data.frame, pick_fields(values, tables)))
  replace(values, tables, lapply(values[tables], function(x) c(fingerprint(x))))
}

# A fit's `call` with the `changes` of update(), once it is sure to be about the
# same objects. `env` is where it will be evaluated.
changed_call <- function(call, changes, origin, env) {
  kept <- setdiff(names(call), c("", "data", "formula", names(changes)))
  if (!is.null(origin)) {
    short <- origin$short
    is_there <- function(name) identical(get0(name, env), short[[name]])
    gone <- short[!vapply(names(short), is_there, NA)]
    for (key in Filter(function(x) is.language(call[[x]]), kept)) {
      call[[key]] <- do.call(substitute, list(call[[key]], gone))
    }
    if (!"data" %in% names(changes)) {
      check_origin(call, origin, changes, env)
    }
  }
  as.call(utils::modifyList(as.list(call), changes))
}

check_origin <- function(call, origin, changes, env) {
  data <- evaluating(
    "the data of the fit (pass them as `data`)",
    eval(call[["data"]], env)
  )
  then <- origin$columns
  changed <- changed_columns(
    then,
    identifying_columns(data, colnames(then)),
    FALSE
  )
  if (length(changed) > 0) {
    refuse_other_data(call, "data", setdiff(changed, c("(rows)", "(query)")))
  }
  replaced <- pick_fields(as.list(call), names(changes))
  wanted <- setdiff(colnames(origin$long), unlist(lapply(replaced, all.vars)))
  found <- as_vectors(outside_values(wanted, NULL, env), wanted)
  changed <- changed_columns(origin$long[, wanted, drop = FALSE], found, FALSE)
  if (length(changed) > 0) {
    abort(
      as_code(changed),
      " is gone, or is not what was fitted. Give the argument that uses it ",
      "again, or fit anew."
    )
  }
}

# Whether `data` are the rows that a fit's `origin` tells of, in their order.
has_fingerprint <- function(data, origin) {
  then <- origin$columns
  is.data.frame(data) &&
    is.matrix(then) &&
    ncol(then) > 1 &&
    length(changed_columns(
      then,
      identifying_columns(data, colnames(then)),
      TRUE
    )) ==
      0
}

# Whether some column holds the values that it had, but in other rows.
is_sorted_since <- function(data, origin) {
  changed <- function(in_order) {
    changed_columns(origin$columns, as.list(data), in_order)
  }
  !is.null(origin) && length(changed(TRUE)) > length(changed(FALSE))
}

# `key` is the argument that holds the data, which differ in some `columns`.
refuse_other_data <- function(call, key, columns = NULL) {
  name <- if (is.language(call[[key]])) deparse1(call[[key]]) else key
  abort(
    sprintf("`%s` is not what was fitted", name),
    if (length(columns) > 0) paste(": it differs in", as_code(columns)),
    sprintf(". To fit it all the same, add `%s = %s`.", key, name)
  )
}
