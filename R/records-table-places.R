# Where people are in a life table: a matrix `in_table` of each axis's reading
# when `s` is 0, and then their kind.

# `values` are those of the population's `variables`, in rows whose running
# columns were read when `s` was at the `anchor`.
place_in_table <- function(population, values, count, anchor) {
  table <- population$table
  labels <- lapply(population$variables, function(x) as_code(deparse1(x)))
  for (name in names(values)[!lengths(values) %in% c(1, count)]) {
    abort(labels[[name]], " in `rmap` must have one value, or one per record.")
  }
  days <- lapply(stats::setNames(nm = names(table$axes)), function(name) {
    x <- values[[name]]
    if (table$axes[[name]] %in% c("date", "birthday", "year")) {
      as_table_date(x, labels[[name]], table$axes[[name]] == "year")
    } else {
      as_table_days(
        x,
        labels[[name]],
        if (name == "age") population$age_days else table$days
      )
    }
  })
  for (name in names(table$axes)[table$axes == "birthday"]) {
    born <- moved_back(days, population, anchor)
    born <- born[[name]] - born$age
    days[[name]] <- days[[name]] - (born - new_year(year_of(born)))
  }
  kind <- 0
  for (name in rev(names(table$levels))) {
    levels <- table$levels[[name]]
    level <- table_level(
      values[[name]],
      levels,
      labels[[name]],
      !isTRUE(table[["is_long"]])
    )
    kind <- kind * length(levels) + level - 1
  }
  columns <- lapply(moved_back(days, population, anchor), `/`, table$days)
  columns <- c(columns, list(kind + 1))
  is_short <- lengths(columns) != count
  do.call(
    cbind,
    replace(columns, is_short, lapply(columns[is_short], rep_len, count))
  )
}

moved_back <- function(days, population, anchor) {
  runs <- population[["runs"]]
  replace(days, runs, lapply(days[runs], `-`, anchor * population$table$days))
}

# Numbers are in units of so many `days`.
as_table_days <- function(x, label, days) {
  if (is_difftime(x) && true_unit(x) != units(x)) {
    abort(
      sprintf(
        "%s says that it is in days, but it was divided into %s. ",
        label,
        true_unit(x)
      ),
      "Leave it undivided, or make it a number with `as.numeric()`."
    )
  }
  as_time(x, label, "days") * if (is_difftime(x)) 1 else days
}

# The day of the first of January, and the year of a day. as.POSIXlt() takes a
# second for a million dates.
new_year <- function(year) first_days()[year]

year_of <- function(day) {
  # Arithmetic is a year off at most.
  years <- as.integer(day / 365.2425 + 1970.5)
  years[years < 1L] <- NA
  years - (day < new_year(years))
}

# From year 1. Looking a million years up is quicker than dividing them.
first_days <- function() {
  before <- 0:2999
  365 * before + before %/% 4 - before %/% 100 + before %/% 400 - 719162
}

# Dates or calendar years, as days from 1970 or `in_years` of 365.25 days.
as_table_date <- function(x, label, in_years) {
  if (is_date(x)) {
    day <- as_days(x)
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
  values <- if (is.factor(x)) {
    levels(x)[tabulate(x, nlevels(x)) > 0]
  } else {
    unique(x)
  }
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
  if (is.factor(x)) {
    found[match(levels(x), values)][x]
  } else {
    found[match(x, values)]
  }
}
