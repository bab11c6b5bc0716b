# Life tables, in one form and in the unit of the follow-up.
#
# The `rates` run over the axes that move with time, whose cells start at
# `cuts`, and then over the `levels` of the others. Each of the `axes` is an
# "age", a "date", a "birthday" (a date whose cells change on birthdays), a
# calendar "year", or some "other" time. Dates count from 1970.

days_per_unit <- c(days = 1, weeks = 7, months = 365.25 / 12, years = 365.25)

# `mapped` holds the names in `rmap`, and `days` the length of the unit.
read_life_table <- function(table, mapped, days) {
  table <- if (inherits(table, "ratetable")) {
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
  known <- c(names(table$axes), names(table$levels))
  if (!all(mapped %in% known)) {
    abort(
      "`rmap` has ",
      as_code(setdiff(mapped, known)),
      ", but the table has only ",
      as_code(known),
      "."
    )
  }
  table$cuts <- lapply(table$cuts, `/`, days)
  table$rates <- table$rates * days
  c(table, list(days = days))
}

from_ratetable <- function(table) {
  type <- attr(table, "type")
  if (!survival::is.ratetable(table) || is.null(type)) {
    abort("`ratetable` is not valid; see `survival::is.ratetable()`.")
  }
  names <- names(dimnames(table)) %||% attr(table, "dimid")
  moves <- type > 1
  axes <- c("other", "date", "birthday")[type[moves] - 1]
  cuts <- lapply(attr(table, "cutpoints")[moves], function(x) {
    as.double(unclass(survival::ratetableDate(x)))
  })
  list(
    axes = stats::setNames(
      replace(axes, names[moves] == "age", "age"),
      names[moves]
    ),
    cuts = unname(cuts),
    levels = stats::setNames(dimnames(table)[!moves], names[!moves]),
    rates = as.double(aperm(array(table, dim(table)), order(!moves)))
  )
}

from_long_table <- function(table, mapped) {
  absent <- setdiff(c("age", "rate"), names(table))
  if (length(absent) > 0) {
    abort(
      "`ratetable` lacks ",
      as_code(absent),
      ". A life table has the columns `age` ",
      "(in years), `year`, `sex` and `rate` (per person-year)."
    )
  }
  axes <- intersect(c("age", "year"), names(table))
  kinds <- setdiff(intersect(c("sex", mapped), names(table)), c(axes, "rate"))
  columns <- c(
    lapply(stats::setNames(nm = axes), function(x) {
      as_time(table[[x]], paste0("`ratetable$", x, "`"))
    }),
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
  check_long_table(rates, cells, values, rate)
  list(
    axes = stats::setNames(nm = axes),
    cuts = lapply(unname(values[axes]), `*`, 365.25),
    levels = lapply(values[kinds], as.character),
    rates = c(rates) / 365.25,
    is_long = TRUE
  )
}

check_long_table <- function(rates, cells, values, rate) {
  if (sum(!is.na(rates)) < nrow(cells)) {
    abort(
      "`ratetable` repeats a combination of ",
      as_code(names(values)),
      " ",
      in_rows(which(duplicated(cells))),
      ". Name the column that tells them apart in `rmap`."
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
  if (
    stats::median(rate) > 0.5 ||
      (max(values$age) > 80 && max(rate) < 0.005 && max(rate) > 0)
  ) {
    inform(
      "The ",
      count_of(length(rate), "rate"),
      " of `ratetable` are read per person-year, ",
      "but with a median of ",
      format(stats::median(rate), digits = 2),
      " they look like another unit."
    )
  }
}
