# The right side of a formula: its checks, and its values.

unsupported_terms <- c(
  strata = "It must stand alone. For an effect in each stratum, add `g:x`.",
  cluster = "`cluster()` must be a term of its own.",
  frailty = "For a normal frailty, use `(1 | g)`.",
  frailty.gamma = "For a normal frailty, use `(1 | g)`.",
  frailty.gaussian = "For a normal frailty, use `(1 | g)`.",
  frailty.t = "For a normal frailty, use `(1 | g)`.",
  "|" = "`(1 | g)` must be a term of its own. For \"or\", use `I(a | b)`.",
  tt = "Use `tv()` for an effect that changes with time.",
  pspline = "Use `ps()`.",
  s = "Use `ps()`.",
  te = "Use `ps()`.",
  ti = "Use `ps()`.",
  t2 = "Use `ps()`.",
  ridge = "Penalised linear effects are not available."
)

# The names of all functions that an expression calls.
called_functions <- function(expr) {
  if (is.call(expr)) {
    c(call_name(expr), unlist(lapply(as.list(expr)[-1], called_functions)))
  }
}

check_terms <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  for (i in seq_along(variables)) {
    calls <- called_functions(variables[[i]])
    label <- as_code(deparse1(variables[[i]]))
    for (name in intersect(
      c(calls[1], setdiff(calls, "|")),
      names(unsupported_terms)
    )) {
      abort(
        "The term ",
        label,
        " is not supported. ",
        unsupported_terms[[name]]
      )
    }
    if (
      any(calls[-1] %in% c("ps", "tv", "offset")) ||
        (any(calls[1] %in% c("ps", "tv")) && in_interaction(terms, i))
    ) {
      abort(
        label,
        ": `ps()`, `tv()` and `offset()` must be terms of their ",
        "own, outside other functions and interactions."
      )
    }
  }
}

in_interaction <- function(terms, variable) {
  factors <- attr(terms, "factors")
  length(factors) > 0 && any(attr(terms, "order")[factors[variable, ] > 0] > 1)
}

# terms() knows an offset only by its bare name.
bare_offsets <- function(expr) {
  if (call_name(expr) == "offset") {
    expr[[1]] <- quote(offset)
  } else if (call_name(expr) %in% c("+", "-", "(", "~")) {
    expr[-1] <- lapply(as.list(expr)[-1], bare_offsets)
  }
  expr
}

# Evaluates the right side of a formula for all `count` rows.
# The `special` terms have been taken off it.
read_terms <- function(formula, special, data, given, count) {
  taken <- unlist(lapply(
    c(given[c("u", "v", "s", "weights", "entry", "expected")], special),
    all.vars
  ))
  # terms() stumbles over `. - u` unless the dot holds `u`.
  taken <- setdiff(taken, all.vars(formula[[3]]))
  others <- lapply(data[!names(data) %in% taken], function(column) 0)
  whole <- evaluating(
    "`formula`",
    stats::terms(bare_offsets(formula), data = list2DF(others))
  )
  terms <- stats::delete.response(whole)
  check_terms(terms)
  attr(terms, "intercept") <- 1L
  env <- environment(formula)
  constants <- formula_constants(attr(terms, "variables"), data, env, count)
  units <- covariate_units(data)
  frame <- evaluate_terms(terms, data, units, env)
  for (name in names(frame)[vapply(frame, NROW, 0) != count]) {
    abort(
      as_code(name),
      " has length ",
      NROW(frame[[name]]),
      ", but the ",
      "response has length ",
      count,
      ". Give one value per record."
    )
  }
  terms <- attr(frame, "terms")
  environment(terms) <- NULL
  written <- as.call(as.list(stats::formula(whole)))
  for (term in special) {
    written[[3]] <- if (identical(written[[3]], 1)) {
      term
    } else {
      call("+", written[[3]], term)
    }
  }
  list(
    frame = as.list(frame),
    terms = terms,
    constants = constants,
    units = units,
    formula = written,
    factors = Filter(length, covariate_levels(data[nested_variables(terms)])),
    unstable = unstable_terms(terms, frame, data, units, env)
  )
}

# The variables inside calls, which may depend on the order of their levels.
nested_variables <- function(terms) {
  calls <- Filter(is.call, as.list(attr(terms, "variables"))[-1])
  unique(unlist(lapply(calls, all.vars)))
}

# Terms like I(x - mean(x)), whose value in a row depends on the other rows.
unstable_terms <- function(terms, frame, data, units, env) {
  if (length(nested_variables(terms)) == 0) {
    return(NULL)
  }
  plain <- function(x) if (is.factor(x)) as.character(x) else c(unclass(x))
  rows <- unique(round(seq(1, nrow(frame), length.out = 3)))
  unique(unlist(lapply(rows, function(row) {
    alone <- tryCatch(
      suppressWarnings(evaluate_terms(
        terms,
        lapply(data, take_rows, row),
        units,
        env
      )),
      error = function(e) list()
    )
    same <- vapply(
      names(alone),
      function(name) {
        NROW(alone[[name]]) != 1 ||
          isTRUE(all.equal(
            plain(alone[[name]]),
            plain(take_rows(frame[[name]], row)),
            check.attributes = FALSE
          ))
      },
      NA
    )
    names(alone)[!same]
  })))
}

evaluate_terms <- function(terms, data, units, env) {
  for (name in names(Filter(function(x) inherits(x, "difftime"), data))) {
    data[[name]] <- as_time(data[[name]], name, units[[name]])
  }
  ours <- list(
    ps = ps,
    tv = tv,
    offset = stats::offset,
    strata = survival::strata,
    cluster = identity,
    "|" = function(a, b) if (identical(substitute(a), 1)) b else a | b
  )
  environment(terms) <- list2env(ours, parent = env)
  evaluating(
    "the terms of `formula`",
    stats::model.frame(terms, data, na.action = stats::na.pass),
    data
  )
}

# What the terms need besides data: a cut-off, knots, a function. A fit keeps
# these in place of the formula's environment, which can hold anything.
formula_constants <- function(variables, data, env, count) {
  find <- function(names, mode) {
    lapply(stats::setNames(nm = names), get0, envir = env, mode = mode)
  }
  values <- find(setdiff(all.vars(variables), names(data)), "any")
  functions <- setdiff(called_functions(variables), c("", "ps", "tv", "offset"))
  functions <- functions[!vapply(functions, exists, NA, envir = baseenv())]
  c(
    Filter(function(x) !is.null(x) && NROW(x) != count, values),
    Filter(is.function, find(functions, "function"))
  )
}
