# Times that are whole days or months: either rounded, or because the state was
# noted only that often.

# States count as noted at steps if the times allow it, and if so many stays
# last just one step that, were times merely rounded, some would have no length.
fewest_single_steps <- c(count = 5, share = 0.02)

# How far from a whole number of steps a stay may last, since calendar months
# differ in length.
step_slack <- 0.15

# Predictions cost the square of the number of steps. With more than this, they
# take time as continuous, which is close after a few steps.
most_steps <- 400

# The durations of some `moves` as the engine finds them rounded, or NULL.
find_unit <- function(moves, rounding) {
  records <- new_records(
    moves$s,
    as.double(as.integer(moves$to) > 1),
    entry = moves$entry
  )
  engine("unround", list(records = records, rounding = rounding))
}

# NULL, or the `length` of the step at which states are noted, the share of it
# by which stays miss whole steps at most (`slack`), and whether predictions
# `follow` those steps.
find_step <- function(moves, plans, table) {
  roundings <- unlist(lapply(plans, `[[`, "rounding"))
  moves <- moves[moves$lead %||% TRUE, ]
  is_entered <- moves$from %in% table$to & moves$known
  if (!all(roundings %in% c("auto", "up")) || !any(is_entered)) {
    return(NULL)
  }
  durations <- moves$stop - moves$entered
  has_moved <- !is.na(moves$to)
  # A death may be dated exactly.
  goes_on <- moves$to %in% table$from
  stays <- length(unique(moves$stay[is_entered]))
  for (is_noted in Filter(any, list(has_moved, goes_on))) {
    length <- common_step(durations[is_noted])
    singles <- sum(
      is_entered & has_moved & abs(durations / length - 1) < step_slack
    )
    if (all(c(singles, singles / stays) >= fewest_single_steps)) {
      span <- max(moves$stop) - min(moves$start)
      steps <- durations[is_noted] / length
      return(list(
        length = length,
        slack = max(abs(steps - round(steps))),
        follow = span / length <= most_steps
      ))
    }
  }
}

# The shortest of some `durations`, if all are about multiples of it; or NULL.
common_step <- function(durations) {
  step <- mean(durations[durations < (1 + 2 * step_slack) * min(durations)])
  # Working outwards, a small error in the step cannot add up.
  for (reach in 2^(1:12)) {
    near <- durations[durations < (reach + 0.5) * step]
    counts <- pmax(round(near / step), 1)
    step <- sum(counts * near) / sum(counts^2)
  }
  counts <- round(durations / step)
  # Where stays of no length were given half a unit, the others are even.
  is_half <- sum(counts > 1) >= 10 && mean(counts[counts > 1] %% 2) < 0.15
  if (all(abs(durations / step - counts) < step_slack) && !is_half) step
}

# The durations at which `moves` start and stop, in whole steps if predictions
# follow those. A move between two steps belongs to the later one.
noted_durations <- function(moves, step) {
  if (!isTRUE(step$follow)) {
    return(NULL)
  }
  in_steps <- function(time) {
    steps <- (time - moves$entered) / step$length
    ifelse(abs(steps - round(steps)) < step_slack, round(steps), steps)
  }
  entry <- in_steps(moves$start)
  s <- in_steps(moves$stop)
  s <- ifelse(is.na(moves$to), s, pmax(ceiling(s), floor(entry) + 1))
  # A short row would otherwise be left without any time.
  s <- ifelse(s > entry, s, entry + (moves$stop - moves$start) / step$length)
  list(noted_entry = entry * step$length, noted_s = s * step$length)
}

describe_step <- function(step) {
  if (isTRUE(step$follow)) {
    sprintf(
      "States are noted at steps of %s: a move takes effect at the end of one",
      format(step$length, digits = 4)
    )
  }
}

# The `rounding` of a transition, given the `moves` at risk of it.
duration_rounding <- function(moves, step) {
  if (isTRUE(step$follow)) {
    moves[c("entry", "s")] <- moves[c("noted_entry", "noted_s")]
    unit <- find_unit(moves, "up")$unit
    return(if (isTRUE(abs(unit / step$length - 1) < 0.05)) "up")
  }
  # A duration between two rounded times is as often too long as too short.
  entered <- moves$start - moves$entry
  if (!isTRUE(mean(entered > 0) > 0.5)) {
    return(NULL)
  }
  steps <- entered / find_unit(moves, "auto")$unit
  if (isTRUE(mean(abs(steps - round(steps)) < 0.01) > 0.5)) "nearest"
}

# A time that is as close to the end of a step as those in the data are counts
# as that end: 59 days are two calendar months.
on_whole_steps <- function(times, step) {
  if (!isTRUE(step$follow)) {
    return(times)
  }
  ends <- step$length * round(times / step$length)
  ifelse(abs(times - ends) <= 1.001 * step$slack * step$length, ends, times)
}

# The step that the engine follows up to these `times` after the start, or NULL.
step_for <- function(step, times) {
  if (isTRUE(step$follow)) {
    check_size(
      max(times) / step$length,
      "state_steps",
      "steps to follow",
      "Use earlier `times`."
    )
    return(step$length)
  }
  if (any(times > 0) && isTRUE(max(times) < 4.5 * step$length)) {
    warn(
      sprintf(
        "States were noted at steps of %s, ",
        format(step$length, digits = 4)
      ),
      sprintf("but over more than %d steps time is taken as ", most_steps),
      "continuous. So a prediction a few steps ahead shows too few moves. Fit ",
      "a shorter stretch of the histories for that."
    )
  }
  NULL
}
