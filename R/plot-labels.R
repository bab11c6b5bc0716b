# The words and numbers on a plot.

named_label <- function(fit, key) {
  labels <- fit$clocks$labels
  if (isTRUE(key %in% names(labels))) labels[[key]]
}

without_unit <- function(label) sub("\\s*\\([^()]*\\)$", "", label)

# The label of a column or of an expression, and failing that its code. A column
# that is rescaled loses the unit in its label.
variable_title <- function(expr, fit) {
  if (call_name(expr) %in% c("ps", "tv", "factor", "as.factor", "I")) {
    return(variable_title(expr[[2]], fit))
  }
  if (is.name(expr)) {
    return(named_label(fit, as.character(expr)) %||% as.character(expr))
  }
  if (call_name(expr) %in% c("+", "-") && length(expr) == 3) {
    return(shifted_title(expr, fit))
  }
  label <- if (call_name(expr) %in% c("/", "*")) {
    named_label(fit, all.vars(expr)) %||% rescaled_name(expr, fit$clocks)
  }
  if (is.null(label)) deparse1(expr, nlines = 1) else without_unit(label)
}

# The end of a row, or the middle of a cell, is on the scale of its start.
shifted_title <- function(expr, fit) {
  by <- expr[[3]]
  if (identical(by, quote(lex.dur)) || (is.numeric(by) && abs(by) <= 5)) {
    return(variable_title(expr[[2]], fit))
  }
  if (call_name(expr) != "-" || !identical(by, fit$clocks$anchor)) {
    return(deparse1(expr, nlines = 1))
  }
  names <- without_unit(vapply(as.list(expr)[-1], variable_title, "", fit))
  paste(names[1], "when", lower_first(names[2]), "is 0")
}

# On an axis, the unit says what a divisor does.
rescaled_name <- function(expr, clocks) {
  is_scale <- any(vapply(clocks$scales, identical, NA, expr))
  if (is_scale && !is.null(clocks$unit) && length(all.vars(expr)) == 1) {
    all.vars(expr)
  }
}

axis_name <- function(fit, axis) {
  times <- fit$clocks$scales
  if (axis %in% c("u", "t") && is_over_t(fit$clocks)) {
    return(named_label(fit, "t") %||% variable_title(times$t %||% times$u, fit))
  }
  named_label(fit, axis) %||%
    if (!is.null(times[[axis]])) {
      variable_title(times[[axis]], fit)
    } else if (axis == "t") {
      paste(
        without_unit(axis_name(fit, "u")),
        "+",
        without_unit(axis_name(fit, "s"))
      )
    } else {
      axis
    }
}

# The unit of time: as it was given, or as the label of `s` ends.
time_unit <- function(fit) {
  label <- tolower(axis_name(fit, "s"))
  found <- regmatches(
    label,
    regexec("\\((hours|days|weeks|months|years)\\)$", label)
  )[[1]]
  fit$clocks$unit %||% if (length(found) > 0) found[2]
}

axis_labels <- function(fit = list(clocks = new_clocks())) {
  unit <- time_unit(fit)
  lapply(c(u = "u", v = "v", s = "s", t = "t"), function(axis) {
    name <- axis_name(fit, axis)
    start <- fit$model$bases[[if (axis == "t") "u" else axis]]$range[1]
    is_calendar <- identical(unit, "years") && isTRUE(start > 1500)
    is_said <- is.null(unit) ||
      name != without_unit(name) ||
      grepl(tolower(unit), tolower(name), fixed = TRUE)
    if (is_said || is_calendar) name else paste0(name, " (", unit, ")")
  })
}

# The title of a scale, by the model's name for it.
scale_title <- function(fit, axis) {
  if (axis == "t" && is_over_t(fit$clocks)) {
    named_label(fit, "u") %||% "Cohort"
  } else if (axis == "v + s") {
    v <- fit$clocks$scales$v
    is_rewound <- call_name(v) == "-" &&
      identical(v[[length(v)]], fit$clocks$anchor)
    if (is_rewound && is.null(named_label(fit, "v"))) {
      variable_title(v[[2]], fit)
    } else {
      paste(without_unit(axis_name(fit, "v")), "+", axis_labels(fit)$s)
    }
  } else {
    axis_labels(fit)[[axis]]
  }
}

