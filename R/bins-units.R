# Rounded times on the units that they were rounded to.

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
  if (!is.null(records$background)) {
    records$background <- parts$window_share * records$background
  }
  columns <- intersect(c("proportional", "varying", "group"), names(data))
  data[columns] <- lapply(columns, function(x) take_rows(data[[x]], parts$row))
  replace(data, "records", list(records))
}
