# Follow-up that stays in a database. Only sums come back: by the bins of exits,
# and by those of entries.

# The `table`, its `bins`, and what a fit should know of the `sample`. Without a
# `spacing`, breaks are multiples of their widths.
tabulate_remote <- function(source, request, spacing) {
  if (!requireNamespace("dbplyr", quietly = TRUE)) {
    abort("A table in a database needs the package dbplyr. Install it.")
  }
  plan <- tabulation_plan(source)
  status <- remote_status(plan$status, source$places[[2]])
  rows <- remote_rows(
    source$data,
    plan,
    status$expr,
    source$given$subset,
    source$places[[1]]
  )
  scan <- scan_remote(rows, plan, status$read)
  sound <- with_verb(
    rows,
    "filter",
    c(call("==", own("fault"), 0L), scan$known)
  )
  patterns <- count_patterns(sound, plan$covariates)
  bins <- if (is.null(spacing)) {
    list(breaks = aligned_breaks(scan$limits, request))
  } else {
    choose_remote_bins(sound, plan, scan, request, spacing, patterns)
  }
  breaks <- Filter(length, bins$breaks)
  ends <- intersect(c("exit", "entry"), names(plan$times))
  sums <- lapply(
    stats::setNames(nm = ends),
    sum_by_bin,
    sound,
    plan$covariates,
    breaks
  )
  events <- remote_events(sums$exit$status, plan, scan)
  events <- lapply(events, c, numeric(length(sums$entry$exit)))
  join <- function(field) do.call(c, lapply(unname(sums), `[[`, field))
  records <- lapply(stats::setNames(nm = c("u", "v", "exit", "weight")), join)
  records$entry <- rep(breaks$s[1], length(records$exit))
  covariates <- lapply(stats::setNames(nm = plan$covariates), function(name) {
    do.call(c, lapply(unname(sums), function(part) part$covariates[[name]]))
  })
  list(
    table = long_table(records, events, covariates, breaks),
    bins = bins,
    causes = names(events),
    sample = scan$sample,
    plan = plan
  )
}

count_patterns <- function(rows, covariates) {
  if (length(covariates) == 0) {
    return(1)
  }
  patterns <- with_verb(rows, "distinct", lapply(covariates, as.name))
  patterns <- fetch(utils::head(patterns, 5001))
  check_few_values(patterns)
  if (length(patterns[[1]]) > 5000) {
    abort(
      "The covariates have over 5,000 combinations. Group them, or ",
      "`collect()` the data."
    )
  }
  length(patterns[[1]])
}

# Each group of exits as a record that runs from the first break to their mean.
# A group of entries is the same with a negative weight.
sum_by_bin <- function(end, rows, covariates, breaks) {
  axes <- lapply(stats::setNames(nm = names(breaks)), function(axis) {
    side <- if (axis == "s" && end == "exit") -1 else 1
    bin_of(own(if (axis == "s") end else axis), rows, breaks[[axis]], side)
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
