#' Plot a table of predictions
#'
#' Draws what [predict()][predict.lexishaz] or [quantile()][quantile.lexishaz]
#' gave, with its limits, against whichever column varies. Any other column that
#' varies gives a curve for each of its values. If no number varies, each row is
#' a point. Dotted stretches are extrapolated.
#'
#' Such a table has the class `lexishaz_prediction`, and is a data frame in
#' every other way.
#'
#' @param x,object Result of `predict()` or `quantile()`, or some of its rows.
#' @param y String, or `NULL`: the estimate to draw, such as `"hazard"`, or
#'   `"cif"` for all causes. By default that is a difference if there is one,
#'   the hazard for a table of rates, and otherwise survival or what stands for
#'   it.
#' @param along String, or `NULL`: the column to draw against. By default it is
#'   the numeric one with most values.
#' @param ... [Options][plot_options] for the frame and for curves, and `per`.
#' @return `plot()` gives `x`, invisibly, and `autoplot()` a ggplot.
#' @examples
#' fit <- lexishaz(Surv(timesr_y, status) ~ sex, reccolon2ts, u = timer_y)
#' plot(predict(fit, times = 0:20 / 4, average = TRUE, by = "sex"))
#'
#' relapses <- expand.grid(timer_y = 1:16 / 4, sex = c("female", "male"))
#' plot(predict(fit, relapses, times = 2))
#' plot(median(fit, relapses))
#' @export
plot.lexishaz_prediction <- function(x, y = NULL, along = NULL, ...) {
  options <- read_plot_options(list(), list(...))
  draw_figure(prediction_panels(x, y, along, options), options)
  invisible(x)
}

# nolint start: object_name_linter. R and ggplot2 name these.

#' @rdname plot.lexishaz_prediction
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_prediction <- function(object, y = NULL, along = NULL, ...) {
  options <- read_gg_options(list(), list(...))
  gg_figure(prediction_panels(object, y, along, options), options)
}

#' @export
`[.lexishaz_prediction` <- function(x, ...) {
  part <- NextMethod()
  if (!is.data.frame(part)) {
    return(part)
  }
  # Columns that were picked without any limits are plain data again.
  has_limits <- function(table) any(grepl("_lower$", names(table)))
  if (ncol(part) < ncol(x) && !has_limits(part)) {
    return(as.data.frame(part))
  }
  structure(part, about = attr(x, "about"), standard = attr(x, "standard"))
}

#' @method as.data.frame lexishaz_prediction
#' @export
as.data.frame.lexishaz_prediction <- function(x, ...) {
  as.data.frame(
    structure(x, class = "data.frame", about = NULL, standard = NULL),
    ...
  )
}

#' @method all.equal lexishaz_prediction
#' @export
all.equal.lexishaz_prediction <- function(target, current, ...) {
  if (inherits(current, "lexishaz_prediction")) {
    current <- as.data.frame(current)
  }
  all.equal(as.data.frame(target), current, ...)
}

#' @export
print.lexishaz_prediction <- function(x, ...) {
  NextMethod()
  standard <- attr(x, "standard")
  if (!is.null(standard)) {
    cat(
      "Standard population: ",
      standard$name,
      "\nAges: from ",
      standard$age,
      "\n",
      sep = ""
    )
  }
  if ("survival" %in% names(x) && isTRUE(attr(x, "about")$has_no_survival)) {
    writeLines(strwrap(paste("`survival` is NA.", no_survival)))
  }
  invisible(x)
}

# nolint end

