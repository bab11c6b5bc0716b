hard_shapes <- names(shapes)[1:6]

test_that("default fits of awkward shapes agree with survfit() and coxph()", {
  others <- c("bathtub", "narrow_hump", "cure", "late_entry", "skewed_u")
  for (name in c(hard_shapes, others)) {
    for (n in c(500, 10000)) {
      gaps <- expect_silent(shape_gaps(shapes[[name]], sample_shape(name, n)))
      expect_lt(gaps[["km"]], 3, label = paste(name, n))
      expect_lt(gaps[["cox"]], 1, label = paste(name, n))
    }
  }
})

test_that("so do those of survival's data sets, or they warn", {
  gaps <- vapply(real_samples(), real_gaps, c(km = 0, cox = 0, misfits = 0))
  expect_identical(
    names(which(gaps["km", ] > 3 & gaps["misfits", ] == 0)),
    character()
  )
  expect_lt(max(gaps["cox", ]), 1)
})

test_that("intervals cover where a warp could pass for a known line", {
  skip_on_cran()
  for (name in c("heavy_tail", "cure")) {
    covered <- vapply(
      1:40,
      function(seed) {
        shape_coverage(shapes[[name]], sample_shape(name, 500, seed))
      },
      c(0, 0)
    )
    expect_gt(mean(covered), 0.9)
  }
})

test_that("the tail after a spike is as flat as a fit to the tail alone", {
  s <- seq(180, 3650, length.out = 50)
  squares <- vapply(
    1:15,
    function(seed) {
      shape <- utils::modifyList(shapes$early_spike, list(beta = 0))
      data <- withr::with_seed(seed, draw_shape(shape, 20000))
      tail <- transform(data[data$time > 180, ], entry = 180)
      vapply(
        list(data, tail),
        function(data) {
          mean(log(3650 * predict(fit_shape(data, ~1), s = s)$hazard)^2)
        },
        0
      )
    },
    c(0, 0)
  )
  expect_lt(sqrt(mean(squares[1, ]) / mean(squares[2, ])), 1.5)
})

test_that("a changing effect is still followed in that tail", {
  withr::local_seed(1)
  z <- rbinom(20000, 1, 0.5)
  effect <- function(s) 0.6 - s / 3000
  # The simulator's `u` carries z.
  people <- simulate_followup(
    function(u, s) (exp(-s / 7) / 80 + 1 / 3650) * exp(u * effect(s)),
    z,
    max_s = 3650
  )
  curve <- get_effects(lexishaz(Surv(s, status) ~ tv(z), people))
  errors <- (curve$estimate - effect(curve$x)) / curve$se
  expect_lt(sqrt(mean(errors^2)), 1.5)
  expect_lt(max(curve$se[curve$x > 180]), 0.1)
})

test_that("fits on unequal bins agree with a dense fit, and with integrate()", {
  data <- sample_shape("spike_and_skewed_u", 600)
  data$entry <- (seq_len(600) %% 3 == 0) * data$time / 3
  data$z <- exp(2 * data$x + withr::with_seed(2, rnorm(600)))
  data$g <- seq_len(600) %% 2
  fit <- ignoring_misfit(lexishaz(
    Surv(entry, time, status) ~ x + ps(z, nseg = 4, spacing = "log") + tv(g),
    data,
    u = u,
    nseg = c(3, 6),
    lrho = c(1, 0, 0.5, 1.5),
    spacing = c("log", "auto")
  ))
  expect_identical(summary(fit)$axes$spacing == "equal", c(FALSE, FALSE))
  bases <- fit$model$bases
  breaks <- fit$model$data$breaks
  rows <- with(data, person_bins(u, entry, time, status, breaks$u, breaks$s))
  design <- function(u, s, who) {
    along_s <- warped_basis(bases$s, s)
    cbind(
      row_tensor(warped_basis(bases$u, u), along_s),
      who$x,
      warped_basis(fit$model$smooths[[1]]$basis, who$z)[, -7, drop = FALSE],
      (who$g - mean(data$g[data$status == 1])) * along_s
    )
  }
  forms <- tensor_penalties(c(6, 9))
  dense <- dense_fit(
    design(rows$u, rows$s, data[rows$person, ]),
    rows$y,
    rows$r,
    block_diagonal(
      10 * forms[[1]] + forms[[2]],
      zeros(1),
      10^0.5 * roughness(7)[-7, -7],
      10^1.5 * roughness(9)
    )
  )
  expect_close(criteria_of(fit)[1:2], dense[c("ed", "deviance")])
  expect_close(
    c(coef(fit), vcov(fit)),
    c(dense$theta[55], dense$covariance[55, 55])
  )
  who <- data[1, ]
  for (end in c(0.02, 30, 3600)) {
    at <- function(s) design(rep(who$u, length(s)), s, who[rep(1, length(s)), ])
    integral <- function(weight) {
      f <- function(x) exp(x + at(exp(x)) %*% dense$theta) * weight(exp(x))
      # Cutting at the knots keeps integrate() from missing a spline.
      knots <- log(pmin(breaks$s[-1], end))
      ends <- unique(c(-30, knots[seq(1, length(knots), by = 10)], log(end)))
      sum(mapply(
        function(a, b) {
          integrate(f, a, b, rel.tol = 1e-9, stop.on.error = FALSE)$value
        },
        ends[-length(ends)],
        ends[-1]
      ))
    }
    gradient <- vapply(
      seq_along(dense$theta),
      function(j) integral(function(s) at(s)[, j]),
      0
    )
    found <- predict(fit, transform(who, time = end))
    expect_close(log(found$hazard), at(end) %*% dense$theta)
    expect_close(found$cumhazard / integral(function(s) 1), 1)
    expect_close(
      found$se_cumhazard^2 / (gradient %*% dense$covariance %*% gradient),
      1
    )
  }
})

