# Robust errors and frailties, against dense fits in plain R.

people <- grouped_people

test_that("the sandwich agrees with a dense one, across causes too", {
  fit <- fit_people(
    "x + tv(g == 'b') + cluster(family)",
    weights = "w",
    status = "cause",
    lrho = c(0, 1, 0.5)
  )
  is_event <- people$status == 1
  # Life lines may lower the scale that the events give to the weights.
  scale <- fit$fits[[1]]$sample$weight_scale
  expect_within(
    scale * sum(people$w[is_event]^2) / sum(people$w[is_event]),
    0.95,
    0.05
  )
  parts <- lapply(names(fit$fits), function(cause) {
    rows <- dense_rows(fit$fits[[cause]], people$cause == cause)
    # The fit centres `x`, which decides what counts as the surface's bias.
    centre <- mean(people$x)
    design <- cbind(
      Reduce(row_tensor, rows$splines),
      rows$of$x - centre,
      (rows$of$g == "b") * rows$splines$s
    )
    penalty <- block_diagonal(
      penalty_along(c(5, 1, 5), 1) + 10 * penalty_along(c(5, 1, 5), 3),
      zeros(1),
      10^0.5 * roughness(5)
    )
    dense <- dense_fit(design, rows$y, rows$r, penalty, scale * rows$of$w)
    residuals <- scale *
      rows$of$w *
      c(rows$y - rows$r * exp(design %*% dense$theta))
    bias <- dense$covariance %*% penalty %*% dense$covariance
    bias[26, ] <- bias[, 26] <- 0
    uncentre <- diag(31)
    uncentre[1:25, 26] <- -centre
    list(
      theta = uncentre %*% dense$theta,
      influence = rowsum(residuals * design, rows$of$family) %*%
        dense$covariance %*%
        t(uncentre),
      bias = uncentre %*% bias %*% t(uncentre)
    )
  })
  pick <- function(part) lapply(parts, `[[`, part)
  covariance <- crossprod(do.call(cbind, pick("influence"))) +
    do.call(block_diagonal, pick("bias"))
  expect_close(all_coefficients(fit$fits), pick("theta"))
  expect_close(joint_covariance(fit$fits), covariance)
  expect_close(vcov(fit), covariance[c(26, 57), c(26, 57)])

  slow <- slow_delta(fit$fits, covariance = covariance, function(thetas) {
    life <- slow_life(
      fit$fits,
      thetas,
      list(list(u = 2, x = 1, z = TRUE, from = 0, to = 3))
    )
    life[c("survival", "cif")]
  })
  row <- data.frame(u = 2, x = 1, g = "b", exit = 3)
  expect_delta(predict(fit, row), c("survival", "cif_a", "cif_b"), slow)
  beta <- coef(fit)
  expect_close(
    drop1(fit, "x", test = "Chisq")$Wald[2],
    beta %*% solve(vcov(fit), beta)
  )
})

test_that("many small clusters, and sandwich's own estimator, agree", {
  skip_if_not_installed("sandwich")
  data <- within(people, {
    pair <- rep(1:250, 2)
    right <- ifelse(status == 1, exit + 0.7, NA)
  })
  for (response in c(
    "Surv(exit, status)",
    "Surv(exit, cause)",
    "Surv(exit, right, type = 'interval2')"
  )) {
    fit <- function(...) {
      formula <- stats::as.formula(paste(response, "~ x + v + strata(g)"))
      ignoring_misfit(lexishaz(
        formula,
        data,
        u = u,
        entry = entry,
        nseg = 8,
        lrho = 1,
        ...
      ))
    }
    naive <- fit()
    expect_close(
      vcov(fit(robust = TRUE)) / sandwich::sandwich(naive),
      rep(1, length(vcov(naive)))
    )
    by_pair <- sandwich::vcovCL(
      naive,
      cluster = data$pair,
      type = "HC0",
      cadjust = FALSE
    )
    robust <- fit(cluster = "pair")
    expect_close(vcov(robust) / by_pair, rep(1, length(by_pair)))
    expect_close(sandwich::bread(robust), 500 * vcov(naive))
  }
})

