# Age-standardised rates: the fitted rates of each period, weighted within an
# age group by exposure, and between the groups by the standard. Their "people"
# are points in age, each with its exposure as its weight.

# The population of a question about rates, and that of its reference.
rate_populations <- function(subject, question) {
  fit <- subject$fits[[1]]
  if (is_relative(fit$model)) {
    abort("`standard` without `times` is for rates, and this fit is of ratios.")
  }
  refuse_unused(
    unclass(question)[c("s", "from", "weights")],
    "in standardised rates, which are over all ages"
  )
  if (has_fingerprint(question$newdata, fit$sample$origin)) {
    question <- new_question(question, newdata = NULL)
  }
  standard <- read_standard(question$standard)
  unit <- unit_of_ages(
    fit$model$bases$s$range,
    fit$clocks$unit,
    standard,
    "`s`"
  )
  year <- 1 / in_years(1, unit)
  is_own <- is.null(question$newdata %||% question$t %||% question$u)
  nodes <- if (has_own_cells(fit)) {
    table_nodes(fit, subject)
  } else {
    names <- if (is_own) {
      setdiff(c(question$by, names(standard$strata)), period_name("t", fit))
    }
    record_nodes(fit, year, columns_of(subject$own(), names, "by"))
  }
  weigh <- function(people) {
    ages <- list(
      years = people$s / year,
      source = paste("the time scale `s`, in", unit),
      wide = rbind(last_cell(fit)) / year
    )
    with_standard(people, if (has_own_cells(fit)) ages else ages[1:2], standard)
  }
  if_given(question$reference, check_data_frame, "reference")
  if (!is_own) {
    return(lapply(new_rates(subject, question, nodes), if_given, weigh))
  }
  people <- weigh(own_rates(subject, question, nodes, standard, year))
  list(people, compared_rates(people, subject, question, nodes))
}

# The rates that the fit's own are compared with, or NULL.
compared_rates <- function(people, subject, question, nodes) {
  fit <- subject$fits[[1]]
  given <- if_given(question$reference, as.data.frame)
  compared <- intersect(names(given), question$by)
  check_told_apart(
    people,
    setdiff(question$by, c(compared, names(nodes$named))),
    subject,
    FALSE
  )
  if (is.null(given)) {
    return(NULL)
  }
  if (nrow(given) != 1 || !all(names(given) %in% names(people$groups))) {
    abort(
      "`reference` must be one row of some of ",
      as_code(names(people$groups)),
      ". For other values, give `newdata`."
    )
  }
  check_told_apart(people, setdiff(compared, names(nodes$named)), subject, TRUE)
  # A table's own value for a period, such as its first year, stands for it.
  for (name in intersect(
    names(given),
    intersect(names(nodes$named), variable_names(fit)[has_own_cells(fit)])
  )) {
    at <- match(given[[name]], own_variable(name, fit)[nodes$record])
    given[[name]] <- if (is.na(at)) given[[name]] else nodes$named[[name]][at]
  }
  copy_groups(people, match_groups(people$groups, given))
}

# The fit's own people or cells, by period and in the groups of `by`.
own_rates <- function(subject, question, nodes, standard, year) {
  fit <- subject$fits[[1]]
  rows <- subject$own()
  by <- columns_of(rows, setdiff(question$by, names(nodes$named)), "by")
  if (
    length(nodes$named) == 1 && (!has_own_cells(fit) || is_over_t(fit$clocks))
  ) {
    others <- c(by, columns_of(rows, names(standard$strata), "standard"))
    band <- age_bands(nodes$s / year, standard)
    cell <- number_combinations(c(
      lapply(others, function(x) unlabel(x)[nodes$record]),
      list(band)
    ))
    nodes <- with_lacking_ages(nodes, cell)
  }
  found <- number_groups(
    c(lapply(by, `[`, nodes$record), nodes$named),
    nodes$exposure > 0
  )
  new_population(
    take_people(
      record_points(subject$fits, NULL, question$frailty),
      nodes$record
    ),
    u = if (!is.null(nodes$period)) {
      nodes$period - nodes$s * !has_own_cells(fit)
    },
    s = nodes$s,
    weights = nodes$exposure,
    group = found$group,
    groups = found$groups,
    rows = rows,
    kept = nodes$record
  )
}

