# Standard populations, and the weights that give people their ages.

# The `name` of each edition, and the lower edge and weight of its age groups.
standard_populations <- local({
  edition <- function(name, age, ...) {
    list(name = name, age = age, weight = c(...))
  }
  of_patients <- function(number, ...) {
    edition(
      sprintf("International Cancer Survival Standard %d (2004)", number),
      c(15, 45, 55, 65, 75),
      ...
    )
  }
  # fmt: skip
  list(
    world = edition(
      "World (Segi, as modified by Doll)", 5 * 0:17,
      12, 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5
    ),
    europe = edition(
      "Europe (Eurostat, 2013)", 5 * 0:19,
      50, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15,
      8, 2
    ),
    icss1 = of_patients(1, 7, 12, 23, 29, 29),
    icss2 = of_patients(2, 28, 17, 21, 20, 14),
    icss3 = of_patients(3, 60, 10, 10, 10, 10),
    who = edition(
      "WHO World Standard (2001)", 5 * 0:20,
      8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55,
      3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005
    ),
    us2000 = edition(
      "United States (2000)", c(0, 1, 5 * 1:17),
      13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851,
      72118, 62716, 48454, 38793, 34264, 31773, 26999, 17842, 15508
    ),
    europe1976 = edition(
      "Europe (1976)", 5 * 0:17,
      8, rep(7, 10), 6, 5, 4, 3, 2, 1, 1
    )
  )
})

new_standard <- new_type(
  name = is_string,
  # Where each age group starts, where the last ends, and whether that is a
  # guess.
  age = is.numeric,
  end = optional(is.numeric, Inf),
  is_guessed = optional(is.logical, FALSE),
  # A row for each age group, and a column for each row of the `strata`.
  weight = is.matrix,
  strata = optional(is.data.frame, list2DF(nrow = 1))
)

read_standard <- function(standard) {
  if (is.data.frame(standard)) {
    return(read_own_standard(as.data.frame(standard)))
  }
  if (!is_string(standard)) {
    refuse(
      standard,
      "standard",
      "a name like \"world\", or a data frame of `age` and `weight`"
    )
  }
  known <- standard_populations[[check_choice(
    standard,
    "standard",
    names(standard_populations)
  )]]
  new_standard(known, weight = cbind(known$weight))
}

# Where ages repeat, the other columns say what else tells the rows apart.
read_own_standard <- function(table) {
  at <- match(c("age", "weight"), tolower(names(table)))
  if (anyNA(at) && ncol(table) != 2) {
    abort(
      "`standard` needs two columns: `age`, where each group starts, and ",
      "`weight`."
    )
  }
  at <- if (anyNA(at)) 1:2 else at
  given <- table[[at[1]]]
  age <- pmax(cell_starts(given, "`age` in `standard`"), 0)
  weight <- as_time(table[[at[2]]], "`weight` in `standard`")
  others <- if (anyDuplicated(age)) table[-at]
  strata <- number_groups(others, !logical(nrow(table)))
  refuse_rows(
    is.na(age) |
      duplicated(cbind(age, strata$group)) |
      !is.finite(weight) |
      weight < 0,
    "`standard` repeats an age, or has a missing or negative value,",
    "Give each age group once, or once for each sex."
  )
  ends <- label_ends(if (is_text(given)) given else "0+")
  last <- which.max(ends$from)
  new_standard(
    name = "the table given",
    age = sort(unique(age)),
    end = c(stats::na.omit(ends$to[last] + !ends$is_exact[last]), Inf)[1],
    is_guessed = !is_text(given),
    weight = unname(tapply(weight, list(age, strata$group), sum, default = 0)),
    strata = strata$groups
  )
}

# Data that come in wide groups of ages say nothing of the groups inside them.
# Those are merged, as in direct standardisation. `wide` has a row for each.
merged_standard <- function(standard, wide) {
  is_inside <- function(age) {
    any(wide[, 1] < age - 1e-9 & age + 1e-9 < wide[, 2])
  }
  starts <- replace(!vapply(standard$age, is_inside, NA), 1, TRUE)
  is_astride <- function(from, to) {
    from > standard$age[1] &&
      !any(abs(standard$age - from) < 1e-9) &&
      any(is_between(standard$age, from, to - 1e-9))
  }
  if (any(unlist(Map(is_astride, wide[, 1], wide[, 2])))) {
    inform(
      "The age groups of the data cut across those of `standard`, so those ",
      "are merged."
    )
  }
  first <- min(standard$age[1], wide[wide[, 2] > standard$age[1], 1])
  new_standard(
    standard,
    age = replace(standard$age[starts], 1, first),
    weight = unname(rowsum(standard$weight, cumsum(starts))),
    end = max(standard$end, wide[wide[, 1] < standard$end, 2])
  )
}

