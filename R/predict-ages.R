# The ages that a standard population weights people by.

# As with_standard() takes them: at the start of follow-up.
read_ages <- function(people, subject, question, standard) {
  fit <- subject$fits[[1]]
  table <- fit$coding$population$table
  places <- people$designs[[1]]$in_table
  given <- question$age
  if (is.null(given) && !is.null(places) && "age" %in% names(table$axes)) {
    years <- places[, match("age", names(table$axes))] * table$days / 365.25
    ages <- list(years = years, source = "the life table")
    given <- all.vars(fit$coding$population$variables[["age"]])
  } else {
    given <- given %||% find_age(people, subject)
    ages <- ages_from(given, people, subject, standard)
  }
  check_knows_age(people, subject, ages$years, named_in(given))
  ages
}

# The column or the time scale that stands in for the argument `age`.
find_age <- function(people, subject) {
  rows <- people$rows
  found <- age_columns(rows$names)
  # Up to format 4, a fit did not keep that column.
  if (
    all(
      is.null(rows$data),
      length(found) == 0,
      is.null(subject$fits[[1]]$sample$origin)
    )
  ) {
    column <- tryCatch(rows$column("age", "age"), lexishaz_error = function(e) {
      NULL
    })
    found <- "age"[!is.null(column)]
  }
  if (length(found) == 1) {
    return(found)
  }
  axis <- Find(function(x) is_called_age(x, subject$clocks), c("u", "v"))
  if (is.null(axis) || length(found) > 1) {
    abort(
      "`standard` needs each person's age at the start. Say which column ",
      "holds it, as in `age = \"age_at_diagnosis\"`."
    )
  }
  name <- as.character(subject$clocks$scales[[axis]])
  warn(
    sprintf("`%s` is taken as the age for `standard`. ", name),
    sprintf("To confirm that, add `age = \"%s\"`.", name)
  )
  if (name %in% rows$names) name else axis
}

# The one guess from a name, which comes with a warning.
is_called_age <- function(axis, clocks) {
  expr <- clocks$scales[[axis]]
  name <- if (is.name(expr)) as.character(expr)
  words <- c(name, clocks$labels[names(clocks$labels) %in% c(axis, name)])
  is.name(expr) &&
    any(grepl("(^|[^[:alpha:]])age($|[^[:alpha:]])", words, TRUE))
}

ages_from <- function(given, people, subject, standard) {
  rows <- people$rows
  clocks <- subject$clocks
  source <- if (is.character(given)) {
    as_code(given)
  } else if (inherits(given, "formula")) {
    as_code(deparse1(given[[length(given)]]))
  } else {
    "the values given"
  }
  is_axis <- is_string(given) && given %in% setdiff(c("u", "v"), rows$names)
  x <- if (is_axis) people[[given]]
  x <- x %||% take_rows(unlabel(row_values(given, rows, "age")), people$kept)
  if (is_text(x)) {
    ends <- label_ends(unique(x[people$weights > 0]))
    wide <- stats::na.omit(cbind(ends$from, ends$to + !ends$is_exact))
    return(list(
      years = pmax(cell_starts(x, source), 0),
      source = source,
      wide = wide
    ))
  }
  unit <- if (is_difftime(x)) true_unit(x) else clocks$unit
  x <- as_time(x, source) - time_run(given, people, subject)
  unit <- unit_of_ages(x[people$weights > 0], unit, standard, source)
  list(years = in_years(x, unit), source = paste0(source, ", in ", unit))
}

# A column that runs with time holds the age at the start of its own row. This
# is how far each person's has run by then.
time_run <- function(given, people, subject) {
  rows <- people$rows
  clocks <- subject$clocks
  names <- intersect(named_in(given), names(clocks$running))
  # A multi-state fit keeps its variables as they were at time 0.
  is_rewound <- all(
    is.null(rows$data),
    !is.null(subject$states),
    names %in% rows$names
  )
  if (length(names) == 0 || is_rewound) {
    return(0)
  }
  anchor <- if (is.null(subject$states)) {
    anchor_in(
      columns_of(rows, intersect(all.vars(clocks$anchor), rows$names), "age"),
      clocks
    )
  } else {
    rows$entry
  }
  if (!is_string(given) && any(anchor != 0)) {
    abort(
      "The age runs from row to row, so `age` must be the name of its column."
    )
  }
  take_rows(rep_len(anchor %||% 0, rows$count), people$kept)
}

