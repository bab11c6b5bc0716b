# A table of predictions as panels: one estimate, against whichever column
# varies, with a curve for each value of the others.

# What a table must remember for its plot: the columns that are `inputs`, its
# usual `quantity`, and words for the axes.
about_prediction <- function(fit, inputs, quantity) {
  labels <- axis_labels(fit)
  titles <- utils::modifyList(as.list(fit$clocks$labels), labels)
  titles$prob <- "Probability"
  for (axis in intersect(names(labels), names(fit$clocks$scales))) {
    expr <- fit$clocks$scales[[axis]]
    titles[as.character(Filter(is.name, list(expr)))] <- labels[axis]
  }
  list(
    inputs = inputs,
    quantity = quantity,
    titles = titles,
    words = list(
      clocks = fit$clocks,
      model = pick_fields(fit$model, c("excess", "relative"))
    )
  )
}

# The columns that have limits or an error; failing those, the known estimates.
estimate_columns <- function(table) {
  pattern <- paste0("^(", paste(names(quantity_table()), collapse = "|"), ")")
  known <- grep(pattern, names(table), value = TRUE)
  setdiff(
    grep("_(lower|upper)$", known, value = TRUE, invert = TRUE),
    attr(table, "about")$inputs
  )
}

prediction_panels <- function(table, quantity, along, options) {
  about <- attr(table, "about") %||%
    about_prediction(list(clocks = new_clocks()), NULL, NULL)
  if (!"per" %in% options$given) {
    options$per <- drawn_per(about$words$clocks$per, options)
  }
  chosen <- chosen_estimates(table, quantity, about)
  if (isTRUE(about$has_no_survival) && grepl("^survival|^risk", chosen$name)) {
    abort(no_survival)
  }
  keys <- varying_keys(table, about)
  along <- if_given(along, check_choice, "along", names(table)) %||%
    varying_column(keys)
  is_rate <- grepl("^(base)?hazard", chosen$name) &&
    !grepl("_ratio$", chosen$name)
  warn_unused(options, c("curve", "show_legend", if (is_rate) "per"))
  values <- lapply(chosen$columns, function(column) {
    limits <- pick_fields(table, paste0(column, c("", "_lower", "_upper")))
    found <- list2DF(lapply(limits, `*`, if (is_rate) options$per else 1))
    names(found) <- c("value", "lower", "upper")[seq_along(found)]
    with_open_limits(found)
  })
  level <- c(0, 1, 1)[c(
    endsWith(chosen$name, c("_difference", "_ratio")),
    chosen$name == "smr"
  )]
  shown <- list(
    title = paste0(
      estimate_title(chosen$name, about$words, options$per),
      fixed_time(table[["s"]], about$words$clocks$unit)
    ),
    level = if (length(level) > 0) level,
    may_be_steep = is_rate && length(level) == 0,
    titles = about$titles
  )
  if (is.null(along) || !is.numeric(table[[along]])) {
    return(estimate_forests(values, keys, shown, options))
  }
  x <- table[[along]]
  is_beyond <- table[["extrapolated"]] %||% FALSE
  # What only follows the axis tells no curves apart.
  keys <- Filter(
    function(key) {
      anyDuplicated(x) &&
        nrow(unique(list2DF(list(key, x)))) > length(unique(x))
    },
    keys[names(keys) != along]
  )
  values <- lapply(values, cbind, x = x, extrapolated = is_beyond)
  estimate_curves(
    values,
    keys,
    c(shown, list(x = shown$titles[[along]] %||% along)),
    options
  )
}

# A limit that the data do not reach, as of a quantile, is open.
with_open_limits <- function(table) {
  if (ncol(table) == 3) {
    table$lower[is.na(table$lower) & !is.na(table$value)] <- -Inf
    table$upper[is.na(table$upper) & !is.na(table$value)] <- Inf
  }
  table
}

# The columns that tell rows apart. Those that were added later may be the names
# of tables that were joined.
varying_keys <- function(table, about) {
  estimates <- estimate_columns(table)
  outputs <- c(
    outer(c("", "se_"), estimates, paste0),
    outer(estimates, c("_lower", "_upper"), paste0),
    grep("^extrapolated", names(table), value = TRUE)
  )
  Filter(
    function(x) is.atomic(x) && NCOL(x) == 1 && length(unique(x)) > 1,
    as.list(table)[setdiff(names(table), c(outputs, about$unused))]
  )
}

# The `name` of a quantity, and its `columns`: one, or one for each cause.
chosen_estimates <- function(table, quantity, about) {
  estimates <- estimate_columns(table)
  columns_of <- function(name) {
    if (name %in% estimates) {
      return(name)
    }
    suffix <- paste0(
      "",
      regmatches(name, regexpr("_(ratio|difference)$", name))
    )
    pattern <- paste0(
      "^",
      sub(paste0(suffix, "$"), "", name),
      "_(.+)",
      suffix,
      "$"
    )
    found <- grep(pattern, estimates, value = TRUE)
    found <- found[nzchar(suffix) | !grepl("_(ratio|difference)$", found)]
    stats::setNames(found, sub(pattern, "\\1", found))
  }
  name <- if_given(quantity, check_names, "y", 1) %||%
    Find(function(x) length(columns_of(x)) > 0, c(about$quantity, estimates))
  if (nrow(table) == 0 || is.null(name)) {
    abort("There are no estimates to draw.")
  }
  if (length(columns_of(name)) == 0) {
    refuse(name, "y", as_quoted(estimates, "or", most = 20))
  }
  list(name = name, columns = as.list(columns_of(name)))
}

