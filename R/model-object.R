# The checked description of a model. Both front doors end here, and the engine
# reads nothing else.
#
# `data` holds `breaks`; `pooled` tables or `records` (the tables are used if
# both are there); the covariate matrices `proportional` and `varying`; and
# perhaps the index `group`, the number of `strata`, and the `points` at which
# bins are fitted.

new_data <- function(
  breaks,
  pooled = NULL,
  records = NULL,
  proportional = NULL,
  varying = NULL
) {
  list(
    breaks = breaks,
    pooled = pooled,
    records = records,
    proportional = proportional,
    varying = varying
  )
}

# The data of a model, from bin_records() and the covariates.
with_design <- function(binned, design) {
  binned$records["offset"] <- list(design$offset)
  binned$records$group <- NULL
  data <- new_data(
    binned$breaks,
    binned$pooled,
    binned$records,
    design$proportional,
    design$varying
  )
  more <- list(
    group = design$group,
    points = binned$points,
    strata = if (!is.null(binned$records$stratum)) count_strata(binned$records)
  )
  c(data, binned["units"], Filter(length, more))
}

# with_smoothing() completes the description. `spacing` is what was asked for,
# and `plain` holds the round, equal breaks that the choice started from. `more`
# may hold the names of the `strata`, the `sharing` of their smoothing, the
# `groups`, the `parts` of a listed surface, the `terms`, `max_t`, and whether
# it is an `excess`. A table of format 3 has `cells` along `s`, each with one
# rate.
new_model <- function(
  data,
  bases,
  surface,
  pord,
  control,
  ridge = 0,
  prior = NULL,
  smooths = list(),
  spacing = NULL,
  plain = NULL,
  more = NULL
) {
  axes <- c("u", if (!is.null(bases$v)) "v", "s")
  pord <- check_whole(pord, "pord", max = 6, lengths = seq_along(axes))
  model <- list(
    data = data,
    bases = bases,
    surface = surface,
    pord = unname(by_axis(pord)[axes]),
    origin = if (surface == "varying") varying_origin(bases$u[1:2]) else 0,
    ridge = ridge,
    prior = prior,
    smooths = smooths,
    spacing = spacing,
    plain = plain,
    smoothing = NULL,
    control = control
  )
  model <- c(model, Filter(length, more))
  check_model_size(model)
  check_penalties(model)
  model
}

# In f(s) + u g(s), f is penalised where u is 0. Far from the data, as with
# calendar years, that would force g to be straight.
varying_origin <- function(domain) {
  if (min(abs(domain)) > diff(domain)) mean(domain) else 0
}

check_model_size <- function(model) {
  counts <- spline_counts(model$bases)
  remedy <- "Choose fewer segments."
  along_clocks <- unlist(lapply(model$terms, function(x) {
    spline_counts(x$bases)
  }))
  check_size(
    max(counts, along_clocks),
    "splines",
    "splines along one axis",
    remedy
  )
  check_size(
    prod(counts, model$data$strata),
    "coefficients",
    "spline coefficients",
    if (is.null(model$strata)) {
      remedy
    } else {
      paste(remedy, "For many small strata, use `(1 | g)` or `cluster()`.")
    }
  )
  check_size(
    length(border_names(model)),
    "covariates",
    "covariate coefficients",
    "Use fewer covariates, or fewer segments."
  )
}

check_penalties <- function(model) {
  orders <- penalty_orders(model)
  counts <- spline_counts(model$bases)[names(orders)]
  for (axis in names(orders)[orders >= counts]) {
    abort(
      "`pord` = ",
      orders[[axis]],
      " needs more than the ",
      counts[[axis]],
      " splines along ",
      axis,
      ". Choose more segments or a lower `pord`."
    )
  }
  if (model$surface == "varying" && model$bases$u[4] == 0) {
    abort("A varying-coefficient surface needs `bdeg` of 1 or more.")
  }
}

# `method` is "search", "grid" or "fixed". Without `lrho`, the engine chooses
# where a search starts.
with_smoothing <- function(model, method, criterion, lrho, name = "lrho") {
  count <- length(smoothing_names(model))
  if (method == "grid") {
    lrho <- check_lrho_grid(lrho, count)
  } else if (is.null(lrho) && method == "search") {
    lrho <- rep(NaN, count)
  } else {
    lrho <- rep_len(check_numbers(lrho, name, c(1, count)), count)
  }
  model$smoothing <- list(method = method, criterion = criterion, lrho = lrho)
  model
}

check_lrho_grid <- function(lrho, count) {
  if (count == 1 && !is.list(lrho) && length(lrho) > 1) {
    lrho <- list(lrho)
  }
  if (!is.list(lrho)) {
    if (length(check_numbers(lrho, "lrho", NULL)) > count) {
      refuse(lrho, "lrho", "a list of two vectors, for u and for s")
    }
    return(rep(list(seq(-3, 3, 0.25)), count))
  }
  if (length(lrho) != count) {
    refuse(lrho, "lrho", paste("a list of", count_of(count, "vector")))
  }
  check_size(prod(lengths(lrho)), "cells", "grid points", "Shorten `lrho`.")
  lapply(unname(lrho), check_numbers, "lrho", NULL)
}

criterion_name <- function(criterion) {
  if (criterion == "bayes") "REML with a prior" else toupper(criterion)
}

# With or without the prior.
uses_reml <- function(model) {
  model$smoothing$criterion %in%
    c("bayes", "reml") &&
    model$smoothing$method == "search"
}

new_control <- function(control = list()) {
  control <- check_options(
    control,
    "control_algorithm",
    list(
      maxiter = 100,
      conv_crit = 1e-5,
      xtol = 1e-5,
      verbose = FALSE,
      monitor_ev = FALSE
    ),
    list(
      maxiter = check_whole,
      maxiter_vcm = check_whole,
      conv_crit = check_positive,
      xtol = check_positive,
      verbose = check_flag,
      monitor_ev = check_flag
    )
  )
  # Rounding error puts a floor under the length of Newton's steps.
  control$conv_crit <- max(control$conv_crit, 1e-7)
  control
}

has_dispersion <- function(model) !is.null(model$data$dispersion)
