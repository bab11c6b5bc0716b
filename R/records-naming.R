# What plots call the time scales, the covariates, the events and the unit.

# The `label` attributes of some columns.
column_labels <- function(data, names) {
  if (is.list(data) && !inherits(data, "tbl_lazy")) {
    columns <- as.list(data)[intersect(names, names(data))]
    unlist(Filter(is_string, lapply(columns, attr, "label", exact = TRUE)))
  }
}

# The `labels` by axis or column, the `unit` and `per`, as far as they are
# known.
read_naming <- function(labels, unit, per, data, formula, sample) {
  columns <- unique(c(
    all.vars(formula),
    unlist(lapply(sample$times, all.vars))
  ))
  if ("." %in% columns) {
    columns <- union(columns, names(data))
  }
  labels <- check_named_list(as.list(labels), "labels")
  if (!all(vapply(labels, is_string, NA))) {
    refuse(labels, "labels", "named strings, like `c(u = \"Age\")`")
  }
  unknown <- setdiff(names(labels), c("u", "v", "s", "t", "event", columns))
  if (length(unknown) > 0) {
    abort(
      "`labels` names ",
      as_code(unknown),
      ", which the model lacks. Name `u`, `v`, ",
      "`s`, `t`, `event`, or a column that it uses."
    )
  }
  if (!is.null(unit) && !is.null(sample$unit) && unit != sample$unit) {
    abort(
      "`unit` is \"",
      unit,
      "\", but the times are in ",
      sample$unit,
      ". Leave `unit` out, or convert the times to numbers."
    )
  }
  labels <- c(
    unlist(labels),
    column_labels(data, setdiff(columns, names(labels)))
  )
  naming <- Filter(
    length,
    list(
      labels = labels,
      unit = unit,
      per = if (!is.null(per)) check_positive(per, "per")
    )
  )
  if (length(naming) > 0) naming
}
