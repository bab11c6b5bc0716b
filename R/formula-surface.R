# The `surface` argument: one of four strings, or a formula of parts.

surface_kinds <- c("tensor", "additive", "varying", "anova")

# Its `kind`; and of a formula the scales of each of its `parts`, with the
# `nseg` and the `spacing` that they give a scale. Scales get the model's names.
read_surface <- function(surface, is_period_table) {
  if (!inherits(surface, "formula")) {
    return(list(kind = check_choice(surface, "surface", surface_kinds)))
  }
  if (length(surface) != 2) {
    abort("`surface` takes a formula without a left side: `~ f(s) + f(t)`.")
  }
  parts <- lapply(
    Filter(function(x) !identical(x, 1), summands(surface[[2]])),
    function(call) {
      part <- read_part(call, environment(surface))
      part$axes <- if (is_period_table) swap_plane(part$axes) else part$axes
      if (length(part$axes) > 1 && any(part$axes %in% running_axes)) {
        abort(
          sprintf("`%s` in `surface` is not supported. ", deparse1(call)),
          if (is_period_table) "`f(t, s)`" else "`f(u, s)`",
          " is the surface over the same plane."
        )
      }
      part
    }
  )
  sets <- lapply(parts, function(part) intersect(all_axes, part$axes))
  if (anyDuplicated(sets)) {
    abort("`surface` has a part twice. Remove one.")
  }
  list(
    kind = "parts",
    parts = sets,
    nseg = options_by_axis(parts, "nseg"),
    spacing = options_by_axis(parts, "spacing")
  )
}

summands <- function(expr) {
  if (call_name(expr) %in% c("+", "(")) {
    do.call(c, lapply(as.list(expr)[-1], summands))
  } else {
    list(expr)
  }
}

read_part <- function(call, env) {
  label <- as_code(deparse1(call))
  given <- if (call_name(call) == "f") as.list(call)[-1]
  keys <- names(given) %||% character(length(given))
  axes <- scale_names(vapply(given[keys == ""], deparse1, ""))
  if (
    length(axes) == 0 ||
      anyNA(axes) ||
      anyDuplicated(axes) ||
      !all(keys %in% c("", "nseg", "spacing"))
  ) {
    abort(
      label,
      " in `surface` is no part. Write `f()` of `s`, `u` or `t`, and not of ",
      "their columns, as in `~ f(s) + f(t, nseg = 60)`. With a third scale ",
      "there are `v` and `v + s` too. Covariates go in `formula`."
    )
  }
  value <- function(key) evaluating(label, eval(given[[key]], env))
  spacing <- value("spacing")
  if (!length(spacing) %in% c(0, 1, length(axes))) {
    refuse(spacing, "spacing", paste("one string for each scale of", label))
  }
  list(
    axes = axes,
    nseg = if_given(
      value("nseg"),
      check_whole,
      "nseg",
      lengths = unique(c(1, length(axes)))
    ),
    spacing = unlist(lapply(spacing, check_choice, "spacing", spacings))
  )
}

# Parts that share a scale share its splines.
options_by_axis <- function(parts, key) {
  values <- unlist(lapply(parts, function(part) {
    if (!is.null(part[[key]])) {
      stats::setNames(rep_len(part[[key]], length(part$axes)), part$axes)
    }
  }))
  if (any(values != values[names(values)])) {
    abort(
      "Parts that share a time scale must have the same `",
      key,
      "` for it."
    )
  }
  as.list(values[!duplicated(names(values))])
}

# The spacing of the axes, with what the parts say. A projection continues equal
# knots.
spacing_of_parts <- function(spacing, surface, fixed, is_projected) {
  own <- surface$spacing[intersect(names(surface$spacing), names(spacing))]
  spacing[names(own)] <- as.character(own)
  if (is_projected && spacing[["u"]] == "log") {
    abort("`max_t` needs equal knots along `u`. Leave out its `spacing`.")
  }
  read_spacing(replace(spacing, if (is_projected) "u", "equal"), TRUE, fixed)
}

# Checks a surface against the data. A formula that says what a string does
# becomes that string.
settle_surface <- function(surface, records) {
  if (surface$kind != "parts") {
    if (is.null(records$u) && surface$kind != "tensor") {
      abort(
        sprintf("`surface` = \"%s\" needs two time scales. ", surface$kind),
        "Give `u`."
      )
    }
    if (!is.null(records[["v"]]) && surface$kind == "varying") {
      abort("A \"varying\" surface over three time scales is not supported.")
    }
    return(surface)
  }
  check_scales_exist(unlist(surface$parts), records, "`surface`")
  axes <- intersect(all_axes, c("s", names(Filter(length, records))))
  for (kind in setdiff(surface_kinds, "varying")) {
    if (setequal(surface$parts, parts_of_kind(kind, axes))) {
      return(replace(surface, c("kind", "parts"), list(kind, NULL)))
    }
  }
  surface
}

# How many bins the range of a running clock needs, or NULL if none is modelled.
# The formula is only looked at, since a database must know before it sums.
clock_steps <- function(surface, formula) {
  is_running <- function(expr) {
    if (call_name(expr) != "tv") {
      return(is.call(expr) && any(vapply(as.list(expr)[-1], is_running, NA)))
    }
    along <- tryCatch(
      eval(match.call(tv, expr)$along, environment(formula)),
      error = function(e) NULL
    )
    any(scale_names(along) %in% running_axes)
  }
  asked <- unlist(surface$nseg[intersect(names(surface$nseg), running_axes)])
  if (
    any(unlist(surface$parts) %in% running_axes) ||
      is_running(formula[[length(formula)]])
  ) {
    max(150, 3 * asked)
  }
}
