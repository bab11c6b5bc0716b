visited <- function(visits, shape, n = 5000) {
  withr::local_seed(1)
  age <- round(runif(n, 40, 80))
  life <- 5 * (rexp(n) / exp(0.03 * (age - 60)))^(1 / shape)
  k <- findInterval(life, visits) + 1
  data.frame(age, left = c(0, visits)[k], right = c(visits, NA)[k])
}
seen <- Surv(left, right, type = "interval2") ~ 1

test_that("one common visit warns, and the remedy gives the right survival", {
  people <- visited(3, 0.6)
  expect_match(
    capture_warnings(try(lexishaz(seen, people, u = age), silent = TRUE))[1],
    "one interval, up to s = 3.*~ f\\(u\\)"
  )
  expect_match(capture_warnings(lexishaz(seen, people))[1], "surface = ~ 1")
  fit <- expect_silent(lexishaz(seen, people, u = age, surface = ~ f(u)))
  found <- predict(fit, data.frame(age = 60), times = 3)
  expect_within((found$survival - exp(-0.6^0.6)) / found$se_survival, 0, 2)
})

test_that("a steep hazard warns inside a first interval, and only there", {
  for (shape in c(0.6, 1.6)) {
    fit <- expect_silent(lexishaz(seen, visited(1:8, shape)))
    expect_warning(predict(fit, times = 0.5), "first interval, up to s = 1")
    expect_warning(predict(without_records(fit), times = 0.5), "first interval")
    expect_warning(
      predict(fit, times = c(0, 0.5), average = TRUE),
      "first interval"
    )
    expect_warning(quantile(fit, probs = 0.02), "first interval")
    expect_silent(median(fit))
    expect_silent(predict(fit, times = 0:5))
  }
  expect_silent(predict(lexishaz(seen, visited(1:8, 1)), times = 0.5))

  people <- visited(1:8, 0.6)
  people$died <- !is.na(people$right)
  rounded <- suppressMessages(lexishaz(Surv(left, died) ~ 1, people))
  expect_warning(predict(rounded, times = 0.5), "first interval")
  early <- lexishaz(seen, visited(c(0.1, 1:8), 0.6))
  expect_silent(predict(early, times = 0.5))
})
