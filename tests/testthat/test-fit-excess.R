# Excess hazards, against a likelihood in plain R, survexp() and relsurv.

us <- survival::survexp.us

# Years since diagnosis. The excess falls with time, and the others die at the
# rates of the table, give or take.
patients <- withr::with_seed(1, {
  n <- 1500
  age <- stats::runif(n, 50, 85)
  sex <- factor(sample(c("male", "female"), n, TRUE))
  disease <- stats::rweibull(n, 0.8, 12 * exp(-0.02 * (age - 65)))
  other <- log1p(0.09 * stats::rexp(n) / (0.016 * exp(0.09 * (age - 65)))) /
    0.09
  end <- stats::runif(n, 4, 10)
  data.frame(
    age,
    sex,
    year = as.Date("1990-01-01") + sample(3000, n, TRUE),
    years = pmin(disease, other, end),
    died = pmin(disease, other) < end,
    x = stats::rnorm(n)
  )
})
patients$rate <- 0.016 * exp(0.09 * (patients$age + patients$years - 65))

fit_patients <- function(
  ...,
  formula = Surv(years, died) ~ x,
  data = patients,
  lrho = 1
) {
  suppressMessages(do.call(
    lexishaz,
    list(formula, data, u = "age", ds = 0.5, du = 5, nseg = 3, lrho = lrho, ...)
  ))
}

test_that("an excess fit has the maximum and curvature of its likelihood", {
  fit <- fit_patients(expected = "rate")
  breaks <- fit$model$data$breaks
  rows <- person_bins(
    patients$age,
    0,
    patients$years,
    patients$died,
    breaks$u,
    breaks$s
  )
  splines <- Map(warped_basis, fit$model$bases[c("u", "s")], rows[c("u", "s")])
  design <- cbind(row_tensor(splines$u, splines$s), patients$x[rows$person])
  penalty <- block_diagonal(
    10 * Reduce(`+`, tensor_penalties(c(6, 6))),
    zeros(1)
  )
  known <- patients$rate[rows$person]
  score <- function(theta) {
    excess <- exp(c(design %*% theta))
    c(
      crossprod(design, rows$y * excess / (known + excess) - rows$r * excess) -
        penalty %*% theta
    )
  }
  loglik <- function(theta) {
    excess <- exp(c(design %*% theta))
    sum(rows$y * log(known + excess) - rows$r * excess) -
      sum(theta * penalty %*% theta) / 2
  }
  best <- stats::optim(
    c(rep(-2, 36), 0),
    loglik,
    score,
    method = "BFGS",
    control = list(fnscale = -1, reltol = 1e-15, maxit = 2000)
  )
  theta <- c(fit$estimates$surface, fit$estimates$border)
  expect_gte(loglik(theta), best$value - 1e-8)
  expect_within(score(theta), 0, 1e-5)
  expect_close(
    joint_covariance(list(fit)),
    solve(-numerical_jacobian(score, theta)),
    1e-5
  )
})

test_that("a rate of zero gives the ordinary fit", {
  for (lrho in list(1, NULL)) {
    expect_same_fit(
      fit_patients(expected = 0, lrho = lrho),
      fit_patients(lrho = lrho),
      1e-5
    )
  }
})

