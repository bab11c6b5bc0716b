# The model written the slow way, sharing no code with the package.

dense_basis <- function(x, limits, nseg, bdeg = 3) {
  step <- diff(limits) / nseg
  knots <- limits[1] + step * (-bdeg:(nseg + bdeg))
  splines::splineDesign(knots, x, bdeg + 1, outer.ok = TRUE)
}

row_tensor <- function(along_u, along_s) {
  along_u[, rep(seq_len(ncol(along_u)), ncol(along_s)), drop = FALSE] *
    along_s[, rep(seq_len(ncol(along_s)), each = ncol(along_u)), drop = FALSE]
}

roughness <- function(size, order = 2) {
  crossprod(diff(diag(size), differences = order))
}

tensor_penalties <- function(sizes, order = 2) {
  order <- rep_len(order, 2)
  list(
    diag(sizes[2]) %x% roughness(sizes[1], order[1]),
    roughness(sizes[2], order[2]) %x% diag(sizes[1])
  )
}

block_diagonal <- function(...) {
  blocks <- list(...)
  sizes <- vapply(blocks, nrow, 0)
  whole <- matrix(0, sum(sizes), sum(sizes))
  for (k in seq_along(blocks)) {
    at <- sum(sizes[seq_len(k - 1)]) + seq_len(sizes[k])
    whole[at, at] <- blocks[[k]]
  }
  whole
}

zeros <- function(size) matrix(0, size, size)

# One row for each person and bin with exposure.
person_bins <- function(u, entry, exit, status, breaks_u, breaks_s) {
  rows <- expand.grid(person = seq_along(exit), k = seq_along(breaks_s[-1]))
  from <- breaks_s[rows$k]
  to <- breaks_s[rows$k + 1]
  end <- exit[rows$person]
  rows$r <- pmin(end, to) -
    pmax(rep_len(entry, length(exit))[rows$person], from)
  rows$y <- status[rows$person] * (end > from + 1e-9 & end < to + 1e-9)
  rows$j <- findInterval(u + 1e-9, breaks_u, all.inside = TRUE)[rows$person]
  rows$u <- (breaks_u[rows$j] + breaks_u[rows$j + 1]) / 2
  rows$s <- (from + to) / 2
  rows[!is.na(rows$r) & rows$r > 1e-9, ]
}

cells_of <- function(binned) {
  at <- which(binned$bindata$R > 0, arr.ind = TRUE)
  data.frame(
    u = binned$bins$midu[at[, 1]],
    s = binned$bins$mids[at[, 2]],
    y = binned$bindata$Y[at],
    r = binned$bindata$R[at]
  )
}

dense_fit <- function(design, y, r, penalty, weights = 1) {
  start <- rep(log(sum(y) / sum(r)), length(y))
  theta <- solve(crossprod(design) + penalty, crossprod(design, start))
  for (iteration in 1:100) {
    mu <- c(r * exp(design %*% theta))
    information <- crossprod(design, weights * mu * design)
    covariance <- solve(information + penalty)
    step <- covariance %*%
      (crossprod(design, weights * (y - mu)) - penalty %*% theta)
    if (max(abs(design %*% step)) < 1e-10) {
      break
    }
    theta <- theta + step / max(1, abs(design %*% step) / 2)
  }
  list(
    theta = c(theta),
    covariance = covariance,
    ed = sum(covariance * information),
    leverage = weights * mu * rowSums(design %*% covariance * design),
    deviance = sum(stats::poisson()$dev.resids(y, mu, weights + 0 * y)),
    loglik = sum(weights * (y * log(mu / r) - mu))
  )
}

# The derivative of `f`, one column per element of `x`.
numerical_jacobian <- function(f, x, h = 1e-5) {
  sapply(seq_along(x), function(i) {
    step <- replace(0 * x, i, h)
    (f(x + step) - f(x - step)) / (2 * h)
  })
}

# The warp of a basis, from its definition.
dense_warp <- function(basis, x) {
  bends <- basis$bends
  rising <- function(f) (f(x) - f(basis$range[1])) / diff(f(basis$range))
  w <- (1 - sum(bends[4, ])) * rising(identity)
  for (k in seq_len(ncol(bends))) {
    bend <- bends[, k]
    w <- w +
      bend[4] *
        rising(function(x) {
          asinh((x - bend[1]) / bend[2]) - asinh((x - bend[1]) / bend[3])
        })
  }
  w
}

warped_basis <- function(basis, x) {
  dense_basis(dense_warp(basis, x), 0:1, basis$segments, basis$degree)
}
