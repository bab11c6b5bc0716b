gompertz <- function(u, s) 0.02 * exp(0.05 * u + 0.2 * s)
gompertz_total <- function(u, s) (gompertz(u, s) - gompertz(u, 0)) / 0.2

test_that("times invert the Gompertz cumulative hazard exactly", {
  u <- seq(0, 20, length.out = 500)
  x <- data.frame(a = sin(u), b = cos(u))
  for (entry in list(0, u / 4)) {
    people <- withr::with_seed(
      1,
      simulate_followup(
        gompertz,
        u,
        x,
        c(b = -1, a = 0.5),
        entry,
        truncate = FALSE
      )
    )
    gathered <- exp(0.5 * x$a - x$b) *
      (gompertz_total(u, people$s) - gompertz_total(u, entry))
    expect_close(gathered, withr::with_seed(1, rexp(500)), 1e-9)
  }
})

test_that("survival is that of the closed form, with and without late entry", {
  withr::local_seed(1)
  for (entry in c(0, 6)) {
    people <- simulate_followup(gompertz, rep(10, 3000), entry = entry)
    survival <- function(s) exp(-gompertz_total(10, s))
    expect_within(nrow(people) / 3000, survival(entry), 0.03)
    expect_gt(
      ks.test(survival(people$s) / survival(entry), "punif")$p.value,
      0.01
    )
  }
})

test_that("follow-up ends on either scale", {
  withr::local_seed(1)
  people <- simulate_followup(function(u, s) 0.05, 1:40, max_s = 12, max_t = 30)
  expect_equal(people$id, 1:29)
  censored <- subset(people, status == 0)
  expect_equal(censored$s, pmin(12, 30 - censored$u))
  expect_true(all(people$s <= 12 & people$t <= 30))
})

test_that("a bad hazard is refused", {
  expect_refusal(simulate_followup(function(u, s) 1 - s, 1:50), "zero or more")
  expect_refusal(
    simulate_followup(function(u, s) max(s), 1:3),
    "one number for each"
  )
  expect_refusal(
    simulate_followup(function(u, s) 0, 1:3),
    "never have the event"
  )
  expect_refusal(simulate_followup(gompertz, 1:3, data.frame(x = 1:3)), "beta")
})

test_that("certain death, and a generous end of follow-up, are handled", {
  withr::local_seed(1)
  doomed <- simulate_followup(
    function(u, s) ifelse(s < 1, 0, Inf),
    1:3,
    max_s = 5
  )
  expect_close(doomed[c("s", "status")], rep(1, 6))
  cured <- simulate_followup(
    function(u, s) dlnorm(s, 0, 0.3),
    1:1000,
    max_s = 1e4
  )
  expect_within(mean(cured$status), 1 - exp(-1), 0.05)
})
