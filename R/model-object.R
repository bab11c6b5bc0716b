# The checked description of a model. Both front doors end here, and the engine
# reads nothing else.

new_data <- new_type(
  breaks = is.list,
  # The engine fits the `pooled` tables if both are there.
  pooled = optional(is.list),
  records = optional(is.list),
  # The covariates: constant effects, effects that vary, and an index.
  proportional = optional(is.matrix),
  varying = optional(is.matrix),
  group = optional(is.numeric),
  # How many strata there are, and the points at which bins are fitted.
  strata = optional(is.numeric),
  points = optional(is.list),
  # The units to which times were rounded.
  units = optional(),
  dispersion = optional(is.numeric)
)

new_model <- new_type(
  data = is_typed,
  # By axis, a basis or NULL.
  bases = is.list,
  # The kind of surface, the `parts` of a listed one, and its penalties' orders.
  surface = is_string,
  parts = optional(is.list),
  pord = is.numeric,
  # Where `u` is zero in a varying-coefficient surface.
  origin = optional(is.numeric, 0),
  ridge = optional(is.numeric, 0),
  # The weight of each cell.
  prior = optional(is.numeric),
  # The splines of `ps()`, and the smooth functions beside the surface.
  smooths = optional(is.list, list()),
  terms = optional(is.list),
  # The spacing that was asked for, and the round, equal breaks that its choice
  # started from.
  spacing = optional(),
  plain = optional(is.list),
  max_t = optional(is.numeric),
  # The names of the strata, how they share their smoothing, and the groups of
  # an index.
  strata = optional(is.character),
  sharing = optional(is_string),
  groups = optional(is.list),
  # Whether the hazard adds to known rates, or multiplies them.
  excess = optional(isTRUE),
  relative = optional(isTRUE),
  # Events that keep an excess hazard from vanishing.
  pseudo_events = optional(is.numeric),
  # For each proportional column, the name of the effect that it shares with
  # other transitions, or NA.
  common = optional(is.character),
  # In a score test, the directions that are tested.
  tested = optional(is.list),
  # Without records: whether their errors were robust.
  robust = optional(is.logical),
  # A table of format 3 has one rate in each of these cells along `s`.
  cells = optional(),
  smoothing = optional(is.list),
  control = is.list
)

# A model with other fields in its data, or other columns in its records.
with_data <- function(model, ...) {
  new_model(model, data = new_data(model$data, ...))
}

with_records <- function(model, ...) {
  columns <- list(...)
  with_data(
    model,
    records = replace(model$data$records, names(columns), columns)
  )
}

# The data of a model, from bin_records() and the covariates.
with_design <- function(binned, design) {
  binned$records["offset"] <- list(design$offset)
  binned$records$group <- NULL
  new_data(
    binned,
    proportional = design$proportional,
    varying = design$varying,
    group = design$group,
    strata = if (!is.null(binned$records$stratum)) count_strata(binned$records)
  )
}

# A model that can be fitted, once with_smoothing() has completed it. `...` are
# the other fields of a model.
checked_model <- function(data, bases, surface, pord, ...) {
  axes <- c("u", if (!is.null(bases$v)) "v", "s")
  pord <- check_whole(pord, "pord", max = 6, lengths = seq_along(axes))
  model <- new_model(
    data = data,
    bases = bases,
    surface = surface,
    pord = unname(by_axis(pord)[axes]),
    origin = if (surface == "varying") varying_origin(bases$u$range),
    ...
  )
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
  if (model$surface == "varying" && model$bases$u$degree == 0) {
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
  } else if (count == 0 && length(lrho) == 0) {
    lrho <- numeric()
  } else {
    lrho <- rep_len(check_numbers(lrho, name, c(1, count)), count)
  }
  new_model(
    model,
    smoothing = list(method = method, criterion = criterion, lrho = lrho)
  )
}

# The same smoothing, at other values or from another start.
with_lrho <- function(model, lrho) {
  new_model(model, smoothing = replace(model$smoothing, "lrho", list(lrho)))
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
