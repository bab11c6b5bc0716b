# The covariate matrices of a formula: learnt from the data, then repeated
# exactly for new data.

# `spacing` is the default of `ps()` terms, and `orders` the user's `pord`.
learn_design <- function(followup, spacing, orders) {
  frame <- followup$frame
  records <- followup$records
  count <- length(records$exit)
  coding <- new_coding(
    followup$coding,
    indexed = if (is.null(records$cluster %||% records$group)) {
      indexed_factor(frame, followup$coding, count)
    }
  )
  coding <- new_coding(coding, aliased = aliased_columns(frame, coding))
  split <- split_design(frame, coding, count)
  held <- held_columns(split, followup, orders)
  if (length(held) > 0) {
    coding <- new_coding(coding, aliased = c(coding$aliased, held))
    split <- split_design(frame, coding, count)
  }
  # Means over events do not change when records are split or repeated.
  shares <- if (!is.null(split$smooth %||% split$varying)) {
    proportions(event_indicator(records) * (records$weight %||% 1))
  }
  smooths <- list()
  last <- length(colnames(split$linear))
  for (label in colnames(split$smooth)) {
    spline <- followup$coding$splines[[label]]
    spline$spacing <- spline$spacing %||% spacing
    x <- split$smooth[, label]
    basis <- covariate_basis(x, spline, records)
    smooths[[label]] <- learn_smooth(x, label, basis, spline$pord, shares, last)
    last <- smooths[[label]]$last
  }
  coding <- new_coding(
    coding,
    levels = covariate_levels(frame),
    contrasts = split$contrasts,
    linear_terms = split$linear_terms,
    smooths = smooths,
    centres = if (!is.null(split$varying)) {
      c(shares %*% split$varying) * split$is_number
    }
  )
  split$group <- split$group %||% records$group
  list(
    coding = coding,
    design = finish_design(split, coding),
    groups = describe_groups(coding, split),
    effects = effects_along(split, followup)
  )
}

# By column, the arguments of the `tv()` terms that have splines of their own.
effects_along <- function(split, followup) {
  effects <- followup$coding$splines[split$varying_terms]
  effects <- Filter(length, stats::setNames(effects, colnames(split$varying)))
  lapply(effects, function(effect) {
    check_scales_exist(effect$along, followup$records, "`along` in `tv()`")
    # Either pair of scales spans the same plane.
    along <- if (length(effect$along) == 2) {
      c("u", "s")
    } else {
      in_plane(effect$along, followup$clocks)
    }
    replace(effect, "along", list(along))
  })
}

learn_smooth <- function(x, label, basis, pord, shares, before) {
  if (length(unique(x)) <= pord) {
    abort(
      as_code(label),
      " has only ",
      count_of(length(unique(x)), "value"),
      ", too few for a curve. Use the covariate as it is."
    )
  }
  list(
    basis = basis,
    pord = pord,
    centre = c(shares %*% basis_matrix(basis, x))[-1],
    first = before + 1,
    last = before + basis_size(basis) - 1
  )
}

# The surface holds the level, so one spline is dropped and the rest are
# centred.
smooth_columns <- function(term, x) {
  x[which(!is_within(x, term$basis$range))] <- NA
  basis_matrix(term$basis, x)[, -1, drop = FALSE] -
    rep(term$centre, each = length(x))
}

