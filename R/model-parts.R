# The names and places of what a model holds: coefficients, curves, parts and
# smoothing parameters.
#
# The border holds the proportional columns, the curves of the varying ones, and
# then the levels of a factor that is stored as an index, `data$group`. Their
# `groups` have `names`, and in the formula come `after` so many linear columns;
# or they are `random`, and then no part of the border.

# The axes along which the surface is penalised, with their orders.
penalty_orders <- function(model) {
  orders <- stats::setNames(
    model$pord,
    c("u", if (!is.null(model$bases$v)) "v", "s")
  )
  axes <- names(spline_counts(model$bases))
  orders[setdiff(axes, if (model$surface == "varying") "u")]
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
  splines <- spline_counts(model$bases)[["s"]]
  c(
    colnames(model$data$proportional),
    rep(colnames(model$data$varying), each = splines),
    model$groups$names
  )
}

varying_columns <- function(model) {
  count <- length(colnames(model$data$varying)) *
    spline_counts(model$bases)[["s"]]
  length(colnames(model$data$proportional)) + seq_len(count)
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

# The positions in the border of each curve, by its label.
curve_columns <- function(model) {
  varying <- varying_columns(model)
  labels <- border_names(model)[varying]
  c(
    lapply(model$smooths, function(term) term$first:term$last),
    split(varying, factor(labels, unique(labels)))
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
  if (model$surface == "tensor") {
    return(stats::setNames(list(axes), paste0("f(", toString(axes), ")")))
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
  sets <- sets[lengths(sets) == 1 | model$surface == "anova"]
  letter <- ifelse(lengths(sets) > 1, "h", ifelse(sets %in% "s", "g", "f"))
  stats::setNames(sets, paste0(letter, "(", vapply(sets, toString, ""), ")"))
}

part_names <- function(model) names(surface_parts(model))

# The positions of each part among all parts' coefficients, as an array over its
# axes and then the strata.
part_places <- function(model) {
  counts <- c(
    spline_counts(model$bases),
    stratum = max(length(model$strata), 1)
  )
  parts <- surface_parts(model)
  sizes <- vapply(parts, function(axes) prod(counts[c(axes, "stratum")]), 0)
  Map(
    function(axes, size, end) {
      stored <- intersect(c("u", "v", "stratum", "s"), c(axes, "stratum"))
      places <- array(end - size + seq_len(size), counts[stored])
      aperm(places, match(c(axes, "stratum"), stored))
    },
    parts,
    sizes,
    cumsum(sizes)
  )
}

smoothing_names <- function(model) {
  parts <- surface_parts(model)
  surface <- Map(
    function(axes, name) {
      labels <- if (model$surface == "tensor") {
        axes
      } else if (length(axes) == 1) {
        sub("^[(]u .*[)] g", "u g", name)
      } else {
        paste(if (is.null(model$bases$v)) "h" else name, "along", axes)
      }
      if (identical(model$sharing, "separate")) {
        labels <- outer(labels, model$strata, paste, sep = " in ")
      }
      labels
    },
    parts,
    names(parts)
  )
  c(
    unlist(surface, use.names = FALSE),
    names(curve_columns(model)),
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

# The design of the whole border. `s` is needed only with `tv()` terms.
border_design <- function(model, design, s, count) {
  along_s <- if (!is.null(design$varying)) {
    s[which(!is_within(s, model$bases$s[1:2]))] <- NA
    basis_matrix(model$bases$s, s)
  }
  curves <- lapply(seq_len(ncol(design$varying %||% diag(0))), function(j) {
    design$varying[, j] * along_s
  })
  do.call(
    cbind,
    c(
      list(matrix(0, count, 0), design$proportional),
      curves,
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
