#' A fit without its records
#'
#' Drops every record and every count by cell, so that a fit can leave a secure
#' server. It still prints, predicts, compares and plots. What needs the
#' records, such as residuals, `anova()` or an average over the fitted people,
#' says so.
#'
#' The effects of a frailty's groups go too; predictions are then averaged over
#' groups. Left are the coefficients and their covariance, the bins and knots,
#' the names of levels, totals of events and time at risk, the means of
#' covariates, and the outline of the data. Some of these are one person's
#' value: the longest follow-up, the extremes of a `ps()` covariate, and a
#' typical value of a covariate like age. Whether they may leave is
#' for the server's rules.
#'
#' Values that the formula takes from outside the data stay too if there are at
#' most 25, as with knots; anything larger is refused.
#'
#' @param fit A [fit][lexishaz-fit], or one from [multistate()].
#' @return The fit, of the same class.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx, reccolon2ts, u = timer)
#' shared <- without_records(fit)
#' predict(shared, data.frame(timer = 200, timesr = 365, rx = "Obs"))$survival
#' try(residuals(shared))
#' @export
without_records <- function(fit) {
  if (!inherits(fit, "lexishaz_multistate")) {
    check_model(fit, "fit")
  }
  UseMethod("without_records")
}

#' @export
without_records.lexishaz <- function(fit) {
  fits <- lapply(cause_fits(fit), strip_records)
  if (!has_causes(fit)) {
    return(fits[[1]])
  }
  fit[c("fits", "format")] <- list(fits, fit_format)
  replace(fit, "call", list(without_values(fit$call)))
}

strip_records <- function(fit) {
  if (!is.null(fit$digest)) {
    return(fit)
  }
  fit$digest <- digest_of(fit)
  data <- fit$model$data
  columns <- lapply(data[c("proportional", "varying")], take_rows, integer())
  fit$model <- new_model(
    fit$model,
    data = new_data(c(
      unclass(data)[c("breaks", "strata", "dispersion")],
      columns
    )),
    robust = is_robust(fit$model),
    prior = NULL
  )
  fit$estimates[c("events", "exposure")] <- NULL
  fit$estimates$frailty <- fit$estimates$frailty[c("limits", "ed")]
  rounding <- fit$sample$rounding[c("origin", "unit", "direction")]
  fit$sample <- new_sample(
    fit$sample,
    person = NULL,
    kept = NULL,
    variables = NULL,
    origin = NULL,
    columns = lapply(fit$sample$columns, bare_expression),
    rounding = rounding
  )
  changed_fit(
    without_leverages(fit),
    coding = bare_coding(fit$coding),
    clocks = bare_clocks(fit$clocks),
    na.action = NULL,
    call = without_values(fit$call)
  )
}

# A formula keeps what it took from outside the data, which may be the data.
bare_coding <- function(coding) {
  specials <- coding$specials
  cluster <- specials$cluster
  if (!is.null(cluster)) {
    is_named <- all(vapply(cluster$variables, is.name, NA))
    specials$cluster <- list(label = if (is_named) cluster$label else "cluster")
  }
  if (!is.null(specials$group)) {
    specials$group[c("keys", "levels")] <- NULL
  }
  bare_values <- function(values) Map(bare_constant, values, names(values))
  bare <- function(part) {
    if (length(part$constants) > 0) {
      part$constants <- bare_values(part$constants)
    }
    if (length(part$variables) > 0) {
      part$variables <- lapply(part$variables, bare_expression)
    }
    part
  }
  new_coding(
    coding,
    constants = bare_values(coding$constants),
    specials = if (!is.null(specials)) lapply(specials, bare),
    population = bare(coding$population)
  )
}

# A frozen expression holds what it took from outside the data.
bare_expression <- function(expr, whole = expr) {
  if (is.call(expr)) {
    expr[] <- lapply(expr, bare_expression, whole)
    expr
  } else if (is.function(expr) || (is.atomic(expr) && length(expr) > 1)) {
    bare_constant(expr, paste("a value for", toString(all.vars(whole))))
  } else {
    expr
  }
}

bare_clocks <- function(clocks) {
  new_clocks(
    clocks,
    scales = lapply(clocks$scales, bare_expression),
    entry = bare_expression(clocks$entry),
    anchor = bare_expression(clocks$anchor),
    running = lapply(clocks$running, bare_expression)
  )
}

# A function keeps only the short values that it names.
bare_constant <- function(x, name, is_inner = FALSE) {
  if (is.function(x) && (is.primitive(x) || isNamespace(environment(x)))) {
    return(x)
  }
  if (is.function(x) && !is_inner) {
    names <- setdiff(all.names(body(x)), names(formals(x)))
    values <- lapply(stats::setNames(nm = names), get0, environment(x))
    values <- Filter(function(x) !is.null(x) && !is.primitive(x), values)
    x <- utils::removeSource(x)
    environment(x) <- list2env(
      Map(bare_constant, values, names(values), TRUE),
      parent = globalenv()
    )
    return(x)
  }
  if (!is.atomic(x) || length(x) > 25) {
    abort(
      "The model uses ",
      as_code(name),
      " from outside its data, which may hold ",
      "records. Compute that term as a column of the data, and fit again."
    )
  }
  x
}

# All that remembered() will be asked for.
digest_of <- function(fit) {
  axes <- names(spline_counts(fit$model$bases))
  planes <- list(c("u", "s"), c("v", "s"), c("u", "v"), c("v", "u"))
  planes <- planes[if ("v" %in% axes) 1:4 else 1]
  supports <- list()
  for (stratum in c(list(NULL), as.list(seq_along(fit$model$strata)))) {
    for (plane in planes) {
      supports[[support_key(stratum, plane)]] <- data_support(
        fit,
        stratum,
        plane
      )
    }
  }
  is_guessed <- has_guessed_start(fit)
  c(
    supports,
    stats::setNames(
      lapply(axes, event_marks, fit = fit),
      paste("events along", axes)
    ),
    list(
      # Otherwise that end may be one person's time.
      "first interval" = if (is_guessed) first_interval(fit),
      "guessed start" = is_guessed,
      totals = observed_totals(fit),
      facts = sample_facts(fit),
      typical = typical_design(fit),
      means = border_means(fit),
      "part moments" = if (fit$model$surface %in% c("parts", "additive")) {
        part_moments(fit)
      },
      groups = length(fit$estimates$frailty$effects),
      frailty = if (has_frailty(fit$model)) frailty_distribution(fit)
    )
  )
}

# do.call() puts whole columns and data sets into a call.
without_values <- function(call) {
  if (!is.call(call)) {
    return(
      if (is.list(call) || is.environment(call) || length(call) > 4) {
        quote(removed)
      } else {
        call
      }
    )
  }
  as.call(lapply(as.list(call), without_values))
}