test_that("incidences and means integrate over warps that differ by cause", {
  data <- sample_shape("heavy_tail")
  other <- withr::with_seed(2, rweibull(3000, 3, 5))
  data$cause <- factor(1 + (other < data$time), 0:2)
  fit <- lexishaz(Surv(pmin(time, other), cause) ~ 1, data)
  expect_false(identical(fit$fits[[1]]$model$bases, fit$fits[[2]]$model$bases))
  integral <- function(f) {
    integrand <- function(x) exp(x) * f(predict(fit, s = exp(x), se = FALSE))
    integrate(integrand, -30, log(6), rel.tol = 1e-9, subdivisions = 1000)$value
  }
  found <- predict(fit, s = 6, rmst = TRUE)
  expect_close(found$cif_1, integral(function(at) at$hazard_1 * at$survival))
  expect_close(found$rmst, integral(function(at) at$survival))
  alone <- lexishaz(Surv(pmin(time, other), cause == 1) ~ 1, data)
  expect_same_fit(fit$fits[[1]], alone)
})

test_that("the choice rests on times and status, in any unit and order", {
  data <- sample_shape("spike_and_skewed_u", 2000)
  fit <- fit_shape(data, nseg = 8)
  breaks <- fit$model$data$breaks
  for (surface in c("additive", "varying", "anova")) {
    other <- ignoring_misfit(fit_shape(data, ~1, surface = surface, nseg = 5))
    expect_identical(other$model$data$breaks, breaks)
  }
  years <- transform(data[2000:1, ], time = time / 365.25, u = u / 365.25)
  again <- fit_shape(years, nseg = 8)
  expect_close(365.25 * unlist(again$model$data$breaks), breaks, 1e-8)
  expect_close(coef(again), coef(fit), 1e-6)
  expect_close(
    predict(again, years)$survival,
    predict(fit, data)$survival[2000:1],
    1e-5
  )
})

test_that("equal spacing stays where it fits, or is asked for", {
  formula <- Surv(timesr, status) ~ rx + sex
  default <- lexishaz(formula, colon, u = timer)
  expect_identical(summary(default)$axes$spacing, c("equal", "log"))
  expect_same_fit(
    lexishaz(formula, colon, u = timer, spacing = "equal"),
    lexishaz(formula, colon, u = timer, ds = 50, du = 25, min_u = 0, nseg = 20)
  )
  data <- sample_shape("spike_and_skewed_u", 1000)
  spacing <- function(...) {
    summary(ignoring_misfit(fit_shape(data, nseg = 4, ...)))$axes$spacing
  }
  for (given in list(list(ds = 50), list(du = 50), list(lrho = 1))) {
    expect_identical(do.call(spacing, given), c("equal", "equal"))
  }
  expect_identical(spacing(spacing = c("log", "equal")), c("log", "equal"))
  expect_identical(spacing(spacing = c(s = "log"), du = 50), c("equal", "log"))
  expect_refusal(spacing(spacing = "log", ds = 5), "`ds` asks for equal bins")
  expect_refusal(spacing(spacing = c(t = "log")), "names of `spacing`")
  expect_refusal(spacing(spacing = "wide"), "`spacing` must be")
  expect_output(
    print(summary(fit_shape(data, spacing = "log", nseg = 8))),
    "knots: u log, s log"
  )
})

test_that("a fit at fixed smoothing can be tested against a default one", {
  data <- sample_shape("rising", 3000)
  small <- ignoring_misfit(fit_shape(data, ~1, lrho = 1))
  large <- fit_shape(data)
  expect_false(identical(small$model$bases, large$model$bases))
  expect_equal(
    anova(small, large)$Chisq,
    anova(fit_shape(data, ~1), large)$Chisq
  )
})

test_that("round limits just outside the data can be predicted at", {
  fit <- fit_shape(sample_shape("skewed_u"), ~1)
  found <- expect_silent(predict(
    fit,
    u = c(0, min(fit$model$data$records$u)),
    s = 0.01
  ))
  expect_equal(found$hazard[1], found$hazard[2])
  expect_identical(found$extrapolated, c(TRUE, FALSE))
})

