# Evaluating the user's expressions, so that errors say where they arose.

# Errors from R's own evaluation say where they arose.
evaluating <- function(what, expr, data = NULL) {
  result <- tryCatch(expr, error = identity)
  if (inherits(result, "lexishaz_error")) {
    stop(result)
  }
  if (inherits(result, "error")) {
    columns <- attr(data, "all_columns")
    abort(
      "Cannot evaluate ",
      what,
      ": ",
      conditionMessage(result),
      if (length(columns) > 0) {
        paste0(". The columns are ", as_quoted(columns, most = 12), ".")
      }
    )
  }
  result
}

# Says which cause an error or a warning is about.
naming_cause <- function(cause, expr) {
  if (is.null(cause)) {
    return(expr)
  }
  with_prefix(paste0("For the cause ", as_quoted(cause), ": "), expr)
}

with_prefix <- function(prefix, expr) {
  named <- function(condition) {
    condition$message <- paste0(prefix, conditionMessage(condition))
    condition
  }
  withCallingHandlers(
    expr,
    lexishaz_error = function(e) stop(named(e)),
    lexishaz_warning = function(w) {
      warning(named(w))
      invokeRestart("muffleWarning")
    }
  )
}

# The name of the function that an expression calls, without its package.
call_name <- function(expr) {
  if (!is.call(expr)) {
    return("")
  }
  head <- expr[[1]]
  if (call_name(head) %in% c("::", ":::")) {
    head <- head[[3]]
  }
  if (is.name(head)) as.character(head) else ""
}

# The expression that was given as the argument `name` of a running function.
unevaluated <- function(name, frame) do.call(substitute, list(name, frame))

as_names <- function(names) lapply(stats::setNames(nm = names), as.name)

can_evaluate <- function(expr, newdata) {
  length(all.vars(expr)) > 0 && all(all.vars(expr) %in% names(newdata))
}

# What `data` lacks is looked for where the call was made, then with the
# formula.
place_of <- function(expr, data, envs) {
  found <- vapply(
    setdiff(all.vars(expr), names(data)),
    function(variable) {
      exists(variable, envs[[1]]) && !is.function(get(variable, envs[[1]]))
    },
    NA
  )
  envs[[if (length(found) == 0 || any(found)) 1 else 2]]
}

evaluate_in <- function(expr, name, data, envs) {
  env <- place_of(expr, data, envs)
  value <- evaluating(as_code(name), eval(expr, data, env), data)
  if (is.null(value) && call_name(expr) %in% c("$", "[[")) {
    abort("`", name, "` is `", deparse1(expr), "`, which does not exist.")
  }
  # A name held in a variable is a column too.
  if (is_string(value) && is.name(expr) && !deparse1(expr) %in% names(data)) {
    abort(
      "`",
      name,
      "` is the text ",
      as_quoted(value),
      ", not a column. ",
      "Write the column's name, or use `data[[",
      deparse1(expr),
      "]]`."
    )
  }
  value
}

used_columns <- function(data, formula, given) {
  used <- c(
    all.vars(formula),
    unlist(lapply(given[!names(given) %in% c("id", "cluster")], all.vars))
  )
  if ("." %in% used) {
    used <- c(
      used,
      setdiff(names(data), c(all.vars(given$id), all.vars(given$cluster)))
    )
  }
  used <- intersect(names(data), used)
  plain_columns(data, used, formula, "data")
}

# Labelled columns become plain, unless the formula asks for their labels.
plain_columns <- function(data, names, formula, where) {
  plain <- if ("as_factor" %in% all.names(formula)) identity else unlabel
  columns <- lapply(stats::setNames(nm = names), function(column) {
    plain(get_column(data, column, "formula", where))
  })
  structure(columns, all_columns = names(data))
}

