# The reader of the arguments of TwoTimeScales's functions.

# As a follow-up. `args` holds vectors, or with `data` the names of its columns.
read_records <- function(args, data = NULL, covariates = NULL) {
  labels <- as.list(stats::setNames(paste0("`", names(args), "`"), names(args)))
  named <- if (!is.null(data)) Filter(is.character, args)
  for (name in names(named)) {
    column <- check_names(args[[name]], name, 1)
    args[[name]] <- get_column(data, column, name)
    labels[[name]] <- paste0("`", name, "` (column ", as_quoted(column), ")")
  }
  status <- intersect(names(args), c("events", "ev"))
  times <- c("u", "s_in", "s_out", "t_in", "t_out")
  unit <- common_unit(args)
  time <- lapply(stats::setNames(nm = times), function(name) {
    as_time(args[[name]], labels[[name]], unit)
  })
  if (length(time$s_in) == 1) {
    time$s_in <- rep(time$s_in, length(time$s_out))
  }
  event <- if (length(status) == 0) {
    numeric(length(time$s_out))
  } else {
    as_status(args[[status]], labels[[status]])
  }
  labels[c("exit", "entry", "event")] <- labels[c("s_out", "s_in", status[1])]
  exit <- time$s_out %||% numeric()
  check_lengths(
    c(time, list(exit = exit, event = event, covs = covariates[1][[1]])),
    c(labels, covs = "`covs`")
  )
  lexis <- is.null(time$u) && !is.null(time$t_out %||% time$t_in)
  u <- origin_gap(time, labels)
  if (lexis) {
    labels$u <- labels[[if (is.null(time$t_out)) "t_in" else "t_out"]]
  }
  codes <- status_codes(event)
  event <- decode_status(event, labels[["event"]], NULL, codes)
  records <- new_records(time$s_out, event, u = u, entry = time$s_in)
  cleaned <- clean_records(records, labels, incomplete_rows(covariates))
  scales <- lapply(c(if (!is.null(u)) c(u = "u"), s = "s_out"), function(name) {
    if (!is.null(named[[name]])) as.name(named[[name]])
  })
  new_followup(
    records = cleaned$records,
    clocks = new_clocks(
      scales = scales,
      plane = if (lexis) "t",
      unit = unit,
      stamp = unit,
      labels = column_labels(data, c(unlist(named), names(covariates)))
    ),
    sample = new_sample(
      records = length(cleaned$records$exit),
      omitted = cleaned$omitted,
      count = length(event),
      kept = cleaned$kept,
      last_t = cleaned$limits$t[2],
      codes = codes
    ),
    limits = cleaned$limits,
    left_out = cleaned$dropped
  )
}

warn_left_out <- function(followup) {
  warn_omitted(followup$sample$omitted, followup$left_out)
}

# `u`, given as such or through `t`. Both clocks run at the same speed, so all
# ways of giving it must agree.
origin_gap <- function(time, labels) {
  gaps <- Filter(
    length,
    list(
      u = time$u,
      t_out = if (!is.null(time$t_out)) time$t_out - time$s_out,
      t_in = if (!is.null(time$t_in)) time$t_in - (time$s_in %||% 0)
    )
  )
  for (name in names(gaps)[-1]) {
    slack <- 1e-6 * (abs(gaps[[1]]) + abs(time$s_out))
    odd <- which(abs(gaps[[name]] - gaps[[1]]) > slack)
    if (length(odd) > 0) {
      abort(
        labels[[name]],
        " does not agree with ",
        labels[[names(gaps)[1]]],
        " ",
        in_rows(odd),
        ". At entry and at exit, t must equal u + s."
      )
    }
  }
  if (length(gaps) > 0) gaps[[1]]
}

# `covs` as a named list of columns.
read_covs <- function(covs, data) {
  if (is.character(covs) && !is.null(data) && !is.matrix(covs)) {
    covs <- stats::setNames(nm = unique(check_names(covs, "covs")))
    return(lapply(covs, get_column, data = data, name = "covs"))
  }
  if (!is.data.frame(covs) && !is.matrix(covs)) {
    refuse(covs, "covs", "a data frame, or names of columns in `data`")
  }
  as.list(as.data.frame(covs))
}
