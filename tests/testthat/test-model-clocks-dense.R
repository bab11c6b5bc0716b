# Curves in running clocks against dense fits.

# The splines of a fit's axis, or of its term number `k`.
splines_of <- function(fit, x, axis = "s", k = NULL) {
  owner <- if (is.null(k)) fit$model else fit$model$terms[[k]]
  warped_basis(owner$bases[[axis]], x)
}

# The person-bins of a fit, with each row at the point where it was fitted.
rows_of <- function(fit) {
  breaks <- fit$model$data$breaks
  rows <- person_bins(
    clocked$u,
    0,
    clocked$time,
    clocked$status,
    breaks$u,
    breaks$s
  )
  rows$u <- (fit$model$data$points$u %||% midpoints_of(breaks$u))[rows$j]
  cbind(rows, clocked[rows$person, c("x", "b", "site")])
}

# `design` gives blocks of columns, and `penalties` one matrix for each. What
# the blocks share is pinned along the null space of the whole.
expect_dense <- function(fit, design, penalties) {
  rows <- rows_of(fit)
  x <- do.call(cbind, design(rows))
  penalty <- do.call(block_diagonal, penalties)
  found <- eigen(crossprod(x) + penalty, TRUE)
  shared <- found$vectors[, found$values < 1e-9, drop = FALSE]
  dense <- dense_fit(x, rows$y, rows$r, penalty + tcrossprod(shared))
  at <- data.frame(
    u = c(1, 4, 8.5),
    s = c(6, 0.7, 3),
    x = c(-1, 0, 2),
    b = c(1, 0, 1)
  )
  ours <- predict(fit, at)
  at_points <- do.call(cbind, design(at))
  errors <- function(g) sqrt(rowSums(g %*% dense$covariance * g))
  expect_within(log(ours$hazard), c(at_points %*% dense$theta), 1e-6)
  expect_within(ours$se_hazard / ours$hazard, errors(at_points), 1e-6)
  expect_within(fit$estimates$ed, dense$ed, 1e-6)
  expect_within(fit$estimates$loglik, dense$loglik, 1e-6)

  along <- function(s, i) {
    do.call(cbind, design(replace(at[rep(i, length(s)), ], "s", list(s))))
  }
  hazard <- function(s, i) c(exp(along(s, i) %*% dense$theta))
  for (i in 1:3) {
    whole <- stats::integrate(
      hazard,
      0,
      at$s[i],
      i = i,
      rel.tol = 1e-9,
      subdivisions = 1000
    )
    expect_within(ours$cumhazard[i], whole$value, 1e-6)
    s <- (seq_len(4000) - 0.5) * at$s[i] / 4000
    gradient <- rbind(hazard(s, i) %*% along(s, i) * at$s[i] / 4000)
    expect_within(ours$se_cumhazard[i], errors(gradient), 1e-5)
  }
  invisible(list(fit = dense, x = x, rows = rows, penalty = penalty))
}

test_that("sums of curves agree with dense fits, and with integrate()", {
  curves <- function(fit, axes) {
    function(at) {
      all <- list(
        s = splines_of(fit, at$s),
        u = if ("u" %in% axes) splines_of(fit, at$u, "u"),
        t = splines_of(fit, at$u + at$s, k = 1)
      )
      c(all[axes], list(at$x))
    }
  }
  fit <- fit_clocked(surface = ~ f(s) + f(t, nseg = 6), lrho = c(1, 0))
  expect_dense(
    fit,
    curves(fit, c("s", "t")),
    list(10 * roughness(7), roughness(9), zeros(1))
  )
  fit <- fit_clocked(
    surface = ~ f(t, nseg = 6) + f(u) + f(s),
    lrho = c(1, 2, 0)
  )
  expect_dense(
    fit,
    curves(fit, c("s", "u", "t")),
    list(10 * roughness(7), 100 * roughness(7), roughness(9), zeros(1))
  )
  fit <- fit_clocked(surface = ~ f(t, nseg = 6, spacing = "log"), lrho = 0)
  expect_dense(fit, curves(fit, "t"), list(roughness(9), zeros(1)))
})

test_that("a surface with shocks and its sandwich agree with a dense fit", {
  fit <- fit_clocked(surface = ~ f(u, s) + f(t, nseg = 8), lrho = c(1, 2, 0))
  both <- tensor_penalties(c(7, 7))
  dense <- expect_dense(
    fit,
    function(at) {
      list(
        row_tensor(splines_of(fit, at$u, "u"), splines_of(fit, at$s)),
        splines_of(fit, at$u + at$s, k = 1),
        at$x
      )
    },
    list(10 * both[[1]] + 100 * both[[2]], roughness(11), zeros(1))
  )
  residuals <- with(dense, rows$y - rows$r * exp(c(x %*% fit$theta)))
  scores <- rowsum(residuals * dense$x, dense$rows$site) %*%
    dense$fit$covariance
  robust <- fit_clocked(
    Surv(time, status) ~ x + cluster(site),
    surface = ~ f(u, s) + f(t, nseg = 8),
    lrho = c(1, 2, 0)
  )
  expect_within(c(vcov(robust)), sum(scores[, ncol(scores)]^2), 1e-9)
  expect_within(
    unname(residuals(fit)),
    c(rowsum(residuals, dense$rows$person)),
    1e-6
  )
})

test_that("effects along u, t and both scales agree with dense fits", {
  fit <- fit_clocked(
    Surv(time, status) ~ tv(x, "t", nseg = 3) + tv(b, along = "u", nseg = 2),
    surface = ~ f(s),
    lrho = c(1, 0, 2)
  )
  centred <- function(fit, at, k, name) at[[name]] - fit$coding$centres[[k]]
  expect_dense(
    fit,
    function(at) {
      list(
        splines_of(fit, at$s),
        centred(fit, at, 1, "x") * splines_of(fit, at$u + at$s, k = 1),
        centred(fit, at, 2, "b") * splines_of(fit, at$u, k = 2)
      )
    },
    list(10 * roughness(7), roughness(6), 100 * roughness(5))
  )
  fit <- fit_clocked(
    Surv(time, status) ~ tv(x, c("u", "s"), nseg = 2:3) + tv(b),
    surface = ~ f(s),
    lrho = c(1, 2, 0, 1)
  )
  both <- tensor_penalties(c(5, 6))
  expect_dense(
    fit,
    function(at) {
      sheet <- row_tensor(
        splines_of(fit, at$u, "u", 1),
        splines_of(fit, at$s, k = 1)
      )
      list(
        splines_of(fit, at$s),
        centred(fit, at, 2, "b") * splines_of(fit, at$s),
        centred(fit, at, 1, "x") * sheet
      )
    },
    list(10 * roughness(7), 100 * roughness(7), both[[1]] + 10 * both[[2]])
  )
  expect_named(
    get_effects(fit),
    c("term", "x", "estimate", "se", "lower", "upper", "scale", "u")
  )
})
