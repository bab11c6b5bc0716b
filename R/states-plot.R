#' Plot a multi-state model
#'
#' Draws the probabilities of the states over time, or the model's diagram, in
#' base graphics or with ggplot2.
#'
#' @param x,object A fit from [multistate()].
#' @param which_plot String: what to draw.
#'   * `"stacked"`: the probabilities on top of each other.
#'   * `"probability"`, `"time_in_state"`, `"ever"`, `"entries"`: a curve per
#'     state, with its limits. With a `reference`, which makes the first the
#'     default, that is a difference.
#'   * `"diagram"`: the states as boxes with their time at risk, and the
#'     transitions as arrows with their counts.
#' @param newdata Data frame of up to 12 people, or of any number with
#'   `average`. `NULL` draws the average over the people of the fit.
#' @param times Numeric vector, or `NULL` for a fine grid as far as 99% of the
#'   moves.
#' @inheritParams predict.lexishaz_multistate
#' @param ... [Options][plot_options] for the frame and for curves.
#' @return `plot()` gives what was drawn, invisibly: the result of
#'   [predict()][predict.lexishaz_multistate], or the table of transitions.
#'   `autoplot()` gives a ggplot.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from
#' )
#' plot(fit, "diagram")
#' plot(fit)
#' plot(fit, "probability", newdata = data.frame(rx = c("Obs", "Lev+5FU")))
#' @export
plot.lexishaz_multistate <- function(
  x,
  which_plot = NULL,
  newdata = NULL,
  ...,
  times = NULL,
  state = NULL,
  from = NULL,
  duration = NULL,
  reference = NULL,
  average = is.null(newdata) || !is.null(by %||% standard),
  by = NULL,
  standard = NULL,
  age = NULL,
  weights = NULL,
  outside = NULL
) {
  by <- name_or_value(substitute(by), by)
  options <- read_plot_options(list(), list(...))
  view <- state_view(environment(), parent.frame())
  figure <- state_figure(open_states(x), which_plot, view, options)
  draw_figure(figure$panels, options)
  invisible(figure$value)
}

# nolint start: object_name_linter. The generic is in ggplot2.

#' @rdname plot.lexishaz_multistate
#' @exportS3Method ggplot2::autoplot
autoplot.lexishaz_multistate <- function(
  object,
  which_plot = NULL,
  newdata = NULL,
  ...,
  times = NULL,
  state = NULL,
  from = NULL,
  duration = NULL,
  reference = NULL,
  average = is.null(newdata) || !is.null(by %||% standard),
  by = NULL,
  standard = NULL,
  age = NULL,
  weights = NULL,
  outside = NULL
) {
  by <- name_or_value(substitute(by), by)
  options <- read_gg_options(list(), list(...))
  view <- state_view(environment(), parent.frame())
  gg_figure(
    state_figure(open_states(object), which_plot, view, options)$panels,
    options
  )
}

# nolint end

# The arguments for predict() of the method that runs in `frame`.
state_view <- function(frame, env) {
  keys <- c(
    "newdata",
    "times",
    "reference",
    "average",
    "by",
    "standard",
    "outside"
  )
  Filter(
    Negate(is.null),
    c(mget(keys, frame), row_arguments(frame, names(frame$newdata), env))
  )
}

