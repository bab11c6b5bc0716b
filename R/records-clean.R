# Follow-up records: checked once, here, for every way in.
#
# Records are a list of double vectors, any but `exit` and `event` of which may
# be NULL: `u`, `entry`, `exit`, `event`, `right` (the end of the interval that
# holds the event), `exposure`, `weight` and `offset`. Only models that have
# them add `v`; the numbers of the `stratum` and the `cluster`; the matrix of a
# table's `region`s; and the `background` rate, perhaps with the matrix
# `in_table`.

new_records <- function(
  exit,
  event,
  u = NULL,
  entry = NULL,
  right = NULL,
  exposure = NULL,
  weight = NULL,
  offset = NULL,
  v = NULL
) {
  records <- list(
    u = u,
    entry = entry,
    exit = exit,
    event = event,
    right = right,
    exposure = exposure,
    weight = weight,
    offset = offset
  )
  c(records, Filter(length, list(v = v)))
}

# Refuses impossible records and leaves out useless ones. `incomplete` adds rows
# that lack a covariate, and `rows` are the user's numbers of the records.
clean_records <- function(records, labels, incomplete = NULL, rows = NULL) {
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
  } else if (is.null(rows)) {
    records <- lapply(records, own_copy)
  }
  limits <- c(
    found$limits[c(if (!is.null(records$u)) "u", "s", "t")],
    if (!is.null(records[["v"]])) list(v = range(records[["v"]]))
  )
  list(
    records = records,
    kept = kept,
    dropped = dropped,
    omitted = omitted,
    limits = limits
  )
}

refuse_faults <- function(found, records, labels, rows) {
  if (length(found$infinite) > 0) {
    infinite <- lapply(records[c("u", "entry", "exit")], is.infinite)
    field <- names(Filter(any, infinite))[1]
    refuse_rows(
      infinite[[field]],
      paste(labels[[field]], "is infinite"),
      "Give finite times, or NA to leave a record out.",
      rows
    )
  }
  if (length(found$reversed) > 0) {
    first <- found$reversed[1]
    entry <- if (is.null(records$entry)) "time 0" else labels[["entry"]]
    abort(
      "The exit comes before the entry ",
      in_rows(found$reversed, rows),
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
  # Sampling weights have no scale.
  if (!is.null(records$weight) && is.null(records$cluster)) {
    return(sum(event_indicator(records) * records$weight, na.rm = TRUE))
  }
  sum(records$event, na.rm = TRUE) +
    length(records$right) -
    sum(is.na(records$right))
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

warn_omitted <- function(omitted, dropped, rows = NULL, advise = TRUE) {
  if (length(dropped) > 0) {
    warn(
      paste0(describe_omitted(omitted), ", ", in_rows(dropped, rows), "."),
      if (all(advise, omitted[c("empty", "events")] > 0)) {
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

describe_counts <- function(
  sample,
  clocks,
  events,
  exposure,
  is_expected = FALSE
) {
  counts <- c(
    if (!is.null(sample$records)) count_of(sample$records, sample$noun),
    count_of(events, "event"),
    if (is_expected) {
      paste(format_count(round(exposure, 1)), "expected")
    } else {
      paste(
        c("time at risk", format_count(exposure), clocks$unit),
        collapse = " "
      )
    }
  )
  c(
    toString(counts),
    if (sum(sample$omitted) > 0) describe_omitted(sample$omitted)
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
