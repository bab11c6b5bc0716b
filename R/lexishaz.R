#' Smooth hazards from a formula
#'
#' Bins follow-up, and fits a smooth hazard over one or two time scales with the
#' effects of covariates.
#'
#' @section The response:
#' * `Surv(time, status)`: right-censored times on the scale `s`.
#' * `Surv(entry, exit, status)`: late entry, or covariates that change from one
#'   row to the next.
#' * A factor `status`, whose first level is censoring: competing risks. Each
#'   cause gets its own fit on one grid, in `fit$fits`.
#' * `Surv(left, right, type = "interval2")`: the event fell in `(left, right]`.
#'   A missing `left` means at any time since entry, a missing `right` means
#'   right-censoring, and equal times mean an exact one.
#'
#' @section The terms:
#' Factors, interactions, `offset()` and terms like `splines::ns(age, 3)` work
#' as in [stats::lm()]. [ps()] gives a smooth effect and [tv()] one that varies
#' along `s`. `strata()`, `cluster()`, `frailty()` and the like are refused. The
#' *baseline* is the hazard where all coded covariates are zero, and those in
#' `ps()` and `tv()` are average; see their help.
#'
#' @param formula Formula with a [survival::Surv()] response.
#' @param data Data frame, or `NULL`.
#' @param u Numeric vector, evaluated in `data`: the reading of the second time
#'   scale when `s` starts, in the unit of `s`. `NULL` for one time scale.
#' @param weights Numeric vector, evaluated in `data`, or `NULL`. These are
#'   frequency weights: a weight of 3 counts as three identical people. They are
#'   not sampling weights, for which the standard errors would be wrong. Rows
#'   of weight zero are left out, as by `subset`.
#' @param subset Logical or index vector, evaluated in `data`: the rows to use.
#' @param na.action Function or its name: what to do with missing values. By
#'   default `getOption("na.action")`, and a warning counts what is left out.
#' @param entry Numeric vector, evaluated in `data`, or `NULL`: late entry, for
#'   a response that has no room for it.
#' @param ds,du Positive numbers: the widths of the bins. `NULL` chooses a round
#'   width that gives 50 to 100 bins.
#' @param min_u,max_u,min_s,max_s Numbers: the range that bins and splines
#'   cover. `NULL` follows the data, from a round number if the width is ours.
#' @param nseg Whole number, or one each for `u` and `s`: the segments of the
#'   splines. They cap the detail, and the penalty sets the smoothness.
#' @param surface String: the form of the log-hazard. `"tensor"` is `f(u, s)`;
#'   `"additive"` is `f(u) + g(s)`; `"varying"` is `f(s) + u g(s)`; and
#'   `"anova"` is `f(u) + g(s) + h(u, s)`, each part with its own smoothing.
#' @param criterion String: `"reml"`, `"aic"` or `"bic"`.
#' @param lrho Numeric vector, to fix the base-10 logarithms of the smoothing
#'   parameters: those of the surface (for `"anova"`: `f`, `g`, `h` along `u`,
#'   `h` along `s`), then of each `ps()` term, then of each column of `tv()`.
#'   One number serves for all. `NULL` chooses them by `criterion`.
#' @param bdeg Whole number: the degree of the splines.
#' @param pord Whole number, or one each for `u` and `s`: the order of the
#'   differences that are penalised.
#' @param control List, as `control_algorithm` in [fit2ts()].
#' @return A [fit][lexishaz-fit].
#' @seealso [predict.lexishaz()], [plot.lexishaz()], [anova.lexishaz()].
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' summary(fit)
#' plot(fit)
#'
#' # Competing risks
#' mgus <- within(survival::mgus2, {
#'   years <- ifelse(pstat == 1, ptime, futime) / 12
#'   event <- factor(ifelse(pstat == 1, 1, 2 * death), 0:2,
#'                   c("censored", "progression", "death"))
#' })
#' causes <- lexishaz(Surv(years, event) ~ 1, mgus, u = age)
#' predict(causes, data.frame(age = 70, years = 10))[c("survival", "cif_death")]
#'
#' # Deaths that are noticed only at visits every 90 days
#' visits <- within(reccolon2ts, {
#'   right <- ifelse(status == 1, 90 * ceiling(timesr / 90), NA)
#'   left <- ifelse(status == 1, right - 90, timesr)
#' })
#' lexishaz(Surv(left, right, type = "interval2") ~ sex, visits, u = timer)
#' @export
lexishaz <- function(
  formula,
  data = NULL,
  u = NULL,
  weights = NULL,
  subset = NULL,
  na.action = NULL, # nolint: object_name_linter.
  entry = NULL,
  ds = NULL,
  du = NULL,
  min_u = NULL,
  max_u = NULL,
  min_s = NULL,
  max_s = NULL,
  nseg = 20,
  surface = c("tensor", "additive", "varying", "anova"),
  criterion = c("reml", "aic", "bic"),
  lrho = NULL,
  bdeg = 3,
  pord = 2,
  control = list()
) {
  check_present(missing(formula), "formula")
  surface <- check_choice(
    surface,
    "surface",
    c("tensor", "additive", "varying", "anova")
  )
  criterion <- check_choice(criterion, "criterion", c("reml", "aic", "bic"))
  nseg <- rep_len(check_whole(nseg, "nseg", lengths = 1:2), 2)
  spec <- list(
    bdeg = check_degree(bdeg, "bdeg"),
    nseg_u = nseg[1],
    nseg_s = nseg[2]
  )
  given <- list(
    u = substitute(u),
    weights = substitute(weights),
    subset = substitute(subset),
    entry = substitute(entry)
  )
  read <- read_formula(formula, data, given, na.action, parent.frame())
  if (is.null(read$records$u) && surface != "tensor") {
    abort("`surface` = \"", surface, "\" needs two time scales. Give `u`.")
  }
  bins <- bins_for(
    read,
    list(
      min_u = min_u,
      max_u = max_u,
      min_s = min_s,
      max_s = max_s,
      du = du,
      ds = ds
    )
  )
  breaks <- breaks_of(bins, "bins", axes_of(bins))
  bases <- new_bases(breaks, spec)
  control <- new_control(control)
  models <- lapply(read$outcomes, function(records) {
    model <- new_model(
      individual_data(records, read$design, breaks),
      bases,
      surface,
      pord,
      control,
      smooths = read$coding$smooths
    )
    with_smoothing(
      model,
      if (is.null(lrho)) "search" else "fixed",
      criterion,
      lrho
    )
  })
  finish_formula(models, read, bare_call(match.call()))
}

