# nolint start: object_name_linter, object_length_linter. Others name these.

#' Fits in other packages
#'
#' These packages take a fit as they take one from [survival::coxph()]. None of
#' them is needed to install lexishaz.
#'
#' * **emmeans**: means and contrasts of the linear predictor, which is that of
#'   `predict(type = "lp")`. With [tv()] terms, give `s` as `time`, as in
#'   `emmeans(fit, "rx", time = 365)`. Competing causes are the factor `cause`.
#'   `vcov.` replaces the covariance of a fit without curves.
#' * **riskRegression**: `predictRisk()`, and through it `Score()`. With
#'   competing risks, give the `cause` by its name or its number. The risk of an
#'   excess hazard is that of any death. A `u` or a [ps()] covariate beyond the
#'   fit is taken at its edge, with a warning unless `outside` is given.
#' * **parameters**: `model_parameters()`, for the linear effects, with
#'   `p_adjust`, `keep` and `drop`.
#' * **marginaleffects**: `type` is `"lp"`, the default, `"risk"`, or one of
#'   `"survival"`, `"hazard"`, `"cumhazard"`, `"rmst"` and `"cif"`, at the `u`
#'   and `s` of each row. Errors allow for the surface too. The linear predictor
#'   does not hold the time scales or the strata. So where one of those is
#'   varied, `"risk"` is the row's whole hazard over the crude rate, and `"lp"`
#'   its logarithm.
#' * **broom.helpers**, and so gtsummary: through [tidy()] and [model.frame()].
#' * **car**: see [drop1.lexishaz()].
#'
#' @param object A [fit][lexishaz-fit].
#' @param newdata Data frame of covariates and `u`.
#' @param times Numeric vector: the values of `s`.
#' @param cause String or number: the cause, with competing risks.
#' @param ... Not used.
#' @param outside String, as in [predict.lexishaz()], or `NULL`.
#' @return `predictRisk()` gives a matrix with a row per row of `newdata` and a
#'   column per time: the probability of the event by then.
#' @examplesIf requireNamespace("emmeans", quietly = TRUE)
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' pairs(emmeans::emmeans(fit, "rx"), type = "response")
#' @name other-packages
#' @exportS3Method riskRegression::predictRisk
predictRisk.lexishaz <- function(
  object,
  newdata,
  times,
  cause = 1,
  ...,
  outside = NULL
) {
  fits <- cause_fits(object)
  need_survival(fits[[1]])
  times <- check_numbers(times, "times", NULL)
  at <- pmax(times, start_of(fits[[1]]))
  people <- each_row(
    fits,
    newdata,
    times = at,
    z = covariates_in(newdata, fits),
    outside = read_outside(outside %||% "nearest")
  )
  if (is.null(outside)) {
    warn_if_moved(people)
  }
  asked <- if (has_causes(object)) "cif" else "survival"
  request <- new_request(fits, people, asked, se = FALSE, times = at)
  found <- answer_request(request, flagged = is_excess(fits[[1]]$model))
  risk <- if (has_causes(object)) {
    found[[find_cause(fits, cause)]]
  } else if (!is_excess(fits[[1]]$model)) {
    1 - found$survival
  } else if (!is.null(found$all_cause_survival)) {
    1 - found$all_cause_survival
  } else {
    abort(
      "The risk of an excess hazard is that of death from any cause. Fit with ",
      "`ratetable`, and give the variables of `rmap` in `newdata`."
    )
  }
  as_grid(risk, times)
}

find_cause <- function(fits, cause) {
  found <- match(cause, names(fits), match(cause, seq_along(fits))[1])
  if (length(found) != 1 || is.na(found)) {
    refuse(cause, "cause", paste(as_quoted(names(fits), "or"), "or its number"))
  }
  found
}

#' @exportS3Method emmeans::recover_data
recover_data.lexishaz <- function(object, data = NULL, ...) {
  fit <- cause_fits(object)[[1]]
  terms <- fit$coding$terms %||% terms(object)
  variables <- formula_variables(fit$coding)
  # The surface holds `u`. Without it, `g + g:u` would pass for nested.
  for (name in intersect(lateral_columns(fit$clocks), variables)) {
    terms <- terms(stats::reformulate(c(labels(terms), sprintf("`%s`", name))))
  }
  environment(terms) <- formula_env(fit$coding)
  data <- data %||%
    take_rows(call_data(object, parent.frame()), fit$sample$kept)
  data <- list2DF(
    plain_columns(data, variables, terms, "data"),
    nrow = nrow(data)
  )
  if (length(variables) == 0) {
    data[["1"]] <- 1
  }
  predictors <- names(data)
  if (nrow(data) == length(fit_records(fit)$weight)) {
    data[["(weights)"]] <- fit_records(fit)$weight
  }
  structure(
    data,
    # With its response, `Surv()` would pass for a transformation.
    call = call("lexishaz", formula = quote(y ~ 1)),
    terms = terms,
    predictors = predictors,
    responses = character()
  )
}

