test_that("both ways in give the same fit", {
  binned <- bin_colon_people(c("rx", "sex"), ds = 60, s_in = "entrys")
  spec <- list(nseg_u = 6, nseg_s = 6)
  mirrored <- list(
    tensor = fit2ts(binned, Bbases_spec = spec, optim_method = "reml"),
    additive = fitpgam(
      binned,
      Bbases_spec = spec,
      ridge = 0,
      optim_method = "reml"
    ),
    varying = fitvcm(binned, Bbases_spec = spec, kappa = 0)
  )
  for (surface in names(mirrored)) {
    fit <- function(lrho) {
      fit_colon(
        Surv(entrys, timesr, status) ~ rx + sex,
        min_u = 0,
        surface = surface,
        criterion = "reml",
        lrho = lrho
      )
    }
    expected <- mirrored[[surface]]
    expect_same_fit(fit(expected$optimal_logrho), expected)
    expect_within(criteria_of(fit(NULL)), criteria_of(expected), 0.02)
    expect_identical(class(fit(NULL)), class(expected))
  }
})

test_that("equal spacing chooses round bins", {
  formula <- Surv(timesr, status) ~ rx + sex
  fit <- lexishaz(formula, data = colon, u = timer, spacing = "equal")
  expect_equal(summary(fit)$axes$width, c(25, 50))
  expect_equal(summary(fit)$axes$from, c(0, 0))
  expect_true(fit$converged)
})

test_that("split records act as whole ones, and weights as repeated rows", {
  terms <- ~ rx + ps(age) + tv(node4)
  split <- survival::survSplit(
    Surv(timesr, status) ~ .,
    colon,
    cut = c(47, 120, 333.3),
    start = "from"
  )
  whole <- update(terms, Surv(timesr, status) ~ .)
  expect_same_fit(
    fit_colon(update(terms, Surv(from, timesr, status) ~ .), split),
    fit_colon(whole)
  )
  weighted <- transform(colon, count = 1 + id %% 3)
  repeated <- weighted[rep(seq_len(461), weighted$count), ]
  for (formula in c(
    whole,
    Surv(timesr, status) ~ 1,
    Surv(timesr, status) ~ sex
  )) {
    ours <- ignoring_misfit(fit_colon(formula, weighted, weights = "count"))
    theirs <- ignoring_misfit(fit_colon(formula, repeated))
    expect_same_fit(ours, theirs)
    expect_close(
      c(criteria_of(ours), vcov(ours)),
      c(criteria_of(theirs), vcov(theirs))
    )
  }
})

test_that("effects are close to those of coxph()", {
  formula <- Surv(futime, death) ~ age + sex + hgb + mspike
  fit <- lexishaz(formula, mgus, na.action = na.omit)
  cox <- survival::coxph(formula, mgus)
  expect_within((coef(fit) - coef(cox)) / sqrt(diag(vcov(cox))), 0, 0.25)
  expect_within(diag(vcov(fit)) / diag(vcov(cox)), 1, 0.05)
  expect_equal(nobs(fit), cox$nevent)
  expect_gt(cor(residuals(fit, "deviance"), residuals(cox, "deviance")), 0.99)
})

test_that("terms work as in glm(), also for a single row", {
  data <- colon
  contrasts(data$rx) <- contr.sum(3)
  cutoff <- 3
  terms <- ~ rx *
    sex +
    splines::ns(age, 3) +
    I(node4 * 5 > cutoff) +
    offset(0.3 * adhere)
  fit <- ignoring_misfit(lexishaz(
    update(terms, Surv(timesr, status) ~ .),
    data,
    pord = 1,
    lrho = 12
  ))
  peer <- glm(
    update(terms, status ~ . + offset(log(timesr))),
    poisson,
    data,
    control = list(epsilon = 1e-12)
  )
  expect_equal(coef(fit), coef(peer)[-1], tolerance = 1e-5)
  expect_close(confint(fit), confint.default(peer)[-1, ], 1e-5)
  expect_close(residuals(fit, "deviance"), residuals(peer), 1e-4)
  rm(cutoff)
  row <- droplevels(colon[which.max(colon$adhere), ])
  expect_close(predict(fit, row)$cumhazard, fitted(peer)[rownames(row)], 1e-5)
  shifted <- fit_colon(Surv(timesr, status) ~ stats::offset(rep(2, 461)))
  plain <- fit_colon(Surv(timesr, status) ~ 1)
  expect_close(shifted$optimal_model$Eta + 2, plain$optimal_model$Eta)
  expect_close(logLik(shifted), logLik(plain))
})

