# Cells that are given by their ends: as two columns, or as labels.
#
# The cells along an axis are a list with the `from`, `to` and `middle` of each
# row, and words on `how` they were read.

# `ends` holds one column of labels, or two of numbers.
cells_between <- function(ends, axis, exposure, used, clocks) {
  cells <- if (length(ends) == 1) {
    read_cell_labels(ends[[1]], axis, used)
  } else {
    list(
      from = ends[[1]],
      to = ends[[2]],
      is_exact = FALSE,
      how = "by their edges"
    )
  }
  used <- intersect(
    used,
    which(!is.na(cells$from + cells$to) | cells$from < cells$to)
  )
  cells <- with_inclusive_ends(cells, used)
  refuse_rows(
    (cells$to <= cells$from)[used],
    sprintf("The cells of `%s` are empty", axis),
    "Ages 1 to 4 are `cbind(1, 5)`.",
    used
  )
  distinct_middles(cells$from[used], axis)
  check_overlaps(cells$from[used], cells$to[used], axis)
  is_open <- cells$to == Inf
  cells <- with_closed_ends(cells, axis, exposure, used, clocks)
  c(
    cells[c("from", "to", "how")],
    list(middle = (cells$from + cells$to) / 2, is_open = is_open)
  )
}

read_cell_labels <- function(x, axis, used) {
  cells <- label_ends(x)
  bad <- used[
    !is.na(x[used]) &
      is.na(cells$from + cells$to)[used] &
      !is.infinite(cells$from[used])
  ]
  if (length(bad) > 0) {
    abort(
      sprintf(
        "`%s` is %s %s, ",
        axis,
        as_quoted(x[bad[1]]),
        in_rows(bad[x[bad] == x[bad[1]]])
      ),
      "which is no group like \"40-44\", \"85+\" or \"[40,45)\". Give the ",
      "edges as `cbind(from, to)`, or leave totals out with `subset`. ",
      if (grepl("[0-9],[0-9]", x[bad[1]])) text_remedy
    )
  }
  starts <- sort(unique(cells$from[used]))
  check_cut_labels(unique(as.character(x[used])), starts, axis)
  # Beside an open group, bare numbers name the groups that start there.
  if (
    all((cells$to == cells$from | cells$to == Inf)[used], na.rm = TRUE) &&
      length(starts) > 1
  ) {
    following <- c(starts[-1], max(starts) + utils::tail(diff(starts), 1))
    cells$to <- pmax(cells$to, following[match(cells$from, starts)])
    cells$is_exact <- TRUE
  }
  c(cells, how = "by their labels")
}

# By default, cut() rounds its labels and puts a whole age into the group below.
check_cut_labels <- function(labels, starts, axis) {
  if (any(grepl("[0-9]e[+]", labels))) {
    warn(
      sprintf("The labels of `%s`, such as ", axis),
      as_quoted(grep("e[+]", labels, value = TRUE)[1]),
      ", may have lost digits of their edges. Give `cut()` `dig.lab = 10`."
    )
  } else if (
    any(grepl("^[(].*]$", labels)) && starts[1] != 0 && !has_fractions(starts)
  ) {
    inform(
      sprintf("The labels of `%s`, such as ", axis),
      as_quoted(grep("^[(]", labels, value = TRUE)[1]),
      ", are taken as exact times. If they group completed years, each cell ",
      "is a year later: give `cut()` `right = FALSE`."
    )
  }
}

# "40-44" before "45-49" ends at 45.
with_inclusive_ends <- function(cells, used) {
  is_open <- rep_len(!cells$is_exact & is.finite(cells$to), length(cells$to))
  ends <- unique(cells$to[used][is_open[used]])
  starts <- unique(cells$from[used])
  inner <- ends[ends < max(starts)]
  # ">84" follows "80-84" as "85+" would.
  last <- unique(cells$from[used][cells$to[used] == Inf])
  meets <- (inner + 1) %in% starts
  is_inclusive <- !has_fractions(c(starts, ends)) &&
    mean(c(meets, 0)) > 0.4 &&
    !any(
      inner %in%
        setdiff(cells$from[used][cells$to[used] > cells$from[used]], last)
    )
  if (is_inclusive) {
    cells$to <- cells$to + is_open
    cells$from <- cells$from + (cells$to == Inf & cells$from %in% ends)
    cells$how <- paste0(cells$how, ", whose last whole numbers are inside")
  }
  cells
}

# An open group gets the room that its exposure needs, beside the next one's.
with_closed_ends <- function(cells, axis, exposure, used, clocks) {
  from <- cells$from
  to <- cells$to
  # No calendar starts at 0, and no other clock before it.
  from[from %in% 0 & to > 1500 & axis == "t"] <- -Inf
  from[from == -Inf & to > 0 & axis != "t"] <- 0
  is_closed <- is.finite(from + to)
  if (!any(is_closed[used])) {
    abort("All groups of `", axis, "` are open. Give their ends as numbers.")
  }
  # The width of the closed group at one `side`, and how many such widths the
  # exposure in `rows` would fill.
  beside <- function(rows, side) {
    closed <- used[is_closed[used]]
    near <- closed[from[closed] == side(from[closed])]
    share <- sum(exposure[intersect(rows, used)]) / sum(exposure[near])
    c(width = to[near[1]] - from[near[1]], share = share)
  }
  last <- intersect(used, which(to == Inf))
  if (length(last) > 0) {
    to[last] <- open_end(max(from[last]), beside(last, max), axis, clocks)
    cells$how <- paste0(
      cells$how,
      "; the open group ends at ",
      format(to[last[1]])
    )
  }
  first <- intersect(used, which(from == -Inf))
  if (length(first) > 0) {
    room <- beside(first, min)
    from[first] <- to[first] - room[["width"]] * max(round(room[["share"]]), 1)
  }
  replace(cells, c("from", "to"), list(from, to))
}

# Those at risk die out along age and duration, and stay along calendar time.
open_end <- function(from, room, axis, clocks) {
  widths <- room[["share"]] * switch(axis, t = 1, s = 5, 3)
  end <- from + max(round(widths), 1) * room[["width"]]
  may_be_age <- from + 2 * prod(room) < 110 &&
    identical(clocks$unit %||% "years", "years")
  if (!may_be_age) {
    end
  } else if (from >= 49 && axis == "s") {
    110
  } else {
    min(end, 110)
  }
}

check_overlaps <- function(from, to, axis) {
  ends <- lapply(list(from, to), signif, 12)
  breaks <- sort(unique(unlist(ends)))
  wide <- which(match(ends[[2]], breaks) > match(ends[[1]], breaks) + 1)
  if (length(wide) > 0) {
    abort(
      sprintf(
        "The cell of `%s` from %s to %s ",
        axis,
        format(from[wide[1]]),
        format(to[wide[1]])
      ),
      "overlaps others. Merge the finer cells to match it, or fit the tables ",
      "apart."
    )
  }
}

describe_cells <- function(cells, axis, used) {
  if (!is.null(cells$how)) {
    starts <- unique(signif(cells$from[used], 12))
    sprintf(
      "Cells of %s: %d from %s to %s, %s",
      axis,
      length(starts),
      format(min(starts), digits = 5),
      format(max(cells$to[used]), digits = 5),
      cells$how
    )
  }
}
