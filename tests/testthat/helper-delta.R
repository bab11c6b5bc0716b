# Predictions and their errors the slow way: Simpson's rule on the fitted
# splines, and a numerical delta method.

# The log-hazard of a fit at `s`, for its coefficients `theta` and a `person`:
# a list of `u`, and of the coded covariates `x` and `z`.
slow_log_hazard <- function(fit, theta, person, s) {
  bases <- fit$model$bases
  along_s <- warped_basis(bases$s, s)
  along_u <- if (is.null(bases$u)) 1 else c(warped_basis(bases$u, person$u))
  size <- length(along_u) * ncol(along_s)
  curve <- c(along_u %*% matrix(theta[seq_len(size)], length(along_u)))
  beta <- theta[size + seq_along(person$x)]
  if (!is.null(person$z)) {
    curves <- matrix(theta[-seq_len(size + length(beta))], ncol(along_s))
    curve <- curve + c(curves %*% person$z)
  }
  c(along_s %*% curve) + sum(beta * person$x)
}

# The hazard and the incidence of each cause, survival and the restricted mean,
# at the end of a life. Its pieces are people with a `from` and a `to`.
slow_life <- function(fits, thetas, pieces, steps = 400) {
  found <- list(survival = 1, cif = numeric(length(fits)), rmst = 0)
  for (piece in pieces) {
    s <- seq(piece$from, piece$to, length.out = 4 * steps + 1)
    hazard <- exp(do.call(
      cbind,
      Map(slow_log_hazard, fits, thetas, list(piece), list(s))
    ))
    running <- function(y) {
      k <- seq(2, length(y), 2)
      width <- (piece$to - piece$from) / length(k)
      c(0, cumsum(y[k - 1] + 4 * y[k] + y[k + 1])) * width / 6
    }
    total <- function(y) running(y)[steps + 1]
    alive <- found$survival * exp(-running(rowSums(hazard)))
    hazard <- hazard[seq(1, length(s), 2), , drop = FALSE]
    found <- list(
      survival = alive[length(alive)],
      cif = found$cif + apply(alive * hazard, 2, total),
      rmst = found$rmst + total(alive),
      hazard = hazard[nrow(hazard), ]
    )
  }
  found
}

# The value and the error of `estimand(thetas)`, which may be a vector.
slow_delta <- function(fits, estimand, covariance = NULL) {
  thetas <- lapply(fits, function(fit) {
    c(fit$estimates$surface, fit$estimates$border)
  })
  covariance <- covariance %||%
    do.call(
      block_diagonal,
      lapply(unname(fits), function(fit) {
        blocks <- fit$estimates$covariance
        rbind(
          cbind(blocks$surface, blocks$cross),
          cbind(t(blocks$cross), blocks$border)
        )
      })
    )
  of_all <- function(x) unlist(estimand(utils::relist(x, thetas)))
  jacobian <- rbind(numerical_jacobian(of_all, unlist(thetas)))
  list(
    value = of_all(unlist(thetas)),
    error = sqrt(rowSums(jacobian %*% covariance * jacobian)),
    covariance = jacobian %*% covariance %*% t(jacobian)
  )
}

# The `columns` of a prediction and their errors, each to 1e-5 of its size.
expect_delta <- function(found, columns, slow) {
  ratios <- c(
    unlist(found[columns]) / slow$value,
    unlist(found[paste0("se_", columns)]) / slow$error
  )
  testthat::expect_length(ratios, 2 * length(slow$value))
  testthat::expect_lt(max(abs(ratios - 1)), 1e-5)
}
