# Wald tests, which carry robust errors. Each takes the fit of every cause.

# The statistic and its degrees of freedom. Each cause's `directions` are
# columns of weights on its border.
wald_along <- function(fits, directions) {
  x <- block_matrix(directions)
  estimate <- crossprod(
    x,
    unlist(lapply(fits, function(fit) fit$estimates$border))
  )
  wald_of(estimate, crossprod(x, joint_covariance(fits, "border") %*% x))
}

# The same for the hypothesis that each of an `estimate` is zero.
wald_of <- function(estimate, covariance) {
  scale <- sqrt(diag(covariance))
  solved <- qr.coef(
    qr(covariance / outer(scale, scale), 1e-12),
    estimate / scale
  )
  if (anyNA(solved)) {
    abort(
      "There are too few clusters to test ",
      length(scale),
      " effects at once."
    )
  }
  c(sum(estimate / scale * solved), length(scale))
}

# That some terms are absent, given that the `others` are.
wald_test <- function(fits, terms, others = character()) {
  if (length(others) > 0) {
    return(wald_test(fits, c(terms, others)) - wald_test(fits, others))
  }
  wald_along(
    fits,
    lapply(fits, function(fit) {
      do.call(cbind, lapply(terms, term_directions, fit))
    })
  )
}

# That the `large` model is the `small` one, which it holds.
wald_nested <- function(small, large) {
  terms <- lapply(list(small[[1]], large[[1]]), term_labels)
  if (all(terms[[1]] %in% terms[[2]])) {
    return(wald_test(large, setdiff(terms[[2]], terms[[1]])))
  }
  wald_along(
    large,
    Map(
      function(small, large) {
        x <- design_at_events(large)
        excess <- qr.resid(qr(cbind(1, design_at_events(small))), x)
        excess[, colSums(excess^2) < 1e-12 * colSums(x^2)] <- 0
        df <- sum(large$estimates$border_df) - sum(small$estimates$border_df)
        leading_directions(excess, large, df)
      },
      small,
      large
    )
  )
}

term_directions <- function(term, fit) {
  is_ours <- border_terms(fit) == term
  if (all(which(is_ours) %in% linear_columns(fit$model))) {
    return(diag(length(is_ours))[, is_ours, drop = FALSE])
  }
  # The level of a `ps()` curve belongs to the surface.
  x <- scale(design_at_events(fit), term %in% names(fit$model$smooths), FALSE)
  x[, !is_ours] <- 0
  leading_directions(x, fit, sum(fit$estimates$border_df[is_ours]))
}

# The design of the border at up to 2,000 of the events.
design_at_events <- function(fit) {
  records <- fit_records(fit)
  rows <- which(event_indicator(records) > 0)
  rows <- rows[unique(round(seq(1, length(rows), length.out = 2000)))]
  design <- lapply(own_design(fit), take_rows, rows)
  at <- list(
    u = records$u[rows],
    v = records[["v"]][rows],
    s = records$exit[rows]
  )
  border_design(fit$model, design, at, length(rows))
}

# A penalty leaves `x` times the border only about `df` directions in which to
# vary. These are the ones with the largest variance.
leading_directions <- function(x, fit, df) {
  found <- eigen(crossprod(x), TRUE)
  root <- found$vectors * rep(sqrt(pmax(found$values, 0)), each = ncol(x))
  spread <- eigen(
    crossprod(root, fit$estimates$covariance$border %*% root),
    TRUE
  )
  rank <- min(max(round(df), 1), sum(spread$values > 1e-12 * spread$values[1]))
  root %*% spread$vectors[, seq_len(rank), drop = FALSE]
}
