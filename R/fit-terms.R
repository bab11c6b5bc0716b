# The terms of a fit: where their coefficients lie, and the model without some.

# The term that each linear column belongs to.
linear_terms <- function(fit) {
  labels <- border_names(fit$model)[linear_columns(fit$model)]
  for (name in if (!has_formula(fit)) names(fit$coding$levels)) {
    labels[labels %in% coded_names(name, fit$coding$levels[[name]])] <- name
  }
  fit$coding$linear_terms %||% terms_of_columns(labels, fit)
}

# A column's name holds each variable of its term, and then a level.
terms_of_columns <- function(columns, fit) {
  terms <- attr(fit$coding$terms, "term.labels")
  parts <- function(x) strsplit(x, "(?<!:):(?!:)", perl = TRUE)
  vapply(
    seq_along(columns),
    function(j) {
      ours <- parts(columns[j])[[1]]
      fits <- Filter(
        function(term) {
          term <- parts(term)[[1]]
          length(term) %in%
            c(1, length(ours)) &&
            all(startsWith(if (length(term) == 1) columns[j] else ours, term))
        },
        terms
      )
      c(fits[which.max(nchar(fits))], columns[j])[1]
    },
    ""
  )
}

# The term of each coefficient of the border.
border_terms <- function(fit) {
  labels <- border_names(fit$model)
  labels[linear_columns(fit$model)] <- linear_terms(fit)
  varying <- seq_along(labels) > length(colnames(fit$model$data$proportional))
  replace(labels, varying, terms_of_columns(labels[varying], fit))
}

term_labels <- function(fit) {
  attr(fit$coding$terms, "term.labels") %||% unique(border_terms(fit))
}

# The terms that hold `term` and more.
higher_terms <- function(fit, term) {
  codes <- attr(fit$coding$terms, "factors") > 0
  if (length(codes) == 0) {
    return(character())
  }
  holds <- colSums(codes[codes[, term], , drop = FALSE]) == sum(codes[, term])
  setdiff(colnames(codes)[holds], term)
}

# The fit without the columns of some terms, on the same records and bins. Its
# smoothing is chosen as that of `fit` was.
without_terms <- function(fit, terms) {
  is_kept <- !border_terms(fit) %in% terms
  if (all(is_kept)) {
    return(fit)
  }
  model <- fit$model
  labels <- border_names(model)[is_kept]
  keep <- function(x, kept) if (any(kept)) x[, kept, drop = FALSE]
  x <- model$data$proportional
  columns <- is_kept[seq_along(colnames(x))]
  model$data[c("proportional", "varying")] <- list(
    keep(x, columns),
    keep(model$data$varying, colnames(model$data$varying) %in% labels)
  )
  model$smooths <- lapply(
    model$smooths[names(model$smooths) %in% labels],
    function(term) {
      ends <- c("first", "last")
      replace(term, ends, as.double(cumsum(columns)[unlist(term[ends])]))
    }
  )
  shared <- match(smoothing_names(model), smoothing_names(fit$model))
  model$smoothing$lrho <- model$smoothing$lrho[shared]
  fit$coding$linear_terms <- linear_terms(fit)[!linear_terms(fit) %in% terms]
  replace(fit, c("model", "estimates"), list(model, run_model(model)))
}

# The statistic and the degrees of freedom of a Wald test that some terms are
# absent, given that the `others` are.
wald_test <- function(fit, terms, others = character()) {
  if (length(others) > 0) {
    return(wald_test(fit, c(terms, others)) - wald_test(fit, others))
  }
  labels <- border_terms(fit)
  x <- do.call(
    cbind,
    lapply(terms, function(term) {
      at <- which(labels == term)
      directions <- tested_directions(fit, at)
      whole <- matrix(0, length(labels), ncol(directions))
      whole[at, ] <- directions
      whole
    })
  )
  estimate <- crossprod(x, fit$estimates$border)
  covariance <- crossprod(x, fit$estimates$covariance$border %*% x)
  scale <- sqrt(diag(covariance))
  z <- estimate / scale
  c(sum(z * solve(covariance / outer(scale, scale), z)), ncol(x))
}

# A penalty leaves a curve only a few directions in which to vary. These are the
# ones with the largest variance at the events.
tested_directions <- function(fit, at) {
  model <- fit$model
  if (all(at %in% linear_columns(model))) {
    return(diag(length(at)))
  }
  records <- fit_records(fit)
  rows <- which(event_indicator(records) > 0)
  rows <- rows[unique(round(seq(1, length(rows), length.out = 2000)))]
  design <- lapply(model$data[c("proportional", "varying")], take_rows, rows)
  x <- border_design(model, design, records$exit[rows], length(rows))[, at]
  # The level of a `ps()` curve belongs to the surface.
  is_smooth <- at[1] <= length(colnames(design$proportional))
  found <- eigen(crossprod(scale(x, is_smooth, FALSE)), TRUE)
  root <- found$vectors * rep(sqrt(pmax(found$values, 0)), each = length(at))
  spread <- crossprod(root, fit$estimates$covariance$border[at, at] %*% root)
  rank <- min(max(round(sum(fit$estimates$border_df[at])), 1), length(at))
  root %*% eigen(spread, TRUE)$vectors[, seq_len(rank), drop = FALSE]
}
