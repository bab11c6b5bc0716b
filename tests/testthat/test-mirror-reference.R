# The paper's colon analysis. The figures come from a dense person-by-bin fit.

fit_at <- function(binned, lrho, fit = fit2ts, ...) {
  fit(
    binned,
    Bbases_spec = paper_basis,
    optim_method = "fixed",
    lrho = lrho,
    ...
  )
}

on_log_scale <- function(p) {
  c(log(p$hazard), p$se_hazard / p$hazard, p$cumhazard)
}

# Published to five decimals, or six for values below 100.
expect_criteria <- function(fit, expected) {
  expect_within(criteria_of(fit)[1], expected[1], 1e-6)
  expect_within(criteria_of(fit)[-1], expected[-1], 6e-6)
}

test_that("the data are those of the paper", {
  expect_equal(
    c(nrow(colon), sum(colon$status), sum(colon$timesr), max(colon$timedc)),
    c(461, 409, 246018, 3214)
  )
  expect_equal(sum(colon$entrys > 0), 40)
  expect_true(all(colon$entrys < colon$timesr))
  expect_true(all(colon$timer[colon$entrys > 0] <= 500))
  exposure <- bin_colon()$bindata$R
  expect_equal(c(dim(exposure), sum(exposure > 0)), c(77, 91, 2606))
})

test_that("one time scale", {
  binned <- bin_colon(u = NULL)
  fit <- fit_at(binned, 2, fit1ts)
  expect_within(
    criteria_of(fit),
    c(4.299160, 79.383390, 87.981710, 98.776298),
    1e-6
  )
  expect_within(
    on_log_scale(predict(fit, s = c(100, 2500))),
    c(-6.4474704, -8.0763508, 0.0798385, 0.9640920, 0.1482685, 2.8227142),
    1e-6
  )
  best <- fit1ts(binned, Bbases_spec = paper_basis)
  expect_within(best$optimal_model$aic, 87.981, 0.005)
  expect_within(best$optimal_logrho, 2.02, 0.01)
})

test_that("two time scales at fixed smoothing", {
  fit <- fit_at(bin_colon(), c(2.4, 0.3))
  expect_criteria(fit, c(11.198597, 1241.73759, 1264.13478, 1329.82095))
  expect_within(
    on_log_scale(predict(fit, u = c(100, 500, 1500), s = c(200, 1000, 365))),
    c(
      -5.8231345,
      -6.5420638,
      -6.8910588,
      0.1145527,
      0.1678543,
      0.1990118,
      0.5261941,
      1.8373383,
      0.2351157
    ),
    1e-6
  )
})

test_that("two time scales at the optimum of each criterion", {
  search <- function(...) fit2ts(bin_colon(), Bbases_spec = paper_basis, ...)
  aic <- search()
  expect_within(aic$optimal_model$aic, 1264.132, 0.005)
  expect_within(
    c(aic$optimal_logrho, aic$optimal_model$ed),
    c(2.4, 0.33, 11.06),
    0.01
  )
  expect_true(aic$converged)
  expect_equal(aic$at_bound, c(u = FALSE, s = FALSE))

  bic <- search(optim_criterion = "bic")
  expect_within(bic$optimal_model$bic, 1303.616, 0.005)
  expect_within(
    c(bic$optimal_logrho[2], bic$optimal_model$ed),
    c(1.55, 5.46),
    0.01
  )
  expect_equal(bic$at_bound, c(u = TRUE, s = FALSE))

  reml <- search(optim_method = "LMMsolver")
  expect_within(
    c(reml$optimal_logrho, reml$optimal_model$ed),
    c(2.46, 0.45, 10.4),
    0.01
  )
})

test_that("default bins, with a basis of the user's", {
  binned <- prepare_data(
    colon,
    u = "timer",
    s_out = "timesr",
    events = "status",
    ds = 30
  )
  expect_equal(dim(binned$bindata$R), c(76, 91))
  domain <- list(min_u = 0, max_u = 2300)
  fit <- fit2ts(binned, Bbases_spec = c(domain, paper_basis))
  expect_within(fit$optimal_model$aic, 1249.303, 0.005)
  coarse <- fit2ts(binned, Bbases_spec = c(domain, nseg_u = 8, nseg_s = 10))
  expect_within(coarse$optimal_logrho, c(1.638, -0.328), 0.005)
})

