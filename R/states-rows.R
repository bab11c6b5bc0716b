# What all readers of histories share: states, times, and errors that name the
# people.

for_ids <- function(id) {
  id <- unique(id)
  shown <- format(
    utils::head(id, 7),
    trim = TRUE,
    justify = "none",
    scientific = FALSE
  )
  paste(
    if (length(id) == 1) "for the id" else "for the ids",
    enumerate(c(shown, id[-seq_along(shown)]))
  )
}

refuse_ids <- function(is_bad, id, fault, remedy) {
  if (any(is_bad, na.rm = TRUE)) {
    abort(fault, " ", for_ids(id[which(is_bad)]), ". ", remedy)
  }
}

previous <- function(x) x[c(NA, seq_len(length(x) - 1))]

# Numbers for the `start` and the `stop` of each row. They are equal where the
# person, the `group` and the time are, and sorted by these.
time_numbers <- function(moves, group) {
  count <- nrow(moves)
  numbers <- number_combinations(list(
    rep(number_combinations(moves["id"]), 2),
    rep_len(group, 2 * count),
    signif(c(moves$start, moves$stop), 11)
  ))
  list(start = numbers[seq_len(count)], stop = numbers[count + seq_len(count)])
}

is_blank <- function(x) is.na(x) | trimws(x) == ""

# A column of states, in which a blank is missing.
as_states <- function(x) {
  x <- unlabel(x)
  if (is.factor(x)) {
    factor(x, levels(x)[!is_blank(levels(x))])
  } else if (is.character(x)) {
    replace(x, x %in% Filter(is_blank, unique(x)), NA)
  } else {
    x
  }
}

visits_advice <- paste(
  "States that are seen only at irregular visits are not supported: the",
  "package msm fits those."
)
