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

days_per_unit <- c(days = 1, weeks = 7, months = 365.25 / 12, years = 365.25)

difftime_units <- c("secs", "mins", "hours", "days", "weeks")

is_difftime <- function(x) inherits(x, "difftime")

has_fractions <- function(x) any(abs(x - round(x)) > 1e-8, na.rm = TRUE)

# `(date - date) / 365.25` still says "days". Its values show the divisor.
true_unit <- function(x) {
  values <- utils::head(as.double(x), 1000)
  if (units(x) != "days" || !has_fractions(1440 * values)) {
    return(units(x))
  }
  years <- c(365.25, 365, 365.24, 365.241, 365.242, 365.2425)
  divisors <- c(years, years / 12, 30.4, 30.44)
  found <- Find(function(days) !has_fractions(days * values), divisors)
  if (is.null(found)) {
    "days"
  } else if (found > 31) {
    "years"
  } else {
    "months"
  }
}

# The unit in which to read `difftime` columns: their own, or days if mixed.
common_unit <- function(columns) {
  found <- unique(vapply(Filter(is_difftime, columns), units, ""))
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
  } else if (is_difftime(x)) {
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
      "`date_of_death - date_of_diagnosis`. For calendar time, give years, as ",
      "`Epi::cal.yr()` does."
    )
  }
  if (is_text(x)) {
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
      if (grepl("^[0-9]+([-/.])[0-9]+\\1[0-9]+", text[row], useBytes = TRUE)) {
        "Convert such dates with `as.Date()`."
      } else {
        text_remedy
      }
    )
  }
  abort(label, " must be a vector of numbers, not ", describe_value(x), ".")
}

matrix_remedy <- paste(
  "A table has a row for each cell. From matrices `D` and `Y` with the groups",
  "as their dimnames, make `cbind(as.data.frame(as.table(D)), Y = c(Y))`, and",
  "fit `cbind(Freq, Y) ~ 1` with its first two columns as `s` and `t`."
)

is_text <- function(x) is.character(x) || is.factor(x)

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

# data.table sorts and edits columns in place, so what a fit keeps is a copy.
own_copy <- function(x) {
  if (is.double(x) && !is.object(x)) x + 0 else take_rows(x, seq_len(NROW(x)))
}

# At most `most` of `count` rows, evenly spread.
spread_rows <- function(count, most) {
  unique(round(seq(1, count, length.out = min(most, count))))
}
