# What a plot calls its quantity.

# A title, with where the quantity starts and for which covariates it holds.
with_conditions <- function(title, start, values, fit) {
  paste0(
    title,
    if (isTRUE(start != 0)) {
      paste(
        " from",
        lower_first(without_unit(axis_name(fit, "s"))),
        format(start, digits = 4)
      )
    },
    if (!is.null(values)) {
      paste(" at", gsub(": ", " ", lower_first(with_labels(values, fit))))
    }
  )
}

quantity_title <- function(fit, kind, baseline, contrast, options) {
  log <- c("log ", "log10 ")[c(options$loghazard, options$log10hazard)]
  is_period <- fit$clocks$plane == "period" &&
    kind %in% c("survival", "cumhaz", "incidence", "rmst")
  base <- paste0(if (baseline) "baseline ", if (is_period) "period ", "")
  hazard <- if (is_excess(fit$model)) "excess hazard" else "hazard"
  hazard <- if (is_relative(fit$model)) "mortality ratio" else hazard
  survival <- if (is_excess(fit$model)) "net survival" else "survival"
  title <- switch(
    kind,
    survival = paste0(base, survival),
    cumhaz = paste0(base, "cumulative ", hazard),
    incidence = paste0(base, "cumulative incidence"),
    rmst = paste0(base, "restricted mean ", survival),
    SE = if (options$relative) {
      paste0(log, "relative standard error")
    } else {
      paste0("standard error of the ", log, base, hazard)
    },
    paste0(log, base, hazard)
  )
  if (!is.null(contrast)) {
    title <- if (contrast == "_ratio") {
      sub(
        "mortality ratio ratio",
        "ratio of mortality ratios",
        paste(hazard, "ratio")
      )
    } else {
      paste("difference in", title)
    }
  }
  upper_first(title)
}

# What the values are measured in.
quantity_key <- function(fit, kind, contrast, options) {
  log <- c("Log of ", "Log10 of ")[c(options$loghazard, options$log10hazard)]
  rate <- rate_label(fit, options$per)
  if (kind == "SE" && (options$relative || length(log) > 0)) {
    return(
      if (options$relative) {
        upper_first(paste0(log, "standard error / hazard"))
      } else {
        "Standard error"
      }
    )
  }
  switch(
    kind,
    survival = ,
    incidence = "Probability",
    cumhaz = "Cumulative hazard",
    rmst = upper_first(time_unit(fit) %||% "time"),
    if (identical(contrast, "_ratio")) {
      "Hazard ratio"
    } else {
      upper_first(paste0(log, lower_first(rate)))
    }
  )
}