test_that("a frailty agrees with a dense fit, and so do its predictions", {
  fit <- fit_people("x + tv(g == 'b') + (1 | family)", lrho = c(0, 1, 0.5, 0.3))
  rows <- dense_rows(fit)
  design <- cbind(
    Reduce(row_tensor, rows$splines),
    rows$of$x,
    (rows$of$g == "b") * rows$splines$s,
    indicators(rows$of$family)
  )
  penalty <- block_diagonal(
    penalty_along(c(5, 1, 5), 1) + 10 * penalty_along(c(5, 1, 5), 3),
    zeros(1),
    10^0.5 * roughness(5),
    10^0.3 * diag(40)
  )
  dense <- dense_fit(design, rows$y, rows$r, penalty)
  expect_dense(fit, dense)
  effects <- get_frailty(fit)$effects
  expect_close(effects$se, sqrt(diag(dense$covariance))[31 + 1:40])

  # The effects of the groups ride along at the end of the coefficients.
  longer <- fit
  longer$estimates$border <- dense$theta[-(1:25)]
  life <- function(theta, effect) {
    theta[1:25] <- theta[1:25] + effect
    person <- list(u = 2, x = 1, z = TRUE, from = 0, to = 3)
    slow_life(list(fit), list(theta[1:31]), list(person), 60)
  }
  row <- data.frame(u = 2, x = 1, g = "b", exit = 3, family = 7)
  slow <- slow_delta(
    list(longer),
    covariance = dense$covariance,
    function(thetas) {
      lives <- lapply(thetas[[1]][31 + c(7, 9)], life, theta = thetas[[1]])
      c(
        lives[[1]][c("survival", "hazard")],
        lives[[1]]$survival - lives[[2]]$survival
      )
    }
  )
  found <- predict(fit, row, reference = data.frame(family = 9))
  expect_delta(found, c("survival", "hazard", "survival_difference"), slow)
  expect_close(
    predict(fit, row)[c("se_survival", "se_hazard")],
    slow$error[1:2]
  )

  normal <- frailty_distribution(fit)
  z <- seq(-6, 6, 0.75)
  slow <- slow_delta(list(fit), function(thetas) {
    lives <- lapply(normal[1] + sqrt(normal[2]) * z, life, theta = thetas[[1]])
    mean <- function(of) sum(0.75 * stats::dnorm(z) * vapply(lives, of, 0))
    survival <- mean(function(life) life$survival)
    c(survival, mean(function(life) life$survival * life$hazard) / survival)
  })
  averaged <- predict(fit, row[names(row) != "family"])
  expect_delta(averaged, c("survival", "hazard"), slow)
  expect_identical(
    predict(fit, row, frailty = "average")$survival,
    averaged$survival
  )
  expect_close(
    predict(fit, row, frailty = "zero")$survival,
    life(dense$theta, 0)$survival
  )
  expect_close(
    predict(fit, row[-5], times = median(fit, row[-5])$quantile)$survival,
    0.5
  )
  expect_refusal(predict(fit, transform(row, family = 99)), "99")
})

test_that("the limits of a frailty's variance are those of the profile", {
  females <- survival::rats[survival::rats$sex == "f", ]
  model <- Surv(time, status) ~ rx + (1 | litter)
  fit <- lexishaz(model, females, spacing = "equal", criterion = "reml")
  found <- get_frailty(fit)$variance
  rise <- function(variance) {
    lrho <- c(fit$estimates$lrho[1], -log10(variance))
    lexishaz(model, females, lrho = lrho)$estimates$reml - fit$estimates$reml
  }
  expect_within(rise(found$upper), stats::qchisq(0.95, 1), 0.02)
  expect_identical(found$lower, 0)
  expect_lt(rise(1e-6), stats::qchisq(0.95, 1))
  test <- anova(update(fit, . ~ rx), fit)
  expect_within(test$Chisq[2], rise(1e-6), 0.05)
  expect_equal(
    test[2, "Pr(>Chi)"],
    stats::pchisq(test$Chisq[2], 1, lower.tail = FALSE) / 2
  )

  none <- lexishaz(
    Surv(time, status) ~ sex + (1 | inst),
    survival::lung,
    na.action = stats::na.omit
  )
  expect_identical(
    unlist(get_frailty(none)$variance[3:4]),
    c(variance = 0, lower = 0)
  )
  expect_output(print(none), "variance 0 [(]95% limits 0 to")
})
