# Panels of the linear effects, and of a criterion over a grid.

coefficient_options <- c(
  "HR",
  "horizontal",
  "symmetric_CI",
  "confidence",
  "col",
  "col_beta",
  "col_CI",
  "pch"
)

# Effects are drawn as ratios, unless `HR = FALSE` or one of `keys` is given,
# which has always been for their logarithms.
draws_ratios <- function(options, keys = c("ylim", "ylab")) {
  options$HR || !(options$add || any(c("HR", keys) %in% options$given))
}

forest_panels <- function(fits, options) {
  keys <- c("xlim", "ylim", "xlab", "ylab")
  horizontal <- options$horizontal %||%
    !(options$add || any(keys %in% options$given))
  as_ratio <- draws_ratios(options, if (!horizontal) c("ylim", "ylab"))
  panels <- over_items(fits, function(fit, cause) {
    list(forest_panel(fit, cause, as_ratio, horizontal, options))
  })
  axes <- if (horizontal) c("x", "y") else c("y", "x")
  keys <- paste0(axes, "lim")
  values <- unlist(lapply(panels, `[[`, "effects"))
  limits <- options[[keys[1]]] %||% range(values, as_ratio, finite = TRUE)
  lapply(panels, function(panel) {
    places <- c(0.5, nrow(panel$effects) + 0.5)
    panel[keys] <- list(
      limits,
      options[[keys[2]]] %||% if (horizontal) rev(places) else places
    )
    c(
      panel,
      list(
        log = options$dots[["log"]] %||%
          if (as_ratio && all(limits > 0)) axes[1] else ""
      )
    )
  })
}

forest_panel <- function(fit, cause, as_ratio, horizontal, options) {
  table <- coefficient_table(fit, options$confidence)
  if (nrow(table) == 0) {
    abort("The fit has no linear covariates to draw.")
  }
  logs <- table[c("estimate", "conf.low", "conf.high")]
  ratios <- exp(logs)
  if (options$symmetric_CI) {
    margin <- (logs$conf.high - logs$estimate) * ratios$estimate
    ratios[-1] <- list(ratios$estimate - margin, ratios$estimate + margin)
  }
  title <- paste0(
    upper_first(paste0(
      if (!as_ratio) "log ",
      if (is_excess(fit$model)) "excess ",
      "hazard ratio"
    )),
    " with ",
    100 * options$confidence,
    "% limits"
  )
  colour <- options$col_beta %||% options$col %||% ink
  new_panel(
    "forest",
    list(
      main = cause,
      x = if (horizontal) title else "",
      y = if (horizontal) "" else title
    ),
    options,
    effects = if (as_ratio) ratios else logs,
    terms = term_titles(table$term, fit),
    level = as.double(as_ratio),
    horizontal = horizontal,
    style = list(
      col = colour,
      line = options$col_CI %||% colour,
      lwd = options$lwd %||% 2,
      lty = options$lty %||% 1
    ),
    cause = cause,
    value = cbind(term = table$term, if (options$HR) ratios else logs)
  )
}

profile_panels <- function(fit, criterion, options, mark = TRUE) {
  if (fit$model$smoothing$method != "grid") {
    abort(
      "\"",
      criterion,
      "\" needs a fit with `optim_method = \"grid_search\"`."
    )
  }
  axes <- fit$model$smoothing$lrho
  values <- array(fit$estimates$profile[[criterion]], lengths(axes))
  best <- Map(`[`, axes, arrayInd(which.min(values), dim(values)))
  title <- toupper(criterion)
  labels <- list(expression(log[10] ~ rho[u]), expression(log[10] ~ rho[s]))
  if (length(axes) == 1) {
    labels <- list(expression(log[10] ~ rho))
  }
  at <- lapply(axes, function(x) match(sort(unique(x)), x))
  values <- do.call(`[`, c(list(values), at))
  axes <- Map(`[`, axes, at)
  free <- which.max(lengths(axes))
  if (sum(lengths(axes) > 1) < 2) {
    curve <- data.frame(x = axes[[free]], value = c(values))
    panel <- curve_panel(
      list(curve),
      list(x = labels[[free]], y = title),
      options,
      options$col %||% ink,
      FALSE,
      value = curve
    )
    panels <- scale_curves(list(panel), options)
    best <- list(best[[free]], min(values, na.rm = TRUE))
  } else {
    sheet <- list(
      u = axes[[1]],
      s = axes[[2]],
      z = values,
      title = title,
      key = title,
      labels = list(u = labels[[1]], s = labels[[2]])
    )
    panels <- sheet_panels(list(sheet), options)
  }
  panels[[1]]$mark <- if (mark) data.frame(x = best[[1]], y = best[[2]])
  panels
}
