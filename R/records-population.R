# Who each record is in a life table, and the background rate at its exit.
#
# A `population` holds the `table`, and the expressions of `rmap`. People are a
# matrix `in_table`: each axis's reading when `s` is 0, then their kind.

# Adds the `background` to a response, and the `population` if there is a table.
with_background <- function(response, expected, reading, source) {
  if (is.null(reading$ratetable)) {
    warn_ignored(reading["rmap"], "without `ratetable`")
    rates <- as_time(expected, "`expected`")
  } else if (!is.null(expected)) {
    abort("Give either `expected` or `ratetable`, not both.")
  } else {
    response <- with_population(response, reading, source)
    records <- response$records
    at <- (records$exit + record_ends(records)) / 2
    rates <- engine(
      "rates",
      list(
        life_table = response$population$table,
        in_table = records$in_table,
        s = at
      )
    )
  }
  if (is.null(rates)) {
    return(response)
  }
  if (!is.null(response$cause %||% response$counts)) {
    abort("An excess hazard with competing risks is not supported.")
  }
  if (length(rates) == 1) {
    rates <- rep(rates, source$count)
  }
  check_lengths(
    list(exit = response$records$exit, rates = rates),
    c(response$labels, rates = "`expected`")
  )
  bad <- which(rates < 0 | rates == Inf)
  if (length(bad) > 0) {
    abort(
      "`expected` is negative or infinite ",
      in_rows(bad),
      ". Give rates of zero or more."
    )
  }
  response$records$background <- rates
  response
}

with_population <- function(response, reading, source) {
  unit <- reading$unit %||% response$unit %||% "days"
  rmap <- read_rmap(reading$rmap, source$places[[1]])
  table <- read_life_table(
    reading$ratetable,
    names(rmap),
    days_per_unit[[check_choice(unit, "unit", names(days_per_unit))]]
  )
  names <- c(names(table$axes), names(table$levels))
  rmap <- lapply(stats::setNames(nm = names), function(name) {
    do.call(
      substitute,
      list(rmap[[name]] %||% as.name(name), as.list(reading$at_start))
    )
  })
  values <- Map(
    evaluate_in,
    rmap,
    paste0("rmap$", names),
    list(source$data),
    list(source$places)
  )
  # Rows that `subset` leaves out need not suit the table.
  is_out <- if (!is.null(source$rows)) !seq_len(source$count) %in% source$rows
  values <- lapply(values, function(x) {
    if (any(is_out) && length(x) == length(is_out)) {
      replace(x, is_out, NA)
    } else {
      x
    }
  })
  variables <- as.call(c(quote(list), rmap))
  population <- list(
    table = table,
    variables = rmap,
    constants = formula_constants(
      variables,
      source$data,
      source$places[[1]],
      source$count
    ),
    age_days = age_unit(values[["age"]], table, unit)
  )
  people <- place_in_table(population, values, source$count)
  inform_if_outside(people, table, response$records, unit)
  response$records$in_table <- people
  c(response, list(population = population))
}

read_rmap <- function(rmap, env) {
  if (is.name(rmap)) {
    rmap <- evaluating("`rmap`", eval(rmap, env))
  }
  if (call_name(rmap) == "list") {
    rmap <- as.list(rmap)[-1]
  }
  check_named_list(rmap, "rmap")
}

# The days in the unit of the ages. That is the unit of the follow-up, unless
# the ages say otherwise.
age_unit <- function(age, table, unit) {
  if (!is.numeric(age) || inherits(age, "difftime") || all(is.na(age))) {
    return(table$days)
  }
  too_old <- sum(age > 130 * 365.25 / table$days, na.rm = TRUE)
  if (table$days > 1 && too_old > sum(!is.na(age)) / 2) {
    inform(
      count_of(too_old, "age"),
      " in `rmap` would be over 130 years if they were ",
      unit,
      ", so all are read as days."
    )
    return(1)
  }
  if (isTRUE(table$is_long) && max(age, na.rm = TRUE) <= 130) {
    365.25
  } else {
    table$days
  }
}

place_in_table <- function(population, values, count) {
  table <- population$table
  labels <- paste0("`", vapply(population$variables, deparse1, ""), "`")
  names(labels) <- names(values)
  for (name in names(values)[!lengths(values) %in% c(1, count)]) {
    abort(labels[[name]], " in `rmap` must have one value, or one per record.")
  }
  days <- lapply(stats::setNames(nm = names(table$axes)), function(name) {
    x <- values[[name]]
    if (table$axes[[name]] %in% c("date", "birthday", "year")) {
      return(as_table_date(x, labels[[name]], table$axes[[name]] == "year"))
    }
    unit <- if (name == "age") population$age_days else table$days
    as_time(x, labels[[name]], "days") *
      if (inherits(x, "difftime")) 1 else unit
  })
  for (name in names(table$axes)[table$axes == "birthday"]) {
    born <- days[[name]] - days$age
    days[[name]] <- days[[name]] - (born - new_year(year_of(born)))
  }
  kind <- 0
  for (name in rev(names(table$levels))) {
    levels <- table$levels[[name]]
    kind <- kind *
      length(levels) +
      table_level(
        values[[name]],
        levels,
        labels[[name]],
        is.null(table$is_long)
      ) -
      1
  }
  columns <- c(lapply(days, `/`, table$days), list(kind + 1))
  do.call(cbind, lapply(columns, rep_len, count))
}

