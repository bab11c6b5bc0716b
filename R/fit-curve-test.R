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
  terms <- Filter(
    function(x) !x$label %in% border_names(small),
    effect_terms(large)
  )
  own <- colnames(data$varying) %in% vapply(large$terms, `[[`, "", "label")
  varying <- new_columns(data$varying[, !own, drop = FALSE])
  # The contrasts of a factor share their splines.
  alike <- match(
    lapply(terms, `[`, c("axes", "bases")),
    lapply(terms, `[`, c("axes", "bases"))
  )
  carried <- lapply(split(as.list(terms), alike), function(terms) {
    labels <- vapply(terms, `[[`, "", "column")
    x <- standardised(data$varying[, labels, drop = FALSE], events)
    structure(x, dimnames = list(NULL, labels[seq_len(ncol(x))]))
  })
  carried <- do.call(cbind, unname(carried))
  ends <- pmin(record_ends(data$records), large$bases$s$range[2])[events > 0]
  under <- c(events[events > 0] %*% basis_matrix(large$bases$s, ends))
  small <- with_data(
    small,
    proportional = cbind(small$data$proportional, proportional),
    varying = cbind(small$data$varying, varying, carried),
    records = small$data$records %||% data$records,
    pooled = NULL
  )
  tested <- list(
    proportional = length(proportional) / length(events),
    varying = length(varying) / length(events),
    curves = lapply(asplit(spline_waves(under, 0:7), 2), c)
  )
  with_tested_terms(
    small,
    tested,
    Filter(function(x) x$column %in% colnames(carried), terms)
  )
}

# Cosines in the share of the events that lies `under` each spline and before.
spline_waves <- function(under, frequencies) {
  waves <- cospi(outer(event_share(seq_along(under), under), frequencies))
  faded(waves * rep(ifelse(frequencies > 0, sqrt(2), 1), each = nrow(waves)))
}

# A curve of the baseline has no constant, and quicker waves for its shocks.
with_tested_terms <- function(model, tested, terms) {
  cells <- if (length(terms) > 0) exposed_cells(model$data)
  tested$terms <- lapply(terms, function(term) {
    sizes <- spline_counts(term$bases)
    under <- matrix(
      cells$events %*% term_design(term, cells),
      ncol = sizes[["s"]]
    )
    waves <- if (is_clock_term(term)) {
      kronecker(spline_waves(c(under), 1:16), diag(term_strata(term, model)))
    } else if (length(sizes) == 1) {
      spline_waves(c(under), 0:7)
    } else {
      kronecker(
        spline_waves(colSums(under), 0:3),
        spline_waves(rowSums(under), 0:3)
      )
    }
    list(waves = lapply(asplit(waves, 2), c))
  })
  new_model(model, tested = tested, terms = c(model$terms, terms))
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
