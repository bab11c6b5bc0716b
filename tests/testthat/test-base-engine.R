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

# The engine's work is a matter of minutes, unless something stops it.
long_fit <- function() {
  grid <- rep(list(seq(0, 3, length.out = 1000)), 2)
  fit2ts(bin_colon(), optim_method = "grid_search", lrho = grid)
}

test_that("a time limit stops the engine with its own error", {
  withr::defer(setTimeLimit())
  expect_error(
    {
      setTimeLimit(elapsed = 0.3, transient = TRUE)
      long_fit()
    },
    "time limit"
  )
})

test_that("an interrupt is answered wherever in the poll it lands", {
  skip_on_os("windows")
  found <- result_of(in_new_process(
    {
      model <- unclass(fit2ts(binned)$model)
      model$smoothing <- list(
        method = "grid",
        criterion = "aic",
        lrho = rep(list(seq(0, 3, length.out = 1000)), 2)
      )
      interrupt <- function() tools::pskill(Sys.getpid(), tools::SIGINT)
      run <- function(poll, zeros = numeric) {
        workers <- list(threads = 1, most = 1, poll = poll, zeros = zeros)
        engine <- asNamespace("lexishaz")$C_engine
        tryCatch(
          .Call(engine, "fit", list(models = list(model)), workers),
          interrupt = function(condition) "interrupted",
          error = conditionMessage
        )
      }
      busy <- function(...) {
        interrupt()
        Sys.sleep(0.01)
      }
      c(
        as_it_returns = run(function(done) interrupt()),
        inside = run(busy),
        while_allocating = run(identity, busy),
        error = run(function(done) stop("100% wrong")),
        nested = run(function(done) fit2ts(binned)$converged && interrupt())
      )
    },
    binned = bin_colon(ds = 90)
  ))
  expect_identical(unname(found[-4]), rep("interrupted", 4))
  expect_identical(found[["error"]], "100% wrong")
})

test_that("progress is a message like any other", {
  skip_on_cran()
  withr::local_options(lexishaz.progress = TRUE)
  seen <- character()
  printed <- capture.output(type = "message", {
    tryCatch(
      suppressMessages(withCallingHandlers(
        long_fit(),
        lexishaz_message = function(m) {
          seen <<- c(seen, conditionMessage(m))
          stopifnot(length(seen) != 2)
        }
      )),
      error = function(e) NULL
    )
  })
  expect_match(seen[1], "Smoothing")
  expect_identical(printed, character())
})

test_that("the environment limits the threads, and a fork has one", {
  threads <- function() engine("threads", list())
  withr::local_options(lexishaz.threads = NULL)
  withr::local_envvar(RAYON_NUM_THREADS = 1, OMP_THREAD_LIMIT = NA)
  expect_equal(threads(), 1)
  withr::local_envvar(RAYON_NUM_THREADS = 2)
  expect_equal(threads(), 2)
  withr::with_envvar(c(OMP_THREAD_LIMIT = 1), {
    expect_equal(withr::with_options(list(lexishaz.threads = 2), threads()), 1)
  })
  skip_on_os("windows")
  in_forks <- function() {
    unlist(parallel::mclapply(1:2, function(i) threads(), mc.cores = 2))
  }
  expect_equal(in_forks(), c(1, 1))
  expect_equal(
    withr::with_options(list(lexishaz.threads = 2), in_forks()),
    c(2, 2)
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
      run_prediction(list(model), points, c("log_hazard", "mean"), TRUE)
    )
  }
  expected <- work()
  withr::defer(gctorture(FALSE))
  gctorture(TRUE)
  found <- work()
  gctorture(FALSE)
  expect_identical(found, expected)
})
