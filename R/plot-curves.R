# Curves as panels: one time scale, and slices.

# `curves` is a list of data frames with `x` and `value`, and perhaps `lower`,
# `upper` and `extrapolated`. A panel may also have a `level` of no effect,
# `rates`, a `rug`, a `mark`, and a `legend` of `text` and `title`.
curve_panel <- function(curves, labels, options, colours, bands, ...) {
  if (sum(vapply(curves, nrow, 0)) == 0) {
    abort(
      "Nothing is left to draw. Check the grid and `where_slices`, or set ",
      "`cut_extrapolated = FALSE`."
    )
  }
  style <- list(
    col = colours,
    lwd = options$lwd %||% 2,
    lty = options$lty %||% 1
  )
  new_panel(
    "curves",
    labels,
    options,
    curves = curves,
    style = lapply(style, rep_len, length(curves)),
    bands = (options$add_CI %||% bands) && !is.null(curves[[1]]$lower),
    fill = rep_len(options$col_CI %||% NA, length(curves)),
    ...
  )
}

# Gives panels that are compared their `log` axes and one `ylim`, and each its
# `xlim`.
scale_curves <- function(panels, options) {
  first <- panels[[1]]
  curves <- do.call(c, lapply(panels, function(panel) unname(panel$curves)))
  all <- do.call(rbind, curves)
  in_view <- is_within(all$x, range(options$xlim %||% all$x))
  all <- all[in_view | sum(in_view) < 2, ]
  is_sure <- if (is.null(all$lower)) TRUE else all$upper < 4 * all$lower
  is_wide <- isTRUE(first$may_be_steep) &&
    is.null(options$ylim) &&
    is_steep(telling_values(all$value, is_sure))
  is_ratio <- identical(first$level, 1) && all(options$ylim > 0)
  log <- options$dots[["log"]] %||%
    paste0(if (!is.null(first$early)) "x", if (is_wide || is_ratio) "y", "")
  rates <- unlist(lapply(panels, function(panel) panel$rates$y))
  shown <- all[intersect(c("value", "lower", "upper"), names(all))]
  limits <- if (grepl("y", log)) {
    logs <- function(x) base::log(replace(x, which(x <= 0), NA))
    exp(value_limits(
      lapply(shown, logs),
      first$bands,
      logs(as.double(first$level)),
      logs(as.double(rates))
    ))
  } else {
    value_limits(shown, first$bands, first$level, rates)
  }
  lapply(panels, function(panel) {
    x <- unlist(lapply(panel$curves, `[[`, "x"))
    x <- if (grepl("x", log)) c(panel$early, x[x > (panel$early %||% 0)]) else x
    c(
      panel,
      list(
        log = log,
        xlim = options$xlim %||% range(x),
        ylim = options$ylim %||% limits
      )
    )
  })
}

# A band that explodes where data are thin must not flatten the curve, nor must
# a noisy rate.
value_limits <- function(curve, bands, level, rates) {
  limits <- range(curve$value, level, finite = TRUE)
  widths <- curve$upper - curve$lower
  width <- if (bands) stats::median(widths[is.finite(widths)])
  room <- max(0.6 * diff(limits), 2 * width, na.rm = TRUE)
  rates <- rates[is.finite(rates)]
  if (length(rates) > 0) {
    room <- max(room, stats::IQR(rates))
  }
  near <- rates[is_within(rates, limits + c(-1, 1) * room)]
  all <- range(
    limits,
    near,
    if (bands) unlist(curve[c("lower", "upper")]),
    finite = TRUE
  )
  c(max(all[1], limits[1] - room), min(all[2], limits[2] + room))
}

# The rates of a panel, with those off its scale as triangles at the edge.
rate_marks <- function(panel) {
  limits <- range(panel$ylim)
  rates <- panel$rates[!is.na(panel$rates$y), ]
  data.frame(
    x = rates$x,
    y = pmin(pmax(rates$y, limits[1]), limits[2]),
    pch = ifelse(rates$y > limits[2], 2, ifelse(rates$y < limits[1], 6, 1))
  )
}

