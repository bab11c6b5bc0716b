#' Methods for binned data
#'
#' `+` adds pooled data on the same grid; `print()` and `summary()` describe
#' them.
#'
#' @param x,object,e1,e2 Results of [prepare_data()].
#' @param ... Not used.
#' @return `+` gives binned data. `print()` returns `x`, and `summary()` a data
#'   frame with one row per axis.
#' @examples
#' binned <- prepare_data(
#'   reccolon2ts,
#'   u = "timer", s_out = "timesr", events = "status", ds = 30
#' )
#' summary(binned)
#' @name binned-data
#' @export
print.lexishaz_data <- function(x, ...) {
  check_dots(...)
  tables <- attr(x$bindata, "people")$pooled %||% x$bindata[1:2][2:1]
  account <- account_of(x)
  counts <- describe_counts(
    account$sample,
    account$clocks,
    sum(tables[[1]]),
    sum(tables[[2]])
  )
  cat(
    if (is.null(attr(x$bindata, "people"))) "Pooled" else "Individual",
    " data binned over ",
    enumerate(axes_of(x$bins)),
    "\n",
    paste0(counts, "\n"),
    "\n",
    sep = ""
  )
  print(summary(x), row.names = FALSE)
  if (!is.null(x$bindata$Z)) {
    cat("Covariates:", colnames(x$bindata$Z), fill = TRUE)
  }
  invisible(x)
}

#' @rdname binned-data
#' @export
summary.lexishaz_data <- function(object, ...) {
  check_dots(...)
  axes <- axes_of(object$bins)
  describe_breaks(stats::setNames(object$bins[paste0("bins_", axes)], axes))
}

#' @rdname binned-data
#' @export
`+.lexishaz_data` <- function(e1, e2) {
  is_pooled <- function(x) {
    inherits(x, "data2ts") &&
      !inherits(x$bindata, "lexishaz_bindata") &&
      length(x$bindata) == 2
  }
  if (missing(e2) || !is_pooled(e1) || !is_pooled(e2)) {
    abort("Only pooled results of prepare_data() can be added.")
  }
  if (!isTRUE(all.equal(e1$bins, e2$bins, tolerance = 1e-12))) {
    abort(
      "The pieces have different bins. Give each the same `min_u`, `max_u`, ",
      "`min_s`, `max_s`, `du` and `ds`, with limits that cover all the data."
    )
  }
  first <- account_of(e1)$sample
  second <- account_of(e2)$sample
  clocks <- account_of(e1)$clocks
  units <- unique(c(clocks$unit, account_of(e2)$clocks$unit))
  if (length(units) > 1) {
    abort("The pieces are in ", enumerate(units), ". Bin them in one unit.")
  }
  sample <- new_sample(
    records = if (length(c(first$records, second$records)) == 2) {
      first$records + second$records
    },
    omitted = first$omitted + second$omitted,
    last_t = if (!is.null(first$last_t)) max(first$last_t, second$last_t),
    codes = pooled_codes(first$codes, second$codes)
  )
  e1$bindata <- Map(`+`, e1$bindata, e2$bindata)
  structure(e1, clocks = clocks, sample = sample)
}

# A piece whose status is always 1 was read as all events, which is wrong if the
# others show that 2 marks an event.
pooled_codes <- function(first, second) {
  if (is.null(first) || is.null(second)) {
    return(first %||% second)
  }
  if (first[3] != second[3] && !any(first[1], second[1])) {
    abort(
      "One piece has the status 1/2, and another only 1, which was read as ",
      "events. Bin each piece with a logical status, as in `status == 2`."
    )
  }
  first | second
}

#' @export
plot.lexishaz_data <- function(x, ...) {
  abort("Binned data have no plot. Fit them first, or see `plot_lifelines()`.")
}

# `R` and `Y` of individual data are stored as NULL, and built on demand.

#' @export
`[[.lexishaz_bindata` <- function(x, i, ...) {
  value <- .subset2(x, i)
  key <- if (is.numeric(i)) names(x)[i[1]] else i[1]
  if (is.null(value) && key %in% c("R", "Y")) {
    people <- attr(x, "people")
    value <- person_tables(people$records, people$breaks, key == "Y")
  }
  value
}

#' @export
`$.lexishaz_bindata` <- function(x, name) x[[name]]

#' @export
`[.lexishaz_bindata` <- function(x, i, ...) {
  keys <- stats::setNames(nm = names(x))[i]
  lapply(keys, function(key) x[[key]])
}

#' @export
as.list.lexishaz_bindata <- function(x, ...) x[names(x)]

#' @export
with.lexishaz_bindata <- function(data, expr, ...) {
  expr <- substitute(expr)
  eval(expr, data[intersect(names(data), all.vars(expr))], parent.frame())
}

#' @export
print.lexishaz_bindata <- function(x, ...) {
  utils::str(x)
  invisible(x)
}

#' @importFrom utils str
#' @export
str.lexishaz_bindata <- function(object, ...) {
  shown <- .subset(object, names(object))
  shown[vapply(shown, is.null, NA)] <- "(an array, built when you read it)"
  utils::str(shown, ...)
}
