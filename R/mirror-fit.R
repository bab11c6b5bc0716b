# nolint start: object_name_linter. The names are those of TwoTimeScales.

#' Smooth the hazard of binned data
#'
#' Fits a P-spline hazard to the result of [prepare_data()], with proportional
#' effects of any covariates in it.
#'
#' * `fit1ts()`: the log-hazard is `f(s)`.
#' * `fit2ts()`: it is any smooth surface `f(u, s)`.
#' * `fitpgam()`: it is `f(u) + g(s)`.
#' * `fitvcm()`: it is `f(s) + u g(s)`. If zero is further from the basis of `u`
#'   than that is wide, as with calendar years, `u` is measured from the basis's
#'   middle, and the printed fit shows it.
#'
#' `vignette("methods")` gives the likelihood, the criteria and the search.
#'
#' @param data1ts,data2ts Result of [prepare_data()], or `NULL` to give tables.
#' @param y,r,Y,R Numeric tables of events and exposure, or `NULL`: vectors for
#'   one time scale, and `nu` by `ns` matrices for two. With `Z` they have the
#'   people as one more dimension. Names of rows and columns that hold numbers
#'   are checked against the bins.
#' @param Z Numeric matrix of covariates with one row per person, or `NULL`.
#' @param bins List from [make_bins()], or `NULL`: the bins of the tables.
#' @param Bbases_spec List that describes the splines: `bdeg`, their degree (3);
#'   `nseg_u` and `nseg_s`, the numbers of segments (10); and `min_u`, `max_u`,
#'   `min_s` and `max_s`, their domain (the outer breaks).
#' @param pord Whole number from 1 to 6, or one each for `u` and `s`: the order
#'   of the differences that are penalised.
#' @param optim_method String: how to choose the smoothing. `"ucminf"` minimises
#'   the criterion numerically, `"grid_search"` over a grid. `"LMMsolver"` and
#'   `"reml"` both maximise the restricted likelihood. `"fixed"` fits at `lrho`.
#'   The first names are those of TwoTimeScales; no other package is called.
#' @param optim_criterion String: `"aic"` or `"bic"`.
#' @param lrho,lsmpar Numeric: base-10 logarithms of the smoothing parameters,
#'   `u` first (for `fitvcm()`, `f` first). They start the search, or are fixed.
#'   For a grid search give a vector (one time scale) or a list of two vectors;
#'   otherwise the grid is `seq(-3, 3, 0.25)`.
#' @param Wprior Numeric table with a weight of zero or more for each bin, or
#'   `NULL`.
#' @param ridge,kappa Number, zero or more: added to the penalty's diagonal.
#' @param control_algorithm List. `maxiter` (100) is the most Newton steps per
#'   fit; for `fitvcm()`, `maxiter_vcm` does the same. A fit ends with a step
#'   below `conv_crit` (1e-5) standard errors, and the search with a step in
#'   `lrho` below `xtol` (1e-5) or a flat criterion. `verbose = TRUE` reports
#'   the final fit, and `monitor_ev = TRUE` each one that the search tried.
#' @param par_gridsearch List, for a grid search. `plot_aic` and `plot_bic`
#'   (`FALSE`) draw the grids, under the titles `main_aic` and `main_bic`, in
#'   the colours `col`, with contours if `plot_contour` (`FALSE`) and a mark on
#'   the minimum if `mark_optimal` (`TRUE`). `return_aic` and `return_bic`
#'   (`TRUE`) keep them in the fit.
#' @return A [fit][lexishaz-fit].
#' @examples
#' binned <- prepare_data(
#'   reccolon2ts,
#'   u = "timer", s_out = "timesr", events = "status", min_u = 0, ds = 30,
#'   individual = TRUE, covs = c("rx", "sex")
#' )
#' fit2ts(binned, Bbases_spec = list(nseg_u = 20, nseg_s = 20))
#' fitpgam(binned)
#' fitvcm(binned)
#'
#' one_scale <- prepare_data(
#'   reccolon2ts,
#'   s_out = "timesr", events = "status", ds = 30
#' )
#' fit1ts(one_scale, optim_method = "reml")
#' @export
fit2ts <- function(
  data2ts = NULL,
  Y = NULL,
  R = NULL,
  Z = NULL,
  bins = NULL,
  Bbases_spec = list(),
  pord = 2,
  optim_method = c("ucminf", "grid_search", "LMMsolver"),
  optim_criterion = c("aic", "bic"),
  lrho = c(0, 0),
  Wprior = NULL,
  ridge = 0,
  control_algorithm = list(),
  par_gridsearch = list()
) {
  fit_binned(
    read_binned(data2ts, Y, R, Z, bins, scales = 2),
    "tensor",
    Bbases_spec,
    pord,
    optim_method,
    optim_criterion,
    lrho,
    Wprior,
    ridge,
    control_algorithm,
    par_gridsearch,
    match.call()
  )
}

