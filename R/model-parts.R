# The names and places of what a model holds: coefficients, curves, parts and
# smoothing parameters.

# The axes along which the surface is penalised, with their orders.
penalty_orders <- function(model) {
  along_u <- !is.null(model$bases$u) && model$surface != "varying"
  c(u = model$pord[1], s = model$pord[2])[c(along_u, TRUE)]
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

# The design of the whole border. `s` is needed only with `tv()` terms.
border_design <- function(model, design, s, count) {
  along_s <- if (!is.null(design$varying)) {
    s[which(!is_within(s, model$bases$s[1:2]))] <- NA
    basis_matrix(model$bases$s, s)
  }
  curves <- lapply(seq_len(ncol(design$varying %||% diag(0))), function(j) {
    design$varying[, j] * along_s
  })
  do.call(cbind, c(list(matrix(0, count, 0), design$proportional), curves))
}
