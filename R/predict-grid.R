# Points along the axes, from `plot_grid` or as fine as a plot needs.

# The points along each axis of `domain`.
grid_axes <- function(plot_grid, domain, default, midpoints = FALSE) {
  check_flag(midpoints, "midpoints")
  if (is.null(plot_grid)) {
    return(default)
  }
  if (length(domain) == 1 && length(unlist(plot_grid)) == 3) {
    plot_grid <- list(unlist(plot_grid))
  }
  if (!is.list(plot_grid) || length(plot_grid) != length(domain)) {
    refuse(
      plot_grid,
      "plot_grid",
      c(
        "`c(smin, smax, ds)`",
        "`list(c(umin, umax, du), c(smin, smax, ds))`"
      )[length(domain)]
    )
  }
  axes <- Map(grid_axis, domain, names(domain), plot_grid)
  check_size(prod(lengths(axes)), "cells", "points", "Coarsen `plot_grid`.")
  lapply(axes, function(x) {
    if (midpoints && length(x) > 1) midpoints_of(x) else x
  })
}

grid_axis <- function(limits, axis, spec) {
  spec <- check_numbers(unlist(spec), "plot_grid", 3)
  ends <- c(max(spec[1], limits[1]), min(spec[2], limits[2]))
  if (spec[3] <= 0 || ends[1] > ends[2]) {
    abort(
      "Along ",
      axis,
      ", `plot_grid` must give a start, an end and a positive ",
      "step that meet the basis, from ",
      format(limits[1]),
      " to ",
      format(limits[2]),
      "."
    )
  }
  if (!all(is_within(spec[1:2], limits))) {
    warn(
      "Along ",
      axis,
      ", `plot_grid` reaches beyond the basis, and is cut ",
      "to ",
      enumerate(format(ends, trim = TRUE), "to"),
      "."
    )
  }
  check_size(diff(ends) / spec[3], "cells", "points", "Coarsen `plot_grid`.")
  seq(ends[1], ends[2], by = spec[3])
}

check_slices <- function(where, direction, domain) {
  where <- check_numbers(where, "where_slices", NULL)
  limits <- domain[[direction]]
  if (!all(is_within(where, limits))) {
    abort(
      "`where_slices` must lie in the basis of ",
      direction,
      ", from ",
      format(limits[1]),
      " to ",
      format(limits[2]),
      "."
    )
  }
  where
}

# Along `u` and `s`, or along `all` axes.
drawn_axes <- function(
  fits,
  plot_grid,
  midpoints = FALSE,
  even = FALSE,
  all = FALSE
) {
  domain <- drawn_domain(fits)
  domain <- domain[all | names(domain) != "v"]
  fine <- Map(
    function(ends, axis) {
      x <- seq(ends[1], ends[2], length.out = 161)
      bases <- lapply(fits, function(fit) fit$model$bases[[axis]])
      for (basis in Filter(is_warped, bases[!even])) {
        x <- c(x, points_along(basis, ends[2], 81))
      }
      x <- sort(x)
      x[c(TRUE, diff(x) > 1e-4 * diff(ends))]
    },
    domain,
    names(domain)
  )
  grid_axes(plot_grid, shared_domain(fits)[names(domain)], fine, midpoints)
}

# As many points, on the part of the axis that is in view.
zoom_axis <- function(x, limits) {
  ends <- pmin(pmax(range(limits %||% x), min(x)), max(x))
  if (!is.null(limits) && ends[1] < ends[2]) {
    seq(ends[1], ends[2], length.out = length(x))
  } else {
    x
  }
}
