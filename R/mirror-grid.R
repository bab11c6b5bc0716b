#' A grid on which to evaluate a surface
#'
#' @param plot_grid List `list(c(umin, umax, du), c(smin, smax, ds))`, read by
#'   position, or `NULL` for 100 steps along each axis. A grid that reaches
#'   beyond the basis is cut to it, with a warning.
#' @param model_specifications List or named vector of the basis's domain:
#'   `umin`, `umax`, `smin` and `smax`.
#' @param class_fitmodel Not needed: all fits share one kind of grid.
#' @param where_slices Numeric vector, or `NULL`: more points for the grid.
#' @param direction String, `"u"` or `"s"`: the axis of `where_slices`.
#' @param tmax Number, or `NULL`: the grid is shortened to what holds points
#'   with `u + s` up to this.
#' @param midpoints `TRUE` or `FALSE`: whether to take the middles of the steps
#'   of `plot_grid` in place of their ends.
#' @return A list of the points `intu` and `ints`, their ranges `umin`, `umax`,
#'   `smin` and `smax`, and their steps `du` and `ds`.
#' @examples
#' make_grid(
#'   list(c(0, 10, 5), c(0, 4, 1)),
#'   list(umin = 0, umax = 10, smin = 0, smax = 5)
#' )
#' @export
make_grid <- function(
  plot_grid,
  model_specifications,
  class_fitmodel,
  where_slices = NULL,
  direction = c("u", "s"),
  tmax = NULL,
  midpoints = FALSE
) {
  limits <- check_named_list(
    as.list(model_specifications),
    "model_specifications"
  )
  domain <- lapply(c(u = "u", s = "s"), function(axis) {
    vapply(
      paste0(axis, c("min", "max")),
      USE.NAMES = FALSE,
      function(key) {
        check_numbers(limits[[key]], paste0("model_specifications$", key))
      },
      0
    )
  })
  default <- lapply(domain, function(x) seq(x[1], x[2], length.out = 101))
  axes <- grid_axes(plot_grid, domain, default, midpoints)
  describe_grid(refine_grid(axes, domain, where_slices, direction, tmax))
}

refine_grid <- function(axes, domain, where_slices, direction, tmax) {
  direction <- check_choice(direction, "direction", c("u", "s"))
  steps <- lapply(axes, function(x) if (length(x) > 1) x[2] - x[1] else 0)
  if (!is.null(where_slices)) {
    where <- check_slices(where_slices, direction, domain)
    # A slice that repeats a point up to rounding takes its place.
    repeated <- rowSums(
      abs(outer(axes[[direction]], where, `-`)) < 1e-9 * steps[[direction]]
    ) >
      0
    axes[[direction]] <- sort(unique(c(axes[[direction]][!repeated], where)))
  }
  if (!is.null(tmax)) {
    room <- check_numbers(tmax, "tmax") - axes$u[1] - axes$s[1]
    if (room < 0) {
      abort("`tmax` is below every point of the grid.")
    }
    axes <- lapply(axes, function(x) x[x - x[1] <= room * (1 + 1e-12)])
  }
  structure(axes, steps = steps)
}

describe_grid <- function(axes) {
  described <- Map(
    function(axis, x, step) {
      stats::setNames(
        list(x, min(x), max(x), step),
        c(paste0("int", axis), paste0(axis, c("min", "max")), paste0("d", axis))
      )
    },
    names(axes),
    axes,
    attr(axes, "steps")
  )
  unlist(unname(described), recursive = FALSE)
}

# The grid for a fit: by default the midpoints of its bins.
fit_grid <- function(
  fit,
  plot_grid,
  where_slices = NULL,
  direction = "u",
  tmax = NULL,
  midpoints = FALSE
) {
  domain <- shared_domain(list(fit))
  default <- lapply(fit$model$data$breaks[names(domain)], midpoints_of)
  axes <- grid_axes(plot_grid, domain, default, midpoints)
  refine_grid(axes, domain, where_slices, direction, tmax)
}
