test_that("with equal spacing, each hard shape draws one warning", {
  for (name in names(shapes)[1:6]) {
    data <- sample_shape(name)
    data$time[data$time == 999] <- 100
    said <- capture_warnings(fit_shape(data, spacing = "equal"))
    expect_length(said, 1)
    expect_match(
      said,
      "between .* it expects .* and there are .*`spacing = \"auto\"`"
    )
  }
})

test_that("mirrored fits are checked by their bins, and a jump is reported", {
  binned <- prepare_data(
    sample_shape("early_spike"),
    s_out = "time",
    events = "status",
    ds = 10
  )
  expect_warning(
    fit <- fit1ts(binned),
    "Use `lexishaz\\(\\)`",
    class = "lexishaz_misfit"
  )
  counts <- diagnose(fit)$counts
  inside <- with(
    binned$bins,
    mids > counts$from[counts$misfit] & mids < counts$to[counts$misfit]
  )
  expect_equal(counts$observed[counts$misfit], sum(binned$bindata$y[inside]))
  steps <- stats::approxfun(
    c(0:4, 1e20),
    c(0, 0.1, 0.3, 0.35, 0.6, 5e18),
    rule = 2
  )
  data <- withr::with_seed(1, draw_shape(new_shape(steps, 5), 50000))
  expect_warning(fit_shape(data, nseg = 20), "may jump")
})

test_that("expected events are the sums of predicted cumulative hazards", {
  data <- transform(colon, count = 1 + id %% 2)
  for (terms in c(~ rx + offset(age / 100), ~ tv(sex))) {
    fit <- ignoring_misfit(fit_colon(
      update(terms, Surv(entrys, timesr, status) ~ .),
      data,
      weights = "count"
    ))
    counts <- diagnose(fit)$counts
    due <- function(from, to) {
      at <- function(s) {
        predict(
          fit,
          data,
          s = pmin(pmax(s, data$entrys), data$timesr)
        )$cumhazard
      }
      data$count * (at(to) - at(from))
    }
    along_s <- counts[counts$axis == "s", ]
    expect_within(
      along_s$expected / colSums(mapply(due, along_s$from, along_s$to)),
      1,
      3e-3
    )
    events <- data$count * data$status
    expect_equal(
      along_s$observed,
      c(rowsum(events, cut(data$timesr, c(0, along_s$to))))
    )
    along_u <- counts[counts$axis == "u", ]
    stretch <- findInterval(data$timer, along_u$from)
    expect_within(along_u$expected / rowsum(due(0, Inf), stretch), 1, 3e-3)
    expect_equal(along_u$observed, c(rowsum(events, stretch)))
  }
})

test_that("the test of proportional hazards is the score test of a dense fit", {
  fit <- fit_colon(min_u = 0)
  rows <- with(
    colon,
    person_bins(timer, 0, timesr, status, 60 * 0:39, 60 * 0:46)
  )
  x <- model.matrix(~ rx + sex, colon)[rows$person, -1]
  design <- cbind(
    row_tensor(
      dense_basis(rows$u, c(0, 2340), 6),
      dense_basis(rows$s, c(0, 2760), 6)
    ),
    x
  )
  penalty <- block_diagonal(
    10 * Reduce(`+`, tensor_penalties(c(9, 9))),
    zeros(3)
  )
  dense <- dense_fit(design, rows$y, rows$r, penalty)
  mu <- c(rows$r * exp(design %*% dense$theta))
  shares <- c(rowsum(rows$y, rows$k)) / 409
  added <- (cumsum(shares) - shares / 2 - 0.5)[rows$k] *
    sweep(x, 2, colMeans(x[rows$y == 1, ]))
  score <- crossprod(added, rows$y - mu)
  shared <- crossprod(added, mu * design)
  variance <- crossprod(added, mu * added) -
    shared %*% dense$covariance %*% t(shared)
  chisq <- function(at) sum(score[at] * solve(variance[at, at], score[at]))
  found <- diagnose(fit)$proportional
  expect_identical(found$term, c("rx", "sex", "GLOBAL"))
  expect_equal(found$df, c(2, 1, 3))
  expect_close(found$chisq, c(chisq(1:2), chisq(3), chisq(1:3)))
})

test_that("it is close to cox.zph(), and keeps its level with rounded times", {
  formula <- Surv(dtime, death) ~ size + age + pgr
  deaths <- with(survival::rotterdam, dtime[death == 1])
  cox <- survival::coxph(formula, survival::rotterdam)
  peer <- survival::cox.zph(cox, function(time) ecdf(deaths)(time))
  found <- diagnose(lexishaz(formula, survival::rotterdam))$proportional
  expect_within(sqrt(found$chisq), sqrt(peer$table[, "chisq"]), 0.3)
  p_values <- vapply(
    1:60,
    function(seed) {
      data <- withr::with_seed(seed, draw_shape(shapes$whole_years, 400))
      diagnose(fit_shape(
        data,
        spacing = "equal",
        rounding = "up"
      ))$proportional$p[1]
    },
    0
  )
  expect_gt(ks.test(p_values, "punif")$p.value, 0.01)
})

test_that("the curves are those of survfit(), and the fit is near them", {
  curves <- diagnose(lexishaz(Surv(entrys, timesr, status) ~ sex, colon))$curves
  km <- survival::survfit(Surv(entrys, timesr, status) ~ 1, colon)
  expect_close(curves$observed, summary(km, curves$s, extend = TRUE)$surv)
  expect_within(curves$fitted, curves$observed, 0.04)
  checked <- diagnose(suppressMessages(lexishaz(
    Surv(years, event) ~ 1,
    mgus,
    u = age
  )))
  death <- checked$curves[checked$curves$cause == "death", ]
  peer <- survival::survfit(Surv(years, event) ~ 1, mgus)
  expect_close(
    death$observed,
    summary(peer, death$s + 1e-7, extend = TRUE)$pstate[, 3]
  )
  expect_within((death$fitted - death$observed)[death$s < 25], 0, 0.03)
  expect_equal(
    c(rowsum(checked$residuals$observed, checked$residuals$cause)),
    c(860, 115)
  )
  withr::local_pdf(NULL)
  expect_silent(plot(checked))
  expect_output(print(checked), "No stretch is off")
})

test_that("fits of tables, and fits without covariates, can be diagnosed", {
  withr::local_pdf(NULL)
  checked <- diagnose(fit2ts(bin_colon()))
  expect_identical(nrow(checked$proportional), 0L)
  expect_within(sum(checked$residuals$expected), 409, 0.5)
  expect_silent(plot(checked))
  expect_refusal(
    plot(diagnose(fit1ts(bin_colon(u = NULL))), "residuals"),
    "two time scales"
  )
  expect_identical(
    diagnose(fit2ts(bin_colon_people(c("rx", "sex"))))$proportional$term,
    c("rx", "sex", "GLOBAL")
  )
})
