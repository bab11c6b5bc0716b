# Inputs that could pass for others, and must not.

test_that("a status is decoded on its whole column", {
  data <- data.frame(time = 1:40, status = rep(2:1, each = 20))
  fit <- function(...) {
    ignoring_misfit(lexishaz(Surv(time, status) ~ 1, data, lrho = 2, ...))
  }
  expect_refusal(fit(subset = data$time > 20), "no events")
  expect_refusal(fit(weights = +(data$time > 20)), "no events")
  expect_equal(nobs(fit(subset = data$time > 10)), 10)
  data$status[1:5] <- 0
  expect_refusal(fit(subset = data$status > 0), "holds 0, 1 and 2")
  expect_equal(nobs(fit(subset = data$status < 2)), 20)
  piece <- function(events) {
    prepare_data(s_out = 1:2, events = events, ds = 1, max_s = 2)
  }
  expect_refusal(piece(1:2) + piece(c(1, 1)), "only 1")
  expect_equal(sum((piece(0:1) + piece(c(1, 1)))$bindata$y), 3)
})

test_that("survival starts at the first entry, and the fit says so", {
  data <- withr::with_seed(
    1,
    data.frame(entry = 90, time = 90 + pmin(rexp(2000, 1e-3), 3555))
  )
  fit <- lexishaz(Surv(entry, time, time < 3645) ~ 1, data)
  found <- predict(fit, s = c(90, 365, 3650))
  expect_identical(found$survival[1], 1)
  expect_within(found$survival[2], mean(data$time > 365), 0.015)
  expect_output(print(fit), "conditional on reaching s = 90")
  expect_true(predict(update(fit, min_s = 0), s = 365)$extrapolated)
})

cohorts <- withr::with_seed(1, {
  born <- runif(3000, 1900, 1990)
  entry <- runif(3000, 1995, 2009) - born
  life <- log(exp(0.09 * entry) + 900 * rexp(3000)) / 0.09
  data.frame(
    born,
    entry,
    age = pmin(life, 2010 - born),
    died = life < 2010 - born
  )
})
by_period <- lexishaz(Surv(entry, age, died) ~ 1, cohorts, u = born, nseg = 6)

test_that("a path without data is extrapolated", {
  found <- predict(by_period, u = c(1915, 1915, 1989.5), s = c(85, 40, 15))
  expect_identical(found$extrapolated, c(TRUE, TRUE, FALSE))
  expect_identical(found$extrapolated_hazard, c(FALSE, TRUE, FALSE))
  people <- data.frame(born = c(1915, 1989.5))
  mean <- predict(
    by_period,
    people,
    times = 15,
    average = TRUE,
    weights = c(1, 3)
  )
  expect_equal(mean$extrapolated_share, 0.25)
  apart <- transform(
    colon,
    entry = 3000 * id %% 2,
    exit = pmin(timesr, 1000) + 3000 * id %% 2
  )
  fit <- ignoring_misfit(lexishaz(
    Surv(entry, exit, status) ~ 1,
    apart,
    ds = 50
  ))
  found <- predict(fit, s = c(500, 2000, 3500))
  expect_identical(found$extrapolated, c(FALSE, TRUE, TRUE))
  expect_identical(found$extrapolated_hazard, c(FALSE, TRUE, FALSE))
})

test_that("plots mark such paths, and work for age by calendar time", {
  withr::local_pdf(NULL)
  expect_silent(plot(by_period, original = TRUE))
  expect_gt(par("usr")[1], 1990)
  slices <- plot(by_period, "survival", where_slices = c(1920, 1989.5))
  expect_identical(
    vapply(unname(slices), function(x) unique(x$extrapolated), NA),
    c(TRUE, FALSE)
  )
  expect_false(any(
    plot(by_period, "slices", where_slices = 1920)[[1]]$extrapolated
  ))
})

