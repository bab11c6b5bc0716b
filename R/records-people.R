# Rows are not people: one person may have several, and one row may stand for
# several people.

# Each kept row's `person`, as a number, or a `note` on why there is none. `all`
# holds all rows, with their times as they were given.
find_people <- function(id, all, cleaned, cause) {
  if (is.null(id %||% cause)) {
    return(list())
  }
  records <- lapply(all, take_rows, cleaned$kept)
  records$event <- event_indicator(cleaned$records)
  if (is.null(id)) {
    warn_if_multi_state(records, cause)
    return(list())
  }
  id <- take_rows(id, cleaned$kept)
  refuse_rows(
    is.na(id),
    "`id` is missing",
    "Give each such person an identifier of their own.",
    cleaned$kept
  )
  has_gap_times <- is.null(records$entry) && anyDuplicated(id) > 0
  if (has_gap_times && !is.null(records$cluster)) {
    return(list(note = "The clock restarts with each row of an `id`"))
  }
  list(person = read_people(id, records, cause, cleaned$kept))
}

read_people <- function(id, records, cause, rows) {
  person <- match(id, unique(id))
  if (!anyDuplicated(person)) {
    return(person)
  }
  entry <- records$entry %||% numeric(length(person))
  sorted <- order(person, entry, records$exit)
  is_next <- which(diff(person[sorted]) == 0)
  before <- sorted[is_next]
  after <- sorted[is_next + 1]
  refuse_pairs <- function(is_bad, fault, remedy) {
    if (any(is_bad)) {
      first <- which(is_bad)[which.min(after[is_bad])]
      abort(
        fault,
        " for ",
        count_of(length(unique(person[after[is_bad]])), "value"),
        " of `id`, such as ",
        format(id[after[first]]),
        " ",
        in_rows(c(before[first], after[first]), rows),
        ". ",
        remedy
      )
    }
  }
  end <- record_ends(records)[before]
  refuse_pairs(
    entry[after] < end - 1e-9 * abs(end),
    "The times at risk overlap",
    paste(
      "Each row must start where the one before ended, or later, as in",
      "`Surv(start, stop, status)`. If the clock restarts with each row, give",
      "`cluster` in place of `id`; if the rows are different people, neither."
    )
  )
  for (u in Filter(length, pick_fields(records, c("u", "v")))) {
    refuse_pairs(
      abs(u[after] - u[before]) > 1e-6 * (abs(u[before]) + abs(end)),
      "`u` changes from row to row",
      "It is the second clock's reading when `s` is 0: give each person one."
    )
  }
  refuse_pairs(
    !is.null(cause) & event_indicator(records)[before] > 0,
    "Rows follow a first event",
    transitions_remedy
  )
  person
}

transitions_remedy <- paste(
  "Competing risks end at the first event. For what follows it, use",
  "`multistate()`."
)

# For each row, the share of its weight that seems to carry on from a row in
# `ended`; NULL if no more rows meet than chance explains. Rows meet if one
# starts where the other ends, at the same `u`.
continuations <- function(records, ended) {
  entry <- records$entry
  late <- which(entry > min(entry, Inf))
  if (length(late) == 0 || !any(ended)) {
    return(NULL)
  }
  weight <- records$weight %||% rep(1, length(entry))
  times <- sort(unique(signif(c(entry, records$exit), 12)))
  line <- if (is.null(records$u)) {
    0 * entry
  } else {
    match(records$u, unique(records$u))
  }
  place <- function(time, at) {
    line[at] * (length(times) + 2) + match(signif(time[at], 12), times)
  }
  starts <- place(entry, late)
  places <- unique(starts)
  starting <- c(rowsum(weight[late], match(starts, places)))
  ends <- place(records$exit, ended)
  ending <- c(rowsum(weight[ended], match(ends, unique(ends))))
  ending_at <- function(shift) {
    c(ending, 0)[match(places + shift, unique(ends), length(ending) + 1)]
  }
  met <- pmin(starting, ending_at(0))
  # Rounded times meet by chance, as often as they meet their neighbours.
  chance <- max(
    sum(pmin(starting, ending_at(-1))),
    sum(pmin(starting, ending_at(1)))
  )
  is_balanced <- length(places) >= 3 && mean(starting == ending_at(0)) >= 0.8
  if (
    is_balanced ||
      (sum(met) > chance + 4 * sqrt(chance + 0.2) &&
        sum(met) > 0.1 * sum(starting))
  ) {
    replace(0 * entry, late, (met / starting)[match(starts, places)])
  }
}

warn_if_multi_state <- function(records, cause) {
  for (level in if (!is.null(records$entry)) levels(cause)[-1]) {
    shares <- continuations(records, cause == level)
    if (!is.null(shares)) {
      return(warn(
        "About ",
        count_of(round(sum(shares)), "row"),
        " start where another ends in ",
        as_quoted(level),
        ", so they look like follow-up after an event. ",
        transitions_remedy,
        " Give `id` to have this checked."
      ))
    }
  }
}

# The weight of each row in an average over people: all of it on a person's
# first row. Without `person`, split rows are recognised by their times.
people_weights <- function(records, person, is_censored) {
  weights <- records$weight %||% rep(1, length(records$exit))
  if (!is.null(person)) {
    start <- records$entry %||% seq_along(person)
    sorted <- order(start)
    return(weights * (start == start[sorted][match(person, person[sorted])]))
  }
  shares <- continuations(records, is_censored)
  if (is.null(shares)) {
    return(weights)
  }
  inform(
    "About ",
    count_of(round(sum(shares)), "row"),
    " start where another is ",
    "censored, so they look like split records, and are not counted as people ",
    "in the average. Give `id` to say which rows belong together."
  )
  weights * (1 - shares)
}
