lives <- withr::with_seed(1, {
  x <- rnorm(4000)
  data.frame(x, life = rexp(4000, 0.2 * exp(0.5 * x)), other = rexp(4000, 0.3))
})
stored <- function(round) {
  data.frame(
    time = pmin(round(lives$life), 6),
    status = lives$life < 6,
    x = lives$x
  )
}
quietly <- function(...) suppressMessages(lexishaz(...))

test_that("rounded events are fitted as the intervals that hold them", {
  ways <- list(up = ceiling, down = floor, nearest = function(t) floor(t) + 0.5)
  windows <- transform(stored(floor), right = ifelse(status, time + 1, NA))
  expected <- lexishaz(Surv(time, right, type = "interval2") ~ x, windows)
  for (way in names(ways)) {
    said <- capture_messages(
      fit <- lexishaz(Surv(time, status) ~ x, stored(ways[[way]]))
    )
    expect_length(said, 1)
    expect_match(said, paste0("rounded (to the )?", way, ".*`rounding`"))
    expect_same_fit(fit, expected)
    expect_equal(nobs(fit), sum(lives$life < 6))
    expect_equal(predict(fit)$s, stored(ways[[way]])$time)
  }
  expect_output(print(fit), "taken as rounded to the nearest unit of 1")
})

test_that("the effect is that of a discrete-time model", {
  data <- stored(ceiling)
  years <- survival::survSplit(Surv(time, status) ~ x, data, cut = 1:5)
  peer <- glm(status ~ x + factor(time), binomial("cloglog"), years)
  fit <- quietly(Surv(time, status) ~ x, data)
  expect_within((coef(fit) - coef(peer)[["x"]]) / sqrt(vcov(fit)), 0, 0.1)
  expect_same_fit(quietly(Surv(tstart, time, status) ~ x, years), fit)
})

test_that("`rounding` overrides the guess, without a message", {
  data <- stored(ceiling)
  fit <- function(...) {
    expect_silent(lexishaz(Surv(time, status) ~ 1, data, ...))
  }
  ends <- function(fit) {
    fit$model$data$records$right[data$status] - data$time[data$status]
  }
  expect_equal(unique(ends(ignoring_misfit(fit(rounding = "up", ds = 0.5)))), 0)
  expect_equal(
    unique(ends(suppressWarnings(lexishaz(
      Surv(time, status) ~ 1,
      data,
      rounding = "nearest"
    )))),
    0.5
  )
  exact <- ignoring_misfit(lexishaz(
    Surv(time, status) ~ 1,
    data,
    rounding = "exact"
  ))
  expect_null(exact$model$data$records$right)
  # The ties are not fitted even so.
  expect_within(diff(log(predict(exact, s = c(2.5, 3, 3.5))$hazard)), 0, 0.3)
  expect_refusal(
    lexishaz(Surv(life) ~ 1, lives, rounding = "up"),
    "not multiples of one unit"
  )
  expect_refusal(
    lexishaz(
      Surv(life, life + 1, type = "interval2") ~ 1,
      lives,
      rounding = "up"
    ),
    "holds intervals"
  )
})

test_that("months are noticed in any unit, and fine units are left alone", {
  months <- ceiling(12 * lives$life)
  at_1 <- function(time, year) {
    predict(quietly(Surv(time) ~ 1), s = year)$survival
  }
  for (found in list(
    at_1(round(months / 12, 2), 1),
    at_1(round(30.4375 * months), 365.25)
  )) {
    expect_within(found, at_1(months, 12), 1e-3)
  }
  expect_message(lexishaz(Surv(months / 12) ~ 1), "rounded up to months")
  expect_silent(lexishaz(Surv(ceiling(3650 * life)) ~ 1, lives))
})

test_that("completed years of censoring count for half a year more", {
  data <- withr::with_seed(1, {
    life <- rexp(50000, 0.1)
    end <- runif(50000, 0, 8)
    data.frame(time = floor(pmin(life, end)), status = life < end)
  })
  fit <- expect_no_warning(quietly(Surv(time, status) ~ 1, data))
  found <- predict(fit, s = 4)
  # Taken as recorded, the censoring times would put this 9% too high.
  expect_within(found$cumhazard / 0.4, 1, 0.025)
})

