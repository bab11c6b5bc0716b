# A model's `terms`: smooth functions that its surface cannot hold. They are the
# curves in running clocks, and then the effects that vary along anything but
# `s` alone.
#
# A term has a `label`; its `axes`; the `clock`, as weights, along which its
# basis `s` runs; for an effect over two scales a basis `u` too; the `limits` of
# the data on the clock; the `pord` of both bases; and the `column` of the
# varying ones that it multiplies, or NULL.

is_clock_term <- function(term) is.null(term$column)

clock_terms <- function(model) Filter(is_clock_term, model$terms)

effect_terms <- function(model) Filter(Negate(is_clock_term), model$terms)

# `plan` holds the `surface`, the `effects` as `tv()` gave them by column, the
# `degree`, the `pord` of `s`, the default `spacing`, `is_over_t`, `max_t`, and
# the range `seen` of `t` in records.
new_terms <- function(data, bases, plan) {
  clocks <- intersect(running_axes, unlist(plan$surface$parts))
  is_running <- function(effect) any(effect$along %in% running_axes)
  cells <- if (length(c(clocks, Filter(is_running, plan$effects))) > 0) {
    exposed_cells(data)
  }
  along_clock <- function(axis, nseg, spacing, default) {
    weights <- clock_weights(axis, plan$is_over_t)
    seen <- if (axis == "t") plan$seen
    extent <- clock_extent(weights, cells, data)
    extent$range <- range(extent$range, seen)
    end <- if (axis == "t" && !is.null(plan$max_t)) {
      plan$max_t - if (plan$is_over_t) bases$s$range[1] else 0
    }
    # Knots that gather inside a table's cell would follow what it cannot show.
    is_table <- !is.null(data$records$region)
    choice <- if (spacing == "log" || (spacing == "auto" && !is_table)) {
      choose_clock(weights, cells, extent$range, end, spacing)
    }
    most <- max(floor(diff(extent$range) / extent$width + 1e-6), 4)
    nseg <- nseg %||% min(max(choice$basis$segments, default), most)
    basis <- spaced_basis(extent$range, choice, nseg, plan$degree)
    list(
      clock = weights,
      bases = list(s = if (is_warped(basis)) basis else extended(basis, end)),
      limits = c(
        max(extent$range[1], seen[1]),
        end %||% min(extent$range[2], seen[2])
      )
    )
  }
  parts <- lapply(clocks, function(axis) {
    spacing <- plan$surface$spacing[[axis]] %||% plan$spacing
    c(
      list(label = sprintf("f(%s)", axis), axes = axis),
      along_clock(axis, plan$surface$nseg[[axis]], spacing, 40)
    )
  })
  effects <- Map(plan$effects, names(plan$effects), f = function(x, column) {
    c(
      list(label = column, axes = x$along, column = column),
      if (is_running(x)) {
        along_clock(x$along, x$nseg, "equal", 20)
      } else {
        along_axes(x, bases, if (is.null(plan$max_t)) data$breaks)
      }
    )
  })
  lapply(unname(c(parts, effects)), function(term) {
    sizes <- spline_counts(term$bases)
    c(term, list(pord = pmin(min(plan$pord, 2), rep_len(sizes, 2) - 1)))
  })
}

# An effect takes the warps of the surface, with fewer segments.
along_axes <- function(effect, bases, breaks) {
  axes <- effect$along
  segments <- effect$nseg %||% if (length(axes) == 2) c(5, 10) else 10
  own <- Map(new_basis, bases[axes], segments = rep_len(segments, length(axes)))
  last <- axes[length(axes)]
  list(
    clock = clock_weights(last),
    bases = stats::setNames(own, utils::tail(c("u", "s"), length(axes))),
    limits = c(
      own[[last]]$range[1],
      min(own[[last]]$range[2], utils::tail(breaks[[last]], 1))
    )
  )
}

# Equal splines that reach `end`, with the knots that they had.
extended <- function(basis, end) {
  step <- diff(basis$range) / basis$segments
  more <- max(ceiling((end - basis$range[2]) / step - 1e-9), 0)
  new_basis(
    basis,
    range = basis$range + c(0, more * step),
    segments = basis$segments + more
  )
}

# A curve of the baseline has a copy in each stratum that has its own surface.
term_strata <- function(term, model) {
  is_own <- is_clock_term(term) &&
    !isTRUE(model$sharing %in% c("proportional", "equal"))
  if (is_own) max(length(model$strata), 1) else 1
}

term_size <- function(term, model) {
  prod(spline_counts(term$bases), term_strata(term, model))
}

# The splines of one copy of a term, at the points `at`.
term_design <- function(term, at) {
  splines <- function(basis, x) {
    basis_matrix(basis, pmin(pmax(x, basis$range[1]), basis$range[2]))
  }
  along <- splines(term$bases$s, clock_reading(term$clock, at))
  if (is.null(term$bases$u)) {
    return(along)
  }
  across <- splines(term$bases$u, at$u)
  along[, rep(seq_len(ncol(along)), each = ncol(across)), drop = FALSE] *
    c(across)
}
