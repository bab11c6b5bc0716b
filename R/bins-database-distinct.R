# Rounded times in a database. They have few distinct values, so their records
# can come back counted, and be read as those of a data frame are.

# The distinct records, with the `count` and the `weight` of each; or NULL if
# there are too many. A `u` is the mean of a narrow group.
distinct_remote <- function(remote) {
  limits <- remote$scan$limits
  lateral <- intersect(c("u", "v"), names(limits))
  varied <- Filter(function(axis) diff(limits[[axis]]) > 0, lateral)
  keys <- lapply(varied, function(axis) {
    group_of(own(axis), limits[[axis]], 200, 8)
  })
  keys <- c(
    remote$keys,
    stats::setNames(keys, sprintf("lexishaz_key_%s", varied))
  )
  faults <- c(0L, match("empty", remote_faults))
  rows <- with_verb(
    remote$rows,
    "filter",
    list(call("%in%", own("fault"), faults))
  )
  sums <- lapply(as_names(lateral), function(axis) {
    sum_of(call("*", own("weight"), own(axis)))
  })
  query <- sums_query(
    with_verb(rows, "mutate", keys),
    c(names(keys), paste0("lexishaz_", c("entry", "exit", "status"))),
    own_names(c(
      list(count = quote(n()), total = sum_of(own("weight"))),
      stats::setNames(sums, sprintf("sum_%s", lateral)),
      ends_of(lapply(as_names(lateral), own))
    ))
  )
  most <- 1e6
  found <- fetch(utils::head(query, most + 1))
  if (length(found$lexishaz_exit) > most) {
    return(NULL)
  }
  # A database returns its groups in any order.
  by <- c(
    names(keys)[!grepl("^lexishaz_text", names(keys))],
    paste0("lexishaz_", c("entry", "exit", "status"))
  )
  found <- lapply(found, `[`, do.call(order, unname(found[by])))
  for (axis in lateral) {
    sums <- found[paste0("lexishaz_", c("sum_", "low_", "high_"), axis)]
    found[[paste0("lexishaz_", axis)]] <- pmin(
      pmax(sums[[1]] / found$lexishaz_total, sums[[2]]),
      sums[[3]]
    )
  }
  found
}

# The follow-up, or NULL if the distinct records are too many.
read_distinct <- function(remote, source, clocks) {
  found <- distinct_remote(remote)
  if (is.null(found)) {
    return(NULL)
  }
  column <- function(name) as_time(found[[paste0("lexishaz_", name)]], name)
  scan <- remote$scan
  events <- remote_events(found$lexishaz_status, remote$plan, scan)
  status <- scan$status[match(found$lexishaz_status, scan$codes)]
  records <- new_records(
    column("exit"),
    Reduce(`+`, events),
    column("u"),
    if (!is.null(remote$plan$times$entry)) column("entry"),
    weight = column("total"),
    v = column("v")
  )
  response <- new_response(
    records = records,
    labels = argument_labels,
    clocks = clocks,
    cause = if (is.factor(status)) status,
    sample = scan$sample
  )
  followup <- read_summed(response, found[remote$plan$covariates], source)
  # Rounding may have found time at risk for rows that seemed to have none.
  is_empty <- records$exit == (records$entry %||% 0)
  kept <- setdiff(which(is_empty), followup$left_out)
  count <- column("count")[kept]
  sample <- new_sample(
    followup$sample,
    records = scan$sample$records + sum(count),
    omitted = scan$sample$omitted -
      c(0, sum(count), sum(count * records$event[kept]))
  )
  new_followup(followup, sample = sample, left_out = NULL)
}

# As read_followup(), for rows that are sums with these `covariates`.
read_summed <- function(response, covariates, source) {
  weights <- response$records$weight %||%
    response$counts %||%
    response$records$event
  if (is.null(source$robust) && has_fractions(weights)) {
    warn_of_fractions("in a database", "`collect()` the data")
  }
  read_followup(
    response,
    new_source(
      source,
      data = covariates,
      columns = covariates,
      given = list(),
      robust = FALSE
    )
  )
}
