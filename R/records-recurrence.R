# Events that recur: people who go on after one, on the same clock.

# What the kept rows say of that: whether the hazard is the rate of an event
# that `recurs`; and if a cluster or a group turns out to be the `person`, their
# numbers and the `kind` of term that gave them. `all` holds all rows, with
# their times as they were given.
read_recurrence <- function(all, cleaned, person) {
  kind <- Find(function(x) !is.null(all[[x]]), c("cluster", "group"))
  if (is.null(all$entry) || is.null(person %||% kind)) {
    return(list())
  }
  records <- lapply(all, take_rows, cleaned$kept)
  records$event <- event_indicator(cleaned$records)
  pairs <- successive_rows(records, person %||% records[[kind]])
  # A few families can follow each other by chance.
  if (sum(pairs$follows_event) < if (is.null(person)) 5 else 1) {
    if (is.null(person) && kind == "cluster") {
      warn_if_recurring(records)
    }
    return(list())
  }
  columns <- c(cleaned$frame, Filter(length, records["stratum"]))
  recurs <- !any(vapply(columns, changes_with_events, NA, pairs))
  if (recurs) {
    warn_if_coarse(records, pairs$unit, cleaned$rounding)
  }
  c(
    list(recurs = if (recurs) TRUE),
    if (is.null(person)) {
      list(person = match(pairs$unit, unique(pairs$unit)), kind = kind)
    }
  )
}

# The pairs of rows of each `unit` in turn, as `before` and `after`, and whether
# the second `follows_event`. There are none if over a tenth of them overlap,
# since the units are then not people.
successive_rows <- function(records, unit) {
  if (is.null(records$entry) || is.null(unit) || !anyDuplicated(unit)) {
    return(NULL)
  }
  sorted <- order(unit, records$entry, records$exit)
  later <- which(duplicated(unit[sorted]))
  before <- sorted[later - 1]
  after <- sorted[later]
  end <- record_ends(records)[before]
  if (mean(records$entry[after] < end - 1e-9 * abs(end)) <= 0.1) {
    list(
      unit = unit,
      before = before,
      after = after,
      follows_event = event_indicator(records)[before] > 0
    )
  }
}

# Whether a column changes far more often after an event than at other ends of
# rows, as a count of the earlier events does. The hazard is then that of the
# next event, given the past, and its integral is no mean count.
changes_with_events <- function(x, pairs) {
  x <- as.matrix(unclass(x))
  rows <- function(at) x[at, , drop = FALSE]
  changes <- rowSums(rows(pairs$before) != rows(pairs$after)) > 0
  otherwise <- sum(changes[!pairs$follows_event]) /
    max(sum(!pairs$follows_event), 1)
  sum(changes[pairs$follows_event]) >= min(3, sum(pairs$follows_event)) &&
    mean(changes[pairs$follows_event]) > 2 * otherwise
}

warn_if_recurring <- function(records) {
  is_event <- records$event > 0
  # This first look is cheap, and mostly the last.
  if (mean(records$entry %in% records$exit[is_event]) < 0.05) {
    return(invisible())
  }
  shares <- continuations(records, is_event)
  if (!is.null(shares)) {
    warn(
      "About ",
      count_of(round(sum(shares)), "row"),
      " start where another ends in an event, so the event seems to recur. ",
      "`survival` is then not the share without one. Give `id`, to get ",
      "`mean_count` in its place."
    )
  }
}

# An event that lies in a unit of rounding ends the time at risk there, though a
# person whose events recur goes on. That raises the rate by about half of the
# chance of an event in one unit.
warn_if_coarse <- function(records, person, rounding) {
  if (is.null(rounding)) {
    return(invisible())
  }
  sums <- rowsum(cbind(records$event, records$exit - records$entry), person)
  sums <- sums[sums[, 2] > 0, , drop = FALSE]
  chance <- rounding$unit *
    sum(sums[, 1] * (sums[, 1] - 1) / sums[, 2]) /
    sum(sums[, 1])
  # Under 3%, or under the error of the rate, it can change no conclusion.
  least <- max(0.03, 1 / sqrt(sum(sums[, 1])))
  if (chance / 2 <= least) {
    return(invisible())
  }
  warn(
    "Events recur, and are so frequent beside the unit of their times that ",
    if (rounding$direction == "up") {
      paste0(
        sprintf("rates and `mean_count` come out about %.0f%% ", 50 * chance),
        "too high. To count events by unit instead, set ",
        sprintf("`ds = %s`.", format(rounding$unit))
      )
    } else {
      paste(
        "rates and `mean_count` are biased, most near the ends of follow-up.",
        "Move each event to a random time within its unit, and fit again."
      )
    }
  )
}
