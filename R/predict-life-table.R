# What an excess hazard or a mortality ratio gives together with its life table.

# Adds each row's place in the life table, if `newdata` and the readings `at`
# say who they are.
with_table_places <- function(design, fit, newdata, at) {
  population <- fit$coding$population
  if (is.null(population)) {
    return(design)
  }
  clocks <- fit$clocks$cohorts %||% fit$clocks
  # A period is placed as the cohort that starts in it.
  if (!is.null(fit$clocks$cohorts)) {
    newdata[all.vars(clocks$anchor)] <- NULL
    at$s <- 0 * at$u
  }
  newdata <- without_labels(newdata, clocks)
  newdata <- with_readings(newdata, at, special_names(population), clocks)
  anchor <- if (length(population[["runs"]]) > 0) {
    anchor_in(newdata, clocks)
  } else {
    0
  }
  if (has_special(population, newdata) && !is.null(anchor)) {
    refuse_unstable(population$variables)
    env <- list2env(as.list(population$constants), parent = globalenv())
    values <- lapply(population$variables, function(expr) {
      evaluating("`rmap` in `newdata`", eval(expr, newdata, env))
    })
    design$in_table <- place_in_table(population, values, nrow(newdata), anchor)
    if (holds_period(fit$clocks)) {
      own <- if (is.null(fit$clocks$cohorts)) {
        reading_in("s", newdata, clocks) %||% at$s
      } else {
        0
      }
      design$in_table <- places_in_period(
        population$table,
        design$in_table,
        own
      )
    }
  }
  design
}

# The columns of survival from all causes, and of how it is lost.
crude_columns <- function(request) {
  fit <- request$fits[[1]]
  is_ratio <- is_relative(fit$model)
  table <- life_table_of(fit)
  if (is_of_one_cause(table)) {
    inform(
      "The population's rates are too low to be of all causes. So ",
      "`all_cause_survival` and `years_lost` leave the other causes out."
    )
  }
  sides <- lapply(unclass(request)[c("people", "reference")], function(points) {
    if (!is.null(points$designs[[1]]$in_table)) {
      new_points(points, life_table = table)
    }
  })
  quantities <- quantity_table()[c(
    "all_cause_survival",
    if (!is_ratio) c("crude_disease", "crude_other"),
    "years_lost",
    if (!is.null(sides$reference)) {
      c("all_cause_survival_difference", "years_lost_difference")
    }
  )]
  kinds <- vapply(quantities, `[[`, "", "kind")
  run <- function(fit, kinds, ...) {
    found <- run_prediction(
      list(fit),
      sides$people,
      unname(kinds),
      reference = sides$reference,
      ...
    )
    lapply(found, `[[`, 1)
  }
  found <- run(
    fit,
    kinds,
    se = request$se,
    band = if (request$simultaneous) request$level
  )
  # The same people without the disease.
  fit$model <- new_model(fit$model, relative = NULL)
  fit$estimates$surface[] <- -700
  fit$estimates$border[] <- 0
  spared <- run(fit, setdiff(kinds, c("incidence", "other")), se = FALSE)
  years <- table$days / 365.25
  for (name in intersect(c("mean", "mean_difference"), kinds)) {
    found[[name]]$value <- years * (spared[[name]]$value - found[[name]]$value)
    found[[name]]$error <- if (request$se) years * found[[name]]$error
  }

  # Under a ratio below 1, years are gained.
  if (is_ratio) {
    quantities$years_lost$limits <- normal_limits
  } else {
    found$mean$value <- pmax(found$mean$value, 0)
  }
  if (request$mode == "average") {
    quantities$all_cause_survival$limits <- mean_survival_limits
  }
  c(
    quantity_columns(
      request_fields(request, quantities = quantities),
      lapply(found, list)
    ),
    list(expected_survival = exp(-spared$total$value))
  )
}
