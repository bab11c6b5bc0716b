# What summary() says of one fit.

summarise_fit <- function(fit, level) {
  model <- fit$model
  table <- coefficient_table(fit, level)
  totals <- observed_totals(fit)
  axes <- describe_axes(model)
  facts <- remembered(fit, "facts", sample_facts(fit))
  coefficients <- cbind(
    table$estimate,
    table$std.error,
    exp(table$estimate),
    exp(table$conf.low),
    exp(table$conf.high),
    table$statistic,
    table$p.value
  )
  dimnames(coefficients) <- list(
    table$term,
    c(
      "beta",
      "se",
      "HR",
      paste0(c("lower ", "upper "), 100 * level, "%"),
      "z",
      "p"
    )
  )
  structure(
    class = "summary.lexishaz",
    list(
      call = fit$call,
      predictor = describe_predictor(fit),
      clocks = fit$clocks,
      sample = fit$sample,
      events = totals[["events"]],
      exposure = totals[["exposure"]],
      intervals = facts$intervals,
      coefficients = coefficients,
      ed = ed_by_part(fit),
      method = describe_method(model$smoothing),
      smoothing = data.frame(
        parameter = smoothing_names(model, function(x) in_plane(x, fit$clocks)),
        lrho = fit$estimates$lrho,
        at_bound = fit$at_bound,
        row.names = NULL
      ),
      pord = stats::setNames(
        penalty_orders(model),
        in_plane(names(penalty_orders(model)), fit$clocks)
      ),
      start = model$bases$s$range[1],
      axes = replace(axes, "axis", list(in_plane(axes$axis, fit$clocks))),
      spacing = chosen_spacing(model),
      splines = describe_terms(fit),
      criteria = c(
        logLik = fit$estimates$loglik,
        unlist(fit$estimates[c("deviance", "ed", "aic", "bic")])
      ),
      converged = fit$converged,
      strata = facts$strata,
      clusters = facts$clusters,
      clustered_by = fit$coding$specials$cluster$label,
      naive_se = if (is_robust(model) && nrow(table) > 0) {
        stats::setNames(sqrt(diag(naive_covariance(fit))), table$term)
      },
      frailty = facts$frailty,
      dispersion = model$data$dispersion,
      excess = is_excess(model),
      relative = is_relative(model),
      vanished = fit$estimates$vanished
    )
  )
}

sample_facts <- function(fit) {
  model <- fit$model
  list(
    intervals = sum(!is.na(model$data$records$right)),
    strata = if (!is.null(model$strata)) strata_table(fit),
    clusters = if (is_robust(model)) max(model$data$records$cluster),
    frailty = if (has_frailty(model)) frailty_summary(fit)
  )
}

strata_table <- function(fit) {
  records <- fit_records(fit)
  weights <- if (is.null(fit$sample$weight_scale)) records$weight
  data.frame(
    stratum = fit$model$strata,
    records = tabulate(records$stratum),
    events = c(rowsum(
      event_indicator(records) * (weights %||% 1),
      records$stratum
    ))
  )
}

describe_axes <- function(model) {
  breaks <- Filter(length, model$data$breaks)
  bases <- unname(model$bases[names(breaks)])
  widths <- vapply(unname(breaks), function(x) range(diff(x)), c(0, 0))
  axes <- cbind(
    describe_breaks(breaks),
    segments = vapply(bases, `[[`, 0, "segments"),
    degree = vapply(bases, `[[`, 0, "degree"),
    spacing = vapply(bases, describe_spacing, ""),
    narrowest = widths[1, ],
    widest = widths[2, ]
  )
  uneven <- axes$widest > 1.001 * axes$narrowest
  axes$width[uneven] <- NA
  axes$spacing[uneven & axes$spacing == "equal"] <- "adapted"
  axes
}

# The spacing of each axis and `ps()` term, if any was ours to choose.
chosen_spacing <- function(model) {
  axes <- describe_axes(model)
  chosen <- c(
    stats::setNames(axes$spacing, axes$axis),
    vapply(model$smooths, function(term) describe_spacing(term$basis), "")
  )
  if (any(chosen != "equal", model$spacing[axes$axis] != "equal")) chosen
}

# The splines of the curves that have a time scale of their own.
describe_terms <- function(fit) {
  unlist(lapply(fit$model$terms, function(term) {
    basis <- term$bases$s
    sprintf(
      "%s: %s segments from %s, with %s spacing",
      if (is_clock_term(term)) in_plane(term$label, fit$clocks) else term$label,
      paste(vapply(term$bases, `[[`, 0, "segments"), collapse = " by "),
      enumerate(vapply(basis$range, format, "", digits = 5), "to"),
      # A bend inside the range gathers knots on both sides.
      if (
        isTRUE(
          bends_of(basis, "centre")[1] > basis$range[1] + diff(basis$range) / 20
        )
      ) {
        "adapted"
      } else {
        describe_spacing(basis)
      }
    )
  }))
}

describe_predictor <- function(fit) {
  terms <- if (has_formula(fit)) {
    variables <- as.list(attr(fit$coding$terms, "variables"))[-1]
    offsets <- variables[attr(fit$coding$terms, "offset")]
    c(attr(fit$coding$terms, "term.labels"), vapply(offsets, deparse1, ""))
  } else {
    fit$coding$columns
  }
  specials <- fit$coding$specials
  parts <- paste(in_plane(part_names(fit$model), fit$clocks), collapse = " + ")
  parts <- if (nzchar(parts)) parts else "constant"
  if (!is.null(specials$stratum)) {
    parts <- paste(parts, "by", specials$stratum$label)
  }
  paste(c(parts, terms, specials$group$label), collapse = " + ")
}

describe_method <- function(smoothing) {
  switch(
    smoothing$method,
    fixed = "fixed",
    search = paste("by", criterion_name(smoothing$criterion)),
    grid = paste("by", toupper(smoothing$criterion), "on a grid")
  )
}

ed_by_part <- function(fit) {
  labels <- border_names(fit$model)
  clocks <- names(clock_parts(fit$model))
  columns <- c(
    stats::setNames(
      lapply(clocks, function(x) which(labels == x)),
      in_plane(clocks, fit$clocks)
    ),
    list("linear effects" = linear_columns(fit$model)),
    curve_columns(fit$model)
  )
  c(
    stats::setNames(
      fit$estimates$part_ed,
      in_plane(names(surface_parts(fit$model)), fit$clocks)
    ),
    vapply(
      Filter(length, columns),
      function(at) {
        sum(fit$estimates$border_ed[at])
      },
      0
    ),
    frailty = fit$estimates$frailty$ed
  )
}