# Each row of new data gets the ages of all the fit's data. So does its
# reference.
new_rates <- function(subject, question, nodes) {
  fit <- subject$fits[[1]]
  is_table <- has_own_cells(fit)
  times <- split_times(list(u = question$t %||% question$u), fit)
  if (!is_table && !is.null(question$u)) {
    abort(
      "Standardised rates are by period. Give that as `t`, in place of `u`."
    )
  }
  data <- question$newdata
  if (is.null(data)) {
    data <- frame_of_times(times)
    names(data) <- vapply(
      sub("u", if (is_table) "u" else "t", names(data)),
      period_name,
      "",
      fit
    )
    times <- stats::setNames(as.list(names(data)), names(times))
  }
  data <- plain_rows(data)$data
  changes <- if_given(question$reference, as.data.frame)
  check_rate_rows(data, subject, question, names(nodes$named))
  rates <- function(data, times) {
    rates_at(subject$fits, data, times, question, nodes)
  }
  list(
    rates(data, times),
    if (!is.null(changes)) {
      data <- with_prefix(
        "In `reference`: ",
        with_changes(plain_rows(data), subject, changes)
      )
      period <- intersect(
        c(scale_columns(fit$clocks, if (is_table) "u" else "t"), "t"),
        names(changes)
      )
      if (length(period) > 0) {
        times["u"] <- list(if (period[1] == "t") "t")
      }
      with_prefix("In `reference`: ", rates(data, times))
    }
  )
}

# `periods` names the column of the period.
check_rate_rows <- function(data, subject, question, periods) {
  keys <- union(question$by, intersect(periods, names(data)))
  if (
    !is.null(question$by) &&
      anyDuplicated(columns_of(plain_rows(data), keys, "by"))
  ) {
    abort(
      "Each row of `newdata` gets a standardised rate of its own, so `by` ",
      "cannot join rows. Leave `newdata` out, for the fit's own people."
    )
  }
  if (!is.null(question$reference)) {
    check_reference_names(subject, question, question$reference, names(data))
  }
}

rates_at <- function(fits, data, times, question, nodes) {
  fit <- fits[[1]]
  is_table <- has_own_cells(fit)
  ages <- sort(unique(nodes$s))
  row <- rep(seq_len(nrow(data)), each = length(ages))
  s <- rep(ages, nrow(data))
  period <- if (count_scales(fit) > 1) read_periods(fits, data, times$u, nodes)
  v <- if (count_scales(fit) == 3) {
    find_time("v", times[["v"]], data, fit$clocks)
  }
  at <- new_question(
    question,
    s = s,
    u = if (!is.null(period)) period[row] - s * !is_table,
    v = v[row],
    t = NULL
  )
  others <- setdiff(
    names(data),
    c(scale_columns(fit$clocks, "s"), all.vars(fit$clocks$anchor))
  )
  new_population(
    read_points(fits, repeat_rows(data[others], length(ages)), at),
    weights = rep(c(rowsum(nodes$exposure, match(nodes$s, ages))), nrow(data)),
    group = row,
    groups = list2DF(as.list(data), nrow(data)),
    rows = plain_rows(data),
    kept = row
  )
}

read_periods <- function(fits, data, given, nodes) {
  fit <- fits[[1]]
  is_table <- has_own_cells(fit)
  period <- find_time(if (is_table) "u" else "t", given, data, fit$clocks)
  # A label stands for its whole period here, and not for where that starts.
  labels <- Filter(
    is_text,
    pick_fields(as.list(data), if (is_table) scale_columns(fit$clocks, "u"))
  )
  if (length(labels) > 0) {
    ends <- label_ends(labels[[1]])
    period <- (ends$from + ends$to + !ends$is_exact) / 2
  }
  limits <- if (is_table) {
    shared_domain(fits)$u
  } else {
    records <- fit_records(fit)
    range(
      records$u + (records$entry %||% 0),
      fit$sample$last_t,
      fit$model$max_t,
      nodes$period
    )
  }
  refuse_rows(
    !is_within(period, limits) %in% TRUE,
    sprintf(
      "The period is missing, or outside the basis (%s),",
      enumerate(format(limits, trim = TRUE), "to")
    ),
    "To project, fit with `max_t`."
  )
  period
}