# Evaluates `expr` under a seed, and puts the caller's random stream back.
with_seed <- function(seed, expr) {
  if (is.null(seed)) {
    return(expr)
  }
  most <- .Machine$integer.max
  seed <- check_whole(seed, "seed", -most, most)
  saved <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit(
    if (is.null(saved)) {
      suppressWarnings(do.call(RNGkind, as.list(kinds)))
      rm(list = ".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", saved, envir = globalenv())
    }
  )
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  expr
}

# A fit keeps no environment. So this finds the nearest frame, outside other
# packages, that sees the data of its call.
frame_of_call <- function(call, env) {
  wanted <- all.vars(
    call[["data"]] %||% call[["data2ts"]] %||% call[["data1ts"]]
  )
  sees_data <- function(frame) {
    is_there <- function(name) {
      found <- get0(name, frame)
      !is.null(found) && !is.function(found)
    }
    !isNamespace(parent.env(frame)) && all(vapply(wanted, is_there, NA))
  }
  Find(sees_data, c(env, rev(sys.frames()), globalenv()), nomatch = env)
}

# The names of all functions that an expression calls.
called_functions <- function(expr) {
  if (is.call(expr)) {
    c(call_name(expr), unlist(lapply(as.list(expr)[-1], called_functions)))
  }
}

# What the terms need besides data: a cut-off, knots, a function. A fit keeps
# these in place of the formula's environment, which can hold anything.
formula_constants <- function(exprs, data, env, count) {
  variables <- as.call(c(quote(list), exprs))
  find <- function(names, mode) {
    lapply(stats::setNames(nm = names), get0, envir = env, mode = mode)
  }
  values <- find(setdiff(all.vars(variables), names(data)), "any")
  functions <- setdiff(called_functions(variables), c("", "ps", "tv", "offset"))
  functions <- functions[!vapply(functions, exists, NA, envir = baseenv())]
  c(
    lapply(
      Filter(function(x) !is.null(x) && NROW(x) != count, values),
      function(x) if (is.atomic(x) && is.null(attributes(x))) own_copy(x) else x
    ),
    Filter(is.function, find(functions, "function"))
  )
}

# Whether a bare name stands for the column of that name among those `known`. A
# variable of the same name may hold the name of another, which is ambiguous.
is_column_meant <- function(expr, value, known) {
  name <- if (is.name(expr)) as.character(expr)
  if (!isTRUE(name %in% known) || is.null(value)) {
    return(FALSE)
  }
  if (is_string(value) && value %in% setdiff(known, name)) {
    abort(
      sprintf("`%s` is a column, and also a variable that names ", name),
      sprintf("the column `%s`. Write the one that you mean in quotes.", value)
    )
  }
  TRUE
}

# An argument that names columns: as strings, a formula, or one bare name.
name_or_value <- function(expr, value, known = NULL) {
  if (!is.name(expr)) {
    value <- tryCatch(value, error = function(e) expr)
    terms <- if (is.call(value)) setdiff(called_functions(value), c("~", "+"))
    if (length(terms) > 0) {
      abort(
        "`by` takes the names of columns. Make ",
        as_code(deparse1(expr)),
        " a column first."
      )
    }
    return(value)
  }
  value <- tryCatch(value, error = function(e) FALSE)
  is_names <- is.null(value) ||
    is.character(value) ||
    inherits(value, "formula")
  if (is_names && !is_column_meant(expr, value, known)) {
    value
  } else {
    as.character(expr)
  }
}

# As list(...), where `by` may be a bare name.
dots_with_by <- function(...) {
  exprs <- as.list(substitute(list(...)))[-1]
  for (k in seq_along(exprs)) {
    is_by <- identical(names(exprs)[k], "by")
    exprs[k] <- list(
      if (is_by) name_or_value(exprs[[k]], ...elt(k)) else ...elt(k)
    )
  }
  exprs
}

# Lets only the first of our warnings through, where the rest would repeat it.
warning_once <- function(expr) {
  has_warned <- FALSE
  withCallingHandlers(expr, lexishaz_warning = function(w) {
    if (has_warned) {
      invokeRestart("muffleWarning")
    }
    has_warned <<- TRUE
  })
}
