# What can be predicted. A new quantity is one more entry here.
#
# `kind` is what the engine computes for it: a `value` and its `error`, per
# cause or for all. `limits` turns each into columns, and `averaged` does so in
# an average; a quantity without it has none. A comparison's name ends in its
# `suffix`, after the cause.

quantity_table <- function(fits) {
  entry <- function(kind, limits, averaged = limits, ...) {
    list(kind = kind, limits = limits, averaged = averaged, ...)
  }
  difference <- function(kind, ...) {
    entry(kind, normal_limits, suffix = "_difference", ...)
  }
  list(
    loghazard = entry("log_hazard", normal_limits),
    hazard = entry("log_hazard", exp_limits),
    smr = entry("log_hazard", exp_limits),
    smr_ratio = entry("log_ratio", exp_limits, suffix = "_ratio"),
    basehazard = entry(
      "log_hazard",
      function(x, quantile) utils::head(exp_limits(x, quantile), 2),
      averaged = NULL,
      estimate = baseline_estimate
    ),
    cumhazard = entry("cumulative", positive_limits, averaged = NULL),
    survival = entry(
      if (length(fits) == 1) "cumulative" else "total",
      survival_limits,
      averaged = mean_survival_limits,
      is_pooled = TRUE
    ),
    cif = entry("incidence", share_limits),
    rmst = entry(
      "mean",
      share_limits,
      is_pooled = TRUE,
      estimate = restricted_mean
    ),
    hazard_ratio = entry("log_ratio", exp_limits, suffix = "_ratio"),
    hazard_difference = difference("hazard_difference"),
    survival_difference = difference("survival_difference", is_pooled = TRUE),
    cif_difference = difference("incidence_difference"),
    rmst_difference = difference("mean_difference", is_pooled = TRUE)
  )
}

# What predict() gives unless told otherwise. Named fits are competing causes.
usual_quantities <- function(fits, rmst = FALSE, compared = FALSE) {
  if (is_relative(fits[[1]]$model)) {
    return(c(
      "smr",
      if (rmst) "rmst",
      if (compared) c("smr_ratio", if (rmst) "rmst_difference")
    ))
  }
  has_causes <- !is.null(names(fits))
  others <- c("survival", if (has_causes) "cif", if (rmst) "rmst")
  c(
    "hazard",
    if (!has_causes && length(covariate_columns(fits[[1]]$model)) > 0) {
      "basehazard"
    },
    "cumhazard",
    others,
    if (compared) c("hazard_ratio", paste0(c("hazard", others), "_difference"))
  )
}

baseline_estimate <- function(estimates, request) {
  points <- answered_points(request$points)
  points$designs <- list(c(
    baseline_design(request$fits[[1]], length(points$s)),
    pick_fields(points$designs[[1]], "stratum")
  ))
  points$s[is.na(estimates[[1]]$value)] <- NA
  run_prediction(request$fits, points, "log_hazard", request$se)[[1]]
}

# A restricted mean is a share of the time that it covers.
restricted_mean <- function(estimates, request) {
  points <- request$points
  start <- points$origin %||%
    points$average$from %||%
    points$from %||%
    start_of(request$fits[[1]])
  s <- points$average$times %||% answered_points(points)$s
  list(c(estimates[[1]], list(whole = pmax(s - start, 0))))
}

# The columns of the requested quantities.
quantity_columns <- function(request, found) {
  pointwise <- stats::qnorm((1 + request$level) / 2)
  columns <- Map(
    function(quantity, name) {
      estimates <- found[[quantity$kind]]
      if (!is.null(quantity$estimate)) {
        estimates <- quantity$estimate(estimates, request)
      }
      if (isTRUE(quantity$is_pooled)) {
        estimates <- unname(estimates[1])
      }
      labels <- column_name(name, names(estimates), quantity$suffix)
      limits <- lapply(unname(estimates), function(x) {
        quantity$limits(x, max(pointwise, x$multiple))
      })
      unlist(Map(name_limits, limits, labels), recursive = FALSE)
    },
    unname(request$quantities),
    names(request$quantities)
  )
  unlist(columns, recursive = FALSE)
}

column_name <- function(name, cause, suffix = NULL) {
  if (is.null(cause)) {
    return(name)
  }
  paste0(sub(paste0(suffix, "$"), "", name), "_", cause, suffix)
}
