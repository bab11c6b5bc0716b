# Predictions against those of the field's own packages. Debian lacks them, so
# these run in `make check-peers`.

women <- transform(survival::rotterdam, years = dtime / 365.25)
fit <- lexishaz(Surv(years, death) ~ hormon + age + log1p(nodes), women)
treated <- predict(
  fit,
  transform(women, hormon = 1),
  times = c(5, 10),
  reference = data.frame(hormon = 0),
  average = TRUE
)

test_that("standardised survival and its contrast are flexsurv's", {
  skip_without("flexsurv")
  local_peer()
  peer <- flexsurv::standsurv(
    flexsurv::flexsurvspline(
      Surv(years, death) ~ hormon + age + log1p(nodes),
      women,
      k = 3
    ),
    women,
    at = list(list(hormon = 0), list(hormon = 1)),
    t = c(5, 10),
    contrast = "difference",
    se = TRUE
  )
  expect_within((treated$survival - peer$at2) / peer$at2_se, 0, 0.3)
  expect_within(
    (treated$survival_difference - peer$contrast2_1) / peer$contrast2_1_se,
    0,
    0.1
  )
  expect_within(treated$se_survival_difference / peer$contrast2_1_se, 1, 0.03)
})

test_that("mean survival and its error are rstpm2's", {
  skip_without("rstpm2")
  local_peer()
  withr::local_package("rstpm2")
  model <- rstpm2::stpm2(
    Surv(years, death) ~ hormon + age + log1p(nodes),
    women,
    df = 4
  )
  peer <- rstpm2::predict(
    model,
    transform(women, hormon = 1, years = 5),
    type = "meansurv",
    se.fit = TRUE
  )
  expect_within(treated$survival[1], peer$Estimate, 0.005)
  expect_within(
    treated[1, c("survival_lower", "survival_upper")],
    c(peer$lower, peer$upper),
    0.005
  )
})

test_that("a landmark average is mstate's landmark Aalen-Johansen", {
  skip_without("mstate")
  local_peer()
  first <- subset(trial, start == 0)
  last <- trial[!duplicated(trial$id, fromLast = TRUE), ]
  wide <- data.frame(
    first$stop,
    +(first$to == "relapse"),
    last$stop,
    +(last$to == "dead")
  )
  long <- mstate::msprep(
    cbind(NA, wide[[1]], wide[[3]]),
    cbind(NA, wide[[2]], wide[[4]]),
    trans = mstate::trans.illdeath()
  )
  # Nobody in the landmark is still well, which mstate warns of.
  peer <- suppressWarnings(mstate::LMAJ(long, s = 2, from = 2))
  peer <- peer[findInterval(4, peer$time), ]
  found <- predict(
    fit_states(),
    times = 4,
    from = 2,
    state = "relapse",
    average = TRUE
  )
  expect_within((found$probability[3] - peer$pstate3) / peer$se3, 0, 1.5)
})

test_that("marginaleffects gives a time scale its effect, and tests terms", {
  skip_without("marginaleffects")
  local_peer()
  fit <- lexishaz(
    Surv(timesr, status) ~ rx,
    lexishaz::reccolon2ts,
    u = timer,
    nseg = 4
  )
  row <- data.frame(rx = "Obs", timer = 1000, timesr = 365)
  ours <- predict(fit, row, reference = data.frame(timer = 200))
  found <- marginaleffects::comparisons(
    fit,
    row,
    variables = list(timer = c(200, 1000)),
    type = "risk",
    comparison = "ratio"
  )
  expect_close(
    found[c("estimate", "std.error")],
    ours[c("hazard_ratio", "se_hazard_ratio")],
    1e-3
  )
  grid <- marginaleffects::predictions(
    fit,
    marginaleffects::datagrid(rx = "Obs", timer = c(200, 1000), timesr = 365)
  )
  expect_close(diff(grid$estimate), log(ours$hazard_ratio))
  test <- marginaleffects::hypotheses(fit, joint = "rx")
  chisq <- c(coef(fit) %*% solve(vcov(fit), coef(fit)))
  expect_close(test$p.value, pchisq(chisq, 2, lower.tail = FALSE))
})

test_that("modelsummary lays out a fit without a word", {
  skip_without("modelsummary")
  local_peer()
  table <- expect_silent(modelsummary::modelsummary(fit, output = "data.frame"))
  expect_close(as.double(table[1, 4]), coef(fit)[1], 1e-3)
})