# The model matrix, by the kind of term that each column belongs to.
split_design <- function(frame, coding, count) {
  terms <- coding$terms
  offsets <- frame[attr(terms, "offset")]
  if (!all(vapply(offsets, is.numeric, NA))) {
    abort("An `offset()` must hold numbers.")
  }
  offset <- if (length(offsets) > 0) as.double(Reduce(`+`, offsets, 0))
  labels <- attr(terms, "term.labels")
  if (length(labels) == 0) {
    return(list(offset = offset))
  }
  check_design_size(frame, terms)
  x <- model_columns(frame, coding, count)
  variable <- apply(attr(terms, "factors") > 0, 2, which.max)[attr(x, "assign")]
  kind <- vapply(as.list(attr(terms, "variables"))[-1], call_name, "")[variable]
  is_linear <- !kind %in% c("ps", "tv") & !seq_along(kind) %in% coding$aliased
  linear_terms <- labels[attr(x, "assign")][is_linear]
  index <- if (!is.null(coding$indexed)) frame[[coding$indexed]]
  is_indexed <- names(frame)[variable] %in% coding$indexed
  linear_terms <- rep(
    linear_terms,
    ifelse(is_indexed[is_linear], nlevels(index) - 1, 1)
  )
  pick <- function(wanted, names = colnames(x)[-1]) {
    if (any(wanted)) {
      at <- which(wanted)
      columns <- Map(full_column, 1 + at, frame[variable[at]], list(x), count)
      bind_columns(columns, names[wanted])
    }
  }
  list(
    linear = pick(is_linear & !is_indexed),
    linear_terms = linear_terms,
    linear_at = which(is_linear & !is_indexed),
    column_terms = labels[attr(x, "assign")],
    group = if (!is.null(index)) as.double(index) - 1,
    indexed_term = labels[attr(x, "assign")][is_indexed],
    indexed_after = sum(is_linear & cumsum(is_indexed) == 0),
    smooth = pick(kind == "ps", names(frame)[variable]),
    varying = pick(kind == "tv"),
    varying_terms = names(frame)[variable[kind == "tv"]],
    is_number = !vapply(frame, is.factor, NA)[variable[kind == "tv"]],
    offset = offset,
    contrasts = attr(x, "contrasts")
  )
}

# The model matrix. For main effects, a few rows will do, in which each factor
# runs through its levels.
model_columns <- function(frame, coding, count) {
  is_plain <- function(x) is.factor(x) || (is.numeric(x) && is.null(dim(x)))
  coded <- frame[setdiff(names(frame), coding$indexed)]
  few <- max(vapply(coded, nlevels, 0L), 1)
  if (
    count <= few ||
      !all(attr(coding$terms, "order") == 1, vapply(frame, is_plain, NA))
  ) {
    return(model_matrix(frame, coding, count))
  }
  rows <- lapply(frame, function(x) {
    x <- x[rep(1, few)]
    x[] <- if (is.factor(x)) rep_len(levels(x), few) else 0
    x
  })
  model_matrix(rows, coding, few)
}

# Column `j` of what model_columns() gave, for all `count` of the `values`.
full_column <- function(j, values, x, count) {
  if (nrow(x) == count) {
    unname(x[, j])
  } else if (is.factor(values)) {
    unname(x[, j])[values]
  } else {
    as.double(values)
  }
}

# A factor that is stored as an index keeps one column, of zeros, in its place.
model_matrix <- function(frame, coding, count) {
  frame[coding$indexed] <- list(numeric(count))
  frame <- structure(
    frame,
    class = "data.frame",
    row.names = .set_row_names(count),
    terms = coding$terms
  )
  evaluating(
    "the model matrix",
    stats::model.matrix(coding$terms, frame, contrasts.arg = coding$contrasts)
  )
}

# A term like `g:h` gets a column for every cell, which is one too many beside
# the surface. These are the columns that would be redundant whatever the data:
# they are found on made-up data, so that an empty cell is still refused.
aliased_columns <- function(frame, coding) {
  codes <- attr(coding$terms, "factors")
  is_factor <- vapply(frame, is.factor, NA)
  if (
    length(codes) == 0 ||
      all(colSums(codes[is_factor, , drop = FALSE] == 2) < 2)
  ) {
    return(NULL)
  }
  check_design_size(frame, coding$terms)
  count <- 30 * ncol(model_matrix(lapply(frame, take_rows, 1), coding, 1))
  made_up <- with_seed(
    1,
    lapply(frame, function(x) {
      x <- take_rows(x, rep(1, count))
      x[] <- if (is.factor(x)) {
        sample(levels(x), count, TRUE)
      } else {
        stats::rnorm(length(x))
      }
      x
    })
  )
  x <- model_matrix(made_up, coding, count)
  # Later columns of a term go first, so that its first cell is the reference.
  sorted <- order(attr(x, "assign"), -seq_len(ncol(x)))
  found <- qr(crossprod(x[, sorted]))
  sorted[found$pivot[-seq_len(found$rank)]] - 1
}

