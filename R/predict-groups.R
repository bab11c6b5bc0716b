# Averages by group, and the standard populations that weight them by age.

# Lower edges of the age groups, and their weights.
standard_populations <- local({
  of_patients <- function(...) {
    data.frame(age = c(15, 45, 55, 65, 75), weight = c(...))
  }
  list(
    world = data.frame(
      age = 5 * 0:17,
      weight = c(12, 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5)
    ),
    europe = data.frame(
      age = 5 * 0:19,
      weight = c(
        50,
        55,
        55,
        55,
        60,
        60,
        65,
        70,
        70,
        70,
        70,
        65,
        60,
        55,
        50,
        40,
        25,
        15,
        8,
        2
      )
    ),
    icss1 = of_patients(7, 12, 23, 29, 29),
    icss2 = of_patients(28, 17, 21, 20, 14),
    icss3 = of_patients(60, 10, 10, 10, 10)
  )
})

# The lower edge `age` and the `weight` of each group, the `end` of the last,
# and whether that `is_guessed`.
read_standard <- function(standard) {
  is_own <- is.data.frame(standard)
  if (!is_own) {
    if (!is_string(standard)) {
      refuse(
        standard,
        "standard",
        "a name like \"world\", or a data frame of `age` and `weight`"
      )
    }
    standard <- standard_populations[[check_choice(
      standard,
      "standard",
      names(standard_populations)
    )]]
  }
  names <- match(c("age", "weight"), tolower(names(standard)))
  if (anyNA(names) && ncol(standard) != 2) {
    abort(
      "`standard` needs two columns: `age`, where each group starts, and ",
      "`weight`."
    )
  }
  columns <- as.list(standard)[if (anyNA(names)) 1:2 else names]
  age <- cell_starts(columns[[1]], "`age` in `standard`")
  weight <- as_time(columns[[2]], "`weight` in `standard`")
  refuse_rows(
    is.na(age) | duplicated(age) | !is.finite(weight) | weight < 0,
    "`standard` repeats an age, or has a missing or negative value,",
    "Give each age group once."
  )
  ends <- label_ends(if (is_text(columns[[1]])) columns[[1]] else "0+")
  last <- which.max(ends$from)
  list(
    age = pmax(sort(age), 0),
    weight = weight[order(age)],
    end = c(stats::na.omit(ends$to[last] + !ends$is_exact[last]), Inf)[1],
    is_guessed = is_own && !is_text(columns[[1]])
  )
}

# Each row's `group`, as a number, and the values that the `groups` have.
number_groups <- function(columns, count) {
  if (length(columns) == 0) {
    return(list(group = rep(1, count), groups = list2DF(nrow = 1)))
  }
  columns <- list2DF(lapply(columns, unlabel))
  refuse_rows(
    !stats::complete.cases(columns),
    "`by` is missing",
    "Remove such rows, or give them a level with `addNA()`."
  )
  group <- number_combinations(columns)
  group <- cumsum(tabulate(group) > 0)[group]
  check_size(
    max(group),
    "groups",
    "groups to average",
    "Group by fewer values."
  )
  groups <- columns[match(seq_len(max(group)), group), , drop = FALSE]
  list(group = group, groups = list2DF(as.list(groups)))
}

# Adds the groups to the points `rows`, and standardises their weights. `whom`
# holds `by` and `standard`, and `own` gives the data of the fit's own records.
with_groups <- function(fit, rows, whom) {
  data <- function() if (isTRUE(rows$are_records)) whom$own() else rows$data
  columns <- lapply(
    stats::setNames(nm = as.character(whom[["by"]])),
    function(name) {
      get_column(
        data(),
        name,
        "by",
        if (isTRUE(rows$are_records)) "data" else "newdata"
      )
    }
  )
  unknown <- setdiff(
    names(columns),
    c(covariate_names(fit), scale_columns(fit$clocks))
  )
  if (length(unknown) > 0) {
    inform(
      as_code(unknown),
      " is not in the model, so its groups differ only by what is. For ",
      "their own ",
      "survival, add it as a covariate or in `strata()`."
    )
  }
  rows <- c(rows, number_groups(columns, length(rows$s)))
  if (!is.null(whom[["standard"]])) {
    ages <- standard_ages(fit, rows, data)
    check_knows_age(fit, rows, ages)
    rows$weights <- standardised_weights(
      ages,
      rows,
      read_standard(whom$standard)
    )
  }
  rows
}

