# Follow-up as a long table: a row for each cell and each combination of
# covariates that has exposure.

# What there is to tabulate: the expressions of the `times`, the `status` and
# the `weight`, and the names of the `covariates`.
tabulation_plan <- function(source) {
  formula <- source$formula
  given <- source$given
  columns <- colnames(source$data)
  if (call_name(formula[[2]]) != "Surv") {
    abort("To be tabulated, the response must be a call of `Surv()`.")
  }
  response <- surv_arguments(formula[[2]], function(x) {
    eval(x, environment(formula))
  })
  if (is.null(response) || !is.null(response$right)) {
    abort("Tabulating interval-censored times is not supported.")
  }
  if (!is.null(given$entry) && !is.null(response$entry)) {
    abort("Give late entry either in `Surv()` or as `entry`, not in both.")
  }
  times <- c(
    given[c("u", "v")],
    list(entry = given$entry %||% response$entry, exit = response$exit)
  )
  plan <- list(
    times = Filter(Negate(is.null), times),
    status = response$event %||% 1L,
    weight = given$weights
  )
  covariates <- all.vars(formula[[3]])
  if ("." %in% covariates) {
    abort("To tabulate, name the covariates in place of `.`.")
  }
  absent <- setdiff(covariates, columns)
  absent <- absent[!vapply(absent, exists, NA, environment(formula))]
  if (length(absent) > 0) {
    abort("`data` has no column ", as_code(absent, "or"), ".")
  }
  c(plan, list(covariates = intersect(covariates, columns)))
}

# Breaks that are multiples of their widths. `request` as in plan_breaks().
aligned_breaks <- function(limits, request, clocks = new_clocks()) {
  if (!is.null(limits$v)) {
    request <- split_request(request)
  }
  for (axis in intersect(c("u", "v", "s"), names(limits))) {
    keys <- axis_keys(axis)
    width <- read_limit(request, keys[3], clocks, check_positive) %||%
      read_limit(request, "ds", clocks, check_positive)
    below <- -width * vapply(limits[[axis]], steps_to_cover, 0, 0, width)
    # A `u` on the last break starts a bin, as it would at another site.
    request[keys] <- list(below[1], if (axis != "s") below[2] + width, width)
  }
  plan_breaks(limits, request, clocks)
}

# A column of events for each cause, from a status as users code it. `whole` is
# the status of all rows.
event_columns <- function(status, label, whole = status) {
  if (!is.factor(status)) {
    codes <- status_codes(as_status(whole, label))
    return(list(
      events = decode_status(as_status(status, label), label, NULL, codes)
    ))
  }
  lapply(stats::setNames(nm = levels(status)[-1]), function(cause) {
    as.double(status == cause)
  })
}

# `events` holds a column per cause, and `covariates` a value per record.
long_table <- function(records, events, covariates, breaks) {
  names <- c(names(covariates), names(breaks), names(events), "exposure")
  if (anyDuplicated(names)) {
    abort(
      "The table would have two columns named ",
      as_code(names[duplicated(names)]),
      ". Rename that covariate or cause."
    )
  }
  if (length(covariates) > 0) {
    pattern <- number_combinations(covariates)
    records$stratum <- as.double(match(pattern, sort(unique(pattern))))
  }
  sizes <- c(
    utils::head(bin_counts(breaks), -1),
    count_strata(records),
    length(breaks$s) - 1
  )
  check_size(
    prod(sizes),
    "cells",
    "cells",
    "Choose wider bins, or group the covariates."
  )
  tables <- lapply(events, function(event) {
    tabulate_records(replace(records, "event", list(event)), breaks)
  })
  exposure <- tables[[1]]$exposure
  counts <- lapply(tables, `[[`, "events")
  # Entries that were summed apart cancel the time before them only nearly.
  noise <- if (any(records$weight < 0)) {
    1e-12 *
      sum(abs(records$weight)) *
      rep(diff(breaks$s), each = nrow(exposure))
  } else {
    0
  }
  used <- which(exposure > noise | Reduce(`+`, counts) > 0)
  at <- arrayInd(used, sizes)
  first <- match(at[, ncol(at) - 1], records$stratum)
  list2DF(c(
    lapply(covariates, `[`, first),
    Map(
      function(x, k) signif(midpoints_of(x), 15)[at[, k]],
      breaks,
      seq_along(sizes)[-(ncol(at) - 1)]
    ),
    lapply(counts, `[`, used),
    list(exposure = exposure[used])
  ))
}

tabulate_frame <- function(source, request) {
  plan <- tabulation_plan(source)
  response <- read_spells(source)
  records <- lapply(response$records, take_rows, response$rows)
  covariates <- lapply(
    source$columns[plan$covariates],
    take_rows,
    response$rows
  )
  incomplete <- incomplete_rows(c(
    covariates,
    pick_fields(records, c("weight", "v"))
  ))
  cleaned <- clean_records(records, response$labels, incomplete, response$rows)
  warn_omitted(cleaned$omitted, cleaned$dropped, response$rows)
  covariates <- lapply(covariates, take_rows, cleaned$kept)
  check_few_values(covariates)
  cause <- take_rows(take_rows(response$cause, response$rows), cleaned$kept)
  long_table(
    cleaned$records,
    event_columns(cause %||% cleaned$records$event, "The status"),
    covariates,
    aligned_breaks(cleaned$limits, request, response$clocks)
  )
}

check_few_values <- function(covariates) {
  is_continuous <- function(x) {
    !is.character(x) && !is.factor(x) && length(unique(x)) > 50
  }
  for (name in names(Filter(is_continuous, covariates))) {
    abort(
      "The covariate ",
      as_code(name),
      " has over 50 values, too many to tabulate. ",
      "Group it in a column of its own, with `mutate()` in a database, and ",
      "put that in the formula; or `collect()` the data and fit the records."
    )
  }
}
