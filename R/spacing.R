# Bins and knots that follow the data. The engine chooses them; this asks it.

spacings <- c("auto", "equal", "log")

# The spacing of `u` and of `s`. `fixed` names the widths and the smoothing that
# the user gave, which mean equal spacing unless `spacing` is given too.
read_spacing <- function(spacing, is_given, fixed) {
  if (!is_given && length(fixed) > 0) {
    spacing <- "equal"
  }
  axes <- c("u", "s")
  if (!is.character(spacing) || !length(spacing) %in% 1:2) {
    refuse(spacing, "spacing", "one string, or one each for `u` and `s`")
  }
  keys <- names(spacing)
  if (!all(keys %in% axes) || anyDuplicated(keys)) {
    abort("The names of `spacing` must be \"u\" and \"s\".")
  }
  chosen <- c(u = "auto", s = "auto")
  chosen[keys %||% axes] <- vapply(
    spacing,
    check_choice,
    "",
    "spacing",
    spacings
  )
  has_width <- paste0("d", axes) %in% fixed
  for (axis in axes[has_width & chosen == "log"]) {
    abort(
      "`d",
      axis,
      "` asks for equal bins, and `spacing` for logarithmic ones. ",
      "Leave one of them out."
    )
  }
  replace(chosen, has_width, "equal")
}

# What the engine is asked about one axis. A basis reaches a fiftieth beyond the
# data, as far as round equal bins can, so a round time just past them is in it.
spacing_request <- function(observed, range, spacing, margin = 1 / 50) {
  list(
    range = range,
    domain_end = range[2] + margin * diff(range),
    first = observed[1],
    log = spacing == "log"
  )
}

# The engine's choice for `u` and for `s`; NULL keeps an axis as it is.
# `observed` holds the ranges of the data, and `ranges` what the bins must
# cover.
choose_spacing <- function(records, observed, ranges, spacing) {
  axes <- intersect(names(ranges), names(spacing)[spacing != "equal"])
  if (length(axes) == 0) {
    return(list())
  }
  requests <- Map(spacing_request, observed[axes], ranges[axes], spacing[axes])
  found <- engine(
    "spacing",
    list(
      records = records,
      range = observed$s,
      s = requests$s,
      covariates = if ("u" %in% axes) list(c(requests$u, list(x = records$u)))
    )
  )
  list(u = if ("u" %in% axes) found$covariates[[1]], s = found$s)
}

# The `breaks` and `bases` of a model.
spaced_axes <- function(equal, choice, splines, surface) {
  axes <- c(u = "u", s = "s")
  breaks <- lapply(axes, function(x) spaced_breaks(equal[[x]], choice[[x]]))
  bases <- Map(
    function(axis, k) {
      if (!is.null(breaks[[axis]])) {
        spaced_basis(
          breaks[[axis]],
          choice[[axis]],
          splines$nseg[k],
          splines$degree
        )
      }
    },
    axes,
    1:2
  )
  # Only equally spaced splines hold a straight line in `u`.
  if (surface == "varying") {
    bases$u <- c(range(breaks$u), bases$u[3:4])
  }
  list(breaks = breaks, bases = bases)
}

# The breaks of an axis, given the equal ones and the engine's choice.
spaced_breaks <- function(equal, choice) {
  count <- length(equal) - 1
  if (is.null(choice) || !is.null(choice$breaks) || choice$bins <= count) {
    return(choice$breaks %||% equal)
  }
  parts <- ceiling(choice$bins / count)
  seq(equal[1], equal[count + 1], length.out = parts * count + 1)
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
        range = range(records$entry %||% 0, record_ends(records)),
        covariates = list(c(request, list(x = x, keep_line = TRUE)))
      )
    )$covariates[[1]]
  }
  segments <- spline$nseg %||% ceiling((choice$basis[3] %||% 20) / 2)
  spaced_basis(x, choice, segments, spline$bdeg)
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
