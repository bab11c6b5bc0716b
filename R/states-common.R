# Effects that transitions share: the terms in common().
#
# Each such term becomes a plain term of its transitions, and their models name
# the shared effect of each column. The engine then gives those one coefficient.

# A transition's `plan` with plain terms in its formula, and in `common` a list
# of the shared ones. Each has its `variables`, its `label` and its `group`.
with_common_terms <- function(plan) {
  formula <- plan$formula
  if (!"common" %in% called_functions(formula)) {
    return(plan)
  }
  terms <- summands(stats::update(formula, ~.)[[2]])
  is_common <- vapply(terms, call_name, "") == "common"
  calls <- lapply(terms[is_common], read_common)
  terms[is_common] <- lapply(calls, `[[`, "x")
  if ("common" %in% unlist(lapply(terms, called_functions))) {
    abort(
      "`common()` must be a term of its own. For a shared interaction, write ",
      "`common(a:b)`."
    )
  }
  plan$formula[[2]] <- Reduce(function(a, b) call("+", a, b), terms)
  plan$formula <- stats::update(plan$formula, ~.)
  plan$common <- unique(do.call(c, lapply(calls, shared_terms)))
  labels <- vapply(plan$common, `[[`, "", "label")
  if (anyDuplicated(labels)) {
    abort(
      as_code(unique(labels[duplicated(labels)])),
      " is in two groups of `common()` in one transition. Keep one."
    )
  }
  plan
}

# As update(), for formulas without a response. What the `change` says of a
# term, shared or not, replaces what the `old` formula said.
with_covariates <- function(old, change) {
  old[[2]] <- one_by_one(old[[2]])
  change[[2]] <- one_by_one(change[[2]])
  inherited <- Filter(function(x) call_name(x) == "common", summands(old[[2]]))
  labels_of <- function(base) {
    labels(stats::terms(stats::update(eval(call("~", base)), change)))
  }
  added <- lapply(labels_of(1), str2lang)
  is_shared <- vapply(added, call_name, "") == "common"
  named <- added
  named[is_shared] <- lapply(added[is_shared], function(x) read_common(x)$x)
  variables <- function(x) {
    variables_by_term(stats::terms(eval(call("~", x))))[[1]]
  }
  has <- function(terms, x) {
    any(vapply(terms, function(y) identical(variables(y), variables(x)), NA))
  }
  new <- stats::update(old, change)
  for (term in inherited) {
    x <- read_common(term)$x
    is_removed <- !has(lapply(labels_of(x), str2lang), x)
    if (!has(added, term) && (is_removed || has(named, x))) {
      new <- stats::update(new, bquote(~ . - .(term)))
    }
  }
  new
}

# An expression with `common(a + b)` as `common(a) + common(b)`.
one_by_one <- function(expr) {
  if (call_name(expr) %in% c("+", "-", "(")) {
    expr[-1] <- lapply(as.list(expr)[-1], one_by_one)
  } else if (call_name(expr) == "common") {
    common <- read_common(expr)
    group <- setdiff(common$group, "common")
    terms <- lapply(
      labels(stats::terms(eval(call("~", common$x)))),
      function(x) {
        as.call(c(quote(common), str2lang(x), group))
      }
    )
    expr <- call("(", Reduce(function(a, b) call("+", a, b), terms))
  }
  expr
}

# The arguments `x` and `group` of one call of common().
read_common <- function(term) {
  label <- as_code(deparse1(term))
  usage <- function(x, group) NULL
  given <- as.list(tryCatch(match.call(usage, term), error = function(e) NULL))
  if (
    length(setdiff(all.vars(given$x), ".")) == 0 ||
      !is_string(given$group %||% "common")
  ) {
    abort(
      "In ",
      label,
      ", give the terms as one sum, as in `common(age + sex)`, and perhaps ",
      "the name of a `group` in quotes."
    )
  }
  if (grepl(":|->|^$", given$group %||% "common")) {
    refuse(given$group, "group", "a name without `:` or `->`")
  }
  others <- c("ps", "tv", "offset", "strata", "cluster", "|")
  if (any(called_functions(given$x) %in% others)) {
    abort(
      label,
      " is not supported: only linear effects can be shared. For a curve, use ",
      "`common(splines::ns(x, 3))`."
    )
  }
  list(x = given$x, group = given$group %||% "common")
}

shared_terms <- function(common) {
  variables <- variables_by_term(stats::terms(eval(call("~", common$x))))
  unname(lapply(variables, function(x) {
    list(variables = x, label = paste(x, collapse = ":"), group = common$group)
  }))
}

# By term, its variables in an order that no formula changes.
variables_by_term <- function(terms) {
  codes <- attr(terms, "factors")
  lapply(stats::setNames(nm = colnames(codes)), function(term) {
    sort(rownames(codes)[codes[, term] > 0], method = "radix")
  })
}

# For each transition, `common` as a source has it. `rows` are those of each.
common_rows <- function(plans, rows) {
  variables <- lapply(plans, function(plan) {
    gsub("^`|`$", "", unlist(lapply(plan$common, `[[`, "variables")))
  })
  lapply(variables, function(own) {
    lapply(stats::setNames(nm = unique(own)), function(name) {
      sort(unique(unlist(rows[vapply(variables, function(x) name %in% x, NA)])))
    })
  })
}

