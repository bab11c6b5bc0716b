test_that("a grid search holds the criteria of fixed fits", {
  binned <- bin_colon(ds = 90)
  grid <- list(c(0, 1.5, 3), c(-1, 1))
  fit <- fit2ts(
    binned,
    optim_method = "grid_search",
    lrho = grid,
    optim_criterion = "bic"
  )
  fixed <- apply(expand.grid(grid), 1, function(lrho) {
    criteria_of(fit2ts(binned, optim_method = "fixed", lrho = lrho))
  })
  expect_equal(dim(fit$AIC), c(3, 2))
  expect_within(fit$AIC, fixed["aic", ], 1e-3)
  expect_within(fit$BIC, fixed["bic", ], 1e-3)
  expect_close(fit$optimal_model$bic, min(fixed["bic", ]))
  expect_identical(fit$P_optimal, fit$P_optim)
  line <- fit1ts(
    bin_colon(u = NULL),
    optim_method = "grid_search",
    par_gridsearch = list(return_bic = FALSE)
  )
  expect_named(line$AIC, as.character(seq(-3, 3, 0.25)))
  expect_null(line[["BIC"]])
})

test_that("the search finds the best of a grid on small, sparse data", {
  gaps <- vapply(
    1:20,
    function(seed) {
      withr::local_seed(seed)
      binned <- prepare_data(
        random_people(40),
        u = "u",
        s_out = "exit",
        events = "status",
        ds = 0.5
      )
      fit <- function(...) {
        fit2ts(binned, Bbases_spec = list(nseg_u = 5, nseg_s = 5), ...)
      }
      grid <- fit(
        optim_method = "grid_search",
        lrho = rep(list(seq(-2, 6, 0.5)), 2)
      )
      fit()$optimal_model$aic - min(grid$AIC)
    },
    0
  )
  expect_gte(mean(gaps < 0.01), 0.95)
})

test_that("a large sample ends at a minimum of its exact criterion", {
  withr::local_seed(1)
  people <- simulate_followup(
    function(u, s) exp(sin(u) + cos(s) - 1),
    runif(20000, 0, 6),
    data.frame(x = rnorm(20000)),
    0.5,
    max_s = 6
  )
  fit <- function(...) {
    lexishaz(
      Surv(s, status) ~ x,
      people,
      u = u,
      ds = 0.3,
      du = 0.3,
      nseg = 8,
      ...
    )
  }
  best <- fit(criterion = "aic")
  steps <- list(c(-0.2, 0), c(0.2, 0), c(0, -0.2), c(0, 0.2))
  nearby <- vapply(
    steps,
    function(step) {
      fit(lrho = best$optimal_logrho + step)$optimal_model$aic
    },
    0
  )
  expect_gt(min(nearby), best$optimal_model$aic - 1e-3)
})

test_that("a fit that does not converge says so", {
  expect_warning(
    fit <- fit2ts(bin_colon(), control_algorithm = list(maxiter = 1)),
    "did not converge"
  )
  expect_false(fit$converged)
  expect_output(print(fit), "did not converge")
  usual <- list(maxiter = 20, conv_crit = 1e-5, xtol = 1e-5)
  expect_true(fit2ts(bin_colon(), control_algorithm = usual)$converged)
  expect_warning(
    fitvcm(bin_colon(), control_algorithm = list(maxiter_vcm = 1)),
    "converge"
  )
})

test_that("endless smoothing gives the Poisson regression on lines", {
  binned <- bin_colon(ds = 90)
  fit <- fit2ts(binned, optim_method = "fixed", lrho = c(30, 30))
  peer <- glm(y ~ u * s + offset(log(r)), poisson, cells_of(binned))
  expect_within(criteria_of(fit)[1:2], c(4, deviance(peer)), 1e-3)
})

test_that("a search can report its steps", {
  talk <- list(verbose = TRUE, monitor_ev = TRUE)
  said <- capture_messages(fit1ts(
    bin_colon(u = NULL),
    control_algorithm = talk
  ))
  expect_match(said[1], "lrho = 0.0000: AIC = ")
  expect_match(said[length(said)], "Newton steps")
})

test_that("a basis that misses a midpoint is widened to it", {
  expect_warning(
    fit <- fit2ts(bin_colon(), Bbases_spec = list(max_s = 2000)),
    "widened"
  )
  expect_equal(attr(fit$optimal_model$Bbases$Bs, "xr"), 2715)
  expect_warning(
    fit2ts(bin_colon(), Bbases_spec = list(nseg = 3)),
    "no key `nseg`"
  )
})

test_that("a penalty too weak for its basis draws a warning", {
  expect_warning(
    lexishaz(Surv(timesr, status) ~ 1, colon, nseg = 200, pord = 4),
    "too flexible"
  )
})
