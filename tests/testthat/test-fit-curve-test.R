veteran <- survival::veteran
fit_lung <- function(terms, data = veteran, ...) {
  lexishaz(stats::reformulate(terms, quote(Surv(time, status))), data, ...)
}
p_between <- function(small, large, ...) {
  anova(fit_lung(small, ...), fit_lung(large, ...))[2, "Pr(>Chi)"]
}

test_that("the score test of curves agrees with a dense one", {
  small <- fit_lung("karno", ds = 25, nseg = 6)
  large <- fit_lung(c("tv(karno)", "ps(age)"), ds = 25, nseg = 6)
  null <- with_tested(small$model, large$model)
  breaks <- small$model$data$breaks$s
  rows <- with(veteran, person_bins(0 * time, 0, time, status, 0:1, breaks))
  along_s <- dense_basis(rows$s, range(breaks), 6)
  design <- cbind(along_s, veteran$karno[rows$person])
  penalty <- block_diagonal(10^small$estimates$lrho * roughness(9), zeros(1))
  dense <- dense_fit(design, rows$y, rows$r, penalty)
  mu <- c(rows$r * exp(design %*% dense$theta))
  waves <- cbind(
    null$data$proportional[rows$person, -1],
    null$data$varying[rows$person] *
      along_s %*% do.call(cbind, null$tested$curves)
  )
  expect_identical(ncol(waves), 16L)
  shared <- crossprod(design, mu * waves)
  variance <- crossprod(waves, mu * waves) -
    crossprod(shared, dense$covariance %*% shared)
  statistic <- sum(crossprod(waves, rows$y - mu)^2)
  scale <- sum(diag(variance)) / sum(variance^2)
  found <- anova(small, large)[2, ]
  expect_close(
    found[c("Chisq", "Df")],
    scale * c(statistic, sum(diag(variance))),
    1e-5
  )
  skip_if_not_installed("mgcv")
  exact <- mgcv::psum.chisq(
    statistic,
    pmax(eigen(variance)$values, 0),
    tol = 1e-7
  )
  expect_within(found[["Pr(>Chi)"]] / exact, 1, 0.1)
})

test_that("it depends on no unit, reference level or smoothing of the curve", {
  other <- transform(
    veteran,
    celltype = relevel(celltype, 3),
    age = 9 - age / 7
  )
  small <- fit_lung("celltype")
  for (terms in list("tv(celltype)", c("celltype", "ps(age)"))) {
    expect_close(
      anova(small, fit_lung(terms, other))[2, 3:5],
      anova(small, fit_lung(terms))[2, 3:5]
    )
  }
  small <- fit_lung("karno", spacing = "equal")
  expect_close(
    anova(small, fit_lung("tv(karno)", lrho = c(1, 8)))[2, 3:5],
    anova(small, fit_lung("tv(karno)", spacing = "equal"))[2, 3:5]
  )
})

test_that("all ways to ask for it give the same test", {
  fit <- fit_lung(c("celltype", "tv(karno)"), robust = TRUE)
  expected <- p_between("celltype", c("celltype", "tv(karno)"), robust = TRUE)
  expect_close(log(anova(fit)["tv(karno)", "Pr(>Chi)"]), log(expected), 1e-3)
  expect_close(
    log(drop1(fit, test = "Chisq")["tv(karno)", 4]),
    log(expected),
    1e-3
  )
  skip_if_not_installed("car")
  expect_close(log(car::Anova(fit)["tv(karno)", 3]), log(expected), 1e-3)
})

test_that("needless curves have uniform p-values, and real ones small", {
  skip_on_cran()
  p_values <- function(seed, bend) {
    withr::local_seed(seed)
    data <- data.frame(z = rnorm(200), g = gl(4, 50))
    life <- rexp(200, exp(0.3 * data$z + bend * data$z^2))
    data[c("time", "status")] <- list(pmin(life, 2), life < 2)
    fit <- function(...) fit_lung(c(...), data, spacing = "equal", nseg = 8)
    small <- fit("z", "g")
    vapply(
      list(fit("ps(z)", "g"), fit("z", "tv(g)")),
      function(large) anova(small, large)[2, "Pr(>Chi)"],
      0
    )
  }
  null <- sapply(1:80, p_values, 0)
  expect_gt(ks.test(null[1, ], "punif")$p.value, 0.01)
  expect_gt(ks.test(null[2, ], "punif")$p.value, 0.01)
  expect_lt(median(sapply(1:5, p_values, 0.3)[1, ]), 0.01)
})

test_that("add1() puts a curve in the place of its covariate", {
  fit <- lexishaz(Surv(time, status) ~ karno, veteran)
  found <- add1(fit, ~ . + tv(karno) + ps(age), test = "Chisq")
  expect_close(
    found[-1, "Pr(>Chi)"],
    c(
      p_between("karno", "tv(karno)"),
      p_between("karno", c("karno", "ps(age)"))
    )
  )
  expect_output(print(found), "are score tests")
})
