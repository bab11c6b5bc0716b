# The rows of a reference: what it gives, and the rest from the rows that it is
# compared with.

# `where` for the reference. `rows` holds the points of `newdata`.
reference_rows <- function(fits, rows, where, is_average) {
  reference <- as.data.frame(where$reference)
  count <- nrow(rows$data)
  where$is_paired <- nrow(reference) %in% c(1, count)
  if (!where$is_paired && !is_average) {
    abort(
      "`reference` has ",
      count_of(nrow(reference), "row"),
      ". Give one, or one for each of the ",
      format_count(count),
      " in `newdata`."
    )
  }
  check_reference_names(fits, reference, rows$data, where)
  if (is.null(where$newdata)) {
    axes <- setdiff(names(rows$data), if (!is.null(where$times)) "s")
    where[axes] <- axes
  }
  where <- reference_times(fits[[1]], reference, where, names(rows$data))
  where$newdata <- reference
  if (where$is_paired) {
    where$newdata <- rows$data
    where$newdata[names(reference)] <- lapply(
      reference,
      take_rows,
      rep_len(seq_len(nrow(reference)), count)
    )
  }
  where
}

# A misspelt name would leave the reference equal to the row.
check_reference_names <- function(fits, reference, newdata, where) {
  covariates <- c(unlist(lapply(fits, covariate_names)))
  times <- c(
    scale_columns(fits[[1]]$clocks),
    unlist(lapply(
      c(fits[[1]]$clocks$entry, fits[[1]]$sample$columns),
      all.vars
    )),
    unlist(Filter(
      is.character,
      pick_fields(where, c("u", "v", "s", "t", "from"))
    )),
    c("u", if (count_scales(fits[[1]]) == 3) "v", "s", "t")
  )
  if (!any(names(reference) %in% c(covariates, times))) {
    abort(
      "`reference` has no column that the model uses. Give some of ",
      as_code(unique(c(covariates, times)), "or", most = 12),
      "."
    )
  }
  unknown <- setdiff(names(reference), c(covariates, times, names(newdata)))
  if (
    length(unknown) > 0 &&
      !all(intersect(covariates, names(newdata)) %in% names(reference))
  ) {
    warn(
      "`reference` has ",
      as_code(unknown),
      ", which the model does not use. What it lacks is taken from `newdata`."
    )
  }
}

# Makes `where` read each time from the reference, if that has it. A time that
# was given as a number gives way only to a column that `newdata` lacks.
reference_times <- function(fit, reference, where, columns) {
  axes <- c(names(spline_counts(fit$model$bases)))
  for (axis in setdiff(axes, if (!is.null(where$times)) "s")) {
    given <- where[[axis]]
    own <- setdiff(
      names(reference),
      if (all(!is.null(given), !is.character(given))) columns
    )
    if (is.character(given) && given %in% setdiff(own, axis)) {
      next
    }
    has_columns <- any(scale_columns(fit$clocks, axis) %in% own)
    if (any(has_columns, axis %in% own)) {
      where[c(axis, "t"[axis == "u"])] <- NULL
      where[[axis]] <- if (!has_columns) axis
    }
  }
  if (has_t_only(reference, fit$clocks)) {
    where[c("u", "t")] <- list(NULL, "t")
  }
  where
}
