# Where a fit can be evaluated, and where it has data.

# The range of each axis that the bases of all fits cover.
shared_domain <- function(fits) {
  axes <- names(spline_counts(fits[[1]]$model$bases))
  lapply(stats::setNames(nm = axes), function(axis) {
    # Unequal knots of `u` start at the data. Below them, down to the round
    # limit that equal ones would have, predictions take the value at the edge.
    reach <- function(fit) {
      model <- fit$model
      range(model$bases[[axis]]$range, if (axis != "s") model$plain[[axis]])
    }
    ends <- vapply(fits, reach, c(0, 0))
    c(max(ends[1, ]), min(ends[2, ]))
  })
}

describe_domain <- function(fits) {
  domain <- shared_domain(fits)
  ranges <- vapply(
    domain,
    function(x) {
      enumerate(vapply(x, format, ""), "to")
    },
    ""
  )
  enumerate(paste(in_plane(names(domain), fits[[1]]$clocks), "from", ranges))
}

is_inside <- function(fits, points) {
  domain <- shared_domain(fits)
  points <- list(
    u = across(fits[[1]]$clocks, points$u, points$s),
    v = points[["v"]],
    s = points$s
  )
  Reduce(`&`, Map(is_within, points[names(domain)], domain))
}

mask_outside <- function(fits, points) {
  outside <- if (is.null(points$ends)) which(!is_inside(fits, points))
  if (length(outside) > 0) {
    warn(
      count_of(length(outside), "point"),
      " outside the basis (",
      describe_domain(fits),
      ") ",
      in_rows(outside),
      ": the predictions there ",
      "are NA. ",
      widening_advice(fits, points, outside)
    )
    points <- new_points(points, s = replace(points$s, outside, NA))
  }
  points
}

widening_advice <- function(fits, points, outside) {
  clocks <- fits[[1]]$clocks
  x <- across(clocks, points$u, points$s)[outside]
  if (
    !any(x > shared_domain(fits)$u[2], na.rm = TRUE) || !has_formula(fits[[1]])
  ) {
    return(paste(
      "To extrapolate, fit over a wider range; for the nearest `u` within",
      "this one, set `outside = \"nearest\"`."
    ))
  }
  last <- max(x + if (is_over_t(clocks)) 0 else points$s[outside], na.rm = TRUE)
  sprintf("To project, use `update(fit, max_t = %s)`.", format(ceiling(last)))
}

# There a curve in `t` goes on as a line, whose limits allow for no new bends.
warn_if_beyond_clock <- function(fits, points) {
  curves <- Filter(
    function(term) term$axes == "t",
    clock_terms(fits[[1]]$model)
  )
  if (length(curves) == 0 || is_over_t(fits[[1]]$clocks)) {
    return(invisible())
  }
  t <- across(fits[[1]]$clocks, points$u, points$s) + points$s
  beyond <- which(t > curves[[1]]$bases$s$range[2] & is_inside(fits, points))
  if (length(beyond) > 0 && is.null(points$ends)) {
    warn(
      "`t` is beyond the data ",
      in_rows(beyond),
      ", where its curve goes on as a straight line and the limits are ",
      "too narrow. ",
      sprintf(
        "To project, use `update(fit, max_t = %s)`.",
        format(ceiling(max(t[beyond])))
      )
    )
  }
}

# The readings `at`, with `u` and `v` at the nearest values that the fits cover.
within_basis <- function(fits, at) {
  domain <- if (path_slope(fits[[1]]$clocks) == 0) shared_domain(fits)
  for (axis in setdiff(names(domain), "s")) {
    x <- at[[axis]]
    far <- which(!is_within(x, domain[[axis]]))
    at[[axis]][far] <- pmin(pmax(x[far], domain[[axis]][1]), domain[[axis]][2])
  }
  at
}

# For packages that cannot take NA, and that step beyond the data: by holding
# out the extremes, or for a derivative.
warn_if_moved <- function(people) {
  if (any(people$is_moved)) {
    warn(
      "A value is beyond the fit ",
      in_rows(which(people$is_moved)),
      ", where the nearest value within it stands in."
    )
  }
}

# Where there are data, in all strata or in one, over two `axes`.
data_support <- function(fit, stratum = NULL, axes = c("u", "s")) {
  if (!is.null(fit$digest)) {
    return(fit$digest[[support_key(stratum, axes)]])
  }
  data <- fit$model$data
  exposure <- fit$estimates$exposure * (fit$model$prior %||% 1)
  plane_support(
    table_over(exposure, data, axes, stratum) > 0,
    list(u = data$breaks[[axes[1]]], s = data$breaks[[axes[2]]]),
    if (identical(axes, c("u", "s"))) fit$sample$last_t
  )
}

