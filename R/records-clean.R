# Follow-up records: checked once, here, for every way in.
#
# Records are a list of double vectors, any but `exit` and `event` of which may
# be NULL: `u`, `entry`, `exit`, `event`, `right` (the end of the interval that
# holds the event), `exposure`, `weight` and `offset`. Only models that have
# them add `v`, and the numbers of the `stratum` and the `cluster`.

# An excess hazard adds the `background` rate, and perhaps the matrix
# `in_table`.
new_records <- function(
  exit,
  event,
  u = NULL,
  entry = NULL,
  right = NULL,
  exposure = NULL,
  weight = NULL,
  offset = NULL
) {
  list(
    u = u,
    entry = entry,
    exit = exit,
    event = event,
    right = right,
    exposure = exposure,
    weight = weight,
    offset = offset
  )
}

# Refuses impossible records and leaves out useless ones. `incomplete` adds rows
# that lack a covariate, and `rows` gives the user's row numbers.
clean_records <- function(records, labels, incomplete = NULL, rows = identity) {
  found <- engine("scan", as_scanned(records))
  refuse_faults(found, records, labels, rows)
  incomplete <- union(found$missing, incomplete)
  dropped <- sort(union(incomplete, found$empty))
  omitted <- c(
    missing = length(incomplete),
    empty = length(dropped) - length(incomplete),
    events = count_events(lapply(records, take_rows, dropped))
  )
  kept <- NULL
  if (length(dropped) == length(records$exit)) {
    abort("No record is left: ", describe_omitted(omitted), ".")
  }
  if (length(dropped) > 0) {
    kept <- seq_along(records$exit)[-dropped]
    records <- lapply(records, take_rows, kept)
    found <- engine("scan", as_scanned(records))
  }
  found$limits$v <- if (!is.null(records[["v"]])) range(records[["v"]])
  list(
    records = records,
    kept = kept,
    dropped = dropped,
    omitted = omitted,
    limits = found$limits
  )
}

refuse_faults <- function(found, records, labels, rows) {
  if (length(found$infinite) > 0) {
    infinite <- lapply(records[c("u", "entry", "exit")], is.infinite)
    field <- names(Filter(any, infinite))[1]
    abort(
      labels[[field]],
      " is infinite ",
      in_rows(rows(which(infinite[[field]]))),
      ". Give finite times, or NA to leave a record out."
    )
  }
  if (length(found$reversed) > 0) {
    first <- found$reversed[1]
    entry <- if (is.null(records$entry)) "time 0" else labels[["entry"]]
    abort(
      "The exit comes before the entry ",
      in_rows(rows(found$reversed)),
      ": ",
      labels[["exit"]],
      " is ",
      format(records$exit[first]),
      ", below ",
      entry,
      if (!is.null(records$entry)) paste(" at", format(records$entry[first])),
      ". Correct or remove such records."
    )
  }
}

# One for each record that ends in an event, at a known time or not.
event_indicator <- function(records) {
  if (is.null(records$right)) {
    return(records$event)
  }
  records$event + !is.na(records$right)
}

# The exit, or the end of the interval that holds the event.
record_ends <- function(records) {
  if (is.null(records$right)) {
    return(records$exit)
  }
  pmax(records$exit, records$right, na.rm = TRUE)
}

count_events <- function(records) {
  events <- event_indicator(records)
  # Sampling weights have no scale.
  if (!is.null(records$weight) && is.null(records$cluster)) {
    events <- events * records$weight
  }
  sum(events, na.rm = TRUE)
}

describe_omitted <- function(omitted) {
  counts <- omitted[c("missing", "empty")]
  reasons <- c("with missing values", "with no time at risk")
  reasons <- paste(vapply(counts, format_count, ""), reasons)[counts > 0]
  paste0(
    count_of(sum(counts), "row"),
    " with ",
    count_of(omitted[["events"]], "event"),
    " left out (",
    toString(reasons),
    ")"
  )
}

warn_omitted <- function(cleaned, rows = identity, advise = TRUE) {
  if (length(cleaned$dropped) > 0) {
    warn(
      describe_omitted(cleaned$omitted),
      ", ",
      in_rows(rows(cleaned$dropped)),
      ".",
      if (all(advise, cleaned$omitted[c("empty", "events")] > 0)) {
        paste(
          " To keep an event at the time of entry, move it slightly later, or",
          "for times that were rounded down give lexishaz()",
          "`rounding = \"down\"`."
        )
      }
    )
  }
}

check_events <- function(total) {
  if (!(total > 0)) {
    abort(
      "There are no events, so there is no hazard to estimate. Check that the ",
      "status is 1 or TRUE for an event."
    )
  }
}

# What a fit keeps about where its data came from. `times` holds the expressions
# that gave `u` and `s`.
describe_sample <- function(cleaned, times) {
  list(
    records = length(cleaned$records$exit),
    omitted = cleaned$omitted,
    last_t = cleaned$limits$t[2],
    unit = cleaned$unit,
    codes = cleaned$codes,
    times = stats::setNames(times, c("u", if (length(times) > 2) "v", "s"))
  )
}

describe_counts <- function(sample, events, exposure) {
  paste0(
    if (!is.null(sample$records)) {
      paste0(
        count_of(
          sample$records,
          if (isTRUE(sample$is_table)) "cell" else "record"
        ),
        ", "
      )
    },
    count_of(events, "event"),
    ", time at risk ",
    paste(c(format_count(exposure), sample$unit), collapse = " "),
    "\n",
    if (sum(sample$omitted) > 0) paste0(describe_omitted(sample$omitted), "\n")
  )
}

# The records as the scan for faults needs them: a cell lasts as long as its
# exposure.
as_scanned <- function(records) {
  if (is.null(records$exposure)) {
    return(records)
  }
  records$event[is.na(records$exposure)] <- NA
  lasts <- (records$exposure > 0) * (1 + abs(records$exit))
  replace(records, "entry", list(records$exit - lasts))
}
