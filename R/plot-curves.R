# Plots of curves: one time scale, and slices.

# `curves` is a list of data frames with `x` and `value`, and perhaps `lower`,
# `upper` and `extrapolated`. `more` holds other values that must fit in.
draw_curves <- function(
  curves,
  labels,
  options,
  colours,
  bands,
  more = NULL,
  may_be_steep = FALSE
) {
  bands <- (options$add_CI %||% bands) && !is.null(curves[[1]]$lower)
  all <- do.call(rbind, unname(curves))
  if (nrow(all) == 0) {
    abort(
      "Nothing is left to draw. Check the grid and `where_slices`, or set ",
      "`cut_extrapolated = FALSE`."
    )
  }
  if (may_be_steep && is.null(options$ylim) && is_steep(all$value)) {
    options$dots[["log"]] <- options$dots[["log"]] %||% "y"
  }
  limits <- if (isTRUE(grepl("y", options$dots[["log"]]))) {
    positive <- function(x) log(x[x > 0 & !is.na(x)])
    logs <- lapply(
      all[
        which(all$value > 0),
        intersect(names(all), c("value", "lower", "upper")),
        drop = FALSE
      ],
      log
    )
    exp(value_limits(logs, bands, positive(as.double(more))))
  } else {
    value_limits(all, bands, more)
  }
  open_frame(options, labels, range(all$x), limits)
  style <- lapply(
    list(col = colours, lwd = options$lwd %||% 2, lty = options$lty %||% 1),
    rep_len,
    length(curves)
  )
  for (i in seq_along(curves)[bands]) {
    draw_band(curves[[i]], style$col[i], rep_len(options$col_CI %||% NA, i)[i])
  }
  for (i in seq_along(curves)) {
    curve <- curves[[i]]
    beyond <- curve$extrapolated %||% FALSE
    if (any(beyond)) {
      graphics::lines(curve$x, curve$value, col = style$col[i], lty = 3)
    }
    graphics::lines(
      curve$x,
      replace(curve$value, which(beyond), NA),
      col = style$col[i],
      lwd = style$lwd[i],
      lty = style$lty[i]
    )
  }
  style
}

# A band that explodes where data are thin must not flatten the curve.
value_limits <- function(curve, bands, more) {
  limits <- range(curve$value, more, finite = TRUE)
  if (!bands) {
    return(limits)
  }
  band <- range(limits, curve$lower, curve$upper, finite = TRUE)
  room <- max(0.6 * diff(limits), 2 * stats::median(curve$upper - curve$lower))
  c(max(band[1], limits[1] - room), min(band[2], limits[2] + room))
}

draw_band <- function(curve, colour, fill) {
  if (is.na(fill)) {
    fill <- if (can_blend()) grDevices::adjustcolor(colour, 0.2) else "grey85"
  }
  frame <- graphics::grconvertY(c(-0.05, 1.05), "npc")
  y <- pmin(pmax(c(curve$lower, rev(curve$upper)), min(frame)), max(frame))
  graphics::polygon(c(curve$x, rev(curve$x)), y, col = fill, border = NA)
}

quantity_curve <- function(quantity, x, u, s, options) {
  support <- quantity$support
  extrapolated <- if (is.null(u) || is.null(options$tmax)) {
    !is_supported(support, u, s)
  } else {
    u + s > options$tmax
  }
  hidden <- options$cut_extrapolated & extrapolated
  if (!is.null(quantity$start) && is.null(options$tmax)) {
    extrapolated <- !is_supported(support, u, s, quantity$start)
  }
  # A gap in the data stays in view, dotted.
  shown <- !hidden | (cumsum(!hidden) > 0 & rev(cumsum(rev(!hidden))) > 0)
  data.frame(
    x = x[shown],
    quantity$at(u[shown], s[shown]),
    extrapolated = extrapolated[shown]
  )
}