# The `reads` of the transitions, with the shared effects named in their models.
with_common_effects <- function(reads, plans) {
  sharing <- which(lengths(lapply(plans, `[[`, "common")) > 0)
  known <- list()
  for (k in sharing) {
    model <- reads[[k]]$models[[1]]
    columns <- colnames(model$data$proportional)
    effects <- rep(NA_character_, length(columns))
    for (term in plans[[k]]$common) {
      own <- term_columns(reads[[k]]$coding, model, term)
      key <- paste0(term$group, ":", term$label)
      known[[key]] <- known[[key]] %||% columns[own]
      effects[own] <- paste0(
        term$group,
        ":",
        match_columns(columns[own], known[[key]], term)
      )
    }
    reads[[k]]$models[[1]] <- new_model(model, common = effects)
    labels <- vapply(plans[[k]]$common, `[[`, "", "label")
    notes <- c(
      reads[[k]]$followup$sample$notes,
      paste("Shared with other transitions:", as_code(labels, most = 12))
    )
    reads[[k]] <- with_sample(reads[[k]], notes = notes)
  }
  replace(reads, sharing, with_one_weight_scale(reads[sharing]))
}

# The places of a shared `term` among the proportional columns of a model.
term_columns <- function(coding, model, term) {
  variables <- variables_by_term(coding$terms)
  label <- names(Filter(function(x) identical(x, term$variables), variables))
  own <- linear_columns(model)[coding$linear_terms %in% label]
  if (length(own) == 0) {
    abort(
      "The shared term ",
      as_code(term$label),
      " is removed again. Keep it, or drop `common()` too."
    )
  }
  own
}

# The `columns` of a term under the names that its first transition gave them.
# An interaction may list its variables in another order.
match_columns <- function(columns, known, term) {
  sorted <- function(x) {
    vapply(strsplit(x, ":"), function(x) toString(sort(x)), "")
  }
  found <- match(columns, known, 0)
  found[found == 0] <- match(sorted(columns), sorted(known))[found == 0]
  if (
    anyNA(found) || length(columns) != length(known) || anyDuplicated(found)
  ) {
    abort(
      sprintf("The shared term %s has the columns ", as_code(term$label)),
      sprintf("%s in one transition, and ", as_code(known)),
      sprintf("%s in another. Give both its main effects.", as_code(columns))
    )
  }
  known[found]
}

# Each transition scales its sampling weights to suit its own smoothing. That
# would change how much each counts for a shared effect, so all get one scale.
with_one_weight_scale <- function(reads) {
  scales <- unlist(lapply(reads, function(x) x$followup$sample$weight_scale))
  if (length(scales) == 0) {
    return(reads)
  }
  events <- vapply(
    reads,
    function(x) count_events(x$models[[1]]$data$records),
    0
  )
  scale <- function(read) read$followup$sample$weight_scale %||% 1
  shared <- stats::weighted.mean(vapply(reads, scale, 0), events)
  lapply(reads, function(read) {
    model <- read$models[[1]]
    weight <- model$data$records$weight %||%
      rep(1, length(model$data$records$exit))
    read$models[[1]] <- with_records(
      model,
      weight = weight * shared / scale(read)
    )
    with_sample(read, weight_scale = shared)
  })
}

with_sample <- function(read, ...) {
  sample <- new_sample(read$followup$sample, ...)
  replace(read, "followup", list(new_followup(read$followup, sample = sample)))
}

# A row for each linear column of each transition, in turn: its `transition`,
# its `column`, its `term`, and the name of its `effect`. A shared effect has
# the same name in all its rows, and a `group`.
state_effects <- function(fits) {
  do.call(
    rbind,
    unname(Map(fits, names(fits), f = function(fit, name) {
      linear <- linear_columns(fit$model)
      column <- as.character(border_names(fit$model)[linear])
      shared <- as.character(fit$model$common)[linear]
      group <- ifelse(is.na(shared), NA, sub(":.*", "", shared))
      data.frame(
        transition = rep(name, length(linear)),
        column = column,
        term = as.character(linear_terms(fit)),
        effect = as.character(ifelse(
          is.na(shared),
          paste0(name, ":", column),
          shared
        )),
        group = as.character(group)
      )
    }))
  )
}

# How a term is written in a formula, given its `group` or NA.
written_term <- function(term, group) {
  named <- ifelse(group %in% "common", "", sprintf(", \"%s\"", group))
  as.character(ifelse(is.na(group), term, sprintf("common(%s%s)", term, named)))
}

# The transitions of a fit as the causes of one sample, which know their robust
# covariances with each other.
linked_fits <- function(fit) {
  fits <- fit$fits
  for (k in seq_along(fit$between)) {
    names <- names(fits)[seq_len(k - 1)]
    fits[[k]]$estimates$between <- stats::setNames(fit$between[[k]], names)
  }
  fits
}

# The covariance of the linear effects of such fits, each of them once.
effect_covariance <- function(fits) {
  effects <- state_effects(fits)$effect
  is_first <- !duplicated(effects)
  covariance <- linear_covariance(fits)[is_first, is_first, drop = FALSE]
  structure(covariance, dimnames = rep(list(effects[is_first]), 2))
}
