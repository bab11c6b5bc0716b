# Each kind of data has one reader.

# A database makes its own bins, as `request` and `spacing` ask.
read_data <- function(source, request, spacing) {
  formula <- source$formula
  if (length(formula) == 2) {
    response <- without_slivers(read_lexis(source), source$data$lex.id)
    return(read_followup(response, source))
  }
  is_local <- !is_table_formula(formula) && !is_remote(source$data)
  refuse_unused(
    list(from = source$from, to = if (!is_local) source$to),
    "unless `data` is a `Lexis` object and the formula has no response"
  )
  if (is_table_formula(formula)) {
    if (is_remote(source$data)) {
      abort("To fit a table of counts, `collect()` it first.")
    }
    return(read_followup(read_table(source, request$min_s), source))
  }
  if (!is.null(source$given$s %||% source$given$t)) {
    abort(
      "`s` and `t` are for `Lexis` objects, and for tables, whose formula is ",
      "`cbind(events, exposure) ~ ...` without an offset of the exposure. A ",
      "`Surv()` response gives `s` itself, and `u` the other scale."
    )
  }
  if (is_remote(source$data)) {
    if (source$relative) {
      abort("`relative = TRUE` needs the records. `collect()` them first.")
    }
    return(read_database(source, request, spacing))
  }
  warn_if_staying(formula, source$data)
  response <- without_slivers(read_spells(source), source$data[["lex.id"]])
  warn_if_restarting(response, source$data)
  if (is.null(response$cause)) {
    refuse_unused(
      source["to"],
      "unless the status is a factor, or `data` a `Lexis` object"
    )
    return(read_followup(response, source))
  }
  read_followup(
    response,
    source,
    if_given(source$to, check_choice, "to", levels(response$cause)[-1])
  )
}

#' Tabulate follow-up by time scales and covariates
#'
#' Sums events and exposure in equal bins, for each combination of covariates.
#' Sites can do this apart, `rbind()` their tables, and fit them with
#' `lexishaz(cbind(events, exposure) ~ ..., s = s, u = u)`.
#'
#' Breaks are multiples of the widths, so tables with the same widths line up.
#' An exit on a break ends the bin before it. A table of few people can still
#' identify them: check its small cells before it leaves a site.
#'
#' @param formula Formula with a right-censored [survival::Surv()] response. Its
#'   right side names the covariates, none with over 50 numeric values.
#' @param data Data frame, or a lazy dbplyr table; see [lexishaz-registries].
#' @param ds,du Positive numbers: the widths of the bins. `NULL` for `du` copies
#'   `ds`.
#' @inheritParams lexishaz
#' @return A data frame with a row for each cell that has exposure: the
#'   covariates, the middles `u` and `s`, `events` and `exposure`. With
#'   competing risks, each cause has a column in place of `events`.
#' @examples
#' tables <- lapply(split(reccolon2ts, reccolon2ts$id %% 2), function(site) {
#'   tabulate_followup(Surv(timesr, status) ~ sex, site, u = timer, ds = 60)
#' })
#' cells <- do.call(rbind, tables)
#' lexishaz(cbind(events, exposure) ~ sex, cells, s = s, u = u)
#' @export
tabulate_followup <- function(
  formula,
  data,
  u = NULL,
  ds,
  du = NULL,
  weights = NULL,
  subset = NULL,
  entry = NULL
) {
  check_present(missing(formula), "formula")
  check_present(missing(data), "data")
  check_present(missing(ds) || is.null(ds), "ds")
  keys <- as_names(c("u", "weights", "subset", "entry"))
  source <- read_source(
    formula,
    data,
    lapply(keys, unevaluated, environment()),
    parent.frame()
  )
  request <- list(ds = ds, du = du)
  if (is_remote(data)) {
    remote <- open_remote(source)
    warn_remote_omitted(remote$scan$sample)
    tabulate_remote(remote, aligned_breaks(remote$scan$limits, request))$table
  } else {
    check_data_frame(data, "data")
    tabulate_frame(source, request)
  }
}
