# The bins of cells. Across life lines they are the cells themselves; along `s`
# they divide each cell, as finely as the hazard needs.

# As bin_outcomes(), for records that are cells.
bin_cells <- function(followup, request, spacing) {
  planned <- followup$bins %||% plan_cells(followup, request, spacing)
  lapply(followup$outcomes, function(records) {
    bins <- if (is.null(records$region)) {
      planned
    } else {
      divide_cells(planned, records)
    }
    check_size(
      prod(bin_counts(bins$breaks), count_strata(records)),
      "cells",
      "cells",
      "Merge some."
    )
    binned <- bin_records(records, bins$breaks, pool = FALSE)
    list(
      binned = c(binned, list(points = bins[["points"]])),
      choice = bins$choice,
      plain = bins$plain,
      spacing = bins$spacing
    )
  })
}

# The `plain` breaks are the edges of the cells, and any limits beyond them.
plan_cells <- function(followup, request, spacing) {
  warn_ignored(request[c("du", "ds")], "for a table, whose cells give its bins")
  records <- followup$records
  spacing <- spacing[c("u", if (!is.null(records[["v"]])) "v", "s")]
  if (!is.null(records[["v"]])) {
    request <- split_request(request)
  }
  edges <- c(
    followup$edges,
    list(s = sort(unique(signif(c(records$region[, 1:2]), 12))))
  )
  plain <- lapply(stats::setNames(nm = names(spacing)), function(axis) {
    if (axis == "s" || !is.null(records[[axis]])) {
      asked <- lapply(
        axis_keys(axis)[1:2],
        read_limit,
        request = request,
        clocks = followup$clocks
      )
      breaks <- edges[[axis]] %||%
        breaks_around(
          distinct_middles(records[[axis]], axis),
          asked[[1]]
        )$breaks
      slack <- 1e-9 * diff(range(breaks))
      c(
        Filter(function(x) x < breaks[1] - slack, asked[[1]]),
        breaks,
        Filter(function(x) x > max(breaks) + slack, asked[[2]])
      )
    }
  })
  # Life lines cross the knots of `t`, which are found by arithmetic. A peak in
  # the first cell would grow without bound in the time before it.
  is_equal <- c(u = is_diagonal(followup$clocks), s = plain$s[1] < edges$s[1])
  spacing[names(which(is_equal))] <- "equal"
  lateral <- setdiff(names(Filter(length, plain)), "s")
  points <- Map(mean_points, list(records), lateral, plain[lateral])
  names(points) <- lateral
  list(plain = plain, points = points, spacing = spacing)
}

# Adds the engine's `choice` of knots for one cause, and the `breaks`.
divide_cells <- function(bins, records) {
  ranges <- lapply(Filter(length, bins$plain), range)
  choice <- choose_spacing(
    records,
    ranges,
    ranges,
    bins$spacing,
    for_cells = TRUE
  )
  edges <- bins$plain$s
  cuts <- choice$s$breaks
  if (is.null(cuts)) {
    parts <- ceiling(
      diff(edges) / diff(range(edges)) * max(choice$s$bins, 100) - 1e-6
    )
    cuts <- rep(edges[-1], parts) -
      (sequence(parts) - 1) * rep(diff(edges) / parts, parts)
  }
  # No sliver is left beside an edge.
  place <- stats::approx(edges, seq_along(edges), cuts, rule = 2)$y
  cuts <- cuts[abs(place - round(place)) > 1e-4]
  c(
    bins,
    list(
      choice = choice,
      breaks = replace(bins$plain, "s", list(sort(c(edges, cuts))))
    )
  )
}