test_that("look-ups agree with survexp(), in every unit and form of table", {
  days <- transform(
    patients[1:300, ],
    age = age * 365.25,
    years = years * 365.25
  )
  cumulative <- function(shift, table) {
    days$years <- days$years + shift
    survival::survexp(
      years ~ 1,
      days,
      method = "individual.h",
      ratetable = table
    )
  }
  rates_of <- function(data, ...) {
    fit_records(suppressMessages(lexishaz(
      Surv(years, died) ~ 1,
      data,
      nseg = 2,
      lrho = 3,
      ...
    )))$background
  }
  for (table in list(us, survival::survexp.mn)) {
    expected <- (cumulative(1e-4, table) - cumulative(0, table)) / 1e-4
    expect_close(
      rates_of(days, ratetable = table) / expected,
      rep(1, 300),
      1e-5
    )
  }
  in_years <- rates_of(patients[1:300, ], ratetable = table, unit = "years")
  expect_close(in_years / 365.25 / expected, rep(1, 300), 1e-5)

  long <- expand.grid(age = 0:109, sex = c("male", "female"), year = 1980:2014)
  long$rate <- with(
    long,
    1e-4 * exp(0.08 * age - 0.01 * (year - 1980)) * (1 + (sex == "male"))
  )
  some <- transform(patients[1:300, ], year = 1990.25)
  cells <- paste(
    floor(some$age + some$years),
    some$sex,
    floor(some$year + some$years)
  )
  expect_close(
    rates_of(some, ratetable = long[sample(nrow(long)), ], unit = "years"),
    long$rate[match(cells, do.call(paste, long[1:3]))]
  )
})

test_that("ages, years and units that do not suit the table are pointed out", {
  fit <- function(data, ...) {
    lexishaz(
      Surv(years, died) ~ 1,
      data,
      ratetable = us,
      nseg = 2,
      lrho = 3,
      ...
    )
  }
  said <- function(...) toString(capture_messages(suppressWarnings(fit(...))))
  expect_refusal(fit(patients), "may be in .*years.*Give `unit`")
  expect_match(
    said(transform(patients, year = 1900), unit = "years"),
    "1,500 records start before"
  )
  expect_match(
    said(transform(patients, age = age * 365.25), unit = "years"),
    "read as days"
  )
  expect_refusal(
    fit(transform(patients, sex = "x"), unit = "years"),
    "life table lacks"
  )
  expect_refusal(
    fit(transform(patients, year = 90), unit = "years"),
    "dates or calendar years"
  )
  expect_refusal(fit(patients, rmap = list(race = 1)), "`race`")
  expect_refusal(fit(patients, expected = rate), "not both")
  expect_refusal(fit_patients(expected = quote(-rate)), "negative")
  expect_refusal(
    fit_patients(ratetable = data.frame(age = c(1, 1), rate = 0.1)),
    "repeats"
  )
})

test_that("crude probabilities and years lost integrate the two hazards", {
  flat <- data.frame(age = 0:120, rate = ifelse(0:120 < 72, 0.02, 0.05))
  fit <- fit_patients(ratetable = flat, unit = "years")
  found <- predict(fit, data.frame(age = 70, x = 1, years = 6))
  slow <- slow_delta(list(fit), function(thetas) {
    s <- seq(0.0005, 6, 0.001)
    excess <- exp(slow_log_hazard(fit, thetas[[1]], list(u = 70, x = 1), s))
    known <- ifelse(s < 2, 0.02, 0.05)
    alive <- function(hazard) exp(-0.001 * (cumsum(hazard) - hazard / 2))
    both <- alive(excess + known)
    c(
      exp(-0.001 * sum(excess + known)),
      0.001 * c(sum(both * excess), sum(both * known), sum(alive(known) - both))
    )
  })
  expect_delta(
    found,
    c("all_cause_survival", "crude_disease", "crude_other", "years_lost"),
    slow
  )
  expect_close(found$expected_survival, exp(-0.24))
  expect_close(found$all_cause_survival, found$survival * exp(-0.24))

  ages <- data.frame(age = c(55, 70, 80), x = 0)
  each <- predict(fit, ages, times = 5)
  mean <- predict(fit, ages, times = 5, average = TRUE, weights = 3:1)
  columns <- c("survival", "crude_disease", "years_lost")
  expect_close(mean[columns], colSums(each[columns] * 3:1) / 6)
})