# The age in years when `s` is 0: in the life table, on a time scale, or in the
# data.
standard_ages <- function(fit, rows, data) {
  table <- fit$coding$population$table
  places <- rows$designs[[1]]$in_table
  if (!is.null(places) && "age" %in% names(table$axes)) {
    return(places[, match("age", names(table$axes))] * table$days / 365.25)
  }
  is_age <- function(axis) {
    words <- c(
      scale_columns(fit$clocks, axis),
      fit$clocks$labels[names(fit$clocks$labels) == axis]
    )
    !is.null(rows[[axis]]) && any(grepl("(^|[^a-z])age", words, TRUE))
  }
  axis <- Find(is_age, c("u", "v"))
  ages <- if (is.null(axis)) {
    data()[[match("age", tolower(names(data())))]]
  } else {
    rows[[axis]]
  }
  if (!is.numeric(ages)) {
    abort(
      "`standard` needs each person's age at the start. Fit with a life ",
      "table or ",
      "`u = age`, or give `newdata` a numeric column `age`."
    )
  }
  in_years(as.double(ages), fit$clocks$unit)
}

# Weights change nothing if the model gives all ages the same hazard.
check_knows_age <- function(fit, rows, ages) {
  names <- c(covariate_names(fit), scale_columns(fit$clocks))
  design <- pick_fields(
    rows$designs[[1]],
    c("proportional", "varying", "stratum", "group")
  )
  columns <- do.call(cbind, c(pick_fields(rows, c("u", "v")), design))
  if (any(grepl("(^|[^a-z])age", names, TRUE)) || is_relative(fit$model)) {
    return(invisible())
  }
  alike <- if (!is.null(columns)) {
    suppressWarnings(stats::cor(columns, ages, "na.or.complete"))
  }
  if (!any(abs(as.double(alike)) > 0.5, na.rm = TRUE)) {
    abort(
      "The model does not depend on age, so `standard` would change nothing. ",
      "Fit with `u = age`, or with age as a covariate."
    )
  }
}

in_years <- function(ages, unit) {
  if (max(ages, 0, na.rm = TRUE) <= 130) {
    return(ages)
  }
  if (!isTRUE(unit %in% setdiff(names(days_per_unit), "years"))) {
    abort(
      "`standard` needs ages, but these reach ",
      format(max(ages, na.rm = TRUE)),
      ". If they are not in years, fit with `unit`."
    )
  }
  ages * days_per_unit[[unit]] / 365.25
}

# Weights that give each of the `rows`' groups the ages of the standard.
standardised_weights <- function(ages, rows, standard) {
  refuse_rows(
    is.na(ages) & rows$weights > 0,
    "The age is missing",
    "Remove such rows."
  )
  # Ages that were divided out of days can fall just short of a birthday.
  band <- findInterval(ages + 1e-9, c(standard$age, standard$end))
  band <- factor(band, which(standard$weight > 0))
  labels <- paste0(
    standard$age,
    c(
      paste(" to", standard$age[-1]),
      if (is.finite(standard$end)) paste(" to", standard$end) else " and over"
    )
  )[standard$weight > 0]
  totals <- tapply(rows$weights, list(band, rows$group), sum, default = 0)
  is_seen <- rowSums(totals) > 0
  if (sum(is_seen) < min(2, length(is_seen))) {
    abort(
      "The data fill at most one age group of `standard`. Its `age` must be ",
      "where each group starts, in years."
    )
  }
  empty <- which(totals == 0 & is_seen, arr.ind = TRUE)
  if (nrow(empty) > 0) {
    abort(
      sprintf(
        "Nobody is aged %s in the group with %s. ",
        labels[empty[1, 1]],
        describe_group(rows$groups, empty[1, 2])
      ),
      "Merge groups, or give `standard` a table with wider ages."
    )
  }
  weights <- standard$weight[standard$weight > 0]
  if (!all(is_seen)) {
    inform(
      sprintf(
        "The data lack %d of the age groups, with %.3g%% of the weight. ",
        sum(!is_seen),
        100 * sum(weights[!is_seen]) / sum(weights)
      ),
      "The standard is truncated to the others."
    )
  }
  inform_open_age(ages, rows$weights, standard)
  outside <- sum(rows$weights[is.na(band)]) / sum(rows$weights)
  if (outside > 0) {
    inform(sprintf(
      paste0(
        "%.2g%% of the data are outside the ages of `standard`, and are ",
        "left out."
      ),
      100 * outside
    ))
  }
  shares <- (weights / sum(weights[is_seen]) / totals)[cbind(
    as.integer(band),
    rows$group
  )]
  ifelse(is.na(band) | rows$weights == 0, 0, rows$weights * shares)
}

# A truncated standard ends before old age, which its starting ages cannot say.
inform_open_age <- function(ages, weights, standard) {
  last <- utils::tail(standard$age, 2)
  end <- last[2] + diff(last)
  is_doubtful <- standard$is_guessed &&
    last[2] < 75 &&
    utils::tail(standard$weight, 1) > 0 &&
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

# The points of populations number `chosen`, which end at `ends`.
populations_at <- function(points, ends, chosen) {
  sizes <- diff(c(0, ends))[chosen]
  list(
    points = take_points(points, sequence(sizes, ends[chosen] - sizes + 1)),
    ends = as.double(cumsum(sizes))
  )
}
