# A prediction is one request: for whom, against whom, when, and which
# quantities. Every method and plot builds one, and has it answered.

# `quantities` are names in quantity_table().
new_request <- function(
  fits,
  people,
  quantities,
  level = 0.95,
  se = TRUE,
  reference = NULL,
  simultaneous = FALSE,
  mode = "points",
  times = NULL
) {
  if (check_flag(simultaneous, "simultaneous") && isFALSE(se)) {
    abort("`simultaneous = TRUE` asks for limits, so it needs `se = TRUE`.")
  }
  request_fields(
    mode = mode,
    fits = fits,
    people = people,
    reference = reference,
    times = times,
    quantities = chosen_quantities(quantities, fits, people, mode),
    level = check_level(level, "level"),
    se = check_flag(se, "se"),
    simultaneous = simultaneous
  )
}

# The request of a question. `...` are other arguments of new_request().
read_request <- function(subject, question, quantities, ...) {
  if (question$mode == "rates") {
    sides <- rate_populations(subject, question)
  } else {
    people <- read_population(subject, question)
    sides <- list(people, read_reference(subject, question, people))
  }
  new_request(
    subject$fits,
    sides[[1]],
    quantities,
    reference = sides[[2]],
    mode = question$mode,
    times = question$times,
    ...
  )
}

# A question about one hazard or competing ones, with its times checked.
hazard_question <- function(fits, ...) {
  question <- new_question(...)
  fit <- fits[[1]]
  if (holds_period(fit$clocks)) {
    if (!is.null(question$u)) {
      abort("A period life table holds `t` fixed. Give that in place of `u`.")
    }
    question <- new_question(question, u = question$t, t = NULL)
  }
  z <- question$z
  if (!is.null(question$reference)) {
    z <- z %||% covariates_in(question$newdata, fits)
  }
  if (
    is.null(z) &&
      question$mode == "average" &&
      !is.null(question$newdata) &&
      length(fit$coding$columns) > 0
  ) {
    inform("Without `z`, this averages the baseline.")
  }
  question <- new_question(question, z = z, times = read_times(question, fit))
  if (question$mode == "rates") question else with_times_as_rows(question, fits)
}

read_times <- function(question, fit) {
  if (is.null(question$times)) {
    return(NULL)
  }
  given <- c(if (question$mode != "path") question$s, question$t)
  if (length(given) > 0 || has_t_only(question$newdata, fit$clocks)) {
    abort(
      "`times` gives `s` at a fixed `u`, so give neither `s` nor `t`.",
      if (is_diagonal(fit$clocks)) {
        " Give the cohort as `u`, or use `along = \"period\"`."
      } else if (length(given) == 0 && !is.null(fit$clocks$anchor)) {
        paste0(
          " For the readings at the start, add `",
          deparse1(fit$clocks$anchor),
          " = 0` to `newdata`; for a period life table, `along = \"period\"`."
        )
      }
    )
  }
  check_numbers(read_time(question$times, "`times`", fit$clocks), "times", NULL)
}

# The fits, as the life lines of a prediction cross them.
along_lines <- function(fits, along) {
  if (check_choice(along, "along", c("cohort", "period")) == "cohort") {
    return(fits)
  }
  fit <- fits[[1]]
  if (is_diagonal(fit$clocks)) {
    return(lapply(fits, as_period))
  }
  if (count_scales(fit) != 2) {
    abort("`along = \"period\"` needs a fit over two time scales.")
  }
  if (follows_scales(fit$coding, fit$clocks)) {
    abort(
      "In one period `u` differs at each `s`, so `along = \"period\"` cannot ",
      "hold a covariate that is made from `u`. Use `tv(x, \"u\")` for it."
    )
  }
  age <- fit$coding$population$variables[["age"]]
  if (any(all.vars(age) %in% lateral_columns(fit$clocks))) {
    abort("`t` is the age in the life table, so it is no period to hold fixed.")
  }
  lapply(fits, function(fit) {
    changed_fit(fit, clocks = across_cohorts(fit$clocks))
  })
}

read_frailty <- function(frailty, fits, is_average) {
  frailty <- check_choice(
    frailty,
    "frailty",
    c("auto", "group", "average", "zero")
  )
  if (frailty != "auto" && !has_frailty(fits[[1]]$model)) {
    warn("`frailty` is ignored: the fit has none.")
  }
  # The estimates of people's own effects vary far less than the effects do.
  fit <- fits[[1]]
  is_personal <- isTRUE(fit$sample$recurs) &&
    has_frailty(fit$model) &&
    max(fit$sample$person, 0) <= length(fit$estimates$frailty$effects)
  if (frailty == "auto" && is_average && is_personal) {
    return("average")
  }
  frailty
}

read_outside <- function(outside) {
  check_choice(outside, "outside", c("missing", "nearest"))
}

# `by` and `standard` ask for an average, unless that is refused.
read_average <- function(average, is_given, by, standard) {
  is_asked <- !is.null(by %||% standard)
  if (is_asked && is_given && isFALSE(average)) {
    abort("`by` and `standard` are for averages, but `average` is FALSE.")
  }
  is_asked || check_flag(average, "average")
}

# The groups of a grouped data frame count in an average.
read_by <- function(by, newdata, is_average) {
  if (inherits(by, "formula")) {
    by <- all.vars(by)
  }
  if_given(by, check_names, "by") %||%
    if (is_average && inherits(newdata, "grouped_df")) {
      setdiff(names(attr(newdata, "groups")), ".rows")
    }
}

# The rows of `newdata` as people, each at their own times. `...` are other
# fields of the question.
each_row <- function(fits, newdata, ...) {
  question <- with_times_as_rows(new_question(newdata = newdata, ...), fits)
  read_population(hazard_subject(fits), question)
}