# The numbers with most values. Of two that tie, `s` may only follow the other.
varying_column <- function(keys) {
  counts <- vapply(Filter(is.numeric, keys), function(x) length(unique(x)), 0)
  best <- names(counts)[counts == max(counts, 0)]
  # Many times for each row are a curve, whatever else varies.
  is_crossed <- anyDuplicated(keys[["s"]]) > 0 &&
    ("s" %in% best || counts[["s"]] > 5)
  if (length(best) > 0) {
    if (is_crossed) "s" else best[order(best == "s")][1]
  }
}

estimate_title <- function(name, words, per) {
  # The column of one cause has its name inside.
  entry <- quantity_table()[[name]] %||% list(title = gsub("_", " ", name))
  title <- entry$title
  if (name %in% c("hazard", "hazard_difference")) {
    title <- paste0(
      sub("hazard$", "", title),
      lower_first(rate_label(words, per))
    )
  } else if (
    grepl("^(survival|risk)(_difference|_ratio)?$", name) &&
      is_excess(words$model)
  ) {
    title <- sub("(survival|risk)", "net \\1", title)
  }
  unit <- if (isTRUE(entry[["is_time"]])) words$clocks$unit
  upper_first(paste0(title, if (!is.null(unit)) paste0(" (", unit, ")")))
}

# A time that all rows share is on no axis, so the title must hold it.
fixed_time <- function(s, unit) {
  s <- unique(s)
  if (!is.numeric(s) || length(s) != 1 || is.na(s)) {
    return(NULL)
  }
  time <- number_labels(signif(s, 5))
  if (is.null(unit)) {
    paste(" at time", time)
  } else {
    paste(" at", time, if (s == 1) sub("s$", "", unit) else unit)
  }
}

# A name for each row from its `keys`, as a factor in their order.
key_labels <- function(keys, titles, count) {
  if (length(keys) == 0) {
    return(factor(character(count)))
  }
  parts <- Map(keys, names(keys), f = function(x, name) {
    if (is_text(x)) {
      return(as.character(x))
    }
    values <- unique(x)
    text <- if (is.numeric(x)) {
      number_labels(signif(values, 5))
    } else {
      format(values)
    }
    paste0(without_unit(titles[[name]] %||% name), ": ", text[match(x, values)])
  })
  labels <- do.call(paste, c(unname(parts), sep = ", "))
  order <- lapply(unname(keys), function(x) {
    if (is.character(x)) match(x, x) else x
  })
  factor(labels, unique(labels[do.call(base::order, order)]))
}

# Causes and states are the curves, or the panels if other things are.
estimate_curves <- function(values, keys, shown, options) {
  if (!is.null(keys[["state"]]) && is.factor(keys$state)) {
    rows <- which(keys$state == keys$state[1])
    values <- split(values[[1]], keys$state, drop = TRUE)
    keys <- lapply(keys[names(keys) != "state"], `[`, rows)
  }
  x <- values[[1]]$x
  labels <- key_labels(keys, shown$titles, length(x))
  copy <- stats::ave(seq_along(x), labels, x, FUN = seq_along)
  if (max(copy) > 1) {
    labels <- key_labels(c(keys, list(Row = copy)), shown$titles, length(x))
  }
  if (nlevels(labels) > 12) {
    abort(
      sprintf(
        "That makes %s curves, and 12 can be drawn. ",
        format_count(nlevels(labels))
      ),
      "Predict for fewer rows, average them, or name another column in `along`."
    )
  }
  sets <- lapply(values, function(table) {
    lapply(split(table, labels), function(curve) {
      curve[order(curve$x), ][!is.na(curve$value[order(curve$x)]), ]
    })
  })
  if (nlevels(labels) == 1) {
    sets <- list(lapply(sets, `[[`, 1))
  }
  panels <- Map(sets, names(sets) %||% list(NULL), f = function(curves, main) {
    curve_panel(
      curves,
      list(main = main, x = shown$x, y = shown$title),
      options,
      options$col %||%
        (if (length(curves) > 6) slice_colours else arm_colours)(length(
          curves
        )),
      TRUE,
      level = shown$level,
      may_be_steep = shown$may_be_steep,
      legend = if (length(curves) > 1) list(text = names(curves)),
      path = main
    )
  })
  scale_curves(unname(panels), options)
}

# Without numbers to run along, each row is a point with its limits.
estimate_forests <- function(values, keys, shown, options) {
  count <- nrow(values[[1]])
  if (count > 60) {
    abort(
      "That makes ",
      count_of(count, "point"),
      ", and 60 can be drawn. Predict for fewer rows, or average them."
    )
  }
  colour <- options$col %||% ink
  limits <- options$xlim %||% range(unlist(values), shown$level, finite = TRUE)
  unname(Map(values, names(values) %||% list(NULL), f = function(table, main) {
    effects <- stats::setNames(
      table[c(1, min(2, ncol(table)), ncol(table))],
      c("estimate", "conf.low", "conf.high")
    )
    terms <- as.character(key_labels(keys, shown$titles, count))
    new_panel(
      "forest",
      list(main = main, x = shown$title, y = ""),
      options,
      effects = effects,
      terms = terms,
      level = shown$level,
      horizontal = TRUE,
      style = list(
        col = colour,
        line = options$col_CI %||% colour,
        lwd = options$lwd %||% 2,
        lty = 1
      ),
      xlim = limits,
      ylim = c(count + 0.5, 0.5),
      log = if (identical(shown$level, 1) && all(limits > 0)) "x" else "",
      value = cbind(term = terms, effects),
      path = main
    )
  }))
}
