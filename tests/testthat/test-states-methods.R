# A multi-state fit answers to the generics of a single one.

rows <- subset(trial, id <= 400)
fit <- quietly(multistate(
  Surv(start, stop, to) ~ rx + ps(age, 3),
  rows,
  id,
  from,
  nseg = 3
))

test_that("totals and residuals are those of the transitions", {
  expect_equal(nobs(fit), sum(rows$to != "censored"))
  expect_equal(glance(fit)$AIC, sum(vapply(fit$fits, AIC, 0)))
  expect_equal(glance(fit)$n, 400)
  expect_equal(extractAIC(fit)[2], AIC(fit))
  expect_equal(deviance(fit), sum(vapply(fit$fits, deviance, 0)))
  for (of in list(fitted, residuals, function(x) residuals(x, "deviance"))) {
    expect_identical(unname(is.na(of(fit)[, 3])), rows$from != "relapse")
    expect_equal(of(fit)[rows$from == "relapse", 3], of(fit$fits[[3]]))
  }
  expect_null(weights(fit))
})

test_that("update() takes new covariates, and drop1() sums the transitions", {
  larger <- quietly(update(fit, ~ . + node4))
  expect_identical(all.vars(formula(larger)[[3]]), c("rx", "age", "node4"))
  found <- drop1(larger, test = "Chisq")
  expect_close(
    found["node4", c("LRT", "Df")],
    colSums(anova(fit, larger)[1:2]),
    1e-5
  )
  expect_close(found["node4", "AIC"], AIC(fit), 1e-6)
  each <- lapply(larger$fits, function(x) {
    drop1(x, "ps(age, 3)", test = "Chisq")
  })
  expect_close(
    found["ps(age, 3)", "LRT"],
    sum(vapply(each, function(x) x$LRT[2], 0)),
    1e-4
  )
  expect_refusal(drop1(fit, "sex"), "no term of the fit")

  long <- as_possible_moves(rows, trial_moves)
  bare <- quietly(multistate(~1, long, nseg = 3))
  expect_length(coef(quietly(update(bare, . ~ . + common(age)))), 1)
})

test_that("without its records, a fit predicts and holds no history", {
  bare <- without_records(fit)
  people <- data.frame(rx = "Obs", age = range(rows$age))
  expect_equal(predict(bare, people, 3), predict(fit, people, 3))
  expect_identical(capture.output(summary(bare)), capture.output(summary(fit)))
  expect_identical(without_records(bare), bare)
  bytes <- serialize(bare, NULL)
  expect_length(
    grepRaw(tail(serialize(rows$stop[7], NULL), 8), bytes, fixed = TRUE),
    0
  )
  expect_refusal(predict(bare, times = 3, average = TRUE), "`without_records")
  expect_refusal(residuals(bare), "`without_records")
  withr::local_pdf(NULL)
  expect_s3_class(plot(bare, newdata = people), "lexishaz_prediction")
})

test_that("mice pools each transition's effects by Rubin's rules", {
  skip_without("mice")
  local_peer()
  withr::local_seed(1)
  fits <- lapply(1:3, function(i) {
    fit_states(
      transform(rows, z = rnorm(400)[id]),
      ~ z + common(age),
      nseg = 2,
      lrho = 1
    )
  })
  pooled <- mice::pool(mice::as.mira(fits))$pooled
  expect_identical(nrow(pooled), 4L)
  expect_close(sort(pooled$estimate), sort(rowMeans(sapply(fits, coef))))
})

test_that("predictRisk() gives the chance of having reached a state", {
  skip_without("riskRegression")
  local_peer()
  people <- subset(rows, start == 0)[1:5, ]
  found <- predict(fit, people[c("rx", "age")], c(2, 5))
  for (cause in list(NULL, 1, "relapse")) {
    expect_equal(
      c(t(riskRegression::predictRisk(fit, people, c(2, 5), cause = cause))),
      found$ever[found$state == if (is.character(cause)) cause else "dead"]
    )
  }
  expect_refusal(
    riskRegression::predictRisk(fit, people, 2, cause = 2),
    "`cause`"
  )
})

test_that("each method of a single fit works for states, or says why not", {
  methods <- getNamespaceInfo("lexishaz", "S3methods")
  of <- function(class) unlist(methods[methods[, 2] == class, 1])
  # Their defaults work, or their packages say that they do not know the class.
  others <- "^(AIC|BIC|emm_basis|[gs]et_|find_predictors|model_get_)"
  lacking <- setdiff(of("lexishaz"), of("lexishaz_multistate"))
  expect_identical(
    grep(others, lacking, value = TRUE, invert = TRUE),
    character()
  )
  for (method in list(augment, survival::concordance, model.matrix, terms)) {
    expect_refusal(method(fit), "Call it on a transition")
  }
})

test_that("update() reaches transitions that have a formula of their own", {
  own <- quietly(multistate(
    Surv(start, stop, to) ~ rx,
    rows,
    id,
    from,
    transitions = list("-> dead" = ~ sex + common(age)),
    nseg = 2
  ))
  terms <- function(change) {
    unname(lapply(quietly(update(own, change))$fits, labels))
  }
  expect_identical(
    terms(~ . + node4)[c(1, 3)],
    list(c("rx", "node4"), c("sex", "age", "node4"))
  )
  expect_identical(terms(. ~ . - age)[[3]], "sex")
  expect_identical(lengths(terms(~1)), integer(3))
})

test_that("rows that lack a covariate are not counted in the table", {
  rows$sex[rows$id <= 100] <- NA
  lost <- sum(rows$id <= 100 & rows$to == "relapse")
  expect_warning(
    fit <- fit_states(rows, transitions = list("-> relapse" = ~sex)),
    paste("100 rows with", lost, "events")
  )
  expect_equal(sum(fit$transitions$events), nobs(fit))
})

test_that("a number is not guessed to be a state or a cause", {
  skip_without("riskRegression")
  local_peer()
  first <- transform(subset(rows, start == 0), from = 1, to = as.integer(to))
  fit <- fit_states(first, ~sex)
  expect_refusal(
    riskRegression::predictRisk(fit, first, 2, cause = 2),
    "could be the state"
  )
  expect_identical(
    dim(riskRegression::predictRisk(fit, first, 1:2, cause = 1)),
    c(400L, 2L)
  )
})
