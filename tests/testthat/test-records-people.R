people <- withr::with_seed(1, {
  g <- rbinom(2000, 1, 0.2)
  life <- rexp(2000, 0.05 * exp(2 * g))
  data.frame(
    id = 1:2000,
    g,
    u = runif(2000),
    time = pmin(life, 10),
    status = +(life < 10)
  )
})
pieces <- survival::survSplit(Surv(time, status) ~ ., people, cut = 1:9)
split_formula <- Surv(tstart, time, status) ~ g
whole <- lexishaz(Surv(time, status) ~ g, people, lrho = 2)
at_5 <- function(fit, ...) {
  predict(fit, ..., times = 5, average = TRUE)[c("survival", "se_survival")]
}

test_that("an average is over people, however their rows are cut", {
  expected <- at_5(whole)
  expect_close(
    expected$survival,
    mean(predict(whole, people, times = 5)$survival)
  )
  named <- lexishaz(split_formula, pieces, id = id, lrho = 2)
  expect_close(expect_silent(at_5(named)), expected)
  expect_close(expect_silent(at_5(named, pieces)), expected)
  copies <- rbind(transform(pieces, g = 0), transform(pieces, g = 1))
  expect_close(at_5(named, copies), at_5(named, data.frame(g = 0:1)))
  expect_close(
    at_5(named, copies[c("id", "g")]),
    at_5(named, data.frame(g = 0:1))
  )
  unnamed <- lexishaz(split_formula, pieces, lrho = 2)
  expect_message(found <- at_5(unnamed), "look like split records")
  expect_close(found, expected)
  expect_message(found <- at_5(unnamed, pieces), "look like split records")
  expect_close(found, expected)
  expect_close(expect_silent(at_5(unnamed, pieces, id = "id")), expected)
})

test_that("late entry in whole years is not taken for split records", {
  data <- withr::with_seed(1, {
    entry <- sample(50:80, 5000, TRUE)
    data.frame(
      entry,
      exit = entry + sample(10, 5000, TRUE),
      cause = factor(sample(0:2, 5000, TRUE))
    )
  })
  fit <- expect_no_warning(suppressMessages(lexishaz(
    Surv(entry, exit, cause) ~ 1,
    data
  )))
  expect_silent(predict(fit, data, times = 60, average = TRUE))
})

test_that("averages take weights", {
  groups <- data.frame(g = 0:1, n = c(3, 1))
  expected <- at_5(whole, groups[c(1, 1, 1, 2), ])
  expect_close(at_5(whole, groups, weights = n), expected)
  expect_close(at_5(whole, groups, weights = "n"), expected)
  expect_close(at_5(whole, rbind(groups, NA), weights = c(6, 2, 0)), expected)
  counted <- lexishaz(
    Surv(time, status) ~ g,
    transform(people, n = 1 + g),
    weights = n
  )
  expect_message(found <- at_5(counted, groups), "weighted by `n`")
  expect_close(found, at_5(counted, groups["g"], weights = groups$n))
  expect_refusal(at_5(whole, groups, weights = c(1, -1)), "in row 2")
  expect_refusal(at_5(whole, groups, weights = 0), "nobody")
  expect_refusal(predict(whole, groups, s = 1, weights = n), "`average = TRUE`")
  expect_warning(
    predict(fit_colon(data = colon[1:60, ]), average = TRUE),
    "no survival curve"
  )
})

test_that("a person's rows must not overlap, or differ in u", {
  fit <- function(data) lexishaz(split_formula, data, u = u, id = id, nseg = 3)
  broken <- pieces
  broken$tstart[3] <- 1.5
  expect_refusal(
    fit(broken),
    "overlap for 1 value of `id`, such as 1 in rows 2 and 3"
  )
  expect_refusal(fit(transform(pieces, u = u + tstart)), "`u` changes")
  expect_refusal(
    fit(transform(pieces, id = replace(id, 4, NA))),
    "missing in row 4"
  )
  expect_refusal(lexishaz(split_formula, pieces, id = 1:3), "`id` has length 3")
})

test_that("rows after a first event are not read as competing risks", {
  ill <- subset(survival::mgus2, pstat == 1 & ptime < futime)
  rest <- subset(survival::mgus2, !id %in% ill$id)
  rows <- rbind(
    with(rest, data.frame(id, from = 0, to = futime, state = 2 * death)),
    with(ill, data.frame(id, from = 0, to = ptime, state = 1)),
    with(ill, data.frame(id, from = ptime, to = futime, state = 2 * death))
  )
  fit <- function(...) {
    lexishaz(Surv(from, to, factor(state)) ~ 1, rows, rounding = "up", ...)
  }
  expect_refusal(fit(id = "id"), "follow a first event for 106 .*multistate")
  expect_warning(fit(), "About 106 rows .* after an event")
  first <- expect_silent(fit(id = "id", subset = rows$from == 0))
  expect_within(predict(first, s = 240)$survival, 0.176, 0.015)
})

test_that("an `id` that is not there is refused with the columns that are", {
  expect_refusal(
    lexishaz(Surv(time) ~ 1, data.frame(time = 1, id.status = 1), id = who),
    "`id`.*The columns are \"time\" and \"id.status\""
  )
})

test_that("a covariate that changes, or a late group, is not hidden", {
  pieces$g[pieces$tstart >= 3] <- 1
  for (id in list(NULL, quote(id))) {
    fit <- eval(bquote(lexishaz(split_formula, pieces, id = .(id), lrho = 2)))
    expect_warning(suppressMessages(at_5(fit)), "`g` changes during follow-up")
  }
  late <- subset(transform(people, entry = g * u), time > entry)
  fit <- lexishaz(Surv(entry, time, status) ~ g, late, lrho = 2)
  expect_warning(found <- predict(fit, times = 5, by = g), "enter late")
  expect_identical(found$g, 0:1)
})

test_that("split records are simulated as whole lives", {
  fit <- lexishaz(split_formula, pieces, id = id, lrho = 2)
  draw <- simulate(fit, seed = 1)$sim_1
  expect_identical(max(tapply(draw[, "status"], pieces$id, sum)), 1)
  expect_refusal(
    simulate(lexishaz(split_formula, pieces, lrho = 2)),
    "fit with `id`"
  )
})
