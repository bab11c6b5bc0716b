test_that("ps() and tv() recover known curves", {
  withr::local_seed(1)
  people <- data.frame(x = runif(6000, -2, 2), z = rbinom(6000, 1, 0.5))
  effect <- function(s) 0.9 * cos(s / 1.3)
  # The simulator's `u` carries z, whose effect is not proportional.
  times <- simulate_followup(
    function(u, s) 0.15 * exp(u * effect(s)),
    people$z,
    data.frame(f = sin(2 * people$x)),
    0.6,
    max_s = 8
  )
  fit <- lexishaz(Surv(s, status) ~ ps(x) + tv(z), cbind(people, times))
  curves <- split(get_effects(fit), ~term)
  level <- mean(0.6 * times$f[times$status == 1])
  with(
    curves[["ps(x)"]],
    expect_within((estimate + level - 0.6 * sin(2 * x)) / se, 0, 3)
  )
  with(curves[["tv(z)"]], expect_within((estimate - effect(x)) / se, 0, 3))
  expect_lt(median(get_effects(fit)$se), 0.08)
  expect_warning(
    found <- predict(fit, data.frame(s = 1, x = 2:3 - 0.5, z = 0)),
    "outside its fitted range"
  )
  expect_equal(is.na(found$hazard), c(FALSE, TRUE))
})

test_that("tv(karno) fades, as cox.zph() finds", {
  veteran <- survival::veteran
  fit <- lexishaz(Surv(time, status) ~ tv(karno), veteran)
  curve <- get_effects(fit)
  early <- curve[which.min(abs(curve$x - 20)), ]
  late <- curve[which.min(abs(curve$x - 200)), ]
  expect_lt(early$upper, -0.02)
  expect_gt(late$estimate, early$upper)
  zph <- survival::cox.zph(survival::coxph(Surv(time, status) ~ karno, veteran))
  expect_lt(zph$table[1, "p"], 0.01)
  expect_gt(
    cor(approx(curve$x, curve$estimate, zph$time)$y, lowess(zph$x, zph$y)$y),
    0.7
  )
  constant <- lexishaz(Surv(time, status) ~ karno, veteran)
  expect_lt(anova(constant, fit)[2, "Pr(>Chi)"], 0.05)
})

test_that("the interaction test keeps its level, and has power", {
  p_value <- function(seed, interaction) {
    withr::local_seed(seed)
    hazard <- function(u, s) {
      0.1 * exp(0.5 * sin(u / 2) + 0.1 * s + interaction * (u - 5) * (s - 3))
    }
    people <- simulate_followup(hazard, runif(500, 0, 10), max_s = 10)
    fit <- function(...) {
      ignoring_misfit(lexishaz(
        Surv(s, status) ~ 1,
        people,
        u = "u",
        nseg = 6,
        ...
      ))
    }
    anova(fit(surface = "additive"), fit(lrho = 2))[2, "Pr(>Chi)"]
  }
  expect_gt(ks.test(vapply(1:80, p_value, 0, 0), "punif")$p.value, 0.01)
  expect_gt(mean(vapply(1:10, p_value, 0, 0.04) < 0.05), 0.8)
})

test_that("nested covariates get the likelihood ratio of glm()", {
  fit <- function(formula) {
    ignoring_misfit(lexishaz(formula, colon, pord = 1, lrho = 12))
  }
  small <- fit(Surv(timesr, status) ~ age)
  large <- fit(Surv(timesr, status) ~ poly(age, 2) + rx)
  peer <- glm(status ~ age + offset(log(timesr)), poisson, colon)
  expected <- anova(peer, update(peer, ~ . + I(age^2) + rx), test = "Chisq")
  expect_close(anova(small, large)[2, 3:5], expected[2, c(4, 3, 5)], 1e-4)
  expect_equal(anova(large, small)[2, 3:5], anova(small, large)[2, 3:5])
  expect_refusal(anova(small, fit(Surv(timesr, status) ~ rx)), "nested")
  expect_refusal(anova(small, 1), "model 2")
  expect_refusal(
    anova(fit_colon(), fit_colon(surface = "varying")),
    "must differ"
  )
})

test_that("ps() bridges a gap in its covariate", {
  data <- subset(mgus, !is.na(creat))
  fit <- function(formula, lrho) {
    ignoring_misfit(lexishaz(formula, data, lrho = lrho))
  }
  expect_close(
    logLik(fit(Surv(futime, death) ~ ps(creat), c(1, 12))),
    logLik(fit(Surv(futime, death) ~ creat, 1))
  )
  expect_true(fit(Surv(futime, death) ~ ps(creat), NULL)$converged)
})

test_that("the interaction test does not depend on the fits' criterion", {
  test <- function(criterion) {
    additive <- fit_colon(
      surface = "additive",
      lrho = NULL,
      criterion = criterion
    )
    anova(additive, fit_colon())[2, "Pr(>Chi)"]
  }
  expect_equal(test("bic"), test("reml"))
})
