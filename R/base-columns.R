# Columns as users bring them, turned into plain numbers.

# Labelled columns from other statistical programs hold plain values. 64-bit
# integers, as databases give them, only look like doubles.
unlabel <- function(x) {
  if (inherits(x, "integer64")) {
    require_bit64()
    return(as.double(x))
  }
  if (inherits(x, c("haven_labelled", "labelled")) && !is.factor(x)) {
    absent <- is.na(x)
    x <- as.vector(unclass(x))
    x[absent] <- NA
  }
  x
}

require_bit64 <- function() {
  if (!requireNamespace("bit64", quietly = TRUE)) {
    abort("A column of class `integer64` needs the package bit64. Install it.")
  }
}

# Identifiers can be too long for a double.
as_identifier <- function(x) {
  if (inherits(x, "integer64")) {
    require_bit64()
    return(as.character(x))
  }
  if (!is.atomic(x) || NCOL(x) != 1) {
    refuse(x, "id", "a vector of identifiers")
  }
  unlabel(x)
}

get_column <- function(data, column, name, where = "data") {
  found <- which(names(data) == column)
  if (length(found) > 1) {
    abort(
      "`",
      where,
      "` has ",
      length(found),
      " columns named ",
      as_quoted(column),
      ". Rename them."
    )
  }
  if (length(found) == 0) {
    abort(
      "`",
      name,
      "` names the column ",
      as_quoted(column),
      ", which `",
      where,
      "` does not have. Its columns are ",
      as_quoted(names(data), most = 12),
      "."
    )
  }
  data[[found]]
}

# The unit in which to read `difftime` columns: their own, or days if mixed.
common_unit <- function(columns) {
  columns <- Filter(function(x) inherits(x, "difftime"), columns)
  found <- unique(vapply(columns, units, ""))
  if (length(found) > 1) {
    inform("The times come in ", enumerate(found), "; all are read in days.")
    return("days")
  }
  if (length(found) == 1) found
}

as_time <- function(x, label, unit = NULL) {
  x <- unlabel(x)
  if (is.null(x)) {
    NULL
  } else if (inherits(x, "difftime")) {
    as.double(x, units = unit %||% "auto")
  } else if ((is.numeric(x) && NCOL(x) == 1) || is_all_missing(x)) {
    as.double(x)
  } else {
    refuse_as_number(x, label)
  }
}

is_all_missing <- function(x) is.logical(x) && all(is.na(x))

refuse_as_number <- function(x, label) {
  if (inherits(x, c("Date", "POSIXt"))) {
    row <- which.max(!is.na(x))
    abort(
      label,
      " holds dates, such as ",
      format(x[row]),
      " ",
      in_rows(row),
      ". Subtract the date at which the clock starts, as in ",
      "`date_of_death - date_of_diagnosis`."
    )
  }
  if (is.character(x) || is.factor(x)) {
    text <- as.character(x)
    unread <- !is.na(text) & is.na(suppressWarnings(as.double(text)))
    row <- which.max(if (any(unread)) unread else !is.na(text))
    abort(
      label,
      " holds text, not numbers: ",
      as_quoted(text[row]),
      " ",
      in_rows(row),
      ". ",
      text_remedy
    )
  }
  abort(label, " must be a vector of numbers, not ", describe_value(x), ".")
}

text_remedy <- paste(
  "Convert it with `as.numeric(as.character(x))`, or read the file again with",
  "the right `dec` (\",\" for decimal commas) and `na.strings`."
)

check_lengths <- function(columns, labels) {
  sizes <- vapply(Filter(Negate(is.null), columns), NROW, 0)
  odd <- names(sizes)[sizes != sizes[["exit"]]]
  if (length(odd) > 0) {
    abort(
      labels[[odd[1]]],
      " has length ",
      sizes[[odd[1]]],
      ", but ",
      labels[["exit"]],
      " has length ",
      sizes[["exit"]],
      ". Give one value per record."
    )
  }
  if (sizes[["exit"]] == 0) {
    abort("There are no records: ", labels[["exit"]], " is empty.")
  }
}

take_rows <- function(x, rows) {
  if (is.null(rows) || is.null(x)) {
    x
  } else if (is.matrix(x) || is.data.frame(x)) {
    x[rows, , drop = FALSE]
  } else {
    x[rows]
  }
}

# The elements of a list that it has among `names`.
pick_fields <- function(x, names) x[intersect(names, names(x))]
