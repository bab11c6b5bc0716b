# What one surface has that another lacks, as the alternative of a score test.

# Every set of axes along which a surface can vary at once.
held_sets <- function(model) {
  Filter(
    function(set) {
      any(vapply(surface_parts(model), function(x) all(set %in% x), NA))
    },
    parts_of_kind("anova", c("u", "v", "s"))
  )
}

# The sets of axes and the clocks that only the `large` model has.
added_parts <- function(small, large) {
  list(
    sets = setdiff(held_sets(large), held_sets(small)),
    clocks = Filter(
      function(x) !x$axes %in% clock_parts(small),
      clock_terms(large)
    )
  )
}

# Whether the `large` surface holds the `small` one and more. A surface over two
# axes holds the curves in the clock that crosses them.
lacks_parts_of <- function(small, large) {
  lost <- added_parts(large, small)
  is_held <- function(term) {
    list(c("u", "v", "s")[term$clock != 0]) %in% held_sets(large)
  }
  !"varying" %in% c(small$surface, large$surface) &&
    length(lost$sets) == 0 &&
    all(vapply(lost$clocks, is_held, NA)) &&
    sum(lengths(added_parts(small, large))) > 0
}

with_tested_parts <- function(small, large) {
  added <- added_parts(small, large)
  tested <- list(
    proportional = 0,
    varying = 0,
    parts = as.double(unlist(lapply(added$sets, `%in%`, x = c("u", "v", "s"))))
  )
  with_tested_terms(small, tested, added$clocks)
}

# The parts of a listed surface that lie in no other, unless one is all.
testable_parts <- function(model) {
  names <- part_names(model)
  if (model$surface == "parts" && length(names) > 1) {
    Filter(
      function(x) sum(lengths(added_parts(without_part(model, x), model))) > 0,
      names
    )
  }
}

without_part <- function(model, name) {
  parts <- surface_parts(model)
  new_model(
    model,
    parts = unname(Filter(length, parts[names(parts) != name])),
    terms = Filter(function(term) term$label != name, model$terms)
  )
}