support_key <- function(stratum, axes) {
  paste(c("support", axes, stratum), collapse = " ")
}

# The range of `s` and its `gaps`, and with `u` the `lower` and `upper` edge of
# the exposed cells' convex hull, and the `last_t`.
plane_support <- function(exposed, breaks, last_t) {
  rows <- which(rowSums(exposed) > 0)
  exposed <- exposed[rows, , drop = FALSE]
  first <- breaks$s[max.col(exposed, "first")]
  last <- breaks$s[max.col(exposed, "last") + 1]
  # Each column is a stretch of `s` in which nobody is at risk.
  changes <- which(diff(colSums(exposed) > 0) != 0) + 1
  changes <- breaks$s[changes][is_between(
    breaks$s[changes],
    min(first),
    max(last)
  )]
  gaps <- matrix(changes, 2)
  if (is.null(breaks$u)) {
    return(list(s = c(first, last), gaps = gaps))
  }
  u <- breaks$u[c(rows, rows + 1)]
  list(
    s = range(first, last),
    gaps = gaps,
    lower = hull_edge(u, c(first, first), -1),
    upper = hull_edge(u, c(last, last), 1),
    last_t = last_t %||% Inf
  )
}

# The upper side of a convex hull, or with `side` = -1 the lower.
hull_edge <- function(u, s, side) {
  far <- min(side * s) - 1 - diff(range(s))
  corners <- grDevices::chull(c(u, range(u)), c(side * s, far, far))
  corners <- corners[corners <= length(u)]
  corners <- corners[order(u[corners], -side * s[corners])]
  corners <- corners[!duplicated(u[corners])]
  list(x = u[corners], y = s[corners])
}

# The whole rectangle of a grid, up to some `t`.
box_support <- function(u, s, last_t = Inf) {
  list(
    s = range(s),
    lower = list(x = range(u), y = rep(min(s), 2)),
    upper = list(x = range(u), y = rep(max(s), 2)),
    last_t = last_t
  )
}

# The first and the last supported `s` at each `u`.
support_at <- function(support, u) {
  edge <- function(side) {
    stats::approx(side, xout = u, rule = 2, ties = "ordered")$y
  }
  list(edge(support$lower), pmin(edge(support$upper), support$last_t - u))
}

# Whether there are data at each point, or with `from` all the way to it.
is_supported <- function(support, u, s, from = s) {
  in_hull <- function(s) {
    if (is.null(u)) {
      return(is_within(s, support$s))
    }
    ends <- support_at(support, u)
    slack <- 1e-9 * diff(support$s)
    is_within(u, range(support$lower$x)) &
      s >= ends[[1]] - slack &
      s <= ends[[2]] + slack
  }
  # The hull is convex, so it holds a path if it holds its ends.
  found <- if (identical(from, s)) in_hull(s) else in_hull(s) & in_hull(from)
  for (k in seq_len(length(support$gaps) / 2)) {
    found <- found & !(s > support$gaps[1, k] & from < support$gaps[2, k])
  }
  found
}

# The smallest value of `judge(support, u, rows)` for each point, over the
# supports that it must lie in: those of its stratum, along `u` and along `v`.
# It is -Inf if there is no such pair of `u` and `v`.
over_supports <- function(fits, points, judge) {
  found <- rep(NA_real_, length(points$s))
  strata <- points$designs[[1]]$stratum
  lateral <- c("u", if (!is.null(points[["v"]])) "v")
  for (stratum in if (is.null(strata)) {
    list(NULL)
  } else {
    unique(strata[!is.na(strata)])
  }) {
    rows <- if (!is.null(stratum)) which(strata == stratum)
    at <- lapply(stats::setNames(nm = lateral), function(axis) {
      take_rows(points[[axis]], rows)
    })
    values <- lapply(lateral, function(axis) {
      supports <- unique(lapply(fits, data_support, stratum, c(axis, "s")))
      Reduce(pmin, lapply(supports, judge, at[[axis]], rows))
    })
    values <- Reduce(pmin, values)
    if (length(lateral) == 2) {
      pairs <- replace(
        data_support(fits[[1]], stratum, lateral),
        "gaps",
        list(NULL)
      )
      values[which(!is_supported(pairs, at$u, at$v))] <- -Inf
    }
    found[rows %||% seq_along(found)] <- values
  }
  found
}

