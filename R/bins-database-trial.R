# The user's expressions on the first rows of a table, in the database and in R.

# The first rows of the columns in `exprs`, from which their types are known.
first_rows <- function(data, exprs, more = list(), env = baseenv()) {
  count <- getOption("lexishaz.check_rows", 300)
  count <- check_whole(count, "options(lexishaz.check_rows)", min = 0)
  columns <- intersect(unlist(lapply(exprs, all.vars)), colnames(data))
  head <- utils::head(data, count)
  if (length(columns) > 0) {
    fetch(with_verb(head, "transmute", c(as_names(columns), more), env))
  }
}

# SQLite lets a column of numbers hold text, such as the blanks of a CSV file,
# and reckons with it as 0. Here it becomes a missing value.
without_stray_text <- function(data, exprs) {
  template <- dialect_of(data)$number
  rows <- if (!is.null(template)) suppressWarnings(first_rows(data, exprs))
  numbers <- Filter(function(x) is.numeric(x) && !all(is.na(x)), rows)
  guarded <- lapply(as_names(names(numbers)), in_dialect, template = template)
  if (length(guarded) > 0) with_verb(data, "mutate", guarded) else data
}

# The values of `exprs` in R, for some `rows`; NULL for one that calls a
# function of the database's own.
values_in_r <- function(exprs, rows, dates, env) {
  rows[dates] <- lapply(rows[dates], as.Date)
  verbs <- c("between", "case_when", "coalesce", "if_else", "na_if")
  verbs <- stats::setNames(nm = Filter(function(x) !exists(x, env), verbs))
  env <- list2env(lapply(verbs, getExportedValue, ns = "dplyr"), parent = env)
  lapply(exprs, function(expr) {
    if (is_known_to_r(expr, env)) {
      evaluating(as_code(deparse1(expr)), eval(expr, rows, env))
    }
  })
}

is_known_to_r <- function(expr, env) {
  if (!is.call(expr)) {
    return(TRUE)
  }
  (!is.name(expr[[1]]) || exists(call_name(expr), env, mode = "function")) &&
    all(vapply(as.list(expr)[-1], is_known_to_r, NA, env))
}

# What tests compare, where that is computed. In sorted rows, a test can come
# out right from wrong values.
compared_in <- function(expr, columns) {
  if (!is.call(expr)) {
    return(list())
  }
  parts <- Filter(is.call, as.list(expr)[-1])
  parts <- Filter(function(x) any(all.vars(x) %in% columns), parts)
  is_test <- call_name(expr) %in% c("<", "<=", ">", ">=", "==", "!=", "%in%")
  c(if (is_test) parts, do.call(c, lapply(parts, compared_in, columns)))
}

# Stops unless the `queried` expressions give what `exprs` give in R.
check_translation <- function(data, exprs, queried, about) {
  parts <- as.list(do.call(c, lapply(exprs, compared_in, about$columns)))
  names(parts) <- sprintf("part_%d", seq_along(parts))
  exprs <- c(exprs, parts)
  queried <- c(
    queried,
    lapply(parts, function(part) {
      as_sql_means_it(part, about)
    })
  )
  found <- first_rows(data, exprs, own_names(queried), about$env)
  rows <- pick_fields(found, about$columns)
  wanted <- values_in_r(exprs, rows, about$dates, about$env)
  for (key in if (length(rows[1][[1]]) > 0) names(Filter(length, wanted))) {
    ours <- if (key == "chosen") wanted[[key]] %in% TRUE else wanted[[key]]
    theirs <- found[[paste0("lexishaz_", key)]]
    row <- first_difference(
      ours,
      theirs,
      rows[intersect(all.vars(exprs[[key]]), names(rows))]
    )
    if (!is.na(row)) {
      abort(
        as_code(deparse1(exprs[[key]])),
        sprintf(" is %s in the database", format(theirs[row])),
        sprintf(" where R makes it %s, ", format(rep_len(ours, row)[row])),
        sprintf(
          "in row %d. Write it in another way, or `collect()` the data. ",
          row
        ),
        "Only if the database is right, make it a column with `mutate()`."
      )
    }
  }
}

# Single precision in the `columns` arrives with six digits.
first_difference <- function(ours, theirs, columns) {
  differ <- if (is_text(ours)) {
    as.character(ours) != as.character(theirs)
  } else {
    size <- Reduce(
      pmax,
      lapply(Filter(is.numeric, columns), abs),
      abs(as.double(ours))
    )
    abs(as.double(ours) - suppressWarnings(as.double(theirs))) > 1e-5 * size
  }
  which(differ | is.na(ours) != is.na(theirs))[1]
}

# For the user's `exprs`: those that R reads alike, what to query, the
# `dialect`, and their `values` in R for the first `rows`.
translate_remote <- function(data, exprs, env, rows = first_rows(data, exprs)) {
  exprs <- lapply(exprs, with_matching_types, rows, env)
  times <- setdiff(names(exprs), c("status", "weight", "chosen"))
  about <- list(
    dialect = dialect_of(data),
    columns = colnames(data),
    dates = date_columns(rows, unlist(lapply(exprs[times], all.vars))),
    env = env
  )
  values <- values_in_r(exprs, rows, about$dates, env)
  Map(
    as_time,
    values[times],
    lapply(exprs[times], function(x) as_code(deparse1(x)))
  )
  queried <- Map(exprs, names(exprs), f = function(expr, key) {
    is_test <- is.call(expr) && is.logical(values[[key]])
    expr <- as_sql_means_it(expr, about)
    # Not every database has a type for the result of a test.
    if (key == "chosen") {
      bquote(case_when(.(expr) ~ 1L, TRUE ~ 0L))
    } else if (key != "status") {
      as_double_sql(if (is_test) as_count_sql(expr) else expr, about$dialect)
    } else if (is_test) {
      as_count_sql(expr)
    } else {
      expr
    }
  })
  list(exprs = exprs, queried = queried, about = about, values = values[times])
}

as_count_sql <- function(test) bquote(case_when(.(test) ~ 1L, !(.(test)) ~ 0L))