test_that("competing events in one unit give Aalen-Johansen", {
  data <- withr::with_seed(1, {
    ends <- cbind(5, rexp(50000, 0.3), rexp(50000, 0.6))
    data.frame(
      time = ceiling(apply(ends, 1, min)),
      cause = factor(max.col(-ends, "first") - 1)
    )
  })
  found <- predict(quietly(Surv(time, cause) ~ 1, data), s = 1:5)
  for (k in 1:2) {
    shares <- vapply(1:5, function(t) mean(data$time <= t & data$cause == k), 0)
    expect_within(found[[paste0("cif_", k)]], shares, 0.002)
  }
})

test_that("rounding hides no impossible record", {
  data <- stored(ceiling)
  data$time[7] <- -1
  expect_refusal(
    quietly(Surv(time, status) ~ 1, data),
    "before the entry in row 7"
  )
})

test_that("a few events at time 0 among times rounded up draw a warning", {
  formula <- Surv(ceiling(futime / 365.25), death) ~ 1
  expect_warning(quietly(formula, survival::flchain), "a unit late")
  fit <- expect_silent(lexishaz(formula, survival::flchain, rounding = "up"))
  km <- summary(survival::survfit(formula, survival::flchain), times = 1:2)
  expect_equal(nobs(fit), sum(survival::flchain$death))
  expect_within((predict(fit, s = 1:2)$survival - km$surv) / km$std.err, 0, 1.5)
})

test_that("the youngest of many completed ages enter in mid-year too", {
  data <- withr::with_seed(
    1,
    data.frame(entry = runif(20000, 90, 96), wait = rexp(20000, 0.3))
  )
  data$exit <- pmin(data$entry + data$wait, 100)
  fit <- expect_no_warning(quietly(
    Surv(floor(entry), floor(exit), exit < 100) ~ 1,
    data
  ))
  expect_within(predict(fit, s = c(90.6, 93, 99))$hazard, 0.3, 0.02)
})

test_that("exact entries just before a rounded exit are not events at entry", {
  data <- stored(ceiling)
  data$entry <- withr::with_seed(2, rbinom(4000, 1, 0.5) * runif(4000, 0, 4))
  data <- data[data$entry < lives$life, ]
  expect_message(
    fit <- lexishaz(Surv(entry, time, status) ~ x, data),
    "rounded up"
  )
  found <- predict(fit, data.frame(x = 0, time = 1:5))
  expect_within((found$survival - exp(-0.2 * 1:5)) / found$se_survival, 0, 3)

  # Completed months whose zeros were recoded to half a day.
  recoded <- stored(function(t) pmax(floor(12 * t), 1 / 60) / 12)
  expect_message(lexishaz(Surv(time, status) ~ x, recoded), "rounded down")
})

test_that("a few exact times do not move the rounded ones", {
  life <- withr::with_seed(1, c(rexp(200, 4), rweibull(2800, 2, 12)))
  early <- life < 1 / 12
  ways <- list(
    up = replace(ceiling(life), 1, 1 / 365),
    up = ifelse(early, life, ceiling(life)),
    down = ifelse(life < 1, life, floor(life))
  )
  truth <- colMeans(outer(life, c(1, 5, 12), `>`))
  for (k in seq_along(ways)) {
    data <- data.frame(time = ways[[k]], status = 1)
    expect_message(
      fit <- lexishaz(Surv(time, status) ~ 1, data),
      paste("rounded", names(ways)[k], "to units of 1,.*between the units")
    )
    found <- predict(fit, data.frame(time = c(1, 5, 12)))
    expect_within((found$survival - truth) / found$se_survival, 0, 2)
  }
})

test_that("the message names another reading that would change the hazard", {
  withr::local_seed(1)
  life <- rexp(20000, 0.2)
  end <- runif(20000, 0, 10)
  status <- life < end
  said <- function(time) capture_messages(lexishaz(Surv(time, status) ~ 1))
  time <- pmin(life, end)
  expect_match(said(ceiling(time)), "take half a unit off them")
  expect_match(said(round(time)), "half the events of the next")
  expect_no_match(said(floor(time)), "half")

  mended <- ceiling(time) - 0.5 * !status
  expect_no_match(said(mended), "half")
  found <- predict(quietly(Surv(mended, status) ~ 1), times = c(1.5, 5, 8))
  expect_within((found$hazard - 0.2) / found$se_hazard, 0, 2)
})
