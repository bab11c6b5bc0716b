# Terms that are no covariates: strata(), cluster() and (1 | g). Each gives its
# records a number, from 1.

special_kinds <- c(strata = "stratum", cluster = "cluster", "|" = "group")

special_kind <- function(expr) {
  while (call_name(expr) == "(") {
    expr <- expr[[2]]
  }
  unname(special_kinds[call_name(expr)])
}

# The right side of a formula as its `plain` part, which may be NULL, and a list
# of the `special` terms.
split_specials <- function(rhs) {
  if (!is.na(special_kind(rhs))) {
    return(list(special = list(rhs)))
  }
  if (!call_name(rhs) %in% c("+", "-") || length(rhs) != 3) {
    return(list(plain = rhs))
  }
  left <- split_specials(rhs[[2]])
  right <- if (call_name(rhs) == "+") {
    split_specials(rhs[[3]])
  } else {
    list(plain = rhs[[3]])
  }
  plain <- if (is.null(right$plain)) {
    left$plain
  } else {
    call(call_name(rhs), left$plain %||% 1, right$plain)
  }
  list(plain = plain, special = c(left$special, right$special))
}

# For each kind of term, its `label` and its `variables`. `cluster` is the
# argument of that name.
read_specials <- function(terms, cluster) {
  terms <- c(terms, if (!is.null(cluster)) call("cluster", cluster))
  kinds <- vapply(terms, special_kind, "")
  lapply(split(as.list(terms), kinds), function(terms) {
    labels <- vapply(terms, deparse1, "")
    if (length(terms) > 1 && special_kind(terms[[1]]) != "stratum") {
      abort(as_code(labels), " together are not supported. Choose one.")
    }
    list(
      label = paste(labels, collapse = " + "),
      variables = do.call(c, lapply(terms, special_variables))
    )
  })
}

special_variables <- function(term) {
  label <- as_code(deparse1(term))
  while (call_name(term) == "(") {
    term <- term[[2]]
  }
  arguments <- as.list(term)[-1]
  if (call_name(term) == "|") {
    if (
      !identical(term[[2]], 1) || call_name(term[[3]]) %in% c("/", "+", "*")
    ) {
      abort(
        "The term ",
        label,
        " is not supported: the one random effect is `(1 | g)`. ",
        "For \"or\", use `I(a | b)`."
      )
    }
    return(as.list(if (call_name(term[[3]]) == ":") term[[3]] else term[-2])[
      -1
    ])
  }
  if (length(arguments) == 0 || any(nzchar(names(arguments)))) {
    abort("In ", label, ", give one variable or more, and no options.")
  }
  arguments
}

special_values <- function(special, data, env) {
  values <- lapply(special$variables, function(expr) {
    x <- evaluating(as_code(special$label), eval(expr, data, env), data)
    if (!is.atomic(x) || NCOL(x) != 1) {
      refuse(x, special$label, "made of vectors")
    }
    if (inherits(x, "haven_labelled")) unlabel(x) else as_identifier(x)
  })
  stats::setNames(values, vapply(special$variables, deparse1, ""))
}

# A number for each combination of values, in their order; NA if one is missing.
number_combinations <- function(values) {
  is_compact <- function(x) !anyNA(x) && min(x) > 0 && max(x) <= length(x)
  rank <- function(x) {
    if (is.factor(x) || (is.integer(x) && !is.object(x) && is_compact(x))) {
      as.double(x)
    } else {
      as.double(match(x, sort(unique(x), method = "radix")))
    }
  }
  Reduce(
    function(slow, fast) rank((slow - 1) * max(fast, 1, na.rm = TRUE) + fast),
    lapply(unname(values), rank)
  )
}

# What tells the combinations apart, whatever the types of the values.
combination_keys <- function(values) {
  as_text <- function(x) {
    if (is.double(x) && !is.object(x)) sprintf("%.15g", x) else as.character(x)
  }
  keys <- do.call(paste, c(lapply(unname(values), as_text), sep = ", "))
  replace(keys, incomplete_rows(values), NA)
}

# Renumbers the records that are left, and adds the `keys` and the `levels` of
# each special. `kept` holds their rows among all.
learn_specials <- function(grouping, records, kept) {
  specials <- grouping$specials
  for (kind in names(specials)) {
    is_used <- tabulate(records[[kind]]) > 0
    if (sum(is_used) < 2) {
      abort(as_code(specials[[kind]]$label), " has only one level. Remove it.")
    }
    records[[kind]] <- as.double(cumsum(is_used))[records[[kind]]]
    if (kind == "cluster") {
      next
    }
    first <- match(seq_len(sum(is_used)), records[[kind]])
    examples <- lapply(grouping$values[[kind]], `[`, kept[first] %||% first)
    named <- Map(
      function(x, name) {
        is_plain <- kind == "group" || is.factor(x) || is.character(x)
        paste0(if (!is_plain) paste(name, "= "), combination_keys(list(x)))
      },
      examples,
      names(examples)
    )
    specials[[kind]]$keys <- combination_keys(examples)
    specials[[kind]]$levels <- combination_keys(named)
  }
  list(specials = if (length(specials) > 0) specials, records = records)
}

special_names <- function(special) unlist(lapply(special$variables, all.vars))

has_special <- function(special, newdata) {
  !is.null(special) &&
    all(special_names(special) %in% c(names(newdata), names(special$constants)))
}

# The number that the fit gave each row of new data.
match_special <- function(special, newdata) {
  if (!has_special(special, newdata)) {
    absent <- setdiff(special_names(special), names(newdata))
    abort("`newdata` lacks ", as_code(absent), ", which the model uses.")
  }
  refuse_unstable(special$variables)
  env <- list2env(as.list(special$constants), parent = globalenv())
  keys <- combination_keys(special_values(special, newdata, env))
  as.double(match_levels(keys, special$keys, special$label))
}