# The answer to a request, with what its plot and its print need. `quantity`
# holds the estimates that a plot prefers.
as_prediction <- function(table, request, question, quantity, used = NULL) {
  fits <- request$fits
  fit <- fits[[1]]
  people <- request$people
  # The columns that came from the user, or that name a row.
  own <- c("s", "prob", "state", "initial_state")
  given <- intersect(
    names(table),
    c(names(people$groups %||% people$data), own)
  )
  named <- unclass(question)[c(
    "u",
    "s",
    "t",
    "from",
    "id",
    "state",
    "duration"
  )]
  used <- c(
    used,
    question$by,
    unlist(Filter(is_string, named)),
    unlist(lapply(fits, covariate_names)),
    # Beside `s`, a record's own time is not that of the prediction.
    scale_columns(fit$clocks, c("u", "v", "t", if (!"s" %in% given) "s")),
    special_names(fit$coding$population),
    c("u", "v", "s", "t", "prob")
  )
  about <- c(
    about_prediction(fit, intersect(given, used), quantity),
    list(unused = setdiff(given, used)),
    if (is_rate_model(fit)) list(has_no_survival = TRUE)
  )
  structure(
    table,
    class = c("lexishaz_prediction", "data.frame"),
    about = about,
    standard = people$standard
  )
}

# The estimates that a plot of predictions from these fits prefers.
usual_estimates <- function(fits) {
  names <- if (is_relative(fits[[1]]$model)) {
    "smr"
  } else if (has_mean_count(fits[[1]])) {
    c("mean_count", "hazard")
  } else {
    c(if (!has_own_cells(fits[[1]])) c("cif", "survival"), "hazard")
  }
  c(
    paste0(
      names,
      ifelse(names %in% c("hazard", "smr"), "_ratio", "_difference")
    ),
    names
  )
}

# The arguments of plot() that only predict() takes.
prediction_keys <- c(
  "from",
  "average",
  "by",
  "standard",
  "weights",
  "times",
  "age",
  "outside"
)

# The panels of a fit's plot, by way of a table of predictions.
predicted_panels <- function(x, kind, view, asked, options, env) {
  kinds <- c(
    hazard = "hazard",
    survival = "survival",
    cumhaz = "cumhazard",
    incidence = "cif",
    rmst = "rmst",
    if (has_mean_count(cause_fits(x)[[1]])) c(mean_count = "mean_count")
  )
  fit <- cause_fits(x)[[1]]
  is_average <- isTRUE(asked[["average"]]) ||
    !is.null(asked[["by"]] %||% asked[["standard"]])
  is_whole <- count_scales(fit) == 1 && length(covariate_names(fit)) == 0
  if (
    !all(kind %in% names(kinds)) ||
      !any(is_average, is_whole, !is.null(view$newdata))
  ) {
    abort(
      as_code(names(asked)),
      " can be drawn as curves of ",
      as_quoted(names(kinds), "or"),
      ". Give `newdata` with `u` and the covariates, or `average = TRUE`."
    )
  }
  if (identical(kind, "survival")) {
    need_survival(fit)
  }
  warn_ignored(
    view[c("grid", "where", "panels", "direction")],
    "by this kind of plot"
  )
  asked$times <- asked[["times"]] %||% curve_times(fit, asked, options)
  arguments <- list(
    newdata = view$newdata %||% if (!is_average) list2DF(nrow = 1),
    reference = view$reference,
    level = options$confidence,
    rmst = identical(kind, "rmst"),
    simultaneous = isTRUE(options$simultaneous)
  )
  table <- do.call(stats::predict, c(list(x), asked, arguments), envir = env)
  if (is_relative(fit$model)) {
    kinds[c("hazard", "survival")] <- c("smr", "all_cause_survival")
  }
  suffix <- if (identical(kind, "hazard")) "_ratio" else "_difference"
  name <- if (!is.null(kind)) {
    paste0(kinds[[kind]], suffix[!is.null(view$reference)])
  }
  options$given <- setdiff(options$given, "simultaneous")
  prediction_panels(table, name, if (!is.null(asked$times)) "s", options)
}

# Standardised rates run along the periods instead.
curve_times <- function(fit, asked, options) {
  if (!is.null(asked[["standard"]]) && is_over_age(fit, asked[["age"]])) {
    return(NULL)
  }
  range <- fit$model$bases$s$range
  start <- if (is.numeric(asked[["from"]])) max(asked[["from"]]) else range[1]
  end <- min(max(options$xlim %||% event_marks(fit, "s")), range[2])
  seq(start, max(start, end), length.out = 101)
}
