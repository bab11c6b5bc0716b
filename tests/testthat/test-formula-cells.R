# Long tables of counts and person-years.

true_rate <- function(age, period) {
  exp(-6 + 0.07 * (age - 40) + 0.3 * sin((period - 1943) / 12))
}
draw_cells <- function(dispersion = 1) {
  cells <- expand.grid(
    age = seq(42.5, 87.5, 5),
    period = 1943:1996 + 0.5,
    sex = c("f", "m")
  )
  cells$pyears <- 4e4 * exp(-0.03 * (cells$age - 40))
  mean <- cells$pyears *
    true_rate(cells$age, cells$period) *
    1.3^(cells$sex == "m")
  cells$deaths <- if (dispersion == 1) {
    stats::rpois(nrow(cells), mean)
  } else {
    stats::rnbinom(nrow(cells), mu = mean, size = mean / (dispersion - 1))
  }
  cells
}
cells <- withr::with_seed(1, draw_cells())
noisy <- withr::with_seed(1, draw_cells(3))

fit_cells <- function(
  data = cells,
  ...,
  formula = cbind(deaths, pyears) ~ sex
) {
  do.call(lexishaz, list(formula, data, s = "age", t = "period", ...))
}

# The composite link in plain R: Newton's method on the likelihood of
# `vignette("methods")`, with the curvature from differences of its score.
composite_fit <- function(fit, data, penalty) {
  region <- fit_records(fit)$region
  breaks <- fit$model$data$breaks$s
  s <- midpoints_of(breaks)
  x <- outer(-region[, 1], s, `+`) / (region[, 2] - region[, 1])
  bend <- ifelse(region[, 5] == 0, 1e-12, region[, 5])
  shares <- (1 + region[, 3] * (2 * x - 1)) *
    exp(-region[, 4] * expm1(bend * pmin(pmax(x, 0), 1)) / bend) *
    rep(diff(breaks), each = nrow(x)) *
    (x > 0 & x < 1)
  at <- which(shares > 0, arr.ind = TRUE)
  times <- (data$pyears * shares / rowSums(shares))[at]
  design <- cbind(
    row_tensor(
      warped_basis(fit$model$bases$u, data$period[at[, 1]]),
      warped_basis(fit$model$bases$s, s[at[, 2]])
    ),
    data$sex[at[, 1]] == "m"
  )
  pieces <- function(theta) times * exp(c(design %*% theta))
  means <- function(theta) c(rowsum(pieces(theta), at[, 1]))
  score <- function(theta) {
    c(crossprod(
      design,
      pieces(theta) * (data$deaths / means(theta) - 1)[at[, 1]]
    ))
  }
  theta <- c(fit$estimates$surface, fit$estimates$border) + 0.01
  for (step in 1:5) {
    information <- -numerical_jacobian(score, theta)
    theta <- theta +
      c(solve(information + penalty, score(theta) - penalty %*% theta))
  }
  covariance <- solve(information + penalty)
  list(
    theta = theta,
    covariance = covariance,
    ed = sum(covariance * information),
    means = means(theta)
  )
}

test_that("a table agrees with a dense fit, with and without dispersion", {
  for (dispersion in list(FALSE, TRUE)) {
    fit <- ignoring_misfit(fit_cells(
      noisy,
      nseg = 4,
      lrho = c(1, 0),
      dispersion = dispersion
    ))
    penalties <- tensor_penalties(c(7, 7))
    dense <- composite_fit(
      fit,
      noisy,
      block_diagonal(10 * penalties[[1]] + penalties[[2]], zeros(1))
    )
    mean <- dense$means
    scale <- if (dispersion) {
      sum((noisy$deaths - mean)^2 / mean) / (nrow(noisy) - dense$ed)
    } else {
      1
    }
    expect_close(fit$estimates[c("surface", "border")], dense$theta)
    expect_close(
      1e3 * joint_covariance(list(fit)),
      1e3 * scale * dense$covariance,
      1e-5
    )
    expect_close(fit$estimates$ed, dense$ed)
    expect_close(fitted(fit) * noisy$pyears, mean)
    expect_close(residuals(fit, "pearson"), (noisy$deaths - mean) / sqrt(mean))
    expect_close(
      deviance(fit) * scale,
      sum(stats::poisson()$dev.resids(noisy$deaths, mean, 1))
    )
  }
})

test_that("a default fit is within mgcv's errors, and finds the dispersion", {
  skip_if_not_installed("mgcv")
  fit <- fit_cells(noisy, dispersion = TRUE)
  peer <- mgcv::gam(
    deaths ~ sex +
      te(age, period, bs = "ps", k = c(6, 12)) +
      offset(log(pyears)),
    stats::quasipoisson(),
    noisy,
    method = "REML"
  )
  theirs <- stats::predict(peer, transform(noisy, pyears = 1), se.fit = TRUE)
  ours <- predict(fit, noisy)
  expect_within((log(ours$hazard) - theirs$fit) / theirs$se.fit, 0, 1.96)
  expect_within(sqrt(vcov(fit)[1] / stats::vcov(peer)[2, 2]), 1, 0.02)
  expect_within(fit$model$data$dispersion, 3, 0.4)
  expect_output(print(summary(fit)), "[Dd]ispersion")
})

test_that("diagnose() says when dispersion is needed", {
  expect_false(diagnose(fit_cells())$dispersion$needed)
  found <- diagnose(ignoring_misfit(fit_cells(noisy)))
  expect_true(found$dispersion$needed)
  expect_output(print(found), "dispersion = TRUE")
})

