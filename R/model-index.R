# A factor with many levels, stored as an index. As columns, it would cost the
# square of its levels for each record.

# The name of the largest such factor, if one is a main effect alone, with
# treatment contrasts.
indexed_factor <- function(frame, coding, count) {
  terms <- coding$terms
  codes <- attr(terms, "factors")
  if (
    length(codes) == 0 ||
      !identical(getOption("contrasts")[[1]], "contr.treatment")
  ) {
    return(NULL)
  }
  is_alone <- rowSums(codes) == 1 & rownames(codes) %in% colnames(codes)
  is_plain <- vapply(
    frame,
    function(x) !is.ordered(x) && is.null(attr(x, "contrasts")),
    NA
  )
  is_varying <- vapply(as.list(attr(terms, "variables"))[-1], call_name, "") ==
    "tv"
  levels <- vapply(frame, nlevels, 0) *
    (is_alone & is_plain & !is_varying & !names(frame) %in% coding$common)
  # The index gives up the band, which pays only in large samples.
  if (max(levels) >= 16 && count * max(levels)^2 >= 2e7) {
    names(frame)[which.max(levels)]
  }
}

# The `groups` of a model. `split` is from split_design().
describe_groups <- function(coding, split) {
  if (!is.null(coding$specials$group)) {
    special <- coding$specials$group
    check_size(
      length(special$levels),
      "groups",
      paste("groups in", as_code(special$label)),
      "Use `cluster()` for robust errors."
    )
    return(list(random = TRUE, term = special$label))
  }
  if (!is.null(coding$indexed)) {
    list(
      names = paste0(split$indexed_term, coding$levels[[coding$indexed]][-1]),
      after = split$indexed_after,
      term = split$indexed_term
    )
  }
}
