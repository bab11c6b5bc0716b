# Times that are whole days or months: either rounded, or because the state was
# noted only that often.

# States count as noted at steps if the times allow it, and if so many stays
# last just one step that, were times merely rounded, some would have no length.
fewest_single_steps <- c(count = 5, share = 0.02)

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

# NULL, or the `length` of the step at which states are noted, and whether
# predictions `follow` those steps.
find_step <- function(moves, plans, table) {
  roundings <- unlist(lapply(plans, `[[`, "rounding"))
  is_entered <- moves$from %in% table$to & moves$known
  if (!all(roundings %in% c("auto", "up")) || !any(is_entered)) {
    return(NULL)
  }
  length <- find_unit(moves, "up")$unit
  steps <- moves$s / length
  # Deaths may be dated exactly, and calendar months differ in length.
  is_noted <- abs(steps - round(steps)) < 0.15 & steps > 0.5
  singles <- sum(is_entered & is_noted & steps < 1.5 & as.integer(moves$to) > 1)
  stays <- length(unique(moves$stay[is_entered]))
  if (
    !is.null(length) &&
      all(is_noted[moves$to %in% table$from]) &&
      all(c(singles, singles / stays) >= fewest_single_steps)
  ) {
    span <- max(moves$stop) - min(moves$start)
    list(length = length, follow = span / length <= most_steps)
  }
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
