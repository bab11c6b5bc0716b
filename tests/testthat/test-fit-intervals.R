# Visits every `gap`, with every fifth event seen exactly.
at_visits <- function(people, gap) {
  right <- gap * ceiling(people$exit / gap)
  left <- right - gap
  exact <- seq_along(left) %% 5 == 0
  people$left <- ifelse(
    people$status == 0 | exact,
    people$exit,
    replace(left, left == 0, NA)
  )
  people$right <- ifelse(
    people$status == 0,
    NA,
    ifelse(exact, people$exit, right)
  )
  people
}
interval_formula <- Surv(left, right, type = "interval2") ~ x

test_that("the estimates maximise a likelihood written in plain R", {
  withr::local_seed(1)
  people <- at_visits(random_people(120), 2.3)
  fit <- lexishaz(
    interval_formula,
    people,
    u = u,
    entry = entry,
    ds = 0.5,
    du = 1,
    min_u = 0,
    max_u = 6,
    max_s = 10,
    nseg = c(2, 6),
    bdeg = 2,
    lrho = c(1, 0.5)
  )
  rows <- function(from, to, status) {
    rows <- person_bins(people$u, from, to, status, 0:6, 0:20 / 2)
    rows$design <- cbind(
      row_tensor(
        dense_basis(rows$u, c(0, 6), 2, 2),
        dense_basis(rows$s, c(0, 10), 6, 2)
      ),
      people$x[rows$person]
    )
    rows
  }
  left <- pmax(people$left, people$entry, na.rm = TRUE)
  before <- rows(
    people$entry,
    left,
    !is.na(people$right) & people$right == left
  )
  within <- rows(left, people$right, 0 * left)
  score <- function(theta) {
    eta <- c(before$design %*% theta)
    mu <- within$r * exp(c(within$design %*% theta))
    delta <- ave(mu, within$person, FUN = sum)
    structure(
      c(
        crossprod(before$design, before$y - before$r * exp(eta)) +
          crossprod(within$design, mu / expm1(delta))
      ),
      value = sum(before$y * eta - before$r * exp(eta)) +
        sum(log(1 - exp(-rowsum(mu, within$person))))
    )
  }
  forms <- tensor_penalties(c(4, 8))
  penalty <- block_diagonal(10 * forms[[1]] + sqrt(10) * forms[[2]], zeros(1))
  theta <- c(fit$optimal_model$Alpha, coef(fit))
  loglik <- function(theta) attr(score(theta), "value")
  expect_close(logLik(fit), loglik(theta), 1e-10)
  expect_close(numerical_jacobian(loglik, theta), penalty %*% theta)
  observed <- -numerical_jacobian(score, theta)
  covariance <- solve(observed + penalty)
  expect_gt(min(eigen(covariance)$values), 0)
  expect_close(fit$optimal_model$Cov_Alpha, covariance[1:32, 1:32])
  expect_close(
    c(vcov(fit), fit$optimal_model$ed),
    c(covariance[33, 33], sum(covariance * observed))
  )
  expect_within(sum(residuals(fit) * people$x), 0, 1e-6)
})

test_that("very short intervals give the fit of exact times", {
  short <- transform(
    colon,
    left = timesr - 1e-6 * status,
    right = ifelse(status == 1, timesr, NA)
  )
  terms <- ~ rx + tv(sex)
  ours <- fit_colon(
    update(terms, Surv(left, right, type = "interval2") ~ .),
    short,
    lrho = NULL
  )
  exact <- fit_colon(update(terms, Surv(timesr, status) ~ .), lrho = NULL)
  expect_close(
    c(coef(ours), vcov(ours), ours$optimal_model[c("Alpha", "ed")]),
    c(coef(exact), vcov(exact), exact$optimal_model[c("Alpha", "ed")]),
    1e-4
  )
})

test_that("a constant hazard gives survreg()'s exponential model", {
  withr::local_seed(2)
  people <- at_visits(random_people(300), 2)
  fit <- lexishaz(interval_formula, people, pord = 1, lrho = 9)
  peer <- survival::survreg(interval_formula, people, dist = "exponential")
  expect_close(
    c(coef(fit), vcov(fit)) / c(-coef(peer)[2], vcov(peer)[2, 2]),
    c(1, 1),
    1e-5
  )
  expect_close(logLik(fit), logLik(peer))
  people$y <- with(people, Surv(left, right, type = "interval2"))
  expect_same_fit(lexishaz(y ~ x, people, pord = 1, lrho = 9), fit)
  expect_output(print(fit), "interval-censored")
  expect_true(all(sign(residuals(fit, "deviance")) == sign(residuals(fit))))
  expect_refusal(
    lexishaz(interval_formula, transform(people, left = right + 1)),
    "ends before it starts"
  )
})

test_that("sparse visits bias midpoints, and not us", {
  withr::local_seed(3)
  people <- simulate_followup(
    function(u, s) 0.15 * exp(0.05 * u),
    runif(4000, 0, 10),
    data.frame(x = rnorm(4000)),
    1,
    max_s = 12
  )
  people <- transform(
    people,
    right = ifelse(status == 1, 4 * ceiling(s / 4), NA)
  )
  people <- transform(people, left = ifelse(status == 1, right - 4, s))
  error <- function(fit) (coef(fit) - 1) / sqrt(vcov(fit))
  expect_within(
    error(lexishaz(interval_formula, people, u = u, nseg = 6)),
    0,
    2.5
  )
  midpoints <- ignoring_misfit(lexishaz(
    Surv(left + 2 * status, status) ~ x,
    people,
    u = u,
    nseg = 6,
    ds = 4
  ))
  expect_lt(error(midpoints), -5)
})

test_that("a left-censored response agrees with survreg()", {
  formula <- Surv(pmax(timesr, 200), timesr > 200, type = "left") ~ sex
  fit <- lexishaz(formula, colon, pord = 1, lrho = 9)
  peer <- survival::survreg(formula, colon, dist = "exponential")
  expect_close(coef(fit), -coef(peer)[2])
})

test_that("the early hazard is right where one or two visits are all", {
  s <- c(0.05, 0.15, 0.4, 1, 2)
  for (shape in c(0.7, 1.5)) {
    for (visits in 1:2) {
      set.seed(11)
      time <- rweibull(2e4, shape, 3)
      first <- runif(2e4, 0, 4)
      last <- first + (visits - 1) * runif(2e4, 0.1, 2.5)
      people <- data.frame(
        left = ifelse(time <= first, 0, ifelse(time <= last, first, last)),
        right = ifelse(time <= first, first, ifelse(time <= last, last, NA))
      )
      fit <- lexishaz(Surv(left, right, type = "interval2") ~ 1, people)
      found <- predict(fit, s = s)
      error <- log(found$hazard / (shape / 3 * (s / 3)^(shape - 1)))
      expect_lt(max(abs(error) * found$hazard / found$se_hazard), 2.6)
      # The log-hazard is a straight line in log time.
      expect_identical(summary(fit)$axes$spacing, "log")
    }
  }
})
