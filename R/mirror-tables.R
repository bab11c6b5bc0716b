# The data of TwoTimeScales's fitting functions, as a model takes them.

read_binned <- function(binned, events, exposure, z, bins, scales) {
  keys <- list(c("data1ts", "y", "r"), c("data2ts", "Y", "R"))[[scales]]
  if (is.null(binned)) {
    if (is.null(events) || is.null(exposure) || is.null(bins)) {
      abort(
        "Give `",
        keys[1],
        "`, the result of prepare_data(), or all of ",
        as_code(c(keys[-1], "bins")),
        "."
      )
    }
    tables <- read_tables(
      events,
      exposure,
      z,
      read_axes(bins, scales),
      keys[-1]
    )
    return(c(tables, account_of(list(bins = bins))))
  }
  if (!is.list(binned) || !all(c("bins", "bindata") %in% names(binned))) {
    refuse(binned, keys[1], "the result of prepare_data()")
  }
  if (!is.null(events %||% exposure %||% bins)) {
    abort("Give either `", keys[1], "` or ", as_code(c(keys[-1], "bins")), ".")
  }
  read_bindata(
    binned$bindata,
    z %||% binned$bindata[["Z"]],
    read_axes(binned$bins, scales),
    account_of(binned)
  )
}

read_axes <- function(bins, scales) {
  axes <- axes_of(bins)
  if (identical(axes, c("t", "s"))) {
    abort("Data binned over (t, s) cannot be fitted. ", lexis_remedy)
  }
  if (length(axes) == 3 - scales) {
    abort(
      "The bins are over ",
      count_of(length(axes), "time scale"),
      ". Use ",
      c("fit2ts(), or bin without `u`.", "fit1ts(), or bin with `u`.")[scales]
    )
  }
  breaks_of(bins, "bins", if (scales == 1) "s" else c("u", "s"))
}

# The `clocks` and the `sample` of binned data, also of such as were made by
# hand or saved in an earlier format.
account_of <- function(binned) {
  sample <- attr(binned, "sample")
  list(
    clocks = attr(binned, "clocks") %||%
      clocks_of_format_3(sample, axes_of(binned$bins)),
    sample = if (is_typed(sample)) sample else sample_of_format_3(sample)
  )
}

read_bindata <- function(bindata, z, breaks, account) {
  people <- attr(bindata, "people")
  # A user who has replaced an array means it to be fitted.
  replaced <- !is.null(.subset2(bindata, "R") %||% .subset2(bindata, "Y"))
  if (is.null(people) || replaced) {
    keys <- if (is.null(breaks$u) && !replaced) c("y", "r") else c("Y", "R")
    binned <- read_tables(
      bindata[[keys[1]]],
      bindata[[keys[2]]],
      z,
      breaks,
      keys
    )
    binned$coding <- z_coding(binned$coding$columns, people, z)
    return(c(binned, account))
  }
  if (!identical(breaks, people$breaks)) {
    abort("`bins` no longer matches `bindata`. Call prepare_data() again.")
  }
  if (NROW(z) == people$count) {
    z <- take_rows(z, people$kept)
  }
  coded <- check_z(z, length(people$records$exit))
  list(
    data = new_data(
      breaks = breaks,
      pooled = if (is.null(z)) people$pooled,
      records = people$records,
      proportional = coded
    ),
    events = people$pooled$events,
    clocks = account$clocks,
    sample = new_sample(
      account$sample,
      kept = people$kept,
      count = people$count
    ),
    coding = z_coding(colnames(coded), people, z)
  )
}

z_coding <- function(columns, people, z) {
  new_coding(
    columns = columns,
    named = !is.null(colnames(z)),
    levels = people$levels,
    units = people$units,
    eventless = people$eventless
  )
}

plain_matrix <- function(z) {
  if (is.data.frame(z)) {
    z[] <- lapply(z, unlabel)
    return(as.matrix(z))
  }
  if (is.vector(z) || inherits(z, "integer64")) as.matrix(unlabel(z)) else z
}