check_design_size <- function(frame, terms) {
  widths <- vapply(frame, function(x) max(nlevels(x) - 1, NCOL(x)), 0)
  size <- sum(apply(attr(terms, "factors") > 0, 2, function(used) {
    prod(widths[used])
  }))
  check_size(size, "covariates", "covariate columns", "Use fewer terms.")
}

finish_design <- function(split, coding) {
  smooths <- Map(
    function(term, label) {
      columns <- smooth_columns(term, split$smooth[, label])
      structure(columns, dimnames = list(NULL, rep(label, ncol(columns))))
    },
    coding$smooths,
    names(coding$smooths)
  )
  list(
    proportional = if (length(smooths) == 0) {
      split$linear
    } else {
      do.call(cbind, c(list(split$linear), unname(smooths)))
    },
    varying = if (!is.null(split$varying)) {
      split$varying - rep(unname(coding$centres), each = nrow(split$varying))
    },
    offset = split$offset,
    group = split$group
  )
}

# A covariate beyond the range of its `ps()` gives NA, unless it is within
# `reach`: TRUE for any value, or a range for each term. It is then moved to the
# nearest end, and the design says in which rows it `is_moved`.
formula_design <- function(coding, newdata, reach = NULL) {
  needed <- formula_variables(coding)
  absent <- setdiff(needed, names(newdata))
  if (length(absent) > 0) {
    abort("`newdata` lacks ", as_code(absent), ", which the model uses.")
  }
  if (length(coding$unstable) > 0) {
    abort(
      "The term ",
      as_code(coding$unstable),
      " depends on the whole sample, so ",
      "it would mean something else in `newdata`. Compute it as a column of ",
      "the data, and fit again."
    )
  }
  data <- plain_columns(newdata, needed, coding$terms, "newdata")
  for (name in names(coding$factors)) {
    data[[name]] <- match_levels(data[[name]], coding$factors[[name]], name)
  }
  frame <- evaluate_terms(coding$terms, data, coding$units, formula_env(coding))
  frame <- Map(as_fitted_type, as.list(frame), names(frame), coding$levels)
  split <- split_design(frame, coding, nrow(newdata))
  is_moved <- NULL
  for (label in names(coding$smooths)) {
    limits <- coding$smooths[[label]]$basis$range
    if (!is.null(reach)) {
      x <- split$smooth[, label]
      is_near <- !is_within(x, limits) &
        (isTRUE(reach) | is_within(x, as.list(reach)[[label]] %||% limits))
      near <- which(is_near)
      split$smooth[near, label] <- pmin(pmax(x[near], limits[1]), limits[2])
      is_moved <- (is_moved %||% FALSE) | is_near %in% TRUE
    }
    outside <- which(!is_within(split$smooth[, label], limits))
    if (length(outside) > 0) {
      warn(
        as_code(label),
        " is outside its fitted range, ",
        enumerate(format(limits, trim = TRUE), "to"),
        ", ",
        in_rows(outside),
        " of `newdata`, which get NA. To take the nearest value within it, ",
        "set `outside = \"nearest\"`."
      )
    }
  }
  c(
    finish_design(split, coding),
    if (!is.null(is_moved)) list(is_moved = is_moved)
  )
}

# A column of new data, as the factor or the number that the fit saw.
as_fitted_type <- function(x, name, levels, unit = NULL) {
  if (!is.null(levels)) {
    match_levels(x, levels, name)
  } else if (is.numeric(x) && is.matrix(x)) {
    x
  } else if (is.logical(x)) {
    # A database may have given TRUE as 1.
    as.double(x)
  } else {
    as_time(x, paste(as_code(name), "in `newdata`"), unit)
  }
}
