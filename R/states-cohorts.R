# The points of a multi-state request as the engine's cohorts.

# For each side, the people of the populations that are known: with their
# `weights` in the mean, and their `shares` in its gradient.
state_cohorts <- function(fit, sides, is_known, se) {
  people <- lapply(sides, function(points) {
    from <- points$origin %||% points$from
    c(
      lapply(Filter(length, list(u = points$u, v = points$v)), `+`, from),
      list(
        designs = points$designs,
        state = as.double(match(points$state, fit$states)),
        duration = points$duration
      )
    )
  })
  if (sides[[1]]$mode != "average") {
    ones <- rep(1, sum(is_known))
    return(lapply(people, function(x) {
      c(
        take_columns(x, which(is_known)),
        list(ends = cumsum(ones), weights = ones, shares = ones)
      )
    }))
  }
  groups <- lapply(seq_along(is_known), function(k) {
    rows <- lapply(sides, function(x) (c(0, x$ends)[k] + 1):x$ends[k])
    weights <- Map(function(x, rows) proportions(x$weights[rows]), sides, rows)
    own <- Map(take_columns, people, rows)
    # The same people on both sides must share their stand-ins, or the error of
    # a small difference would drown in those of two samples.
    if (length(unique(weights)) == 1) {
      as_cohorts(own, weights[[1]], se)
    } else {
      do.call(c, Map(function(x, w) as_cohorts(list(x), w, se), own, weights))
    }
  })
  lapply(seq_along(sides), function(side) {
    parts <- lapply(groups, `[[`, side)
    sizes <- lengths(lapply(parts, `[[`, "state"))
    c(stack_columns(parts), list(ends = as.double(cumsum(sizes))))
  })
}

take_columns <- function(columns, rows) {
  rapply(columns, function(x) take_rows(x, rows), how = "replace")
}

# Lists of one shape, with the rows of each below those of the one before.
stack_columns <- function(parts) {
  first <- parts[[1]]
  if (is.list(first)) {
    first[] <- lapply(seq_along(first), function(k) {
      stack_columns(lapply(parts, `[[`, k))
    })
    first
  } else if (is.matrix(first)) {
    do.call(rbind, parts)
  } else {
    unlist(parts, use.names = FALSE)
  }
}

# A gradient takes several times as long as the probabilities. So an average of
# more people than this takes it from as many stand-ins.
most_gradients <- 1000

# One population on each of some `sides`, which share the `weights`.
as_cohorts <- function(sides, weights, se) {
  x <- lapply(sides, function(x) {
    do.call(cbind, c(list(x$state, x$duration), known_columns(x)))
  })
  distinct <- Map(sides, x, f = function(people, x) {
    alike <- number_combinations(lapply(seq_len(ncol(x)), function(j) x[, j]))
    sums <- c(rowsum(weights, alike))
    c(
      take_columns(people, match(sort(unique(alike)), alike)),
      list(weights = sums, shares = sums)
    )
  })
  if (!se || max(lengths(lapply(distinct, `[[`, "state"))) <= most_gradients) {
    return(distinct)
  }
  labels <- lapply(sides, function(x) {
    c(
      list(x$state),
      lapply(x$designs, `[[`, "stratum"),
      lapply(x$designs, `[[`, "group")
    )
  })
  cell <- similar_people(
    do.call(cbind, x),
    weights,
    number_combinations(Filter(length, do.call(c, labels)))
  )
  totals <- c(rowsum(weights, cell))
  # The mean of a cell leaves an error of the second order. Labels are the same
  # throughout a cell, and must stay whole numbers.
  mean_of <- function(x) {
    first <- take_rows(x, match(seq_along(totals), cell))
    moved <- rowsum(weights * (x - take_rows(first, cell)), cell) / totals
    first + if (is.matrix(x)) unname(moved) else c(moved)
  }
  Map(sides, distinct, f = function(people, own) {
    own$shares <- 0 * own$shares
    stand_ins <- rapply(people, mean_of, how = "replace")
    stack_columns(list(
      own,
      c(stand_ins, list(weights = 0 * totals, shares = totals))
    ))
  })
}

# Splits the `cell`s of some people until there are `most_gradients`, each time
# along the column of `x` that varies most within them. Fourth powers make a
# rare value count, however small its weight.
similar_people <- function(x, weights, cell) {
  x <- x[, !duplicated(c(crossprod(sqrt(seq_along(weights)), x))), drop = FALSE]
  x <- x - rep(c(weights %*% x), each = nrow(x))
  spread <- sqrt(c(weights %*% x^2))
  x <- x / rep(pmax(spread, 1e-8), each = nrow(x))
  cell <- match(cell, unique(cell))
  repeat {
    totals <- c(rowsum(weights, cell))
    gaps <- x - (rowsum(weights * x, cell) / totals)[cell, , drop = FALSE]
    unlike <- rowsum(weights * gaps^4, cell) / sqrt(totals)
    widest <- max.col(unlike, "first")
    scores <- unlike[cbind(seq_along(totals), widest)]
    room <- min(
      most_gradients - length(totals),
      ceiling(length(totals) / 2),
      sum(scores > 1e-20)
    )
    if (room <= 0) {
      return(cell)
    }
    split <- match(cell, order(scores, decreasing = TRUE)[seq_len(room)])
    is_above <- !is.na(split) & gaps[cbind(seq_along(cell), widest[cell])] > 0
    cell[is_above] <- length(totals) + split[is_above]
  }
}
