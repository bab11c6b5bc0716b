#' Surfaces as sums of parts
#'
#' The `surface` of [lexishaz()] can be a formula that lists smooth parts of the
#' log-hazard. `u` is what the second clock shows when `s` starts, and `t = u +
#' s` is that clock as it runs. `vignette("clocks")` helps to choose.
#'
#' | `surface` | Model |
#' |---|---|
#' | `~ f(s) + f(t)` | An effect of duration, and one of current age or period |
#' | `~ f(u, s) + f(t)` | A surface, with shocks at fixed `t` |
#' | `~ f(s) + f(u) + f(t)` | Age, cohort and period |
#' | `~ f(t)` | The running clock alone |
#' | `~ f(s) + f(t) + f(v + s)` | Three scales, all running |
#'
#' Write these letters, and not the names of columns. For a table with `t`, the
#' surface over both scales is `f(t, s)`, and `f(u)` is the cohort's curve. Each
#' stratum gets its own parts. No record is split.
#'
#' A part takes `nseg` and `spacing`, as in `f(t, nseg = 80)`. A curve in a
#' running clock gets 40 equal segments, or fewer if a table's cells are wider.
#' For records, its knots gather at a shock that stands out. Its differences are
#' of order 2, or 1 if `pord` is. Unless you give `ds` and `du`, bins are
#' divided to about a 150th of its range. `u` and `s` must be in the same unit.
#'
#' @section What the parts share:
#' Since `t = u + s`, no data can say which curve a linear trend belongs to.
#' That moves no prediction, test or [drift][get_drift()]. [get_effects()] and
#' `plot(fit, "parts")` divide it by one convention:
#' * The curve in `t` has no trend over the person-time. The drift is in `f(u)`
#'   and `f(s)`. So it is for `v + s`.
#' * Each curve averages zero over the person-time, but `f(s)` or the surface,
#'   which has the level.
#'
#' With `reference = c(u = 1940)`, `f(s)` gives the rates of that cohort, and
#' `f(u)` the ratios to it. With `c(t = 1970)`, `f(s)` gives the rates of that
#' period, the drift is in `f(t)`, and the cohort's curve has none. Limits are
#' those of the curves as defined so. They do not say that a trend is due to
#' cohorts or to periods.
#'
#' @section Projections:
#' `max_t` continues the splines up to that `t`. Each goes on in the direction
#' that it has at the end of the data, with limits that widen, and
#' [predict.lexishaz()] flags the results as `extrapolated`. That suits a few
#' years. For records, it admits later values of `u`; a longer `s` needs
#' `max_s`. Plots of the surface show a projection with `cut_extrapolated =
#' FALSE`.
#'
#' Outside its splines, a curve in `t` returns to the straight line through it.
#' So it is before the data, for survival from an age that nobody was seen at
#' then. Condition on a later age with `from`.
#'
#' @seealso [anova.lexishaz()] tests parts, and [tv()] lets an effect vary along
#'   any of these scales.
#' @examples
#' patients <- transform(survival::mgus2, years = futime / 12)
#' fit <- lexishaz(
#'   Surv(years, death) ~ sex, patients, u = age, surface = ~ f(s) + f(t),
#'   rounding = "exact", labels = c(s = "Years since diagnosis", t = "Age")
#' )
#' plot(fit, "parts")
#' anova(fit, update(fit, surface = "tensor"))
#' @name lexishaz-parts
NULL
