# The status column, and the causes in it.

causes_remedy <- paste(
  "For competing risks, fit each cause with its own 0/1 column, or give",
  "lexishaz() a factor whose first level means censoring."
)

as_status <- function(x, label) {
  x <- unlabel(x)
  if (is.character(x) || is.factor(x)) {
    values <- unique(as.character(x[!is.na(x)]))
    abort(
      label,
      " holds text (",
      as_quoted(values),
      "), so it is not clear what ",
      "an event is. Compare it with the value that marks one, as in `status ",
      "== \"dead\"`. ",
      causes_remedy
    )
  }
  if (!(is.numeric(x) || is.logical(x)) || NCOL(x) != 1) {
    abort(label, " must be 0/1 or logical, not ", describe_value(x), ".")
  }
  as.double(x)
}

# Which of 0, 1, 2 and any other value occur.
status_codes <- function(status) engine("codes", list(event = status))

is_one_two <- function(codes) codes[3] && !codes[1]

# Reads 0/1 or 1/2, as Surv() does. Only the `rows` in use must be valid, but
# the `codes` are those of the whole column: a group without deaths is no guide.
decode_status <- function(status, label, rows = NULL, codes) {
  used <- take_rows(status, rows)
  own <- status_codes(used)
  if (own[4] || (own[3] && !is_one_two(codes))) {
    odd <- which(!is.na(used) & !used %in% if (codes[1]) 0:1 else 1:2)
    abort(
      label,
      " must be 0/1, 1/2 or logical, but it holds ",
      enumerate(sort(unique(c(used, (0:2)[codes[1:3]])))),
      " (",
      paste(used[odd[1]], in_rows(odd[used[odd] == used[odd[1]]], rows)),
      "). ",
      causes_remedy
    )
  }
  if (is_one_two(codes)) status - 1 else status
}

# The cells as each cause sees them, if there are several.
split_counts <- function(records, counts) {
  if (!is.null(counts)) {
    causes <- stats::setNames(nm = colnames(counts)[colSums(counts) > 0])
    lapply(causes, function(cause) {
      replace(records, "event", list(counts[, cause]))
    })
  }
}

# The records as each cause sees them: the other causes censor.
split_causes <- function(records, cause, only = NULL) {
  if (is.null(cause)) {
    return(list(records))
  }
  of_cause <- function(level) {
    cause_records(records, as.double(levels(cause) == level)[cause])
  }
  if (!is.null(only)) {
    own <- of_cause(only)
    check_events(count_events(own))
    return(list(own))
  }
  unlikely <- grep("cens|^alive$|^lost", levels(cause)[-1], TRUE, value = TRUE)
  if (length(unlikely) > 0) {
    warn(
      "The first level of the status, ",
      as_quoted(levels(cause)[1]),
      ", is ",
      "taken as censoring, and ",
      as_quoted(unlikely),
      " as a cause. If that is ",
      "wrong, use `relevel()`."
    )
  }
  outcomes <- lapply(stats::setNames(nm = levels(cause)[-1]), of_cause)
  Filter(function(records) count_events(records) > 0, outcomes)
}

# The records as one cause sees them. `ours` is 1 in the rows of that cause.
cause_records <- function(records, ours) {
  if (!is.null(records$right)) {
    records[c("exit", "right")] <- engine(
      "censor_others",
      list(records = records, ours = ours)
    )
  }
  records$event <- records$event * ours
  records
}
