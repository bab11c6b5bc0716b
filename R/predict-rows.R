# The rows that a question is about, and which of them are people.

# The arguments with a value for each row that the method in `frame` has.
row_arguments <- function(frame, known, env) {
  keys <- c("from", "id", "weights", "age", "state", "duration")
  lapply(as_names(intersect(keys, names(frame))), function(key) {
    expr <- unevaluated(key, frame)
    # A variable that holds the name of a state is no column.
    is_state <- identical(key, quote(state)) &&
      is.name(expr) &&
      is_string(get0(as.character(expr), env))
    as_row_argument(expr, eval(key, frame), if (!is_state) known, env)
  })
}

# Such an argument, as the user wrote it. A column stays a name and an
# expression a formula, so that a reference can have its own. `known` are the
# names of the columns at hand.
as_row_argument <- function(expr, value, known, env) {
  # A plot passes on what it has read already.
  names <- if (!inherits(expr, "formula")) all.vars(expr)
  is_ours <- any(names %in% known) && !"$" %in% all.names(expr)
  if (length(names) > 0 && (is.name(expr) || !is_ours)) {
    value <- tryCatch(value, error = function(e) e)
    is_ours <- any(
      is_column_meant(expr, value, known),
      inherits(value, "error"),
      is.function(value)
    )
  }
  if (!is_ours) {
    value
  } else if (is.name(expr)) {
    as.character(expr)
  } else {
    stats::as.formula(call("~", expr), env)
  }
}

# The value of such an argument in each row.
row_values <- function(x, rows, name) {
  if (is_string(x)) {
    x <- rows$column(x, name)
  } else if (inherits(x, "formula")) {
    is_column <- function(key) {
      key %in%
        rows$names ||
        !is.atomic(get0(key, environment(x), ifnotfound = list()))
    }
    keys <- if (!"$" %in% all.names(x)) Filter(is_column, all.vars(x))
    x <- evaluating(
      as_code(name),
      eval(x[[length(x)]], columns_of(rows, keys, name), environment(x))
    )
  }
  if (!is.null(x) && !(is.atomic(x) && length(x) %in% c(1, rows$count))) {
    refuse(x, name, "a column's name, one value, or one per row")
  }
  if (!is.null(x)) rep(x, length.out = rows$count)
}

columns_of <- function(rows, names, argument) {
  columns <- lapply(stats::setNames(nm = names), rows$column, argument)
  structure(
    columns,
    class = "data.frame",
    row.names = .set_row_names(rows$count)
  )
}

plain_rows <- function(newdata) {
  data <- as.data.frame(check_data_frame(newdata, "newdata"))
  check_size(
    nrow(data),
    "predictions",
    "rows of predictions",
    "Predict in pieces."
  )
  new_rows(
    count = nrow(data),
    data = data,
    names = names(data),
    column = function(name, argument) {
      get_column(data, name, argument, "newdata")
    }
  )
}

# The rows of new data, with what they have of the `columns` of the fit. A
# history may have `lasts` for its stop, and for its start a clock that runs
# `since` the first row. It may also have the `state`, the state that it moves
# `to`, the time at which a first state was `entered`, and in rows of possible
# moves the `goal` of each.
read_spells_in <- function(rows, subject, id) {
  data <- rows$data
  value <- function(key) value_in(subject$columns[[key]], data)
  time <- function(key) time_in(subject$columns[[key]], data, subject$clocks)
  entry <- time("start") %||% time("since")
  exit <- time("stop")
  state <- value("state")
  # Without a sign of time, rows that repeat the fit's id are copies.
  is_history <- !is.null(entry %||% state) ||
    (!is.null(subject$states) && !is.null(exit))
  id <- id %||% if (is_history) value("id")
  person <- if (!is.null(id)) identify_rows(id)
  if (!is.null(time("since"))) {
    entry <- entry - stats::ave(entry, person %||% seq_along(entry), FUN = min)
  }
  exit <- exit %||%
    if (!is.null(entry) && !is.null(time("lasts"))) entry + time("lasts")
  rows <- new_rows(
    rows,
    person = person,
    entry = if (!anyNA(c(entry, exit))) entry,
    exit = exit,
    u = if (is.null(subject$states)) reading_in("u", data, subject$clocks),
    state = if_given(unlabel(state), as.character),
    to = if_given(unlabel(value("to")), as.character),
    entered = time("entered"),
    is_censored = if_given(value("status"), is_censoring)
  )
  with_spare_rows(rows, value("goal"))
}

# Of the rows for the possible moves out of one stay, the first `goal` stands
# for all, and each knows the move that is made.
with_spare_rows <- function(rows, goal) {
  if (is.null(goal) || is.null(rows$person) || is.null(rows$entry)) {
    return(rows)
  }
  starts <- number_combinations(list(rows$person, rows$entry))
  ends <- number_combinations(list(rows$person, rows$exit %||% rows$entry))
  made <- which(!is.na(rows$to))
  new_rows(
    rows,
    is_spare = goal != goal[match(starts, starts)],
    to = rows$to[made][match(ends, ends[made])]
  )
}

# As Surv() reads a status.
is_censoring <- function(status) {
  codes <- as.double(if (is.factor(status)) status else unlabel(status))
  codes %in% if (is.factor(status) || isTRUE(any(codes == 2))) 1 else 0
}

