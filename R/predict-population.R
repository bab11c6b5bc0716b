# What an excess hazard and its life table give together.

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

# In a period life table the calendar stands still: it is stretched until `s` is
# nothing beside it.
standstill <- 1e9

# The columns of survival from all causes, and of how it is lost.
crude_columns <- function(request) {
  fit <- request$fits[[1]]
  points <- request$points
  table <- fit$coding$population$table
  if (fit$clocks$plane == "period") {
    k <- calendar_axes(table)
    table$cuts[k] <- lapply(table$cuts[k], `*`, standstill)
  }
  points$life_table <- table
  band <- if (request$simultaneous) request$level
  kinds <- c("total", "incidence", "other", "mean")
  found <- lapply(
    run_prediction(list(fit), points, kinds, request$se, band = band),
    `[[`,
    1
  )
  # The same people without the disease.
  fit$estimates$surface[] <- -700
  fit$estimates$border[] <- 0
  spared <- lapply(
    run_prediction(list(fit), points, kinds[c(1, 4)], se = FALSE),
    `[[`,
    1
  )
  years <- points$life_table$days / 365.25
  found$mean$value <- years * pmax(spared$mean$value - found$mean$value, 0)
  found$mean$error <- if (request$se) years * found$mean$error
  limits <- list(
    all_cause_survival = if (is.null(points$average)) {
      survival_limits
    } else {
      mean_survival_limits
    },
    crude_disease = share_limits,
    crude_other = share_limits,
    years_lost = positive_limits
  )
  pointwise <- stats::qnorm((1 + request$level) / 2)
  columns <- Map(
    function(x, limits, name) {
      name_limits(limits(x, max(pointwise, x$multiple)), name)
    },
    unname(found),
    limits,
    names(limits)
  )
  c(
    unlist(columns, recursive = FALSE),
    list(expected_survival = exp(-spared$total$value))
  )
}
