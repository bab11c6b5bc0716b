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
# each special. `kept` holds their rows among the `values`.
learn_specials <- function(specials, values, records, kept) {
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
    examples <- lapply(
      values[[kind]],
      `[`,
      if (is.null(kept)) first else kept[first]
    )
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
  list(specials = specials, records = records)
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
  env <- list2env(as.list(special$constants), parent = globalenv())
  keys <- combination_keys(special_values(special, newdata, env))
  as.double(match_levels(keys, special$keys, special$label))
}

has_fractions <- function(x) any(abs(x - round(x)) > 1e-8, na.rm = TRUE)

# Weights that are not whole count no people, so they make errors robust, as in
# coxph(). NULL leaves the choice to the clusters.
weights_need_robust <- function(specials, records, rows, id) {
  is_fractional <- !is.null(records$weight) &&
    has_fractions(take_rows(records$weight, rows))
  if (!is_fractional || !is.null(specials$cluster)) {
    return(NULL)
  }
  if (!is.null(specials$group %||% records$exposure)) {
    warn_of_fractions(
      if (is.null(specials$group)) "in a table" else "beside a frailty",
      if (is.null(specials$group)) "Set `robust = TRUE`" else "Use `cluster()`"
    )
    return(NULL)
  }
  inform(
    "`weights` are not whole numbers, so they are taken as sampling weights, ",
    "and errors are robust. If they count people, set `robust = FALSE`.",
    if (!is.null(records$entry) && is.null(id)) {
      " Each row counts as a person: if some have several rows, give `id`."
    }
  )
  TRUE
}

warn_of_fractions <- function(where, remedy) {
  warn(
    "`weights` are not whole numbers, but ",
    where,
    " they count people. If they are sampling weights, the errors are wrong. ",
    remedy,
    " for those, or set `robust = FALSE`."
  )
}

# Whether errors are robust, which makes weights sampling weights.
read_robust <- function(robust, specials) {
  has_clusters <- !is.null(specials$cluster)
  robust <- check_flag(robust %||% has_clusters, "robust")
  if (has_clusters && !robust) {
    abort("Clusters are for robust errors. Remove them, or `robust = FALSE`.")
  }
  if (robust && !is.null(specials$group)) {
    abort(
      "A frailty, ",
      as_code(specials$group$label),
      ", with robust errors is not supported. Choose one way to allow for ",
      "dependence."
    )
  }
  robust
}

# The factor that makes sampling weights count as much as they know: their
# events then have the variance of a Poisson count.
sampling_scale <- function(records, incomplete) {
  events <- replace(event_indicator(records), incomplete, 0)
  weights <- records$weight[which(events > 0)]
  largest <- max(weights, 0)
  scale <- sum(weights / largest) / sum((weights / largest)^2) / largest
  if (is.finite(scale)) scale else 1
}

# Across `u`, those who have no event add noise too: a heavy weight on one life
# line looks like a dip in the hazard. This scales the weights further, until
# the residuals of life lines have the variance that the likelihood gives them.
with_line_scale <- function(read) {
  records <- read$records
  if (is.null(read$weight_scale) || is.null(records$u)) {
    return(read)
  }
  weight <- records$weight
  expected <- engine(
    "crude_events",
    list(records = records, range = read$limits$s)
  )
  weighted <- weight * event_indicator(records) - expected
  line <- number_combinations(list(records$cluster, records$u))
  sums <- rowsum(cbind(weighted / weight, weighted), line, reorder = FALSE)
  scale <- sum(sums[, 1] * sums[, 2]) / sum(sums[, 2]^2)
  if (isTRUE(scale > 0 && scale < 1)) {
    read$records$weight <- scale * weight
    read$weight_scale <- scale * read$weight_scale
  }
  read
}
