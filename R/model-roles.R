# What the parts of a listed surface share, and how the engine tells them apart.

# The parts that lie in the surface's own axes, curves first.
own_parts <- function(parts) {
  parts <- Filter(function(axes) !any(axes %in% running_axes), parts)
  last <- vapply(parts, function(axes) axes[length(axes)], "")
  parts[order(lengths(parts), match(last, c("s", "u", "v")))]
}

# For each part, along `u`, `v` and `s`: 0 if it is flat, 1 if free, and 2 if
# centred, since a part before it holds what is left without that axis. Larger
# parts come first, unless a smaller one lies within them.
part_roles <- function(parts) {
  lies_in <- function(axes, others) {
    any(vapply(others, function(other) all(axes %in% other), NA))
  }
  is_inner <- vapply(
    seq_along(parts),
    function(k) lies_in(parts[[k]], parts[-k]),
    NA
  )
  turn <- order(order(!is_inner, ifelse(is_inner, 1, -1) * lengths(parts)))
  lapply(seq_along(parts), function(k) {
    role <- function(axis) {
      1 + lies_in(setdiff(parts[[k]], axis), parts[turn < turn[k]])
    }
    vapply(
      c("u", "v", "s"),
      function(axis) axis %in% parts[[k]] * role(axis),
      0
    )
  })
}

# The axes along which a surface holds no straight line, not even as the
# difference of two other scales.
lineless_axes <- function(surface) {
  axes <- c("u", "v", "s")
  clocks <- lapply(unique(unlist(surface$parts)) %||% axes, clock_weights)
  Filter(function(axis) is.null(as_sum_of(clock_weights(axis), clocks)), axes)
}

# An axis that no part uses keeps the smallest basis, and `s` its own for
# `tv()`.
without_unused <- function(bases, surface) {
  unused <- if (surface$kind == "parts") {
    setdiff(c("u", "v"), unlist(surface$parts))
  }
  for (axis in intersect(unused, names(Filter(length, bases)))) {
    bases[[axis]] <- new_basis(
      range = bases[[axis]]$range,
      segments = 1,
      degree = 1
    )
  }
  bases
}

# The terms as the engine reads them. A curve of the baseline shares its level
# with the surface, and its line if the others hold that exactly.
engine_terms <- function(model) {
  has_line <- function(basis, order) {
    order > 1 && basis$degree > 0 && !is_warped(basis)
  }
  orders <- penalty_orders(model)
  axes <- names(orders)[unlist(Map(
    has_line,
    model$bases[names(orders)],
    orders
  ))]
  lines <- lapply(axes, clock_weights)
  terms <- list()
  for (term in model$terms) {
    is_line <- is_clock_term(term) && has_line(term$bases$s, term$pord[2])
    is_shared <- is_line && !is.null(as_sum_of(term$clock, lines))
    lines <- c(lines, if (is_line) list(term$clock))
    terms[[length(terms) + 1]] <- c(
      term[c("bases", "clock", "pord")],
      list(
        column = if_given(term$column, match, colnames(model$data$varying)),
        strata = term_strata(term, model),
        shared = is_clock_term(term) + is_shared
      )
    )
  }
  terms
}
