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
  varying <- intersect(
    varying_columns(fit$model),
    unlist(curve_columns(fit$model))
  )
  replace(labels, varying, terms_of_columns(labels[varying], fit))
}

term_labels <- function(fit) {
  labels <- attr(fit$coding$terms, "term.labels") %||% border_terms(fit)
  setdiff(labels, fit$coding$dropped)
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

# The model of a fit without the columns of some terms.
drop_columns <- function(fit, terms) {
  need_records(fit$model)
  is_kept <- !border_terms(fit) %in% terms
  model <- fit$model
  labels <- border_names(model)[is_kept]
  keep <- function(x, kept) if (any(kept)) x[, kept, drop = FALSE]
  x <- model$data$proportional
  columns <- is_kept[seq_along(colnames(x))]
  model <- with_data(
    model,
    proportional = keep(x, columns),
    varying = keep(model$data$varying, colnames(model$data$varying) %in% labels)
  )
  smooths <- lapply(
    model$smooths[names(model$smooths) %in% labels],
    function(term) {
      ends <- c("first", "last")
      replace(term, ends, as.double(cumsum(columns)[unlist(term[ends])]))
    }
  )
  kept_terms <- linear_terms(fit)[!linear_terms(fit) %in% terms]
  groups <- model$groups
  if (!is.null(groups$names)) {
    groups$after <- match(groups$term, kept_terms) - 1
    if (is.na(groups$after)) {
      groups <- NULL
      model <- with_data(model, group = NULL)
    }
  }
  model <- new_model(
    model,
    terms = Filter(function(term) term$label %in% labels, model$terms),
    smooths = smooths,
    common = if (!all(is.na(model$common[columns]))) model$common[columns],
    groups = groups
  )
  shared <- match(smoothing_names(model), smoothing_names(fit$model))
  model <- with_lrho(model, model$smoothing$lrho[shared])
  coding <- new_coding(
    fit$coding,
    linear_terms = kept_terms,
    dropped = c(fit$coding$dropped, terms)
  )
  changed_fit(fit, model = model, coding = coding)
}

# The fits without some terms, on the same records and bins. Their smoothing is
# chosen as before.
without_terms <- function(fits, terms) {
  if (length(terms) == 0) {
    return(fits)
  }
  fits <- lapply(fits, drop_columns, terms)
  models <- lapply(unname(fits), `[[`, "model")
  results <- Map(read_answer, run_models(models), models)
  for (k in seq_along(fits)) {
    names(results[[k]]$between) <- names(fits)[seq_along(results[[k]]$between)]
    fits[[k]]$estimates <- results[[k]]
  }
  fits
}