check_z <- function(z, people) {
  if (is.null(z)) {
    return(NULL)
  }
  z <- plain_matrix(z)
  if (!is.matrix(z) || !mode(z) %in% c("numeric", "logical") || ncol(z) == 0) {
    refuse(z, "Z", "a numeric matrix, as from model.matrix()")
  }
  if (nrow(z) != people) {
    abort(
      "`Z` has ",
      count_of(nrow(z), "row"),
      ", but there are ",
      format_count(people),
      " people. Give one row per person."
    )
  }
  if (!is.double(z)) {
    storage.mode(z) <- "double"
  }
  if (is.null(colnames(z))) {
    colnames(z) <- paste0("Z", seq_len(ncol(z)))
  }
  z
}

check_table <- function(x, name) {
  if (!is.numeric(x) && !is.logical(x)) {
    refuse(x, name, "a numeric table")
  }
  if (anyNA(x) || any(x < 0 | x == Inf)) {
    abort(
      "`",
      name,
      "` must be finite and not negative, but is not at position ",
      enumerate(which(!is.finite(x) | x < 0)),
      ". Use 0 for an empty bin."
    )
  }
  x
}

# A table as a matrix with one row per cell and one column per person.
cells_by_people <- function(x, name, breaks) {
  shape <- bin_counts(breaks)
  given <- dim(check_table(x, name)) %||% length(x)
  # exposures_events_1d() puts the people in rows.
  if (length(shape) == 1 && given[1] != shape && isTRUE(given[2] == shape)) {
    return(t(x) + 0)
  }
  if (
    !identical(as.integer(given[seq_along(shape)]), shape) ||
      length(given) > length(shape) + 1
  ) {
    abort(
      "`",
      name,
      "` has the size ",
      paste(given, collapse = " x "),
      ", but the ",
      "bins are ",
      paste(shape, collapse = " x "),
      "."
    )
  }
  check_table_names(x, name, breaks)
  matrix(as.double(x), prod(shape))
}

# With as many people as bins, only the events show which way a table lies.
has_people_in_rows <- function(events, breaks) {
  is.null(breaks$u) &&
    is.matrix(events) &&
    is.numeric(events) &&
    isTRUE(
      all(nrow(events) == ncol(events), rowSums(events) <= 1) &&
        any(colSums(events) > 1)
    )
}

read_tables <- function(events, exposure, z, breaks, keys) {
  if (has_people_in_rows(events, breaks) && is.matrix(exposure)) {
    events <- t(events)
    exposure <- t(exposure)
  }
  events <- cells_by_people(events, keys[1], breaks)
  exposure <- cells_by_people(exposure, keys[2], breaks)
  if (ncol(events) != ncol(exposure)) {
    abort(as_code(keys), " must have the same size.")
  }
  impossible <- which(events > 0 & exposure == 0)
  if (length(impossible) > 0) {
    abort(
      "`",
      keys[1],
      "` has events where `",
      keys[2],
      "` has no exposure, at ",
      "position ",
      enumerate(impossible),
      ". Check that they are not swapped."
    )
  }
  if (!is.null(z) && ncol(events) == 1) {
    abort("Covariates need one table per person: bin with `individual = TRUE`.")
  }
  pooled <- lapply(list(events = events, exposure = exposure), function(x) {
    matrix(rowSums(x), ncol = length(breaks$s) - 1)
  })
  coded <- check_z(z, ncol(events))
  data <- new_data(breaks = breaks, pooled = pooled)
  if (!is.null(z)) {
    person <- (which(exposure > 0) - 1) %/% nrow(exposure) + 1
    data <- new_data(
      breaks = breaks,
      records = cell_records(events, exposure, breaks),
      proportional = coded[person, , drop = FALSE]
    )
  }
  list(
    data = data,
    events = pooled$events,
    coding = z_coding(colnames(coded), NULL, z)
  )
}

read_prior <- function(prior, breaks) {
  if (is.null(prior)) {
    return(NULL)
  }
  prior <- cells_by_people(prior, "Wprior", breaks)
  if (ncol(prior) != 1) {
    abort("`Wprior` must hold one weight per bin, the same for all people.")
  }
  c(prior)
}
