# What an excess hazard and its life table give together.

# Adds each row's place in the life table, if `newdata` says who they are.
with_table_places <- function(design, fit, newdata, u) {
  population <- fit$coding$population
  if (has_special(population, newdata)) {
    newdata <- with_given_u(newdata, u, fit)
    env <- list2env(as.list(population$constants), parent = globalenv())
    values <- lapply(population$variables, function(expr) {
      evaluating("`rmap` in `newdata`", eval(expr, newdata, env))
    })
    design$in_table <- place_in_table(population, values, nrow(newdata))
  }
  design
}

# A `u` that was given apart holds for the life table too.
with_given_u <- function(newdata, u, fit) {
  expr <- fit$sample$times$u
  is_shared <- any(all.vars(expr) %in% special_names(fit$coding$population))
  if (!is_shared || !can_evaluate(expr, newdata)) {
    return(newdata)
  }
  own <- as_time(eval(expr, newdata, globalenv()), "`u`", fit$sample$unit)
  if (!any(abs(own - u) > 1e-8 * abs(own), na.rm = TRUE)) {
    return(newdata)
  }
  if (!is.name(expr) || !is.null(fit$sample$unit)) {
    abort(
      "The life table reads `",
      deparse1(expr),
      "` from `newdata`, which differs from `u`. Set it there."
    )
  }
  replace(newdata, as.character(expr), list(u))
}

# The columns of survival from all causes, and of how it is lost.
crude_columns <- function(request) {
  fit <- request$fits[[1]]
  points <- request$points
  points$life_table <- fit$coding$population$table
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
