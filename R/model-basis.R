# B-splines. A basis is c(min, max, segments, degree), then four numbers for
# each bend of its warp.

basis_matrix <- function(basis, x) {
  values <- engine("basis", list(basis = basis, x = as.double(x)))
  dim(values) <- c(length(x), basis[3] + basis[4])
  values
}

spline_counts <- function(bases) {
  vapply(Filter(length, bases), function(basis) basis[3] + basis[4], 0)
}

# After its first four numbers, a basis has four for each bend of its warp.
is_warped <- function(basis) length(basis) > 4

# `count` points from the start of a basis to `end`, spaced halfway between
# equally and as its knots are.
points_along <- function(basis, end, count) {
  weights <- seq(4, length(basis), by = 4)[-1]
  basis[weights] <- basis[weights] / 2
  engine("cuts", list(basis = basis, end = end, count = count - 1))
}

describe_spacing <- function(basis) {
  if (!is_warped(basis)) {
    "equal"
  } else if (length(basis) == 8 && basis[7] == Inf && basis[8] == 1) {
    "log"
  } else {
    "adapted"
  }
}

# `splines` holds the `nseg` of any axes, and their `degree`.
spaced_bases <- function(breaks, choice, splines, surface, strata = 1) {
  bases <- lapply(stats::setNames(nm = names(breaks)), function(axis) {
    if (!is.null(breaks[[axis]])) {
      spaced_basis(
        breaks[[axis]],
        choice[[axis]],
        splines$nseg[[axis]],
        splines$degree
      )
    }
  })
  if (length(splines$nseg) == 0 && (strata > 1 || !is.null(bases$v))) {
    most <- if (surface == "anova" && !is.null(bases$v)) 1200 else 2000
    bases <- with_fewer_segments(bases, most / strata)
  }
  # Only equally spaced splines hold a straight line in `u`.
  if (surface == "varying") {
    bases$u <- c(range(breaks$u), bases$u[3:4])
  }
  bases
}

# The `pord` of each axis, from the engine's `choice`.
chosen_orders <- function(choice, records) {
  axes <- c("u", if (!is.null(records[["v"]])) "v")
  # Two values cannot show how much a curve bends between them.
  is_pair <- function(x) {
    length(unique(utils::head(x, 100))) < 3 && length(unique(x)) == 2
  }
  order_of <- function(axis) {
    if (is_pair(records[[axis]])) 1 else choice[[axis]]$order %||% 2
  }
  c(vapply(axes, order_of, 0), s = 2)
}

# Cuts the segments towards `most` coefficients. Those of `s` go more slowly,
# and on a warp, which asked for them, by a third at most.
with_fewer_segments <- function(bases, most) {
  axes <- names(spline_counts(bases))
  power <- ifelse(axes == "s", 0.5, 1)
  segments <- vapply(bases[axes], `[`, 0, 3)
  fewest <- ifelse(axes == "s" & is_warped(bases$s), round(segments * 2 / 3), 4)
  for (share in seq(1, 0.15, -0.025)) {
    fewer <- pmin(pmax(round(segments * share^power), fewest), segments)
    bases[axes] <- Map(replace, bases[axes], 3, fewer)
    if (prod(spline_counts(bases)) <= most) {
      break
    }
  }
  bases
}

# `nseg` is NULL for the engine's number of segments.
spaced_basis <- function(breaks, choice, nseg, degree) {
  basis <- if (is_warped(choice$basis)) choice$basis else range(breaks)
  basis[3:4] <- c(nseg %||% choice$basis[3] %||% 20, degree)
  basis
}

# The basis of a `ps()` term. Its default has half the segments of an axis.
covariate_basis <- function(x, spline, records) {
  choice <- if (spline$spacing != "equal") {
    request <- spacing_request(range(x), range(x), spline$spacing, margin = 0)
    engine(
      "spacing",
      list(
        records = records,
        range = range(
          records$entry %||% 0,
          record_ends(records),
          if (!is.null(records$exposure)) max(records$exit) + 1
        ),
        covariates = list(c(request, list(x = x, keep_line = TRUE)))
      )
    )$covariates[[1]]
  }
  segments <- spline$nseg %||% ceiling((choice$basis[3] %||% 20) / 2)
  spaced_basis(x, choice, segments, spline$bdeg)
}
