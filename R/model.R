# The checked description of a model. Both ways in end here, and the engine
# reads nothing else.
#
# `data` holds `breaks`; `pooled` tables or `records` (the tables are used if
# both are there); and the covariate matrices `proportional` and `varying`.
# A basis is c(min, max, segments, degree), then the bends of its warp.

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

# People are pooled unless something sets them apart.
individual_data <- function(records, design, breaks) {
  apart <- design$proportional %||%
    design$varying %||%
    records$offset %||%
    records$right
  new_data(
    breaks,
    if (is.null(apart)) tabulate_records(records, breaks),
    records,
    design$proportional,
    design$varying
  )
}

# with_smoothing() completes the description. `spacing` is what was asked for,
# and `plain` holds the round, equal breaks that the choice started from.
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
  plain = NULL
) {
  model <- list(
    data = data,
    bases = bases,
    surface = surface,
    pord = rep_len(check_whole(pord, "pord", max = 6, lengths = 1:2), 2),
    origin = if (surface == "varying") varying_origin(bases$u[1:2]) else 0,
    ridge = ridge,
    prior = prior,
    smooths = smooths,
    spacing = spacing,
    plain = plain,
    smoothing = NULL,
    control = control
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

spline_counts <- function(bases) {
  vapply(Filter(length, bases), function(basis) basis[3] + basis[4], 0)
}

check_model_size <- function(model) {
  counts <- spline_counts(model$bases)
  remedy <- "Choose fewer segments."
  check_size(max(counts), "splines", "splines along one axis", remedy)
  check_size(prod(counts), "coefficients", "spline coefficients", remedy)
  check_size(
    length(border_names(model)),
    "covariates",
    "covariate coefficients",
    "Use fewer covariates, or fewer segments."
  )
}

# The axes along which the surface is penalised, with their orders.
penalty_orders <- function(model) {
  along_u <- !is.null(model$bases$u) && model$surface != "varying"
  c(u = model$pord[1], s = model$pord[2])[c(along_u, TRUE)]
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

# The labels of the coefficients that follow those of the surface.
border_names <- function(model) {
  splines <- spline_counts(model$bases)[["s"]]
  c(
    colnames(model$data$proportional),
    rep(colnames(model$data$varying), each = splines)
  )
}

# The positions in the border of the plain linear effects.
linear_columns <- function(model) {
  smooth <- lapply(model$smooths, function(term) term$first:term$last)
  setdiff(seq_along(colnames(model$data$proportional)), unlist(smooth))
}

# The positions in the border of each curve, by its label.
curve_columns <- function(model) {
  labels <- border_names(model)
  varying <- seq_along(labels) > length(colnames(model$data$proportional))
  c(
    lapply(model$smooths, function(term) term$first:term$last),
    split(which(varying), factor(labels[varying], unique(labels[varying])))
  )
}

smoothing_names <- function(model) {
  surface <- switch(
    model$surface,
    varying = c("f(s)", "u g(s)"),
    anova = c("f(u)", "g(s)", "h along u", "h along s"),
    names(penalty_orders(model))
  )
  c(surface, names(curve_columns(model)))
}

part_names <- function(model) {
  switch(
    model$surface,
    tensor = if (is.null(model$bases$u)) "f(s)" else "f(u, s)",
    additive = c("f(u)", "g(s)"),
    varying = c(
      "f(s)",
      if (model$origin == 0) {
        "u g(s)"
      } else {
        sprintf("(u %+.8g) g(s)", -model$origin)
      }
    ),
    anova = c("f(u)", "g(s)", "h(u, s)")
  )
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

check_degree <- function(x, name) check_whole(x, name, min = 0, max = 10)

# `spec` has the keys of `Bbases_spec`.
new_bases <- function(breaks, spec = list()) {
  spec <- check_options(
    spec,
    "Bbases_spec",
    list(bdeg = 3, nseg_u = 10, nseg_s = 10),
    list(
      bdeg = check_degree,
      nseg_u = check_whole,
      nseg_s = check_whole,
      min_u = check_numbers,
      max_u = check_numbers,
      min_s = check_numbers,
      max_s = check_numbers
    )
  )
  lapply(c(u = "u", s = "s"), function(axis) {
    if (!is.null(breaks[[axis]])) {
      domain <- basis_domain(breaks[[axis]], spec, axis)
      c(domain, spec[[paste0("nseg_", axis)]], spec$bdeg)
    }
  })
}

basis_domain <- function(breaks, spec, axis) {
  keys <- paste0(c("min_", "max_"), axis)
  domain <- unlist(Map(`%||%`, unname(spec[keys]), range(breaks)))
  if (domain[1] >= domain[2]) {
    abort("In `Bbases_spec`, `", keys[1], "` must be below `", keys[2], "`.")
  }
  needed <- range(midpoints_of(breaks))
  if (!all(is_within(needed, domain))) {
    domain <- range(domain, needed)
    warn(
      "The basis along ",
      axis,
      " must reach every bin's midpoint, so it is ",
      "widened to ",
      enumerate(format(domain, trim = TRUE), "to"),
      "."
    )
  }
  domain
}

basis_matrix <- function(basis, x) {
  values <- engine("basis", list(basis = basis, x = as.double(x)))
  dim(values) <- c(length(x), basis[3] + basis[4])
  values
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
