# The rows of `newdata` and of `reference` in a plot.

# A view for each row, named by what tells the rows apart. Its `u` is there if
# the plot is of curves at the rows' own `u`.
row_views <- function(fits, view) {
  if (is.null(view$newdata)) {
    if (!is.null(view$reference)) {
      view$newdata <- list2DF(nrow = 1L)
    }
    return(list(view))
  }
  newdata <- as.data.frame(check_data_frame(view$newdata, "newdata"))
  count <- nrow(newdata)
  if (!count %in% 1:12) {
    abort("`newdata` has ", count_of(count, "row"), ". Give 1 to 12 to draw.")
  }
  reference <- view$reference
  if (
    !is.null(reference) &&
      !nrow(check_data_frame(reference, "reference")) %in% c(1, count)
  ) {
    abort("`reference` must have one row, or one for each in `newdata`.")
  }
  views <- lapply(seq_len(count), function(i) {
    view$newdata <- newdata[i, , drop = FALSE]
    view$reference <- take_rows(reference, min(i, nrow(reference)))
    view$u <- if (draws_own_u(fits, view, count)) {
      row_time(fits, view$newdata, "u")
    }
    view
  })
  stats::setNames(views, if (count > 1) row_labels(fits, newdata))
}

# Each view in every stratum and at a few values of `v`, unless its row gives
# those. Its `panel` names what was added.
panel_views <- function(fits, views) {
  fit <- fits[[1]]
  special <- fit$coding$specials$stratum
  expanded <- Map(
    function(view, row) {
      is_open <- !is.null(special) && !has_special(special, view$newdata)
      strata <- if (is_open) {
        seq_along(special$levels)
      } else if (!is.null(special)) {
        match_special(special, view$newdata)
      }
      own <- row_time(fits, view$newdata, "v")
      v <- own %||% if (count_scales(fit) == 3) panel_values(fits, view$panels)
      cases <- expand.grid(v = v %||% NA, stratum = as.double(strata %||% NA))
      lapply(seq_len(nrow(cases)), function(k) {
        known <- Filter(Negate(is.na), as.list(cases[k, ]))
        panel <- c(
          if (is_open) special$levels[known$stratum],
          if (is.null(own) && !is.null(v)) {
            paste(scale_name(fit, "v"), "=", format(known$v))
          }
        )
        c(
          view,
          known,
          list(row = row, panel = if (length(panel) > 0) toString(panel))
        )
      })
    },
    views,
    names(views) %||% list(NULL)
  )
  views <- do.call(c, unname(expanded))
  labels <- vapply(
    views,
    function(view) toString(c(view$row, view[["panel"]])),
    ""
  )
  stats::setNames(views, if (length(views) > 1) labels)
}

scale_name <- function(fit, axis) {
  deparse1(fit$clocks$scales[[axis]] %||% as.name(axis))
}

# Round values of `v` among the events, unless some are `given`.
panel_values <- function(fits, given) {
  limits <- shared_domain(fits)$v
  if (!is.null(given)) {
    if (!all(is_within(check_numbers(given, "panels", 1:12), limits))) {
      abort("`panels` must lie in the basis: ", describe_domain(fits), ".")
    }
    return(given)
  }
  ends <- unname(event_marks(fits[[1]], "v")[c("10", "50", "90")])
  unit <- 10^floor(log10(max(diff(range(ends)), 0.01 * diff(limits)) / 3))
  unique(pmin(pmax(round(ends / unit) * unit, limits[1]), limits[2]))
}

# One row without a reference has always meant its whole surface.
draws_own_u <- function(fits, view, count = NROW(view$newdata)) {
  count_scales(fits[[1]]) > 1 &&
    (count > 1 || !is.null(view$reference)) &&
    is.null(view$where) &&
    has_time(view$newdata, "u", as_period(fits[[1]])$clocks)
}

row_time <- function(fits, row, axis) {
  fits <- lapply(fits, as_period)
  if (
    axis %in%
      names(shared_domain(fits)) &&
      has_time(row, axis, fits[[1]]$clocks)
  ) {
    time <- find_time(axis, NULL, row, fits[[1]]$clocks)
    if (!isTRUE(is_within(time, shared_domain(fits)[[axis]]))) {
      abort(
        as_code(axis),
        " is ",
        format(time),
        ", but the fit has ",
        describe_domain(fits),
        "."
      )
    }
    time
  }
}

row_labels <- function(fits, newdata) {
  used <- c(
    covariate_names(fits[[1]]),
    scale_columns(fits[[1]]$clocks, c("u", "v")),
    "u",
    "v"
  )
  columns <- newdata[intersect(names(newdata), used)]
  columns <- Filter(function(x) NCOL(x) == 1 && length(unique(x)) > 1, columns)
  if (length(columns) == 0) {
    return(paste("Row", seq_len(nrow(newdata))))
  }
  parts <- Map(
    function(x, name) {
      if (is.character(x) || is.factor(x)) {
        as.character(x)
      } else {
        paste(name, "=", vapply(unlabel(x), format, "", digits = 4))
      }
    },
    columns,
    names(columns)
  )
  make.unique(do.call(paste, c(unname(parts), sep = ", ")), " ")
}

# For whom a view is drawn: a function that gives the `designs` at some points,
# and the typical `values` that were chosen for want of `newdata`.
drawn_person <- function(fits, view) {
  row <- view$newdata %||% fits[[1]]$coding$typical
  if (!is.null(row)) {
    named <- paste(
      names(row),
      "=",
      vapply(row, function(x) format(x[1], digits = 5), "")
    )
    return(list(
      designs = function(at) one_person(fits, row, view$stratum, at),
      values = if (is.null(view$newdata)) enumerate(named, most = 2)
    ))
  }
  typical <- typical_design(fits[[1]])
  design <- c(typical$design, pick_fields(view, "stratum"))
  list(
    designs = function(at) {
      rep(list(lapply(design, take_rows, rep(1L, length(at$s)))), length(fits))
    },
    values = typical$values
  )
}

# As drawn_person() for a row's reference, with the times that it holds fixed.
reference_person <- function(fits, view) {
  row <- view$newdata
  reference <- as.data.frame(check_data_frame(view$reference, "reference"))
  check_reference_names(
    hazard_subject(fits),
    new_question(),
    reference,
    names(row)
  )
  has_own_s <- !has_time(row, "s", fits[[1]]$clocks)
  row[names(reference)] <- reference
  is_own <- has_special(fits[[1]]$coding$specials$stratum, reference)
  prefixed <- function(expr) with_prefix("In `reference`: ", expr)
  prefixed(list(
    designs = function(at) {
      prefixed(one_person(fits, row, if (!is_own) view$stratum, at))
    },
    v = row_time(fits, reference, "v"),
    u = row_time(fits, reference, "u"),
    s = if (has_own_s) row_time(fits, reference, "s")
  ))
}
