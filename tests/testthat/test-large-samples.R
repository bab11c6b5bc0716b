# Large samples take short cuts, which must not show in their answers.

many <- withr::with_seed(1, {
  n <- 140000
  people <- data.frame(age = sample(40:79, n, TRUE), x = stats::rnorm(n))
  people$g <- factor(sample(c("a", "b", "c"), n, TRUE))
  level <- 0.2 * exp(0.4 * people$x + 0.02 * (people$age - 60))
  life <- (stats::rexp(n) / level)^(1 / 0.7)
  end <- stats::runif(n, 1, 8)
  transform(people, years = pmin(life, end), status = +(life < end))
})

expect_same_answers <- function(fit, other, at, errors = 0.02) {
  found <- lapply(list(fit, other), predict, at, s = "s")
  gap <- (found[[1]]$hazard - found[[2]]$hazard) / found[[2]]$se_hazard
  expect_within(gap, 0, errors)
  expect_within(found[[1]]$se_hazard / found[[2]]$se_hazard, 1, errors)
}

test_that("a search that a sketch leads ends where the full one does", {
  at <- expand.grid(age = c(40, 60, 79), s = c(0.2, 2, 7), x = 1, g = "b")
  many$months <- floor(12 * many$years) / 12
  for (model in c(Surv(years, status) ~ x + g, Surv(months, status) ~ tv(x))) {
    fit <- suppressMessages(lexishaz(model, many, u = age))
    # Weights rule the sketch out.
    full <- suppressMessages(lexishaz(
      model,
      many,
      u = age,
      weights = 0 * x + 1
    ))
    expect_same_answers(fit, full, at)
    alone <- withr::with_options(
      list(lexishaz.threads = 1),
      suppressMessages(lexishaz(model, many, u = age))
    )
    expect_identical(alone$estimates, fit$estimates)
  }
})

test_that("a level that the sketch lacks is estimated all the same", {
  many$rare <- seq_len(nrow(many)) %in% which(many$status == 1)[c(5, 900, 7000)]
  fit <- lexishaz(Surv(years, status) ~ x + rare, many, u = age)
  cox <- survival::coxph(Surv(years, status) ~ x + rare + age, many)
  expect_within((coef(fit) - coef(cox)[1:2]) / sqrt(diag(vcov(fit))), 0, 0.1)
})

test_that("many rounded records get the knots and the checks of counted ones", {
  many$months <- floor(12 * many$years)
  counted <- stats::aggregate(
    n ~ months + status + age,
    cbind(many, n = 1),
    sum
  )
  fits <- suppressMessages(list(
    lexishaz(Surv(months, status) ~ 1, many, u = age),
    lexishaz(Surv(months, status) ~ 1, counted, u = age, weights = n)
  ))
  expect_equal(fits[[1]]$model$bases, fits[[2]]$model$bases)
  found <- lapply(fits, diagnose)
  counts <- lapply(found, `[[`, "counts")
  expect_within(counts[[1]]$observed / counts[[2]]$observed, 1, 0.005)
  expect_within(counts[[1]]$z, counts[[2]]$z, 0.02)
  expect_close(found[[1]]$curves$observed, found[[2]]$curves$observed)
})

test_that("thousands of groups get the variance of the exact search", {
  people <- withr::with_seed(2, {
    family <- rep(1:2000, 8)
    effect <- stats::rnorm(2000, sd = 0.6)[family]
    transform(many[1:16000, ], family, years = years * exp(effect))
  })
  fits <- lapply(c("bayes", "reml"), function(criterion) {
    ignoring_misfit(lexishaz(
      Surv(years, status) ~ x + (1 | family),
      people,
      u = age,
      nseg = c(3, 12),
      criterion = criterion
    ))
  })
  found <- lapply(fits, function(fit) {
    unlist(summary(fit)$frailty[c("variance", "lower", "upper")])
  })
  error <- diff(found[[2]][-1]) / 3.92
  expect_within((found[[1]] - found[[2]]) / error, 0, 0.15)
  expect_within(coef(fits[[1]]), coef(fits[[2]]), 1e-3)
})

