# Surfaces as panels: cells, contours, outlines and hatching, in the plane that
# is drawn. Several lines are one `x` and one `y`, with NA between them.

sheet_panels <- function(sheets, options) {
  if (!isTRUE((options$dots[["log"]] %||% "") %in% c("", "y"))) {
    abort(
      "A surface takes `log = \"y\"` or `\"\"`. For its values, use ",
      "`log10hazard = TRUE`."
    )
  }
  lapply(colour_sheets(sheets, options), sheet_panel, options)
}

sheet_panel <- function(sheet, options) {
  labels <- sheet$labels %||% axis_labels()
  original <- options$original && !isTRUE(sheet$by_period)
  is_log <- (identical(options$dots[["log"]], "y") || isTRUE(sheet$is_early)) &&
    sheet$s[1] > 0
  edge <- if (options$cut_extrapolated) {
    sheet$support
  } else {
    box_support(sheet$u, sheet$s)
  }
  kept <- outline(sheet, edge, original)
  supported <- outline(sheet, sheet$support, original, sheet$start)
  x <- if (original) {
    seq(min(kept$x), max(kept$x), length.out = 401)
  } else {
    sheet$u
  }
  on_grid <- function(values, rule) {
    if (original) shear(sheet, values, x, rule) else values
  }
  panel <- new_panel(
    "sheet",
    list(
      main = sheet$title,
      x = labels[[if (original) "t" else "u"]],
      y = labels$s
    ),
    options,
    xlim = options$xlim %||% range(x),
    ylim = pmax(
      options$ylim %||% range(sheet$s),
      if (is_log) sheet$s[1] else -Inf
    ),
    log = if (is_log) "y" else "",
    sheet = sheet,
    original = original,
    cells = list(x = x, y = sheet$s, z = on_grid(sheet$z, 2)),
    kept = kept,
    supported = if (!isTRUE(all.equal(supported, kept))) supported,
    contours = if (options$contour_lines) {
      contours_of(x, sheet, on_grid(sheet$shown, 1), options)
    },
    evidence = evidence_marks(sheet$evidence, original),
    path = sheet$path,
    cause = sheet$cause,
    value = c(
      sheet[c("u", "s")],
      list(z = sheet$shown, breaks = sheet$scale$breaks),
      pick_fields(sheet, "evidence")
    )
  )
  with_hatching(panel)
}

# Adds the `hatching`, and the `notes` that explain it and any dots.
with_hatching <- function(panel) {
  sheet <- panel$sheet
  is_hatched <- mean(sheet$uncertain[is.finite(sheet$shown)] %in% TRUE) > 0.005
  if (isTRUE(is_hatched)) {
    panel$hatching <- hatching(panel)
    panel$notes <- paste("Hatched:", sheet$doubt)
  }
  if (!is.null(panel$evidence$dots)) {
    panel$notes <- c(
      panel$notes,
      paste("Dotted: band excludes", sheet$no_effect)
    )
  }
  panel
}

# The outline of the supported part of a sheet; with `start`, of the part whose
# paths from there are supported.
outline <- function(sheet, support, original, start = NULL) {
  ends <- c(
    max(sheet$u[1], support$lower$x[1]),
    min(max(sheet$u), max(support$lower$x))
  )
  u <- seq(ends[1], ends[2], length.out = 1000)
  s <- support_at(support, u)
  s <- list(pmax(s[[1]], sheet$s[1]), pmin(s[[2]], max(sheet$s)))
  if (!is.null(start)) {
    diagonal <- if (isTRUE(sheet$is_diagonal)) {
      start + u - support$lower$x[1]
    } else {
      Inf
    }
    s[[2]] <- pmin(s[[2]], min(support$gaps, Inf), diagonal)
    s[[2]][!is_supported(support, u, start)] <- -Inf
  }
  open <- which(s[[1]] <= s[[2]])
  if (length(open) == 0) {
    return(list(x = numeric(), y = numeric()))
  }
  # The sides bend in the (t, s) plane if `s` is logarithmic.
  side <- function(i) sheet$s[sheet$s > s[[1]][i] & sheet$s < s[[2]][i]]
  sides <- list(side(max(open)), rev(side(min(open))))
  x <- c(
    u[open],
    rep(u[max(open)], length(sides[[1]])),
    rev(u[open]),
    rep(u[min(open)], length(sides[[2]]))
  )
  y <- c(s[[1]][open], sides[[1]], rev(s[[2]][open]), sides[[2]])
  list(x = x + original * y, y = y)
}

