# Weights that count people, and sampling weights with robust errors.

# Weights that are not whole count no people, so they make errors robust, as in
# coxph(). NULL leaves the choice to the clusters.
weights_need_robust <- function(specials, response, id) {
  records <- response$records
  is_fractional <- !is.null(records$weight) &&
    has_fractions(take_rows(records$weight, response$rows))
  if (!is_fractional || !is.null(specials$cluster)) {
    return(NULL)
  }
  if (!is.null(specials$group %||% records$exposure)) {
    warn_of_fractions(
      if (is.null(specials$group)) "in a table" else "beside a frailty",
      if (is.null(specials$group)) "Set `robust = TRUE`" else "Use `cluster()`"
    )
    return(NULL)
  }
  inform(
    "`weights` are not whole numbers, so they are taken as sampling weights, ",
    "and errors are robust. If they count people, set `robust = FALSE`.",
    if (!is.null(records$entry) && is.null(id)) {
      " Each row counts as a person: if some have several rows, give `id`."
    }
  )
  TRUE
}

warn_of_fractions <- function(where, remedy) {
  warn(
    "`weights` are not whole numbers, but ",
    where,
    " they count people. If they are sampling weights, the errors are wrong. ",
    remedy,
    " for those, or set `robust = FALSE`."
  )
}

# Whether errors are robust, which makes weights sampling weights.
read_robust <- function(robust, specials) {
  has_clusters <- !is.null(specials$cluster)
  robust <- robust %||% has_clusters
  if (has_clusters && !robust) {
    abort("Clusters are for robust errors. Remove them, or `robust = FALSE`.")
  }
  if (robust && !is.null(specials$group)) {
    abort(
      "A frailty, ",
      as_code(specials$group$label),
      ", with robust errors is not supported. Choose one way to allow for ",
      "dependence."
    )
  }
  robust
}

# The factor that makes sampling weights count as much as they know: their
# events then have the variance of a Poisson count.
sampling_scale <- function(records, incomplete) {
  if (is.null(records$cluster) || is.null(records$weight)) {
    return(NULL)
  }
  events <- replace(event_indicator(records), incomplete, 0)
  weights <- records$weight[which(events > 0)]
  largest <- max(weights, 0)
  scale <- sum(weights / largest) / sum((weights / largest)^2) / largest
  if (is.finite(scale)) scale else 1
}

# Across `u`, those who have no event add noise too: a heavy weight on one life
# line looks like a dip in the hazard. This scales the weights further, until
# the residuals of life lines have the variance that the likelihood gives them.
scale_by_line <- function(records, before, range) {
  if (is.null(before) || is.null(records$u)) {
    return(list(records = records, scale = before))
  }
  weight <- records$weight
  expected <- engine("crude_events", list(records = records, range = range))
  weighted <- weight * event_indicator(records) - expected
  line <- number_combinations(list(records$cluster, records$u))
  sums <- rowsum(cbind(weighted / weight, weighted), line, reorder = FALSE)
  scale <- sum(sums[, 1] * sums[, 2]) / sum(sums[, 2]^2)
  scale <- if (isTRUE(scale > 0 && scale < 1)) scale else 1
  records$weight <- scale * weight
  list(records = records, scale = scale * before)
}

# One weight for each of `count` rows.
read_weights <- function(weights, count) {
  weights <- as_time(weights, "`weights`")
  if (!length(weights) %in% c(1, count)) {
    refuse(weights, "weights", "a column's name, one number, or one per row")
  }
  refuse_rows(
    !is.finite(weights) | weights < 0,
    "`weights` is missing, negative or infinite",
    "Give zero or more."
  )
  rep_len(weights, count)
}
