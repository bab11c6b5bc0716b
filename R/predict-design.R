# The covariates of new data, coded as a fit coded its own.

baseline_design <- function(fit, count) {
  design <- lapply(fit$model$data[c("proportional", "varying")], function(x) {
    if (!is.null(x)) matrix(0, count, ncol(x))
  })
  c(design, if (!is.null(fit$model$groups)) list(group = numeric(count)))
}

# Adds to a design each row's stratum, unless one is given, and its frailty. A
# design without a `group` averages over a frailty, and group 0 has none.
with_specials <- function(
  design,
  fit,
  newdata,
  frailty = "auto",
  stratum = NULL
) {
  specials <- fit$coding$specials
  if (!is.null(specials$stratum)) {
    design$stratum <- stratum %||% match_special(specials$stratum, newdata)
  }
  if (frailty == "auto") {
    frailty <- if (has_special(specials$group, newdata)) "group" else "average"
  }
  if (!is.null(specials$group)) {
    if (frailty == "group" && !is.null(fit$digest)) {
      abort(
        "`without_records()` has dropped the effects of groups. Use `frailty ",
        "= \"average\"`."
      )
    }
    design$group <- switch(
      frailty,
      group = match_special(specials$group, newdata),
      zero = numeric(nrow(newdata))
    )
  }
  design
}

# As design_for(), with covariates that follow the time scales to the readings
# `at`.
design_at <- function(fit, newdata, at, z, reach = NULL) {
  wanted <- formula_variables(fit$coding)
  design_for(fit, with_readings(newdata, at, wanted, fit$clocks), z, reach)
}

# `reach` is as in formula_design().
design_for <- function(fit, newdata, z, reach = NULL) {
  if (has_formula(fit)) {
    wanted <- formula_variables(fit$coding)
    return(formula_design(
      fit$coding,
      as_at_start(newdata, wanted, fit$clocks),
      reach
    ))
  }
  columns <- fit$coding$columns
  if (is.null(z) || is.null(columns)) {
    return(baseline_design(fit, nrow(newdata)))
  }
  # A `Z` without names can be matched by position alone.
  if (!fit$coding$named && !all(columns %in% z)) {
    columns <- check_names(z, "z", length(columns))
  }
  coded <- unlist(
    lapply(z, code_column, newdata, fit$coding),
    recursive = FALSE
  )
  absent <- setdiff(columns, names(coded))
  if (length(absent) > 0) {
    abort(
      "Give all covariates of the fit, or none for the baseline. This ",
      "lacks ",
      as_code(absent),
      "."
    )
  }
  list(proportional = do.call(cbind, coded[columns]))
}

# The columns of `Z` that one column of new data gives.
code_column <- function(name, newdata, coding) {
  x <- get_column(newdata, name, "z", "newdata")
  levels <- coding$levels[[name]]
  if (is.logical(x) && is.null(levels)) {
    x <- as.double(x)
  }
  x <- as_fitted_type(x, name, levels, coding$units[[name]])
  stats::setNames(coded_columns(x, levels), coded_names(name, levels))
}

# The names under which new data can give the covariates of a fit.
covariate_names <- function(fit) {
  if (has_formula(fit)) {
    specials <- pick_fields(fit$coding$specials, c("stratum", "group"))
    return(c(
      formula_variables(fit$coding),
      unlist(lapply(specials, special_names), use.names = FALSE)
    ))
  }
  c(names(fit$coding$levels), fit$coding$columns)
}

check_z_known <- function(z, fits) {
  if (is.null(z)) {
    return(invisible())
  }
  known <- unique(unlist(lapply(fits, covariate_names)))
  unnamed <- vapply(
    fits,
    function(fit) {
      !is.null(fit$coding$columns) && !fit$coding$named
    },
    NA
  )
  unknown <- setdiff(check_names(z, "z"), known)
  if (length(unknown) > 0 && !any(unnamed)) {
    abort(
      "`z` names ",
      as_code(unknown),
      ", but the fit has ",
      if (length(known) == 0) "no covariates" else as_code(known, most = 12),
      "."
    )
  }
}

# The columns of `newdata` that are covariates of the fits, or NULL.
covariates_in <- function(newdata, fits) {
  found <- intersect(names(newdata), unlist(lapply(fits, covariate_names)))
  if (length(found) > 0) found
}

# The baseline, except for columns like age, whose data exclude zero. These take
# the `values` of one typical record, so that products and powers stay
# consistent.
typical_design <- function(fit) {
  if (!is.null(fit$digest)) {
    return(fit$digest$typical)
  }
  design <- baseline_design(fit, 1)
  x <- fit$model$data$proportional
  far <- Filter(
    function(j) prod(sign(range(x[, j]))) > 0,
    intersect(linear_columns(fit$model), seq_along(colnames(x)))
  )
  if (length(far) == 0) {
    return(list(design = design))
  }
  distances <- lapply(far, function(j) {
    abs(x[, j] - stats::median(x[, j])) / diff(range(x[, j]))
  })
  values <- x[which.min(Reduce(`+`, distances)), far, drop = FALSE]
  design$proportional[, far] <- values
  named <- paste(colnames(values), "=", vapply(values, format, "", digits = 5))
  list(design = design, values = enumerate(named, most = 2))
}

# The designs of one row at each of the points `at`.
one_person <- function(fits, newdata, stratum, at) {
  if (!is.data.frame(newdata) || nrow(newdata) != 1) {
    refuse(newdata, "newdata", "a data frame with one row")
  }
  z <- covariates_in(newdata, fits) %||% fits[[1]]$coding$columns
  count <- length(at$s)
  moves <- follows_scales(fits[[1]]$coding, fits[[1]]$clocks)
  rows <- take_rows(newdata, rep(1, if (moves) count else 1))
  # Each point has its own `s`.
  held <- all.vars(fits[[1]]$clocks$anchor)
  rows[setdiff(held, covariate_names(fits[[1]]))] <- NULL
  designs <- lapply(unname(fits), function(fit) {
    design <- design_at(fit, rows, if (moves) at, z)
    design <- with_specials(design, fit, rows, stratum = stratum)
    lapply(design, function(x) take_rows(x, rep_len(seq_len(NROW(x)), count)))
  })
  if (!all(is.finite(unlist(designs, use.names = FALSE)))) {
    abort("`newdata` holds a covariate that is missing or out of range.")
  }
  designs
}
