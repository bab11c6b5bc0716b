# Plots of the linear effects, and of a criterion over a grid.

coefficient_options <- c(
  "HR",
  "symmetric_CI",
  "confidence",
  "col",
  "col_beta",
  "col_CI",
  "pch"
)

plot_coefficients <- function(fit, cause, options) {
  table <- coefficient_table(fit, options$confidence)
  if (nrow(table) == 0) {
    abort("The fit has no linear covariates to draw.")
  }
  shown <- table[c("estimate", "conf.low", "conf.high")]
  if (options$HR) {
    margin <- (shown$conf.high - shown$estimate) * exp(shown$estimate)
    shown <- exp(shown)
    if (options$symmetric_CI) {
      shown[-1] <- list(shown$estimate - margin, shown$estimate + margin)
    }
  }
  x <- seq_len(nrow(table))
  neutral <- as.double(options$HR)
  title <- paste0(
    if (options$HR) "Hazard ratio" else "Log hazard ratio",
    " with ",
    100 * options$confidence,
    "% limits"
  )
  open_frame(
    options,
    list(main = cause, x = "", y = title),
    range(x) + c(-0.5, 0.5),
    range(shown, neutral, finite = TRUE),
    xaxt = "n",
    xaxs = "i"
  )
  colour <- options$col_beta %||% options$col %||% ink
  graphics::abline(h = neutral, lty = 3, col = "grey40")
  graphics::segments(
    x,
    shown$conf.low,
    x,
    shown$conf.high,
    col = options$col_CI %||% colour,
    lwd = options$lwd %||% 2,
    lty = options$lty %||% 1
  )
  graphics::points(x, shown$estimate, pch = options$pch, col = colour)
  label_terms(table$term)
  invisible(cbind(term = table$term, shown))
}

# axis() would drop the labels that overlap; these are slanted.
label_terms <- function(terms) {
  x <- seq_along(terms)
  graphics::axis(1, x, labels = FALSE)
  if (max(graphics::strwidth(terms, cex = 0.9)) < 0.95) {
    size <- 0.9 * graphics::par("cex")
    return(graphics::mtext(terms, 1, line = 1, at = x, cex = size))
  }
  room <- 0.75 * graphics::par("mai")[1] / sin(pi / 4)
  size <- min(0.9, room / max(graphics::strwidth(terms, "inches")))
  below <- graphics::grconvertY(0, "npc", "inches") - graphics::par("csi") * 0.8
  graphics::text(
    x,
    graphics::grconvertY(below, "inches"),
    terms,
    srt = 45,
    adj = c(1, 0.5),
    cex = size,
    xpd = TRUE
  )
}

plot_profile <- function(fit, criterion, options, mark = TRUE) {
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
    drawn <- data.frame(x = axes[[free]], value = c(values))
    draw_curves(
      list(drawn),
      list(x = labels[[free]], y = title),
      options,
      options$col %||% ink,
      bands = FALSE
    )
    best <- list(best[[free]], min(values, na.rm = TRUE))
  } else {
    drawn <- draw_sheet(
      list(
        u = axes[[1]],
        s = axes[[2]],
        z = values,
        title = title,
        labels = list(u = labels[[1]], s = labels[[2]])
      ),
      options
    )
  }
  if (mark) {
    graphics::points(
      best[[1]],
      best[[2]],
      pch = 21,
      bg = "white",
      cex = 1.3,
      lwd = 2,
      xpd = TRUE
    )
  }
  invisible(drawn)
}
