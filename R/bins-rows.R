# Rows of bins, when strata or a third time scale multiply them.

count_strata <- function(records) max(records$stratum %||% 1)

# Merges neighbouring bins of `u` and `v`, other than those in `fixed`, until
# there are about a thousand rows. Merged bins are fitted at the mean of their
# time at risk, which is given as their `points`.
thin_rows <- function(breaks, records, fixed) {
  if (is.null(breaks$v) && count_strata(records) == 1) {
    return(list(breaks = breaks, points = NULL))
  }
  axes <- setdiff(names(Filter(length, breaks)), "s")
  most <- max(floor((1000 / count_strata(records))^(1 / length(axes))), 20)
  thinned <- Filter(
    function(axis) length(breaks[[axis]]) > most + 1,
    setdiff(axes, fixed)
  )
  points <- list()
  for (axis in thinned) {
    cuts <- thin_breaks(breaks[[axis]], most)
    breaks[[axis]] <- cuts
    points[[axis]] <- mean_points(records, axis, cuts)
  }
  check_size(
    prod(bin_counts(breaks)) * count_strata(records),
    "cells",
    "cells",
    "Choose wider bins, or fewer strata."
  )
  list(breaks = breaks, points = points)
}

# The mean of an axis over the time at risk in each of its bins.
mean_points <- function(records, axis, breaks) {
  engine(
    "mean_points",
    list(records = records, x = records[[axis]], breaks = breaks)
  )
}

# A table of a fit, summed over all of its rows' axes but those in `keep`. With
# a `stratum`, that one alone.
table_over <- function(table, data, keep, stratum = NULL) {
  sizes <- c(u = 1, v = 1, stratum = data$strata %||% 1, s = 1)
  sizes[names(Filter(length, data$breaks))] <- bin_counts(data$breaks)
  if (identical(keep, c("u", "s")) && nrow(table) == sizes[["u"]]) {
    return(table)
  }
  dim(table) <- sizes
  if (!is.null(stratum)) {
    table <- array(
      table[slice.index(table, 3) == stratum],
      replace(sizes, 3, 1)
    )
  }
  keep <- match(keep, names(sizes))
  rowSums(aperm(table, c(keep, setdiff(1:4, keep))), dims = length(keep))
}
