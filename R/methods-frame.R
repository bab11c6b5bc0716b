#' The data and the terms of a fit
#'
#' A fit keeps its coded covariates, but not the data frame. So `model.frame()`
#' evaluates the data of the call again, as it does for [survival::coxph()].
#'
#' @param formula,object,x A [fit][lexishaz-fit].
#' @param data Data frame that was fitted, or `NULL` to find it by its name.
#'   `model.matrix()` codes any rows.
#' @param ... Not used.
#' @return
#'   * `model.frame()`: the rows that were fitted, with the response, the
#'     variables, and any of `(u)`, `(entry)`, `(weights)` and `(id)`.
#'   * `model.matrix()`: the columns of the linear effects, without an
#'     intercept.
#'   * `terms()` and `labels()`: the terms of the formula, and their labels.
#'   * `weights()`: the weights, or `NULL` if none were given.
#'   * `na.action()`: the rows that were left out, or `NULL`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' head(model.frame(fit))
#' head(model.matrix(fit))
#' @importFrom stats model.frame model.matrix na.action terms weights
#' @export
model.frame.lexishaz <- function(formula, data = NULL, ...) {
  check_dots(...)
  fit <- cause_fits(formula)[[1]]
  terms <- terms(formula)
  env <- formula_env(fit$coding, frame_of_call(formula$call, parent.frame()))
  data <- data %||% call_data(formula, parent.frame())
  if (is_remote(data)) {
    check_row_count(data, fit)
  }
  extras <- Filter(
    Negate(is.null),
    as.list(formula$call)[c("u", "entry", "weights", "id", "cluster")]
  )
  extras <- lapply(extras, function(x) if (is_string(x)) as.name(x) else x)
  frame <- evaluate_terms(
    terms,
    used_columns(data, terms, list()),
    fit$coding$units,
    list2env(list(Surv = Surv), parent = env)
  )
  check_row_count(frame, fit)
  for (name in names(extras)) {
    frame[[paste0("(", name, ")")]] <- evaluating(
      as_code(name),
      eval(extras[[name]], data, env)
    )
  }
  structure(
    take_rows(frame, fit$sample$kept),
    terms = terms,
    na.action = fit$na.action
  )
}

# The data of a fit's call, unless they have changed. If `only_order` matters,
# their columns may have got another unit since.
call_data <- function(object, env, only_order = FALSE) {
  data <- evaluating(
    "the data of the fit (pass them as `data`)",
    eval(object$call[["data"]], frame_of_call(object$call, env))
  )
  if (is.data.frame(data)) {
    fit <- cause_fits(object)[[1]]
    check_row_count(data, fit)
    origin <- fit$sample$origin
    is_same <- has_fingerprint(data, origin) ||
      ((only_order || is.null(origin)) &&
        !is_sorted_since(data, origin) &&
        has_same_order(data, fit))
    if (!is_same) {
      abort(
        "The data have changed since the fit: their rows are in another ",
        "order, or hold other values. Fit again, or pass the fitted data as ",
        "`data`."
      )
    }
  }
  data
}

# Whether the times and covariates of the rows still rise and fall with those of
# the fit. One of format 4 or before has no fingerprint to say more.
has_same_order <- function(data, fit) {
  own <- record_points(list(fit), NULL)
  rows <- spread_rows(length(own$s), 1000)
  some <- take_rows(as.data.frame(data), fit$sample$kept[rows] %||% rows)
  # What can no longer be read says nothing of the order.
  quietly <- function(value) {
    tryCatch(suppressMessages(suppressWarnings(value)), error = function(e) {
      NULL
    })
  }
  are_times_kept <- is.null(fit_records(fit)$right) ||
    !is.null(fit$sample$rounding)
  axes <- c("u", "v", if (are_times_kept) "s")
  now <- c(
    lapply(stats::setNames(nm = axes), function(axis) {
      quietly(reading_in(axis, some, fit$clocks))
    }),
    if (has_formula(fit)) quietly(design_for(fit, some, NULL))
  )
  then <- c(own[axes], own$designs[[1]])
  agreement <- function(x, y) {
    by <- function(method) {
      y <- as.matrix(take_rows(y, rows))
      diag(stats::cor(as.matrix(x), y, "pairwise.complete.obs", method))
    }
    quietly(pmax(by("pearson"), by("spearman")))
  }
  is_moved <- function(name) {
    # A column of a Lexis object holds the time of entry.
    entry <- if (name == "s") agreement(now[["s"]], fit_records(fit)$entry)
    any(agreement(now[[name]], then[[name]]) < 0.9, na.rm = TRUE) &&
      !isTRUE(entry > 0.99)
  }
  !any(vapply(intersect(names(now), names(then)), is_moved, NA))
}

