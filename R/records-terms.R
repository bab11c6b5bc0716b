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
  common = "Only the transitions of `multistate()` can share effects.",
  ridge = "Penalised linear effects are not available."
)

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

# The right side of a formula for all `count` rows: its `frame`, its `coding` so
# far, and the `special` terms, which are in neither.
read_terms <- function(source, count, clocks) {
  formula <- source$formula
  side <- length(formula)
  data <- as_at_start(source$columns, all.vars(formula[[side]]), clocks)
  sides <- split_specials(formula[[side]])
  formula[[side]] <- sides$plain %||% 1
  keys <- c("u", "v", "s", "t", "weights", "entry", "expected")
  taken <- unlist(lapply(c(source$given[keys], sides$special), all.vars))
  # terms() stumbles over `. - u` unless the dot holds `u`.
  taken <- setdiff(taken, all.vars(formula[[side]]))
  others <- lapply(data[!names(data) %in% taken], function(column) 0)
  whole <- evaluating(
    "`formula`",
    stats::terms(bare_offsets(formula), data = list2DF(others))
  )
  terms <- stats::delete.response(whole)
  check_terms(terms)
  attr(terms, "intercept") <- 1L
  env <- environment(formula)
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
  terms <- with_constants(attr(frame, "terms"), frame, data, units, env)
  environment(terms) <- NULL
  written <- as.call(as.list(stats::formula(whole)))
  for (term in sides$special) {
    is_first <- identical(written[[side]], 1)
    written[[side]] <- if (is_first) term else call("+", written[[side]], term)
  }
  coding <- new_coding(
    formula = written,
    terms = terms,
    constants = formula_constants(
      as.list(attr(terms, "variables"))[-1],
      data,
      env,
      count
    ),
    units = units,
    splines = Filter(length, lapply(frame, attr, "spline")),
    factors = Filter(length, covariate_levels(data[nested_variables(terms)])),
    unstable = unstable_terms(terms, frame, data, units, env)
  )
  list(frame = as.list(frame), coding = coding, special = sides$special)
}

formula_variables <- function(coding) {
  setdiff(all.vars(coding$terms), names(coding$constants))
}

formula_env <- function(coding, parent = globalenv()) {
  list2env(coding$constants, parent = parent)
}

# Whether some covariate moves with `u` or `v`.
follows_scales <- function(coding, clocks) {
  any(lateral_columns(clocks) %in% formula_variables(coding))
}

# Such covariates have no one baseline, so plots take this row: first levels,
# and numbers at zero, or at their median if the data exclude that.
typical_row <- function(coding, columns, kept, clocks) {
  if (!follows_scales(coding, clocks)) {
    return(NULL)
  }
  typical <- function(x) {
    x <- take_rows(x, kept)
    if (is.numeric(x) && prod(sign(range(x, na.rm = TRUE))) <= 0) {
      return(0)
    }
    x <- sort(x)
    if (is.factor(x) || is.character(x) || is.logical(x)) {
      x[1]
    } else {
      x[ceiling(length(x) / 2)]
    }
  }
  names <- setdiff(formula_variables(coding), lateral_columns(clocks))
  list2DF(lapply(pick_fields(columns, names), typical), nrow = 1)
}

# The variables inside calls, which may depend on the order of their levels.
nested_variables <- function(terms) {
  calls <- Filter(is.call, as.list(attr(terms, "variables"))[-1])
  unique(unlist(lapply(calls, all.vars)))
}

# Terms like I(x - mean(x)) keep their constants, as R's own scale() does.
with_constants <- function(terms, frame, data, units, env) {
  at <- 1 + match(unstable_terms(terms, frame, data, units, env), names(frame))
  if (length(at) == 0) {
    return(terms)
  }
  ours <- list2env(list(ps = ps, tv = tv, offset = stats::offset), parent = env)
  attr(terms, "predvars")[at] <- lapply(
    attr(terms, "predvars")[at],
    with_values,
    data,
    ours,
    nrow(frame)
  )
  terms
}

# Terms like rank(x), whose value in a row depends on the other rows.
unstable_terms <- function(terms, frame, data, units, env) {
  if (length(nested_variables(terms)) == 0) {
    return(NULL)
  }
  rows <- spread_rows(nrow(frame), 3)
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
          is_same_value(alone[[name]], take_rows(frame[[name]], row))
      },
      NA
    )
    names(alone)[!same]
  })))
}

evaluate_terms <- function(terms, data, units, env) {
  for (name in names(Filter(is_difftime, data))) {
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
