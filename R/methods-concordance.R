#' Concordance of a fit
#'
#' The share of comparable pairs in which the record with the higher fitted risk
#' has the event first, by [survival::concordance()].
#'
#' Records are ranked by their cumulative hazard over the middle 80% of the
#' event times. So `u` counts as a predictor, and with one time scale and
#' proportional effects the ranking is that of the linear predictor, as for
#' [survival::coxph()]. With competing risks, pairs are formed for each cause,
#' which the others censor; and with strata, within each.
#'
#' @param object A [fit][lexishaz-fit].
#' @param ... Options of [survival::concordancefit()], such as `timewt` and
#'   `ymax`.
#' @param newdata Data frame with the response and the predictors, on which to
#'   validate the fit. `NULL` takes the fitted records.
#' @param outside String, as in [predict.lexishaz()]. With `"missing"`, people
#'   beyond the range of the fit are left out, with a warning.
#' @return An object of class `concordance`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + node4, reccolon2ts, u = timer)
#' survival::concordance(fit)
#' @importFrom survival concordance
#' @export
concordance.lexishaz <- function(
  object,
  ...,
  newdata = NULL,
  outside = c("missing", "nearest")
) {
  options <- check_named_list(list(...), "...")
  fits <- cause_fits(object)
  if (!has_product_limit(fits[[1]])) {
    abort("Concordance needs right-censored records, and no excess hazard.")
  }
  if (is.null(newdata)) {
    points <- record_points(fits, NULL)
    outcome <- observed_outcome(fits)
  } else {
    outcome <- new_outcome(object, newdata, parent.frame())
    points <- each_row(
      fits,
      newdata,
      s = 0,
      z = covariates_in(newdata, fits),
      outside = read_outside(outside)
    )
  }
  count <- length(points$s)
  each <- function(x) if (!is.null(x)) rep(x, length(fits))
  cause <- rep(seq_along(fits), each = count)
  risk <- unlist(Map(ranking_risk, unname(fits), points$designs, list(points)))
  times <- lapply(outcome[c(if (outcome$is_late) "entry", "exit")], each)
  y <- do.call(Surv, unname(c(times, list(each(outcome$cause) == cause))))
  known <- which(!is.na(risk) & !is.na(y))
  if (length(known) < length(risk)) {
    warn(
      "Rows without a response or a prediction are left out, ",
      in_rows(setdiff(seq_len(count), known)),
      " of `newdata`."
    )
  }
  stratum <- each(points$designs[[1]]$stratum)
  person <- outcome$person %||% if (length(fits) > 1) seq_len(count)
  arguments <- list(
    y = y,
    x = risk,
    strata = if (length(fits) > 1 || !is.null(stratum)) {
      cause + length(fits) * (stratum %||% 0)
    },
    weights = each(outcome$weight),
    cluster = each(person)
  )
  arguments <- lapply(Filter(length, arguments), `[`, known)
  found <- evaluating(
    "the concordance",
    do.call(survival::concordancefit, c(arguments, reverse = TRUE, options))
  )
  if (is.matrix(found$count) && is.null(stratum)) {
    rownames(found$count) <- names(fits)
  }
  structure(c(found, call = match.call()), class = "concordance")
}

ranking_risk <- function(fit, design, points) {
  events <- colSums(fit$estimates$events)
  at <- findInterval(c(0.1, 0.9), cumsum(events) / sum(events)) + 1:2
  ends <- pmin(fit$model$data$breaks$s[at], fit$model$bases$s$range[2])
  count <- length(points$s)
  points <- new_population(
    points,
    from = rep(ends[1], count),
    s = rep(ends[2], count),
    designs = list(design)
  )
  request <- new_request(list(fit), points, "cumhazard", se = FALSE)
  answer_request(request)$cumhazard
}

# As observed_outcome(), for the response in `newdata`.
new_outcome <- function(object, newdata, env) {
  fit <- cause_fits(object)[[1]]
  model <- formula(object)
  outside <- outside_values(all.vars(model[[2]]), newdata, env)
  if (any(vapply(outside, NROW, 0) > 1)) {
    abort(
      sprintf(
        "The response uses %s, which `newdata` lacks. ",
        as_code(names(outside))
      ),
      "Fit with the bare names of columns, and give those in `newdata`."
    )
  }
  environment(model) <- formula_env(fit$coding, env)
  given <- list(entry = if (!is.null(object$call$entry)) fit$clocks$entry)
  response <- read_spells(read_source(
    model,
    check_data_frame(newdata, "newdata"),
    given,
    env
  ))
  records <- response$records
  list(
    entry = records$entry,
    exit = records$exit,
    cause = if (has_causes(object)) {
      match(response$cause, names(object$fits), 0)
    } else {
      records$event
    },
    is_late = !is.null(records$entry),
    person = piece_ids(fit, plain_rows(newdata))
  )
}
