fits <- fit_mgus()
boot <- function(...) {
  boot_cuminc2ts(
    mgus,
    c("pstat", "died"),
    c("progression", "death"),
    prepare_data_args = list(u = "age", s_out = "years", ds = 1),
    cumhaz2ts_args = list(plot_grid = list(c(60, 80, 10), c(0, 15, 5))),
    ...
  )
}

test_that("survival and incidences add up to one, by either route", {
  points <- expand.grid(age = seq(24, 96, 8), years = seq(0, 36, 0.5))
  found <- predict_comprisks2ts(fits, points, "age", "years")
  expect_within(found$survival + found$cif_1 + found$cif_2, 1, 1e-12)
  expect_true(with(found, all(cif_1_lower <= cif_1 & cif_1 <= cif_1_upper)))
  for (midpoints in c(FALSE, TRUE)) {
    grids <- lapply(
      fits,
      cumhaz2ts,
      list(c(50, 90, 8), c(0, 30, 0.5)),
      midpoints = midpoints
    )
    incidences <- cuminc2ts(lapply(grids, function(x) x$Haz$hazard), ds = 0.5)
    survival <- surv2ts(lapply(grids, `[[`, "CumHaz"))$Surv2ts
    expect_within(survival + incidences[[1]] + incidences[[2]], 1, 1e-12)
    grid <- expand.grid(grids[[1]]$plot_grid[c("intu", "ints")])
    exact <- predict_cif2ts_pointwise(fits, grid$intu, grid$ints)
    expect_within(incidences[[1]], exact$cif_1, 1e-4)
  }
})

test_that("bare matrices start at their first column", {
  found <- cuminc2ts(list(matrix(0.1, 2, 4), matrix(0.3, 2, 4)), 2, c("a", "b"))
  expect_close(found$b[1, ], 0.75 * (1 - exp(-0.4 * c(0, 2, 4, 6))), 1e-12)
  hazard <- cumhaz2ts(fits[[1]])
  doubled <- cuminc2ts(list(2 * hazard$Haz$hazard))[[1]]
  expect_close(doubled, 1 - exp(-2 * hazard$CumHaz), 1e-12)
  expect_refusal(cuminc2ts(list(matrix(1, 2, 2), matrix(1, 2, 3)), 1), "size")
  expect_refusal(cuminc2ts(list(hazard$Haz$loghazard), 1), "negative")
})

test_that("the average incidence is close to the Aalen-Johansen estimate", {
  fit <- lexishaz(Surv(years, event) ~ 1, mgus, u = age)
  times <- c(5, 10, 15, 20)
  found <- predict(fit, mgus, times = times, average = TRUE)
  peer <- summary(
    survival::survfit(Surv(years, event) ~ 1, mgus),
    times = times
  )
  ours <- unlist(found[c("survival", "cif_progression", "cif_death")])
  expect_within((ours - c(peer$pstate)) / c(peer$std.err), 0, 1.5)
  expect_within(ours, c(peer$pstate), 0.02)
})

test_that("both ways in give the same incidences, with covariates", {
  models <- fit_mgus(individual = TRUE, covs = "sex")
  fit <- lexishaz(
    Surv(years, event) ~ sex,
    mgus,
    u = age,
    ds = 1,
    du = 1,
    nseg = 10,
    criterion = "aic"
  )
  people <- mgus[1:8, ]
  ours <- predict(fit, people)
  theirs <- predict_comprisks2ts(models, people, "age", "years")
  expect_close(
    theirs[c("cif_1", "se_cif_2")],
    ours[c("cif_progression", "se_cif_death")],
    1e-3
  )
  expect_named(coef(fit), c("progression:sexM", "death:sexM"))
  expect_equal(tidy(fit)$std.error^2, unname(diag(vcov(fit))))
  expect_equal(colnames(residuals(fit)), c("progression", "death"))
  expect_equal(augment(fit)$.cif_death[1:8], ours$cif_death)
  expect_output(print(summary(fit)), "Cause: death")
  expect_refusal(get_hr(fit), "fit\\$fits")
})

