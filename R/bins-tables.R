# From records to tables of events and exposure, and back.

# Records on their bins. They are pooled unless something sets them apart.
bin_records <- function(records, breaks, pool, units = NULL) {
  list(
    breaks = breaks,
    pooled = if (pool) tabulate_records(records, breaks),
    records = records,
    units = units
  )
}

tabulate_records <- function(records, breaks, lexis = FALSE) {
  engine(
    "tabulate",
    list(
      records = records,
      breaks = breaks,
      strata = count_strata(records),
      lexis = lexis
    )
  )
}

# The exposure or the events of each record, in an array with the records last.
person_tables <- function(records, breaks, events) {
  shape <- c(bin_counts(breaks), length(records$exit))
  check_size(
    prod(shape),
    "array",
    "numbers in the array of each person's bins",
    "Fitting does not need this array; to see a part, bin fewer people."
  )
  tables <- engine(
    "person_tables",
    list(records = records, breaks = breaks, events = events)
  )
  dim(tables) <- shape
  tables
}

# One record for each entry of the tables that has exposure.
cell_records <- function(events, exposure, breaks) {
  used <- which(exposure > 0)
  rows <- max(length(breaks$u) - 1, 1)
  new_records(
    exit = midpoints_of(breaks$s)[
      (used - 1) %/% rows %% (length(breaks$s) - 1) + 1
    ],
    event = events[used],
    u = if (!is.null(breaks$u)) midpoints_of(breaks$u)[(used - 1) %% rows + 1],
    exposure = exposure[used]
  )
}