finish_formula <- function(models, read, call) {
  causes <- names(models)
  answers <- run_models(unname(models))
  fits <- lapply(seq_along(models), function(k) {
    records <- models[[k]]$data$records
    coding <- read$coding
    coding$eventless <- eventless_levels(read$frame, event_indicator(records))
    fit <- naming_cause(
      causes[k],
      new_fit(
        read_answer(answers[[k]], models[[k]]),
        models[[k]],
        read$sample,
        coding,
        if (is.null(causes)) call
      )
    )
    fit$na.action <- read$left_out
    fit
  })
  if (is.null(causes)) {
    return(fits[[1]])
  }
  structure(
    list(
      fits = stats::setNames(fits, causes),
      converged = all(vapply(fits, `[[`, NA, "converged")),
      censoring = levels(read$cause)[1],
      call = call,
      format = fit_format
    ),
    class = c("lexishaz_causes", "lexishaz")
  )
}

# Says which cause an error or a warning is about.
naming_cause <- function(cause, expr) {
  if (is.null(cause)) {
    return(expr)
  }
  prefix <- paste0("For the cause ", as_quoted(cause), ": ")
  withCallingHandlers(
    expr,
    lexishaz_error = function(e) abort(prefix, conditionMessage(e)),
    lexishaz_warning = function(w) {
      warn(prefix, conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  )
}

# update() puts a formula, with its environment, into the call.
bare_call <- function(call) {
  if (inherits(call$formula, "formula")) {
    call$formula <- as.call(as.list(call$formula))
  }
  call
}
