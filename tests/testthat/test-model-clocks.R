# Curves in running clocks, and effects along any scale.

test_that("a formula that says what a string does gives that fit", {
  same <- function(parts, kind) {
    expect_identical(
      fit_clocked(surface = parts)$estimates,
      fit_clocked(surface = kind)$estimates
    )
  }
  same(~ f(s, u), "tensor")
  same(~ f(s) + f(u), "additive")
  same(~ f(u, s) + f(s) + f(u), "anova")
})

test_that("the parts add up to the log-hazard under every convention", {
  for (spacing in c("equal", "log")) {
    fit <- lexishaz(
      Surv(time, status) ~ 1,
      clocked,
      u = u,
      surface = ~ f(s) + f(u) + f(t),
      spacing = c(s = spacing)
    )
    at <- data.frame(u = c(1, 4, 8.5), s = c(6, 0.7, 3))
    for (reference in list(NULL, c(u = 3), c(t = 9))) {
      curves <- part_curves(fit, reference)
      design <- curves[["f(s)"]]$design(at$s) +
        curves[["f(u)"]]$design(at$u) +
        curves[["f(t)"]]$design(at$u + at$s)
      found <- predict(fit, at)
      expect_within(
        c(design %*% curves[[1]]$coefficients),
        log(found$hazard),
        1e-8
      )
      expect_within(
        sqrt(rowSums(design %*% curves[[1]]$covariance * design)),
        found$se_hazard / found$hazard,
        1e-6
      )
    }
    expect_within(c(curves[["f(t)"]]$design(9)), 0, 1e-12)
    cells <- exposed_cells(fit$model$data, fit$estimates)
    period <- part_curves(fit)[["f(t)"]]
    values <- period$design(cells$u + cells$s) %*% period$coefficients
    line <- stats::lm.wfit(cbind(1, cells$u + cells$s), values, cells$exposure)
    expect_within(c(line$coefficients), 0, 1e-8)
    expect_equal(get_effects(without_records(fit)), get_effects(fit))
  }
})

test_that("beyond its data, a curve in t keeps the trend that it shares", {
  # A penalty this heavy leaves a plane, however its slopes are divided.
  fits <- lapply(list(~ f(s) + f(t), "additive"), function(surface) {
    fit_clocked(surface = surface, lrho = 9, spacing = "equal")
  })
  expect_warning(
    far <- lapply(fits, predict, data.frame(u = 9.9, s = 8.9, x = 0)),
    "limits are too narrow.*max_t = 19"
  )
  hazard <- function(s) {
    suppressWarnings(predict(fits[[1]], data.frame(u = 9.9, s, x = 0))$hazard)
  }
  expect_within(
    far[[1]]$cumhazard,
    stats::integrate(hazard, 0, 8.9, rel.tol = 1e-9)$value,
    1e-7
  )
  expect_true(far[[1]]$extrapolated)
  expect_within(far[[1]]$hazard / far[[2]]$hazard, 1, 0.02)
})

bad_year <- function(n) {
  u <- stats::runif(n, 2010, 2020)
  draw <- stats::rexp(n) / 0.07
  life <- draw - pmin(pmax(draw - (2020 - u), 0), 2) / 2
  data.frame(u, time = pmin(life, 10), status = +(life < 10))
}

test_that("a year of doubled hazard is named, and found by the advised part", {
  people <- withr::with_seed(1, bad_year(5000))
  expect_warning(
    plain <- lexishaz(Surv(time, status) ~ 1, people, u = u),
    "t \\(`u \\+ s`\\) is between 20(19\\.9|20).*~ f\\(u, s\\) \\+ f\\(t\\)",
    class = "lexishaz_misfit"
  )
  expect_identical(with(diagnose(plain)$counts, axis[misfit]), "t")
  fit <- ignoring_misfit(update(plain, surface = ~ f(u, s) + f(t)))
  found <- predict(fit, data.frame(u = 2016, s = c(2, 4.5, 7)))
  expect_within((found$hazard - c(0.07, 0.14, 0.07)) / found$se_hazard, 0, 2.5)
  expect_lt(anova(plain, fit)[2, "Pr(>Chi)"], 1e-4)
  expect_lt(anova(fit)["f(t)", "Pr(>Chi)"], 1e-4)
})

