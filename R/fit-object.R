# A fit, and the functions that read it.

# Our part of a fit. Users get it as a plain list, with the mirror's fields too.
fit_fields <- new_type(
  converged = is.logical,
  # By smoothing parameter, whether it ended at a bound of its search.
  at_bound = is.logical,
  call = optional(is.call),
  format = is.numeric,
  model = is_typed,
  estimates = is.list,
  clocks = is_typed,
  sample = is_typed,
  coding = is_typed,
  # The rows that were left out.
  na.action = optional(is.numeric),
  # What without_records() keeps in place of the records.
  digest = optional(is.list)
)

# A copy of a fit with other values in some fields.
changed_fit <- function(fit, ...) {
  fields <- unclass(fit_fields(fit, ...))
  replace(fit, names(fields), fields)
}

# Raise this, and migrate in cause_fits(), when a saved fit would need more.
fit_format <- 5L

has_causes <- function(fit) inherits(fit, "lexishaz_causes")

has_formula <- function(fit) !is.null(fit$coding$terms)

count_scales <- function(fit) length(spline_counts(fit$model$bases))

need_records <- function(model) {
  if (is.null(model$data[["records"]] %||% model$data$pooled)) {
    abort(
      "This needs the records, which `without_records()` has dropped. Use the ",
      "original fit, or for a prediction give `newdata`."
    )
  }
  model
}

# `value`, or for a fit without records what it was before they were dropped.
remembered <- function(fit, key, value) {
  if (is.null(fit$digest)) value else fit$digest[[key]]
}

as_period <- function(fit) changed_fit(fit, clocks = held_period(fit$clocks))

# The `s` from which a fit's integrals run.
start_of <- function(fit) fit$model$bases$s$range[1]

# Whether the rows of the fit are the cells of the user's own table.
has_own_cells <- function(fit) fit$sample$noun == "cell"

# By bin of `s`, over the rows as they hold the events.
mean_log_hazard <- function(fit) {
  shares <- rowSums(fit$estimates$events) / sum(fit$estimates$events)
  c(shares %*% fit$estimates$eta)
}

# The records of a fit, or its cells with exposure.
fit_records <- function(fit) {
  data <- need_records(fit$model)$data
  data$records %||%
    cell_records(data$pooled$events, data$pooled$exposure, data$breaks)
}

# The covariates of the fit's own records.
own_design <- function(fit) {
  c(
    pick_fields(fit$model$data, c("proportional", "varying", "group")),
    pick_fields(fit$model$data$records, c("offset", "stratum", "in_table"))
  )
}

# A fit as the engine takes it for predictions and checks.
engine_hazard <- function(fit, with_covariance) {
  frailty <- fit$estimates$frailty
  c(
    fit$estimates[c("surface", "border")],
    list(
      effects = frailty$effects,
      bases = fit$model$bases,
      terms = engine_terms(fit$model),
      strata = fit$model$data$strata,
      cells = fit$model[["cells"]],
      covariance = if (with_covariance) {
        c(fit$estimates$covariance, frailty[c("variances", "slopes")])
      }
    )
  )
}

# The covariance that the fit would have if its smoothing were known.
without_doubts <- function(estimates) {
  blocks <- estimates$covariance
  if (length(estimates$doubts) == 0) {
    return(blocks)
  }
  rows <- seq_along(estimates$surface)
  surface <- estimates$doubts[rows, , drop = FALSE]
  border <- estimates$doubts[-rows, , drop = FALSE]
  list(
    surface = blocks$surface - tcrossprod(surface),
    cross = blocks$cross - tcrossprod(surface, border),
    border = blocks$border - tcrossprod(border)
  )
}

# The covariance of cause `k` with each before it. Only robust errors have one.
between_causes <- function(fits, k) {
  blocks <- fits[[k]]$estimates$between
  if (identical(names(blocks), names(fits)[seq_len(k - 1)])) blocks
}

# The events and the time at risk. Sampling weights are left out of both.
observed_totals <- function(fit) {
  if (!is.null(fit$digest)) {
    return(fit$digest$totals)
  }
  totals <- vapply(fit$estimates[c("events", "exposure")], sum, 0)
  if (!is.null(fit$sample$weight_scale)) {
    records <- replace(fit_records(fit), "weight", list(NULL))
    totals[] <- vapply(tabulate_records(records, fit$model$data$breaks), sum, 0)
  }
  totals
}

# A model as the engine's likelihood takes it, as a plain list. `lrho` keeps its
# meaning for the counts as they are, whatever their dispersion.
as_fitted <- function(model) {
  input <- unclass(need_records(model))
  data <- unclass(model$data)
  if (!is.null(data$units)) {
    data$records$units <- data$units
  }
  data$terms <- engine_terms(model)
  if (model$surface == "parts") {
    input$roles <- unlist(part_roles(surface_parts(model)))
  }
  if (!is.null(data$dispersion)) {
    data$records$weight <- (data$records$weight %||%
      (1 + 0 * data$records$exit)) /
      data$dispersion
    input$smoothing$lrho <- model$smoothing$lrho - log10(data$dispersion)
  }
  replace(input, "data", list(data))
}

