# Whom the people of a prediction are compared with.

# The population that `people` are compared with, or NULL. What `reference` does
# not say is theirs.
read_reference <- function(subject, question, people) {
  if (is.null(question$reference)) {
    return(NULL)
  }
  given <- as.data.frame(check_data_frame(question$reference, "reference"))
  groups <- if (nrow(given) == 1) intersect(names(given), question$by)
  changes <- given[setdiff(names(given), groups)]
  others <- if (length(groups) == 0 || ncol(changes) > 0) {
    check_reference_names(subject, question, changes, people$rows$names)
    with_prefix(
      "In `reference`: ",
      suppressMessages(classes = "lexishaz_message", {
        changed_people(subject, question, people, changes)
      })
    )
  }
  if (length(groups) == 0) {
    return(others)
  }
  check_told_apart(people, groups, subject, is_compared = TRUE)
  copy_groups(others %||% people, match_groups(people$groups, given[groups]))
}

changed_people <- function(subject, question, people, changes) {
  rows <- people$rows
  is_by_row <- nrow(changes) == rows$count && rows$count > 1
  if (
    all(nrow(changes) > 1, nrow(changes) == length(people$kept), !is_by_row)
  ) {
    changes <- take_rows(changes, match(seq_len(rows$count), people$kept))
  }
  # In an average, several rows may be other people, with weights of their own.
  may_be_others <- all(
    question$mode == "average",
    is.null(question$by),
    nrow(changes) > 1
  )
  is_apart <- may_be_others && nrow(changes) != rows$count
  is_whole <- all(subject$covariates %in% names(changes)) || !is.null(rows$data)
  data <- if (is_apart) changes else with_changes(rows, subject, changes)
  # Unless it is given row by row, a history's clock is that at time 0.
  running <- intersect(names(changes), names(subject$clocks$running))
  if (
    all(!is.null(subject$states), !is.null(rows$data), !is_by_row, !is_apart)
  ) {
    data[running] <- lapply(data[running], `+`, rows$entry %||% 0)
  }
  question <- reference_question(subject, question, people, changes, data)
  if (any(question$mode == "path", is_apart, may_be_others & is_whole)) {
    return(read_population(subject, question))
  }
  rows <- new_rows(
    plain_rows(data),
    # The fit's own running columns are at time 0 already.
    entry = if (!is.null(rows$data)) rows$entry,
    weights = rows$weights *
      seq_len(rows$count) %in% (people$kept %||% seq_len(rows$count))
  )
  starts <- if (!is.null(subject$states)) {
    changed_starts(subject, people, changes)
  }
  new_population(
    subject$place(rows, question, starts),
    weights = people$weights,
    group = people$group,
    groups = people$groups
  )
}

# The columns of some rows, with those of `changes` in their place.
with_changes <- function(rows, subject, changes) {
  if (!nrow(changes) %in% c(1, rows$count)) {
    abort(
      "It has ",
      count_of(nrow(changes), "row"),
      ". Give one, or one for each of the ",
      format_count(rows$count),
      " that it is compared with."
    )
  }
  # The fit's own rows bring their readings of the clocks with them.
  needed <- setdiff(union(rows$names, subject$covariates), names(changes))
  data <- rows$data %||% columns_of(rows, needed, "reference")
  each <- rep_len(seq_len(nrow(changes)), rows$count)
  replace(data, names(changes), take_rows(changes, each))
}

# A reference may put the same people in another state, or longer in theirs.
changed_starts <- function(subject, people, changes) {
  own <- changes[setdiff(names(changes), subject$variables)]
  each <- function(x) {
    if (!is.null(x)) rep_len(x, people$rows$count)[people$kept]
  }
  state <- each(own[["state"]] %||% value_in(subject$columns$state, own))
  state <- if_given(state, as.character)
  refuse_states(state, subject$states)
  duration <- if_given(
    each(own[["duration"]]),
    read_time,
    "`duration`",
    subject$clocks
  ) %||%
    if (is.null(state)) {
      people$duration
    } else {
      people$from * !state %in% subject$entered_states
    }
  at <- match(seq_len(people$rows$count), people$kept)
  list(
    from = people$from[at],
    state = (state %||% people$state)[at],
    duration = duration[at]
  )
}

# A misspelt name would leave the reference equal to the row. `names` are the
# columns of the rows.
check_reference_names <- function(subject, question, reference, names) {
  named <- unlist(Filter(
    is.character,
    unclass(question)[c("u", "v", "s", "t", "from")]
  ))
  used <- unique(c(
    subject$variables,
    if (is.null(subject$states)) {
      c(
        named,
        all.vars(subject$columns$start),
        "u",
        if (count_scales(subject$fits[[1]]) == 3) "v",
        "s",
        "t"
      )
    } else {
      c("state", "duration", all.vars(subject$columns$state))
    },
    if (nrow(reference) > 1) {
      c(named_in(question$weights), all.vars(subject$columns$weights))
    }
  ))
  unknown <- setdiff(
    names(reference),
    c(used, names, unlist(lapply(subject$columns, all.vars)))
  )
  is_whole <- all(subject$covariates %in% names(reference))
  if (!any(names(reference) %in% used) || (length(unknown) > 0 && !is_whole)) {
    abort(
      "`reference` has ",
      as_code(if (length(unknown) > 0) unknown else names(reference)),
      ", which the model does not use. Give some of ",
      as_code(used, "or", most = 12),
      "."
    )
  }
}

# The question of a reference, whose rows are `data`. It reads each time from
# the `changes`, if they have it.
reference_question <- function(subject, question, people, changes, data) {
  question <- new_question(question, newdata = data)
  if (!is.null(subject$states)) {
    return(question)
  }
  clocks <- subject$clocks
  is_timed <- is.null(question$times)
  axes <- setdiff(
    names(spline_counts(subject$fits[[1]]$model$bases)),
    if (!is_timed) "s"
  )
  asked <- unclass(question)
  given <- people$rows$data
  is_own <- all(is.null(given), nrow(data) == length(people$s))
  asked[axes[is_own]] <- unclass(people)[axes[is_own]]
  # The cells of a table keep their period when their age changes.
  if (all(is_own, is_diagonal(clocks), is_timed)) {
    asked[c("u", "t")] <- list(NULL, people$u + people$s)
    axes <- setdiff(axes, setdiff("u", names(changes)))
  }
  for (axis in axes) {
    asked <- with_time_from(changes, axis, asked, clocks, names(given))
  }
  if (has_t_only(changes, clocks)) {
    if (is_timed) {
      asked[c("u", "t")] <- list(
        NULL,
        find_time("t", NULL, data[names(changes)], clocks)
      )
    } else if (!any(scale_columns(clocks, "u") %in% names(changes))) {
      abort("`times` gives `s` at a fixed `u`, so give that in place of `t`.")
    }
  }
  new_question(asked, z = question$z %||% covariates_in(data, subject$fits))
}

# Makes a question read one time from the `changes`. A time that was given as a
# number gives way only to a column that is not among the user's `columns`.
with_time_from <- function(changes, axis, asked, clocks, columns) {
  given <- asked[[axis]]
  own <- setdiff(
    names(changes),
    if (!is.null(given) && !is.character(given)) columns
  )
  has_columns <- any(scale_columns(clocks, axis) %in% own)
  is_named <- is.character(given) && given %in% setdiff(own, axis)
  if (!is_named && (has_columns || axis %in% own)) {
    asked[c(axis, "t"[axis == "u"])] <- NULL
    asked[[axis]] <- if (!has_columns) axis
  }
  asked
}
