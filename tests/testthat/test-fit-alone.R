# A fit owns what it needs.

cohort <- withr::with_seed(1, law_people(600, FALSE))

test_that("the constants of a clock are kept, as R keeps those of scale()", {
  at_80 <- function(fit) predict(fit, data.frame(age = 80), times = 3)$survival
  fit_with <- function(u) {
    origin <- 45
    centre <- function(x) x - origin
    call <- bquote(lexishaz(Surv(exit, status) ~ 1, cohort, u = .(u), nseg = 3))
    unserialize(serialize(eval(call), NULL))
  }
  expected <- at_80(fit_with(quote(age)))
  for (u in expression(
    age - mean(age),
    age - origin,
    c(scale(age)),
    centre(age)
  )) {
    expect_close(at_80(fit_with(u)), expected, 1e-3)
  }
  expect_refusal(at_80(fit_with(quote(rank(age)))), "whole sample")
  expect_identical(
    axis_labels(fit_with(quote(age - mean(age))))$u,
    "age - mean(age)"
  )
})

test_that("so are those of strata, weights and a life table", {
  k <- 2
  fit <- quietly(lexishaz(
    Surv(exit, status) ~ strata(x > median(x)),
    transform(cohort, shifted = age - 100),
    weights = k * w,
    ratetable = law_table,
    rmap = list(age = shifted - min(shifted) + 40),
    unit = "years"
  ))
  rm(k)
  people <- transform(cohort, shifted = age - 100)
  at <- function(...) quietly(predict(fit, ..., times = 3))
  columns <- c("survival", "expected_survival")
  expect_close(at(people[1:2, ])[columns], at(people)[1:2, columns])
  expect_close(at(people, average = TRUE)[columns], at(average = TRUE)[columns])
})

test_that("no way in shares memory with a data.table", {
  skip_if_not_installed("data.table")
  cohort$days <- ceiling(cohort$exit)
  calls <- expression(
    lexishaz(Surv(days, status) ~ x + offset(w), data, u = age, weights = w),
    lexishaz(Surv(data$exit, data$status) ~ data$x, u = data$age),
    lexishaz(Surv(exit, status) ~ ps(x), data, expected = w / 1e3, id = id),
    prepare_data(
      data,
      u = "age",
      s_out = "exit",
      events = "status",
      ds = 1,
      individual = TRUE,
      covs = "x"
    ),
    multistate(Surv(exit, to) ~ x + g, data, u = age, weights = w, nseg = 2)
  )
  for (call in calls) {
    data <- data.table::copy(data.table::as.data.table(cohort))
    fit <- quietly(eval(call))
    before <- serialize(fit, NULL)
    data.table::setorderv(data, "x")
    expect_true(identical(serialize(fit, NULL), before), label = deparse1(call))
  }
})

test_that("update() refits the objects that were fitted, or stops", {
  fit_rows <- function(rows, k = 3) {
    lexishaz(Surv(exit, status) ~ x + g, rows, u = age, nseg = k)
  }
  fit <- fit_rows(cohort)
  k <- 10
  rows <- transform(cohort, x = replace(x, 1, 0))
  expect_refusal(
    update(fit),
    "`rows` is not what was fitted: it differs in `x`"
  )
  expect_length(coef(update(fit, data = rows)), 2)
  rows <- cohort[-1, ]
  expect_refusal(add1(fit, "arm"), "not what was fitted")

  # The same people, however they are sorted, coded or added to.
  rows <- transform(cohort, g = relevel(g, "b"), z = x^2)[600:1, ]
  again <- update(fit)
  expect_close(coef(again), coef(fit) * c(1, -1))
  expect_identical(again$call$nseg, 3)

  binned <- bin_colon()
  mirrored <- fit2ts(binned)
  expect_equal(update(mirrored)$optimal_logrho, mirrored$optimal_logrho)
  binned <- bin_colon(colon[-1, ])
  expect_refusal(update(mirrored), "data2ts = binned")
})

test_that("a fit of binned people is grouped by their covariates", {
  fit <- fit2ts(bin_colon_people(c("rx", "node4")))
  expect_close(
    predict(fit, times = 365, by = c("rx", "node4"))$survival,
    predict(
      fit,
      colon,
      z = c("rx", "node4"),
      times = 365,
      by = c("rx", "node4")
    )$survival
  )
})

test_that("a fit without records keeps no variable", {
  bare <- without_records(lexishaz(Surv(exit, status) ~ g, cohort, u = age))
  expect_null(bare$sample$variables %||% bare$sample$origin)
  centres <- cohort$age / 2
  fit <- lexishaz(
    Surv(exit, status) ~ 1,
    cohort[1:500, ],
    u = age - centres[id]
  )
  expect_refusal(without_records(fit), "may hold records")
})

test_that("a term keeps its constants, and a response must be in `newdata`", {
  fit <- lexishaz(
    Surv(exit, status) ~ I(x - mean(x)) + ps(c(scale(age))),
    cohort
  )
  expect_close(predict(fit, cohort[1:2, ])$hazard, predict(fit)$hazard[1:2])
  fit <- lexishaz(Surv(cohort$exit, cohort$status) ~ x, cohort)
  expect_refusal(
    survival::concordance(fit, newdata = cohort),
    "`newdata` lacks"
  )
})