# `beta`, named, and its `covariance`.
linear_effects <- function(estimates, model) {
  linear <- linear_columns(model)
  labels <- border_names(model)[linear]
  covariance <- estimates$covariance$border[linear, linear, drop = FALSE]
  dimnames(covariance) <- list(labels, labels)
  list(
    beta = stats::setNames(estimates$border[linear], labels),
    covariance = covariance
  )
}

coefficient_table <- function(fit, level) {
  effects <- linear_effects(fit$estimates, fit$model)
  beta <- effects$beta
  error <- sqrt(diag(effects$covariance))
  margin <- stats::qnorm((1 + level) / 2) * error
  data.frame(
    term = as.character(names(beta)),
    estimate = beta,
    std.error = error,
    statistic = beta / error,
    p.value = 2 * stats::pnorm(-abs(beta / error)),
    conf.low = beta - margin,
    conf.high = beta + margin,
    row.names = NULL
  )
}

total_of <- function(fits, field) {
  sum(vapply(fits, function(fit) sum(fit$estimates[[field]]), 0))
}

# The covariance of all causes' coefficients in turn: of their `part`, which is
# "border", or else of the surface too.
joint_covariance <- function(fits, part = "all") {
  joint <- block_matrix(lapply(fits, function(fit) {
    blocks <- fit$estimates$covariance
    if (part == "border") {
      return(blocks$border)
    }
    rbind(
      cbind(blocks$surface, blocks$cross),
      cbind(t(blocks$cross), blocks$border)
    )
  }))
  wanted <- lapply(fits, function(fit) {
    rep(
      c(part != "border", TRUE),
      lengths(fit$estimates[c("surface", "border")])
    )
  })
  owner <- rep(seq_along(fits), vapply(wanted, sum, 0))
  for (k in seq_along(fits)) {
    for (j in seq_along(between_causes(fits, k))) {
      block <- between_causes(fits, k)[[j]][
        wanted[[k]],
        wanted[[j]],
        drop = FALSE
      ]
      joint[owner == k, owner == j] <- block
      joint[owner == j, owner == k] <- t(block)
    }
  }
  # Transitions are correlated through the effects that they share.
  loadings <- do.call(
    rbind,
    Map(function(fit, x) take_rows(fit$estimates$loadings, x), fits, wanted)
  )
  if (length(loadings) > 0) {
    joint <- joint + tcrossprod(loadings) * outer(owner, owner, `!=`)
  }
  joint
}

# The same for the linear effects alone.
linear_covariance <- function(fits) {
  sizes <- vapply(fits, function(fit) length(fit$estimates$border), 0)
  linear <- unlist(Map(
    function(fit, before) before + linear_columns(fit$model),
    fits,
    cumsum(sizes) - sizes
  ))
  joint_covariance(fits, "border")[linear, linear, drop = FALSE]
}

# A transition's effects that others share cannot be fitted again without them.
refuse_common <- function(fits, what) {
  if (any(vapply(fits, function(fit) !is.null(fit$model$common), NA))) {
    abort(
      "This transition shares effects with others, which ",
      what,
      " would ignore. Call it on the whole multi-state model."
    )
  }
  fits
}

block_matrix <- function(blocks) {
  owner <- function(size) rep(seq_along(blocks), vapply(blocks, size, 0))
  whole <- matrix(0, length(owner(nrow)), length(owner(ncol)))
  for (k in seq_along(blocks)) {
    whole[owner(nrow) == k, owner(ncol) == k] <- blocks[[k]]
  }
  whole
}

# How each record ended: its `exit` or the end of its window, and the number of
# its `cause`, or 0.
observed_outcome <- function(fits) {
  causes <- lapply(unname(fits), fit_records)
  records <- causes[[1]]
  exit <- do.call(pmax, lapply(causes, record_ends))
  events <- Map(`*`, lapply(causes, event_indicator), seq_along(causes))
  list(
    entry = records$entry %||% numeric(length(exit)),
    exit = exit,
    cause = Reduce(`+`, events),
    is_late = !is.null(records$entry),
    weight = records$weight,
    person = records$cluster %||% fits[[1]]$sample$person
  )
}

# The model's own covariance of all coefficients with the linear effects.
naive_columns <- function(fit) {
  if (!is.null(fit$model$common)) {
    abort(
      "This transition shares effects with others, which a sandwich of its ",
      "own would ignore. Give `multistate()` a `cluster`, or `robust = TRUE`."
    )
  }
  if (has_frailty(fit$model)) {
    abort("A sandwich for a fit with a frailty is not supported.")
  }
  if (length(linear_columns(fit$model)) == 0) {
    abort("The fit has no linear effects.")
  }
  blocks <- fit$estimates$covariance
  columns <- fit$estimates$naive %||% rbind(blocks$cross, blocks$border)
  columns[, linear_columns(fit$model), drop = FALSE]
}

naive_covariance <- function(fit) {
  rows <- length(fit$estimates$surface) + linear_columns(fit$model)
  naive_columns(fit)[rows, , drop = FALSE]
}
