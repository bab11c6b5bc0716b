# The variables of a fit's own records, as the fit keeps them.

# Fits of binned data, and those of format 4 or before, have only what their
# designs show.
variable_names <- function(fit) {
  x <- fit$model$data$proportional
  if (has_formula(fit)) {
    return(
      names(fit$sample$variables) %||%
        intersect(
          intersect(formula_variables(fit$coding), fit$coding$linear_terms),
          colnames(x)
        )
    )
  }
  coded <- unlist(Map(coded_names, names(fit$coding$levels), fit$coding$levels))
  union(names(fit$coding$levels), setdiff(colnames(x), coded))
}

# One of those, with a value for each record.
own_variable <- function(name, fit) {
  kept <- fit$sample$variables[[name]]
  if (length(kept) > 0) {
    return(kept)
  }
  x <- need_records(fit$model)$data$proportional
  levels <- if (!has_formula(fit)) fit$coding$levels[[name]]
  if (!is.null(levels)) {
    codes <- x[, coded_names(name, levels), drop = FALSE] %*%
      seq_along(levels[-1])
    return(factor(levels[1 + codes], levels))
  }
  found <- if (name %in% colnames(x)) x[, name] else fit_records(fit)$u
  as.vector(found, typeof(kept %||% 0))
}
