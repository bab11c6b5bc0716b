# The rows of a table in a database: their columns, their faults and their
# limits.

# A database has no factors, so `factor()` around a status is applied in R.
remote_status <- function(expr, env) {
  if (!call_name(expr) %in% c("factor", "as.factor")) {
    return(list(expr = expr, read = identity))
  }
  read <- function(values) {
    if (call_name(expr[[2]]) %in% c("==", "!=", "<", ">", "<=", ">=", "%in%")) {
      values <- as.logical(values)
    }
    expr[[2]] <- values
    evaluating("the status", eval(expr, env))
  }
  list(expr = expr[[2]], read = read)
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

# The expressions that the database must evaluate.
remote_exprs <- function(plan, status, subset) {
  Filter(
    Negate(is.null),
    c(plan$times, list(status = status, weight = plan$weight, chosen = subset))
  )
}

# The `queried` columns and the `covariates`, with the number of each row's
# fault, or 0.
remote_rows <- function(data, queried, covariates, caller) {
  defaults <- lapply(
    list(entry = 0, weight = 1),
    as_double_sql,
    dialect_of(data)
  )
  queried <- utils::modifyList(c(defaults, chosen = 1L), queried)
  exprs <- c(own_names(queried), as_names(covariates))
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

# A test for equality would make PostgreSQL plan for a few rows.
sound_rows <- function(rows) {
  with_verb(rows, "filter", list(call("<", own("fault"), 1L)))
}

# The `limits` of the sound rows, the `sample`, and the `status` of each of the
# `codes`. A filter keeps the rows whose status is `known`.
scan_remote <- function(rows, plan, read_status) {
  times <- lapply(stats::setNames(nm = union(names(plan$times), "entry")), own)
  times$t <- if (!is.null(times$u)) call("+", own("u"), own("exit"))
  # Apart, the many sound rows need no sorting.
  sums <- c(list(count = quote(n())), ends_of(times))
  sound <- sum_by(sound_rows(rows), "lexishaz_status", sums)
  sound$lexishaz_fault <- numeric(length(sound$count))
  faulty <- sum_by(
    with_verb(rows, "filter", list(call(">", own("fault"), 0L))),
    c("lexishaz_fault", "lexishaz_status"),
    sums
  )
  parts <- Filter(
    function(x) length(x$count) > 0,
    list(sound, faulty[names(sound)])
  )
  found <- if (length(parts) > 0) do.call(Map, c(c, parts)) else sound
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
  is_empty <- found$lexishaz_fault == match("empty", remote_faults)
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
    events = sum(
      found$count[is_sound] *
        Reduce(
          `+`,
          event_columns(
            status[is_sound],
            as_code(deparse1(plan$status)),
            status
          )
        )
    ),
    empty_events = sum(
      (found$count[is_left] * events)[is_empty[is_left]],
      na.rm = TRUE
    ),
    status = status,
    codes = found$lexishaz_status,
    known = if (any(is_unknown)) {
      call("%in%", own("status"), unique(found$lexishaz_status[!is.na(status)]))
    },
    sample = new_sample(
      records = sum(found$count[is_sound]),
      omitted = omitted,
      last_t = limits[["t"]][2],
      columns = Filter(is.language, list(weights = plan$weight))
    )
  )
}

# As event_columns(), for `codes` as the database holds them.
remote_events <- function(codes, plan, scan) {
  event_columns(
    scan$status[match(codes, scan$codes)],
    as_code(deparse1(plan$status)),
    scan$status
  )
}
