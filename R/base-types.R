# Declared types: lists with fixed fields, which are checked once and then never
# changed.

# The constructor of a type. Each argument is the test of a field, or is made by
# optional(). Given an object first, the constructor makes a changed copy.
new_type <- function(...) {
  tests <- list(...)
  function(.from = list(), ...) {
    given <- list(...)
    fields <- Map(
      function(test, name) {
        value <- if (name %in% names(given)) given[[name]] else .from[[name]]
        value %||% attr(test, "default")
      },
      tests,
      names(tests)
    )
    is_sound <- mapply(function(test, x) isTRUE(test(x)), tests, fields)
    bad <- c(names(tests)[!is_sound], setdiff(names(given), names(tests)))
    if (length(bad) > 0) {
      abort_internal("The field ", as_code(bad), " is malformed")
    }
    structure(fields, class = "lexishaz_type")
  }
}

# A field that may be left out. It is then there, with its `default`.
optional <- function(test = function(x) TRUE, default = NULL) {
  structure(function(x) is.null(x) || test(x), default = default)
}

is_typed <- function(x) inherits(x, "lexishaz_type")

# nolint start: object_name_linter. R names these methods.

#' @export
`[<-.lexishaz_type` <- function(x, ..., value) {
  abort_internal("An internal part of a fit cannot be changed")
}

#' @export
`[[<-.lexishaz_type` <- `[<-.lexishaz_type`

#' @export
`$<-.lexishaz_type` <- function(x, name, value) replace(x, name, value)

# nolint end