# As in "Deaths per 1,000 person-years".
rate_label <- function(fit, per) {
  events <- named_label(fit, "event") %||% "Events"
  if (is_relative(fit$model)) {
    return(paste("Observed / expected", lower_first(events)))
  }
  if (is_excess(fit$model)) {
    events <- paste("Excess", lower_first(events))
  }
  unit <- time_unit(fit)
  years <- per * days_per_unit[unit %||% ""] / 365.25
  if (isTRUE(per != 1 && abs(log10(years) - round(log10(years))) < 5e-4)) {
    per <- 10^round(log10(years))
    unit <- "years"
  }
  units <- if (is.null(unit)) {
    c("unit of time", "units of time")
  } else {
    paste0("person-", c(sub("s$", "", unit), unit))
  }
  paste(
    events,
    "per",
    if (per == 1) units[1] else paste(format_count(unname(per)), units[2])
  )
}

upper_first <- function(x) paste0(toupper(substr(x, 1, 1)), substring(x, 2))

# Abbreviations keep their capitals.
lower_first <- function(x) sub("^([A-Z])(?=[a-z])", "\\L\\1", x, perl = TRUE)

with_cause <- function(title, cause) {
  paste(c(title, if (length(cause) > 0) toString(cause)), collapse = "\n")
}

# Turns "age = 60" into "Age at entry: 60".
with_labels <- function(text, fit) {
  labels <- fit$clocks$labels
  for (axis in c("u", "v", "s")) {
    if (is.name(fit$clocks$scales[[axis]])) {
      labels[as.character(fit$clocks$scales[[axis]])] <- axis_name(fit, axis)
    }
  }
  for (name in names(labels)) {
    pattern <- paste0("(^|, | and )\\Q", name, "\\E = ")
    label <- gsub("\\", "\\\\", without_unit(labels[[name]]), fixed = TRUE)
    text <- gsub(pattern, paste0("\\1", label, " = "), text, perl = TRUE)
  }
  if (length(text) > 0) gsub(" = ", ": ", text, fixed = TRUE)
}

# Turns the names of coefficients, like "rxLev", into "Treatment: Lev vs Obs".
term_titles <- function(terms, fit) {
  alone <- joined <- character()
  for (name in c(fit$coding$columns, names(fit$coding$levels))) {
    expr <- tryCatch(str2lang(name), error = function(e) as.name(name))
    title <- variable_title(expr, fit)
    levels <- fit$coding$levels[[name]]
    keys <- c(name, deparse1(expr, backtick = TRUE))
    joined[keys] <- alone[keys] <- title
    is_against_first <- identical(
      fit$coding$contrasts[[name]] %||% "contr.treatment",
      "contr.treatment"
    )
    for (level in if (is_against_first) levels) {
      coded <- c(paste0(keys, level), paste0(name, "_", level))
      joined[coded] <- if (level == "TRUE") {
        title
      } else {
        paste0(title, ": ", level)
      }
      alone[coded] <- if (level == "TRUE") {
        title
      } else {
        paste0(title, ": ", level, " vs ", levels[1])
      }
    }
  }
  parts <- vapply(
    strsplit(terms, ":", fixed = TRUE),
    function(parts) {
      paste(
        ifelse(parts %in% names(joined), joined[parts], parts),
        collapse = " by "
      )
    },
    ""
  )
  unname(ifelse(
    terms %in% names(alone),
    alone[terms],
    ifelse(grepl("::", terms), terms, parts)
  ))
}

# Numbers as a journal prints them. Years get no comma.
number_labels <- function(x) {
  is_plain <- all(x == 0 | (abs(x) >= 1e-6 & abs(x) < 1e9), na.rm = TRUE)
  mark <- if (any(abs(x) >= 1e4, na.rm = TRUE)) "," else ""
  vapply(x, format, "", scientific = !is_plain, big.mark = mark, digits = 10)
}

# Round values in a range, on a linear or a logarithmic scale.
round_levels <- function(limits, count, log = FALSE) {
  limits <- range(limits)
  inside <- function(x) x[is_within(x, limits)]
  if (log && limits[2] > 2.5 * limits[1]) {
    powers <- 10^(floor(max(log10(limits[1]), -300)):ceiling(min(
      log10(limits[2]),
      300
    )))
    for (steps in list(c(1, 1.5, 2, 3, 5, 7), c(1, 2, 5), c(1, 3), 1)) {
      levels <- inside(c(outer(steps, powers)))
      if (length(levels) <= count + 1) {
        return(levels)
      }
    }
    return(levels[seq(
      1,
      length(levels),
      ceiling(length(levels) / (count + 1))
    )])
  }
  inside(zapsmall(pretty(limits, count), 12))
}