# The `panels`, and the `value` that they show.
state_figure <- function(fit, kind, view, options) {
  kind <- check_choice(
    kind %||% if (is.null(view$reference)) "stacked" else "probability",
    "which_plot",
    c("stacked", state_quantities, "diagram")
  )
  if (kind == "diagram") {
    warn_unused(options, "col")
    warn_ignored(view[names(view) != "average"], "by the diagram")
    return(list(
      panels = list(diagram_panel(
        fit$transitions,
        fit$states,
        time_unit(fit$fits[[1]]),
        options
      )),
      value = fit$transitions
    ))
  }
  is_stacked <- kind == "stacked"
  if (is_stacked && !is.null(view$reference)) {
    abort("Differences cannot be stacked. Draw \"probability\".")
  }
  warn_unused(
    options,
    c("show_legend", if (is_stacked) "col" else c("curve", "simultaneous"))
  )
  if (all(!check_flag(view$average, "average"), NROW(view$newdata) > 200)) {
    refuse_many_people(nrow(view$newdata))
  }
  view$times <- sort(
    view$times %||%
      drawn_times(
        fit,
        max(if (is.numeric(view[["from"]])) view$from, fit$seen$first),
        options$xlim
      )
  )
  found <- do.call(
    predict.lexishaz_multistate,
    c(
      list(fit),
      view,
      list(
        se = !is_stacked,
        level = options$confidence,
        simultaneous = isTRUE(options$simultaneous)
      )
    )
  )
  count <- nrow(found) / length(view$times) / length(fit$states)
  if (!count %in% 1:12) {
    refuse_many_people(count)
  }
  rows <- split(found, rep(seq_len(count), each = nrow(found) / count))
  names(rows) <- if (count > 1) {
    told_apart(found[seq(1, nrow(found), nrow(found) / count), ], view, fit)
  }
  label <- time_label(fit)
  panels <- if (is_stacked) {
    Map(stack_panel, rows, names(rows) %||% list(NULL), label, list(options))
  } else {
    state_curves(
      rows,
      paste0(kind, if (!is.null(view$reference)) "_difference"),
      label,
      options
    )
  }
  list(panels = unname(panels), value = found)
}

refuse_many_people <- function(count) {
  abort(
    "There are ",
    count_of(count, "row"),
    " or groups. Give 1 to 12 to draw, or set `average = TRUE`."
  )
}

# A name for each row, from the columns in which they differ.
told_apart <- function(rows, view, fit) {
  rows <- rows[intersect(
    c(
      state_variables(fit),
      "initial_state",
      all.vars(fit$columns$state),
      if (inherits(view[["by"]], "formula")) all.vars(view$by) else view[["by"]]
    ),
    names(rows)
  )]
  for (key in c("state", "duration")) {
    given <- view[[key]]
    given <- if (is_string(given)) view$newdata[[given]] else given
    if (is.atomic(given) && length(given) == nrow(rows)) {
      rows[[key]] <- given
    }
  }
  rows <- Filter(
    function(x) length(unique(x)) > 1,
    rows[!duplicated(as.list(rows))]
  )
  names <- Map(
    function(x, name) {
      paste0(name, ": ", format(x, trim = TRUE, justify = "none"))
    },
    rows,
    names(rows)
  )
  if (length(names) == 0) {
    paste("Row", seq_len(nrow(rows)))
  } else {
    make.unique(do.call(paste, c(unname(names), sep = ", ")), " ")
  }
}

# Closer together at the start, where hazards are steep.
drawn_times <- function(fit, from, limits = NULL) {
  late <- fit$seen$late
  last <- max(limits %||% if (late > from) late else fit$seen$last)
  from + (last - from) * seq(0, 1, length.out = 121)^1.5
}

# One person has a curve for each state; several have a panel for each.
state_curves <- function(rows, column, label, options) {
  curve <- function(row, state) {
    own <- row[
      row$state == state,
      c("s", column, paste0(column, c("_lower", "_upper")), "extrapolated")
    ]
    stats::setNames(own, c("x", "value", "lower", "upper", "extrapolated"))
  }
  is_difference <- !column %in% state_quantities
  title <- upper_first(quantity_table()[[column]]$title)
  states <- stats::setNames(nm = levels(rows[[1]]$state))
  # A state that nobody enters has no count to draw.
  all <- do.call(rbind, unname(rows))
  entered <- states %in% all$state[which(all$entries > 0)]
  if (startsWith(column, "entries") && any(entered)) {
    states <- states[entered]
  }
  sets <- if (length(rows) == 1) {
    list(lapply(states, curve, row = rows[[1]]))
  } else {
    lapply(states, function(state) lapply(rows, curve, state))
  }
  panels <- Map(sets, names(sets) %||% list(NULL), f = function(curves, main) {
    curve_panel(
      curves,
      list(main = main, x = label, y = title),
      options,
      options$col %||% arm_colours(length(curves)),
      TRUE,
      level = if (is_difference) 0,
      legend = list(text = names(curves)),
      path = main
    )
  })
  scale_curves(panels, options)
}
