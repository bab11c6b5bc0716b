# Averages by group.

# Each row's `group`, as a number, and the values that the `groups` have. Rows
# that are not `counted` have none.
number_groups <- function(columns, counted) {
  if (length(columns) == 0) {
    return(list(group = rep(1, length(counted)), groups = list2DF(nrow = 1)))
  }
  columns <- list2DF(lapply(columns, unlabel))
  refuse_rows(
    !stats::complete.cases(columns) & counted,
    "`by` is missing",
    "Remove such rows, or give them a level with `addNA()`."
  )
  group <- replace(number_combinations(columns), !counted, NA)
  group <- cumsum(tabulate(group) > 0)[group]
  count <- max(group, na.rm = TRUE)
  check_size(count, "groups", "groups to average", "Group by fewer values.")
  groups <- columns[match(seq_len(count), group), , drop = FALSE]
  list(group = group, groups = list2DF(as.list(groups)))
}

# All that the model knows of each person, as a list of numeric columns.
known_columns <- function(people) {
  parts <- lapply(
    people$designs,
    pick_fields,
    c("proportional", "varying", "offset", "stratum", "group")
  )
  parts <- Filter(length, c(list(people$u, people$v), do.call(c, parts)))
  columns <- lapply(parts, function(x) {
    if (is.matrix(x)) lapply(seq_len(ncol(x)), function(j) x[, j]) else list(x)
  })
  unique(do.call(c, unname(columns)))
}

# Groups that the model lacks differ only in their mix of what it has. That
# describes them, but it says nothing on whether they differ.
check_told_apart <- function(people, names, subject, is_compared) {
  # A life table tells groups apart too, but not by the hazard that was fitted.
  held <- c(
    subject$covariates,
    scale_columns(subject$clocks),
    names(subject$clocks$running)
  )
  names <- setdiff(names, c(held, all.vars(subject$columns$state)))
  lacking <- Filter(
    function(x) !is_made_by_model(people, people$groups[[x]]),
    names
  )
  if (length(lacking) > 0) {
    (if (is_compared) abort else inform)(
      as_code(lacking),
      " is not in the model, so its groups differ only by what is",
      if (is_compared) ", and cannot be compared",
      ". For their own hazards, add it as a covariate or in `strata()`."
    )
  }
}

# Whether groups with these `values` are made from what the model holds: as age
# groups are from age, or regions from their districts.
is_made_by_model <- function(people, values) {
  counted <- which(people$weights > 0)
  group <- match(values, unique(values))[people$group[counted]]
  state <- people$state[counted]
  columns <- c(
    lapply(known_columns(people), `[`, counted),
    if (!is.null(state)) list(state)
  )
  decides <- function(x) all(group == group[match(x, x)])
  is_cut_from <- function(x) {
    decides(x) && sum(diff(group[order(x)]) != 0) < max(group)
  }
  repeated <- Filter(function(x) length(unique(x)) <= length(x) / 2, columns)
  pattern <- if (length(repeated) > 0) number_combinations(repeated)
  max(group) == 1 ||
    any(vapply(columns, is_cut_from, NA)) ||
    (!is.null(pattern) &&
      length(unique(pattern)) <= length(pattern) / 2 &&
      decides(pattern))
}

describe_group <- function(groups, k) {
  toString(paste(
    names(groups),
    "=",
    vapply(groups[k, , drop = FALSE], format, "")
  ))
}

# For each group, the one that has the values of `reference` in their place.
match_groups <- function(groups, reference) {
  wanted <- groups
  for (name in intersect(names(reference), names(groups))) {
    values <- groups[[name]]
    given <- reference[[name]]
    # A fit whose data are gone has lost the labels of its periods.
    if (is.numeric(values) && is_text(given)) {
      ends <- label_ends(given)
      middle <- (ends$from + ends$to + !ends$is_exact) / 2
      given <- if (all(is.finite(middle))) middle else given
    }
    # A year stands for the cell that holds it.
    at <- if (is.numeric(values) && is.numeric(given)) {
      gaps <- abs(values - given - 1e-6)
      if (
        isTRUE(
          min(gaps) <=
            0.51 *
              min(diff(sort(unique(values))), Inf) *
              has_fractions(values) +
              1e-5
        )
      ) {
        which.min(gaps)
      }
    } else {
      which(as.character(values) == as.character(given))
    }
    if (length(at) == 0) {
      refuse(
        given,
        paste0("reference$", name),
        paste("among", as_quoted(unique(values), "or", most = 12))
      )
    }
    wanted[[name]] <- rep(values[at[1]], nrow(groups))
  }
  found <- match(combination_keys(wanted), combination_keys(groups))
  if (anyNA(found)) {
    abort(
      "There is no group with ",
      describe_group(wanted, which(is.na(found))[1]),
      " to compare with."
    )
  }
  found
}
