# The left side of a formula, as records.
#
# The arguments of a Surv() call are read here, because Surv() would turn a
# record of zero length, an exit before entry and an unknown status into NA
# alike, and would drop the units of a difftime.

read_response <- function(formula, data, values) {
  parts <- response_parts(formula[[2]], data, environment(formula))
  if (!is.null(values$entry) && !is.null(parts$values$entry)) {
    abort("Give late entry either in `Surv()` or as `entry`, not in both.")
  }
  columns <- c(
    parts$values,
    list(u = values$u, v = values[["v"]], weight = values$weights)
  )
  columns$entry <- values$entry %||% columns$entry
  labels <- c(
    parts$labels,
    u = "`u`",
    v = "The second column of `u`",
    weight = "`weights`",
    entry = "`entry`"
  )
  labels <- as.list(labels[!duplicated(names(labels))])
  fields <- c(u = "u", v = "v", entry = "entry", exit = "exit", right = "right")
  unit <- common_unit(columns[intersect(fields, names(columns))])
  records <- lapply(c(fields, weight = "weight"), function(field) {
    as_time(columns[[field]], labels[[field]], unit)
  })
  if (length(records$entry) == 1) {
    records$entry <- rep(records$entry, length(records$exit))
  }
  status <- columns[["event"]]
  cause <- if (is.factor(status)) status
  records$event <- if (is.null(status)) {
    rep(1, length(records$exit))
  } else {
    as_status(
      if (is.null(cause)) status else as.integer(cause) > 1,
      labels$event
    )
  }
  check_lengths(
    c(
      records[names(records) != "exit"],
      list(exit = records$exit %||% numeric())
    ),
    labels
  )
  v <- check_finite(records[["v"]], labels[["v"]], identity)
  records <- do.call(new_records, records[names(records) != "v"])
  records$v <- v
  if (!is.null(records$right)) {
    records <- read_intervals(records, labels)
  }
  list(
    records = records,
    labels = labels,
    unit = unit,
    cause = cause,
    time = parts$time,
    entry = parts$entry
  )
}

# The values of the response under the names of records, and their labels.
response_parts <- function(lhs, data, env) {
  env <- list2env(list(Surv = survival::Surv), parent = env)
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
    entry = exprs[["entry"]]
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
  if (!inherits(y, "Surv")) {
    abort(
      "The left side of `formula` must be a `Surv()` response, such as ",
      "`Surv(time, status)`, not ",
      describe_value(y),
      "."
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
  left <- replace(records$exit, records$exit == -Inf, NA)
  right <- replace(records$right, records$right == Inf, NA)
  reversed <- which(right < left - 1e-12 * abs(left))
  if (length(reversed) > 0) {
    abort(
      "The interval ends before it starts ",
      in_rows(reversed),
      ": ",
      labels$right,
      " is below ",
      labels$exit,
      ". Correct or remove such rows."
    )
  }
  ended <- !is.na(right)
  exact <- ended & !is.na(left) & right <= left + 1e-12 * abs(left)
  # Whoever entered was free of the event then, whatever `left` says.
  start <- pmin(pmax(left, records$entry %||% 0, na.rm = TRUE), right)
  window <- ended & !exact & start < right
  records$exit <- ifelse(ended, start, left)
  records$event <- as.double(ended & !window)
  records["right"] <- list(if (any(window)) ifelse(window, right, NA_real_))
  records
}
