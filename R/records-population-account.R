# Where the records lie in a life table, and how many deaths it expects.

# For each axis of the table: the `lowest` and `highest` reading in years; how
# many records start `before` it, and end `after` it, `far` after it, and past
# the `oldest` age; and how many are `known`.
table_extents <- function(table, in_table, records) {
  year <- 365.25 / table$days
  bounds <- lapply(table$cuts, function(cuts) {
    step <- if (length(cuts) > 1) diff(utils::tail(cuts, 2)) else Inf
    beyond <- c(1.01 * step, if (is.finite(step)) 10 * year else Inf)
    c(cuts[1] - 1e-8 * year, max(cuts) + beyond, 125 * year, -Inf)
  })
  s <- record_ends(records)
  from <- if (is.null(records$exposure)) records$entry %||% 0 else s
  found <- engine(
    "extents",
    list(
      life_table = table,
      in_table = in_table,
      s = s,
      from = from,
      bounds = bounds
    )
  )
  keys <- c("lowest", "highest", "before", "after", "far", "oldest", "known")
  lapply(stats::setNames(found, names(table$axes)), function(x) {
    as.list(stats::setNames(c(x[1:2] / year, x[-(1:2)]), keys))
  })
}

refuse_age_twice <- function(placed, entry) {
  table <- placed$population$table
  is_entry <- "age" %in%
    setdiff(names(table$axes), placed$population$runs) &&
    isTRUE(stats::sd(entry, na.rm = TRUE) > 0) &&
    all(
      abs(placed$in_table[, "age"] - entry) * table$days < 366,
      na.rm = TRUE
    ) &&
    max(entry, na.rm = TRUE) * table$days > 2 * 366
  if (is_entry) {
    abort(
      "The age in `rmap` is the time of entry, so `s` is age already. `rmap` ",
      "says who each record is when `s` is 0: give `age = 0`, and as `year` ",
      "the date of birth."
    )
  }
}

check_places <- function(placed, records) {
  refuse_age_twice(placed, records$entry)
  table <- placed$population$table
  spans <- table_extents(table, placed$in_table, records)
  for (k in seq_along(spans)) {
    span <- spans[[k]]
    counts <- c("start before" = span$before, "end after" = span$after)
    counts <- counts[counts > 0]
    if (table$axes[[k]] != "age" && span$far > span$known / 2) {
      warn(
        sprintf(
          "Most records end decades after the life table's last `%s`. ",
          names(spans)[k]
        ),
        "`rmap` says who they are when `s` is 0: if `s` is age, give the year ",
        "of birth."
      )
    } else if (length(counts) > 0) {
      inform(
        sprintf("In `%s`, ", names(spans)[k]),
        enumerate(paste(vapply(counts, count_of, "", "record"), names(counts))),
        " the life table. They get its nearest rates."
      )
    }
  }
}

calendar_axes <- function(table) which(!table$axes %in% c("age", "other"))

# The rate at each record's event; for a cell, the mean over its region. Across
# a cell of `t`, the calendar stands still.
table_rates <- function(table, in_table, records, clocks = new_clocks()) {
  at <- function(s, in_table) {
    engine("rates", list(life_table = table, in_table = in_table, s = s))
  }
  if (is.null(records$region)) {
    return(at((records$exit + record_ends(records)) / 2, in_table))
  }
  nodes <- region_nodes(records$region)
  still <- if (is_diagonal(clocks)) calendar_axes(table)
  parts <- lapply(seq_len(nrow(nodes$s)), function(k) {
    in_table[, still] <- in_table[, still] - (nodes$s[k, ] - records$exit)
    nodes$shares[k, ] * at(nodes$s[k, ], in_table)
  })
  # An empty cell has no region, and is left out as empty.
  replace(Reduce(`+`, parts), which(records$exposure == 0), 0)
}

# The deaths that were `observed`, and that the life table `expected`. For a
# great many people without weights, the second comes from a `part` of them,
# spread evenly.
count_deaths <- function(table, in_table, records) {
  count <- length(records$exit)
  if (count > 4e5 && is.null(records$exposure %||% records$weight)) {
    rows <- ceiling(count * ((seq_len(1e5) * (sqrt(5) - 1) / 2) %% 1))
    some <- lapply(
      pick_fields(records, c("entry", "exit", "right", "event")),
      take_rows,
      rows
    )
    found <- count_deaths(table, in_table[rows, , drop = FALSE], some)
    return(c(
      observed = sum(event_indicator(records), na.rm = TRUE),
      expected = signif(found[["expected"]] * count / length(rows), 3),
      part = TRUE
    ))
  }
  expected <- if (is.null(records$exposure)) {
    s <- (records$exit + record_ends(records)) / 2
    from <- records$entry %||% numeric(length(s))
    engine(
      "rates",
      list(life_table = table, in_table = in_table, s = s, from = from)
    )
  } else {
    records$exposure *
      (records$background %||% table_rates(table, in_table, records))
  }
  # Sampling weights have no scale.
  weight <- is.finite(expected) *
    if (is.null(records$cluster)) records$weight %||% 1 else 1
  c(
    observed = sum(weight * event_indicator(records), na.rm = TRUE),
    expected = sum(weight * expected, na.rm = TRUE)
  )
}

# No cohort dies at half the rate of its population, for long.
are_too_few <- function(deaths) {
  deaths[["expected"]] >
    2 * deaths[["observed"]] + 4 * sqrt(deaths[["observed"]] + 4)
}

# Beyond chance, and beyond the error of counting on a part.
are_below <- function(deaths) {
  deaths[["expected"]] - 1.01 * deaths[["observed"]] >
    2 * sqrt(deaths[["expected"]])
}

describe_population <- function(population, records, person, relative) {
  if (is.null(population)) {
    return(NULL)
  }
  table <- population$table
  spans <- table_extents(table, records$in_table, records)
  origins <- c(age = 0, year = 0, date = 1970, birthday = 1970)[table$axes]
  ranges <- Map(spans, origins, f = function(span, origin) {
    paste(
      floor(c(span$lowest, span$highest) + origin + 1e-8),
      collapse = " to "
    )
  })
  deaths <- count_deaths(table, records$in_table, records)
  counts <- sprintf(
    "%s observed, and %s%s expected",
    count_of(round(deaths[["observed"]]), "death"),
    if ("part" %in% names(deaths)) "about " else "",
    format_count(round(
      deaths[["expected"]],
      if (deaths[["expected"]] < 10) 1 else 0
    ))
  )
  if (are_too_few(deaths)) {
    warn(
      "The life table does not suit the data: ",
      counts,
      ". Check `unit`, `rmap` and the unit of its rates."
    )
  } else if (!relative && are_below(deaths)) {
    warn(
      "Mortality is below the population's: ",
      counts,
      ". An excess cannot be negative, so survival will be too low, with ",
      "limits too narrow. Fit a ratio, with `relative = TRUE`."
    )
  }
  entry <- records$entry %||% 0
  if (length(entry) > 1 && !is.null(person)) {
    sorted <- order(entry)
    entry <- entry[sorted][match(person, person[sorted])]
    longest <- max(record_ends(records) - entry)
  } else {
    # The rows may be pieces of lives.
    longest <- max(records$exit, records$right, na.rm = TRUE) - min(entry)
  }
  longest <- longest * table$days / 365.25
  facts <- c(
    paste(ifelse(table$axes == "age", "ages", "years"), ranges)[
      !is.na(origins)
    ],
    if (is.null(records$exposure)) {
      paste("follow-up of up to", signif(longest, 2), "years")
    }
  )
  paste0("Life table: ", toString(facts), "; ", counts)
}
