# The reader of records: a formula with a Surv() response.
#
# The arguments of a Surv() call are read here, because Surv() would turn a
# record of zero length, an exit before entry and an unknown status into NA
# alike, and would drop the units of a difftime.

read_spells <- function(source) {
  given <- source$given
  parts <- response_parts(source)
  if (!is.null(given$entry) && !is.null(parts$values$entry)) {
    abort("Give late entry either in `Surv()` or as `entry`, not in both.")
  }
  keys <- c(u = "u", v = "v", weight = "weights", entry = "entry")
  columns <- c(parts$values, lapply(keys, source_value, source = source))
  labels <- c(parts$labels, argument_labels)
  fields <- c("u", "entry", "exit", "right", "v")
  times <- lapply(stats::setNames(nm = fields), function(x) columns[[x]])
  clocks <- spell_clocks(source, parts, times)
  if (
    !is_difftime(times$exit) && is.null(source$unit) && !is.null(clocks$unit)
  ) {
    inform(
      sprintf("Another time is a `difftime`, so %s ", labels[["exit"]]),
      sprintf("is taken to be in %s too.", clocks$unit)
    )
  }
  times <- Map(as_time, times, labels[fields], list(clocks$stamp))
  if (length(times$entry) == 1) {
    times$entry <- rep(times$entry, length(times$exit))
  }
  status <- columns[["event"]] %||% rep(1, length(times$exit))
  cause <- if (is.factor(status)) status
  if (!is.null(cause)) {
    status <- as.integer(cause) > 1
  }
  status <- as_status(status, labels[["event"]])
  weight <- as_time(columns$weight, labels$weight)
  check_lengths(c(times, list(event = status, weight = weight)), labels)
  times[clocks$anchored] <- lapply(times[clocks$anchored], function(x) {
    tidy_times(x - times$entry, x, times$exit)
  })
  records <- new_records(
    times$exit,
    status,
    times$u,
    times$entry,
    times$right,
    weight = weight,
    v = check_finite(times$v, labels$v)
  )
  if (!is.null(records$right)) {
    records <- read_intervals(records, labels)
  }
  rows <- rows_in_use(source, records)
  codes <- status_codes(records$event)
  records$event <- decode_status(records$event, labels[["event"]], rows, codes)
  new_response(
    records = records,
    labels = labels,
    clocks = clocks,
    rows = rows,
    cause = cause,
    columns = c(given[c("weights", "id")], status = parts$event),
    notes = if (is_one_two(codes)) "The status is 2 for an event"
  )
}

argument_labels <- list(
  u = "`u`",
  v = "The second column of `u`",
  weight = "`weights`",
  entry = "`entry`",
  right = "The response"
)

# The rows of a `Lexis` object hold each time scale as it was at their entry.
spell_clocks <- function(source, parts, times) {
  entry <- source$given$entry %||% parts$entry
  lateral <- Filter(Negate(is.null), source$given[c("u", "v")])
  running <- lexis_columns(source$data)
  runs <- function(expr) {
    grows_with(expr, running, source$columns, source$places[[1]])
  }
  is_anchored <- runs(entry)
  read_clocks(
    source,
    c(lateral, list(s = parts$time)),
    times,
    entry = if (is.language(entry)) entry,
    running = if (is_anchored) as_names(running),
    anchor = if (is_anchored) entry,
    anchored = if (is_anchored) names(Filter(runs, lateral))
  )
}

# The values of the response under the names of records, and their labels.
response_parts <- function(source) {
  lhs <- source$formula[[2]]
  data <- source$columns
  env <- list2env(list(Surv = survival::Surv), parent = source$places[[2]])
  evaluate <- function(expr) {
    evaluating(as_code(deparse1(expr, nlines = 1)), eval(expr, data, env), data)
  }
  exprs <- if (call_name(lhs) == "Surv") surv_arguments(lhs, evaluate)
  if (is.null(exprs)) {
    values <- unpack_surv(evaluate(lhs))
    labels <- lapply(values, function(x) "The response")
  } else {
    values <- lapply(exprs, evaluate)
    labels <- lapply(exprs, function(x) as_code(deparse1(x, nlines = 1)))
    absent <- vapply(values, is.null, NA)
    if (any(absent)) {
      abort(labels[absent][[1]], " in the response does not exist.")
    }
  }
  list(
    values = values,
    labels = labels,
    time = if (is.null(exprs[["right"]])) exprs[["exit"]],
    entry = exprs[["entry"]],
    event = exprs[["event"]]
  )
}

# The arguments of the usual Surv() calls, by their meaning; NULL for the rest.
surv_arguments <- function(call, evaluate) {
  args <- evaluating("the response", match.call(survival::Surv, call))
  args <- as.list(args)[-1]
  type <- toString(evaluate(args[["type"]]))
  args$type <- NULL
  meanings <- switch(
    paste(type, toString(names(args))),
    " time" = "exit",
    " time, time2" = ,
    " time, event" = ,
    "right time, time2" = ,
    "right time, event" = c("exit", "event"),
    " time, time2, event" = ,
    "counting time, time2, event" = c("entry", "exit", "event"),
    "interval2 time, time2" = c("exit", "right")
  )
  if (!is.null(meanings)) stats::setNames(args, meanings)
}

unpack_surv <- function(y) {
  if (!inherits(y, "Surv") && NCOL(y) > 2) {
    abort("The left side of `formula` is a matrix. ", matrix_remedy)
  }
  if (!inherits(y, "Surv")) {
    abort(
      "The left side of `formula` must be a `Surv()` response, such as ",
      "`Surv(time, status)`, not ",
      describe_value(y),
      ". For a table of counts, write `cbind(events, exposure) ~ ...`, with ",
      "the person-years there and not in an offset."
    )
  }
  type <- attr(y, "type")
  states <- attr(y, "states")
  y <- unname(unclass(y))
  status <- y[, ncol(y)]
  if (type == "left") {
    status <- 2 - status
  }
  if (type %in% c("left", "interval")) {
    # The status is 0, 1, 2 or 3 for right-, un-, left- or interval-censored.
    return(list(
      exit = ifelse(status == 2, NA_real_, y[, 1]),
      right = ifelse(status == 0, NA_real_, ifelse(status == 3, y[, 2], y[, 1]))
    ))
  }
  if (!is.null(states)) {
    status <- factor(status, 0:length(states), c("(censored)", states))
  }
  list(
    entry = if (ncol(y) == 3) y[, 1],
    exit = y[, ncol(y) - 1],
    event = status
  )
}

# From (left, right] to time at risk, then an event or a window that holds one.
read_intervals <- function(records, labels) {
  records$exit[which(records$exit == -Inf)] <- NA
  ended <- which(records$right < Inf)
  left <- records$exit[ended]
  right <- records$right[ended]
  slack <- 1e-12 * abs(left)
  refuse_rows(
    right < left - slack,
    "The interval ends before it starts",
    paste0(
      labels$right,
      " is below ",
      labels$exit,
      ". Correct or remove such rows."
    ),
    ended
  )
  # Whoever entered was free of the event then, whatever `left` says.
  start <- pmin(pmax(left, records$entry[ended] %||% 0, na.rm = TRUE), right)
  exact <- which(right <= left + slack | start == right)
  right[exact] <- NA
  count <- length(records$exit)
  records$exit[ended] <- start
  records$event <- replace(numeric(count), ended[exact], 1)
  records["right"] <- list(
    if (length(exact) < length(ended)) {
      replace(rep(NA_real_, count), ended, right)
    }
  )
  records
}
