# Covariate columns: their checks, and their levels.

# Numbers, or a factor without unused levels. `rows` are the user's numbers.
as_covariate <- function(x, name, rows = NULL) {
  x <- unlabel(x)
  label <- paste("The covariate", as_code(name))
  if (is.character(x) || is.logical(x) || is.factor(x)) {
    return(as_levels(x, label, rows))
  }
  if (is_difftime(x)) {
    x <- as.double(x)
  }
  if (!is.numeric(x)) {
    refuse_as_number(x, label)
  }
  check_finite(x, label, rows)
}

check_finite <- function(x, label, rows = NULL) {
  if (is.double(x) && !is.finite(sum(x))) {
    refuse_rows(
      rowSums(as.matrix(is.infinite(x))) > 0,
      paste(label, "is infinite"),
      "Correct the values, or set them to NA to leave the records out.",
      rows
    )
  }
  x
}

as_levels <- function(x, label, rows) {
  is_text <- is.character(x)
  if (is_text) {
    refuse_numeric_text(x, label, rows)
  }
  if (!is.factor(x) || any(tabulate(x, nlevels(x)) == 0)) {
    x <- factor(x, exclude = NULL)
  }
  if (nlevels(x) < 2) {
    abort(label, " is constant: always ", as_quoted(levels(x)), ". Remove it.")
  }
  check_size(
    nlevels(x),
    "covariates",
    paste("levels in", sub("The", "the", label)),
    "Group them, or convert the column to numbers."
  )
  warn_odd_levels(x, label, rows, is_text)
  x
}

warn_odd_levels <- function(x, label, rows, is_text) {
  # tolower() stops at text that is not valid in its encoding.
  plain <- tolower(trimws(
    iconv(enc2utf8(levels(x)), "UTF-8", "UTF-8", "byte"),
    whitespace = "[\\h\\v]"
  ))
  if (any(plain == "", na.rm = TRUE)) {
    warn(
      label,
      " is blank ",
      in_rows(which(x %in% levels(x)[plain == ""]), rows),
      ", which makes a level. If the value is missing, set it to NA."
    )
  }
  twins <- levels(x)[plain %in% plain[duplicated(plain)]]
  if (length(twins) > 0) {
    warn(
      label,
      " has levels that differ only in case or outer spaces: ",
      as_quoted(twins),
      ". They are kept apart; merge them with `trimws()` ",
      "and `tolower()` if they mean the same."
    )
  }
  # Among common values, a lone one is mostly a slip of the pen or the encoding.
  lone <- setdiff(levels(x)[tabulate(x) == 1], c(twins, ""))
  if (is_text && length(lone) > 0 && length(x) >= 10 * nlevels(x)) {
    warn(
      label,
      " is ",
      as_quoted(lone, "or"),
      " only ",
      in_rows(which(x %in% lone), rows),
      ". Correct it if that is a slip, or else make the column a factor."
    )
  }
}

# Measurements that were read as text would each become a level. Short lists of
# codes, such as "1", "2" and "3", are meant as levels.
refuse_numeric_text <- function(x, label, rows) {
  values <- unique(x)
  matches <- function(pattern) grepl(pattern, values, useBytes = TRUE)
  number <- matches("^\\s*[-+]?[0-9][0-9., ]*([eE][-+]?[0-9]+)?\\s*$")
  comma <- number & matches("[0-9],[0-9]")
  if (mean(number) > 0.8 && (any(comma) || sum(number) > 20)) {
    odd <- if (any(comma)) comma else !number
    value <- values[which.max(odd)]
    abort(
      label,
      " holds numbers as text: ",
      as_quoted(value),
      " ",
      in_rows(match(value, x), rows),
      ". ",
      text_remedy,
      " If the values are categories, make it a factor."
    )
  }
}

incomplete_rows <- function(columns) {
  columns <- Filter(anyNA, lapply(columns, unlabel))
  rows <- lapply(columns, function(x) {
    which(if (is.matrix(x)) rowSums(is.na(x)) > 0 else is.na(x))
  })
  unique(unlist(rows, use.names = FALSE))
}

# Phrases that name each level without events, for the warning of a fit.
eventless_levels <- function(columns, events) {
  factors <- Filter(is.factor, columns)
  found <- Map(
    function(x, name) {
      empty <- levels(x)[tabulate(.subset(x, events > 0), nlevels(x)) == 0]
      if (length(empty) > 0) paste(as_quoted(empty), "of", as_code(name))
    },
    factors,
    names(factors)
  )
  unlist(found, use.names = FALSE)
}

# How each column becomes columns of `Z`: its levels, or NULL for numbers.
covariate_levels <- function(columns) lapply(columns, levels)

# New data must give a `difftime` covariate in the unit of the fit.
covariate_units <- function(columns) {
  lapply(Filter(is_difftime, columns), units)
}

# A column of new data as a factor with the levels of the fit.
match_levels <- function(x, levels, name) {
  text <- as.character(
    if (is.logical(x) && all(levels %in% 0:1)) +x else unlabel(x)
  )
  unseen <- which(!is.na(text) & !text %in% levels)
  if (length(unseen) > 0) {
    abort(
      as_code(name),
      " has the level ",
      as_quoted(unique(text[unseen])),
      " ",
      in_rows(unseen),
      " of `newdata`, which the fit has not seen. Use ",
      as_quoted(levels, "or", most = 12),
      "."
    )
  }
  factor(text, levels, exclude = NULL)
}
