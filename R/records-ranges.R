# Groups of ages or years, from their labels.

range_words <- paste0(
  "\\b(aged?|years?|yrs?|to|and|or|less|than|under|below|over|above|older|",
  "more|plus)\\b|(?<=[0-9])y\\b"
)

# The numbers in labels like "40-44", "85+", "<1" and "[40,45)", as the columns
# `from` and `to`. Both are NA for any other text. `is_exact` says that `to` is
# an edge, and not perhaps the last whole number inside.
label_ends <- function(x) {
  labels <- unique(as.character(x))
  text <- tolower(trimws(iconv(enc2utf8(labels), "UTF-8", "UTF-8", "byte")))
  # Dashes, and the signs for "at least" and "at most".
  text <- gsub("[\u2010-\u2015\u2212]", "-", text)
  text <- gsub("\u2264", "<=", gsub("\u2265", ">=", text))
  ends <- vapply(text, one_label_ends, numeric(3), USE.NAMES = FALSE)
  ends <- ends[, match(as.character(x), labels), drop = FALSE]
  list(from = ends[1, ], to = ends[2, ], is_exact = ends[3, ] == 1)
}

one_label_ends <- function(text) {
  # As tcut() writes them.
  text <- sub("^(\\S+) *[+] thru +(\\S+)$", "[\\1,\\2)", text)
  if (grepl("^[[(][^,]+,[^,]+[])]$", text)) {
    ends <- strsplit(substr(text, 2, nchar(text) - 1), ",")[[1]]
    return(c(suppressWarnings(as.double(ends)), 1))
  }
  digits <- regmatches(text, gregexpr("[0-9]+([.][0-9]+)?", text))[[1]]
  rest <- gsub(range_words, "", text, perl = TRUE)
  if (
    !length(digits) %in% 1:2 ||
      !grepl("^[-+<>=0-9._/ ]*$", rest) ||
      grepl("^-|^0[0-9]{3}$", text)
  ) {
    return(rep(NA_real_, 3))
  }
  ends <- as.double(digits)
  if (length(ends) == 2) {
    # As in "1990-94".
    if (ends[2] < ends[1]) {
      ends[2] <- ends[2] + ends[1] - ends[1] %% 10^nchar(digits[2])
    }
    c(ends, 0)
  } else if (grepl("<|less|under|below", text)) {
    c(0, ends, !grepl("=|or |and ", text))
  } else if (grepl("[+>]|[-_]$|over|above|older|more|plus", text)) {
    c(ends, Inf, 1)
  } else {
    c(ends, ends, 0)
  }
}

# Where the cells of a column start, given as numbers or as labels.
cell_starts <- function(x, label) {
  starts <- if (is_text(x)) label_ends(x)$from
  if (length(starts) > 0 && !anyNA(starts[!is.na(x)])) {
    return(starts)
  }
  as_time(x, label)
}
