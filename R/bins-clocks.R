# The knots of a running clock, which crosses the bins as a diagonal.

# The cells that have exposure: their `u`, `v`, `stratum`, `s`, `events` and
# `exposure`, and their `place` in the `tables`.
exposed_cells <- function(data, tables = data$pooled) {
  tables <- tables %||%
    tabulate_records(c(data$records, data["units"]), data$breaks)
  points <- lapply(c(u = "u", v = "v", s = "s"), function(axis) {
    data$points[[axis]] %||% midpoints_of(data$breaks[[axis]] %||% 0:1)
  })
  sizes <- lengths(points)
  place <- which(tables$exposure > 0)
  strata <- length(tables$exposure) / prod(sizes)
  at <- arrayInd(place, c(sizes[1:2], strata, sizes[3]))
  list(
    u = points$u[at[, 1]],
    v = points$v[at[, 2]],
    stratum = at[, 3],
    s = points$s[at[, 4]],
    events = tables$events[place],
    exposure = tables$exposure[place],
    place = place
  )
}

# The range of a clock in the `cells`, and the width of a cell along it.
clock_extent <- function(weights, cells, data) {
  width <- function(axis) stats::median(diff(data$breaks[[axis]]))
  across <- max(vapply(c("u", "v")[weights[1:2] != 0], width, 0))
  list(
    range = range(clock_reading(weights, cells)) + c(-0.5, 0.5) * across,
    width = max(across, width("s"))
  )
}

# The engine's knots for a clock, from the events that `s` alone would explain.
choose_clock <- function(weights, cells, range, end, spacing) {
  request <- spacing_request(range, range, spacing, margin = 0)
  request$domain_end <- max(range[2], end)
  engine(
    "spacing",
    list(
      records = new_records(cells$s, cells$events, exposure = cells$exposure),
      range = range(cells$s) +
        c(-0.5, 0.5) * max(diff(range(cells$s)), 1) / 100,
      covariates = list(c(
        request,
        list(
          x = clock_reading(weights, cells),
          keep_line = TRUE,
          only_shocks = spacing == "auto"
        )
      ))
    )
  )$covariates[[1]]
}

# The ranges of `u` and of `v` over that of `s`; NA where there is none.
span_ratios <- function(breaks) {
  span <- function(x) if (is.null(x)) NA else diff(range(x))
  c(span(breaks$u), span(breaks[["v"]])) / span(breaks$s)
}
