# The reader of a long table of counts and person-years. Each row becomes a
# record at the middle of its cell, with the `region` of `s` that it covers.

is_table_formula <- function(formula) call_name(formula[[2]]) == "cbind"

# `first` is the user's `min_s`.
read_table <- function(source, first) {
  check_table_call(source)
  counted <- read_counts(source)
  exprs <- table_scales(source)
  raw <- lapply(exprs, lapply, source_value, source = source, key = "s")
  clocks <- table_clocks(source, exprs, raw, counted)
  labels <- c(
    exit = "`s`",
    u = "`u` or `t`",
    event = "The events",
    argument_labels
  )
  ends <- Map(
    raw,
    labels[sub("^s$", "exit", names(raw))],
    f = function(x, label) {
      lapply(x, as_ends, label, length(x), clocks$stamp)
    }
  )
  numbers <- Map(as_time, counted, names(counted), list(clocks$stamp))
  weight <- as_time(source_value(source, "weights"), "`weights`")
  check_lengths(
    c(
      exit = ends$s[1],
      lapply(ends[-1], `[[`, 1),
      numbers,
      list(weight = weight),
      s = ends$s[-1]
    ),
    c(
      labels,
      stats::setNames(nm = names(numbers)),
      s = "The second column of `s`"
    )
  )
  counts <- do.call(cbind, numbers[-length(numbers)])
  colnames(counts) <- cause_names(source$formula[[2]])
  exposure <- numbers[[length(numbers)]]
  check_cells(counts, exposure, gsub("`", "", names(numbers)))
  rows <- rows_in_use(source, list(exit = exposure, weight = weight))
  totals <- list(
    events = rowSums(counts) * (weight %||% 1),
    exposure = exposure * (weight %||% 1)
  )
  known <- setdiff(
    which(exposure > 0),
    incomplete_rows(c(do.call(c, ends), totals))
  )
  used <- intersect(known, rows %||% known)
  if (length(used) == 0) {
    abort("No cell is left that has exposure and no missing value.")
  }
  cells <- read_table_cells(
    ends,
    totals,
    used,
    clocks,
    if_given(first, read_time, "`min_s`", clocks)
  )
  records <- new_records(
    cells$s$middle,
    rowSums(counts),
    cells$u$middle,
    exposure = exposure,
    weight = weight,
    v = cells$v$middle
  )
  records$region <- thinned_regions(
    cells$s,
    totals$exposure,
    used,
    list(records$u, records[["v"]]),
    totals$events
  )
  edges <- lapply(cells[-1], function(x) {
    sort(unique(signif(c(x$from[used], x$to[used], numeric()), 12)))
  })
  new_response(
    records = records,
    labels = labels,
    clocks = new_clocks(
      clocks,
      centres = group_centres(exprs, ends, cells, used, clocks)
    ),
    rows = rows,
    counts = if (ncol(counts) > 1) counts,
    columns = c(source$given["weights"], counts = source$formula[[2]]),
    notes = unlist(
      Map(describe_cells, cells, in_plane(names(cells), clocks), list(used)),
      use.names = FALSE
    ),
    edges = Filter(length, edges),
    last_cell = last_cell_of(cells$s, used)
  )
}

# An open cell is fitted up to a guessed end, but stands for all that follows.
last_cell_of <- function(cells, used) {
  last <- used[which.max(cells$from[used])]
  c(cells$from[last], if (isTRUE(cells$is_open[last])) Inf else cells$to[last])
}

# For each column of labels across life lines, where its groups are fitted.
group_centres <- function(exprs, ends, cells, used, clocks) {
  centres <- list()
  for (axis in setdiff(names(ends), c("s", if (is_over_t(clocks)) "u"))) {
    labels <- ends[[axis]][[1]]
    if (is_text(labels) && is.name(exprs[[axis]][[1]])) {
      first <- used[!duplicated(labels[used])]
      centres[[deparse1(exprs[[axis]][[1]])]] <- stats::setNames(
        cells[[axis]]$middle[first],
        labels[first]
      )
    }
  }
  centres
}

check_table_call <- function(source) {
  given <- source$given
  if (length(source$formula[[2]]) < 3 || is.null(given$s)) {
    abort("A table needs `cbind(events, exposure)`, and its cells as `s`.")
  }
  if (max(lengths(lapply(given[c("s", "t")], listed_in))) > 2) {
    abort("`s` and `t` must be middles, labels, or `cbind(from, to)`.")
  }
  if (!is.null(given$entry %||% given$id)) {
    abort("A table has no `entry` or `id`: late entry is in its exposure.")
  }
  if (!is.null(given$t) && !is.null(given$u)) {
    abort("A table has either `u`, or one `t`.")
  }
}

# The columns in `cbind()`, by what errors call them. Several before the
# exposure are competing causes.
read_counts <- function(source) {
  exprs <- as.list(source$formula[[2]])[-1]
  names(exprs) <- paste0("`", vapply(exprs, deparse1, ""), "`")
  Map(exprs, names(exprs), f = function(expr, label) {
    x <- evaluating(
      label,
      eval(expr, source$columns, source$places[[2]]),
      source$columns
    )
    if (NCOL(x) > 1) abort(label, " is a matrix. ", matrix_remedy) else x
  })
}