test_that("survival follows the diagonal, or one period", {
  fit <- ignoring_misfit(fit_cells(nseg = 4, lrho = 0))
  at <- data.frame(age = 70, period = 1985, sex = "m")
  s <- seq(40.005, 70, 0.01)
  along_s <- warped_basis(fit$model$bases$s, s)
  for (along in c("cohort", "period")) {
    period <- 1985 - (along == "cohort") * (70 - s)
    design <- cbind(
      row_tensor(warped_basis(fit$model$bases$u, period), along_s),
      1
    )
    slow <- slow_delta(list(fit), function(thetas) {
      hazard <- exp(design %*% thetas[[1]])
      c(
        exp(-0.01 * sum(hazard)),
        0.01 * sum(exp(-0.01 * (cumsum(hazard) - hazard / 2)))
      )
    })
    expect_delta(
      predict(fit, at, along = along, rmst = TRUE),
      c("survival", "rmst"),
      slow
    )
  }
  expect_within(predict(fit, at)$hazard / 1.3 / true_rate(70, 1985), 1, 0.03)
  expect_equal(range(fit$model$data$breaks$u), c(1943, 1997))
})

test_that("the order, the splitting and the width of rows do not matter", {
  fit <- function(data) ignoring_misfit(fit_cells(data, nseg = 3, lrho = 0))
  halves <- transform(
    cells[rep(rev(seq_len(nrow(cells))), 2), ],
    deaths = deaths / 2,
    pyears = pyears / 2
  )
  expect_close(fit(halves)$estimates$surface, fit(cells)$estimates$surface)
  edges <- c(0, 1, seq(5, 85, 5))
  abridged <- data.frame(age = midpoints_of(edges), pyears = 1e6 * diff(edges))
  abridged$deaths <- 1e6 * diff(exp(-8 + 0.06 * edges)) / 0.06
  fit <- suppressMessages(lexishaz(
    cbind(deaths, pyears) ~ 1,
    abridged,
    s = age
  ))
  expect_equal(fit$model$plain$s, edges)
  expect_within(
    predict(fit, abridged)$hazard / exp(-8 + 0.06 * abridged$age),
    1,
    1e-3
  )
})

test_that("augment() keeps the cells, and causes have a column each", {
  skip_if_not_installed("generics")
  found <- generics::augment(fit_cells(), data = cells)
  expect_equal(found[names(cells)], cells, ignore_attr = TRUE)
  expect_close(sum(found$.fitted * cells$pyears), sum(cells$deaths))
  cells$other <- 2 * cells$deaths
  both <- ignoring_misfit(fit_cells(
    cells,
    formula = cbind(deaths, other, pyears) ~ sex,
    nseg = 4
  ))
  found <- predict(both, data.frame(age = 70, period = 1990, sex = "f"))
  expect_within(found$cif_other / found$cif_deaths, 2, 0.02)
  expect_close(found$survival + found$cif_other + found$cif_deaths, 1)
})

test_that("tables that make no sense are refused", {
  expect_refusal(fit_cells(transform(cells, deaths = -deaths)), "negative")
  expect_refusal(fit_cells(transform(cells, pyears = 0)), "without exposure")
  expect_refusal(fit_cells(u = "period"), "either `u`")
  expect_refusal(lexishaz(cbind(deaths, pyears) ~ 1, cells), "as `s`")
  expect_refusal(fit_cells(dispersion = 0.5), "from 1 up")
  expect_refusal(fit_colon(dispersion = TRUE), "for tables")
  expect_refusal(fit_colon(s = timesr), "for tables")
})

test_that("unequal cells follow from their first edge, or draw a message", {
  for (edges in list(
    c(15, 45, 55, 65, 75, 100),
    c(0, seq(15, 85, 5), 100),
    c(18, seq(25, 85, 10))
  )) {
    groups <- data.frame(s = midpoints_of(edges), deaths = 1000, pyears = 1e5)
    fit <- function(...) lexishaz(cbind(deaths, pyears) ~ 1, groups, s = s, ...)
    expect_message(fit(), "guessed")
    expect_equal(fit(min_s = edges[1])$model$plain$s, edges)
  }
})

test_that("a dispersed fit has no likelihood, and a period no quantile", {
  fit <- fit_cells(noisy, nseg = 6, dispersion = TRUE)
  expect_true(all(is.na(c(drop1(fit)$AIC, anova(fit)$logLik))))
  expect_refusal(
    anova(ignoring_misfit(fit_cells(noisy, nseg = 6)), fit),
    "dispersion"
  )
  expect_refusal(
    quantile(fit, data.frame(period = 1990, sex = "f"), 0.1),
    "cohort"
  )
})

test_that("a life table is read at each cell's own age and year", {
  long <- expand.grid(age = 0:99, year = 1940:2000)
  long$rate <- true_rate(long$age + 0.5, long$year + 0.5)
  both <- transform(
    cells,
    year = period,
    # With a flat exposure, a cell has the mean rate of its five ages.
    pyears = 1e4,
    deaths = 1e4 * (0.01 + true_rate(age, period) * mean(exp(0.07 * -2:2)))
  )
  fit <- lexishaz(
    cbind(deaths, pyears) ~ 1,
    both,
    s = age,
    t = year,
    ratetable = long,
    unit = "years",
    nseg = 2
  )
  expect_within(fitted(fit), 0.01, 1e-4)
  at <- data.frame(age = 70, year = 1990.5)
  expect_close(
    predict(fit, at, from = 60, along = "period")$expected_survival,
    exp(-sum(true_rate(60:69 + 0.5, 1990.5)))
  )
  expect_warning(
    suppressMessages(update(fit, t = NULL)),
    "give the year of birth"
  )
})
