# People in the groups `g`, whose log hazard ratios have the deviation `spread`.
grouped <- function(g, x, spread = 0, rate = 0.1, end = 5) {
  withr::local_seed(1)
  risk <- 0.7 * x + stats::rnorm(max(g), 0, spread)[g]
  life <- stats::rexp(length(g), rate * exp(risk))
  data.frame(time = pmin(life, end), status = life <= end, g, x)
}
fit_grouped <- function(terms, data, ...) {
  lexishaz(stats::reformulate(terms, quote(Surv(time, status))), data, ...)
}

test_that("strata of matched sets warn, and the remedy finds the effect", {
  data <- grouped(rep(1:30, each = 5), c(1, 0, 0, 0, 0), 0.5, end = Inf)
  expect_warning(
    fit_grouped(c("x", "strata(g)"), data, nseg = 3),
    "5 events each.*matched sets"
  )
  fit <- expect_silent(fit_grouped(c("x", "(1 | g)"), data))
  peer <- with(
    list(strata = survival::strata),
    survival::coxph(Surv(time, status) ~ x + strata(g), data)
  )
  expect_within((coef(fit) - coef(peer)) / sqrt(c(vcov(peer))), 0, 1)
  expect_silent(fit_grouped(c("x", "strata(g > 15)"), data))
})

test_that("clusters count by their sizes, and for each binary covariate", {
  model <- c("x", "cluster(g)")
  even <- rep(1:40, each = 20)
  expect_silent(fit_grouped(model, grouped(even, even %% 2)))
  uneven <- rep(1:40, rep(c(200, 5), c(4, 36)))
  expect_warning(
    fit_grouped(model, grouped(uneven, uneven %% 2)),
    "40 clusters, which count as 4 of equal size"
  )
  expect_warning(
    fit_grouped(model, grouped(even, +(even <= 3))),
    "error of `x`"
  )
})

test_that("a frailty of pairs warns where its bias matters", {
  model <- c("x", "(1 | g)")
  expect_warning(
    fit_grouped(model, grouped(rep(1:600, each = 2), 0:1, 1)),
    "variance of the frailty is underestimated"
  )
  expect_silent(fit_grouped(model, grouped(rep(1:100, each = 10), 0:1, 1)))
  expect_silent(fit_grouped(model, grouped(rep(1:40, each = 2), 0:1, 0.5)))
})

test_that("fractional weights make errors robust, as in coxph()", {
  data <- grouped(rep(1:50, 12), 0:1)
  data$w <- 1 + withr::with_seed(2, rexp(600))
  expect_message(fit <- fit_grouped("x", data, weights = "w"), "are robust")
  peer <- survival::coxph(Surv(time, status) ~ x, data, weights = w)
  expect_within(sqrt(vcov(fit) / vcov(peer)), 1, 0.01)
  counted <- expect_silent(ignoring_misfit(fit_grouped(
    "x",
    data,
    weights = "w",
    robust = FALSE
  )))
  expect_within(sqrt(vcov(counted) / peer$naive.var), 1, 0.01)
  data$whole <- replace(round(data$w), 1, 0.5)
  whole <- expect_silent(ignoring_misfit(lexishaz(
    Surv(time, status) ~ x,
    data,
    weights = whole,
    subset = -1
  )))
  expect_null(summary(whole)$clusters)
  expect_warning(
    ignoring_misfit(fit_grouped(c("x", "(1 | g)"), data, weights = "w")),
    "beside a frailty they count people"
  )
  cells <- data.frame(s = 1:10 - 0.5, deaths = 20, years = 100, w = 1.5)
  expect_warning(
    lexishaz(cbind(deaths, years) ~ 1, cells, s = s, weights = w),
    "in a table they count people"
  )
})

test_that("a peak in a small stratum is not lost among the others", {
  withr::local_seed(1)
  g <- rep(c("large", "small"), c(8000, 200))
  life <- c(rexp(8160, 0.1), rnorm(40, 3, 0.2))
  data <- data.frame(time = pmin(life, 10), status = life < 10, g)
  expect_warning(
    fit <- fit_grouped("strata(g)", data),
    "stratum \"small\" where s .* between 2[.][0-9]+ and 3[.]",
    class = "lexishaz_misfit"
  )
  checked <- diagnose(fit)
  worst <- checked$counts[checked$counts$misfit, ]
  expect_identical(worst$axis, "s in small")
  expect_equal(
    worst$observed,
    sum(g == "small" & life > worst$from & life <= worst$to)
  )
  withr::local_pdf(NULL)
  expect_silent(plot(checked, "counts"))
  alone <- expect_silent(fit_grouped("1", data[g == "small", ]))
  expect_gt(predict(alone, s = 3)$hazard, 0.35)
})

test_that("a hazard that follows heaped times says so", {
  model <- Surv(futime, death) ~ 1
  expect_warning(
    suppressMessages(lexishaz(model, survival::myeloma)),
    "narrow peaks where s is .*30.*6[01]"
  )
  data <- withr::with_seed(1, draw_shape(shapes$seasons, 20000))
  expect_silent(fit_shape(data, spacing = "log"))
})
