# Event times that were rounded, read as the intervals that hold the events.

roundings <- c("auto", "up", "down", "nearest", "exact")

# The records, and the `rounding` that was applied to them, if any. The rows in
# `incomplete` will be left out, so they have no say.
unround_records <- function(records, rounding, incomplete) {
  if (rounding == "exact" || (rounding == "auto" && !is.null(records$right))) {
    return(list(records = records))
  }
  if (!is.null(records$right)) {
    abort("`rounding` is for exact times, but the response holds intervals.")
  }
  usable <- records
  if (length(incomplete) > 0) {
    usable$event[incomplete] <- NA
  }
  found <- engine("unround", list(records = usable, rounding = rounding))
  if (is.null(found)) {
    if (rounding != "auto") {
      abort(
        "`rounding` is ",
        as_quoted(rounding),
        ", but the event times are not ",
        "multiples of one unit. Leave it out, or give the intervals in ",
        "`Surv(left, right, type = \"interval2\")`."
      )
    }
    return(list(records = records))
  }
  recorded <- records$exit
  records[c("entry", "exit", "right")] <- found[c("entry", "exit", "right")]
  records$event[!is.na(found$right)] <- 0
  if (rounding == "auto") {
    inform_rounding(found)
  }
  list(
    records = records,
    rounding = c(
      found[c("origin", "unit", "direction")],
      list(recorded = recorded)
    )
  )
}

describe_rounding <- function(rounding) {
  unit <- format(rounding$unit, digits = 4)
  if (rounding$direction == "nearest") {
    paste("rounded to the nearest unit of", unit)
  } else {
    paste("rounded", rounding$direction, "to units of", unit)
  }
}

inform_rounding <- function(found) {
  inform(
    "The event times are taken as ",
    describe_rounding(found),
    if (found$instant > 0) {
      paste0(
        ", since there ",
        if (found$instant == 1) "is " else "are ",
        count_of(found$instant, "event"),
        " at the time of entry"
      )
    },
    ", so each event is fitted as lying in its unit. To choose, set ",
    "`rounding` to ",
    as_quoted(roundings[-1], "or"),
    "."
  )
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

# What in_whole_units() needs: an edge, the unit, and the range of the times.
rounding_units <- function(rounding, range) {
  if (!is.null(rounding)) c(rounding$origin, rounding$unit, range)
}

# Data as the likelihood takes them. With rounded times, a part of a unit at
# risk becomes a row of its own: the whole unit, weighted by that share.
in_whole_units <- function(data) {
  parts <- if (!is.null(data$units)) {
    engine("whole_units", data[c("records", "units")])
  }
  if (is.null(parts)) {
    return(data)
  }
  records <- lapply(data$records, take_rows, parts$row)
  records[c("entry", "exit", "right")] <- parts[c("entry", "exit", "right")]
  records$weight <- parts$share * (records$weight %||% 1)
  records$offset <- log(parts$window_share) + (records$offset %||% 0)
  columns <- c("proportional", "varying")
  data[columns] <- lapply(columns, function(x) take_rows(data[[x]], parts$row))
  replace(data, "records", list(records))
}
