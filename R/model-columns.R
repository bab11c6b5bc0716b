# Covariates that come as named columns, without a formula.

coded_names <- function(name, levels) {
  if (is.null(levels)) name else paste0(name, "_", levels[-1])
}

coded_columns <- function(x, levels) {
  if (is.null(levels)) {
    return(list(as.double(x)))
  }
  lapply(seq_along(levels)[-1], function(k) as.double(as.integer(x) == k))
}

code_covariates <- function(columns) {
  wide <- names(Filter(function(x) NCOL(x) > 1, columns))
  if (length(wide) > 0) {
    abort("The covariate ", as_code(wide), " is a matrix. Split it in columns.")
  }
  levels <- covariate_levels(columns)
  labels <- unlist(Map(coded_names, names(columns), levels), use.names = FALSE)
  check_size(length(labels), "covariates", "covariate columns", "Use fewer.")
  coded <- unlist(
    unname(Map(coded_columns, columns, levels)),
    recursive = FALSE
  )
  bind_columns(coded, labels)
}

# A matrix of double vectors.
bind_columns <- function(columns, names) {
  engine(
    "bind",
    list(
      columns = columns,
      rows = length(columns[[1]]),
      dimnames = list(NULL, make.unique(names))
    )
  )
}
