# The units of the times and of the ages, which a life table must know. The data
# are read as documented, unless another reading suits them too.

# What `place(unit, age_unit)` gives for the units that hold.
settle_units <- function(place, age, is_long, response, source) {
  clocks <- response$clocks
  unit <- check_choice(clocks$unit %||% "days", "unit", names(days_per_unit))
  is_possible <- function(unit, age_unit) {
    suits_table(place(unit, age_unit), response$records)
  }
  largest <- max(as_time(age, "The age in `rmap`"), 0, na.rm = TRUE)
  may_be_years <- is_between(largest, 1, 131)
  if (is.null(source$unit) && unit == "days") {
    ask_of_times(clocks$stamp, may_be_years, function(other) {
      usual <- usual_age_unit(age, other, is_long, tell = FALSE)
      is_possible(other, if (may_be_years) "years" else usual)
    })
  }
  age_unit <- if (is_difftime(age)) {
    units(age)
  } else {
    usual_age_unit(age, unit, is_long)
  }
  # A `difftime` keeps its unit in `place()`, so it cannot be tried as years.
  is_open <- may_be_years && age_unit != "years"
  if (is_open && (is_difftime(age) || is_possible(unit, "years"))) {
    abort(
      sprintf(
        "The ages in `rmap` reach only %s, ",
        format(largest, digits = 3)
      ),
      sprintf("so they may be years and not %s. ", age_unit),
      "If so, give `age = as.numeric(age)",
      paste(" *", format(365.25 / days_per_unit[[unit]]))[unit != "years"],
      "`. If not, give both ages and times as numbers of years, with `unit`."
    )
  }
  place(unit, c(intersect(age_unit, names(days_per_unit)), "days")[1])
}

# Times without a unit are days, unless another unit `is_possible` too. A
# `difftime` that was divided and then rounded still has the `stamp` of days.
ask_of_times <- function(stamp, ages_may_be_years, is_possible) {
  others <- Filter(
    is_possible,
    c(if (is.null(stamp)) c("weeks", "months"), "years")
  )
  if (any(c("years", "months"[ages_may_be_years]) %in% others)) {
    abort(
      sprintf("The times may be in %s, ", enumerate(c("days", others), "or")),
      "and the life table needs to know. Give `unit`",
      if (!is.null(stamp)) {
        ", and for years make them numbers with `as.numeric()`"
      },
      "."
    )
  }
  if (length(others) > 0) {
    warn(
      "The times are read as days, but may be ",
      enumerate(others, "or"),
      ". Give `unit`."
    )
  }
}

# That of the times, unless the ages are too large for that; and beside a data
# frame, whose own ages are years, years if they can be.
usual_age_unit <- function(age, unit, is_long, tell = TRUE) {
  age <- as.double(unlabel(age))
  too_old <- sum(age * days_per_unit[[unit]] > 130 * 365.25, na.rm = TRUE)
  if (unit != "days" && too_old > sum(!is.na(age)) / 2) {
    if (tell) {
      inform(
        count_of(too_old, "age"),
        sprintf(" in `rmap` would be over 130 years if they were %s, ", unit),
        "so all are read as days."
      )
    }
    return("days")
  }
  if (is_long && all(age <= 130, na.rm = TRUE)) "years" else unit
}

# Whether people could live as long, and die as seldom, as a reading has it.
suits_table <- function(placed, records) {
  table <- placed$population$table
  ages <- table_extents(table, placed$in_table, records)[["age"]]
  sum(ages$oldest) < 0.01 * (sum(ages$known) + 1) &&
    !are_too_few(count_deaths(table, placed$in_table, records))
}