test_that("a large table in a database is sketched from some of its rows", {
  skip_if_not_installed("RSQLite")
  connection <- withr::local_db_connection(DBI::dbConnect(RSQLite::SQLite()))
  DBI::dbWriteTable(
    connection,
    "many",
    transform(many, months = ceiling(12 * years))
  )
  sketch_of <- function(model) {
    source <- read_source(
      model,
      dplyr::tbl(connection, "many"),
      list(),
      globalenv()
    )
    remote <- open_remote(source)
    remote$scan$events <- 1e6
    sampled_sketch("s", remote)
  }
  sketch <- sketch_of(Surv(years, status) ~ 1)
  early <- sketch$high_exit < 1
  expect_within(sum(sketch$count) / nrow(many), 0.1, 0.005)
  expect_within(
    sum(sketch$count[early]) / sum(sketch$count),
    mean(many$years <= max(sketch$high_exit[early])),
    0.015
  )
  # The digits of rounded times pick whole months.
  expect_null(sketch_of(Surv(months, status) ~ 1))
})

test_that("the curve of a rare covariate gets the full search", {
  many$rare <- +(seq_len(nrow(many)) %in% withr::with_seed(2, sample(1e5, 15)))
  model <- Surv(years, status) ~ x + tv(rare)
  fit <- lexishaz(model, many, u = age)
  expect_true(fit$converged)
  expect_same_answers(
    fit,
    lexishaz(model, many, u = age, weights = 0 * x + 1),
    data.frame(age = 60, s = c(0.2, 2), x = 0, rare = 1)
  )
})

test_that("Newton's method gets past the saddles of a rough fit of windows", {
  stacked <- survival::nafld1[rep(seq_len(nrow(survival::nafld1)), 4), ]
  fit <- suppressMessages(lexishaz(
    Surv(ceiling(futime / 365.25), status) ~ male,
    stacked,
    u = age,
    spacing = "auto",
    lrho = c(-1.55, -1.38)
  ))
  expect_true(fit$converged)
})

test_that("the deaths that a part of a registry expects are those of all", {
  people <- many[rep(seq_len(nrow(many)), 3), ]
  fit <- suppressMessages(lexishaz(
    Surv(years, status) ~ 1,
    people,
    ratetable = data.frame(age = 0:120, rate = 0.01),
    unit = "years"
  ))
  said <- sub(".*about ([0-9,]+) expected.*", "\\1", toString(fit$sample$notes))
  expect_within(
    as.double(gsub(",", "", said)) / sum(0.01 * people$years),
    1,
    0.01
  )
})

test_that("counts of pooled rounded records are those of each record", {
  many$whole <- floor(many$years)
  fit <- suppressMessages(lexishaz(Surv(whole, status) ~ x, many, u = age))
  fit$model <- as_fitted(fit$model)
  counts_of <- function(rows) {
    input <- checked_fit(fit)
    columns <- names(Filter(function(x) length(x) > 4, input$records))
    input$records[columns] <- lapply(input$records[columns], `[`, rows)
    input$proportional <- input$proportional[rows, , drop = FALSE]
    engine("counts", input)[c("observed", "expected")]
  }
  # Each quarter is small enough to be counted record by record.
  quarters <- lapply(split(1:140000, 1:4), function(x) unlist(counts_of(x)))
  expect_within(unlist(counts_of(1:140000)), Reduce(`+`, quarters), 0.005)
})

test_that("the search ends on a surface too rough for the sketch's slopes", {
  skip_if_not_installed("relsurv")
  withr::local_seed(2)
  n <- 2e5
  drawn <- relsurv::colrec[sample(nrow(relsurv::colrec), n, TRUE), ]
  days <- ceiling((drawn$time + runif(n)) * exp(rnorm(n, 0, 0.15)))
  people <- data.frame(
    months = floor(days / 30.4375),
    status = drawn$stat,
    age = drawn$age / 365.25 + rnorm(n, 0, 3),
    x = drawn$sex - 1
  )[order(days), ]
  fits <- expect_no_warning(suppressMessages(list(
    lexishaz(Surv(months, status) ~ x, people, u = age),
    lexishaz(Surv(months, status) ~ x, people, u = age, weights = rep(1, n))
  )))
  at <- expand.grid(age = c(50, 70, 85), s = c(2, 12, 60), x = 0)
  expect_same_answers(fits[[1]], fits[[2]], at)
})