# A curve for each quantity, at its own `u`.
plot_along_s <- function(fits, quantities, s, options) {
  fit <- fits[[1]]
  curves <- lapply(quantities, function(quantity) {
    u <- if (!is.null(quantity[["u"]])) rep(quantity[["u"]], length(s))
    quantity_curve(quantity, s, u, s, options)
  })
  quantity <- quantities[[1]]
  mids <- midpoints_of(fit$model$data$breaks$s)
  rates <- if (options$rates && quantity$is_hazard) {
    need_records(fit$model)
    totals <- lapply(fit$estimates[c("events", "exposure")], colSums)
    scale_hazard(totals$events / totals$exposure, options)
  }
  draw_quantity(curves, quantity, axis_labels(fit)$s, options, TRUE, rates)
  if (!is.null(rates)) {
    graphics::points(mids, rates, col = "grey45", cex = 0.7)
  }
  if (options$rug) {
    records <- fit_records(fit)
    times <- unique(records$exit[records$event > 0])
    graphics::rug(times, side = 3, ticksize = 0.025, quiet = TRUE)
  }
  invisible(if (length(curves) == 1) curves[[1]] else curves)
}

# Curves of one kind of `quantity`, with a legend if they have names.
draw_quantity <- function(curves, quantity, xlab, options, bands, more = NULL) {
  if (identical(quantity$no_effect, 1)) {
    options$dots[["log"]] <- options$dots[["log"]] %||% "y"
  }
  palette <- options$col_palette %||% if (bands) arm_colours else slice_colours
  style <- draw_curves(
    curves,
    list(
      main = toString(c(quantity$cause, quantity$heading)),
      x = xlab,
      y = quantity$title
    ),
    options,
    options$col %||% palette(length(curves)),
    bands,
    c(more, quantity$no_effect),
    quantity$may_be_steep
  )
  graphics::abline(h = quantity$no_effect, lty = 3, col = "grey40")
  if (options$show_legend && !is.null(names(curves))) {
    draw_legend(curves, style)
  }
}

arm_colours <- function(n) {
  others <- grDevices::palette.colors(9)[c(7, 4, 8, 2, 3, 1, 9)]
  unname(rep_len(c(ink, others), n))
}

slice_colours <- function(n) {
  grDevices::hcl.colors(n + ceiling(n / 6), "viridis")[seq_len(n)]
}

# A few round values among the events.
default_slices <- function(fit, direction, limits) {
  ends <- unname(event_marks(fit, direction)[c("2", "95")])
  where <- pretty(ends, 5)
  where <- where[is_within(where, limits) & where <= ends[2]]
  if (length(where) > 0) where else unique(ends)
}

plot_slices <- function(fits, quantities, axes, view, options) {
  fit <- fits[[1]]
  along_s <- view$direction == "u"
  domain <- shared_domain(fits)
  where <- view$where %||%
    default_slices(fit, view$direction, drawn_domain(fits)[[view$direction]])
  where <- check_slices(where, view$direction, domain)
  slices <- lapply(unname(quantities), function(quantity) {
    curves <- lapply(where, function(at) {
      u <- if (along_s) rep(at, length(axes$s)) else axes$u
      s <- if (along_s) axes$s else rep(at, length(axes$u))
      x <- if (along_s) s else u + s
      quantity_curve(quantity, x, u, s, options)
    })
    labels <- paste(view$direction, "=", vapply(where, format, ""))
    stats::setNames(
      curves,
      paste0(quantity$row, if (!is.null(quantity$row)) ", ", labels)
    )
  })
  curves <- do.call(c, slices)
  xlab <- axis_labels(fit)[[if (along_s) "s" else "t"]]
  bands <- length(where) == 1 &&
    (length(curves) > 1 || !is.null(view$reference))
  draw_quantity(curves, quantities[[1]], xlab, options, bands)
  invisible(curves)
}

# In the corner where it hides the least.
draw_legend <- function(curves, style) {
  all <- do.call(rbind, unname(curves))
  # legend() measures its box in the logarithms of such an axis.
  if (graphics::par("ylog")) {
    all$value <- log10(pmax(all$value, 0))
  }
  arguments <- c(
    style,
    list(
      legend = names(curves),
      bty = "n",
      cex = 0.85,
      seg.len = 1.5,
      ncol = ceiling(length(curves) / 10)
    )
  )
  corners <- c("topright", "topleft", "bottomright", "bottomleft")
  hidden <- vapply(
    corners,
    function(corner) {
      box <- do.call(graphics::legend, c(corner, arguments, plot = FALSE))$rect
      sum(
        all$x >= box$left &
          all$x <= box$left + box$w &
          all$value <= box$top &
          all$value >= box$top - box$h,
        na.rm = TRUE
      )
    },
    0
  )
  do.call(graphics::legend, c(corners[which.min(hidden)], arguments))
}
