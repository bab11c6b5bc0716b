# What flows from the user's call to the bins:
#
#   source -> a reader -> response -> read_followup() -> followup
#
# A fit keeps the `clocks` (records-clocks.R), the `sample` and the `coding`.

# The user's description of the data. read_source() makes it.
new_source <- new_type(
  formula = function(x) inherits(x, "formula"),
  # The data as given, and those of their columns that are used, made plain.
  data = optional(is.list),
  columns = is.list,
  # Where to look for what the data lack: the caller, and the formula.
  places = is.list,
  # The expression of each argument in `source_keys`, or NULL.
  given = is.list,
  # The arguments of lexishaz() by these names. `rmap` is unevaluated.
  na_action = optional(),
  rounding = optional(is_string, "exact"),
  robust = optional(is.logical),
  ratetable = optional(),
  rmap = optional(),
  unit = optional(is_string),
  labels = optional(is.list),
  per = optional(is.numeric),
  from = optional(),
  to = optional(),
  relative = optional(is.logical, FALSE),
  # For a transition: by variable of an effect that it shares, the rows of all
  # the transitions that do.
  common = optional(is.list)
)

# What a reader makes of the times and the events of all rows.
new_response <- new_type(
  # As new_records() has them, in the unit of the `clocks`; and what errors call
  # each of their columns.
  records = is.list,
  labels = is.list,
  clocks = is_typed,
  # The rows to use, if not all.
  rows = optional(is.numeric),
  # Competing risks: a record's cause, or a cell's count of each.
  cause = optional(is.factor),
  counts = optional(is.matrix),
  # The expressions of the `weights` and the `id`.
  columns = optional(is.list, list()),
  # Sentences on what the reader decided.
  notes = optional(is.character),
  # What is known of the cells: their `edges` along `u` and `v`, or all `bins`.
  edges = optional(is.list),
  bins = optional(is.list),
  # For a table, where its last cell along `s` starts and ends.
  last_cell = optional(is.numeric),
  # The sample, if the rows are sums over records that were counted elsewhere.
  sample = optional(is_typed)
)

# Clean spells or cells, ready to be binned.
new_followup <- new_type(
  records = is.list,
  clocks = is_typed,
  sample = is_typed,
  # The range of each time scale.
  limits = is.list,
  # The records as each cause sees them, and the name of no cause.
  outcomes = optional(is.list),
  censoring = optional(is.character),
  # The value of each variable of the formula, and how far it is coded.
  frame = optional(is.list, list()),
  # The columns that those are made from.
  variables = optional(is.list),
  coding = optional(is_typed),
  # As `na.action` gives them: the places of the rows that were left out.
  left_out = optional(is.numeric),
  # As in a response.
  edges = optional(is.list),
  bins = optional(is.list),
  # Whether time at risk counts by the population's rate.
  relative = optional(is.logical, FALSE)
)

# The account of a reader: what it used, what it left out, and what it decided.
new_sample <- new_type(
  # How many rows were used, and what such a row is called.
  records = optional(is.numeric),
  noun = optional(is_string, "record"),
  # The rows that were `missing` or `empty`, and their `events`.
  omitted = optional(is.numeric),
  # How many rows the data had, and which were kept, if not all. A fit that
  # cannot be matched with rows has no `count`.
  count = optional(is.numeric),
  kept = optional(is.numeric),
  # Each record's person, as a number.
  person = optional(is.numeric),
  # Whether the hazard is the rate of an event that recurs.
  recurs = optional(isTRUE),
  # The largest `t`, and which of 0, 1, 2 and other values the status held.
  last_t = optional(is.numeric),
  codes = optional(is.logical),
  # The `origin`, `unit` and `direction` of rounding, and the `recorded` exits.
  rounding = optional(is.list),
  # The factor by which sampling weights were multiplied.
  weight_scale = optional(is.numeric),
  # The model's variables, as lean_variables() keeps them.
  variables = optional(is.list),
  # As origin_of() makes it: what tells the objects of the call from others.
  origin = optional(is.list),
  # For a table, where its last cell along `s` starts and ends.
  last_cell = optional(is.numeric),
  # As in a response.
  columns = optional(is.list, list()),
  notes = optional(is.character)
)

# How covariates become columns, for new data too.
new_coding <- new_type(
  # The formula without its environment, its terms, and the values that those
  # take from outside the data.
  formula = optional(is.call),
  terms = optional(is.call),
  constants = optional(is.list, list()),
  # Without a formula: the columns of `Z`, and whether they came `named`.
  columns = optional(is.character),
  named = optional(is.logical),
  # By variable: the levels of the terms, those of the `factors` inside calls,
  # the units of a `difftime`, and a `typical` value to draw.
  levels = optional(is.list),
  factors = optional(is.list),
  units = optional(is.list),
  typical = optional(is.data.frame),
  # The variables of effects that other transitions share.
  common = optional(is.character),
  # The terms whose value in a row depends on the other rows.
  unstable = optional(is.character),
  # Strata, clusters and groups; and who people are in a life table.
  specials = optional(is.list),
  population = optional(is.list),
  # The model matrix: its contrasts, its redundant columns, the factor that is
  # stored as an index, and the term of each linear column.
  contrasts = optional(is.list),
  aliased = optional(is.numeric),
  indexed = optional(is_string),
  linear_terms = optional(is.character),
  # The arguments of `ps()` terms and the splines that came of them; and the
  # centres of `tv()` columns.
  splines = optional(is.list),
  smooths = optional(is.list, list()),
  centres = optional(is.numeric),
  # The levels that have no events, and the terms that a test has dropped.
  eventless = optional(is.character),
  dropped = optional(is.character)
)