# The day of the first of January, and the year of a day. as.POSIXlt() takes a
# second for a million dates.
new_year <- function(year) first_days()[year]

year_of <- function(day) {
  years <- findInterval(day, first_days())
  replace(years, years == 0, NA)
}

# From year 1. Looking a million years up is quicker than dividing them.
first_days <- function() {
  before <- 0:2999
  365 * before + before %/% 4 - before %/% 100 + before %/% 400 - 719162
}

# Dates or calendar years, as days from 1970 or `in_years` of 365.25 days.
as_table_date <- function(x, label, in_years) {
  if (inherits(x, c("Date", "POSIXt", "date"))) {
    day <- as.double(unclass(survival::ratetableDate(x)))
    if (!in_years) {
      return(day)
    }
    year <- year_of(day)
    return(
      365.25 *
        (year + (day - new_year(year)) / (new_year(year + 1) - new_year(year)))
    )
  }
  x <- as_time(x, label)
  bad <- which(x < 1700 | x > 2300)
  if (length(bad) > 0) {
    abort(
      label,
      " must hold dates or calendar years, but is ",
      format(x[bad[1]]),
      " ",
      in_rows(bad[1]),
      ". Convert it with `as.Date()`."
    )
  }
  if (in_years) {
    return(365.25 * x)
  }
  new_year(floor(x)) + x %% 1 * (new_year(floor(x) + 1) - new_year(floor(x)))
}

# As in survival::survexp(): a level's name, its first letters, or its number.
# The levels of a data frame are in no known order, so they have no `numbers`.
table_level <- function(x, levels, label, numbers) {
  x <- unlabel(x)
  values <- unique(x)
  values <- values[!is.na(values)]
  text <- tolower(as.character(values))
  found <- match(text, tolower(levels))
  if (anyNA(found)) {
    is_numbered <- numbers && anyNA(suppressWarnings(as.double(levels)))
    found <- if (is.numeric(x)) {
      if (is_numbered) match(values, seq_along(levels)) else found
    } else {
      charmatch(text, tolower(levels))
    }
  }
  bad <- values[is.na(found) | found == 0]
  if (length(bad) > 0) {
    abort(
      label,
      " is ",
      as_quoted(bad, "or"),
      " ",
      in_rows(which(x %in% bad)),
      ", which the life table lacks. Use ",
      as_quoted(levels, "or"),
      "."
    )
  }
  found[match(unclass(x), unclass(values))]
}

inform_if_outside <- function(people, table, records, unit) {
  exits <- record_ends(records)
  for (k in seq_along(table$axes)) {
    cuts <- table$cuts[[k]]
    step <- if (length(cuts) > 1) diff(utils::tail(cuts, 2)) else Inf
    start <- people[, k]
    ends <- list(
      if (is.null(records$entry)) start else start + records$entry,
      start + exits
    )
    if (!is.null(records$exposure)) {
      ends[[1]] <- ends[[2]]
    }
    counts <- c(
      sum(ends[[1]] < cuts[1], na.rm = TRUE),
      sum(ends[[2]] > max(cuts) + 1.01 * step, na.rm = TRUE)
    )
    if (any(counts > 0)) {
      inform(
        "In `",
        names(table$axes)[k],
        "`, ",
        enumerate(paste(
          vapply(counts, count_of, "", "record"),
          c("start before", "end after")
        )[counts > 0]),
        " the life table. They get its nearest rates."
      )
    }
  }
  if ("age" %in% table$axes && unit != "years") {
    inform_if_wrong_unit(people[, "age"] * table$days, exits * table$days, unit)
  }
}

# `age` and `time` are in days.
inform_if_wrong_unit <- function(age, time, unit) {
  largest <- function(x) max(x, 0, na.rm = TRUE) / days_per_unit[[unit]]
  if (largest(age) > 1 && largest(age) <= 130) {
    inform(
      "All ",
      count_of(sum(!is.na(age)), "age"),
      " in `rmap` are under 130 ",
      unit,
      ", so they look like years. If so, multiply them by ",
      format(365.25 / days_per_unit[[unit]]),
      "."
    )
  }
  if (unit == "days" && largest(time) <= 130) {
    inform(
      "All ",
      count_of(sum(!is.na(time)), "time"),
      " are under 130 days. If they are years ",
      "or months, say so with `unit`."
    )
  }
}