test_that("the dot leaves out u, and responses come in any form", {
  expected <- fit_colon()
  expect_same_fit(
    fit_colon(
      Surv(timesr, status) ~ .,
      colon[c("timesr", "status", "timer", "rx", "sex")]
    ),
    expected
  )
  expect_same_fit(
    fit_colon(
      y ~ rx + sex,
      transform(colon, y = Surv(0 * timesr, timesr, status))
    ),
    expected
  )
  expect_same_fit(
    fit_colon(survival::Surv(event = status, time = timesr) ~ 0 + rx + sex),
    expected
  )
  expect_same_fit(fit_colon("Surv(timesr, status) ~ rx + sex"), expected)
  bare <- with(
    colon,
    lexishaz(
      Surv(timesr, status) ~ rx + sex,
      u = timer,
      ds = 60,
      du = 60,
      nseg = 6,
      lrho = 1
    )
  )
  expect_same_fit(bare, expected)
  states <- ignoring_misfit(lexishaz(
    y ~ 1,
    transform(mgus, y = Surv(years, event)),
    lrho = 1
  ))
  expect_equal(vapply(states$fits, nobs, 0), c(progression = 115, death = 860))
})

test_that("specials that we lack are refused", {
  terms <- c(
    "frailty(id)",
    "tt(age)",
    "pspline(age)",
    "s(age)",
    "(age | id)",
    "rx:strata(sex)"
  )
  for (term in terms) {
    expect_refusal(
      fit_colon(paste("Surv(timesr, status) ~", term)),
      "not supported"
    )
  }
  expect_refusal(
    fit_colon(Surv(timesr, status) ~ rx * ps(age)),
    "terms of their own"
  )
  expect_refusal(
    fit_colon(Surv(timesr, status) ~ age + tv(age)),
    "contain `x` itself"
  )
  expect_refusal(fit_colon(timesr ~ rx), "must be a `Surv\\(\\)`")
  expect_refusal(fit_colon(Surv(timesr, status) ~ typo), "typo")
  expect_refusal(
    lexishaz(Surv(timesr, status) ~ 1, colon, u = colon$typo),
    "does not exist"
  )
  expect_refusal(
    lexishaz(Surv(timesr, status) ~ 1, colon, surface = "anova"),
    "Give `u`"
  )
})

test_that("subset and na.action are honoured", {
  formula <- Surv(timesr, status) ~ rx + nodes
  fit <- function(...) {
    lexishaz(formula, colon, u = timer, nseg = 4, lrho = 1, ...)
  }
  gaps <- which(is.na(colon$nodes))
  expect_warning(
    omitted <- fit(),
    paste(length(gaps), "rows with .* events left out")
  )
  expect_output(print(omitted), "with missing values")
  expect_length(residuals(omitted), 461 - length(gaps))
  excluded <- expect_silent(fit(na.action = na.exclude))
  expect_equal(which(is.na(residuals(excluded))), gaps)
  expect_equal(which(is.na(predict(excluded)$hazard)), gaps)
  expect_refusal(fit(na.action = "na.fail"), paste("rows", gaps[1]))
  filled <- fit(na.action = function(frame) replace(frame, is.na(frame), 1))
  expect_equal(nobs(filled), 409)

  some <- lexishaz(
    formula,
    colon,
    subset = rx != "Obs",
    lrho = 1,
    na.action = na.omit
  )
  kept <- subset(colon, rx != "Obs" & !is.na(nodes))
  expect_same_fit(some, lexishaz(formula, kept, lrho = 1))
  expect_equal(augment(some, colon)$id, kept$id)
  expect_equal(
    augment(some, colon)$.fitted,
    augment(some, newdata = kept)$.fitted
  )
  expect_refusal(lexishaz(formula, colon, subset = age > 200), "no rows")
})