cause_names <- function(response) {
  exprs <- utils::head(as.list(response)[-1], -1)
  names <- names(exprs) %||% character(length(exprs))
  ifelse(nzchar(names), names, vapply(exprs, deparse1, ""))
}

# By axis, the one or two expressions that give the cells. Two columns in `u`
# are its edges if the second only ever follows the first.
table_scales <- function(source) {
  given <- source$given
  scales <- list(
    s = listed_in(given$s),
    u = listed_in(given$t %||% given$u),
    v = listed_in(given$v)
  )
  if (!is.null(given$v)) {
    ends <- lapply(c("u", "v"), source_value, source = source)
    are_edges <- !any(vapply(ends, is_text, NA)) &&
      length(ends[[1]]) == length(ends[[2]]) &&
      all(
        ends[[2]] >= ends[[1]],
        ends[[2]] == ends[[2]][match(ends[[1]], ends[[1]])],
        na.rm = TRUE
      )
    if (are_edges) {
      scales[c("u", "v")] <- list(c(given$u, given$v), NULL)
    }
  }
  Filter(length, scales)
}

# Labels stay as they are, unless they are all numbers: those are middles.
as_ends <- function(x, label, count, unit) {
  x <- unlabel(x)
  if (!is_text(x) || count == 2) {
    x <- as_time(x, label, unit)
    return(if (count == 1) check_finite(x, label) else x)
  }
  numbers <- suppressWarnings(as.double(as.character(x)))
  is_code <- grepl("^0[0-9]{3}$", x)
  if (identical(is.na(numbers) | is_code, is.na(x))) {
    numbers
  } else {
    x
  }
}

# The cells along each axis, starting with `s`.
read_table_cells <- function(ends, totals, used, clocks, first) {
  are_middles <- vapply(
    ends,
    function(x) length(x) == 1 && !is_text(x[[1]]),
    NA
  )
  triangles <- if (all(are_middles) && length(ends) == 2) {
    read_triangles(ends$s[[1]], ends$u[[1]], used, is_diagonal(clocks))
  }
  triangles %||%
    Map(
      ends,
      in_plane(names(ends), clocks),
      are_middles,
      f = function(x, axis, are_middles) {
        if (are_middles && axis == "s") {
          return(cells_around(x[[1]], used, first))
        }
        if (are_middles) {
          inform_if_edges(x[[1]][used], axis)
          return(list(middle = x[[1]]))
        }
        cells <- cells_between(x, axis, totals$exposure, used, clocks)
        if (axis != "s") {
          cells$middle <- points_across(
            cells,
            totals$events,
            totals$exposure,
            used,
            thins_out = axis != "t"
          )
        }
        cells
      }
    )
}

# A scale is read from a cell's first column, which in new data gives the time
# itself. The columns of `s` and `t` run with `s`.
table_clocks <- function(source, exprs, raw, counted) {
  scales <- lapply(exprs, `[[`, 1)
  has_t <- !is.null(source$given$t)
  running <- lapply(c("s", if (has_t) "u"), function(axis) {
    x <- raw[[axis]]
    if (is_text(x[[1]]) || length(x) == 2) {
      as_names(all.vars(scales[[axis]]))
    } else {
      running_cells(scales[[axis]], source)
    }
  })
  if (has_t) {
    scales[c("u", "t")] <- list(call("-", scales$u, scales$s), scales$u)
  }
  read_clocks(
    source,
    pick_fields(scales, c("u", "v", "s", "t")),
    c(do.call(c, raw), counted),
    plane = if (has_t) "t",
    running = do.call(c, running),
    anchor = if (is.language(scales$s)) scales$s,
    grouped = TRUE
  )
}

# The columns that move a scale. One that holds the cells' lower edges stands
# for their middles.
running_cells <- function(expr, source) {
  env <- source$places[[1]]
  names <- Filter(
    function(x) grows_with(expr, x, source$columns, env),
    all.vars(expr)
  )
  lapply(as_names(names), function(name) {
    middles <- as.double(source_value(source, "s", expr))
    x <- as.double(source$columns[[as.character(name)]])
    slope <- if (length(names) > 1) {
      1
    } else {
      signif(
        diff(range(middles, na.rm = TRUE)) / diff(range(x, na.rm = TRUE)),
        12
      )
    }
    own <- middles / slope
    known <- sort(unique(own))
    before <- c(2 * known[1] - known[2], known)[match(own, known)]
    is_edge <- isTRUE(all(x < own - 1e-9 & x > before, na.rm = TRUE))
    if (is_edge) call("/", expr, slope) else name
  })
}

check_cells <- function(counts, exposure, names) {
  both <- cbind(counts, exposure)
  refuse_rows(
    rowSums(both < 0 | both == Inf, na.rm = TRUE) > 0,
    paste(as_code(names, "or"), "is negative or infinite"),
    "Give counts and person-years of zero or more."
  )
  refuse_rows(
    rowSums(counts) > 0 & exposure == 0,
    "There are events without exposure",
    "The exposure is the last column of `cbind()`."
  )
  is_whole <- function(x) all(x == round(x), na.rm = TRUE)
  if (
    !is_whole(counts) &&
      is_whole(exposure) &&
      sum(counts, na.rm = TRUE) > sum(exposure, na.rm = TRUE)
  ) {
    warn(
      as_code(utils::tail(names, 1)),
      " is taken as the exposure, but it looks ",
      "like the events. The order is `cbind(events, exposure)`."
    )
  }
}