#' @exportS3Method emmeans::emm_basis
emm_basis.lexishaz <- function(
  object,
  trms,
  xlev,
  grid,
  time = NULL,
  ...,
  vcov. = NULL
) {
  fits <- cause_fits(object)
  if (is.null(time) && !is.null(fits[[1]]$model$data$varying)) {
    abort(
      "A `tv()` effect depends on the time. Give that, as in `time = 365`, or ",
      "`time = c(u = 60, s = 5)`."
    )
  }
  if (any(names(time) %in% c("u", "v", "t"))) {
    grid[names(time)] <- as.list(time)
    time <- NULL
  }
  designs <- lapply(fits, function(fit) {
    x <- linear_rows(fit, grid, list(s = time), NULL)$x
    x - rep(border_means(fit), each = nrow(x))
  })
  list(
    X = block_matrix(designs),
    bhat = unlist(lapply(fits, function(fit) fit$estimates$border)),
    nbasis = matrix(NA),
    V = if (is.null(vcov.)) {
      joint_covariance(fits, "border")
    } else {
      read_vcov(vcov., object)
    },
    dffun = function(k, dfargs) Inf,
    dfargs = list(),
    misc = c(
      list(tran = "log", inv.lbl = "hazard"),
      if (has_causes(object)) list(ylevs = list(cause = names(fits)))
    )
  )
}

# The user's covariance of the linear effects, in the order of the border.
read_vcov <- function(vcov, object) {
  fits <- cause_fits(object)
  if (length(curve_columns(fits[[1]]$model)) > 0) {
    abort(
      "`vcov.` cannot cover `ps()` and `tv()`. Fit with `robust` or `cluster`."
    )
  }
  vcov <- if (is.function(vcov)) vcov(object) else vcov
  if (!is.numeric(vcov) || !identical(dim(vcov), dim(stats::vcov(object)))) {
    refuse(
      vcov,
      "vcov.",
      "a matrix like `vcov(fit)`, or a function that gives one"
    )
  }
  at <- order(unlist(lapply(seq_along(fits), function(k) {
    k * nrow(vcov) + linear_columns(fits[[k]]$model)
  })))
  vcov[at, at, drop = FALSE]
}

#' @exportS3Method parameters::model_parameters
model_parameters.lexishaz <- function(
  model,
  ci = 0.95,
  exponentiate = FALSE,
  ...,
  p_adjust = NULL,
  keep = NULL,
  drop = NULL
) {
  check_dots(..., .quiet = c("verbose", "effects", "component", "ci_random"))
  found <- tidy(model, TRUE, check_level(ci, "ci"), exponentiate)
  method <- check_choice(
    p_adjust %||% "none",
    "p_adjust",
    stats::p.adjust.methods
  )
  found$p.value <- stats::p.adjust(found$p.value, method)
  matches <- function(patterns, name) {
    grepl(
      paste(check_names(patterns, name), collapse = "|"),
      found$term,
      perl = TRUE
    )
  }
  found <- found[
    matches(keep %||% "", "keep") & !matches(drop %||% "^$", "drop"),
  ]
  table <- list(
    Parameter = found$term,
    Coefficient = found$estimate,
    SE = found$std.error * if (exponentiate) found$estimate else 1,
    CI = rep(ci, nrow(found)),
    CI_low = found$conf.low,
    CI_high = found$conf.high,
    z = found$statistic,
    df_error = rep(Inf, nrow(found)),
    p = found$p.value,
    Response = found[["y.level"]]
  )
  structure(
    list2DF(Filter(Negate(is.null), table)),
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    pretty_names = stats::setNames(nm = unique(found$term)),
    ci = ci,
    ci_method = "wald",
    p_adjust = p_adjust,
    exponentiate = exponentiate,
    coefficient_name = if (exponentiate) "Hazard Ratio" else "Log-Hazard",
    model_class = "lexishaz",
    test_statistic = "z-statistic",
    digits = 2,
    ci_digits = 2,
    p_digits = 3
  )
}

# marginaleffects and others find the data through insight.
#' @exportS3Method insight::get_data
get_data.lexishaz <- function(x, ...) {
  kept <- cause_fits(x)[[1]]$sample$kept
  take_rows(as.data.frame(call_data(x, parent.frame())), kept)
}

# Tests are by the normal and the chi-square distribution. Otherwise every
# spline would be taken off the number of events.
#' @exportS3Method insight::get_df
get_df.lexishaz <- function(x, type = "residual", ...) {
  if (identical(type, "model")) total_of(cause_fits(x), "ed") else Inf
}

# The time scales are predictors too.
#' @exportS3Method insight::find_predictors
find_predictors.lexishaz <- function(x, ..., flatten = FALSE) {
  fit <- cause_fits(x)[[1]]
  names <- unique(c(covariate_names(fit), lateral_columns(fit$clocks)))
  if (isTRUE(flatten)) names else list(conditional = names)
}

#' @exportS3Method broom.helpers::model_get_coefficients_type
model_get_coefficients_type.lexishaz <- function(model) "prop_hazard"

#' @exportS3Method broom.helpers::model_get_n
model_get_n.lexishaz <- function(model) {
  counts <- NextMethod()
  if (is.null(counts) || has_causes(model)) {
    return(counts)
  }
  outcome <- observed_outcome(cause_fits(model))
  each <- (outcome$weight %||% 1) *
    cbind(outcome$cause, outcome$exit - outcome$entry)
  sums <- crossprod(
    broom.helpers::model_compute_terms_contributions(model),
    each
  )
  counts[c("n_event", "exposure")] <- list(unname(sums[, 1]), unname(sums[, 2]))
  structure(counts, N_event = sum(each[, 1]), Exposure = sum(each[, 2]))
}

# nolint end
