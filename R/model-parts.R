# The names and places of what a model holds: coefficients, curves, parts and
# smoothing parameters.
#
# The border holds the proportional columns, the curves along `s` of the varying
# ones, the `terms`, and then the levels of a factor that is stored as an index,
# `data$group`. Their `groups` have `names`, and in the formula come `after` so
# many linear columns; or they are `random`, and then no part of the border.

# The axes along which the surface is penalised, with their orders.
penalty_orders <- function(model) {
  orders <- stats::setNames(
    model$pord,
    c("u", if (!is.null(model$bases$v)) "v", "s")
  )
  orders[intersect(names(orders), unlist(surface_parts(model)))]
}

has_frailty <- function(model) isTRUE(model$groups$random)

is_robust <- function(model) {
  model$robust %||% !is.null(model$data$records$cluster)
}

# Whether the likelihood ratio has lost its chi-square law.
needs_wald <- function(model) {
  is_robust(model) || !is.null(model$data$dispersion)
}

# Whether the model is one that TwoTimeScales has: no strata, and no `v`.
has_plain_rows <- function(model) {
  is.null(model$strata) && is.null(model$bases$v)
}

# The labels of the coefficients that follow those of the surface.
border_names <- function(model) {
  c(colnames(model$data$proportional), curve_names(model), model$groups$names)
}

# The same, of the curves along `s` and the terms alone.
curve_names <- function(model) {
  labels <- vapply(model$terms, `[[`, "", "label")
  c(
    rep(
      setdiff(colnames(model$data$varying), labels),
      each = spline_counts(model$bases)[["s"]]
    ),
    rep(labels, vapply(model$terms, term_size, 0, model))
  )
}

varying_columns <- function(model) {
  length(colnames(model$data$proportional)) + seq_along(curve_names(model))
}

# The labels of the border, but for the curves of the baseline.
covariate_columns <- function(model) {
  labels <- border_names(model)
  labels[!labels %in% names(clock_parts(model))]
}

# The positions in the border of the plain linear effects, in the order of the
# formula.
linear_columns <- function(model) {
  smooth <- lapply(model$smooths, function(term) term$first:term$last)
  count <- length(colnames(model$data$proportional))
  levels <- count +
    length(varying_columns(model)) +
    seq_along(model$groups$names)
  append(
    setdiff(seq_len(count), unlist(smooth)),
    levels,
    model$groups$after %||% 0
  )
}

# The positions in the border of each covariate's curve, by its label.
curve_columns <- function(model) {
  labels <- curve_names(model)
  effects <- setdiff(labels, names(clock_parts(model)))
  c(
    lapply(model$smooths, function(term) term$first:term$last),
    split(varying_columns(model), factor(labels, effects))
  )
}

# The axes along which each part of the surface is a spline, by its name.
surface_parts <- function(model) {
  axes <- names(spline_counts(model$bases))
  if (model$surface == "varying") {
    slope <- if (model$origin == 0) {
      "u g(s)"
    } else {
      sprintf("(u %+.8g) g(s)", -model$origin)
    }
    return(stats::setNames(list("s", "s"), c("f(s)", slope)))
  }
  is_listed <- model$surface == "parts"
  sets <- if (is_listed) {
    model[["parts"]]
  } else {
    parts_of_kind(model$surface, axes)
  }
  if (length(sets) == 0) {
    return(list(level = character()))
  }
  letter <- ifelse(lengths(sets) > 1, "h", ifelse(sets %in% "s", "g", "f"))
  letter[is_listed || model$surface == "tensor"] <- "f"
  stats::setNames(sets, paste0(letter, "(", vapply(sets, toString, ""), ")"))
}

parts_of_kind <- function(kind, axes) {
  if (kind == "tensor") {
    return(list(axes))
  }
  sets <- list(
    "u",
    "v",
    "s",
    c("u", "s"),
    c("v", "s"),
    c("u", "v"),
    c("u", "v", "s")
  )
  sets <- Filter(function(set) all(set %in% axes), sets)
  sets[lengths(sets) == 1 | kind == "anova"]
}