test_that("net survival is near Pohar Perme's estimate", {
  skip_if_not_installed("relsurv")
  fit <- lexishaz(
    Surv(years, died) ~ sex,
    patients,
    u = age,
    ratetable = us,
    unit = "years"
  )
  days <- transform(patients, age = age * 365.241, years = years * 365.241)
  peer <- suppressWarnings(relsurv::rs.surv(
    survival::Surv(years, died) ~ 1,
    days,
    ratetable = us
  ))
  peer <- summary(peer, times = c(1, 3, 5) * 365.241)
  net <- function(fit) predict(fit, times = c(1, 3, 5), average = TRUE)
  stiff <- net(update(fit, criterion = "reml"))
  expect_within((stiff$survival - peer$surv) / peer$std.err, 0, 1)
  scale <- 12 * exp(-0.02 * (patients$age - 65))
  truth <- vapply(c(1, 3, 5), function(s) mean(exp(-(s / scale)^0.8)), 0)
  expect_within(net(fit)$survival, truth, 0.02)
  expect_output(print(summary(fit)), "[Ee]xcess")
})

test_that("a cure, or no excess at all, converges and is named", {
  withr::local_seed(2)
  cured <- data.frame(age = stats::runif(3000, 50, 85))
  other <- stats::rexp(3000, 0.05)
  for (share in c(0.3, 0)) {
    life <- pmin(
      other,
      ifelse(stats::runif(3000) < share, stats::rexp(3000, 1.5), Inf)
    )
    cured[c("years", "died")] <- list(pmin(life, 12), life < 12)
    expect_message(
      fit <- lexishaz(Surv(years, died) ~ 1, cured, u = age, expected = 0.055),
      "vanished"
    )
    expect_true(fit$converged)
    expect_within(
      predict(fit, times = 10, average = TRUE)$survival,
      1 - share,
      0.04
    )
  }
})

test_that("an excess fit takes the other terms, and has diagnostics", {
  patients$site <- rep(1:50, 30)
  plain <- fit_patients(expected = "rate")
  for (terms in c("tv(sex)", "strata(sex)", "cluster(site)", "(1 | site)")) {
    formula <- paste("Surv(years, died) ~ x +", terms)
    fit <- fit_patients(expected = "rate", formula = formula, data = patients)
    expect_within(coef(fit)[["x"]], coef(plain), sqrt(vcov(plain)[1]) / 2)
    expect_within(sqrt(vcov(fit)["x", "x"] / vcov(plain)[1]), 1, 0.25)
  }
  expect_output(print(diagnose(plain)), "x")
  expect_within(sum(residuals(plain, "martingale")), 0, 1e-4)
})

test_that("the life table sees the same people as the fit", {
  long <- expand.grid(
    age = 0:109,
    sex = c("male", "female"),
    stringsAsFactors = FALSE
  )
  long$rate <- 1e-4 * exp(0.07 * long$age)
  numbered <- transform(patients, sex = replace(as.integer(sex), 1, 9))
  expect_refusal(
    fit_patients(ratetable = long, unit = "years", data = numbered),
    "life table lacks"
  )
  fit <- fit_patients(
    ratetable = us,
    unit = "years",
    data = numbered,
    subset = quote(sex != 9)
  )
  row <- patients[2, ]
  expect_equal(
    predict(fit, row, u = 55)$expected_survival,
    predict(fit, transform(row, age = 55))$expected_survival
  )
  plain <- fit_patients(formula = Surv(years, died) ~ 1)
  expect_refusal(
    anova(plain, fit_patients(expected = "rate")),
    "population rates"
  )
})

test_that("AIC() warns across different rates, and names its rows", {
  fit <- function(rate) {
    suppressMessages(lexishaz(
      Surv(timesr, status) ~ 1,
      transform(colon, rate = rate),
      expected = rate,
      nseg = 4
    ))
  }
  low <- fit(1e-5)
  expect_warning(AIC(low, fit(1e-4)), "different population rates")
  expect_warning(BIC(low, fit(0)), "different population rates")
  both <- expect_silent(AIC(low, fit(1e-5), k = 3))
  expect_identical(rownames(both), c("low", "fit(1e-05)"))
  expect_equal(both$AIC, rep(AIC(logLik(low), k = 3), 2))
})
