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

# One row without a reference has always meant its whole surface.
draws_own_u <- function(fits, view, count = NROW(view$newdata)) {
  count_scales(fits[[1]]) == 2 &&
    (count > 1 || !is.null(view$reference)) &&
    is.null(view$where) &&
    has_time(view$newdata, "u", NULL, fits[[1]])
}

row_time <- function(fits, row, axis) {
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
  used <- c(covariate_names(fits[[1]]), all.vars(fits[[1]]$sample$times$u), "u")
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
      designs = one_person(fits, row),
      u = row_time(fits, reference, "u"),
      s = if (has_own_s) row_time(fits, reference, "s")
    )
  })
}
