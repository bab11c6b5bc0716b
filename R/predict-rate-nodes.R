# The points in age and period at which a standardised rate is summed.

last_cell <- function(fit) {
  region <- fit$model$data$records$region
  fit$sample$last_cell %||% region[which.max(region[, 1]), 1:2] %||% c(0, 0)
}

# Points across the `cells` of some records: each one's `record`, its `s`, its
# share of the `exposure`, its `period` and the columns that name that.
nodes_across <- function(region, exposure, record, period, named) {
  nodes <- if (is.matrix(region)) {
    region_nodes(region)
  } else {
    list(s = rbind(region), shares = 1)
  }
  cell <- c(col(nodes$s))
  check_size(
    length(cell),
    "predictions",
    "points to standardise",
    "Use wider cells, or fewer values of the covariates."
  )
  list(
    record = record[cell],
    s = c(nodes$s),
    exposure = c(nodes$shares) * exposure[cell],
    period = period[cell],
    named = lapply(named, `[`, cell)
  )
}

table_nodes <- function(fit, subject) {
  records <- fit_records(fit)
  named <- lapply(Filter(length, records[c("u", "v")]), signif, 10)
  named$u <- whole_periods(named$u, records$region)
  names(named) <- vapply(names(named), period_name, "", fit)
  # Labels stay as they were given.
  rows <- subject$own()
  for (name in names(named)) {
    labels <- tryCatch(rows$column(name, "by"), lexishaz_error = function(e) {
      NULL
    })
    if (is_text(labels)) {
      named[[name]] <- factor(labels, unique(labels[order(named[[name]])]))
    }
  }
  exposure <- records$exposure * (records$weight %||% 1)
  nodes_across(
    records$region %||% records$exit,
    exposure,
    seq_along(exposure),
    records$u,
    named
  )
}

# Records are cut at each birthday, and summed by calendar year among those that
# are alike in the model and in the columns `others`. `year` is a year in the
# unit of the fit.
record_nodes <- function(fit, year, others) {
  records <- fit_records(fit)
  known <- known_columns(list(
    v = records[["v"]],
    designs = list(own_design(fit))
  ))
  alike <- number_combinations(c(
    known,
    lapply(others, unlabel),
    list(0 * records$exit)
  ))
  ends <- list(records$entry %||% (0 * records$exit), records$exit)
  if (!is.null(records$exposure)) {
    abort(
      "Standardised rates need records or a table, and this fit has only ",
      "its bins."
    )
  }
  first <- floor(ends[[1]] / year)
  counts <- pmax(ceiling(ends[[2]] / year) - first, 0)
  check_size(
    sum(counts),
    "predictions",
    "years of follow-up",
    "Use `tabulate_followup()`, and fit its table."
  )
  record <- rep(seq_along(counts), counts)
  age <- sequence(counts, first)
  from <- pmax(ends[[1]][record], age * year)
  to <- pmin(ends[[2]][record], (age + 1) * year)
  period <- if (!is.null(records$u)) {
    (floor((records$u[record] + (from + to) / 2) / year) + 0.5) * year
  }
  cell <- number_combinations(Filter(length, list(alike[record], age, period)))
  one <- which(!duplicated(cell))
  exposure <- c(rowsum(
    (to - from) * (records$weight[record] %||% 1),
    cell,
    reorder = FALSE
  ))
  limits <- fit$model$bases$s$range
  region <- cbind(
    pmax(age[one] * year, limits[1]),
    pmin((age[one] + 1) * year, limits[2]),
    0,
    0,
    0
  )
  named <- if (!is.null(period)) {
    stats::setNames(list(period[one]), period_name("t", fit))
  }
  nodes_across(region, exposure, record[one], period[one], named)
}

# A cohort seldom has all ages in every year. The fit has their rates all the
# same, so a `cell` of the standard that is empty in one period takes the people
# that it has in the nearest other.
with_lacking_ages <- function(nodes, cell) {
  number <- number_combinations(nodes$named)
  periods <- c(tapply(nodes$period, number, mean))
  added <- lapply(split(seq_along(cell), cell), function(own) {
    seen <- unique(number[own])
    lapply(setdiff(number, seen), function(k) {
      nearest <- seen[which.min(abs(periods[seen] - periods[k]))]
      cbind(own[number[own] == nearest], k)
    })
  })
  added <- do.call(rbind, c(list(matrix(0L, 0, 2)), do.call(c, unname(added))))
  rows <- c(seq_along(cell), added[, 1])
  c(
    lapply(nodes[c("record", "s", "exposure")], `[`, rows),
    list(
      period = c(nodes$period, unname(periods[added[, 2]])),
      named = lapply(
        nodes$named,
        `[`,
        c(seq_along(cell), match(added[, 2], number))
      )
    )
  )
}

# Two Lexis triangles make one period.
whole_periods <- function(t, region) {
  if (is.null(t) || !any(region[, 3] != 0)) {
    return(t)
  }
  points <- sort(unique(t))
  if (length(points) %% 2 == 1 || any(region[, 3] == 0)) {
    abort("The triangles do not make whole periods. Give those in `newdata`.")
  }
  colMeans(matrix(points, 2))[ceiling(match(t, points) / 2)]
}

# The user's name for the period, if its column holds just that.
period_name <- function(axis, fit) {
  expr <- fit$clocks$scales[[axis]]
  if (is.name(expr) && !deparse1(expr) %in% names(fit$clocks$centres)) {
    as.character(expr)
  } else {
    in_plane(axis, fit$clocks)
  }
}
