# Follow-up that stays in a database. dbplyr writes all SQL, and only sums come
# back: by the bins of exits, and by those of entries.

is_remote <- function(data) inherits(data, "tbl_lazy")

# A dplyr verb, with expressions that are evaluated in the table and `env`.
with_verb <- function(data, verb, exprs = list(), env = baseenv()) {
  evaluating(
    "the query",
    do.call(getExportedValue("dplyr", verb), c(list(data), exprs), envir = env)
  )
}

fetch <- function(data) lapply(with_verb(data, "collect"), unlabel)

sum_by <- function(data, keys, sums) {
  grouped <- with_verb(data, "group_by", lapply(unname(keys), as.name))
  fetch(with_verb(grouped, "summarise", c(sums, .groups = "drop")))
}

# Our own columns, which no covariate should be named like.
own <- function(name) as.name(paste0("lexishaz_", name))

own_names <- function(x) stats::setNames(x, paste0("lexishaz_", names(x)))

sum_of <- function(expr, what = "sum") call(what, expr, na.rm = TRUE)

# The `table`, its `breaks`, and what a fit should know of the `sample`.
tabulate_remote <- function(formula, data, given, request, aligned, caller) {
  if (!requireNamespace("dbplyr", quietly = TRUE)) {
    abort("A table in a database needs the package dbplyr. Install it.")
  }
  plan <- tabulation_plan(formula, given, colnames(data))
  status <- remote_status(plan$status, environment(formula))
  rows <- remote_rows(data, plan, status$expr, given$subset, caller)
  scan <- scan_remote(rows, plan, status$read)
  sound <- with_verb(
    rows,
    "filter",
    c(call("==", own("fault"), 0L), scan$known)
  )
  if (length(plan$covariates) > 0) {
    patterns <- with_verb(sound, "distinct", lapply(plan$covariates, as.name))
    patterns <- fetch(utils::head(patterns, 5001))
    check_few_values(patterns)
    if (length(patterns[[1]]) > 5000) {
      abort(
        "The covariates have over 5,000 combinations. Group them, or ",
        "`collect()` the data."
      )
    }
  }
  breaks <- tabulation_breaks(scan$limits, request, aligned)
  ends <- intersect(c("exit", "entry"), names(plan$times))
  sums <- lapply(
    stats::setNames(nm = ends),
    sum_by_bin,
    sound,
    plan$covariates,
    breaks
  )
  events <- event_columns(
    scan$status[match(sums$exit$status, scan$codes)],
    as_code(deparse1(plan$status)),
    scan$status
  )
  events <- lapply(events, c, numeric(length(sums$entry$exit)))
  join <- function(field) do.call(c, lapply(unname(sums), `[[`, field))
  records <- lapply(stats::setNames(nm = c("u", "v", "exit", "weight")), join)
  records$entry <- rep(breaks$s[1], length(records$exit))
  covariates <- lapply(stats::setNames(nm = plan$covariates), function(name) {
    do.call(c, lapply(unname(sums), function(part) part$covariates[[name]]))
  })
  list(
    table = long_table(records, events, covariates, breaks),
    breaks = breaks,
    causes = names(events),
    sample = scan$sample,
    plan = plan
  )
}

# A database has no factors, so `factor()` around a status is applied in R.
remote_status <- function(expr, env) {
  if (!call_name(expr) %in% c("factor", "as.factor")) {
    return(list(expr = expr, read = identity))
  }
  read <- function(values) {
    expr[[2]] <- values
    evaluating("the status", eval(expr, env))
  }
  list(expr = expr[[2]], read = read)
}

# Databases divide whole numbers without a remainder.
with_true_division <- function(expr) {
  if (!is.call(expr)) {
    return(expr)
  }
  expr <- as.call(lapply(as.list(expr), with_true_division))
  if (call_name(expr) == "/" && !is.double(expr[[3]])) {
    expr[[2]] <- call("(", call("*", expr[[2]], 1))
  }
  expr
}

# Rows that `subset` leaves out stay, since the status is decoded on all rows.
remote_faults <- c(
  "unwanted",
  "missing",
  "negative",
  "nobody",
  "reversed",
  "empty"
)

# The columns in use, and the number of each row's fault, or 0.
remote_rows <- function(data, plan, status, subset, caller) {
  data <- with_verb(data, "ungroup")
  exprs <- c(plan$times, list(status = status, weight = plan$weight %||% 1))
  exprs$entry <- exprs$entry %||% 0
  exprs$chosen <- if (is.null(subset)) {
    1L
  } else {
    bquote(case_when(.(subset) ~ 1L, TRUE ~ 0L))
  }
  exprs <- c(
    own_names(lapply(exprs, with_true_division)),
    lapply(stats::setNames(nm = plan$covariates), as.name)
  )
  absent <- lapply(names(exprs), function(name) call("is.na", as.name(name)))
  tests <- list(
    call("==", own("chosen"), 0L),
    Reduce(function(a, b) call("|", a, b), absent),
    call("<", own("weight"), 0),
    call("==", own("weight"), 0),
    call("<", own("exit"), own("entry")),
    call("==", own("exit"), own("entry"))
  )
  cases <- Map(
    function(test, k) call("~", test, k),
    c(tests, TRUE),
    c(seq_along(tests), 0L)
  )
  fault <- own_names(list(fault = as.call(c(quote(case_when), cases))))
  with_verb(with_verb(data, "transmute", exprs, caller), "mutate", fault)
}