in_years <- function(x, unit) {
  if (unit == "years") x else x * days_per_unit[[unit]] / 365.25
}

# Ages are in the unit of the fit. But many data have times in days and ages in
# years, so those are taken if only they make sense of the standard.
unit_of_ages <- function(ages, unit, standard, source) {
  oldest <- max(ages, 0, na.rm = TRUE)
  is_declared <- isTRUE(unit %in% setdiff(names(days_per_unit), "years"))
  if (oldest > 130 && !is_declared) {
    abort(
      sprintf(
        "`standard` needs ages, but those from %s reach %s. ",
        source,
        format(oldest)
      ),
      "If they are not in years, fit with `unit`, or give years as `age`."
    )
  }
  if (oldest > 130 || !is_declared) {
    return(if (is_declared) unit else "years")
  }
  filled <- lapply(c(unit, "years"), function(unit) {
    stats::na.omit(unique(age_bands(in_years(ages, unit), standard)))
  })
  if (length(filled[[1]]) < 2) {
    return("years")
  }
  covered <- vapply(filled, function(k) sum(standard$weight[k, ]), 0)
  if (covered[2] > covered[1]) {
    abort(
      sprintf(
        "The ages from %s reach %s, so they may be %s or years. ",
        source,
        format(oldest, digits = 3),
        unit
      ),
      sprintf(
        "If %1$s, divide them by %2$s in `age`; if years, multiply them.",
        unit,
        format(365.25 / days_per_unit[[unit]], digits = 5)
      )
    )
  }
  unit
}

# Weights change nothing if the model gives all ages the same hazard. `names`
# are the columns that the ages came from.
check_knows_age <- function(people, subject, years, names) {
  used <- c(subject$covariates, scale_columns(subject$clocks))
  if (any(names %in% used) || is_relative(subject$fits[[1]]$model)) {
    return(invisible())
  }
  rows <- which(people$weights > 0 & !is.na(years))
  rows <- rows[spread_rows(length(rows), 2000)]
  some <- new_population(take_people(people, rows))
  strata <- some$designs[[1]]$stratum
  x <- do.call(
    cbind,
    c(
      list(rep(1, length(rows))),
      known_columns(some),
      lapply(unique(strata), `==`, strata)
    )
  )
  y <- years[rows]
  is_known <- is.finite(rowSums(x))
  left <- qr.resid(qr(x[is_known, , drop = FALSE]), y[is_known])
  if (sum(left^2) > 0.75 * sum((y - mean(y))^2)) {
    abort(
      "The model does not depend on age, so `standard` would change nothing. ",
      "Fit with `u = age`, or with age as a covariate."
    )
  }
}

# Whether `s` is the age, so that a standard without `times` asks for rates.
is_over_age <- function(fit, age) {
  clocks <- fit$clocks
  own <- c(scale_columns(clocks, "s"), all.vars(clocks$entry))
  if (!is.null(age)) {
    return(is_string(age) && age %in% c("s", own))
  }
  population <- fit$coding$population
  if (!is.null(population)) {
    return(
      "age" %in%
        population[["runs"]] &&
        all(all.vars(population$variables[["age"]]) %in% own)
    )
  }
  named <- age_columns(c(own, variable_names(fit)))
  others <- setdiff(c(covariate_names(fit), scale_columns(clocks)), own)
  # A table of a few years beside another scale, or with known rates, is one of
  # follow-up.
  is_follow_up <- is_excess(fit$model) ||
    (count_scales(fit) > 1 &&
      !is_over_t(clocks) &&
      fit$model$bases$s$range[2] < 30)
  any(named %in% own) ||
    all(has_own_cells(fit), !is_follow_up, !named %in% others)
}