test_that("a table over periods is checked along its cohorts", {
  cells <- expand.grid(age = 40:89 + 0.5, year = 1980:2019 + 0.5, Y = 2e4)
  born <- cells$year - cells$age
  rate <- 2e-4 *
    exp(0.07 * (cells$age - 40)) *
    (1 + 0.3 * exp(-(born - 1930)^2 / 8))
  cells$D <- withr::with_seed(1, stats::rpois(2000, 2e4 * rate))
  expect_warning(
    plain <- lexishaz(cbind(D, Y) ~ 1, cells, s = age, t = year),
    "is between 192.*~ f\\(t, s\\) \\+ f\\(u\\)"
  )
  fit <- expect_no_warning(update(plain, surface = ~ f(s) + f(u)))
  found <- predict(fit, cells[abs(born - 1930) <= 1, ])
  expect_within(
    (found$hazard - rate[abs(born - 1930) <= 1]) / found$se_hazard,
    0,
    3
  )
  expect_identical(unique(get_effects(fit)$term), c("f(s)", "f(u)"))

  full <- update(plain, surface = ~ f(s) + f(u) + f(t))
  for (along in c("cohort", "period")) {
    row <- data.frame(t = 2005, s = 75)
    hazard <- function(s) {
      predict(
        full,
        data.frame(t = 2005 - (along == "cohort") * (75 - s), s)
      )$hazard
    }
    expect_within(
      predict(full, row, from = 60, along = along)$cumhazard,
      stats::integrate(hazard, 60, 75, rel.tol = 1e-9)$value,
      1e-7
    )
  }
})

test_that("tests find the parts and effects that are there, and no others", {
  p <- function(...) anova(...)[2, "Pr(>Chi)"]
  fit <- function(formula, ...) lexishaz(formula, clocked, u = u, ...)
  additive <- fit(Surv(time, status) ~ x, surface = ~ f(s) + f(t))
  expect_gt(p(additive, fit(Surv(time, status) ~ x)), 0.01)
  expect_lt(p(fit(Surv(time, status) ~ x, surface = ~ f(s)), additive), 0.01)
  expect_error(
    p(additive, fit(Surv(time, status) ~ x, surface = "additive")),
    "must hold the other"
  )

  clocked$y <- clocked$x * sign(clocked$u - 5)
  line <- fit(Surv(time, status) ~ y)
  expect_lt(p(line, fit(Surv(time, status) ~ tv(y, along = "u"))), 1e-4)
  expect_lt(p(line, fit(Surv(time, status) ~ tv(y, along = "t"))), 0.01)
  sheet <- fit(Surv(time, status) ~ tv(y, along = c("u", "s")))
  expect_lt(p(fit(Surv(time, status) ~ tv(y)), sheet), 1e-3)
  expect_gt(
    p(
      fit(Surv(time, status) ~ x),
      fit(Surv(time, status) ~ tv(x, along = "u"))
    ),
    0.01
  )
})

testis <- function() {
  testthat::skip_if_not_installed("Epi")
  cells <- get(utils::data("testisDK", package = "Epi", envir = environment()))
  cells <- cells[cells$A >= 15 & cells$A < 65, ]
  data.frame(A = cells$A + 0.5, P = cells$P + 0.5, cells[c("D", "Y")])
}

test_that("the drift and the curvatures of testisDK are those of apc.fit()", {
  cells <- testis()
  fit <- lexishaz(
    cbind(D, Y) ~ 1,
    cells,
    s = A,
    t = P,
    surface = ~ f(s) + f(u) + f(t)
  )
  utils::capture.output(
    peer <- Epi::apc.fit(
      cells,
      npar = 12,
      parm = "ACP",
      ref.c = 1940,
      dr.extr = "Y"
    )
  )
  drift <- get_drift(fit)
  expect_output(print(drift), "weighted by person-time")
  expect_within(unlist(drift[is.na(drift$s), -1]), peer$Drift[1, ], 5e-4)
  curves <- part_curves(fit, c(u = 1940))
  for (pair in Map(
    list,
    curves[c("f(s)", "f(u)", "f(t)")],
    peer[c("Age", "Coh", "Per")]
  )) {
    theirs <- pair[[2]]
    ours <- c(pair[[1]]$design(theirs[, 1]) %*% pair[[1]]$coefficients)
    error <- pmax(log(theirs[, 4] / theirs[, 2]) / 1.96, 0.02)
    expect_within(mean(abs(ours - log(theirs[, 2])) / error), 0, 1)
  }
})

test_that("every drift of a plane is its slope, per year", {
  days <- transform(clocked, u = 365.25 * u, time = 365.25 * time)
  fit <- lexishaz(
    Surv(time, status) ~ 1,
    days,
    u = u,
    surface = "additive",
    lrho = 9,
    unit = "days"
  )
  ratio <- predict(
    fit,
    data.frame(u = 2 * 365.25, s = 400),
    reference = data.frame(u = 365.25)
  )
  for (weights in c("exposure", "events", "equal")) {
    drift <- get_drift(fit, c(100, 1000), weights)
    expect_within(drift$drift, ratio$hazard_ratio, 1e-5)
    expect_within(drift$drift_upper, ratio$hazard_ratio_upper, 1e-4)
  }
})

test_that("a projection keeps the fit, widens and is flagged", {
  cells <- testis()
  fit <- lexishaz(
    cbind(D, Y) ~ 1,
    cells,
    s = A,
    t = P,
    surface = ~ f(s) + f(u) + f(t)
  )
  at <- data.frame(A = 30, P = c(1970, 1996, 2001, 2007))
  expect_warning(before <- predict(fit, at), "update\\(fit, max_t = 2007\\)")
  after <- predict(update(fit, max_t = 2007), at)
  expect_within((after$hazard / before$hazard)[1:2], 1, 0.005)
  expect_identical(after$extrapolated_hazard, at$P > 1997)
  expect_true(all(diff((after$se_hazard / after$hazard)[-1]) > 0))
  expect_error(update(fit, max_t = 1990), "within the data")
})