# The `limits` of the sound rows, the `sample`, and the `status` of each of the
# `codes`. A filter keeps the rows whose status is `known`.
scan_remote <- function(rows, plan, read_status) {
  times <- lapply(stats::setNames(nm = union(names(plan$times), "entry")), own)
  times$t <- if (!is.null(times$u)) call("+", own("u"), own("exit"))
  ends <- c(
    low = lapply(times, sum_of, "min"),
    high = lapply(times, sum_of, "max")
  )
  names(ends) <- sub(".", "_", names(ends), fixed = TRUE)
  found <- sum_by(
    rows,
    c("lexishaz_fault", "lexishaz_status"),
    c(list(count = quote(n())), ends)
  )
  status <- read_status(found$lexishaz_status)
  is_unknown <- is.na(status) & found$lexishaz_fault == 0
  found$lexishaz_fault[is_unknown] <- match("missing", remote_faults)
  count <- function(fault) {
    sum(found$count[found$lexishaz_fault == match(fault, remote_faults)])
  }
  for (fault in Filter(
    function(fault) count(fault) > 0,
    c("negative", "reversed")
  )) {
    abort(
      c(
        negative = "`weights` is negative",
        reversed = "The exit comes before the entry"
      )[[fault]],
      " in ",
      count_of(count(fault), "row"),
      ". Correct them, or leave them out with `filter()`."
    )
  }
  is_sound <- found$lexishaz_fault == 0
  is_left <- found$lexishaz_fault %in%
    match(c("missing", "empty"), remote_faults)
  events <- Reduce(
    `+`,
    event_columns(status[is_left], as_code(deparse1(plan$status)), status)
  )
  omitted <- c(
    missing = count("missing"),
    empty = count("empty"),
    events = sum(found$count[is_left] * events, na.rm = TRUE)
  )
  if (!any(is_sound)) {
    abort(
      "No record is left",
      if (any(is_left)) paste0(": ", describe_omitted(omitted)),
      "."
    )
  }
  if (any(is_left)) {
    warn(describe_omitted(omitted), ".")
  }
  limits <- lapply(stats::setNames(nm = names(times)), function(name) {
    label <- as_code(deparse1(plan$times[[name]]))
    values <- do.call(
      c,
      lapply(unname(found[paste0(c("low_", "high_"), name)]), `[`, is_sound)
    )
    values <- range(as_time(values, label))
    if (!all(is.finite(values))) {
      abort(label, " is infinite in some rows. Leave them out with `filter()`.")
    }
    values
  })
  list(
    limits = c(
      pick_fields(limits, c("u", "v")),
      list(s = c(limits$entry[1], limits$exit[2]))
    ),
    status = status,
    codes = found$lexishaz_status,
    known = if (any(is_unknown)) {
      call("%in%", own("status"), unique(found$lexishaz_status[is_sound]))
    },
    sample = list(
      records = sum(found$count[is_sound]),
      omitted = omitted,
      last_t = limits$t[2]
    )
  )
}

# Each group of exits as a record that runs from the first break to their mean.
# A group of entries is the same with a negative weight.
sum_by_bin <- function(end, rows, covariates, breaks) {
  axes <- lapply(stats::setNames(nm = names(breaks)), function(axis) {
    x <- breaks[[axis]]
    width <- diff(range(x)) / (length(x) - 1)
    # As in the engine, an exit on a break ends the bin before it.
    slack <- (1e-9 * width + 4 * .Machine$double.eps * max(abs(x))) *
      if (axis == "s" && end == "exit") -1 else 1
    time <- own(if (axis == "s") end else axis)
    bquote(floor((.(time) - .(x[1]) + .(slack)) / .(width)))
  })
  bins <- own_names(stats::setNames(axes, paste0("bin_", names(axes))))
  found <- sum_by(
    with_verb(rows, "mutate", bins),
    c(covariates, names(bins), if (end == "exit") "lexishaz_status"),
    own_names(list(
      total = sum_of(own("weight")),
      time = sum_of(call("*", own("weight"), own(end)))
    ))
  )
  lateral <- lapply(
    stats::setNames(nm = setdiff(names(breaks), "s")),
    function(axis) {
      middles <- midpoints_of(breaks[[axis]])
      middles[pmin(found[[paste0("lexishaz_bin_", axis)]] + 1, length(middles))]
    }
  )
  c(
    lateral,
    list(
      exit = found$lexishaz_time / found$lexishaz_total,
      weight = found$lexishaz_total * if (end == "exit") 1 else -1,
      status = found$lexishaz_status,
      covariates = found[covariates]
    )
  )
}
