# nolint start: object_name_linter. The arguments are those of the generics.

#' A fit as data frames
#'
#' @param x A [fit][lexishaz-fit].
#' @param conf.int `TRUE` or `FALSE`: whether to add confidence limits.
#' @param conf.level Number between 0 and 1: their level.
#' @param exponentiate `TRUE` or `FALSE`: whether to give hazard ratios.
#' @param data Data frame that was fitted, or `NULL` for its times alone. A
#'   table is found by its name, and keeps all its cells.
#' @param newdata Data frame of other points, or `NULL`.
#' @param ... For `augment()`, the arguments `u`, `s`, `t` and `z` of
#'   [predict.lexishaz()], which name the columns of `newdata`.
#' @param type.residuals String: `"martingale"`, the default, `"deviance"` or
#'   `"pearson"`.
#' @return Data frames.
#'   * `tidy()`: a row per linear effect, with `term`, `estimate`, `std.error`,
#'     `statistic` and `p.value`, after the `cause` if there are several. That
#'     is repeated as `y.level`, by which `mice::pool()` keeps the causes apart.
#'   * `glance()`: one row, with `n`, `nevent`, `df` (the effective dimension),
#'     `logLik`, `AIC`, `BIC`, `deviance`, `converged` and `nobs`.
#'   * `augment()`: the rows that were fitted, or `newdata`, with the hazard as
#'     `.fitted` and `.se.fit`, then `.cumhazard` and `.survival`, and without
#'     `newdata` the residual `.resid`. With competing risks it has
#'     `.hazard_<cause>`, `.cif_<cause>` and `.resid_<cause>`.
#' @examples
#' fit <- lexishaz(Surv(timesr, status) ~ rx + sex, reccolon2ts, u = timer)
#' tidy(fit, conf.int = TRUE, exponentiate = TRUE)
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.lexishaz <- function(
  x,
  conf.int = FALSE,
  conf.level = 0.95,
  exponentiate = FALSE,
  ...
) {
  check_dots(..., .quiet = c("effects", "parametric", "component"))
  fits <- cause_fits(x)
  level <- check_level(conf.level, "conf.level")
  table <- do.call(rbind, lapply(unname(fits), coefficient_table, level))
  if (check_flag(exponentiate, "exponentiate")) {
    scaled <- c("estimate", "conf.low", "conf.high")
    table[scaled] <- lapply(table[scaled], exp)
  }
  if (!check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- NULL
  }
  if (has_causes(x)) {
    cause <- rep(names(fits), each = nrow(table) / length(fits))
    table <- cbind(cause, table, y.level = cause)
  }
  table
}

#' @rdname tidy.lexishaz
#' @export
glance.lexishaz <- function(x, ...) {
  check_dots(..., .quiet = c("effects", "parametric"))
  fit_statistics(x, cause_fits(x)[[1]]$sample$records %||% NA_integer_)
}

# The row of glance(), for a fit of `n` records or people.
fit_statistics <- function(x, n) {
  loglik <- logLik(x)
  data.frame(
    n = n,
    nevent = nobs(x),
    df = attr(loglik, "df"),
    logLik = c(loglik),
    AIC = stats::AIC(loglik),
    BIC = stats::BIC(loglik),
    deviance = deviance(x),
    converged = x$converged,
    nobs = nobs(x)
  )
}

#' @rdname tidy.lexishaz
#' @export
augment.lexishaz <- function(
  x,
  data = NULL,
  newdata = NULL,
  ...,
  type.residuals = NULL
) {
  check_dots(..., .quiet = if (!is.null(newdata)) c("u", "s", "t", "z"))
  type <- check_choice(
    type.residuals %||% "martingale",
    "type.residuals",
    c("martingale", "deviance", "pearson")
  )
  fits <- cause_fits(x)
  if (is.null(newdata)) {
    points <- record_points(fits, NULL)
    cells <- data %||%
      if (has_own_cells(fits[[1]])) {
        tryCatch(call_data(x, parent.frame()), lexishaz_error = function(e) {
          NULL
        })
      }
    points <- new_population(
      points,
      data = fitted_rows(cells, fits[[1]]) %||% points$data,
      padding = NULL
    )
  } else {
    warn_ignored(
      list(data = data, type.residuals = type.residuals),
      "with `newdata`"
    )
    z <- list(...)[["z"]] %||% covariates_in(newdata, fits)
    times <- lapply(c(u = "u", s = "s", t = "t"), function(x) list(...)[[x]])
    points <- each_row(
      fits,
      newdata,
      u = times$u,
      s = times$s,
      t = times$t,
      z = z
    )
  }
  found <- answer_request(new_request(
    fits,
    points,
    setdiff(usual_quantities(fits), "basehazard")
  ))
  for (k in if (is.null(newdata)) seq_along(fits)) {
    names <- paste0(c("", "se_"), column_name("hazard", names(fits)[k]))
    ratio <- mean_over_middle(fits[[k]], found[[names[1]]])
    found[names] <- lapply(found[names], `*`, ratio)
  }
  if (has_causes(x)) {
    kept <- c(outer(c("hazard_", "cif_"), names(fits), paste0), "survival")
    columns <- stats::setNames(found[kept], paste0(".", kept))
  } else {
    columns <- list(
      .fitted = found$hazard,
      .se.fit = found$se_hazard,
      .cumhazard = found$cumhazard,
      .survival = found$survival
    )
  }
  if (is.null(newdata)) {
    labels <- if (has_causes(x)) paste0(".resid_", names(fits)) else ".resid"
    columns[labels] <- lapply(fits, record_residuals, type)
  }
  found <- add_columns(points, columns)
  if (is.null(newdata) && has_own_cells(fits[[1]])) {
    with_empty_cells(found, cells, fits[[1]])
  } else {
    found
  }
}

# Every row of a table keeps its place, with NA where it was not fitted.
with_empty_cells <- function(found, cells, fit) {
  if (is.null(cells) || is.null(fit$sample$kept)) {
    return(found)
  }
  added <- found[setdiff(names(found), names(cells))]
  data.frame(
    cells,
    added[match(seq_len(nrow(cells)), fit$sample$kept), ],
    row.names = NULL,
    check.names = FALSE
  )
}

fitted_rows <- function(data, fit) {
  if (is.null(data)) {
    return(NULL)
  }
  if (is.null(fit$sample$count)) {
    abort("This fit keeps no records to match with `data`. Use `newdata`.")
  }
  if (nrow(check_data_frame(data, "data")) != fit$sample$count) {
    abort(
      "`data` must be the data frame that was fitted, with ",
      count_of(fit$sample$count, "row"),
      ". For other rows, use `newdata`."
    )
  }
  take_rows(as.data.frame(data), fit$sample$kept)
}

# nolint end
