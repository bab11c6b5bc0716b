# What an excess hazard or a mortality ratio gives together with its life table.

# Adds each row's place in the life table, if `newdata` and the readings `at`
# say who they are.
with_table_places <- function(design, fit, newdata, at) {
  population <- fit$coding$population
  if (is.null(population)) {
    return(design)
  }
  newdata <- without_labels(newdata, fit$clocks)
  newdata <- with_readings(newdata, at, special_names(population), fit$clocks)
  anchor <- if (length(population[["runs"]]) > 0) {
    anchor_in(newdata, fit$clocks)
  } else {
    0
  }
  if (has_special(population, newdata) && !is.null(anchor)) {
    env <- list2env(as.list(population$constants), parent = globalenv())
    values <- lapply(population$variables, function(expr) {
      evaluating("`rmap` in `newdata`", eval(expr, newdata, env))
    })
    design$in_table <- place_in_table(population, values, nrow(newdata), anchor)
    if (fit$clocks$plane == "period") {
      own <- reading_in("s", newdata, fit$clocks) %||% at$s
      k <- calendar_axes(population$table)
      design$in_table[, k] <- standstill * (design$in_table[, k] + own)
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
  sides <- lapply(request[c("points", "reference")], function(points) {
    if (!is.null(points$designs[[1]]$in_table)) {
      c(points, list(life_table = table))
    }
  })
  is_compared <- !is.null(sides$reference)
  compared <- if (is_compared) {
    c(
      all_cause_survival_difference = "survival_difference",
      years_lost_difference = "mean_difference"
    )
  }
  run <- function(fit, kinds, ...) {
    found <- run_prediction(
      list(fit),
      sides$points,
      kinds,
      reference = sides$reference,
      ...
    )
    stats::setNames(lapply(found, `[[`, 1), names(kinds))
  }
  kinds <- c(all_cause_survival = "total", years_lost = "mean", compared)
  crude <- if (!is_ratio) c(crude_disease = "incidence", crude_other = "other")
  found <- run(
    fit,
    append(kinds, crude, 1),
    se = request$se,
    band = if (request$simultaneous) request$level
  )
  # The same people without the disease.
  fit$model <- new_model(fit$model, relative = NULL)
  fit$estimates$surface[] <- -700
  fit$estimates$border[] <- 0
  spared <- run(fit, kinds, se = FALSE)
  years <- table$days / 365.25
  for (name in grep("^years_lost", names(kinds), value = TRUE)) {
    found[[name]]$value <- years * (spared[[name]]$value - found[[name]]$value)
    found[[name]]$error <- if (request$se) years * found[[name]]$error
  }
  # Under a ratio below 1, years are gained.
  found$years_lost$value <- pmax(
    found$years_lost$value,
    if (is_ratio) -Inf else 0
  )
  limits <- list(
    all_cause_survival = if (is.null(sides$points$average)) {
      survival_limits
    } else {
      mean_survival_limits
    },
    crude_disease = share_limits,
    crude_other = share_limits,
    years_lost = if (!is_ratio) positive_limits
  )
  pointwise <- stats::qnorm((1 + request$level) / 2)
  columns <- Map(unname(found), names(found), f = function(x, name) {
    name_limits(
      (limits[[name]] %||% normal_limits)(x, max(pointwise, x$multiple)),
      name
    )
  })
  c(
    unlist(columns, recursive = FALSE),
    list(expected_survival = exp(-spared$all_cause_survival$value))
  )
}
