# What can be predicted. A new quantity is one more entry here.
#
# `depth` is how far the engine must integrate. `estimate` picks, from what the
# engine `found`, a list of `value` and `error`: one per cause, or just one.
# `limits` turns each into columns, which get the quantity's name. `averaged`
# replaces these in an average; a quantity without it has none.

depths <- c("hazard", "cumulative", "occupancy")

quantity_table <- function() {
  list(
    loghazard = list(
      depth = "hazard",
      estimate = function(found, request) found$log_hazard,
      limits = normal_limits
    ),
    hazard = list(
      depth = "hazard",
      estimate = function(found, request) found$log_hazard,
      limits = exp_limits
    ),
    basehazard = list(
      depth = "hazard",
      estimate = function(found, request) baseline_estimate(request, found),
      limits = function(x, quantile) utils::head(exp_limits(x, quantile), 2)
    ),
    cumhazard = list(
      depth = "cumulative",
      estimate = function(found, request) found$cumulative,
      limits = positive_limits
    ),
    survival = list(
      depth = "cumulative",
      estimate = function(found, request) {
        list(sum_independent(found$cumulative))
      },
      limits = survival_limits,
      averaged = list(
        estimate = function(found, request) found$survival,
        limits = share_limits
      )
    ),
    cif = list(
      depth = "occupancy",
      estimate = function(found, request) found$incidence,
      limits = share_limits,
      averaged = list()
    ),
    rmst = list(
      depth = "occupancy",
      estimate = function(found, request) {
        whole <- found$s - request$fits[[1]]$model$bases$s[1]
        list(c(found$mean[[1]], list(whole = whole)))
      },
      limits = share_limits,
      averaged = list()
    )
  )
}

# What predict() gives unless told otherwise. Named fits are competing causes.
usual_quantities <- function(fits, rmst = FALSE) {
  has_causes <- !is.null(names(fits))
  c(
    "hazard",
    if (!has_causes && length(fits[[1]]$estimates$border) > 0) "basehazard",
    "cumhazard",
    "survival",
    if (has_causes) "cif",
    if (rmst) "rmst"
  )
}

baseline_estimate <- function(request, found) {
  points <- request$points
  points$designs <- list(baseline_design(request$fits[[1]], length(points$s)))
  points$s[!found$known] <- NA
  run_prediction(request$fits, points, "hazard", request$se)$log_hazard
}

# The columns of the requested quantities.
quantity_columns <- function(request, found) {
  quantile <- stats::qnorm((1 + request$level) / 2)
  columns <- Map(
    function(quantity, name) {
      estimates <- quantity$estimate(found, request)
      labels <- if (is.null(names(estimates))) {
        name
      } else {
        paste0(name, "_", names(estimates))
      }
      limits <- lapply(unname(estimates), quantity$limits, quantile)
      unlist(Map(name_limits, limits, labels), recursive = FALSE)
    },
    unname(request$quantities),
    names(request$quantities)
  )
  unlist(columns, recursive = FALSE)
}
