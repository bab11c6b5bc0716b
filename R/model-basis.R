# B-splines, whose knots are equally spaced on a warp of their axis.

new_basis <- new_type(
  range = function(x) is.double(x) && length(x) == 2,
  segments = is.numeric,
  degree = is.numeric,
  # A column for each bend of the warp, in the rows of `bend_fields`.
  bends = optional(is.matrix, matrix(0, 4, 0))
)

# A bend gathers its `weight` of the knots around its `centre`. They are spaced
# as logarithms are at distances between `near` and `far`.
bend_fields <- c(centre = 1, near = 2, far = 3, weight = 4)

bends_of <- function(basis, field) basis$bends[bend_fields[[field]], ]

basis_size <- function(basis) basis$segments + basis$degree

basis_matrix <- function(basis, x) {
  values <- engine("basis", list(basis = basis, x = as.double(x)))
  dim(values) <- c(length(x), basis_size(basis))
  values
}

spline_counts <- function(bases) {
  vapply(Filter(length, bases), basis_size, 0)
}

is_warped <- function(basis) length(basis$bends) > 0

# `count` points from the start of a basis to `end`, spaced halfway between
# equally and as its knots are.
points_along <- function(basis, end, count) {
  bends <- basis$bends
  bends[bend_fields[["weight"]], ] <- bends_of(basis, "weight") / 2
  basis <- new_basis(basis, bends = bends)
  engine("cuts", list(basis = basis, end = end, count = count - 1))
}

describe_spacing <- function(basis) {
  if (!is_warped(basis)) {
    "equal"
  } else if (
    identical(c(bends_of(basis, "far"), bends_of(basis, "weight")), c(Inf, 1))
  ) {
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
    bases$u <- new_basis(bases$u, range = range(breaks$u), bends = NULL)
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
  segments <- vapply(bases[axes], `[[`, 0, "segments")
  fewest <- ifelse(axes == "s" & is_warped(bases$s), round(segments * 2 / 3), 4)
  for (share in seq(1, 0.15, -0.025)) {
    fewer <- pmin(pmax(round(segments * share^power), fewest), segments)
    bases[axes] <- Map(new_basis, bases[axes], segments = fewer)
    if (prod(spline_counts(bases)) <= most) {
      break
    }
  }
  bases
}

# `nseg` is NULL for the engine's number of segments.
spaced_basis <- function(breaks, choice, nseg, degree) {
  chosen <- choice$basis
  new_basis(
    if (is_warped(chosen)) chosen else list(range = as.double(range(breaks))),
    segments = nseg %||% chosen$segments %||% 20,
    degree = degree
  )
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
  segments <- spline$nseg %||% ceiling((choice$basis$segments %||% 20) / 2)
  spaced_basis(x, choice, segments, spline$bdeg)
}
