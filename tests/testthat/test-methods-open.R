# Objects saved by a release must open whole in every later one.

for (format in seq_len(fit_format)) {
  saved <- readRDS(test_path("fixtures", sprintf("format-%d.rds", format)))

  test_that(paste("fits of format", format, "predict and print as they did"), {
    withr::local_pdf(NULL)
    for (name in names(saved$fits)) {
      fit <- saved$fits[[name]]
      expected <- saved$predictions[[name]]
      found <- predict(fit, saved$newdata, z = if (name == "mirrored") "sex")
      expect_true(all.equal(found[names(expected)], expected, tolerance = 1e-7))
      expect_equal(residuals(fit), saved$residuals[[name]], tolerance = 1e-7)
      expect_output(print(summary(fit)), "Effective dimension")
      expect_silent(plot(fit))
      expect_silent(plot(diagnose(fit)))
      for (one in fit$fits %||% list(fit)) {
        expect_equal(unname(coef(one)), as.double(one$optimal_model[["beta"]]))
        expect_equal(
          c(summary(one)$criteria[-1], summary(one)$smoothing$lrho),
          c(
            unlist(one$optimal_model[c("deviance", "ed", "aic", "bic")]),
            one$optimal_logrho
          )
        )
      }
    }
  })

  test_that(
    paste("binned data of format", format, "still fit, add and expand"),
    {
      fit <- saved$fits$mirrored
      again <- fit2ts(
        saved$individual,
        Bbases_spec = list(nseg_u = 2, nseg_s = 2),
        optim_method = "fixed",
        lrho = fit$optimal_logrho
      )
      expect_close(again$optimal_model$Alpha, fit$optimal_model$Alpha)
      doubled <- saved$pooled + saved$pooled
      expect_equal(
        doubled$bindata$R,
        2 * rowSums(saved$individual$bindata$R, dims = 2)
      )
    }
  )
}

test_that("a saved fit without records still predicts", {
  saved <- readRDS(test_path("fixtures", "format-3.rds"))
  expect_equal(
    as.data.frame(predict(saved$bare, saved$newdata)),
    saved$predictions$curves,
    tolerance = 1e-7
  )
})

test_that("a fit from a newer version is refused", {
  fit <- saved$fits$mirrored
  fit$format <- 1000L
  expect_refusal(predict(fit), "newer")
})
