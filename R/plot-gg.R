# Panels in ggplot2.

gg_figure <- function(panels, options) {
  if (panels[[1]]$type == "diagram") {
    return(gg_diagram(panels[[1]]))
  }
  titles <- gg_titles(panels)
  causes <- unlist(lapply(panels, `[[`, "cause"))
  for (k in seq_along(panels)) {
    panels[[k]]$facet <- factor(titles$strips[k], titles$strips)
    panels[[k]]$cause_level <- if (!is.null(causes)) {
      factor(causes[k], unique(causes))
    }
  }
  types <- vapply(panels, `[[`, "", "type")
  makers <- list(
    sheet = sheet_layers,
    curves = curve_layers,
    forest = forest_layers,
    stack = stack_layers,
    perspective = perspective_layers
  )
  drawn <- lapply(intersect(names(makers), types), function(type) {
    makers[[type]](panels[types == type], options)
  })
  axes <- lapply(panels, function(x) {
    c(x$type, x$labels$x, if (x$type != "sheet") x$ylim)
  })
  is_alike <- length(unique(axes)) == 1
  ggplot2::ggplot(drawn[[1]]$data) +
    lapply(drawn, `[[`, "layers") +
    layer_of(
      ggplot2::geom_point,
      gather(panels, function(x) x$mark),
      shape = 21,
      fill = "white",
      size = 2.5
    ) +
    (if (types[1] != "perspective") gg_axes(panels, is_alike)) +
    do.call(ggplot2::labs, titles$labs, quote = TRUE) +
    if (length(panels) > 1) gg_facets(types, causes, is_alike)
}

# Panels that are not alike have long strips, so two stand side by side.
gg_facets <- function(types, causes, is_alike) {
  if (!is_alike) {
    return(ggplot2::facet_wrap(
      "panel",
      scales = "free",
      ncol = 2,
      dir = if (is.null(causes)) "h" else "v"
    ))
  }
  ggplot2::facet_wrap(
    if (length(unique(causes)) == length(types)) "cause" else "panel",
    ncol = if (types[1] == "perspective") ceiling(length(types) / 2)
  )
}

# The titles that all panels share, and for each a strip with the others.
gg_titles <- function(panels) {
  labels <- lapply(panels, `[[`, "labels")
  shared <- lapply(c(x = "x", y = "y"), function(key) {
    if (length(unique(lapply(labels, `[[`, key))) == 1) labels[[1]][[key]]
  })
  lines <- lapply(labels, function(x) {
    if (is.character(x$main)) unlist(strsplit(x$main, "\n"))
  })
  common <- Reduce(intersect, lines)
  strips <- mapply(
    strip_of,
    panels,
    lapply(lines, setdiff, common),
    list(shared)
  )
  main <- labels[[1]]$main
  notes <- unlist(lapply(panels, `[[`, "notes"))
  has_axes <- panels[[1]]$type != "perspective"
  list(
    strips = make.unique(strips, " "),
    labs = list(
      title = wrapped(if (is.character(main)) common else main, 40),
      x = if (has_axes) wrapped(shared$x, 50),
      y = if (has_axes) wrapped(shared$y, 40),
      caption = wrapped(unique(notes), 50)
    )
  )
}

strip_of <- function(panel, own, shared) {
  labels <- panel$labels
  axes <- c(
    if (is.null(shared$y)) labels$y,
    if (is.null(shared$x) && !identical(own, labels$x)) paste("by", labels$x)
  )
  text <- c(toString(own), paste(axes, collapse = " "))
  text <- text[nzchar(text)]
  wrapped(if (length(text) > 0) text else toString(panel$path), 21) %||% ""
}

gg_axes <- function(panels, is_alike) {
  first <- panels[[1]]
  is_sheet <- all(vapply(panels, `[[`, "", "type") %in% c("sheet", "stack"))
  scale <- function(axis) {
    is_log <- all(vapply(panels, is_log, NA, axis))
    make <- getExportedValue(
      "ggplot2",
      paste0("scale_", axis, if (is_log) "_log10" else "_continuous")
    )
    expand <- if (is_sheet) c(0, 0) else ggplot2::waiver()
    if (first$type == "forest" && first$horizontal == (axis == "y")) {
      at <- seq_along(first$terms) * if (first$horizontal) -1 else 1
      return(make(
        breaks = at,
        labels = vapply(first$terms, function(x) wrapped(x, 24) %||% "", ""),
        minor_breaks = NULL
      ))
    }
    count <- if (length(panels) > 1) 3 else 5
    make(
      breaks = function(x) round_levels(x, count, is_log),
      labels = number_labels,
      expand = expand
    )
  }
  limits <- function(key) if (is_alike) range(unlist(lapply(panels, `[[`, key)))
  flip <- if (isTRUE(first$horizontal)) function(x) rev(-x) else identity
  list(
    scale("x"),
    scale("y"),
    ggplot2::coord_cartesian(limits("xlim"), if (is_alike) flip(limits("ylim")))
  )
}
