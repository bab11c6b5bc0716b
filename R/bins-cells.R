# The bins of a table are its cells.

# As bin_outcomes(), for records that are cells.
bin_cells <- function(followup, request, spacing) {
  bins <- followup$bins %||% plan_cells(followup, request, spacing)
  check_size(
    prod(bin_counts(bins$breaks), count_strata(followup$records)),
    "cells",
    "cells",
    "Merge some."
  )
  lapply(followup$outcomes, function(records) {
    list(
      binned = c(
        bin_records(records, bins$breaks, pool = FALSE),
        list(points = bins$points)
      ),
      choice = bins$choice %||%
        choose_for_cells(records, bins$values, bins$breaks, bins$spacing),
      plain = bins$plain,
      spacing = bins$spacing,
      cells = bins$cells
    )
  })
}

plan_cells <- function(followup, request, spacing) {
  warn_ignored(request[c("du", "ds")], "for a table, whose cells are its bins")
  records <- followup$records
  values <- list(u = records$u, v = records[["v"]], s = records$exit)
  spacing <- spacing[c("u", if (!is.null(values$v)) "v", "s")]
  if (!is.null(values$v)) {
    request <- split_request(request)
  }
  # Life lines cross the knots of `t`, which are found by arithmetic.
  if (is_diagonal(followup$clocks)) {
    spacing[["u"]] <- "equal"
  }
  axes <- lapply(stats::setNames(nm = names(spacing)), function(axis) {
    if (!is.null(values[[axis]])) {
      edges <- if (axis == "s") followup$edges
      asked <- lapply(
        axis_keys(axis)[1:2],
        read_limit,
        request = request,
        clocks = followup$clocks
      )
      cell_axis(values[[axis]], axis, records, asked, edges)
    }
  })
  breaks <- lapply(axes, `[[`, "breaks")
  list(
    values = values,
    breaks = breaks,
    plain = breaks,
    points = Filter(length, lapply(axes, `[[`, "points")),
    spacing = spacing,
    cells = axes$s$cells
  )
}

# The `breaks` around the middles `x`, and the `points` at which to fit the
# bins. They reach the limits that are `asked` for. The `cells` are those that
# hold data: a column of start, end and point for each.
cell_axis <- function(x, axis, records, asked, edges) {
  middles <- sort(unique(signif(x, 12)))
  if (length(middles) < 2) {
    abort(
      "All cells have the same `",
      axis,
      "`. A time scale needs two values or more."
    )
  }
  breaks <- if (!is.null(edges)) {
    breaks_between(edges, middles)
  } else {
    breaks_from(asked[[1]], middles, trusted = TRUE) %||%
      breaks_around(middles, axis == "s")
  }
  slack <- 1e-9 * diff(range(breaks))
  breaks <- c(
    Filter(function(x) x < breaks[1] - slack, asked[[1]]),
    breaks,
    Filter(function(x) x > max(breaks) + slack, asked[[2]])
  )
  points <- engine(
    "mean_points",
    list(records = records, x = x, breaks = breaks)
  )
  cells <- rbind(utils::head(breaks, -1), breaks[-1], points, deparse.level = 0)
  held <- unique(findInterval(middles, breaks, all.inside = TRUE))
  list(breaks = breaks, points = points, cells = cells[, held, drop = FALSE])
}

# From the rows of `edges` whose `middles` are in use.
breaks_between <- function(edges, middles) {
  nearest <- findInterval(rowMeans(edges), midpoints_of(middles)) + 1
  is_used <- abs(rowMeans(edges) - middles[nearest]) <
    1e-9 * diff(range(middles))
  edges <- edges[which(is_used), , drop = FALSE]
  breaks <- sort(unique(c(edges)))
  wide <- which(match(edges[, 2], breaks) > match(edges[, 1], breaks) + 1)
  if (length(wide) > 0) {
    abort(
      "The cell of `s` from ",
      format(edges[wide[1], 1]),
      " to ",
      format(edges[wide[1], 2]),
      " overlaps others. Merge the finer cells to match it, or fit the tables ",
      "apart."
    )
  }
  breaks
}

# Unequal cells, as in an abridged life table, follow from where the `first`
# starts. From a wrong start, their widths alternate.
breaks_from <- function(first, middles, trusted = FALSE) {
  if (is.null(first)) {
    return(NULL)
  }
  breaks <- Reduce(
    function(end, middle) 2 * middle - end,
    middles,
    first,
    accumulate = TRUE
  )
  widths <- diff(breaks)
  changes <- sign(diff(signif(widths, 6)))
  turns <- sum(diff(changes[changes != 0]) != 0)
  is_free <- trusted && length(unique(signif(diff(middles), 6))) > 1
  most <- if (is_free) {
    max(2, 0.6 * length(middles))
  } else {
    max(1, length(middles) / 3)
  }
  if (all(widths > 0) && turns <= most) breaks
}

# The edges that the middles suggest. Along `s`, where survival depends on them,
# a guess draws a message.
breaks_around <- function(middles, is_s) {
  count <- length(middles)
  gaps <- diff(middles)
  steps <- (middles - middles[1]) / min(gaps)
  is_lattice <- are_whole(steps) && steps[count] < min(3 * count, 2000)
  breaks <- if (is_lattice) {
    bins <- round(steps[count]) + 1
    middles[1] + diff(range(middles)) / (bins - 1) * (0:bins - 0.5)
  } else {
    breaks_from(0, middles)
  }
  if (is.null(breaks)) {
    breaks <- c(
      middles[1] - gaps[1] / 2,
      midpoints_of(middles),
      middles[count] + gaps[count - 1] / 2
    )
    breaks <- breaks_from(breaks[1], middles) %||% thin_breaks(breaks, 400)
  }
  if (is_s) {
    tell_edges(breaks, middles[1], is_lattice && steps[2] < 1.5)
  } else {
    breaks
  }
}

# Gives the `breaks`, which start no earlier than 0 unless the `first` middle
# does.
tell_edges <- function(breaks, first, is_sure) {
  is_cut <- breaks[1] < 0 && first >= 0
  breaks[1] <- max(breaks[1], min(first, 0))
  remedy <- "Survival depends on the edges: give them as `s = cbind(from, to)`."
  if (is_cut && (is_sure || first == 0)) {
    inform(
      "`s` starts at ",
      format(first),
      ", so it may hold the cells' lower limits, but is taken as their ",
      "middles. ",
      remedy
    )
  } else if (!is_sure) {
    inform(
      "The cells of `s` are unequal, and their edges are guessed: ",
      toString(signif(utils::head(breaks, 4), 4)),
      " and so on. ",
      remedy
    )
  }
  breaks
}

# The engine's choice of knots. Each axis is a covariate of the counts, given
# their exposure, and for `u` and `v` given `s` too.
choose_for_cells <- function(records, values, breaks, spacing) {
  axes <- intersect(
    names(Filter(length, breaks)),
    names(spacing)[spacing != "equal"]
  )
  lapply(stats::setNames(nm = axes), function(axis) {
    request <- spacing_request(
      range(breaks[[axis]]),
      range(breaks[[axis]]),
      spacing[[axis]],
      0
    )
    if (axis == "s") {
      records$exit[] <- mean(range(breaks$s))
    }
    covariates <- list(c(request, list(x = values[[axis]], keep_line = TRUE)))
    engine(
      "spacing",
      list(records = records, range = range(breaks$s), covariates = covariates)
    )$covariates[[1]]
  })
}
