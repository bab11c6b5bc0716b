# Curves, effects and the perspective view in ggplot2.

curve_layers <- function(panels, options) {
  first <- panels[[1]]
  names <- first$legend$text %||% seq_along(first$curves)
  data <- gather(panels, function(panel) {
    curves <- Map(
      function(curve, name) data.frame(curve, curve = rep(name, nrow(curve))),
      unname(panel$curves),
      panel$legend$text %||% seq_along(panel$curves)
    )
    all <- do.call(rbind, curves)
    all <- all[all$x > 0 | !is_log(panel, "x"), ]
    # Free facets have no limits but those of their data.
    reach <- from_unit(c(-0.05, 1.05), panel$ylim, is_log(panel, "y"))
    ends <- lapply(
      all[intersect(c("lower", "upper"), names(all))],
      function(y) pmin(pmax(y, min(reach)), max(reach))
    )
    names(ends) <- paste0("drawn_", names(ends), recycle0 = TRUE)
    solid <- replace(all$value, which(all$extrapolated %||% FALSE), NA)
    list2DF(c(list(s = all$x), all, ends, list(solid = solid)))
  })
  data$curve <- factor(data$curve, unique(c(names, data$curve)))
  by_curve <- function(make, values) {
    make(
      name = wrapped(first$legend$title, 20),
      values = rep_len(values, nlevels(data$curve)),
      drop = FALSE,
      guide = if (options$show_legend && !is.null(first$legend)) {
        "legend"
      } else {
        "none"
      }
    )
  }
  style <- first$style
  band <- list(
    y = NULL,
    ymin = "drawn_lower",
    ymax = "drawn_upper",
    group = "curve"
  )
  fills <- ifelse(
    is.na(first$fill),
    grDevices::adjustcolor(style$col, 0.2),
    first$fill
  )
  line <- function(y, ...) {
    layer_of(ggplot2::geom_line, data, ..., map = list(y = y, colour = "curve"))
  }
  levels <- gather(panels, function(x) {
    if (!is.null(x$level)) data.frame(y = x$level)
  })
  layers <- list(
    lapply(seq_along(fills)[first$bands], function(k) {
      layer_of(
        ggplot2::geom_ribbon,
        data[as.integer(data$curve) == k, ],
        fill = fills[k],
        map = band
      )
    }),
    line("solid", linewidth = style$lwd[1] / 3, linetype = style$lty[1]),
    if (anyNA(data$solid)) {
      line("value", linetype = 3, linewidth = 0.35, show.legend = FALSE)
    },
    layer_of(
      ggplot2::geom_hline,
      levels,
      linetype = 3,
      colour = "grey40",
      map = list(x = NULL, y = NULL, yintercept = "y")
    ),
    layer_of(
      ggplot2::geom_point,
      gather(panels, function(x) if (!is.null(x$rates)) rate_marks(x)),
      colour = "grey45",
      size = 1,
      map = list(shape = "pch")
    ),
    layer_of(
      ggplot2::geom_rug,
      gather(panels, function(x) data.frame(x = x$rug$x)),
      sides = if (isTRUE(first$rug$side == 3)) "t" else "b",
      linewidth = 0.15,
      map = list(y = NULL)
    ),
    layer_of(
      ggplot2::geom_blank,
      gather(panels, function(x) data.frame(y = x$ylim)),
      map = list(x = NULL)
    ),
    ggplot2::scale_shape_identity(),
    by_curve(ggplot2::scale_colour_manual, style$col)
  )
  list(data = data, layers = layers)
}

forest_layers <- function(panels, options) {
  first <- panels[[1]]
  data <- gather(panels, function(panel) {
    at <- seq_along(panel$terms) * if (panel$horizontal) -1 else 1
    data.frame(term = panel$value$term, panel$effects, at)
  })
  axes <- if (first$horizontal) c("x", "y") else c("y", "x")
  map <- function(...) {
    stats::setNames(
      list(...),
      c(axes, paste0(axes, "end"))[seq_len(...length())]
    )
  }
  style <- lapply(first$style, rep_len, nrow(data))
  line <- if (first$horizontal) ggplot2::geom_vline else ggplot2::geom_hline
  level <- stats::setNames(list(first$level), paste0(axes[1], "intercept"))
  layers <- list(
    do.call(line, c(level, linetype = 3, colour = "grey40")),
    layer_of(
      ggplot2::geom_segment,
      data,
      colour = style$line,
      linewidth = style$lwd / 3,
      linetype = style$lty,
      map = map("conf.low", "at", "conf.high", "at")
    ),
    layer_of(
      ggplot2::geom_point,
      data,
      colour = style$col,
      shape = options$pch[1],
      map = map("estimate", "at")
    )
  )
  list(data = data, layers = layers)
}

perspective_layers <- function(panels, options) {
  data <- gather(panels, function(panel) panel$facets)
  size <- 1 / sqrt(length(panels))
  texts <- function(key) {
    gather(panels, function(panel) {
      axes <- box_texts(panel, panel$size * c(0.02, 0.028))
      do.call(
        rbind,
        lapply(axes, function(axis) {
          found <- data.frame(replace(
            axis[[key]],
            "text",
            list(vapply(as.list(axis[[key]]$text), toString, ""))
          ))
          found$size <- size *
            pmin(
              2.4,
              95 * (found$room %||% Inf) / panel$size / nchar(found$text)
            )
          found
        })
      )
    })
  }
  titles <- texts("title")
  layers <- list(
    layer_of(
      ggplot2::geom_path,
      gather(panels, function(x) x$lines),
      linewidth = 0.25
    ),
    layer_of(
      ggplot2::geom_polygon,
      data,
      colour = "grey35",
      linewidth = (options$lwd[1] %||% 0.3) / 3,
      map = list(group = "facet", fill = "colour")
    ),
    layer_of(
      ggplot2::geom_text,
      texts("ticks"),
      size = 2.1 * size,
      map = list(label = "text")
    ),
    layer_of(
      ggplot2::geom_text,
      titles,
      size = titles$size,
      map = list(label = "text", angle = "angle")
    ),
    ggplot2::scale_fill_identity(),
    ggplot2::coord_fixed(clip = "off"),
    ggplot2::scale_y_continuous(expand = c(0.15, 0)),
    ggplot2::theme(
      axis.text = ggplot2::element_blank(),
      axis.ticks = ggplot2::element_blank(),
      panel.grid = ggplot2::element_blank(),
      panel.background = ggplot2::element_blank(),
      panel.border = ggplot2::element_blank()
    )
  )
  list(data = data, layers = layers)
}
