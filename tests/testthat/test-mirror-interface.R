# What scripts written for TwoTimeScales rely on.

test_that("arguments keep their names and their order", {
  limits <- "min_t max_t min_u max_u min_s max_s dt du ds"
  tables <- "data2ts Y R Z bins Bbases_spec pord"
  slices <- "where_slices direction tmax"
  predicting <- "newdata originaldata u s z id ds"
  expected <- c(
    prepare_data = paste(
      "data t_in t_out u s_in s_out events",
      limits,
      "individual covs"
    ),
    make_bins = paste("t_in t_out u s_in s_out", limits),
    exposures_events_1d = "s_in s_out ev bins",
    exposures_events_2d = "u s_in s_out ev bins_list individual",
    exposures_events_Lexis = "t_in t_out s_in s_out ev bins_list",
    fit1ts = "data1ts y r Z bins Bbases_spec Wprior pord optim_method
      optim_criterion lrho ridge control_algorithm par_gridsearch",
    fit2ts = paste(
      tables,
      "optim_method optim_criterion lrho Wprior ridge
      control_algorithm par_gridsearch"
    ),
    fitpgam = paste(
      tables,
      "ridge lrho optim_method optim_criterion
      control_algorithm par_gridsearch"
    ),
    fitvcm = paste(tables, "kappa lsmpar control_algorithm"),
    select_model2ts = "model_list sel_criteria",
    get_hazard_1d = "fitted_model plot_grid",
    get_hazard_1d_LMM = "fitted_model plot_grid",
    get_hazard_2d = paste("fitted_model plot_grid", slices, "midpoints"),
    get_hazard_2d_LMM = paste("fitted_model plot_grid", slices),
    get_hr = "fitted_model",
    make_grid = paste(
      "plot_grid model_specifications class_fitmodel",
      slices,
      "midpoints"
    ),
    cumhaz2ts = paste("fitted_model plot_grid cause midpoints", slices),
    surv2ts = paste("cumhaz fitted_model plot_grid cause midpoints", slices),
    predict_haz2ts = paste("x", predicting),
    predict.lexishaz = paste("object", predicting),
    predict_haz2ts_pointwise = "fitted_model upred spred zpred ds",
    cuminc2ts = "haz ds cause",
    predict_comprisks2ts = "models newdata u s ds",
    predict_cif2ts_pointwise = "fitted_models u s ds",
    boot_cuminc2ts = "data causes cause_names prepare_data_args fit2ts_args
      cumhaz2ts_args ds nboot seed conf_level parallel ncpus",
    plot_boot_cuminc2ts = "boot_object which_cause which_quantity
      plot_options ...",
    plot.lexishaz = "x plot_grid which_plot where_slices direction
      plot_options ...",
    covariates_plot = "fitted_model confidence_lev plot_options ...",
    haz2ts_summary = "x ...",
    haz2tsLMM_summary = "x ...",
    haz2tsPGAM_summary = "x ...",
    haz2tsVCM_summary = "x ..."
  )
  for (name in names(expected)) {
    wanted <- strsplit(expected[[name]], "\\s+")[[1]]
    expect_identical(
      names(formals(name))[seq_along(wanted)],
      wanted,
      label = name
    )
  }
  exported <- grep(
    ".lexishaz",
    names(expected),
    fixed = TRUE,
    invert = TRUE,
    value = TRUE
  )
  expect_length(setdiff(exported, getNamespaceExports("lexishaz")), 0)
})

expect_fields <- function(x, fields) {
  absent <- setdiff(
    strsplit(fields, " ")[[1]],
    names(Filter(Negate(is.null), x))
  )
  testthat::expect_identical(absent, character())
}

