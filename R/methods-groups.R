#' Strata, clusters, frailties and a third time scale
#'
#' Four ways to extend the model of [lexishaz()]. Each works with late entry,
#' intervals, competing causes, [ps()], [tv()] and the others, except that a
#' frailty excludes robust errors.
#'
#' @section Strata:
#' `strata(g)` gives each level of `g` a surface of its own. Covariates have the
#' same effects in all, and bins and knots are shared. So is the smoothing,
#' unless `strata_smoothing = "separate"`. `anova(fit)` tests whether the
#' surfaces are proportional, in which case `g` would do as a covariate.
#'
#' Each stratum needs events enough for a level and a slope of its own. Matched
#' sets have too few, which exaggerates all effects and draws a warning.
#'
#' @section A third time scale:
#' `u = cbind(age, year)` gives the readings of two more clocks when `s` starts.
#' They are called `u` and `v`. The `"tensor"` surface is `f(u, v, s)`,
#' `"additive"` is `f(u) + f(v) + g(s)`, and `"anova"` adds an interaction for
#' each pair and one for all three. `du`, `min_u` and `max_u` then take a value
#' for each of the two, and `nseg`, `pord` and `spacing` one for each scale.
#'
#' With strata or a third scale, the default segments are cut until the surface
#' has about 2,000 coefficients, and the default bins until there are about
#' 1,000 combinations across `s`.
#'
#' @section Robust errors:
#' `cluster(id)`, or `cluster = id`, allows for any dependence within clusters:
#' repeated events, families, hospitals. `robust = TRUE` alone takes the rows of
#' one `id`, or else each row, as a cluster. Either way `weights` are sampling
#' weights, as for [survival::coxph()], and their scale does not matter. Weights
#' that are not whole numbers make errors robust, unless `robust = FALSE`.
#'
#' The sandwich is the covariance of all predictions, and tests become Wald or
#' robust score tests. Like any sandwich it is too small with few clusters. A
#' warning comes if they count as under 20 of equal size, or as under 10 at one
#' value of a binary covariate. `sandwich::estfun()` and `sandwich::bread()`
#' cover the linear effects of any fit without a frailty.
#'
#' @section Frailty:
#' `(1 | g)` adds a normal effect for each group to the log-hazard. Its variance
#' is chosen by REML with the smoothing, and may well be zero. Its 95% limits
#' are those of the REML profile. Each cause has its own, independent frailty.
#' With under two events a group, as in pairs, the variance comes out too small,
#' and a warning says so where that matters beside its error.
#'
#' Coefficients are then conditional on the group. Predictions are for the group
#' that `newdata` names, and without that column averaged over the distribution
#' of groups; see `frailty` in [predict.lexishaz()]. Their errors take the
#' variance as known.
#'
#' @param fit A [fit][lexishaz-fit] with a frailty.
#' @return `get_frailty()` gives two data frames, which with competing risks
#'   start with the `cause`:
#'   * `variance`: the `term`, the number of `groups`, and the `variance` with
#'     its `lower` and `upper` limit;
#'   * `effects`: each `group`, with the `estimate` of its effect on the
#'     log-hazard and its `se`.
#' @examples
#' # A baseline for each sex
#' sexes <- lexishaz(Surv(timesr, status) ~ strata(sex), reccolon2ts, u = timer)
#' anova(sexes)
#' plot(sexes)
#'
#' # Time since sampling, age and calendar year
#' three <- lexishaz(
#'   Surv(futime / 12, death) ~ sex, survival::mgus2,
#'   u = cbind(age, dxyr), surface = "additive", rounding = "exact"
#' )
#' person <- data.frame(age = 70, dxyr = 1980, sex = "F")
#' predict(three, person, times = 10)$survival
#'
#' # Repeated infections
#' lexishaz(Surv(tstart, tstop, status) ~ treat + cluster(id), survival::cgd)
#'
#' # Litters of rats
#' females <- subset(survival::rats, sex == "f")
#' litters <- lexishaz(Surv(time, status) ~ rx + (1 | litter), females)
#' get_frailty(litters)$variance
#' @name lexishaz-groups
NULL

#' @rdname lexishaz-groups
#' @export
get_frailty <- function(fit) {
  fits <- check_model(fit, "fit")
  if (!has_frailty(fits[[1]]$model)) {
    abort("The fit has no frailty: no term like `(1 | g)`.")
  }
  need_records(fits[[1]]$model)
  effects <- lapply(fits, function(fit) {
    data.frame(
      group = fit$coding$specials$group$levels,
      estimate = fit$estimates$frailty$effects,
      se = fit$estimates$frailty$errors
    )
  })
  list(
    variance = by_cause(lapply(fits, frailty_summary)),
    effects = by_cause(effects)
  )
}

# nolint start: object_name_linter. The generics are in sandwich.

# The scores of the linear effects, once the rest has been solved for.
#' @rawNamespace S3method(sandwich::estfun,lexishaz)
estfun.lexishaz <- function(x, ...) {
  check_dots(...)
  scores <- lapply(unname(cause_fits(x)), function(fit) {
    columns <- naive_columns(fit)
    each <- as.double(seq_along(fit_records(fit)$exit))
    fit$model <- as_fitted(with_records(fit$model, cluster = each))
    vectors <- columns %*% solve(naive_covariance(fit))
    t(engine("scores", c(checked_fit(fit), list(vectors = asplit(vectors, 2)))))
  })
  scores <- do.call(cbind, scores)
  colnames(scores) <- names(coef(x))
  stats::naresid(cause_fits(x)[[1]]$na.action, scores)
}

# sandwich divides by the rows of estfun(), where nobs() counts events.
#' @exportS3Method sandwich::bread
bread.lexishaz <- function(x, ...) {
  check_dots(...)
  fits <- cause_fits(x)
  bread <- length(fit_records(fits[[1]])$exit) *
    block_matrix(lapply(fits, naive_covariance))
  structure(bread, dimnames = rep(list(names(coef(x))), 2))
}

# nolint end