# The same for the curves in running clocks, which are terms.
clock_parts <- function(model) {
  terms <- clock_terms(model)
  stats::setNames(lapply(terms, `[[`, "axes"), vapply(terms, `[[`, "", "label"))
}

part_names <- function(model) {
  setdiff(names(c(surface_parts(model), clock_parts(model))), "level")
}

# The positions of each part among all parts' coefficients, as an array over its
# axes and then the strata.
part_places <- function(model) {
  counts <- c(
    spline_counts(model$bases),
    stratum = max(length(model$strata), 1)
  )
  for (term in clock_terms(model)) {
    counts[term$axes] <- spline_counts(term$bases)
  }
  parts <- c(clock_parts(model), surface_parts(model))
  sizes <- vapply(parts, function(axes) prod(counts[c(axes, "stratum")]), 0)
  Map(
    function(axes, size, end) {
      stored <- intersect(
        c("u", "v", "stratum", "s", running_axes),
        c(axes, "stratum")
      )
      places <- array(end - size + seq_len(size), counts[stored])
      aperm(places, match(c(axes, "stratum"), stored))
    },
    parts,
    sizes,
    cumsum(sizes)
  )
}

# `rename` gives those of the surface other names.
smoothing_names <- function(model, rename = identity) {
  parts <- Filter(length, c(surface_parts(model), clock_parts(model)))
  surface <- Map(
    function(axes, name) {
      labels <- if (model$surface == "tensor") {
        axes
      } else if (length(axes) == 1) {
        sub("^[(]u .*[)] g", "u g", name)
      } else {
        paste(
          if (name == "h(u, s)" && is.null(model$bases$v)) "h" else name,
          "along",
          axes
        )
      }
      labels <- rename(labels)
      if (identical(model$sharing, "separate")) {
        labels <- outer(labels, model$strata, paste, sep = " in ")
      }
      labels
    },
    parts,
    names(parts)
  )
  effects <- as.list(stats::setNames(nm = names(curve_columns(model))))
  for (term in Filter(function(x) length(x$axes) > 1, model$terms)) {
    effects[[term$label]] <- paste(term$label, "along", rename(term$axes))
  }
  c(
    unlist(c(surface, effects), use.names = FALSE),
    if (has_frailty(model)) model$groups$term
  )
}

# A factor that is stored as an index, as columns.
level_columns <- function(model, design) {
  if (length(model$groups$names) > 0) {
    x <- outer(design$group, seq_along(model$groups$names), "==") + 0
    structure(x, dimnames = list(NULL, model$groups$names))
  }
}

# The covariates' design of the whole border. The points `at` are needed only
# with `tv()` terms.
border_design <- function(model, design, at, count) {
  columns <- colnames(model$data$varying)
  plain <- which(!columns %in% vapply(model$terms, `[[`, "", "label"))
  along_s <- if (length(plain) > 0) {
    s <- replace(at$s, which(!is_within(at$s, model$bases$s$range)), NA)
    basis_matrix(model$bases$s, s)
  }
  terms <- lapply(model$terms, function(term) {
    if (is_clock_term(term)) {
      return(matrix(0, count, term_size(term, model)))
    }
    design$varying[, match(term$column, columns)] * term_design(term, at)
  })
  do.call(
    cbind,
    c(
      list(matrix(0, count, 0), design$proportional),
      lapply(plain, function(j) design$varying[, j] * along_s),
      terms,
      list(level_columns(model, design))
    )
  )
}

# The columns of the linear effects.
linear_matrix <- function(model, design, count) {
  at <- linear_columns(model)
  # A million rows are worth not copying.
  if (
    is.null(model$groups) && identical(length(at), ncol(design$proportional))
  ) {
    return(design$proportional)
  }
  x <- cbind(
    matrix(0, count, 0),
    design$proportional,
    level_columns(model, design)
  )
  is_level <- at > length(colnames(model$data$proportional))
  x[, at - is_level * length(varying_columns(model)), drop = FALSE]
}
