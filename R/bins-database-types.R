# Columns whose type in a database is not the one that an expression takes them
# for. Such faults are found by the types, since the first rows can hide them.

# `expr` with each constant in the type of the columns that it meets in `rows`.
with_matching_types <- function(expr, rows, env) {
  columns <- rows[intersect(all.vars(expr), names(rows))]
  if (!is.call(expr) || length(columns) == 0) {
    return(expr)
  }
  are_numbers <- all(vapply(columns, is.numeric, NA))
  if (are_numbers && call_name(expr) %in% calendar_functions) {
    refuse_as_dates(expr, columns)
  }
  expr[-1] <- lapply(as.list(expr)[-1], function(part) {
    if (any(all.vars(part) %in% names(columns))) {
      return(with_matching_types(part, rows, env))
    }
    value <- tryCatch(eval(part, env), error = function(e) NULL)
    matching_constant(value, expr, columns, are_numbers) %||% part
  })
  expr
}

# NULL if the `value` in a `call` on these `columns` may stay as it is.
matching_constant <- function(value, call, columns, are_numbers) {
  is_matched <- call_name(call) %in%
    c("==", "!=", "%in%") &&
    any(vapply(as.list(call)[-1], is_text_column, NA, columns))
  if (is_matched && is.numeric(value)) {
    as.character(value)
  } else if (
    are_numbers && call_name(call) %in% day_functions && is_day(value)
  ) {
    if (any(abs(unlist(columns)) > 1e5, na.rm = TRUE)) {
      refuse_as_dates(call, columns)
    }
    as.double(as.Date(value))
  }
}

is_text_column <- function(expr, columns) {
  is.name(expr) && is.character(columns[[as.character(expr)]])
}

calendar_functions <- c("year", "month", "day", "quarter", "difftime")

refuse_as_dates <- function(expr, columns) {
  abort(
    as_code(deparse1(expr)),
    " needs dates, but ",
    as_code(names(columns)[1]),
    " holds numbers in the database. RSQLite writes a date as its days since ",
    "1970: subtract and compare such columns as they are, or write and read ",
    "the table with `extended_types = TRUE`."
  )
}