test_that("fits have their classes and fields", {
  line <- bin_colon_people("rx", u = NULL)
  plane <- bin_colon_people("rx", ds = 90)
  one <- "alpha SE_alpha eta H Cov Cov_alpha"
  two <- "Alpha Cov_Alpha Eta H Cov_Alpha_beta Eta0"
  mixed <- "AIC_BIC nevents nu ns cu cs covariates"
  cases <- list(
    haz1ts = list(fit1ts(line), one, "converged"),
    haz2ts = list(fit2ts(plane), two, "converged"),
    haz1tsLMM = list(fit1ts(line, optim_method = "LMMsolver"), one, mixed),
    haz2tsLMM = list(fit2ts(plane, optim_method = "LMMsolver"), two, mixed),
    haz2tsPGAM = list(fitpgam(plane), "alpha SE_alpha eta", "EDu EDs"),
    haz2tsVCM = list(
      fitvcm(plane),
      "Alpha SE_Alpha VarCov Eta",
      "optimal_logsmpar ufitting"
    )
  )
  for (class in names(cases)) {
    fit <- cases[[class]][[1]]
    expect_identical(class(fit), c("lexishaz", class))
    expect_fields(
      fit,
      paste("optimal_model optimal_logrho P_optim", cases[[class]][[3]])
    )
    expect_fields(
      fit$optimal_model,
      paste(
        "deviance ed aic bic nevents Bbases beta SE_beta Cov_beta",
        cases[[class]][[2]]
      )
    )
    expect_fields(attributes(fit$optimal_model$Bbases$Bs), "x xl xr nseg bdeg")
    expect_named(get_hr(fit)$HR, c("rx_Lev", "rx_Lev+5FU"))
    expect_true(fit$converged)
  }
  expect_named(
    cases$haz2tsLMM[[1]]$AIC_BIC,
    c("ED", "EDbase", "Dev", "AIC", "BIC", "n_beta")
  )
  additive <- cases$haz2tsPGAM[[1]]$optimal_model
  expect_close(
    additive$eta,
    with(
      additive,
      outer(c(Bbases$Bu %*% alpha[1:13]), c(Bbases$Bs %*% alpha[14:26]), `+`)
    )
  )
})

test_that("other results have their fields", {
  fit <- fit2ts(bin_colon_people("sex", ds = 90))
  scales <- "hazard loghazard log10hazard SE_hazard SE_loghazard SE_log10hazard"
  grid <- "intu umin umax du ints smin smax ds"
  expect_s3_class(bin_colon(), "data2ts")
  expect_named(
    bin_colon()$bins,
    c("bins_u", "midu", "nu", "bins_s", "mids", "ns")
  )
  expect_named(bin_colon(u = NULL)$bindata, c("r", "y"))
  expect_fields(
    get_hazard_1d(fit1ts(bin_colon(u = NULL))),
    paste(scales, "new_plot_grid")
  )
  expect_fields(get_hazard_2d(fit), paste(scales, "new_plot_grid nBu nBs"))
  expect_fields(get_hazard_2d(fit)$new_plot_grid, grid)
  expect_fields(
    make_grid(NULL, list(umin = 0, umax = 1, smin = 0, smax = 1)),
    grid
  )
  expect_fields(cumhaz2ts(fit, cause = "a"), "Haz CumHaz plot_grid cause")
  expect_fields(surv2ts(fitted_model = fit), "Surv2ts")
  expect_named(get_hr(fit), c("beta", "SE_beta", "HR", "SE_HR"))
  expect_fields(
    predict_haz2ts(
      fit,
      originaldata = colon,
      u = "timer",
      s = "timesr",
      z = "sex",
      id = "id"
    ),
    "id hazard se_hazard cumhazard survival basehazard se_basehazard"
  )
  expect_named(
    predict_haz2ts_pointwise(fit, 100, 200, 1),
    c(
      "u",
      "s",
      "basehazard",
      "se_basehazard",
      "hazard",
      "se_hazard",
      "cumhaz",
      "survival"
    )
  )
  expect_named(
    predict_cif2ts_pointwise(list(fit, fit), 1, 2),
    c("u", "s", "surv", "cif_1", "cif_2")
  )
  expect_s3_class(cuminc2ts(list(matrix(1, 2, 2)), 1), "cif2ts")
  methods <- getNamespaceInfo("lexishaz", "S3methods")[, 2]
  expect_true(all(grepl("lexishaz", methods)))
})

test_that("models are ranked by comparable criteria only", {
  pooled <- list(
    full = fit2ts(bin_colon()),
    fitpgam(bin_colon()),
    fitvcm(bin_colon())
  )
  ranked <- expect_silent(select_model2ts(pooled))
  expect_named(ranked, c("Model", "Type", "AIC", "BIC", "Best"))
  expect_equal(
    ranked$AIC,
    vapply(unname(pooled), function(x) x$optimal_model$aic, 0)
  )
  expect_equal(ranked$Best == "*", ranked$AIC == min(ranked$AIC))
  expect_equal(select_model2ts(pooled[1:2])$Best, c("*", ""))
  expect_equal(select_model2ts(pooled[1:2], "bic")$Best, c("", "*"))
  mixed <- list(pooled$full, fit2ts(bin_colon_people()))
  expect_message(ranked <- select_model2ts(mixed), "log-likelihood")
  expect_equal(ranked$AIC, c(AIC(mixed[[1]]), AIC(mixed[[2]])))
  expect_equal(ranked$Best, c("", "*"))
  expect_refusal(
    select_model2ts(list(pooled$full, fit2ts(bin_colon(colon[-1, ])))),
    "different data"
  )
})
