# A figure is a list of panels, which base graphics and ggplot2 both draw.
#
# A panel has a `type`, `labels` (`main`, `x` and `y`), the `value` that plot()
# returns for it, and the `path` of names that leads there.

ink <- "#1F4E79"

alarm <- "#B2182B"

new_panel <- function(type, labels, options, ...) {
  given <- list(main = options$main, x = options$xlab, y = options$ylab)
  given <- Filter(Negate(is.null), given)
  labels[names(given)] <- given
  c(list(type = type, labels = labels, per = options$per), list(...))
}

# The panels that `make(item, name)` gives for each item.
over_items <- function(items, make) {
  panels <- Map(
    function(item, name) {
      lapply(make(item, name), function(panel) {
        replace(panel, "path", list(c(name, panel$path)))
      })
    },
    items,
    names(items) %||% list(NULL)
  )
  do.call(c, unname(panels))
}

# Values as lists within lists, with a level wherever their paths part.
nest_values <- function(values, paths) {
  if (length(values) == 1) {
    return(values[[1]])
  }
  if (any(lengths(paths) == 0)) {
    return(values)
  }
  keys <- vapply(paths, `[`, "", 1)
  groups <- split(seq_along(keys), factor(keys, unique(keys)))
  nested <- lapply(groups, function(i) {
    nest_values(values[i], lapply(paths[i], `[`, -1))
  })
  if (length(nested) == 1) nested[[1]] else nested
}

# Whether a linear scale would leave all but a peak blank.
is_steep <- function(values) {
  values <- values[is.finite(values)]
  length(values) > 0 && min(values) > 0 && max(values) > 20 * min(values)
}

# The values that should set a scale: those that are `sure`, unless few are.
telling_values <- function(values, sure) {
  is_known <- is.finite(values)
  sure <- is_known & !is.na(sure) & sure
  values[if (sum(sure) >= sum(is_known) / 4) sure else is_known]
}

# From an axis to the range 0 to 1, and back.
to_unit <- function(x, limits, log = FALSE) {
  scale <- if (log) function(x) base::log(pmax(x, 1e-300)) else identity
  (scale(x) - scale(limits[1])) / diff(scale(limits))
}

from_unit <- function(x, limits, log = FALSE) {
  if (log) {
    exp(from_unit(x, base::log(limits)))
  } else {
    limits[1] + x * diff(limits)
  }
}

is_log <- function(panel, axis) isTRUE(grepl(axis, panel$log))

is_even <- function(x) diff(range(diff(x))) < 1e-9 * diff(range(x)) / length(x)
