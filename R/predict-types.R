# What flows from a question to its answer.
#
# read_population() makes a population from a subject and a question. One or two
# of those make a request, which is laid out as points for an engine.

# What the rows of an answer are: each person; means over people; weighted sums
# of hazards; or the pieces of lives whose covariates change.
modes <- c("points", "average", "rates", "path")

is_mode <- function(x) isTRUE(x %in% modes)

# A fit, as the reader of people sees it.
new_subject <- new_type(
  # The hazard of each cause or transition, and the clocks of their times.
  fits = is.list,
  clocks = is_typed,
  # The columns that the model reads, and among them the `covariates`, which
  # a prediction holds fixed.
  variables = optional(is.character),
  covariates = optional(is.character),
  # The expressions that told the fit's rows apart: `id`, `weights`, `start`,
  # `stop`, and for histories those that read_spells_in() lists.
  columns = is.list,
  # When follow-up starts.
  start = is.numeric,
  # A multi-state model's states, the one in which most people start, and those
  # that somebody moves to.
  states = optional(is.character),
  first_state = optional(is_string),
  entered_states = optional(is.character),
  # Those that can be entered again without leaving.
  repeating_states = optional(is.character),
  # Those whose hazards depend on the time in them, and when the last history
  # started.
  timed_states = optional(is.character),
  last_entry = optional(is.numeric),
  # own() gives the rows of the fit, and place(rows, question) their population.
  own = is.function,
  place = is.function
)

# The arguments of predict() and its kin, under their own names.
new_question <- new_type(
  mode = optional(is_mode, "points"),
  newdata = optional(),
  reference = optional(),
  # Numbers, or the names of columns.
  u = optional(),
  v = optional(),
  s = optional(),
  t = optional(),
  times = optional(),
  z = optional(),
  by = optional(is.character),
  standard = optional(),
  frailty = optional(is_string, "auto"),
  outside = optional(is_string, "missing"),
  # As as_row_argument() leaves them.
  from = optional(),
  id = optional(),
  weights = optional(),
  age = optional(),
  state = optional(),
  duration = optional()
)

# The rows that a question is about, before it is known which are people.
new_rows <- new_type(
  count = is.numeric,
  # The user's rows; or NULL for the fit's own.
  data = optional(is.data.frame),
  # The `names` of the columns at hand. column(name, argument) gives one, and
  # looks further if it must.
  names = optional(is.character),
  column = is.function,
  # The spell of each row: whose it is, as a number, and when it ran. Without a
  # `person`, split rows are known by these and by their `u`.
  person = optional(is.numeric),
  entry = optional(is.numeric),
  exit = optional(is.numeric),
  u = optional(is.numeric),
  is_censored = optional(is.logical),
  # Its state, the time at which that was `entered`, and the state it moved
  # `to`.
  state = optional(is.character),
  entered = optional(is.numeric),
  to = optional(is.character),
  # In rows of possible moves: whether another row stands for the same stay.
  is_spare = optional(is.logical),
  # Whether `entered` is only the start of the first row.
  is_guessed = optional(is.logical),
  # For how many people it stands: none, if it is not a row at which one starts.
  weights = optional(is.numeric)
)

# The fields that have a value for each person.
person_fields <- list(
  # The readings of the clocks: `u` and `v` as they are when `s` is 0.
  u = optional(is.numeric),
  v = optional(is.numeric),
  s = optional(is.numeric),
  # When they start, in which state, and how long they have been there.
  from = optional(is.numeric),
  state = optional(is.character),
  duration = optional(is.numeric),
  weights = optional(is.numeric),
  group = optional(is.numeric),
  # Whether a value was moved into the range of the fit.
  is_moved = optional(is.logical)
)

shared_fields <- list(
  # For each fit: `proportional`, `varying`, `offset`, `stratum`, `group` and
  # `in_table`, with a row for each person.
  designs = is.list,
  # The columns that the answer starts with, and where it gets rows of NA.
  data = optional(is.data.frame),
  padding = optional(is.numeric)
)

# The people whom a prediction is for.
new_population <- do.call(
  new_type,
  c(
    person_fields,
    shared_fields,
    list(
      # The rows that they were read from, and which of those they are.
      rows = optional(is_typed),
      kept = optional(is.numeric),
      # The values of `by` in each group.
      groups = optional(is.data.frame),
      # The `name` of a standard population, and words for the `age` it took.
      standard = optional(is.list)
    )
  )
)

# A population as an engine takes it.
new_points <- do.call(
  new_type,
  c(
    person_fields,
    shared_fields,
    list(
      mode = optional(is_mode, "points"),
      # Where each average or sum ends, and the times of each in turn.
      ends = optional(is.numeric),
      times = optional(is.numeric),
      # The time to which the average, or each path, has survived.
      origin = optional(is.numeric),
      # Each piece carries on from the one `before` it, or from none (0). The
      # first `count` are those that were asked for.
      before = optional(is.numeric),
      count = optional(is.numeric),
      # Where paths end, if not with the basis.
      until = optional(is.numeric),
      # Makes survival that from all causes.
      life_table = optional(is.list)
    )
  )
)

request_fields <- new_type(
  mode = is_mode,
  fits = is.list,
  # A population, and perhaps the one that it is compared with.
  people = is.list,
  reference = optional(is.list),
  # At which to answer for everybody; NULL takes each person's own `s`.
  times = optional(is.numeric),
  # Entries of quantity_table().
  quantities = is.list,
  level = is.numeric,
  se = is.logical,
  simultaneous = is.logical
)

# Some of the people, or of the points, as a plain list of their fields.
take_people <- function(people, rows) {
  fields <- lapply(stats::setNames(nm = names(person_fields)), function(name) {
    take_rows(people[[name]], rows)
  })
  c(fields, list(designs = lapply(people$designs, lapply, take_rows, rows)))
}

# The same, in numbered groups. `chosen` says which group each one copies.
copy_groups <- function(people, chosen) {
  counted <- which(people$weights > 0)
  members <- split(
    counted,
    factor(people$group[counted], seq_len(max(chosen)))
  )[chosen]
  new_population(
    take_people(people, unlist(members, use.names = FALSE)),
    group = rep(seq_along(chosen), lengths(members)),
    groups = people$groups
  )
}

# A column of the answer for each person and each of `count` values.
repeat_rows <- function(data, count) {
  found <- data[rep(seq_len(nrow(data)), each = count), , drop = FALSE]
  rownames(found) <- NULL
  found
}
