# The kinds of data that lexishaz() reads. A Lexis object and a table in a
# database are rewritten as one of the other two: records, or cells.

# As read_formula(). `reading` also holds the `states` of a Lexis object, and
# `request` the bins that a database should make.
read_source <- function(formula, data, given, reading, request, caller) {
  given <- lapply(given, function(x) if (is_string(x)) as.name(x) else x)
  formula <- check_formula(formula, caller, one_sided = inherits(data, "Lexis"))
  if (length(formula) == 2) {
    source <- from_lexis(formula, data, given, reading$states, caller)
    reading$at_start <- source$at_start
    read <- read_formula(
      source$formula,
      source$data,
      source$given,
      reading,
      caller
    )
    read$sample$times <- source$shown$times
    read$sample$columns$entry <- source$shown$entry
    read$covariates$formula[[2]] <- NULL
    return(read)
  }
  warn_ignored(
    reading$states,
    "unless `data` is a `Lexis` object and the formula has no response"
  )
  if (is_table_formula(formula)) {
    data <- if (is_remote(data)) {
      abort("To fit a table of counts, `collect()` it first.")
    } else {
      data
    }
    return(read_table_source(formula, data, given, reading, caller))
  }
  if (!is.null(given$s %||% given$t)) {
    abort(
      "`s` and `t` are for tables and `Lexis` objects. Here the response ",
      "gives `s`, and `u` the other scale."
    )
  }
  if (is_remote(data)) {
    return(read_remote(formula, data, given, reading, request, caller))
  }
  warn_if_staying(formula, data)
  read_formula(formula, data, given, reading, caller)
}

read_table_source <- function(formula, data, given, reading, caller) {
  t <- given$t
  if (!is.null(t) && (!is.null(given$u) || call_name(t) == "cbind")) {
    abort("A table has either `u`, or one `t`.")
  }
  ends <- if (call_name(given$s) == "cbind") unname(as.list(given$s)[-1])
  if (!is.null(ends)) {
    edges <- read_edges(ends, data, list(caller, environment(formula)))
    given$s <- bquote((.(ends[[1]]) + .(ends[[2]])) / 2)
  }
  # As for a `Lexis` object, a scale in `rmap` is its reading when `s` is 0.
  for (scale in Filter(is.name, list(given$s, t))) {
    reading$at_start[[as.character(scale)]] <- call("-", scale, given$s)
  }
  given[c("u", "t")] <- list(t %||% given$u, NULL)
  reading$rounding <- "exact"
  read <- read_formula(formula, data, given, reading, caller)
  read$sample[c("last_t", "is_table")] <- list(NULL, TRUE)
  if (!is.null(ends)) {
    read$edges <- edges
    read$sample$s_title <- ends[[1]]
  }
  if (!is.null(t)) {
    read$sample$plane <- "t"
    read$sample$times[c("u", "t")] <- list(call("-", t, given$s), t)
  }
  read
}

read_remote <- function(formula, data, given, reading, request, caller) {
  asked <- c(
    given[c("id", "cluster", "expected")],
    reading["ratetable"],
    list(
      robust = if (
        isTRUE(reading$robust) || "cluster" %in% called_functions(formula[[3]])
      ) {
        TRUE
      }
    ),
    list(rounding = if (!reading$rounding %in% c("auto", "exact")) TRUE)
  )
  for (name in names(Filter(Negate(is.null), asked))) {
    abort(
      "`",
      name,
      "` with data in a database is not supported. `collect()` the data."
    )
  }
  given <- split_scales(given, list(), list(emptyenv()))
  found <- tabulate_remote(
    formula,
    data,
    given,
    request,
    reading$spacing,
    caller
  )
  response <- formula[[2]]
  formula[[2]] <- as.call(lapply(c("cbind", found$causes, "exposure"), as.name))
  axes <- lapply(
    stats::setNames(nm = names(Filter(length, found$bins$breaks))),
    as.name
  )
  read <- read_table_source(formula, found$table, axes, reading, caller)
  if (length(nested_variables(read$covariates$terms)) > 0) {
    check_by_row(read$covariates, found$table[found$plan$covariates])
  }
  if (found$sample$omitted[["missing"]] > 0) {
    apply_na_action(
      reading$na_action,
      list(exit = NA_real_, event = NA_real_),
      list()
    )
  }
  is_fractional <- has_fractions(unlist(
    found$table[found$causes],
    FALSE,
    FALSE
  ))
  if (is.null(reading$robust) && is_fractional) {
    warn_of_fractions("in a database", "`collect()` the data")
  }
  read$bins <- found$bins
  read$covariates$formula[[2]] <- response
  times <- found$plan$times
  times <- c(list(u = times$u), pick_fields(times, "v"), list(s = times$exit))
  read$sample[c(names(found$sample), "times", "is_table", "count")] <- c(
    found$sample,
    list(times, FALSE, NULL)
  )
  if (found$bins$spacing[["s"]] == "equal") {
    warn_if_crowded(found$table, found$causes)
  } else if (!is.null(found$bins$rounding) && reading$rounding == "auto") {
    warn(
      "The event times look rounded to units of ",
      format(found$bins$rounding, digits = 4),
      ", but in a database they are fitted as exact, which misplaces early ",
      "events. ",
      "`count()` the distinct records, `collect()` them and give the counts ",
      "as `weights`; ",
      "or set `rounding = \"exact\"`.",
      class = "lexishaz_misfit"
    )
  }
  read
}

# A term like scale(x) would be computed over cells, and not over people.
check_by_row <- function(covariates, columns) {
  terms <- covariates$terms
  attr(terms, "predvars") <- NULL
  columns <- unique(columns)
  rows <- seq_len(nrow(columns))
  values <- lapply(list(NULL, 1, length(rows)), function(row) {
    more <- columns[c(rows, rep(row, 3 * length(rows))), , drop = FALSE]
    frame <- tryCatch(
      evaluate_terms(terms, as.list(more), NULL, formula_env(covariates)),
      lexishaz_error = function(e) list()
    )
    lapply(frame, function(x) as.vector(take_rows(x, rows)))
  })
  for (name in names(values[[1]])) {
    own <- lapply(values, `[[`, name)
    if (!isTRUE(all.equal(own[2:3], own[c(1, 1)]))) {
      abort(
        "The term ",
        as_code(name),
        " depends on the whole sample, which stays in the ",
        "database. Write its centre or its knots as numbers."
      )
    }
  }
}

# A fit of sums cannot look inside their bins.
warn_if_crowded <- function(table, causes) {
  events <- rowSums(table[causes])
  share <- sum(events[table$s == min(table$s)]) / sum(events)
  if (share > 0.25) {
    warn(
      round(100 * share),
      "% of the events fall in the first bin of `s`, so an early ",
      "peak would be misjudged. Use `spacing = \"auto\"` without `ds`, or a ",
      "smaller `ds`.",
      class = "lexishaz_misfit"
    )
  }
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
  formula <- check_formula(formula, parent.frame())
  given <- list(
    u = substitute(u),
    weights = substitute(weights),
    subset = substitute(subset),
    entry = substitute(entry)
  )
  given <- lapply(given, function(x) if (is_string(x)) as.name(x) else x)
  given <- split_scales(
    given,
    if (is.data.frame(data)) data,
    list(parent.frame())
  )
  request <- list(ds = ds, du = du)
  if (is_remote(data)) {
    return(
      tabulate_remote(
        formula,
        data,
        given,
        request,
        spacing = NULL,
        parent.frame()
      )$table
    )
  }
  tabulate_frame(
    formula,
    check_data_frame(data, "data"),
    given,
    request,
    parent.frame()
  )$table
}
