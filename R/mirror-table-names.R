# The names of a table's rows and columns, held against its bins. A square table
# fits its bins either way round, so only names can show that it is transposed.

# The first number in each label, as in "60", "60-64", "X60" or "(60,65]". NULL
# if there is none, or if the labels only count.
label_values <- function(labels) {
  pattern <- "-?[0-9]+([.][0-9]+)?(e[-+]?[0-9]+)?"
  found <- regmatches(labels, regexpr(pattern, labels, useBytes = TRUE))
  values <- as.double(found)
  counts <- length(unique(values - seq_along(values))) == 1 &&
    values[1] %in% 0:1
  if (length(values) == length(labels) && length(values) > 1) {
    structure(values, counts = counts)
  }
}

# Whether each value names its bin, allowing for labels that were rounded.
names_bins <- function(values, breaks) {
  length(values) == length(breaks) - 1 &&
    all(abs(values - midpoints_of(breaks)) <= diff(breaks))
}

check_table_names <- function(x, name, breaks) {
  breaks <- Filter(length, breaks)
  labels <- (dimnames(x) %||% list(names(x)))[seq_along(breaks)]
  values <- lapply(labels, function(x) label_values(as.character(x)))
  fits <- unlist(Map(names_bins, values, breaks))
  is_odd <- !fits & vapply(values, function(x) isFALSE(attr(x, "counts")), NA)
  crossed <- unlist(Map(names_bins, values, rev(breaks)))
  if (any(is_odd & crossed) || identical(names(labels), c("s", "u"))) {
    abort(
      "The names of `",
      name,
      "` say that it has `s` along its rows, but `u` ",
      "must be there. Transpose it with `t()`, or swap the bins."
    )
  }
  for (k in which(is_odd)) {
    fault <- paste0(
      "The ",
      c("row", "column")[k],
      " names of `",
      name,
      "` (",
      as_quoted(labels[[k]], most = 3),
      ") are not those of the bins of ",
      names(breaks)[k],
      ", from ",
      enumerate(format(range(breaks[[k]]), trim = TRUE), "to")
    )
    if (names_bins(sort(values[[k]]), breaks[[k]])) {
      abort(fault, ": they are out of order. Sort the table.")
    }
    warn(fault, ". It is read by position; if that is right, use `unname()`.")
  }
}