test_that("a surface that cannot be meant is refused with advice", {
  refused <- function(surface, pattern, ...) {
    expect_error(fit_clocked(surface = surface, ...), pattern)
  }
  refused(~ f(age) + f(s), "not of their columns")
  refused(~ f(s) + x, "Covariates go in `formula`")
  refused(y ~ f(s), "without a left side")
  refused(~ f(t, s), "`f\\(u, s\\)` is the surface")
  refused(~ f(s) + f(s), "twice")
  refused(~ f(s) + f(v + s), "two columns")
  refused(~ f(s, nseg = 5) + f(u, s, nseg = 6), "same `nseg`")
  refused(~ f(s) + f(t), "already holds", formula = Surv(time, status) ~ u)
  expect_named(coef(fit_clocked(Surv(time, status) ~ u, surface = ~ f(t))), "u")
  expect_error(
    lexishaz(Surv(time, status) ~ tv(x, "t"), clocked),
    "second time scale"
  )
  expect_error(tv(1:3, along = "age"), "`along` must be")
})

test_that("a database and a third scale take running clocks too", {
  three <- lexishaz(
    Surv(time, status) ~ x,
    clocked,
    u = cbind(u, v),
    surface = ~ f(s) + f(t) + f(v + s)
  )
  expect_identical(
    unique(get_effects(three)$term),
    c("f(s)", "f(t)", "f(v + s)")
  )
  cox <- survival::coxph(Surv(time, status) ~ x + u + v, clocked)
  expect_within((coef(three) - coef(cox)[1]) / sqrt(c(vcov(three))), 0, 0.3)

  skip_if_not_installed("RSQLite")
  skip_if_not_installed("dbplyr")
  connection <- withr::local_db_connection(DBI::dbConnect(RSQLite::SQLite()))
  people <- withr::with_seed(1, bad_year(5000))
  found <- lapply(
    list(people, dplyr::copy_to(connection, people)),
    function(data) {
      fit <- ignoring_misfit(lexishaz(
        Surv(time, status) ~ 1,
        data,
        u = u,
        surface = ~ f(s) + f(t, spacing = "equal")
      ))
      predict(fit, data.frame(u = 2016, s = c(2, 4.5, 7)))
    }
  )
  expect_within(
    (found[[1]]$hazard - found[[2]]$hazard) / found[[1]]$se_hazard,
    0,
    0.3
  )
})

test_that("wide cells get no spike, and a blip does not reach into the past", {
  skip_if_not_installed("Epi")
  utils::data("M.dk", "DMlate", package = "Epi", envir = environment())
  years <- M.dk[M.dk$sex == 2 & M.dk$A < 90 & M.dk$P %in% 1980:2009, ]
  groups <- transform(years, A = A %/% 5 * 5 + 2.5, P = P %/% 5 * 5 + 2.5)
  fit <- lexishaz(
    cbind(D, Y) ~ 1,
    groups,
    s = A,
    t = P,
    surface = ~ f(s) + f(u) + f(t),
    dispersion = TRUE
  ) |>
    ignoring_misfit()
  for (born in c(1922, 1925, 1927.45)) {
    own <- years[years$P - years$A == round(born) & years$A %in% 60:79, ]
    found <- predict(fit, data.frame(A = 80, P = born + 80), from = 60)
    expect_within(found$survival, exp(-sum(own$D / own$Y)), 0.02)
  }

  people <- transform(
    DMlate[DMlate$dox > DMlate$dodm, ],
    from = dodm - dobth,
    to = dox - dobth,
    dead = !is.na(dodth)
  )
  fit <- ignoring_misfit(lexishaz(
    Surv(from, to, dead) ~ 1,
    people,
    u = dobth,
    surface = ~ f(s) + f(t)
  ))
  km <- survival::survfit(Surv(from, to, dead) ~ 1, people, start.time = 50)
  found <- predict(fit, data.frame(dobth = 1940), times = 70, from = 50)
  expect_within(found$survival, summary(km, times = 70)$surv, 0.04)
  expect_lt(predict(fit, data.frame(dobth = 1940), times = 30)$hazard, 0.03)
})

test_that("scales in two units draw a warning, and counts that add up", {
  mixed <- transform(clocked, time = 365.25 * time)
  expect_warning(
    fit <- ignoring_misfit(lexishaz(
      Surv(time, status) ~ 1,
      mixed,
      u = u,
      surface = ~ f(s) + f(t)
    )),
    "same unit"
  )
  counts <- diagnose(fit)$counts
  expect_within(
    sum(counts$expected[counts$axis == "s"]) / sum(predict(fit)$cumhazard),
    1,
    0.01
  )
})