test_that("mice pools each cause apart", {
  local_peer()
  skip_if_not_installed("mice")
  withr::local_seed(1)
  x <- rnorm(600)
  ends <- cbind(1, rexp(600, exp(x)), rexp(600, exp(-x)))
  data <- data.frame(
    time = apply(ends, 1, min),
    cause = factor(max.col(-ends) - 1),
    x
  )
  data$x[1:20] <- NA
  imputed <- mice::mice(data, m = 2, maxit = 1, printFlag = FALSE)
  fits <- with(imputed, lexishaz::lexishaz(Surv(time, cause) ~ x))
  pooled <- expect_no_warning(mice::pool(fits))$pooled
  expect_close(pooled$estimate, rowMeans(sapply(fits$analyses, coef)))
  expect_within(pooled$estimate, c(1, -1), 0.2)
})

test_that("names that contradict the bins are not passed over", {
  bins <- list(bins_u = 2000:2010, bins_s = 60:70)
  events <- matrix(
    10 * 1:10,
    10,
    10,
    dimnames = list(paste0(60:69, "-"), 2000:2009)
  )
  fit <- function(events, ...) {
    fit2ts(
      Y = events,
      R = 1000 + 0 * unname(events),
      bins = bins,
      optim_method = "fixed",
      ...
    )
  }
  expect_refusal(fit(events), "Transpose it")
  expect_true(expect_silent(fit(t(events)))$converged)
  expect_refusal(fit(t(events), Wprior = events), "names of `Wprior`")
  expect_refusal(fit(t(events)[10:1, ]), "out of order")
  expect_refusal(
    fit(array(events, c(10, 10), list(s = NULL, u = NULL))),
    "Transpose it"
  )
  expect_warning(fit(`rownames<-`(t(events), 1950:1959)), "read by position")
  expect_silent(fit(`rownames<-`(t(events), 1:10)))
  # As many people as bins.
  tables <- exposures_events_1d(
    s_out = c(3.5, 1.5, 1.2, 0.5),
    ev = c(1, 1, 1, 0),
    bins = 0:4
  )
  square <- fit1ts(
    y = tables$Y,
    r = tables$R,
    bins = list(bins_s = 0:4),
    optim_method = "fixed"
  )
  expect_equal(c(square$estimates$events), c(0, 2, 0, 1))
})

test_that("an argument works or draws a warning", {
  withr::local_pdf(NULL)
  fit <- fit_colon(Surv(timesr, status) ~ ps(age) + sex)
  expect_close(
    plot(fit, "effects", HR = TRUE)$upper,
    exp(get_effects(fit)$upper)
  )
  expect_close(
    augment(fit, type.residuals = "deviance")$.resid,
    residuals(fit, "deviance")
  )
  ignored <- alist(
    plot(fit, HR = TRUE),
    plot(fit, "survival", per = 365),
    plot(fit, "slices", original = TRUE),
    plot(fit, "covariates", newdata = colon[1, ]),
    plot(fit, direction = "s"),
    plot(fit, "slices", add = TRUE, main = "a"),
    covariates_plot(fit, contour_lines = TRUE),
    plot_lifelines(1:2, 3:4, 0:1, per = 2),
    augment(fit, type.predict = "risk"),
    augment(fit, colon, colon),
    tidy(fit, conf.int = TRUE, level = 0.5),
    anova(fit_colon(Surv(timesr, status) ~ ps(age)), fit, test = "F")
  )
  for (call in ignored) {
    expect_warning(eval(call), "ignored", class = "lexishaz_warning")
  }
  methods <- c(
    coef,
    vcov,
    logLik,
    nobs,
    deviance,
    fitted,
    formula,
    glance,
    weights,
    terms
  )
  for (method in methods) {
    expect_warning(method(fit, typo = 1), "`typo`")
  }
  # These would not give the numbers that were asked for.
  for (method in c(predict, quantile, simulate, residuals)) {
    expect_refusal(method(fit, typo = 1), "`typo`")
  }
  expect_silent(tidy(fit, effects = "fixed", parametric = TRUE))
  expect_silent(vcov(fit, complete = FALSE))
  skip_if_not_installed("ggplot2")
  expect_warning(ggplot2::autoplot(fit, cex_main = 2), "`cex_main` is ignored")
})

