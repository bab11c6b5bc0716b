# The alternative against which a `ps()` or `tv()` term is tested: eight waves
# that fade as they quicken. Unlike the fitted curve, they were not chosen to
# suit the data.

# The `small` model with what the `large` one adds, as columns that the engine
# holds at zero.
with_tested <- function(small, large) {
  data <- large$data
  events <- event_indicator(data$records) * (data$records$weight %||% 1)
  is_new <- function(x) !colnames(x) %in% border_names(small)
  new_columns <- function(x) {
    if (any(is_new(x))) standardised(x[, is_new(x), drop = FALSE], events)
  }
  is_kept <- names(large$smooths) %in% names(small$smooths)
  waves <- lapply(unname(large$smooths[!is_kept]), function(term) {
    covariate_waves(data$proportional[, term$first:term$last], events)
  })
  proportional <- do.call(
    cbind,
    c(list(new_columns(linear_matrix(large, data, length(events)))), waves)
  )
  varying <- new_columns(data$varying)
  ends <- pmin(record_ends(data$records), large$bases$s[2])[events > 0]
  under <- c(events[events > 0] %*% basis_matrix(large$bases$s, ends))
  small$data[c("proportional", "varying", "records")] <- list(
    cbind(small$data$proportional, proportional),
    cbind(small$data$varying, varying),
    small$data$records %||% data$records
  )
  small$data$pooled <- NULL
  curves <- cospi(outer(event_share(seq_along(under), under), 0:7))
  curves <- faded(curves * rep(sqrt(c(1, rep(2, 7))), each = nrow(curves)))
  small$tested <- list(
    proportional = length(proportional) / length(events),
    varying = length(varying) / length(events),
    curves = lapply(asplit(curves, 2), c)
  )
  small
}

# The share of the events below each value, with half of those at it.
event_share <- function(x, events) {
  rank <- match(x, sort(unique(x)))
  at <- c(rowsum(events, rank))
  ((cumsum(at) - at / 2) / sum(at))[rank]
}

# The weights give about the power of mgcv's tests, for slow and quick bends.
faded <- function(waves) {
  waves / rep(sqrt(1 + (seq_len(ncol(waves)) / 3)^2), each = nrow(waves))
}

# A line, and cosines that run half with it and half with the events.
covariate_waves <- function(splines, events) {
  line <- c(as.matrix(splines) %*% seq_len(NCOL(splines)))
  # Rounding error must break no ties.
  line <- round((line - min(line)) / diff(range(line)), 9)
  place <- (line + event_share(line, events)) / 2
  faded(standardised(cbind(line, cospi(outer(place, 2:8))), events))
}

# Each column less what the earlier ones explain, with unit variance among the
# events. No unit or reference level then matters.
standardised <- function(x, events) {
  # A level without events needs some variance too.
  root <- sqrt(0.9 * events / sum(events) + 0.1 / length(events))
  found <- qr(root * cbind(1, x))
  qr.Q(found)[, seq_len(found$rank)[-1], drop = FALSE] / root
}
