# Where we differ from TwoTimeScales on purpose. The sum of the incidences and
# the bootstrap's survival bands are in test-competing.R, and the errors of the
# additive and varying-coefficient surfaces in test-dense.R.

test_that("errors and deviance with one time scale are exact", {
  binned <- bin_colon(u = NULL)
  fit <- fit1ts(binned, optim_method = "fixed", lrho = 1)
  design <- dense_basis(binned$bins$mids, c(0, 2730), 10)
  dense <- dense_fit(
    design,
    binned$bindata$y,
    binned$bindata$r,
    10 * roughness(13)
  )
  expect_close(
    get_hazard_1d(fit)$SE_loghazard,
    sqrt(diag(design %*% dense$covariance %*% t(design)))
  )
  expect_close(fit$optimal_model$deviance, dense$deviance, 1e-9)
})

test_that("the cumulative hazard starts at zero, on any grid", {
  fit <- fit2ts(bin_colon())
  found <- lapply(c(600, 10), function(step) {
    cumhaz2ts(fit, list(c(0, 100, 100), c(0, 600, step)))$CumHaz
  })
  expect_equal(found[[1]][, 1], c(0, 0))
  expect_identical(found[[1]][, 2], found[[2]][, 61])
})

test_that("a diagonal life line is shared out over its cells", {
  bins <- make_bins(t_out = 25, s_out = 25, ds = 10)
  found <- exposures_events_Lexis(
    t_out = 25,
    s_out = 25,
    ev = 1,
    bins_list = bins
  )
  expect_equal(found, list(R = diag(c(10, 10, 5)), Y = diag(c(0, 0, 1))))
})

test_that("covariates are matched by name", {
  fit <- fit2ts(bin_colon_people(c("rx", "age"), ds = 90))
  base <- predict(fit, u = 100, s = 200)$hazard
  expected <- base * exp(sum(coef(fit) * c(0, 1, 60)))
  hazard <- function(...) {
    data <- data.frame(..., check.names = FALSE)
    predict(fit, data, u = 100, s = 200, z = names(data))$hazard
  }
  expect_equal(hazard(age = 60, rx = "Lev+5FU"), expected)
  expect_equal(hazard("rx_Lev+5FU" = 1, age = 60, rx_Lev = 0), expected)
  values <- c(age = 60, rx_Lev = 0, "rx_Lev+5FU" = 1)
  expect_equal(predict_haz2ts_pointwise(fit, 100, 200, values)$hazard, expected)
  expect_refusal(hazard(age = 60), "lacks `rx_Lev`")
  expect_refusal(hazard(age = 60, rx = "Lev", sex = 1), "names `sex`")
})

test_that("logical and character covariates are coded like factors", {
  data <- transform(colon, old = age > 60, sex = as.character(sex))
  expect_equal(
    bin_colon_people(c("old", "sex"), data = data)$bindata$Z,
    cbind(old_TRUE = colon$age > 60, sex_male = colon$sex == "male") + 0
  )
})

test_that("an event at time zero, and an exit before entry, are not silent", {
  bin <- function(...) prepare_data(events = c(1, 1, 0), ds = 1, ...)
  expect_warning(bin(s_out = c(0, 2, 3)), "1 row with 1 event left out")
  expect_refusal(bin(s_in = c(0, 3, 4), s_out = 1:3), "in rows 2 and 3")
})

test_that("the limits of a hazard ratio are exponentials", {
  fit <- fit2ts(bin_colon_people("rx", ds = 90), optim_method = "LMMsolver")
  expect_output(found <- haz2tsLMM_summary(fit)$coefficients, "rx_Lev")
  effects <- get_hr(fit)
  expect_equal(
    found[, "lower 95%"],
    exp(effects$beta - qnorm(0.975) * effects$SE_beta)
  )
  expect_equal(
    found[, "upper 95%"],
    exp(effects$beta + qnorm(0.975) * effects$SE_beta)
  )
})