check_row_count <- function(data, fit) {
  need_records(fit$model)
  if (is.null(fit$sample$count)) {
    abort(
      "This fit keeps no rows of its data: they were tabulated in a database."
    )
  }
  if (nrow(data) != fit$sample$count) {
    abort(
      "The data have changed: the fit had ",
      count_of(fit$sample$count, "row"),
      ", and there are now ",
      format_count(nrow(data)),
      ". Pass the fitted data as `data`."
    )
  }
  data
}

#' @rdname model.frame.lexishaz
#' @export
model.matrix.lexishaz <- function(object, data = NULL, ...) {
  check_dots(...)
  fit <- cause_fits(object)[[1]]
  x <- if (is.null(data)) {
    linear_matrix(fit$model, own_design(fit), length(fit_records(fit)$exit))
  } else {
    design <- design_for(
      fit,
      check_data_frame(data, "data"),
      covariates_in(data, list(fit))
    )
    linear_matrix(fit$model, design, nrow(data))
  }
  structure(
    x,
    assign = match(
      linear_terms(fit),
      if (has_formula(fit)) labels(object) else term_labels(fit)
    ),
    contrasts = fit$coding$contrasts
  )
}

#' @rdname model.frame.lexishaz
#' @export
terms.lexishaz <- function(x, ...) {
  check_dots(...)
  coding <- cause_fits(x)[[1]]$coding
  terms <- stats::terms(formula(x))
  # These hold the knots and the scales that terms like ns() learnt.
  learnt <- as.list(attr(coding$terms, "predvars"))[-1]
  text <- function(terms) {
    vapply(as.list(attr(terms, "variables"))[-1], deparse1, "")
  }
  variables <- attr(terms, "variables")
  variables[1 + match(text(coding$terms), text(terms))] <- learnt
  attr(terms, "predvars") <- variables
  terms
}

#' @rdname model.frame.lexishaz
#' @export
labels.lexishaz <- function(object, ...) attr(terms(object, ...), "term.labels")

#' @rdname model.frame.lexishaz
#' @export
weights.lexishaz <- function(object, ...) {
  check_dots(...)
  fit <- cause_fits(object)[[1]]
  weights <- need_records(fit$model)$data$records$weight
  if (!is.null(weights)) {
    stats::napredict(fit$na.action, weights / (fit$sample$weight_scale %||% 1))
  }
}

#' @rdname model.frame.lexishaz
#' @export
na.action.lexishaz <- function(object, ...) {
  check_dots(...)
  cause_fits(object)[[1]]$na.action
}

# The `fits` of an object as the subject of a question. Its data are only looked
# for, from `env`, if a column is wanted that the fit does not keep.
subject_of <- function(object, fits, env) {
  hazard_subject(fits, function(name) {
    data <- tryCatch(
      call_data(object, env, only_order = TRUE),
      error = function(e) NULL
    )
    take_rows(check_found(data, name), fits[[1]]$sample$kept)
  })
}

check_found <- function(data, name) {
  if (!is.data.frame(data)) {
    abort(
      sprintf("The fit does not keep `%s`, and its data are gone, ", name),
      "or have changed or been sorted. Give the people in `newdata`."
    )
  }
  as.data.frame(data)
}