# The values of a sheet over a rectangular grid in (t, s).
shear <- function(sheet, values, t, rule) {
  vapply(
    seq_along(sheet$s),
    function(k) {
      if (sum(is.finite(values[, k])) < 2) {
        return(NA * t)
      }
      stats::approx(
        sheet$u,
        values[, k],
        t - sheet$s[k],
        rule = rule,
        na.rm = FALSE
      )$y
    },
    t
  )
}

# A data frame of `x`, `y` and `level`.
contour_lines <- function(x, y, z, levels) {
  z[!is.finite(z)] <- NA
  if (length(levels) > 0 && length(unique(z[!is.na(z)])) > 1) {
    lines <- grDevices::contourLines(x, y, z, levels = levels)
    do.call(
      rbind,
      lapply(lines, function(line) {
        data.frame(x = c(line$x, NA), y = c(line$y, NA), level = line$level)
      })
    )
  }
}

contours_of <- function(x, sheet, values, options) {
  limits <- range(sheet$telling)
  if (sheet$scale$is_log) {
    limits <- pmax(limits, sheet$scale$breaks[1])
  }
  if (diff(limits) > diff(sheet$scale$breaks[1:2]) / 2) {
    levels <- round_levels(limits, options$contour_nlev, sheet$scale$is_log)
    contour_lines(
      x,
      sheet$s,
      values,
      levels[abs(to_unit(levels, limits, sheet$scale$is_log) - 0.5) < 0.49]
    )
  }
}

# A label for each level, wherever one is clear of the edges and of the others.
# `letter` is the width and the height of a digit, as shares of the panel.
contour_labels <- function(panel, letter) {
  in_unit <- function(shape) {
    cbind(
      to_unit(shape$x, panel$xlim),
      to_unit(shape$y, panel$ylim, is_log(panel, "y"))
    )
  }
  edge <- in_unit(panel$kept)
  lines <- panel$contours[!is.na(panel$contours$x), ]
  levels <- unique(lines$level)
  texts <- number_labels(levels)
  taken <- matrix(0, 0, 3)
  labels <- NULL
  for (k in order(tabulate(match(lines$level, levels)))) {
    line <- lines[lines$level == levels[k], ]
    line <- line[unique(round(seq(1, nrow(line), length.out = 41))), ]
    at <- in_unit(line)
    half <- c((nchar(texts[k]) + 1) * letter[1] / 2, letter[2])
    clearance <- function(others, size) {
      apart <- lapply(1:2, function(j) {
        abs(outer(others[, j], at[, j], `-`)) / size[[j]]
      })
      apply(rbind(pmax(apart[[1]], apart[[2]]), Inf), 2, min)
    }
    room <- pmin(
      (0.5 - abs(at[, 1] - 0.5)) / half[1],
      (0.5 - abs(at[, 2] - 0.5)) / half[2],
      clearance(edge, half),
      clearance(taken, list(half[1] + taken[, 3], 2 * half[2]))
    )
    best <- which.max(
      pmin(room, 2) - abs(seq_along(room) / length(room) - 0.5) / 10
    )
    if (room[best] >= 1) {
      taken <- rbind(taken, c(at[best, ], half[1]))
      labels <- rbind(labels, data.frame(line[best, 1:2], text = texts[k]))
    }
  }
  labels
}

# Diagonal lines over what is uncertain.
hatching <- function(panel) {
  sheet <- panel$sheet
  along <- c(seq(0, 1, length.out = 201), NA)
  across <- c(outer(along, seq(-1, 1, 0.04), `+`))
  x <- from_unit(across, panel$xlim)
  y <- from_unit(rep_len(along, length(x)), panel$ylim, is_log(panel, "y"))
  nearest <- function(x, grid) {
    replace(
      findInterval(x, midpoints_of(grid)) + 1,
      which(!is_within(x, range(grid))),
      NA
    )
  }
  at <- cbind(nearest(x - panel$original * y, sheet$u), nearest(y, sheet$s))
  is_drawn <- (sheet$uncertain & is.finite(sheet$shown))[at] %in% TRUE
  lines <- data.frame(x = replace(x, !is_drawn, NA), y)
  lines[is_drawn | c(FALSE, utils::head(is_drawn, -1)), ]
}

# The `dots` and the `edge` of where the band excludes no effect.
evidence_marks <- function(evidence, original) {
  if (is.null(evidence)) {
    return(NULL)
  }
  z <- evidence$z
  at <- which(z > 0 & row(z) %% 2 == 0 & col(z) %% 2 == 0, arr.ind = TRUE)
  marks <- list(
    dots = data.frame(x = evidence$u[at[, 1]], y = evidence$s[at[, 2]]),
    edge = contour_lines(evidence$u, evidence$s, z, 0)
  )
  lapply(Filter(NROW, marks), function(x) {
    replace(x, "x", list(x$x + original * x$y))
  })
}
