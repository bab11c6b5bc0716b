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
  deparse1(fit$sample$times[[axis]] %||% as.name(axis))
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
    has_time(view$newdata, "u", NULL, as_period(fits[[1]]))
}

row_time <- function(fits, row, axis) {
  fits <- lapply(fits, as_period)
  if (
    axis %in% names(shared_domain(fits)) && has_time(row, axis, NULL, fits[[1]])
  ) {
    time <- find_time(axis, NULL, row, fits[[1]], globalenv())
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
    unlist(lapply(fits[[1]]$sample$times[c("u", "v")], all.vars)),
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

# The `designs` of a row's reference, and the `u` and `s` that it holds fixed.
reference_person <- function(fits, view) {
  row <- view$newdata
  reference <- as.data.frame(check_data_frame(view$reference, "reference"))
  check_reference_names(fits, reference, row, list())
  has_own_s <- !has_time(row, "s", NULL, fits[[1]])
  row[names(reference)] <- reference
  with_prefix("In `reference`: ", {
    list(
      designs = one_person(
        fits,
        row,
        if (!has_special(fits[[1]]$coding$specials$stratum, reference)) {
          view$stratum
        }
      ),
      v = row_time(fits, reference, "v"),
      u = row_time(fits, reference, "u"),
      s = if (has_own_s) row_time(fits, reference, "s")
    )
  })
}
