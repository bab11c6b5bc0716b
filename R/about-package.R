#' lexishaz: smooth hazards over two time scales
#'
#' Estimates a hazard that varies smoothly over two time scales, such as time
#' since diagnosis and time since relapse, with P-splines.
#'
#' @section The time scales:
#' `s` is the time that runs during follow-up. `t` is a second clock that was
#' started earlier, and `u = t - s` is its reading when `s` starts. A person's
#' `u` never changes, so the hazard is estimated over `(u, s)`. It can be shown
#' and predicted over `(t, s)` too. All three are in the same unit.
#'
#' @section Two ways in:
#' [lexishaz()] takes a formula. [prepare_data()] and [fit2ts()] take the
#' arguments of the package TwoTimeScales. Both give the same kind of
#' [fit][lexishaz-fit]. Start with `vignette("lexishaz")`.
#'
#' @section Options:
#' * `lexishaz.threads`, a whole number: how many threads to use. The default is
#'   the environment variable `RAYON_NUM_THREADS`, or else all available cores,
#'   and 1 in a forked child, as under `mclapply()`. `OMP_THREAD_LIMIT` caps it,
#'   and under `R CMD check` so does 2. Results are the same to the last bit for
#'   any number. Set it to 1 when you run several R processes side by side.
#' * `lexishaz.progress`, `TRUE` or `FALSE`: whether work that lasts over two
#'   seconds reports its progress, in messages. The default is [interactive()].
#' * `lexishaz.check_rows`, a whole number: how many rows of a
#'   [database][lexishaz-registries] are read to check its SQL. The default is
#'   300, and 0 reads none.
#'
#' @section Limits:
#' A request is refused, before any large allocation, if it has more than 20,000
#' bins or 500 splines along an axis, 4,000,000 cells, 6,500 spline
#' coefficients, 1,000 covariate coefficients or 20,000 groups. A prediction has
#' at most 50,000,000 rows, and a simultaneous band 100,000 points. For a
#' multi-state model those are 10,000,000 and 5,000, for up to 20,000 people
#' with errors of their own.
#'
#' @section Conditions:
#' Errors have the class `lexishaz_error`, warnings `lexishaz_warning` and
#' messages `lexishaz_message`. The warning of a [misfit][diagnose] also has the
#' class `lexishaz_misfit`. [lexishaz-warnings] says what to do about each.
#'
#' @references Carollo, A., Eilers, P. H. C., Putter, H. and Gampe, J. Smooth
#'   hazards with multiple time scales.
#' @useDynLib lexishaz, .registration = TRUE
#' @aliases lexishaz-package NULL
#' @keywords internal
"_PACKAGE"

#' @importFrom survival Surv
#' @export
survival::Surv

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
