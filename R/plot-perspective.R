# A surface in three dimensions, projected onto the page.

perspective_panels <- function(sheets, options) {
  sheets <- colour_sheets(sheets, options)
  heights <- unlist(lapply(sheets, `[[`, "shown"))
  zlim <- range(sheets[[1]]$scale$breaks, heights, finite = TRUE)
  lapply(sheets, function(sheet) {
    view <- list(
      xlim = options$xlim %||% range(sheet$u),
      ylim = options$ylim %||% range(sheet$s),
      zlim = zlim,
      theta = options$theta,
      phi = options$phi,
      expand = 0.6,
      d = 3
    )
    given <- intersect(names(options$dots), c("expand", "d", "r", "scale"))
    view[given] <- options$dots[given]
    projection <- projection_of(view)
    titles <- list(
      x = sheet$labels$u,
      y = sheet$labels$s,
      z = options$dots$zlab %||% sheet$key
    )
    panel <- new_panel(
      "perspective",
      c(list(main = sheet$title), titles),
      options
    )
    c(
      panel,
      box_marks(view, projection),
      list(
        view = view,
        sheet = sheet,
        facets = project_facets(sheet, projection, options),
        path = sheet$path,
        cause = sheet$cause,
        value = projection
      )
    )
  })
}

# Opens a perspective plot with nothing in it, and gives its matrix.
empty_perspective <- function(view, ...) {
  nothing <- list(
    x = view$xlim,
    y = view$ylim,
    z = matrix(NA_real_, 2, 2),
    box = FALSE
  )
  do.call(graphics::persp, c(nothing, view, list(...)), quote = TRUE)
}

projection_of <- function(view) {
  before <- grDevices::dev.cur()
  grDevices::pdf(NULL)
  on.exit({
    grDevices::dev.off()
    if (before > 1) grDevices::dev.set(before)
  })
  empty_perspective(view)
}

# The corners of the facets, from back to front. Corners beyond the data move
# onto their edge, where leaving facets out would give teeth.
project_facets <- function(sheet, projection, options) {
  thin <- function(x) unique(round(seq(1, length(x), length.out = 33)))
  edge <- if (options$cut_extrapolated) {
    sheet$support
  } else {
    box_support(sheet$u, sheet$s)
  }
  rows <- which(rowSums(is.finite(sheet$shown)) > 0)
  rows <- rows[thin(rows)]
  ends <- support_at(edge, sheet$u[rows])
  s <- pmin(outer(ends[[1]], sheet$s[thin(sheet$s)], pmax), ends[[2]])
  z <- t(vapply(
    seq_along(rows),
    function(i) {
      stats::approx(
        sheet$s,
        sheet$z[rows[i], ],
        s[i, ],
        rule = 2,
        na.rm = FALSE
      )$y
    },
    s[1, ]
  ))
  first <- which(row(s) < nrow(s) & col(s) < ncol(s))
  corners <- outer(c(0, 1, nrow(s) + 1, nrow(s)), first, `+`)
  at <- cbind(sheet$u[rows][row(s)], c(s), c(z), 1) %*% projection
  mean_of <- function(x) colMeans(matrix(x[corners], 4))
  is_open <- s[corners[4, ]] > s[corners[1, ]] |
    s[corners[3, ]] > s[corners[2, ]]
  depth <- mean_of(cbind(sheet$u[rows][row(s)], c(s), 0, 1) %*% projection[, 4])
  drawn <- intersect(order(-depth), which(is_open & is.finite(mean_of(z))))
  shades <- sheet$scale$colours[shade_of(mean_of(z)[drawn], sheet$scale$breaks)]
  corners <- c(corners[, drawn])
  data.frame(
    x = (at[, 1] / at[, 4])[corners],
    y = (at[, 2] / at[, 4])[corners],
    facet = rep(seq_along(drawn), each = 4),
    colour = rep(shades, each = 4)
  )
}

# The `lines` of the floor and the axes, and for each axis its `ticks` and the
# `middle`, the `angle` and the way `out` for its text.
box_marks <- function(view, projection) {
  limits <- view[c("xlim", "ylim", "zlim")]
  project <- function(points) {
    at <- cbind(points, 1) %*% projection
    at[, 1:2, drop = FALSE] / at[, 4]
  }
  floor <- cbind(
    limits[[1]][c(1, 2, 2, 1)],
    limits[[2]][c(1, 1, 2, 2)],
    limits[[3]][1]
  )
  corners <- project(floor)
  near <- which.min(corners[, 2])
  anchors <- floor[c(near, near, which.min(corners[, 1])), ]
  axes <- lapply(c(x = 1, y = 2, z = 3), function(k) {
    along <- function(values) {
      points <- matrix(anchors[k, ], length(values), 3, byrow = TRUE)
      points[, k] <- values
      project(points)
    }
    ends <- along(limits[[k]])
    step <- ends[2, ] - ends[1, ]
    out <- c(-step[2], step[1]) / max(sqrt(sum(step^2)), 1e-12)
    out <- out *
      if (sum(out * (colMeans(ends) - colMeans(corners))) < 0) -1 else 1
    levels <- round_levels(limits[[k]], 4)
    list(
      ends = ends,
      ticks = along(levels),
      text = number_labels(levels),
      out = out,
      angle = (atan2(step[2], step[1]) * 180 / pi + 70) %% 180 - 70
    )
  })
  size <- diff(range(corners[, 1]))
  ticks <- lapply(axes, function(axis) {
    do.call(
      rbind,
      lapply(asplit(axis$ticks, 1), function(at) {
        rbind(NA, c(at), c(at) + 0.012 * size * axis$out)
      })
    )
  })
  lines <- unname(do.call(
    rbind,
    c(list(corners[c(1:4, 1), ], NA, axes$z$ends), ticks)
  ))
  list(
    lines = data.frame(x = lines[, 1], y = lines[, 2]),
    axes = axes,
    size = size
  )
}

# Each text of the axes, with its place and its `angle`. `letter` is the width
# and the height of a digit, in the units of the projection.
box_texts <- function(panel, letter) {
  Map(
    function(axis, title) {
      reach <- function(count) sum(abs(axis$out) * letter * c(count, 1)) / 2
      gap <- 0.012 * panel$size + letter[2] / 2
      ticks <- axis$ticks +
        outer(gap + vapply(nchar(axis$text), reach, 0), axis$out)
      middle <- colMeans(axis$ends) +
        axis$out * (gap + 2 * reach(max(nchar(axis$text), 0)) + 1.5 * letter[2])
      list(
        ticks = data.frame(x = ticks[, 1], y = ticks[, 2], text = axis$text),
        title = list(
          x = middle[1],
          y = middle[2],
          text = title,
          angle = axis$angle,
          room = max(1.25 * sqrt(sum(diff(axis$ends)^2)), 0.65 * panel$size)
        )
      )
    },
    panel$axes,
    panel$labels[c("x", "y", "z")]
  )
}
