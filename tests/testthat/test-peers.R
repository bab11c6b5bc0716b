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

# The largest gap between our probabilities and mstate's, in its errors. Both
# start in the state numbered `state` at the time `from`.
gap_to_mstate <- function(fit, hazards, person, state, from, times) {
  peer <- mstate::probtrans(hazards, predt = from)[[state]]
  peer <- as.matrix(peer[findInterval(times, peer$time), ])
  found <- predict(fit, person, times, from = from, state = fit$states[state])
  count <- length(fit$states)
  errors <- c(t(peer[, 1 + count + seq_len(count)]))
  gaps <- found$probability - c(t(peer[, 1 + seq_len(count)]))
  # Where nobody is seen to go after `from`, mstate has 0 without an error. A
  # smooth hazard cannot end at once, as that of adverse events does on day 100.
  testthat::expect_lt(max(abs(gaps[errors == 0]), 0), 0.005)
  max(abs(gaps / errors)[errors > 0])
}

peer_data <- function(name) {
  get(utils::data(list = name, package = "mstate", envir = environment()))
}

test_that("the tutorial of Putter, Fiocco and Geskus agrees on ebmt3", {
  skip_without("mstate")
  local_peer()
  withr::local_package("survival")
  covariates <- c("dissub", "age", "drmatch", "tcd")
  moves <- mstate::trans.illdeath(c("Tx", "PR", "RelDeath"))
  long <- mstate::msprep(
    c(NA, "prtime", "rfstime"),
    c(NA, "prstat", "rfsstat"),
    peer_data("ebmt3"),
    moves,
    keep = covariates
  )
  expanded <- mstate::expand.covs(long, covariates, longnames = FALSE)
  terms <- setdiff(names(expanded), names(long))
  terms <- terms[order(sub(".*[.]", "", terms))]
  cox_of <- function(response) {
    survival::coxph(
      reformulate(c(terms, "strata(trans)"), response),
      expanded,
      method = "breslow"
    )
  }
  models <- list(
    list(cox_of(quote(Surv(time, status))), ~ f(s)),
    list(cox_of(quote(Surv(Tstart, Tstop, status))), ~ f(t))
  )
  for (model in models) {
    cox <- model[[1]]
    fit <- quietly(multistate(
      ~ dissub + age + drmatch + tcd,
      long,
      surface = model[[2]]
    ))
    expect_within((coef(fit) - coef(cox)) / sqrt(diag(vcov(cox))), 0, 0.15)
  }
  rows <- transform(as.data.frame(expanded)[1:3, ], strata = trans)
  hazards <- mstate::msfit(cox, rows, trans = moves)
  person <- rows[1, covariates]
  times <- c(365, 1000, 1800)
  expect_lt(gap_to_mstate(fit, hazards, person, 1, 0, times), 1)
  expect_lt(gap_to_mstate(fit, hazards, person, 1, 182, times), 1)
  expect_lt(gap_to_mstate(fit, hazards, person, 2, 182, times), 1)
})

test_that("the six states of ebmt4 agree with mstate, from later states too", {
  skip_without("mstate")
  local_peer()
  withr::local_package("survival")
  moves <- mstate::transMat(
    list(c(2, 3, 5, 6), 4:6, 4:6, 5:6, NULL, NULL),
    c("Tx", "Rec", "AE", "Rec+AE", "Rel", "Death")
  )
  ends <- c("rec", "ae", "recae", "rel", "srv")
  long <- mstate::msprep(
    c(NA, ends),
    c(NA, paste0(ends, ".s")),
    peer_data("ebmt4"),
    moves
  )
  cox <- survival::coxph(
    Surv(Tstart, Tstop, status) ~ strata(trans),
    long,
    method = "breslow"
  )
  hazards <- mstate::msfit(cox, trans = moves, vartype = "greenwood")
  fit <- quietly(multistate(~1, long, surface = ~ f(t)))
  expect_equal(fit$transitions$events, c(rowsum(long$status, long$trans)))
  for (state in 1:4) {
    expect_lt(
      gap_to_mstate(fit, hazards, NULL, state, 100, 365 * c(1, 5, 10)),
      2
    )
  }
  expect_lt(gap_to_mstate(fit, hazards, NULL, 1, 0, 365 * c(1, 5, 10)), 2)
})

test_that("prothr keeps all its moves, once its instants have a length", {
  skip_without("mstate")
  long <- peer_data("prothr")
  expect_refusal(multistate(~treat, long), "`min_stay = 0.5`")
  fit <- quietly(multistate(~treat, long, min_stay = 0.5))
  expect_equal(fit$transitions$events, c(rowsum(long$status, long$trans)))
})