# The age group of each age, or NA. Ages that were divided out of days can fall
# just short of a birthday.
age_bands <- function(years, standard) {
  match(
    findInterval(years + 1e-9, c(standard$age, standard$end)),
    seq_along(standard$age)
  )
}

# The column of the standard's weights that each person belongs to.
standard_strata <- function(people, standard) {
  strata <- standard$strata
  if (ncol(strata) == 0) {
    return(1)
  }
  own <- take_rows(
    columns_of(people$rows, names(strata), "standard"),
    people$kept
  )
  keys <- combination_keys(lapply(own, unlabel))
  found <- match(keys, combination_keys(strata))
  unknown <- which(is.na(found) & people$weights > 0)
  if (length(unknown) > 0) {
    abort(
      "`standard` has no weights for ",
      describe_group(own, unknown[1]),
      ". It has ",
      as_quoted(combination_keys(strata), most = 12),
      "."
    )
  }
  found
}

# The people, with weights that give each group the ages of the standard. `ages`
# holds their `years`, words for the `source` of those, and any `wide` groups.
with_standard <- function(people, ages, standard) {
  weights <- people$weights
  refuse_rows(
    is.na(ages$years) & weights > 0,
    "The age is missing",
    "Remove such rows.",
    people$kept
  )
  if (!is.null(ages$wide)) {
    standard <- merged_standard(standard, ages$wide)
  }
  cell <- age_bands(ages$years, standard) +
    length(standard$age) * (standard_strata(people, standard) - 1)
  cell <- factor(cell, which(standard$weight > 0))
  totals <- tapply(
    weights,
    list(cell, factor(people$group, seq_len(nrow(people$groups)))),
    sum,
    default = 0
  )
  wanted <- wanted_cells(totals, standard, people$groups)
  inform_open_age(ages$years, weights, standard)
  outside <- sum(weights[is.na(cell)]) / sum(weights)
  if (outside > 0) {
    inform(sprintf(
      "%.2g%% of the data are outside the ages of `standard`, and left out.",
      100 * outside
    ))
  }
  shares <- (proportions(wanted, 2) / totals)[cbind(
    as.integer(cell),
    people$group
  )]
  new_population(
    people,
    weights = ifelse(is.na(cell) | weights == 0, 0, weights * shares),
    standard = list(name = standard$name, age = ages$source)
  )
}

# The standard's weight of each cell in each group, beside the data's `totals`.
# A group of one sex has the weights of that sex alone.
wanted_cells <- function(totals, standard, groups) {
  cells <- which(standard$weight > 0, arr.ind = TRUE)
  shared <- intersect(names(standard$strata), names(groups))
  is_own <- if (length(shared) > 0) {
    outer(
      combination_keys(standard$strata[shared])[cells[, 2]],
      combination_keys(groups[shared]),
      `==`
    )
  }
  wanted <- array(standard$weight[cells] * (is_own %||% TRUE), dim(totals))
  is_seen <- rowSums(totals) > 0
  if (length(unique(cells[is_seen, 1])) < min(2, length(unique(cells[, 1])))) {
    abort(
      "The data fill at most one age group of `standard`. Its `age` must be ",
      "where each group starts, in years."
    )
  }
  empty <- which(totals == 0 & wanted > 0 & is_seen, arr.ind = TRUE)
  if (nrow(empty) > 0) {
    cell <- cells[empty[1, 1], ]
    end <- c(standard$age, standard$end)[cell[1] + 1]
    abort(
      "Nobody is aged ",
      standard$age[cell[1]],
      if (is.finite(end)) paste(" to", end) else " and over",
      if (ncol(standard$strata) > 0) {
        paste(" with", describe_group(standard$strata, cell[2]))
      },
      " in the group with ",
      describe_group(groups, empty[1, 2]),
      ". Merge groups, or give `standard` a table with wider ages."
    )
  }
  is_lacking <- !is_seen & rowSums(wanted) > 0
  if (any(is_lacking)) {
    inform(sprintf(
      paste(
        "The data lack %d of the age groups, with %.3g%% of the weight.",
        "The standard is truncated to the others."
      ),
      sum(is_lacking),
      100 * sum(wanted[is_lacking, ]) / sum(wanted)
    ))
  }
  wanted * is_seen
}

# A truncated standard ends before old age, which its starting ages cannot say.
inform_open_age <- function(ages, weights, standard) {
  last <- utils::tail(standard$age, 2)
  end <- last[2] + diff(last)
  is_doubtful <- standard$is_guessed &&
    last[2] < 75 &&
    any(utils::tail(standard$weight, 1) > 0) &&
    sum(weights[which(ages >= end)]) > 0.05 * sum(weights)
  if (isTRUE(is_doubtful)) {
    inform(sprintf(
      paste(
        "The last group of `standard` is read as %s and over. To end it, add",
        "the age %s with a weight of 0."
      ),
      format(last[2]),
      format(end)
    ))
  }
}
