# Life tables, in one form.
#
# The `rates`, per day, run over the axes that move with time, whose cells start
# at `cuts`, and then over the `levels` of the others. Each of the `axes` is an
# "age", a "date", a "birthday" (a date whose cells change on birthdays), a
# calendar "year", or some "other" time. Dates count from 1970. `spelled` has
# the table's own name for each.

life_table_names <- list(
  age = c("age", "agegroup", "agegrp", "agegr", "a"),
  year = c("year", "calendaryear", "period", "per", "yr", "p"),
  sex = c("sex", "gender"),
  rate = c("rate", "haz", "hazard", "mx")
)

# The `names`, under the names that we use for them.
standard_names <- function(names) {
  plain <- gsub("[^a-z0-9]", "", tolower(names))
  ours <- names
  for (key in setdiff(names(life_table_names), names)) {
    found <- stats::na.omit(match(life_table_names[[key]], plain))
    ours[utils::head(found, 1)] <- key
  }
  stats::setNames(names, ours)
}

# `mapped` holds the names in `rmap`.
read_life_table <- function(table, mapped) {
  if (inherits(table, "ratetable")) {
    from_ratetable(table)
  } else if (is.data.frame(table)) {
    from_long_table(as.data.frame(table), mapped)
  } else {
    refuse(
      table,
      "ratetable",
      "a ratetable, or a data frame of age, year, sex and rate"
    )
  }
}

# The table for times in a unit of so many `days`.
in_time_unit <- function(table, days) {
  table$cuts <- lapply(table$cuts, `/`, days)
  table$rates <- table$rates * days
  c(table, list(days = days))
}

# Of people aged 85, more than 4% die within a year in any population.
is_of_one_cause <- function(table) {
  ages <- unlist(table$cuts[table$axes == "age"])
  years <- table$days / 365.25
  max(ages, 0) * years >= 84.9 && max(table$rates) / years < 0.04
}

is_date <- function(x) inherits(x, c("Date", "POSIXt", "date", "chron"))

# ratetableDate() takes bare integers for dates too, and moves them.
as_days <- function(x) {
  as.double(unclass(if (is_date(x)) survival::ratetableDate(x) else x))
}

from_ratetable <- function(table) {
  is_factor <- attr(table, "factor")
  cuts <- attr(table, "cutpoints")
  type <- attr(table, "type") %||%
    if (all(is_factor <= 1)) {
      ifelse(is_factor == 1, 1, 2 + vapply(cuts, is_date, NA))
    }
  if (!survival::is.ratetable(table) || length(type) == 0) {
    abort(
      "`ratetable` is not valid, or asks for its years to be interpolated. ",
      "See `survival::is.ratetable()`."
    )
  }
  spelled <- standard_names(names(dimnames(table)) %||% attr(table, "dimid"))
  names <- names(spelled)
  moves <- type > 1
  axes <- c("other", "date", "birthday")[type[moves] - 1]
  list(
    axes = stats::setNames(
      replace(axes, names[moves] == "age", "age"),
      names[moves]
    ),
    cuts = unname(lapply(cuts[moves], as_days)),
    levels = stats::setNames(dimnames(table)[!moves], names[!moves]),
    rates = as.double(aperm(array(table, dim(table)), order(!moves))),
    spelled = spelled,
    is_long = FALSE
  )
}

from_long_table <- function(table, mapped) {
  spelled <- standard_names(names(table))
  names(table) <- names(spelled)
  absent <- setdiff(c("age", "rate"), names(table))
  if (length(absent) > 0) {
    abort(
      sprintf("`ratetable` lacks %s. ", as_code(absent)),
      "A life table has the columns `age` (in years), `year`, `sex` and ",
      "`rate` (per person-year). A chance `q` of dying within a year is the ",
      "rate `-log(1 - q)`."
    )
  }
  axes <- intersect(c("age", "year"), names(table))
  is_mapped <- tolower(spelled) %in% tolower(mapped) | names(table) == "sex"
  kinds <- setdiff(names(table)[is_mapped], c(axes, "rate"))
  is_year <- function(x) {
    is.numeric(x) && all(is_between(x, 1700, 2300), na.rm = TRUE)
  }
  for (name in names(Filter(is_year, table[kinds]))) {
    abort(
      sprintf(
        "`ratetable$%s` holds calendar years, which move on with time. ",
        name
      ),
      "Name that column `year`."
    )
  }
  columns <- c(
    Map(cell_starts, table[axes], sprintf("`ratetable$%s`", spelled[axes])),
    lapply(table[kinds], unlabel)
  )
  rate <- as_time(table$rate, "`ratetable$rate`")
  bad <- union(incomplete_rows(columns), which(!is.finite(rate) | rate < 0))
  if (length(bad) > 0) {
    abort(
      "`ratetable` has a missing or negative value ",
      in_rows(sort(bad)),
      "."
    )
  }
  values <- lapply(columns, function(x) sort(unique(x)))
  rates <- array(NA_real_, lengths(values))
  cells <- do.call(cbind, Map(match, columns, values))
  rates[cells] <- rate
  check_long_table(rates, cells, values, rate, columns$age)
  list(
    axes = stats::setNames(nm = axes),
    cuts = lapply(unname(values[axes]), `*`, 365.25),
    levels = lapply(values[kinds], as.character),
    rates = c(rates) / 365.25,
    spelled = spelled[c(axes, kinds)],
    is_long = TRUE
  )
}

check_long_table <- function(rates, cells, values, rate, age) {
  if (sum(!is.na(rates)) < nrow(cells)) {
    abort(
      "`ratetable` repeats a combination of ",
      as_code(names(values)),
      " ",
      in_rows(which(duplicated(cells))),
      ". If calendar time tells them apart, name that column `year`; name any ",
      "other in `rmap`."
    )
  }
  if (anyNA(rates)) {
    example <- Map(`[`, values, arrayInd(which.max(is.na(rates)), dim(rates)))
    abort(
      "`ratetable` lacks ",
      count_of(sum(is.na(rates)), "combination"),
      ", such as ",
      toString(paste(names(values), "=", vapply(example, format, ""))),
      ". Give a rate for each."
    )
  }
  of_the_old <- stats::median(rate[age >= 80])
  if (stats::median(rate) > 0.5 || isTRUE(is_between(of_the_old, 0, 0.003))) {
    warn(
      "The ",
      count_of(length(rate), "rate"),
      " of `ratetable` are read per person-year, ",
      "but with a median of ",
      format(stats::median(rate), digits = 2),
      " they look like another unit, unless they are those of one cause."
    )
  }
}