#' @rdname fit2ts
#' @export
fit1ts <- function(
  data1ts = NULL,
  y = NULL,
  r = NULL,
  Z = NULL,
  bins = NULL,
  Bbases_spec = list(),
  Wprior = NULL,
  pord = 2,
  optim_method = c("ucminf", "grid_search", "LMMsolver"),
  optim_criterion = c("aic", "bic"),
  lrho = 0,
  ridge = 0,
  control_algorithm = list(),
  par_gridsearch = list()
) {
  fit_binned(
    read_binned(data1ts, y, r, Z, bins, scales = 1),
    "tensor",
    Bbases_spec,
    pord,
    optim_method,
    optim_criterion,
    lrho,
    Wprior,
    ridge,
    control_algorithm,
    par_gridsearch,
    match.call()
  )
}

#' @rdname fit2ts
#' @export
fitpgam <- function(
  data2ts = NULL,
  Y = NULL,
  R = NULL,
  Z = NULL,
  bins = NULL,
  Bbases_spec = list(),
  pord = 2,
  ridge = 1e-6,
  lrho = c(0, 0),
  optim_method = c("ucminf", "grid_search"),
  optim_criterion = c("aic", "bic"),
  control_algorithm = list(),
  par_gridsearch = list()
) {
  fit_binned(
    read_binned(data2ts, Y, R, Z, bins, scales = 2),
    "additive",
    Bbases_spec,
    pord,
    optim_method,
    optim_criterion,
    lrho,
    NULL,
    ridge,
    control_algorithm,
    par_gridsearch,
    match.call()
  )
}

#' @rdname fit2ts
#' @export
fitvcm <- function(
  data2ts = NULL,
  Y = NULL,
  R = NULL,
  Z = NULL,
  bins = NULL,
  Bbases_spec = list(),
  pord = 2,
  kappa = 1e-10,
  lsmpar = c(0, 0),
  control_algorithm = list(),
  optim_method = "reml"
) {
  control <- check_named_list(control_algorithm, "control_algorithm")
  control[["maxiter"]] <- control[["maxiter_vcm"]] %||% control[["maxiter"]]
  fit_binned(
    read_binned(data2ts, Y, R, Z, bins, scales = 2),
    "varying",
    Bbases_spec,
    pord,
    check_choice(optim_method, "optim_method", c("reml", "fixed")),
    "aic",
    check_numbers(lsmpar, "lsmpar", 1:2),
    NULL,
    check_positive(kappa, "kappa", or_zero = TRUE),
    control,
    list(),
    match.call()
  )
}

fit_binned <- function(
  binned,
  surface,
  spec,
  pord,
  method,
  criterion,
  lrho,
  prior,
  ridge,
  control,
  gridsearch,
  call
) {
  methods <- c(
    ucminf = "search",
    grid_search = "grid",
    LMMsolver = "reml",
    reml = "reml",
    fixed = "fixed"
  )
  method <- methods[[check_choice(method, "optim_method", names(methods))]]
  criterion <- check_choice(criterion, "optim_criterion", c("aic", "bic"))
  gridsearch <- gridsearch_options(gridsearch)
  breaks <- binned$data$breaks
  model <- checked_model(
    binned$data,
    new_bases(breaks, spec),
    surface,
    pord,
    control = new_control(control),
    ridge = check_positive(ridge, "ridge", or_zero = TRUE),
    prior = read_prior(prior, breaks)
  )
  check_events(sum(binned$events * (model$prior %||% 1)))
  model <- if (method == "reml") {
    with_smoothing(model, "search", "reml", lrho)
  } else {
    with_smoothing(model, method, criterion, lrho)
  }
  result <- run_model(model)
  fit <- with_mirror(
    new_fit(result, model, binned, binned$coding, call),
    result
  )
  if (method == "grid") finish_gridsearch(fit, gridsearch) else fit
}

finish_gridsearch <- function(fit, options) {
  for (criterion in c("aic", "bic")) {
    if (options[[paste0("plot_", criterion)]]) {
      plot_criterion(fit, criterion, options)
    }
    if (!options[[paste0("return_", criterion)]]) {
      fit[[toupper(criterion)]] <- NULL
    }
  }
  fit
}

# The plot that `par_gridsearch` asks for.
plot_criterion <- function(fit, criterion, gridsearch) {
  colours <- gridsearch$col
  options <- read_plot_options(list(
    main = gridsearch[[paste0("main_", criterion)]],
    contour_lines = gridsearch$plot_contour,
    col = colours[1],
    col_palette = if (!is.null(colours)) function(n) colours,
    n_shades = if (!is.null(colours)) length(colours)
  ))
  draw_figure(
    profile_panels(fit, criterion, options, gridsearch$mark_optimal),
    options
  )
}

# nolint end
