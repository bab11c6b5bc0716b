# Fits without their records.

people <- transform(
  colon,
  site = rep_len(1:30, 461),
  cause = factor(status * (1 + id %% 2), 0:2)
)
fits <- list(
  fit_colon(Surv(timesr, status) ~ rx + ps(age, 4) + tv(sex), people),
  fit_colon(
    Surv(timesr, cause) ~ rx + strata(sex) + cluster(site),
    people,
    nseg = 3
  ),
  fit_colon(Surv(timesr, status) ~ rx + (1 | site), people, id = id),
  fit2ts(bin_colon(ds = 90), Bbases_spec = list(nseg_u = 4, nseg_s = 4))
)

test_that("a fit without records still predicts, compares and plots", {
  withr::local_pdf(NULL)
  rows <- colon[1:4, ]
  for (fit in fits) {
    bare <- without_records(fit)
    expect_equal(
      predict(bare, rows, reference = rows[4, ]),
      predict(fit, rows, reference = rows[4, ])
    )
    expect_equal(
      predict(bare, rows, times = 300, average = TRUE),
      predict(fit, rows, times = 300, average = TRUE)
    )
    expect_equal(plot(bare), plot(fit))
    expect_equal(
      list(coef(bare), vcov(bare), AIC(bare)),
      list(coef(fit), vcov(fit), AIC(fit))
    )
    expect_output(print(summary(bare)), "Effective dimension")
    expect_identical(without_records(bare), bare)
  }
})

test_that("nothing of the size of the records or of the cells is left", {
  leaves <- function(x) {
    inner <- c(
      if (is.recursive(x) && !is.environment(x)) as.list(x),
      attributes(x)
    )
    expect_false(
      is.environment(x) &&
        !identical(x, globalenv()) &&
        any(lengths(as.list(x)) > 100)
    )
    c(
      if (is.atomic(x)) list(x),
      unlist(lapply(inner, leaves), recursive = FALSE)
    )
  }
  for (fit in fits) {
    one <- (fit$fits %||% list(fit))[[1]]
    found <- leaves(without_records(fit))
    expect_false(any(vapply(found, NROW, 0) == 461))
    is_count <- function(x) {
      is.numeric(x) &&
        length(x) > 200 &&
        all(x %% 1 == 0 & x >= 0, na.rm = TRUE)
    }
    expect_false(any(vapply(found, is_count, NA)))
    expect_false(any(vapply(
      found,
      function(x) identical(c(x), c(one$estimates$exposure)),
      NA
    )))
  }
})

test_that("what needs the records says so", {
  bare <- without_records(fits[[1]])
  for (f in list(
    residuals,
    fitted,
    anova,
    diagnose,
    model.matrix,
    simulate,
    drop1,
    survival::concordance
  )) {
    expect_refusal(f(bare), "without_records")
  }
  expect_refusal(predict(bare, times = 100, average = TRUE), "without_records")
})

test_that("a formula does not smuggle the data out", {
  holds_names <- function(fit) {
    length(grepRaw("person-7", serialize(fit, NULL))) > 0
  }
  people$name <- paste0("person-", people$id)
  step <- 10
  decades <- function(x) x / step
  fit <- fit_colon(Surv(timesr, status) ~ decades(age), people)
  expect_true(holds_names(fit))
  expect_false(holds_names(without_records(fit)))
  expect_equal(predict(without_records(fit), colon), predict(fit, colon))
  fit <- do.call(
    lexishaz,
    list(Surv(timesr, status) ~ rx, people, cluster = people$name)
  )
  expect_false(holds_names(without_records(fit)))
  fit <- fit_colon(
    Surv(timesr, status) ~ I(age - mean(people$age)),
    people[1:300, ]
  )
  expect_refusal(without_records(fit), "`people` from outside")
})
