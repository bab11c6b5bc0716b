# Event times that were rounded, read as the intervals that hold the events.

roundings <- c("auto", "up", "down", "nearest", "exact")

# A multi-state model puts its own advice in the place of this.
intervals_advice <- paste(
  "Give times that are known only roughly as intervals, in",
  "`Surv(left, right, type = \"interval2\")`."
)

# The `records` and the `rounding` that was applied to them, or NULL. The rows
# in `incomplete` will be left out, so they have no say.
unround_records <- function(records, rounding, incomplete, unit) {
  if (rounding == "exact" || (rounding == "auto" && !is.null(records$right))) {
    return(NULL)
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
        "multiples of one unit. Leave it out. ",
        intervals_advice
      )
    }
    return(NULL)
  }
  # With lighter ties, no other way of rounding moves survival by 0.01.
  matters <- found$heaviest > 0.01 || found$instant + found$early > 0
  if (all(rounding == "auto", matters)) {
    inform_rounding(found, unit, other_reading(found, usable))
  }
  moved <- c("entry", "exit", "right", "event")
  if (length(incomplete) > 0) {
    found$event[incomplete] <- records$event[incomplete]
  }
  records[moved] <- found[moved]
  list(records = records, rounding = found[c("origin", "unit", "direction")])
}

describe_rounding <- function(rounding, unit) {
  # Without a unit, only a few ratios tell of days and months.
  steps <- if (isTRUE(unit %in% names(days_per_unit))) {
    days_per_unit / days_per_unit[[unit]]
  } else if (is.null(unit)) {
    c(
      days = 1 / 365.25,
      days = 12 / 365.25,
      months = 1 / 12,
      months = 365.25 / 12
    )
  }
  name <- names(steps)[abs(rounding$unit / steps - 1) < 0.005]
  size <- format(rounding$unit, digits = 4)
  if (rounding$direction == "nearest") {
    paste(
      "rounded to the nearest",
      c(sub("s$", "", name), paste("unit of", size))[1]
    )
  } else {
    paste(
      "rounded",
      rounding$direction,
      "to",
      c(name, paste("units of", size))[1]
    )
  }
}

# A sentence on what the same numbers could also mean, where that would show.
other_reading <- function(found, records) {
  first <- found$instant + found$early
  if (found$direction == "down") {
    is_half <- is_between(first / found$following, 0.3, 0.7) &&
      found$following - first > 3 * sqrt(found$following + first)
    if (isTRUE(is_half)) {
      paste(
        "The first unit has about half the events of the next, as it would if",
        "times were rounded to the nearest. "
      )
    }
  } else if (found$direction == "up" && found$heaviest > 0.05) {
    last <- max(records$exit[which(records$event > 0)], na.rm = TRUE)
    left <- records$exit[which(records$event == 0 & records$exit < last)]
    units <- (left - found$origin) / found$unit
    if (sum(abs(units - round(units)) < 0.15) > 0.05 * length(records$exit)) {
      paste(
        "The censored count as at risk to the end of their last unit: if",
        "their times were rounded up too, take half a unit off them, or the",
        "hazard is too low. "
      )
    }
  }
}

inform_rounding <- function(found, unit, doubt) {
  inform(
    "The event times are taken as ",
    describe_rounding(found, unit),
    if (found$instant > 0) {
      paste0(
        ", since there ",
        if (found$instant == 1) "is " else "are ",
        count_of(found$instant, "event"),
        " at the time of entry"
      )
    } else if (found$early > 0) {
      paste(
        ", since",
        count_of(found$early, "event"),
        "come before the first unit ends"
      )
    },
    ", so each event is fitted as lying in its unit. ",
    if (found$strays > 0) {
      paste0(
        "That includes ",
        count_of(found$strays, "event"),
        " between the units. ",
        intervals_advice,
        " "
      )
    },
    doubt,
    "To choose, set ",
    "`rounding` to ",
    as_quoted(roundings[-1], "or"),
    "."
  )
  if (
    found$direction == "down" &&
      found$following > 20 * (found$instant + found$early)
  ) {
    warn(
      "The events at the time of entry are few beside the ",
      format_count(found$following),
      " one unit later. If the times were rounded up, all of them are now a ",
      "unit late: set `rounding = \"up\"`, which keeps those events too."
    )
  }
}
