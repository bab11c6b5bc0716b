spoil_column <- function(x) {
  at <- sample(length(x), min(length(x), 2))
  values <- list(NA, NaN, Inf, -Inf, 0, -1, 1e300, 1e-300, 1e9, "1,5")
  if (is.factor(x)) {
    x <- as.character(x)
  }
  switch(
    sample(9, 1),
    rep(x[1], length(x)),
    as.character(x),
    factor(x),
    as.list(x),
    rep(NA, length(x)),
    if (is.numeric(x)) x * 10^sample(c(-200, -12, 12, 200), 1) else rev(x),
    if (is.numeric(x)) as.Date("2000-01-01") + round(x) else x == x[1],
    replace(x, at, sample(values, 1)[[1]]),
    replace(x, at, sample(values, 1)[[1]])
  )
}

hostile_call <- function() {
  data <- random_people(sample(c(1, 2, 5, 12, 60, 60), 1))
  for (column in sample(names(data), sample(0:2, 1, prob = c(2, 2, 1)))) {
    data[[column]] <- spoil_column(data[[column]])
  }
  odd <- list(
    NA,
    NULL,
    -1,
    0,
    0.5,
    1e-9,
    1e9,
    Inf,
    "a",
    1:3,
    list(),
    TRUE,
    1,
    5
  )
  maybe <- function(value) {
    if (stats::runif(1) < 0.07) sample(odd, 1)[[1]] else value
  }
  if (stats::runif(1) < 0.5) {
    terms <- sample(c("1", "x", "g", "x * g", "ps(x)", "tv(g)", "offset(x)"), 1)
    response <- sample(
      c(
        "Surv(exit, status)",
        "Surv(entry, exit, status)",
        "Surv(exit, g)",
        "Surv(entry, exit, type = 'interval2')"
      ),
      1
    )
    return(lexishaz(
      paste(response, "~", terms),
      data,
      u = "u",
      ds = maybe(NULL),
      nseg = maybe(4),
      pord = maybe(2),
      bdeg = maybe(3),
      lrho = maybe(NULL),
      max_s = maybe(NULL),
      weights = maybe(NULL),
      subset = maybe(NULL),
      surface = maybe(sample(c("tensor", "additive", "varying", "anova"), 1)),
      criterion = maybe(sample(c("reml", "aic", "bic"), 1))
    ))
  }
  binned <- prepare_data(
    data,
    u = maybe("u"),
    s_in = maybe("entry"),
    s_out = maybe("exit"),
    events = maybe("status"),
    ds = maybe(1),
    min_u = maybe(NULL),
    individual = maybe(TRUE),
    covs = maybe(sample(list(NULL, "x", "g"), 1)[[1]])
  )
  fit2ts(
    binned,
    Bbases_spec = maybe(list(nseg_u = maybe(4), nseg_s = 4, bdeg = maybe(3))),
    pord = maybe(2),
    lrho = maybe(c(0, 0)),
    ridge = maybe(0),
    Wprior = maybe(NULL),
    Z = maybe(NULL),
    control_algorithm = maybe(list(maxiter = maybe(50))),
    optim_method = maybe(sample(c("ucminf", "reml", "fixed"), 1))
  )
}

hostile_outcome <- function(seed) {
  withr::local_seed(seed)
  outcome_of(function() {
    fit <- hostile_call()
    stopifnot(is.finite(c(
      stats::AIC(fit),
      coef(fit),
      vcov(fit),
      residuals(fit)
    )))
  })
}

test_that("hostile calls end in a finite fit or in an error of ours", {
  outcomes <- vapply(1:500, hostile_outcome, "")
  others <- which(!outcomes %in% c("done", "refused"))
  expect_identical(paste(others, outcomes[others]), character())
  expect_gt(sum(outcomes == "done"), 50)
  expect_gt(sum(outcomes == "refused"), 50)
})
