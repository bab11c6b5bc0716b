# Expressions that new data must repeat: `u`, `rmap`, the weights, the strata.

# An expression with all that is not a row's own value put in, as R does for
# scale(): `age - mean(age)` becomes `age - 61.3`. `data` has `count` rows. If a
# row's value still depends on the others, the result is marked as unstable.
frozen <- function(expr, data, env, count) {
  if (!is.call(expr)) {
    return(expr)
  }
  expr <- with_values(expr, data, env, count)
  columns <- pick_fields(as.list(data), all.vars(expr))
  whole <- if (can_evaluate(expr, columns)) tried(expr, columns, env)
  differs <- function(row) {
    alone <- tried(expr, lapply(columns, take_rows, row), env)
    !is.null(alone) && !is_same_value(alone, take_rows(whole, row))
  }
  if (NROW(whole) == count && any(vapply(spread_rows(count, 5), differs, NA))) {
    attr(expr, "unstable") <- TRUE
  }
  expr
}

with_values <- function(expr, data, env, count) {
  is_column <- is.name(expr) && as.character(expr) %in% names(data)
  if (any(is_column, length(all.vars(expr)) == 0)) {
    return(expr)
  }
  value <- tried(expr, data, env)
  if (is.atomic(value) && !NROW(value) %in% c(0, count)) {
    return(own_copy(if (length(value) == 1) unname(value) else value))
  }
  if (call_name(expr) %in% c("", "$", "@", "function", "~")) {
    return(expr)
  }
  arguments <- lapply(expr[-1], with_values, data, env, count)
  expr <- as.call(c(found_anywhere(expr[[1]], env), arguments))
  if (is.matrix(value)) stats::makepredictcall(value, expr) else expr
}

# The value of an expression, or NULL. A random term uses up no random numbers.
tried <- function(expr, data, env) {
  tryCatch(
    with_seed(1, suppressMessages(suppressWarnings(eval(expr, data, env)))),
    error = function(e) NULL
  )
}

# The head of a call, so that it means the same in any session.
found_anywhere <- function(head, env) {
  name <- if (is.name(head)) as.character(head)
  found <- if_given(name, get0, env, mode = "function")
  if (is.null(found) || identical(found, get0(name, baseenv()))) {
    return(head)
  }
  home <- environment(found)
  if (isNamespace(home) && name %in% getNamespaceExports(home)) {
    call("::", as.name(getNamespaceName(home)), head)
  } else {
    found
  }
}

is_same_value <- function(x, y) {
  plain <- function(x) if (is.factor(x)) as.character(x) else c(unclass(x))
  # A lone NA from ifelse() has another type than its column.
  all(is.na(x), is.na(y)) ||
    isTRUE(all.equal(plain(x), plain(y), check.attributes = FALSE))
}

is_unstable <- function(expr) is.call(expr) && isTRUE(attr(expr, "unstable"))

refuse_unstable <- function(exprs) {
  for (expr in Filter(is_unstable, exprs)) {
    abort(
      as_code(deparse1(expr)),
      " depends on the whole sample, so it would mean something else in ",
      "`newdata`. Compute it as a column of the data, and fit again."
    )
  }
}

# The value of a frozen expression in new data, or NULL if they lack a column.
value_in <- function(expr, data) {
  if (can_evaluate(expr, data)) {
    refuse_unstable(list(expr))
    evaluating(as_code(deparse1(expr)), eval(expr, data, globalenv()))
  }
}