quantity_curve <- function(quantity, x, u, s, options) {
  support <- quantity$support
  extrapolated <- if (is.null(u) || is.null(options$tmax)) {
    !is_supported(support, u, s)
  } else {
    u + s * (!quantity$by_period) > options$tmax
  }
  hidden <- options$cut_extrapolated & extrapolated
  start <- quantity$start
  if (!is.null(start) && is.null(options$tmax)) {
    extrapolated <- if (quantity$by_period) {
      extrapolated | !is_supported(support, u - s + start, start)
    } else {
      !is_supported(support, u, s, start)
    }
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
along_s_panel <- function(fit, quantities, s, options) {
  curves <- lapply(quantities, function(quantity) {
    u <- if (!is.null(quantity[["u"]])) rep(quantity[["u"]], length(s))
    quantity_curve(quantity, s, u, s, options)
  })
  quantity <- quantities[[1]]
  panel <- quantity_panel(curves, quantity, axis_labels(fit)$s, options, TRUE)
  panel$legend <- if (length(curves) > 1) {
    list(text = with_labels(names(curves), fit))
  }
  if (options$rates && quantity$is_hazard) {
    need_records(fit$model)
    totals <- lapply(fit$estimates[c("events", "exposure")], colSums)
    panel$rates <- data.frame(
      x = midpoints_of(fit$model$data$breaks$s),
      y = scale_hazard(totals$events / totals$exposure, options)
    )
  }
  panel$rug <- if (options$rug) list(x = event_times(fit), side = 3)
  replace(
    panel,
    "value",
    list(if (length(curves) == 1) curves[[1]] else curves)
  )
}

# At most 500 of many values, spread as they are.
rug_marks <- function(x) {
  if (length(x) > 500) {
    x <- stats::quantile(
      x,
      seq(0, 1, length.out = 500),
      type = 1,
      names = FALSE
    )
  }
  unique(x)
}

event_times <- function(fit) {
  records <- fit_records(fit)
  rug_marks(records$exit[event_indicator(records) > 0])
}

quantity_panel <- function(
  curves,
  quantity,
  xlab,
  options,
  bands,
  heading = NULL
) {
  palette <- options$col_palette %||% if (bands) arm_colours else slice_colours
  heading <- c(quantity$cause, heading)
  # A rate has its unit on the axis, and its name above.
  titles <- if (quantity$is_rate) {
    list(main = with_cause(quantity$title, heading), y = quantity$key)
  } else {
    list(main = toString(heading), y = quantity$title)
  }
  curve_panel(
    curves,
    c(titles, list(x = xlab)),
    options,
    options$col %||% palette(length(curves)),
    bands,
    level = quantity$no_effect,
    may_be_steep = quantity$may_be_steep,
    early = quantity$early,
    cause = quantity$cause
  )
}

# A few round values among the events.
default_slices <- function(fit, direction, limits) {
  ends <- unname(event_marks(fit, direction)[c("2", "95")])
  where <- pretty(ends, 4)
  where <- where[is_within(where, limits) & where <= ends[2]]
  if (length(where) > 0) where else unique(ends)
}

slices_panel <- function(fits, quantities, axes, view, options) {
  fit <- fits[[1]]
  along_s <- view$direction == "u"
  where <- view$where %||%
    default_slices(fit, view$direction, drawn_domain(fits)[[view$direction]])
  where <- check_slices(where, view$direction, shared_domain(fits))
  slices <- lapply(unname(quantities), function(quantity) {
    lapply(where, function(at) {
      u <- if (along_s) rep(at, length(axes$s)) else axes$u
      s <- if (along_s) axes$s else rep(at, length(axes$u))
      x <- if (along_s) s else u + s * !is_over_t(fit$clocks)
      quantity_curve(quantity, x, u, s, options)
    })
  })
  curves <- do.call(c, slices)
  rows <- unlist(lapply(quantities, `[[`, "row"))
  in_rows <- function(rows, text) {
    if (is.null(rows)) {
      text
    } else {
      paste0(rep(rows, each = length(where)), ", ", text)
    }
  }
  names(curves) <- in_rows(
    rows,
    paste(view$direction, "=", vapply(where, format, ""))
  )
  labels <- axis_labels(fit)
  bands <- length(where) == 1 || length(curves) <= 3
  heading <- with_labels(quantities[[1]]$panel, fit)
  panel <- quantity_panel(
    curves,
    quantities[[1]],
    labels[[if (along_s) "s" else "t"]],
    options,
    bands,
    heading
  )
  legend <- list(
    text = in_rows(with_labels(rows, fit), number_labels(signif(where, 7))),
    title = labels[[view$direction]]
  )
  c(panel, list(legend = legend, value = curves))
}