test_that("R's accessors give what they give for coxph()", {
  data <- transform(colon, count = 1 + id %% 2)
  formula <- Surv(timesr, status) ~ rx + scale(nodes)
  fit <- ignoring_misfit(lexishaz(
    formula,
    data,
    weights = count,
    subset = age > 40,
    na.action = na.exclude
  ))
  cox <- survival::coxph(
    formula,
    data,
    weights = count,
    subset = age > 40,
    na.action = na.exclude
  )
  expect_equal(as.matrix(model.frame(fit)), as.matrix(model.frame(cox)))
  expect_close(model.matrix(fit), model.matrix(cox))
  expect_equal(weights(fit), napredict(na.action(fit), unname(weights(cox))))
  expect_equal(c(na.action(fit)), unname(c(na.action(cox))))
  expect_equal(labels(fit), labels(terms(cox)))
  expect_null(weights(fit_colon()))
  expect_refusal(model.frame(fit, data[1:5, ]), "data have changed")
  expect_refusal(model.frame(fit2ts(bin_colon(ds = 90))), "no formula")
})

test_that("a covariate far from zero is plotted at a typical value", {
  withr::local_pdf(NULL)
  data <- withr::with_seed(1, {
    year <- sample(2000:2014, 1001, TRUE)
    data.frame(year, time = rexp(1001, 0.2 * exp(-0.4 * (year - 2008))))
  })
  fit <- lexishaz(Surv(pmin(time, 10), time < 10) ~ year, data)
  typical <- data.frame(year = median(data$year))
  expect_equal(plot(fit), plot(fit, newdata = typical))
  title <- new_quantity(
    list(fit),
    NULL,
    "hazard",
    NULL,
    read_plot_options(list())
  )$title
  expect_identical(title, paste("Hazard at year", typical$year))
})

test_that("64-bit integers are numbers, and long identifiers stay apart", {
  skip_if_not_installed("bit64")
  wide <- colon
  columns <- c("timer", "timesr", "status", "age")
  wide[columns] <- lapply(colon[columns], bit64::as.integer64)
  wide$id <- bit64::as.integer64(2)^60 + seq_len(461)
  formula <- Surv(timesr, status) ~ age
  fit <- expect_silent(fit_colon(formula, wide, id = "id"))
  expect_same_fit(fit, fit_colon(formula))
  expect_equal(predict(fit, wide)$hazard, fitted(fit))
  expect_equal(
    bin_colon_people("age", data = wide)$bindata$Z,
    bin_colon_people("age")$bindata$Z
  )
})

test_that("an interaction without its main effects loses its first cell", {
  cells <- fit_colon(Surv(timesr, status) ~ rx:sex)
  crossed <- fit_colon(Surv(timesr, status) ~ rx * sex)
  expect_length(coef(cells), 5)
  expect_close(coef(cells)[1:3], coef(crossed)[1:3])
  expect_close(predict(cells, colon)$hazard, fitted(crossed))
  gap <- subset(colon, rx != "Lev" | sex != "male")
  expect_refusal(
    fit_colon(Surv(timesr, status) ~ rx:sex, gap),
    "cannot be estimated"
  )
})

test_that("results on a grid can be plotted", {
  withr::local_pdf(NULL)
  fit <- fit2ts(bin_colon(ds = 90))
  found <- cumhaz2ts(fit)
  all_of <- function(x) plot(x, cut_extrapolated = FALSE)
  expect_equal(all_of(found)$z, found$CumHaz)
  expect_equal(all_of(surv2ts(list(found)))$s, found$plot_grid$ints)
  incidences <- cuminc2ts(list(found, found), cause = c("a", "b"))
  expect_equal(all_of(incidences)$b$z, incidences$b)
  expect_equal(plot(cuminc2ts(list(matrix(1, 2, 3)), 1))$s, 1:3)
  expect_refusal(plot(bin_colon()), "no plot")
})

test_that("a huge prediction is refused at once", {
  expect_refusal(
    predict(fit_colon(), colon, times = seq(1, 2000, length.out = 1e6)),
    "limit is 50,000,000"
  )
})
