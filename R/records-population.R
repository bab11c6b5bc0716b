# The known rates of an excess hazard, or of a mortality ratio.
#
# A `population` holds the life `table`; the `variables` of `rmap` (up to format
# 4 with their `constants`); the axes whose variable `runs` with `s`; and the
# days in the unit of the ages, `age_days`.

# The `columns` that records gain; with a life table, the `population`, and the
# `clocks` with the unit that it needs.
read_background <- function(response, source) {
  rates <- as_time(source_value(source, "expected"), "`expected`")
  if (is.null(source$ratetable)) {
    refuse_unused(
      list(rmap = source$rmap),
      "without `ratetable`",
      "Give the life table too."
    )
  } else if (!is.null(rates)) {
    abort("Give either `expected` or `ratetable`, not both.")
  }
  is_known <- !is.null(source$ratetable) ||
    !is.null(rates) && !is.null(response$records$exposure)
  if (source$relative && !is_known) {
    abort(
      "`relative = TRUE` needs the population's rate all along ",
      "follow-up. Give ",
      "`ratetable`; or for a table of counts, `expected`."
    )
  }
  if (is.null(rates %||% source$ratetable)) {
    return(list())
  }
  if (!is.null(response$cause %||% response$counts)) {
    abort("The population's rates with competing risks are not supported.")
  }
  if (is.null(rates)) {
    return(read_table_rates(response, source))
  }
  exit <- response$records$exit
  rates <- if (length(rates) == 1) rep(rates, length(exit)) else rates
  check_lengths(
    list(exit = exit, rates = rates),
    c(response$labels, rates = "`expected`")
  )
  refuse_rows(
    rates < 0 | rates == Inf,
    "`expected` is negative or infinite",
    "Give rates of zero or more."
  )
  list(columns = list(background = rates))
}

# Records whose time at risk counts by the population's rate. The engine walks
# through the life table, so nothing is split.
as_relative <- function(records, population, kept) {
  refuse_rows(
    records$background == 0 &
      (event_indicator(records) > 0 | !is.null(records$exposure)),
    "The population's rate is zero, so there is no ratio to it,",
    "Give small positive rates, or leave those rows out.",
    kept
  )
  if (is.null(records$exposure)) {
    records$life_table <- population$table[c("cuts", "rates")]
  } else {
    records$exposure <- records$exposure * records$background
  }
  records[names(records) != "background"]
}

read_table_rates <- function(response, source) {
  records <- response$records
  clocks <- response$clocks
  count <- length(records$exit)
  data <- raw_columns(source)
  env <- source$places[[1]]
  rmap <- read_rmap(source$rmap, env)
  table <- read_life_table(source$ratetable, names(rmap))
  variables <- map_variables(rmap, table$spelled, names(data))
  if (!is.null(records$region)) {
    data <- at_middles(
      data,
      unlist(lapply(variables, all.vars)),
      records,
      clocks
    )
  }
  runs <- Filter(
    function(x) grows_with(x, names(clocks$running), data, env),
    variables[names(table$axes)]
  )
  variables <- lapply(variables, function(x) {
    do.call(substitute, list(x, clocks$running))
  })
  # Rows that are left out need not suit the table.
  is_out <- if (!is.null(response$rows)) !seq_len(count) %in% response$rows
  values <- Map(
    variables,
    paste0("rmap$", names(variables)),
    f = function(x, name) {
      x <- evaluate_in(x, name, data, source$places)
      if (any(is_out) && length(x) == count) replace(x, is_out, NA) else x
    }
  )
  anchor <- if (is.null(records$exposure)) records$entry else records$exit
  variables <- lapply(variables, function(x) {
    frozen(x, data, place_of(x, data, source$places), count)
  })
  place <- function(unit, age_unit) {
    population <- list(
      table = in_time_unit(table, days_per_unit[[unit]]),
      variables = variables,
      runs = names(runs),
      age_days = days_per_unit[[age_unit]]
    )
    list(
      population = population,
      in_table = place_in_table(population, values, count, anchor),
      unit = unit
    )
  }
  placed <- settle_units(
    place,
    values[["age"]],
    table$is_long,
    response,
    source
  )
  check_places(placed, records)
  rates <- table_rates(
    placed$population$table,
    placed$in_table,
    records,
    clocks
  )
  list(
    columns = list(in_table = placed$in_table, background = rates),
    population = placed$population,
    clocks = new_clocks(clocks, unit = placed$unit)
  )
}

# The rows of a table, with the `wanted` columns of its scales moved from the
# edges of the cells to their middles.
at_middles <- function(data, wanted, records, clocks) {
  moved <- without_labels(data, clocks)
  if (
    any(abs(reading_in("s", moved, clocks) - records$exit) > 1e-9, na.rm = TRUE)
  ) {
    moved[all.vars(clocks$anchor)] <- NULL
  }
  s <- records$exit
  at <- list(u = line_through(clocks, records$u, s), v = records[["v"]], s = s)
  moved <- Filter(length, with_readings(moved, at, wanted, clocks))
  replace(data, names(moved), moved)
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

# An expression for each dimension of the table. What `rmap` leaves out is found
# among the `columns` by its name.
map_variables <- function(rmap, spelled, columns) {
  known <- c(spelled, names(spelled))
  keys <- rep(names(spelled), 2)[match(tolower(names(rmap)), tolower(known))]
  if (anyNA(keys)) {
    abort(
      sprintf("`rmap` has %s, ", as_code(names(rmap)[is.na(keys)])),
      sprintf("but the table has only %s.", as_code(spelled))
    )
  }
  names(rmap) <- keys
  Map(spelled, names(spelled), f = function(own, key) {
    alike <- columns[tolower(columns) %in% tolower(c(own, key))]
    rmap[[key]] %||% as.name(c(intersect(c(own, key), columns), alike, own)[1])
  })
}
