# The time scales as a model names them. `u`, `v` and `s` are the axes of its
# surface, and `t` and `v + s` are clocks that run across them. In a table over
# periods, the user's `t` is that first axis, and the user's `u` runs across.

running_axes <- c("t", "v + s")

all_axes <- c("u", "v", "s", running_axes)

# What users may write for each; NA for anything else.
scale_names <- function(x) {
  known <- c(all_axes, "t", "t", "v + s")
  known[match(
    gsub(" ", "", x),
    gsub(" ", "", c(all_axes, "u+s", "s+u", "s+v"))
  )]
}

swap_plane <- function(names) {
  swapped <- gsub("\\bu\\b", "\1", names)
  gsub("\1", "t", gsub("\\bt\\b", "u", swapped), fixed = TRUE)
}

# The weights of the three axes in the reading of a scale.
clock_weights <- function(axis, is_over_t = FALSE) {
  switch(
    axis,
    t = c(1, 0, if (is_over_t) -1 else 1),
    "v + s" = c(0, 1, 1),
    as.double(c("u", "v", "s") == axis)
  )
}

# `at` holds `u`, `v` and `s`, as far as the weights need them.
clock_reading <- function(weights, at) {
  used <- weights != 0
  Reduce(`+`, Map(`*`, weights[used], at[c("u", "v", "s")[used]]))
}

# The multiples of some `clocks` that add up to another, or NULL if none do.
as_sum_of <- function(weights, clocks) {
  if (length(clocks) == 0) {
    return(NULL)
  }
  found <- qr(do.call(cbind, clocks))
  if (all(abs(qr.resid(found, weights)) < 1e-8)) {
    multiples <- qr.coef(found, weights)
    round(replace(multiples, is.na(multiples), 0))
  }
}

check_scales_exist <- function(axes, records, label) {
  if (any(axes != "s") && is.null(records$u)) {
    abort(label, " needs a second time scale. Give `u`.")
  }
  if (any(axes %in% c("v", "v + s")) && is.null(records[["v"]])) {
    abort(label, " names `v`, a third time scale. Give `u` two columns.")
  }
}