test_that("the usual methods agree with one another", {
  fit <- lexishaz(Surv(timesr, status) ~ rx + sex, colon, u = timer, nseg = 6)
  null <- update(fit, . ~ 1)
  both <- expect_silent(AIC(null, fit))
  expect_equal(both$df, c(null$optimal_model$ed, fit$optimal_model$ed))
  expect_length(coef(null), 0)
  expect_equal(nrow(tidy(null)), 0)
  # A covariate that explains nothing leaves the likelihood as it is.
  twice <- rbind(cbind(colon, copy = 0), cbind(colon, copy = 1))
  expect_close(
    logLik(ignoring_misfit(fit_colon(Surv(timesr, status) ~ copy, twice))),
    logLik(ignoring_misfit(fit_colon(Surv(timesr, status) ~ 1, twice))),
    1e-10
  )
  expect_equal(BIC(fit), -2 * c(logLik(fit)) + log(409) * fit$optimal_model$ed)
  expect_equal(
    glance(fit)[c("n", "nevent", "AIC")],
    data.frame(n = 461, nevent = 409, AIC = AIC(fit))
  )
  table <- tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  expect_close(table[c("conf.low", "conf.high")], exp(confint(fit)))
  expect_within(tapply(residuals(fit), colon$rx, sum), 0, 1e-6)

  binned <- bin_colon()
  pooled <- update(fit2ts(binned), optim_criterion = "bic")
  expect_close(
    sum(residuals(pooled, "deviance")^2),
    pooled$optimal_model$deviance
  )
  expect_close(
    augment(pooled)$.resid,
    with(cells_of(binned), y - r * predict(pooled)$hazard)
  )
})

test_that("fits and data print readably", {
  local_reproducible_output()
  fit <- fit_colon(Surv(timesr, status) ~ rx + ps(age), surface = "anova")
  fit$call <- NULL
  expect_snapshot(summary(fit))
  expect_snapshot(fit2ts(bin_colon(), optim_criterion = "bic"))
  expect_snapshot(bin_colon_people())
})

test_that("update() finds local variables, and expands the dot", {
  refit <- function(data) {
    z <- data$age
    cutoff <- 60
    first <- lexishaz(Surv(timesr, status) ~ z, data, lrho = 1)
    update(first, . ~ . + I(age > cutoff), lrho = 2)
  }
  expect_same_fit(
    refit(colon),
    lexishaz(Surv(timesr, status) ~ age + I(age > 60), colon, lrho = 2)
  )
  some <- colon[c("timesr", "status", "age", "sex")]
  all <- lexishaz(Surv(timesr, status) ~ ., some, lrho = 1)
  expect_named(coef(update(all, . ~ . - age)), "sexmale")
  formula <- local({
    counts <- rep(2, 461)
    Surv(timesr, status) ~ 1
  })
  expect_equal(nobs(lexishaz(formula, colon, weights = counts)), 818)
})

test_that("terms mean in new data what they meant in the fit", {
  fit <- fit_colon(Surv(timesr, status) ~ as.numeric(rx) + relevel(sex, "male"))
  row <- transform(colon[1, ], rx = as.character(rx), sex = factor(sex))
  expect_equal(predict(fit, row)$hazard, fitted(fit)[1])
  centred <- fit_colon(Surv(timesr, status) ~ rank(age) + scale(node4))
  expect_refusal(predict(centred, row), "`rank\\(age\\)` depends on the whole")
  expect_refusal(predict(fit, row, t = 900, times = 1:2), "fixed `u`")
  skip_if_not_installed("haven")
  labelled <- colon
  labelled$node4 <- haven::labelled(colon$node4, c(few = 0, many = 1))
  expect_match(
    names(coef(fit_colon(
      Surv(timesr, status) ~ haven::as_factor(node4),
      labelled
    ))),
    "many$"
  )
})

test_that("a weight of zero is nobody, and a tiny one next to nobody", {
  formula <- Surv(timesr, status) ~ sex + ps(age)
  data <- transform(colon, count = as.numeric(timesr < 2000 & age > 30))
  expect_same_fit(
    fit_colon(formula, data, weights = "count"),
    fit_colon(formula, data[data$count > 0, ])
  )
  data$count <- data$count + 1e-18
  expect_close(
    coef(fit_colon(data = data, weights = "count")),
    coef(fit_colon(
      data = transform(data, count = count + 1e-9),
      weights = "count"
    ))
  )
  expect_refusal(fit_colon(weights = 0 * colon$age), "are zero")
})

test_that("a varying coefficient does not suffer from a distant origin", {
  fits <- lapply(c(-1170, 1e5), function(shift) {
    fit_colon(
      data = transform(colon, timer = timer + shift),
      min_u = shift,
      surface = "varying",
      lrho = NULL
    )
  })
  expect_same_fit(fits[[2]], fits[[1]], 1e-6)
  expect_output(print(fits[[2]]), "(u -101170) g(s)", fixed = TRUE)
  found <- fits[[2]]$optimal_model
  curves <- found$Bbases$Bs %*% found$Alpha
  expect_close(found$Eta, cbind(1, fits[[2]]$ufitting) %*% t(curves))
})
