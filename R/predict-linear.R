# The covariates' share of the log-hazard, as `coxph` reports it.

# The means of the linear columns, but zero for indicators. Curves are centred
# already.
border_means <- function(fit) {
  if (!is.null(fit$digest)) {
    return(fit$digest$means)
  }
  means <- numeric(length(fit$estimates$border))
  x <- fit$model$data$proportional
  weights <- fit_records(fit)$weight %||% rep(1, NROW(x))
  for (j in intersect(linear_columns(fit$model), seq_along(colnames(x)))) {
    if (!all(x[, j] %in% -1:1)) {
      means[j] <- stats::weighted.mean(x[, j], weights)
    }
  }
  means
}

# The times along which effects vary, and no others.
effect_times <- function(fit, newdata, times) {
  along <- lapply(effect_terms(fit$model), `[[`, "axes")
  if (length(along) == 0) {
    return(list(s = find_time("s", times$s, newdata, fit$clocks)))
  }
  axes <- unique(unlist(along))
  is_lateral <- length(along) == ncol(fit$model$data$varying) &&
    all(axes %in% c("u", "v"))
  if (!is_lateral || is_over_t(fit$clocks)) {
    return(find_times(times, newdata, fit))
  }
  lapply(stats::setNames(nm = axes), function(axis) {
    find_time(axis, times[[axis]], newdata, fit$clocks)
  })
}

# The design and the offset of each row of `newdata`, or of the fit's records.
linear_rows <- function(fit, newdata, times, z) {
  if (is.null(newdata)) {
    points <- record_points(list(fit), times$s)
    design <- points$designs[[1]]
    newdata <- points$data
    at <- unclass(points)
  } else {
    newdata <- as.data.frame(check_data_frame(newdata, "newdata"))
    design <- design_for(
      fit,
      newdata,
      z %||% covariates_in(newdata, list(fit)),
      if (identical(times[["outside"]], "nearest")) TRUE
    )
    at <- if (!is.null(design$varying)) effect_times(fit, newdata, times)
  }
  at$u <- across(fit$clocks, at$u, at$s)
  list(
    x = border_design(fit$model, design, at, nrow(newdata)),
    offset = design$offset %||% 0
  )
}

# A list of `fit` and `se.fit`. `reference` is "sample", "zero", or a data
# frame.
linear_predictor <- function(fit, question, subject) {
  z <- question$z
  rows <- linear_rows(fit, question$newdata, question, z)
  count <- nrow(rows$x)
  if (is.data.frame(question$reference)) {
    changes <- as.data.frame(question$reference)
    own <- if_given(question$newdata, plain_rows) %||% subject$own()
    check_reference_names(subject, question, changes, own$names)
    other <- with_prefix("In `reference`: ", {
      data <- with_changes(own, subject, changes)
      people <- if (is.null(own$data)) {
        record_points(list(fit), question$s)
      } else {
        list(rows = own)
      }
      asked <- reference_question(subject, question, people, changes, data)
      linear_rows(fit, data, asked, z)
    })
    rows <- Map(`-`, rows, other)
  } else if (question$reference != "zero") {
    rows$x <- rows$x - rep(border_means(fit), each = count)
  }
  variance <- rowSums(rows$x %*% fit$estimates$covariance$border * rows$x)
  list(
    fit = c(rows$x %*% fit$estimates$border) + rows$offset,
    se.fit = sqrt(pmax(variance, 0))
  )
}

# What predict() gives for a `type`: a column per cause, and the rows' names.
linear_answer <- function(subject, question, what) {
  fits <- subject$fits
  if (!is.data.frame(question$reference)) {
    centres <- c("sample", "strata", "zero")
    question <- new_question(
      question,
      reference = check_choice(
        question$reference %||% "sample",
        "reference",
        centres
      )
    )
  }
  found <- lapply(fits, linear_predictor, question, subject)
  parts <- lapply(c(fit = "fit", se.fit = "se.fit"), function(part) {
    values <- do.call(cbind, lapply(found, `[[`, part))
    rownames(values) <- rownames(question$newdata)
    if (is.null(question$newdata)) {
      values <- stats::napredict(fits[[1]]$na.action, values)
    }
    if (is.null(names(fits))) {
      return(stats::setNames(c(values), rownames(values)))
    }
    values
  })
  if (what$type == "risk") {
    parts <- list(fit = exp(parts$fit), se.fit = exp(parts$fit) * parts$se.fit)
  }
  if (what$se) parts else parts$fit
}
