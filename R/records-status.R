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

# Reads 0/1 or 1/2, as Surv() does. `whole` holds the codes of the whole column,
# of which `status` may be a part: a group without deaths is no guide.
decode_status <- function(status, label, rows = identity, whole = NULL) {
  codes <- status_codes(status)
  whole <- whole %||% codes
  is_one_two <- whole[3] && !whole[1]
  if (codes[4] || (codes[3] && !is_one_two)) {
    odd <- which(!is.na(status) & !status %in% if (whole[1]) 0:1 else 1:2)
    abort(
      label,
      " must be 0/1, 1/2 or logical, but it holds ",
      enumerate(sort(unique(c(status, (0:2)[whole[1:3]])))),
      " (",
      status[odd[1]],
      " ",
      in_rows(rows(odd[status[odd] == status[odd[1]]])),
      "). ",
      causes_remedy
    )
  }
  if (is_one_two) status - 1 else status
}

# The records as each cause sees them: the other causes censor.
split_causes <- function(records, cause) {
  if (is.null(cause)) {
    return(list(records))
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
  outcomes <- lapply(stats::setNames(nm = levels(cause)[-1]), function(level) {
    cause_records(records, cause == level)
  })
  Filter(function(records) count_events(records) > 0, outcomes)
}

# The records as one cause sees them. `ours` marks the rows of that cause.
cause_records <- function(records, ours) {
  ours <- as.double(ours)
  if (!is.null(records$right)) {
    records$exit <- engine(
      "censor_others",
      list(records = records, ours = ours)
    )
    records$right[ours == 0] <- NA
  }
  records$event <- records$event * ours
  records
}