# With `cumulative`, the path to each point counts too.
is_extrapolated <- function(fits, points, cumulative = FALSE) {
  from <- if (!cumulative) {
    points$s
  } else {
    pmin(points$from %||% start_of(fits[[1]]), points$s)
  }
  clocks <- fits[[1]]$clocks
  inside <- over_supports(fits, points, function(support, u, rows) {
    ends <- lapply(list(points$s, from), take_rows, rows)
    if (path_slope(clocks) == 0) {
      return(is_supported(support, u, ends[[1]], ends[[2]]))
    }
    Reduce(
      `&`,
      lapply(ends, function(s) is_supported(support, across(clocks, u, s), s))
    )
  })
  inside < 1 | points[["is_moved"]] %||% FALSE
}

# The last `s` that each path from `from` reaches within the data.
path_reach <- function(fits, points, from = NULL) {
  from <- from %||% start_of(fits[[1]])
  slope <- path_slope(fits[[1]]$clocks)
  reach <- over_supports(fits, points, function(support, u, rows) {
    from <- if (length(from) > 1) take_rows(from, rows) else from
    if (slope != 0) {
      last <- pmin(
        support$s[2],
        if (slope > 0) max(support$lower$x) - u else u - min(support$lower$x)
      )
      return(replace(
        last,
        !is_supported(support, u + slope * from, from),
        -Inf
      ))
    }
    last <- if (is.null(u)) support$s[2] else support_at(support, u)[[2]]
    gap <- c(support$gaps[1, ], Inf)[findInterval(from, support$gaps[2, ]) + 1]
    last <- pmin(last + 1e-9 * diff(support$s), gap)
    replace(last, !is_supported(support, u, from), -Inf)
  })
  replace(reach, points[["is_moved"]], -Inf)
}

# The support in the plane of `u` and `s`, in a stratum and at a `v`.
panel_support <- function(fit, stratum = NULL, v = NULL) {
  support <- data_support(fit, stratum)
  if (is.null(v)) {
    return(support)
  }
  s <- unlist(support_at(data_support(fit, stratum, c("v", "s")), v))
  across <- range(support_at(data_support(fit, stratum, c("v", "u")), v))
  u <- seq(across[1], across[2], length.out = 200)
  edges <- lapply(support_at(support, u), function(y) {
    list(x = u, y = pmin(pmax(y, s[1]), s[2]))
  })
  replace(support, c("lower", "upper"), edges)
}

# Whether some points have data, and the paths to them do not.
has_late_start <- function(fits) {
  if (path_slope(fits[[1]]$clocks) != 0) {
    return(TRUE)
  }
  supports <- lapply(fits, data_support)
  edges <- lapply(supports, function(x) c(x$s[1], x$lower$y, x$gaps))
  any(unlist(edges) > start_of(fits[[1]]))
}

# The stretch of each axis that has both bins and splines.
drawn_domain <- function(fits) {
  domain <- shared_domain(fits)
  projected <- if (
    !is.null(fits[[1]]$model$max_t) && is_over_t(fits[[1]]$clocks)
  ) {
    "u"
  }
  Map(
    function(limits, breaks) {
      c(max(limits[1], min(breaks)), min(limits[2], max(breaks)))
    },
    domain,
    replace(fits[[1]]$model$data$breaks, projected, domain[projected])[names(
      domain
    )]
  )
}

check_start <- function(from, label, fit) {
  limits <- fit$model$bases$s$range
  outside <- which(!is_within(from, limits))
  if (length(outside) > 0) {
    abort(
      label,
      " is ",
      format(from[outside[1]]),
      if (length(outside) < length(from)) paste0(" ", in_rows(outside)),
      ", but the fit covers `s` from ",
      enumerate(vapply(limits, format, ""), "to"),
      ". Choose a time in that range."
    )
  }
  from
}

# The middles of the bins that hold some percentiles of the events, by those.
event_marks <- function(fit, axis) {
  remembered(fit, paste("events along", axis), {
    events <- table_over(fit$estimates$events, fit$model$data, axis)
    mids <- midpoints_of(fit$model$data$breaks[[axis]])
    shares <- c("2" = 0.02, "10" = 0.1, "50" = 0.5, "90" = 0.9, "95" = 0.95)
    stats::setNames(
      mids[findInterval(shares, cumsum(events) / sum(events)) + 1],
      names(shares)
    )
  })
}
