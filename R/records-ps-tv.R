#' Smooth and time-varying effects
#'
#' Terms for the formula of [lexishaz()]. Their smoothing is chosen with that of
#' the surface. [get_effects()] and `plot(fit, "effects")` show the curves.
#'
#' `ps(x)` adds a smooth function of `x` to the log-hazard: a P-spline over the
#' range of `x`, centred so that it averages zero over the events.
#'
#' `tv(x)` adds `x` times a smooth function `beta(s)`, which uses the splines
#' and the `pord` of the scale `s`. A factor gets one curve for each of its
#' contrasts. A number is centred at its mean over the events, which is then
#' where the baseline lies.
#'
#' `tv(x, along = "u")` and `tv(x, along = "t")` let the effect change along
#' that scale instead, and `along = c("u", "s")` makes it a surface. Against `x`
#' itself, or a surface against a curve, [anova()][anova.lexishaz] tests whether
#' it does.
#'
#' Both contain the linear effect of `x`, so do not add `x` as well. Neither can
#' be part of an interaction.
#'
#' @param x Vector: numeric for `ps()`; numeric, logical or a factor for `tv()`.
#' @param nseg Whole number: the segments of the spline. `NULL` gives 10 equal
#'   segments or 15 unequal ones, and more if that cap binds. In `tv()` it gives
#'   those of the surface along `s`, 10 along `u`, 20 along `t`, and 5 by 10
#'   over both.
#' @param along String: `"s"`, `"u"` or `"t"`, and with a third scale `"v"` or
#'   `"v + s"`. Or `c("u", "s")`.
#' @param bdeg Whole number: its degree.
#' @param pord Whole number: the order of the differences that are penalised.
#' @param spacing String: `"auto"`, `"equal"` or `"log"`, as in [lexishaz()].
#'   With `"auto"` the knots follow a very skewed `x`, or an effect that needs
#'   it.
#'   `NULL` is `"auto"`, unless the spacing of the whole fit is equal.
#' @return `x`, marked for [lexishaz()].
#' @examples
#' fit <- lexishaz(Surv(time, status) ~ tv(karno) + ps(age), survival::veteran)
#' plot(fit, "effects")
#'
#' by_relapse <- lexishaz(
#'   Surv(timesr, status) ~ tv(rx, along = "u"), reccolon2ts, u = timer
#' )
#' anova(update(by_relapse, . ~ rx), by_relapse)
#' @export
ps <- function(x, nseg = NULL, bdeg = 3, pord = 2, spacing = NULL) {
  x <- as_time(x, paste0("The covariate in `", deparse1(sys.call()), "`"))
  spline <- list(
    nseg = if (!is.null(nseg)) check_whole(nseg, "nseg", max = 100),
    bdeg = check_degree(bdeg, "bdeg"),
    pord = check_whole(pord, "pord", max = 6),
    spacing = if (!is.null(spacing)) check_choice(spacing, "spacing", spacings)
  )
  if (pord >= (nseg %||% 10) + bdeg) {
    abort("In `ps()`, `pord` must be below `nseg + bdeg`.")
  }
  structure(x, spline = spline)
}

#' @rdname ps
#' @export
tv <- function(x, along = "s", nseg = NULL) {
  if (NCOL(x) != 1) {
    refuse(x, "x", "a vector in `tv()`")
  }
  axes <- if (is.character(along)) scale_names(along)
  is_plane <- length(axes) == 2 &&
    sum(axes %in% "s") == 1 &&
    any(axes %in% c("u", "t"))
  if (!is_plane && (length(axes) != 1 || anyNA(axes))) {
    refuse(along, "along", "a time scale such as \"t\", or `c(\"u\", \"s\")`")
  }
  if (identical(axes, "s") && is.null(nseg)) {
    return(x)
  }
  lengths <- unique(c(1, length(axes)))
  nseg <- if_given(nseg, check_whole, "nseg", max = 100, lengths = lengths)
  sorted <- order(axes == "s")
  structure(
    x,
    spline = list(
      along = axes[sorted],
      nseg = if_given(nseg, rep_len, length(axes))[sorted]
    )
  )
}

spacings <- c("auto", "equal", "log")