# A missing identifier is somebody else each time.
identify_rows <- function(id) {
  id <- as_identifier(id)
  ifelse(is.na(id), -seq_along(id), match(id, id))
}

# The weight of each row in an average over those who start.
starting_weights <- function(rows, subject, group) {
  spells <- list(
    entry = rows$entry,
    exit = rows$exit %||% numeric(rows$count),
    u = rows$u,
    weight = rows$weights
  )
  if (is.null(rows$person %||% rows$exit)) {
    spells$entry <- NULL
  }
  is_censored <- rows$is_censored %||% !logical(rows$count)
  weights <- people_weights(spells, rows$person, is_censored)
  warn_if_changing(rows, subject$covariates, spells, is_censored)
  is_late <- rep_len(spells[["entry"]] %||% 0, rows$count) > subject$start
  # On a scale like age, all enter late, and nobody is at its start.
  found <- if (subject$start == 0) {
    from_the_start(weights, is_late, group)
  } else {
    weights
  }
  if (
    is_relative(subject$fits[[1]]$model) && sum(found[is_late]) > sum(found) / 2
  ) {
    inform(
      "The average follows everybody from s = ",
      format(subject$start, digits = 3),
      ", though most enter later. So its ratio is not the observed deaths ",
      "over the expected ones."
    )
  }
  found
}

# Whoever enters late has survived until then, and is no fair sample of those
# who start. That is the rule in a period analysis. Each group is judged alone.
from_the_start <- function(weights, is_late, group) {
  if (!any(weights[is_late] > 0)) {
    return(weights)
  }
  group <- match(group, unique(group))
  sums <- rowsum(
    cbind(weights * is_late, weights, weights > 0 & !is_late),
    group
  )
  late <- sums[, 1] / sums[, 2]
  has_starters <- sums[, 3] >= 10
  is_cut <- has_starters & late <= 0.95
  if (any(late > 0 & !is_cut & any(has_starters), na.rm = TRUE)) {
    warn(
      "Nearly all enter late",
      if (any(is_cut)) " in some groups",
      ", so the average is over survivors, and may be too high. Give people ",
      "who start, in `newdata`."
    )
  }
  found <- weights * !(is_late & is_cut[group])
  if (sum(found) < sum(weights)) {
    inform(
      sprintf(
        "The average is over the %.0f%% ",
        100 * sum(found) / sum(weights)
      ),
      "who are followed from the start, since those who enter late are ",
      "survivors."
    )
  }
  found
}

# An average holds each person's covariates as they are at the start.
warn_if_changing <- function(
  rows,
  covariates,
  spells = NULL,
  is_censored = NULL
) {
  first <- match(rows$person, rows$person)
  split <- if (is.null(rows$person)) sum(continuations(spells, is_censored))
  is_split <- if (is.null(rows$person)) {
    split > 0
  } else {
    # Rows of one person that start together are copies, set up to be compared.
    anyDuplicated(first) &&
      !anyDuplicated(number_combinations(list(
        first,
        rows$entry %||% seq_along(first)
      )))
  }
  if (!is_split) {
    return(invisible())
  }
  changes <- function(name) {
    x <- unlabel(rows$column(name, "newdata"))
    if (!is.null(dim(x))) {
      FALSE
    } else if (is.null(rows$person)) {
      # Pieces no longer meet if they must also agree in a covariate that moves.
      spells$u <- number_combinations(Filter(length, list(spells$u, x)))
      sum(continuations(spells, is_censored)) < split - max(1, 0.02 * split)
    } else if (is.numeric(x)) {
      any(abs(x - x[first]) > 1e-6 * abs(x), na.rm = TRUE)
    } else {
      any(x != x[first], na.rm = TRUE)
    }
  }
  changing <- Filter(changes, intersect(covariates, rows$names))
  if (length(changing) > 0) {
    warn(
      as_code(changing),
      " changes during follow-up, but is held as it is at the start. So this ",
      "is not what such people face; for that, leave it out or make it a state."
    )
  }
}

# The people of a table are those in its first cells along `s`: their time at
# risk there, with what their events took from it. NULL for any other rows.
first_cell_weights <- function(rows, fit) {
  counts <- fit$sample$columns[["counts"]] %||% fit$coding$formula[[2]]
  names <- union(all.vars(counts), scale_columns(fit$clocks, "s"))
  region <- fit$model$data$records$region
  is_table <- has_own_cells(fit) && !is_over_t(fit$clocks) && !is.null(region)
  if (!is_table || !all(names %in% rows$names)) {
    return(NULL)
  }
  cells <- columns_of(rows, names, "newdata")
  counts <- lapply(as.list(counts)[-1], function(expr) {
    read_time(eval(expr, cells, globalenv()), "A count", fit$clocks)
  })
  first <- region[which.min(region[, 1]), 1:2]
  s <- rows$exit %||% reading_in("s", cells, fit$clocks)
  events <- Reduce(`+`, utils::head(counts, -1))
  people <- counts[[length(counts)]] / diff(first) + events / 2
  (rows$weights %||% 1) * ifelse(s < first[2] & !is.na(people), people, 0)
}

# The columns that such an argument names.
named_in <- function(x) {
  if (is.character(x)) {
    x
  } else if (is.language(x)) {
    all.vars(x)
  }
}