test_that("segments and bins are added where a large sample needs them", {
  axes <- summary(fit_shape(sample_shape("seasons", 50000)))$axes
  expect_gt(axes$segments, 20)
  expect_gt(summary(fit_shape(sample_shape("ageing", 50000)))$axes$bins, 100)
})

test_that("whole years of u are fitted where they are, not half a year on", {
  fit <- fit_shape(sample_shape("u_in_whole_years", 100000))
  found <- predict(fit, data.frame(u = 70, time = 5, x = 0))
  expect_within((found$cumhazard - 0.25) / found$se_cumhazard, 0, 2.5)
  expect_lt(found$se_cumhazard, 0.25 * 0.045 / 4)
})

test_that("ps() follows the effect of a skewed covariate", {
  data <- sample_shape("skewed_u", 10000)
  fit <- lexishaz(Surv(time, status) ~ x + ps(u), data)
  curve <- get_effects(fit)
  truth <- shapes$skewed_u$effect
  level <- mean(truth(data$u[data$status == 1]))
  expect_within((curve$estimate + level - truth(curve$x)) / curve$se, 0, 3.5)
  expect_lt(anova(update(fit, . ~ x + u), fit)[2, "Pr(>Chi)"], 1e-10)
})

test_that("intervals get their spacing too", {
  data <- sample_shape("early_spike", 10000)
  visits <- c(0, 2, 5, 10, 20, 40, 90, 365 * 1:10)
  seen <- findInterval(data$time, visits, left.open = TRUE)
  data$left <- ifelse(data$status == 1, visits[seen], data$time)
  data$right <- ifelse(data$status == 1, visits[seen + 1], NA)
  fit <- expect_silent(lexishaz(
    Surv(left, right, type = "interval2") ~ 1,
    data
  ))
  km <- summary(
    survival::survfit(Surv(time, status) ~ 1, data),
    times = visits[2:16]
  )
  expect_within(
    (predict(fit, s = km$time)$survival - km$surv) / km$std.err,
    0,
    2
  )
})

test_that("one record a billion times as long as the rest does no harm", {
  for (status in 0:1) {
    data <- sample_shape("rising")
    data[1, c("time", "exact", "status")] <- c(1e9, 1e9, status)
    gaps <- expect_silent(shape_gaps(shapes$rising, data))
    expect_lt(gaps[["km"]], 3)
    expect_lt(gaps[["cox"]], 1)
  }
})

test_that("a start before the first entry does not blow up a peak in silence", {
  life <- withr::with_seed(1, rweibull(2000, 0.5, 3))
  expect_warning(
    fit <- lexishaz(Surv(pmin(life, 10), life < 10) ~ 1, min_s = -0.01),
    "`min_s` before the first entry"
  )
  expect_within(predict(fit, s = 1)$survival, mean(life > 1), 0.04)
})

test_that("a chance run of residuals gets no bend", {
  shape <- plain_shapes$log_logistic_surface
  places <- shape_places(shape)
  # In each of these, the worst run is beyond 3.5 standard errors.
  for (seed in c(95, 109, 126, 240)) {
    fit <- fit_shape(withr::with_seed(seed, draw_shape(shape, 500)))
    expect_lt(judge_errors(fit, shape, places)[["change"]], log(1.25))
  }
})

test_that("a real jump is found in a large sample", {
  jump <- new_shape(function(s) 0.1 * s + 0.2 * pmax(s - 4, 0), 10, beta = 0)
  fit <- expect_silent(fit_shape(withr::with_seed(1, draw_shape(jump, 50000))))
  found <- predict(fit, data.frame(s = c(3.5, 3.9, 4.1, 4.5), x = 0))
  expect_within(found$hazard / c(0.1, 0.1, 0.3, 0.3), 1, 0.12)
})

test_that("the groups of many irregular visits are not taken for features", {
  data <- withr::with_seed(1, draw_shape(plain_shapes$visits, 8000))
  axes <- summary(fit_shape(data, ~1))$axes
  expect_identical(axes$spacing, "log")
  expect_identical(axes$segments, 30)
})

test_that("age, whose events come late, does not start from a logarithm", {
  withr::local_seed(1)
  entry <- c(0.02, 90 * rbeta(2999, 4, 2))
  life <- invert(gompertz, gompertz(entry) + rexp(3000))
  fit <- lexishaz(Surv(entry, pmin(life, entry + 5), life < entry + 5) ~ 1)
  expect_identical(summary(fit)$axes$spacing, "equal")
  expect_gt(predict(fit, s = 10)$survival_lower, 0.95)
})

test_that("a quantile's limit is where the band crosses for good", {
  life <- withr::with_seed(1, 40 - rweibull(400, 1.5, 3))
  fit <- lexishaz(Surv(life) ~ 1)
  expect_lt(min(predict(fit, s = c(0.01, 1, 5))$survival_lower), 0.5)
  found <- median(fit)
  there <- predict(fit, times = found$quantile_lower, average = TRUE)
  expect_close(there$survival_lower, 0.5)
  expect_within(found$quantile_lower, median(life), 0.5)
})
