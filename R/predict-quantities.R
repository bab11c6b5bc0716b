# What can be predicted, by either engine. A new quantity is one more entry
# here.
#
# `kind` is what the engine computes for it: a `value` and its `error`, per
# cause or for all. `limits` turns each into columns, and `averaged` does so in
# an average; a quantity without it has none. Its `title` is for plots, with the
# unit of time if it `is_time`. A comparison's name ends in its `suffix`, after
# the cause.

quantity_table <- function() {
  entry <- function(title, kind, limits, averaged = limits, ...) {
    list(title = title, kind = kind, limits = limits, averaged = averaged, ...)
  }
  table <- list(
    loghazard = entry("log-hazard", "log_hazard", normal_limits),
    hazard = entry("hazard", "log_hazard", exp_limits),
    smr = entry("mortality ratio", "log_hazard", exp_limits),
    basehazard = entry(
      "baseline hazard",
      "log_hazard",
      function(x, quantile) utils::head(exp_limits(x, quantile), 2),
      averaged = NULL,
      estimate = baseline_estimate
    ),
    cumhazard = entry("cumulative hazard", "cumulative", positive_limits, NULL),
    survival = entry(
      "survival",
      "total",
      survival_limits,
      mean_survival_limits,
      is_pooled = TRUE
    ),
    cif = entry("cumulative incidence", "incidence", share_limits),
    rmst = entry(
      "restricted mean survival",
      "mean",
      share_limits,
      is_pooled = TRUE,
      is_time = TRUE,
      estimate = restricted_mean
    ),
    mean_count = entry("mean number of events", "count", positive_limits),
    quantile = entry("quantile of survival", NULL, NULL, is_time = TRUE),
    # With a life table.
    all_cause_survival = entry(
      "survival from all causes",
      "total",
      survival_limits
    ),
    expected_survival = entry("expected survival", NULL, NULL),
    crude_disease = entry(
      "probability of death from the disease",
      "incidence",
      share_limits
    ),
    crude_other = entry(
      "probability of death from other causes",
      "other",
      share_limits
    ),
    years_lost = entry("years lost", "mean", positive_limits),
    # Of a multi-state model.
    probability = entry("probability", "probability", share_limits),
    time_in_state = entry(
      "time in state",
      "time_in_state",
      share_limits,
      is_time = TRUE
    ),
    ever = entry("probability of having been there", "ever", share_limits),
    entries = entry("expected number of entries", "entries", positive_limits)
  )
  difference <- function(name, kind = paste0(name, "_difference")) {
    own <- table[[name]]
    entry(
      paste("difference in", own$title),
      kind,
      normal_limits,
      suffix = "_difference",
      is_pooled = own[["is_pooled"]],
      is_time = own[["is_time"]]
    )
  }
  ratio <- function(title, kind, ...) {
    entry(title, kind, exp_limits, suffix = "_ratio", ...)
  }
  c(
    table,
    list(
      hazard_ratio = ratio("hazard ratio", "log_ratio"),
      smr_ratio = ratio("ratio of mortality ratios", "log_ratio"),
      risk_ratio = ratio("risk ratio", "log_risk_ratio", is_pooled = TRUE),
      cif_ratio = ratio(
        "ratio of cumulative incidences",
        "log_incidence_ratio"
      ),
      probability_ratio = ratio(
        "ratio of probabilities",
        "log_probability_ratio"
      ),
      entries_ratio = ratio(
        "ratio of the numbers of entries",
        "log_entries_ratio"
      ),
      mean_count_ratio = ratio("ratio of mean counts", "log_count_ratio"),
      hazard_difference = difference("hazard"),
      survival_difference = difference("survival"),
      cif_difference = difference("cif", "incidence_difference"),
      rmst_difference = difference("rmst", "mean_difference"),
      quantile_difference = difference("quantile"),
      all_cause_survival_difference = difference(
        "all_cause_survival",
        "survival_difference"
      ),
      years_lost_difference = difference("years_lost", "mean_difference"),
      probability_difference = difference("probability"),
      time_in_state_difference = difference("time_in_state"),
      ever_difference = difference("ever"),
      entries_difference = difference("entries"),
      mean_count_difference = difference("mean_count", "count_difference")
    )
  )
}

# The entries of some quantities, as they are in a request.
chosen_quantities <- function(names, fits, people, mode) {
  quantities <- quantity_table()[names]
  if (mode == "average") {
    quantities <- Filter(function(x) !is.null(x$averaged), quantities)
    quantities <- lapply(quantities, function(x) {
      replace(x, "limits", x["averaged"])
    })
    # Survival is what an average is made for, and the hazard follows from it.
    quantities <- quantities[order(names(quantities) != "survival")]
  }
  if (length(fits) == 1 && "survival" %in% names) {
    # With one cause, the engine need not compute the same sum twice.
    quantities$survival$kind <- "cumulative"
  }
  # Over a frailty, the causes' cumulative hazards have a meaning only in their
  # sum.
  if (length(fits) > 1 && averages_frailty(fits[[1]], people$designs[[1]])) {
    quantities$cumhazard <- NULL
  }
  quantities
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
  is_given <- c(
    survival = TRUE,
    cif = has_causes,
    rmst = rmst,
    mean_count = has_mean_count(fits[[1]])
  )
  others <- names(which(is_given))
  c(
    "hazard",
    if (!has_causes && length(covariate_columns(fits[[1]]$model)) > 0) {
      "basehazard"
    },
    "cumhazard",
    others,
    if (compared) {
      c(
        "hazard_ratio",
        paste0(c("hazard", others), "_difference"),
        "risk_ratio",
        sprintf("%s_ratio", intersect(c("cif", "mean_count"), others))
      )
    }
  )
}

baseline_estimate <- function(estimates, request) {
  points <- answered_points(request$people)
  design <- c(
    baseline_design(request$fits[[1]], length(points$s)),
    pick_fields(points$designs[[1]], "stratum")
  )
  s <- replace(points$s, is.na(estimates[[1]]$value), NA)
  points <- new_points(points, designs = list(design), s = s)
  run_prediction(request$fits, points, "log_hazard", request$se)[[1]]
}

# A restricted mean is a share of the time that it covers.
restricted_mean <- function(estimates, request) {
  points <- request$people
  start <- points$origin %||% points$from %||% start_of(request$fits[[1]])
  s <- points$times %||% answered_points(points)$s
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
        quantity$limits(x, pmax(pointwise, x$multiple))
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
