colon <- lexishaz::reccolon2ts
colon_covariates <- c("rx", "sex", "adhere", "obstruct", "node4")
paper_basis <- list(nseg_u = 20, nseg_s = 20)

bin_colon <- function(data = colon, u = "timer", ds = 30, ...) {
  prepare_data(
    data,
    u = u,
    s_out = "timesr",
    events = "status",
    min_u = 0,
    ds = ds,
    ...
  )
}

bin_colon_people <- function(covs = colon_covariates, ...) {
  bin_colon(individual = TRUE, covs = covs, ...)
}

# A quick fit at fixed smoothing, through the formula.
fit_colon <- function(
  formula = Surv(timesr, status) ~ rx + sex,
  data = colon,
  lrho = 1,
  nseg = 6,
  ...
) {
  lexishaz(
    formula,
    data,
    u = "timer",
    ds = 60,
    du = 60,
    nseg = nseg,
    lrho = lrho,
    ...
  )
}

mgus <- survival::mgus2
mgus$years <- ifelse(mgus$pstat == 1, mgus$ptime, mgus$futime) / 12
mgus$died <- mgus$death * (1 - mgus$pstat)
mgus$event <- factor(
  mgus$pstat + 2 * mgus$died,
  0:2,
  c("censored", "progression", "death")
)

fit_mgus <- function(...) {
  lapply(c("pstat", "died"), function(cause) {
    fit2ts(prepare_data(
      mgus,
      u = "age",
      s_out = "years",
      events = cause,
      ds = 1,
      ...
    ))
  })
}

# Ties, late entry, and many times on the breaks of half-unit bins.
random_people <- function(n = 150) {
  entry <- round(stats::runif(n, 0, 3), 1) * (stats::runif(n) < 0.4)
  data.frame(
    u = round(stats::runif(n, 0, 6), 1),
    entry = entry,
    exit = entry + ceiling(10 * pmin(stats::rexp(n, 0.4), 6)) / 10,
    status = stats::rbinom(n, 1, 0.75),
    x = stats::rnorm(n, 2),
    g = factor(sample(letters[1:3], n, replace = TRUE))
  )
}

# Every element within `tolerance`: absolutely up to 1, and relatively above.
expect_close <- function(actual, expected, tolerance = 1e-6) {
  actual <- as.double(unlist(actual))
  expected <- as.double(unlist(expected))
  testthat::expect_identical(length(actual), length(expected))
  testthat::expect_lt(
    max(abs(actual - expected) / pmax(abs(expected), 1)),
    tolerance
  )
}

expect_within <- function(actual, expected, margin) {
  testthat::expect_lt(max(abs(unlist(actual) - expected)), margin)
}

expect_refusal <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "lexishaz_error")
}

criteria_of <- function(fit) {
  unlist(fit$optimal_model[c("ed", "deviance", "aic", "bic")])
}

expect_same_fit <- function(actual, expected, tolerance = 1e-8) {
  fields <- c("surface", "border", "loglik", "part_ed")
  expect_close(actual$estimates[fields], expected$estimates[fields], tolerance)
}

# For models that are too coarse or too stiff on purpose.
ignoring_misfit <- function(code) {
  suppressWarnings(code, classes = "lexishaz_misfit")
}

# "done", "refused" by an error of ours, or the text of anybody else's
# condition.
outcome_of <- function(run, ...) {
  tryCatch(
    {
      utils::capture.output(suppressMessages(suppressWarnings(
        invisible(run(...)),
        classes = "lexishaz_warning"
      )))
      "done"
    },
    lexishaz_error = function(e) {
      text <- conditionMessage(e)
      if (grepl("engine failed", text)) text else "refused"
    },
    error = conditionMessage,
    warning = conditionMessage
  )
}

# For tests that run a package whose own code matches names partially.
local_peer <- function(env = parent.frame()) {
  withr::local_options(warnPartialMatchDollar = FALSE, .local_envir = env)
}

# Some packages warn of their own code under this version of R.
skip_without <- function(package) {
  suppressWarnings(suppressMessages(testthat::skip_if_not_installed(package)))
}
