# Threads, forks, interrupts and other processes.

test_that("the number of threads changes no bit", {
  people <- withr::with_seed(1, random_people(80000))
  results <- lapply(1:3, function(threads) {
    withr::local_options(lexishaz.threads = threads)
    fit <- ignoring_misfit(lexishaz(
      Surv(entry, exit, status) ~ x + g,
      people,
      u = u,
      nseg = 5,
      criterion = "aic"
    ))
    some <- people[1:3000, ]
    list(
      fit$estimates,
      fit$optimal_model,
      predict(fit, some),
      predict(fit, some, times = 2, average = TRUE),
      fit2ts(
        bin_colon(ds = 90),
        optim_method = "grid_search",
        lrho = list(0:2, 0:3)
      )$AIC
    )
  })
  expect_identical(results[[2]], results[[1]])
  expect_identical(results[[3]], results[[1]])
  withr::local_options(lexishaz.threads = 0)
  expect_refusal(bin_colon(), "lexishaz.threads")
})

# Starts a process that runs `code` with the package attached.
in_new_process <- function(code, ...) {
  testthat::skip_on_cran()
  testthat::skip_if_not_installed("callr")
  callr::r_bg(
    function(code, values) {
      library(lexishaz)
      eval(code, values, globalenv())
    },
    list(substitute(code), list(...))
  )
}

result_of <- function(process) {
  on.exit(process$kill())
  process$wait(60000)
  process$get_result()
}

test_that("a fit in a fork finishes, after a threaded fit in the parent", {
  skip_on_os("windows")
  found <- result_of(in_new_process({
    options(lexishaz.threads = 2)
    fit <- function(i) {
      coef(lexishaz(Surv(timesr, status) ~ rx, reccolon2ts, u = timer))
    }
    c(list(fit()), parallel::mclapply(1:2, fit, mc.cores = 2), list(fit()))
  }))
  expect_identical(found, rep(found[1], 4))
})

test_that("an interrupt stops a long fit, which shows its progress", {
  skip_on_os("windows")
  process <- in_new_process({
    options(lexishaz.progress = TRUE)
    binned <- prepare_data(
      reccolon2ts,
      u = "timer",
      s_out = "timesr",
      events = "status",
      ds = 30
    )
    # Left alone, this would run for hours.
    grid <- rep(list(seq(0, 3, length.out = 1000)), 2)
    outcome <- tryCatch(
      fit2ts(
        binned,
        Bbases_spec = list(nseg_u = 40, nseg_s = 40),
        optim_method = "grid_search",
        lrho = grid
      ),
      interrupt = function(condition) "interrupted"
    )
    list(outcome, fit2ts(binned)$converged)
  })
  said <- ""
  while (!grepl("Smoothing", said) && process$is_alive()) {
    process$poll_io(1000)
    said <- paste0(said, process$read_error())
  }
  expect_match(said, "Smoothing: [0-9,]+ fits? done")
  process$interrupt()
  expect_identical(result_of(process), list("interrupted", TRUE))
})

test_that("a time limit stops the engine with its own error", {
  withr::defer(setTimeLimit())
  grid <- rep(list(seq(0, 3, length.out = 1000)), 2)
  expect_error(
    {
      setTimeLimit(elapsed = 0.3, transient = TRUE)
      fit2ts(bin_colon(), optim_method = "grid_search", lrho = grid)
    },
    "time limit"
  )
})

test_that("a saved fit is plain, and predicts and plots in a new process", {
  fit <- local({
    ballast <- runif(1e6)
    knots <- c(50, 70)
    ns <- splines::ns
    fit_colon(Surv(timesr, status) ~ ns(age, knots = knots) + tv(sex))
  })
  # The ballast alone would take 8 MB.
  expect_lt(length(serialize(fit, NULL)), 1e6)
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  found <- result_of(in_new_process(
    {
      grDevices::pdf(NULL)
      plot(readRDS(file), "effects")
      predict(readRDS(file), reccolon2ts[1, ])
    },
    file = file
  ))
  expect_identical(found, predict(fit, colon[1, ]))
})

test_that("a fit and a prediction survive gctorture()", {
  skip_on_cran()
  binned <- bin_colon_people("sex", ds = 500)
  model <- fit2ts(binned, Bbases_spec = list(nseg_u = 2, nseg_s = 2))
  points <- record_points(list(model), NULL)
  work <- function() {
    list(
      run_model(model$model),
      run_prediction(list(model), points, "occupancy", TRUE)
    )
  }
  expected <- work()
  withr::defer(gctorture(FALSE))
  gctorture(TRUE)
  found <- work()
  gctorture(FALSE)
  expect_identical(found, expected)
})
