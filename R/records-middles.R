# The edges of cells that are given by their middles.

midpoints_of <- function(breaks) (breaks[-1] + breaks[-length(breaks)]) / 2

are_whole <- function(steps) max(abs(steps - round(steps))) < 1e-6

# Merges neighbours until at most `bins` are left.
thin_breaks <- function(breaks, bins) {
  breaks[unique(round(seq(1, length(breaks), length.out = bins + 1)))]
}

# The `breaks` around the distinct `middles`, and whether they are `sure`.
# `first` is the user's lower limit.
breaks_around <- function(middles, first = NULL) {
  breaks <- breaks_from(first, middles, trusted = TRUE)
  if (!is.null(breaks)) {
    return(list(breaks = breaks, sure = TRUE))
  }
  count <- length(middles)
  gaps <- diff(middles)
  steps <- (middles - middles[1]) / min(gaps)
  is_lattice <- are_whole(steps) && steps[count] < min(3 * count, 2000)
  breaks <- if (is_lattice) {
    bins <- round(steps[count]) + 1
    middles[1] + diff(range(middles)) / (bins - 1) * (0:bins - 0.5)
  } else {
    breaks_from(0, middles)
  }
  if (is.null(breaks)) {
    breaks <- c(
      middles[1] - gaps[1] / 2,
      midpoints_of(middles),
      middles[count] + gaps[count - 1] / 2
    )
    breaks <- breaks_from(breaks[1], middles) %||% thin_breaks(breaks, 400)
  }
  list(breaks = breaks, sure = is_lattice && steps[2] < 1.5)
}

# Unequal cells, as in an abridged life table, follow from where the `first`
# starts. From a wrong start, their widths alternate.
breaks_from <- function(first, middles, trusted = FALSE) {
  if (is.null(first)) {
    return(NULL)
  }
  breaks <- Reduce(
    function(end, middle) 2 * middle - end,
    middles,
    first,
    accumulate = TRUE
  )
  widths <- diff(breaks)
  changes <- sign(diff(signif(widths, 6)))
  turns <- sum(diff(changes[changes != 0]) != 0)
  is_free <- trusted && length(unique(signif(diff(middles), 6))) > 1
  most <- if (is_free) {
    max(2, 0.6 * length(middles))
  } else {
    max(1, length(middles) / 3)
  }
  if (all(widths > 0) && turns <= most) breaks
}

distinct_middles <- function(x, axis) {
  middles <- sort(unique(signif(x, 12)))
  if (length(middles) < 2) {
    abort(
      "All cells have the same `",
      axis,
      "`. A time scale needs two values or more."
    )
  }
  middles
}

# The cells of `s` around the middles `x`, of which those `used` count. They
# start no earlier than 0 unless a middle does.
cells_around <- function(x, used, first) {
  middles <- distinct_middles(x[used], "s")
  found <- breaks_around(middles, first)
  breaks <- found$breaks
  breaks[1] <- max(breaks[1], min(middles[1], 0, first))
  if (!found$sure && middles[1] != 0) {
    inform(
      "The cells of `s` are unequal, and their edges are guessed: ",
      toString(signif(utils::head(breaks, 4), 4)),
      " and so on. Survival depends on them: give them as ",
      "`s = cbind(from, to)`."
    )
  } else if (is.null(first)) {
    inform_if_edges(middles, "s", breaks[1] > found$breaks[1])
  }
  at <- findInterval(x, breaks, all.inside = TRUE)
  list(
    from = breaks[at],
    to = breaks[at + 1],
    middle = x,
    how = "by their middles"
  )
}

inform_if_edges <- function(x, axis, is_cut = FALSE) {
  x <- sort(unique(x))
  step <- max(diff(x), 1)
  # Such are the middles of bins from 0, but for the age groups 25-34 and so on.
  are_halves <- are_whole(x / step - 0.5) && (step != 10 || x[1] == 5)
  if (is_cut || !(has_fractions(x) || are_halves)) {
    inform(
      sprintf(
        "`%s` is %s and so on, ",
        axis,
        toString(signif(utils::head(x, 3), 6))
      ),
      "which are taken as the middles of the cells. If they are the lower ",
      sprintf("limits, give `%s = cbind(from, to)`.", axis)
    )
  }
}

# Lexis triangles have their centres a third and two thirds across a square.
# Gives the start `from` of each one's square, and its `third`; or NULL.
squares_of <- function(x, used) {
  centres <- sort(unique(signif(x[used], 6)))
  gaps <- diff(centres)
  if (length(gaps) < 3) {
    return(NULL)
  }
  width <- signif(stats::median(diff(centres, lag = 2)), 3)
  origin <- centres[which.min(gaps)] - width / 3
  origin <- round(10 * origin / width) * width / 10
  thirds <- 3 * (x - origin) / width
  third <- round(thirds) %% 3
  if (
    all(abs(thirds - round(thirds))[used] < 0.02) && setequal(third[used], 1:2)
  ) {
    list(
      from = origin + width * (round(thirds) %/% 3),
      width = width,
      third = third
    )
  }
}

# The cells along `s` and `t`, if the middles are the centres of triangles. With
# cohorts in place of periods, both centres are as far across their squares.
read_triangles <- function(s, t, used, are_periods) {
  squares <- lapply(list(s = s, u = t), squares_of, used)
  if (
    any(lengths(squares) == 0) ||
      any((squares$s$third == squares$u$third)[used] == are_periods)
  ) {
    return(NULL)
  }
  from <- squares$s$from
  # Each half of a period is a bin, which holds the centres of one kind.
  half <- squares$u$width / 2
  start <- squares$u$from + half * (squares$u$third - 1)
  list(
    s = list(
      from = from,
      to = from + squares$s$width,
      ramp = 2 * squares$s$third - 3,
      middle = s,
      how = "as Lexis triangles"
    ),
    u = list(from = start, to = start + half, middle = t)
  )
}
