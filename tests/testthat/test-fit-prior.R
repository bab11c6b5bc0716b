veteran <- survival::veteran

test_that("the default minimises REML plus the prior, as a dense fit finds", {
  fit <- lexishaz(Surv(time, status) ~ karno, veteran, ds = 20, nseg = 8)
  breaks <- fit$model$data$breaks$s
  rows <- with(veteran, person_bins(0 * time, 0, time, status, 0:1, breaks))
  design <- cbind(
    dense_basis(rows$s, range(breaks), 8),
    veteran$karno[rows$person] - weighted.mean(veteran$karno, veteran$status)
  )
  penalty <- block_diagonal(roughness(11), zeros(1))
  at <- function(log_rho) {
    dense_fit(design, rows$y, rows$r, exp(log_rho) * penalty)
  }
  median <- -log(25 * 11 * (1.5 * pi / 11)^4)
  criterion <- function(log_rho) {
    dense <- at(log_rho)
    dense$deviance +
      exp(log_rho) * c(dense$theta %*% penalty %*% dense$theta) -
      c(determinant(dense$covariance)$modulus) -
      9 * log_rho +
      2 * log(cosh((log_rho - median) / 2))
  }
  log_rho <- log(10) * fit$estimates$lrho
  expect_within(optimize(criterion, c(-5, 10))$minimum, log_rho, 0.01)

  # The covariance has the motion of the curve too, and none of the effect.
  motion <- numerical_jacobian(function(x) at(x)$theta, log_rho, 1e-4)
  covariance <- at(log_rho)$covariance + tcrossprod(1.5 * c(motion[-12], 0))
  s <- c(5, 100, 700)
  x <- cbind(
    dense_basis(s, range(breaks), 8),
    40 - veteran$karno[1] + design[1, 12]
  )
  found <- predict(fit, data.frame(s, karno = 40))
  expect_close(
    (found$se_hazard / found$hazard)^2 / rowSums(x %*% covariance * x),
    rep(1, 3),
    1e-4
  )
  expect_close(vcov(fit) / covariance[12, 12], 1)
})

test_that("what needs the plain inverse is as at a fixed smoothing", {
  model <- Surv(time, status) ~ karno + tv(age)
  fit <- lexishaz(model, veteran, spacing = "equal")
  fixed <- update(fit, lrho = fit$estimates$lrho)
  expect_close(
    diagnose(fit)$proportional$chisq,
    diagnose(fixed)$proportional$chisq
  )
  expect_close(fit$optimal_model$H, fixed$optimal_model$H)
  robust <- list(update(fit, robust = TRUE), update(fixed, robust = TRUE))
  expect_close(vcov(robust[[1]]) / vcov(robust[[2]]), 1)
  added <- function(fits) {
    fits[[1]]$estimates$covariance$surface -
      fits[[2]]$estimates$covariance$surface
  }
  expect_close(added(robust), added(list(fit, fixed)))
  expect_gt(max(added(robust)), 0.01)
})

test_that("REML on equal knots has the numbers that it was released with", {
  fit <- lexishaz(
    Surv(timesr, status) ~ rx + sex,
    colon,
    u = timer,
    criterion = "reml",
    spacing = "equal"
  )
  found <- predict(fit, data.frame(u = 500, s = 365, rx = "Lev", sex = "male"))
  expect_close(
    c(coef(fit), fit$estimates$ed, found$survival, found$se_survival),
    c(0.080699281, 0.39277955, 0.23118295, 13.881081, 0.53058029, 0.038625996)
  )
  default <- update(fit, criterion = "bayes", spacing = "auto")
  expect_within((coef(default) - coef(fit)) / sqrt(diag(vcov(fit))), 0, 0.1)
  expect_same_fit(update(fit, criterion = c("reml", "aic", "bic")), fit)
})

test_that("a curve is not declared straight, but a variance may be zero", {
  withr::local_seed(1)
  data <- data.frame(time = rexp(400), x = rnorm(400), g = 1:40, two = 0:1)
  fit <- lexishaz(Surv(time) ~ ps(x) + (1 | g), data)
  expect_identical(unname(fit$at_bound), c(FALSE, FALSE, TRUE))
  expect_identical(get_frailty(fit)$variance$variance, 0)
  # No data can show a bend between two values, so the prior alone holds it.
  fit <- expect_silent(lexishaz(Surv(time) ~ 1, data, u = two, pord = 2))
  expect_false(any(fit$at_bound))
  expect_within(predict(fit, u = c(0, 0.5, 1), s = 0.5)$hazard, 1, 0.25)
})

covered_share <- function(shape, n, seeds) {
  places <- shape_places(shape)
  rowMeans(sapply(seeds, function(seed) {
    data <- withr::with_seed(seed, draw_shape(shape, n))
    judge_limits(fit_shape(data), shape, places)
  }))
}

test_that("early limits cover, also where visits or late entry hide events", {
  skip_on_cran()
  for (name in c("weibull_0.8", "thin_entry", "visits")) {
    shares <- covered_share(plain_shapes[[name]], 300, 1:40)
    expect_gte(min(shares[c("survival1", "hazard1")]), 0.85, label = name)
  }
})

test_that("limits of ratios cover at a faint bend", {
  skip_on_cran()
  shares <- covered_share(plain_shapes$faint_bend, 300, 1:30)
  expect_gte(min(shares[grep("ratio", names(shares))]), 0.85)
})

test_that("a few values of u may zigzag, or follow a trend", {
  fit_for <- function(effect, seed, ...) {
    withr::local_seed(seed)
    u <- rep(1:8, 125)
    life <- rexp(1000, 0.16 * exp(effect[u]))
    lexishaz(Surv(pmin(life, 5), life < 5) ~ 1, u = u, nseg = c(20, 5), ...)
  }
  zigzag <- c(0, 3, 1, 5, 4, 8, 6, 10) / 10
  covered <- sapply(1:12, function(seed) {
    found <- predict(fit_for(zigzag, seed), u = 1:8, s = 2.5)
    holds(found, "survival", exp(-0.4 * exp(zigzag)))
  })
  expect_gt(mean(covered), 0.85)
  expect_output(print(summary(fit_for(zigzag, 1))), "differences: u 1, s 2")
  expect_identical(summary(fit_for(zigzag, 1, pord = 2))$pord, c(u = 2, s = 2))
  expect_identical(summary(fit_for(1:8 / 3, 1))$pord, c(u = 2, s = 2))
})