test_that("causes may have different knots", {
  other <- fit2ts(
    prepare_data(mgus, u = "age", s_out = "years", events = "died", ds = 0.7),
    Bbases_spec = list(nseg_s = 7, bdeg = 2)
  )
  density <- function(s) {
    first <- predict(fits[[1]], u = 70, s = s)
    first$hazard * first$survival * predict(other, u = 70, s = s)$survival
  }
  expect_close(
    predict_cif2ts_pointwise(list(fits[[1]], other), 70, 20)$cif_1,
    integrate(density, 0, 20, rel.tol = 1e-10)$value,
    1e-8
  )
})

test_that("delta-method errors agree with the bootstrap where data are dense", {
  found <- boot(nboot = 200, seed = 1, parallel = TRUE)
  delta <- predict_comprisks2ts(fits, expand.grid(found$grid), "u", "s")
  dense <- delta$s %in% c(5, 10)
  ratio <- function(boot, delta) (c(boot$se) / delta)[dense]
  expect_within(ratio(found$results_cif$progression, delta$se_cif_1), 1, 0.2)
  expect_within(ratio(found$results_cif$death, delta$se_cif_2), 1, 0.2)
  expect_within(ratio(found$results_surv, delta$se_survival), 1, 0.2)
  death <- found$results_cif$death
  expect_close(death$estimate, delta$cif_2)
  expect_close(death$lower, apply(death$boot_replicates, 1:2, quantile, 0.025))
  expect_close(death$se, apply(death$boot_replicates, 1:2, sd))
  # These are bands for survival: they start at one, and fall.
  expect_equal(found$results_surv$lower[, 1], c(1, 1, 1))
  expect_true(all(diff(t(found$results_surv$upper)) < 0))
})

test_that("a seed gives one result anywhere, and spares the caller's stream", {
  withr::local_seed(5)
  before <- .Random.seed
  serial <- boot(nboot = 6, seed = 2)
  expect_identical(boot(nboot = 6, seed = 2, parallel = TRUE), serial)
  expect_identical(.Random.seed, before)
  reselected <- boot(nboot = 6, seed = 2, reselect = TRUE)
  expect_gt(mean(reselected$results_surv$se), mean(serial$results_surv$se))
  skip_on_cran()
  skip_if_not_installed("future")
  saved <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(saved))
  before <- .Random.seed
  expect_identical(boot(nboot = 6, seed = 2, parallel = TRUE), serial)
  expect_identical(.Random.seed, before)
  is_loaded <- future::future(isNamespaceLoaded("lexishaz"))
  expect_true(future::value(is_loaded))
})

test_that("failed replicates are counted and reported", {
  rare <- transform(mgus, pstat = pstat * (cumsum(pstat) <= 2))
  expect_warning(
    found <- ignoring_misfit(boot_cuminc2ts(
      rare,
      c("pstat", "died"),
      nboot = 30,
      seed = 1,
      ds = 2,
      prepare_data_args = list(u = "age", s_out = "years"),
      fit2ts_args = list(pord = 1, optim_method = "fixed", lrho = c(2, 2))
    )),
    "of 30 replicates failed"
  )
  expect_equal(
    sum(is.na(found$results_surv$boot_replicates[1, 1, ])),
    found$n_failed
  )
  expect_false(anyNA(found$results_surv$se))
  expect_refusal(
    boot_cuminc2ts(mgus, c("pstat", "death"), ds = 1),
    "at most one"
  )
})

test_that("a corner that nobody reaches is extrapolated", {
  found <- predict(fits[[1]], u = c(24, 24, 50), s = c(35, 5, 25))
  expect_equal(found$extrapolated, c(TRUE, FALSE, FALSE))
})

test_that("a doubtful level of censoring, or step, is pointed out", {
  sorted <- transform(mgus, event = factor(event, rev(levels(event))))
  expect_warning(
    fit <- lexishaz(Surv(years, event) ~ 1, sorted, lrho = 1),
    "\"death\", is taken as censoring"
  )
  expect_output(print(fit), "\"death\" is censoring")
  expect_equal(fitted(fit)[, "progression"], predict(fit)$hazard_progression)
  expect_refusal(update(fit$fits[[1]]), "no call")
  hazard <- get_hazard_2d(fits[[1]])$hazard
  expect_warning(cuminc2ts(list(hazard), ds = 12), "`ds` is ignored")
  expect_refusal(cuminc2ts(list(hazard, hazard[1:72, ]), ds = 1), "only some")
  expect_output(print(attr(hazard, "grid")), "72 values of u by 36")
})