test_that("the additive surface", {
  expected <- c(8.140228, 1255.55900, 1271.83946, 1319.58655)
  expect_criteria(fit_at(bin_colon(), c(2, 2), fitpgam, ridge = 0), expected)
  expect_close(criteria_of(fit_at(bin_colon(), c(2, 2), fitpgam)), expected)
  best <- fitpgam(bin_colon(), Bbases_spec = paper_basis)
  expect_within(best$optimal_model$aic, 1270.949, 0.005)
  expect_within(
    c(best$optimal_logrho, best$EDu + best$EDs),
    c(3.26, 1.98, 6.17),
    0.01
  )
})

test_that("the first proportional-hazards model", {
  fit <- fit_at(bin_colon_people(), c(3.3, 0.2))
  expect_criteria(fit, c(15.856746, 3041.27884, 3072.99234, 3184.57717))
  expect_within(
    get_hr(fit)[c("beta", "SE_beta")],
    c(
      0.066781,
      0.384104,
      0.253737,
      0.153937,
      0.169285,
      0.393148,
      0.115144,
      0.130081,
      0.101227,
      0.130624,
      0.121714,
      0.104803
    ),
    1e-6
  )
  patient <- data.frame(
    u = 100,
    s = 200,
    rx = "Lev+5FU",
    sex = "male",
    adhere = 0,
    obstruct = 0,
    node4 = 1
  )
  expect_within(
    on_log_scale(predict(fit, patient, z = colon_covariates)),
    c(-5.3104915, 0.1618400, 0.8431770),
    1e-6
  )
  best <- fit2ts(bin_colon_people(), Bbases_spec = paper_basis)
  expect_within(best$optimal_model$aic, 3072.990, 0.005)
  expect_within(
    c(best$optimal_logrho, best$optimal_model$ed),
    c(3.3, 0.22, 15.75),
    0.02
  )
})

test_that("the second proportional-hazards model", {
  third <- findInterval(colon$timer, quantile(colon$timer, c(0.33, 0.66)))
  data <- transform(colon, both = rx == "Lev+5FU")
  data <- transform(data, r2 = both * (third == 1), r3 = both * (third == 2))
  binned <- bin_colon_people(
    c("both", "r2", "r3", colon_covariates[-1]),
    data = data
  )
  fit <- fit_at(binned, c(4, 0.24))
  expect_within(
    coef(fit),
    c(0.572, -0.277, -0.356, 0.249, 0.163, 0.144, 0.382),
    5e-4
  )
  expect_within(criteria_of(fit)[c("ed", "aic")], c(16.27, 3073.65), 0.005)
  best <- fit2ts(binned, Bbases_spec = paper_basis)
  expect_within(best$optimal_model$aic, 3073.599, 0.005)
  expect_within(best$optimal_logrho[2], 0.24, 0.01)
  expect_within(fit_at(binned, c(8, 0.24))$optimal_model$ed, 16.11, 0.01)
  expect_true(best$at_bound[["u"]])
})

test_that("days and years give the same effects, dimension and survival", {
  in_years <- transform(colon, timer = timer_y, timesr = timesr_y)
  binned <- list(
    bin_colon_people(),
    bin_colon_people(data = in_years, ds = 30 / 365.25)
  )
  fitters <- list(fit2ts, function(x) fitpgam(x, ridge = 0), fitvcm)
  for (k in seq_along(fitters)) {
    found <- Map(
      function(binned, unit) {
        fit <- fitters[[k]](binned)
        survival <- predict(
          fit,
          u = 300 / unit,
          s = c(100, 900) / unit
        )$survival
        c(coef(fit), fit$optimal_model$ed, survival)
      },
      binned,
      c(1, 365.25)
    )
    # The start of fitvcm()'s search depends on the unit, and so does its end.
    expect_close(found[[1]], found[[2]], c(1e-6, 1e-6, 1e-3)[k])
  }
})
