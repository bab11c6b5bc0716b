# Where in its cell a row's exposure lies. A `region` is a matrix with a row for
# each: `from`, `to`, `ramp`, `fade` and `bend`, as the engine defines them.

# The regions in which `totals` thin out, as their sums over equal cells show.
# Each distinct value of the `lines` has its own. A first cell has no earlier
# one to show a fall, so what its rate of `events` adds to the next one's counts
# too.
thinned_regions <- function(
  cells,
  totals,
  used,
  lines = list(),
  events = 0 * totals
) {
  lines <- lapply(c(Filter(length, lines), list(0 * totals)), `[`, used)
  line <- number_combinations(lines)
  cell <- number_combinations(list(line, signif(cells$from[used], 12)))
  first <- match(seq_len(max(cell)), cell)
  sums <- c(rowsum(totals[used], cell))
  known <- rbind(
    line[first],
    cells$from[used][first],
    cells$to[used][first],
    sums
  )
  shapes <- matrix(0, length(totals), 2)
  found <- t(engine("thinning", list(cells = known)))
  rates <- c(rowsum(events[used], cell)) / sums
  is_first <- !duplicated(line[first]) &
    duplicated(line[first], fromLast = TRUE)
  more <- pmax(-diff(c(rates, 0)), 0) * (known[3, ] - known[2, ]) * is_first
  found[, 1] <- found[, 1] + pmin(more, 1)
  shapes[used, ] <- found[cell, ]
  unname(cbind(cells$from, cells$to, cells$ramp %||% 0, shapes))
}

region_nodes <- function(region) engine("region_nodes", list(region = region))

# Across life lines, a cell is fitted at one point. The hazard there is the
# cell's mean, to second order, halfway between the centres of its exposure and
# of its events.
points_across <- function(cells, events, exposure, used, thins_out) {
  centre <- function(totals) {
    nodes <- region_nodes(thinned_regions(cells, totals, used))
    centres <- colSums(nodes$s * nodes$shares)
    open <- intersect(used, which(cells$is_open & thins_out))
    if (length(open) > 0) {
      centres[open] <- open_centre(cells, totals, open, setdiff(used, open))
    }
    centres
  }
  has_events <- min(rowsum(events[used], cells$from[used])) >= 25
  points <- (centre(exposure) + centre(if (has_events) events else exposure)) /
    2
  ifelse(is.na(points), cells$middle, points)
}

# In an open group, totals fall in a line from their level in the group before.
open_centre <- function(cells, totals, open, closed) {
  before <- closed[cells$from[closed] == max(cells$from[closed])]
  widths <- cells$to - cells$from
  reach <- 2 * widths[before[1]] * sum(totals[open]) / sum(totals[before])
  cells$from[open] + min(reach / 3, widths[open] / 2, na.rm = TRUE)
}
