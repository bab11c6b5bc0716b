# Errors, warnings and messages, and the phrases that they share.

abort <- function(..., class = NULL) {
  stop(errorCondition(
    paste0(...),
    class = c(class, "lexishaz_error"),
    call = user_call()
  ))
}

abort_internal <- function(...) {
  abort(..., ". If no object was altered by hand, this is a bug in lexishaz.")
}

# Stops if any row `is_bad`. `rows` are the user's numbers of those, or NULL.
refuse_rows <- function(is_bad, fault, remedy, rows = NULL) {
  if (any(is_bad, na.rm = TRUE)) {
    abort(fault, " ", in_rows(which(is_bad), rows), ". ", remedy)
  }
}

warn <- function(..., class = NULL) {
  warning(warningCondition(
    paste0(...),
    class = c(class, "lexishaz_warning"),
    call = user_call()
  ))
}

inform <- function(..., end = "\n") {
  message(structure(
    list(message = paste0(..., end), call = NULL),
    class = c("lexishaz_message", "message", "condition")
  ))
}

# The outermost of our calls that led here: the one that the user typed.
user_call <- function() {
  parents <- sys.parents()
  frame <- sys.nframe()
  call <- NULL
  while (frame > 0) {
    if (identical(environment(sys.function(frame)), topenv())) {
      call <- sys.call(frame)
    }
    frame <- if (parents[frame] < frame) parents[frame] else 0
  }
  # do.call() puts whole functions and data sets into the call.
  is_short <- function(part) is.language(part) || length(part) <= 1
  if (is.function(call[[1]])) {
    return(NULL)
  }
  if (all(vapply(as.list(call), is_short, NA))) call else call[1]
}

`%||%` <- function(x, default) if (is.null(x)) default else x

enumerate <- function(items, last = "and", most = 5) {
  if (length(items) > most + 1) {
    rest <- paste(format_count(length(items) - most), "more")
    items <- c(items[seq_len(most)], rest)
  }
  if (length(items) < 2) {
    return(paste(items, collapse = ""))
  }
  paste(toString(items[-length(items)]), last, items[length(items)])
}

as_code <- function(names, ...) enumerate(paste0("`", names, "`"), ...)

as_quoted <- function(words, ...) {
  enumerate(encodeString(as.character(words), quote = "\""), ...)
}

format_count <- function(n) {
  format(n, big.mark = ",", scientific = any(n >= 1e15), trim = TRUE)
}

# Increasing numbers, each with as few digits as tell it from its neighbours.
format_apart <- function(x, fewest = 3) {
  digits <- ceiling(log10(
    pmax(abs(x), 1e-300) / pmin(c(Inf, diff(x)), c(diff(x), Inf))
  ))
  unlist(Map(format, x, digits = pmin(pmax(digits + 1, fewest), 15)))
}

count_of <- function(n, noun) {
  paste0(format_count(n), " ", noun, if (n != 1) "s")
}

# `among` are the user's numbers of the rows in use, if those are not all.
in_rows <- function(rows, among = NULL) {
  rows <- if (is.null(among)) rows else among[rows]
  noun <- if (length(rows) == 1) "row" else "rows"
  paste("in", noun, enumerate(as.integer(rows)))
}

describe_value <- function(x) {
  if (is.null(x)) {
    "NULL"
  } else if (is.atomic(x) && !is.object(x) && length(x) %in% 1:4) {
    deparse1(as.vector(x))
  } else {
    paste0("<", class(x)[1], "> of length ", length(x))
  }
}
