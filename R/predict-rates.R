# Age-standardised rates from a table: the fitted rates of each period, weighted
# within an age group by exposure, and between them by the standard.

wants_rates <- function(fit, where, whom) {
  !is.null(whom$standard) && is.null(where$times) && has_own_cells(fit)
}

rates_request <- function(fits, where, whom, what, env) {
  if (is_relative(fits[[1]]$model)) {
    abort("`standard` is for rates, and this fit is of ratios.")
  }
  warn_ignored(
    c(where[c("s", "from")], whom["weights"]),
    "in standardised rates"
  )
  fits <- lapply(fits, as_period)
  where <- split_times(where, fits[[1]])
  nodes <- age_nodes(fits[[1]])
  rows <- if (is.null(where$newdata %||% where[["t"]] %||% where[["u"]])) {
    own_cells(fits, nodes, whom)
  } else {
    new_cells(fits, nodes, where, whom, env)
  }
  ages <- in_years(rows$s, fits[[1]]$clocks$unit)
  rows$weights <- standardised_weights(ages, rows, read_standard(whom$standard))
  kept <- which(rows$weights > 0)
  points <- take_points(rows, kept[order(rows$group[kept])])
  points[c("data", "rates")] <- list(
    rows$groups,
    as.double(cumsum(tabulate(rows$group[kept])))
  )
  reference <- if (!is.null(where$reference)) {
    given <- check_data_frame(where$reference, "reference")
    if (nrow(given) != 1 || !all(names(given) %in% names(rows$groups))) {
      abort(
        "`reference` must be one row of some of ",
        as_code(names(rows$groups)),
        "."
      )
    }
    found <- populations_at(
      points,
      points$rates,
      match_groups(rows$groups, given)
    )
    c(found$points, list(rates = found$ends))
  }
  new_request(
    fits,
    points,
    c(
      "hazard",
      if (!is.null(reference)) c("hazard_ratio", "hazard_difference")
    ),
    what$level,
    what$se,
    reference,
    what$simultaneous
  )
}

# Points across each `cell` along `s`, with their `exposure`.
age_nodes <- function(fit) {
  records <- fit_records(fit)
  nodes <- if (is.null(records$region)) {
    list(s = rbind(records$exit), shares = 1)
  } else {
    region_nodes(records$region)
  }
  cell <- c(col(nodes$s))
  check_size(
    length(cell),
    "predictions",
    "points to standardise",
    "Sum the table over wider cells."
  )
  list(
    cell = cell,
    s = c(nodes$s),
    exposure = c(nodes$shares) *
      (records$exposure * (records$weight %||% 1))[cell]
  )
}

own_cells <- function(fits, nodes, whom) {
  cells <- record_points(fits, NULL, read_frailty(whom$frailty, fits))
  periods <- lapply(Filter(length, cells[c("u", "v")]), signif, 10)
  periods$u <- whole_periods(periods$u, fit_records(fits[[1]])$region)
  names(periods) <- vapply(names(periods), period_name, "", fits[[1]])
  # Labels stay as they were given.
  data <- if (length(periods) > 0) {
    tryCatch(whom$own(), lexishaz_error = function(e) NULL)
  }
  labelled <- Filter(is_text, pick_fields(as.list(data), names(periods)))
  periods[names(labelled)] <- Map(
    labelled,
    periods[names(labelled)],
    f = function(labels, at) {
      factor(labels, unique(labels[order(at)]))
    }
  )
  by <- lapply(
    stats::setNames(nm = setdiff(as.character(whom$by), names(periods))),
    function(name) {
      get_column(whom$own(), name, "by")
    }
  )
  groups <- number_groups(c(by, periods), length(cells$s))
  rows <- take_points(cells, nodes$cell)
  replace(
    rows,
    c("s", "weights", "group", "groups"),
    list(nodes$s, nodes$exposure, groups$group[nodes$cell], groups$groups)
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

# Each row of new data gets the ages of the whole table.
new_cells <- function(fits, nodes, where, whom, env) {
  warn_ignored(whom["by"], "with `newdata`, whose rows each get a rate")
  ages <- sort(unique(nodes$s))
  at <- list(u = where[["t"]] %||% where[["u"]], v = where[["v"]], s = ages[1])
  rows <- read_points(
    fits,
    where$newdata,
    at,
    whom$z,
    env,
    read_frailty(whom$frailty, fits),
    FALSE
  )
  count <- length(rows$s)
  # A label stands for its whole period here, and not for where that starts.
  labels <- Filter(
    is_text,
    pick_fields(as.list(where$newdata), scale_columns(fits[[1]]$clocks, "u"))
  )
  if (length(labels) > 0) {
    ends <- label_ends(labels[[1]])
    rows$u <- (ends$from + ends$to + !ends$is_exact) / 2
  }
  refuse_rows(
    !is_inside(fits, rows) %in% TRUE,
    sprintf(
      "The period is missing, or outside the basis (%s),",
      describe_domain(fits)
    ),
    "To project, fit with `max_t`."
  )
  groups <- if (is.null(where$newdata)) {
    stats::setNames(list2DF(rows["u"]), period_name("u", fits[[1]]))
  } else {
    rows$data
  }
  rows <- points_at_times(rows, ages)
  exposure <- c(rowsum(nodes$exposure, match(nodes$s, ages)))
  replace(
    rows,
    c("weights", "group", "groups"),
    list(rep(exposure, count), rep(seq_len(count), each = length(ages)), groups)
  )
}
