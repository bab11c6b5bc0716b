# R's modelling tools and other packages, against what they give for coxph.

patients <- within(stats::na.omit(survival::lung[2:6]), {
  sex <- factor(sex, 1:2, c("male", "female"))
  ecog <- factor(pmin(ph.ecog, 2))
  status <- status - 1
})
model <- Surv(time, status) ~ age + sex + ecog
fit <- lexishaz(model, patients)
cox <- survival::coxph(model, patients, x = TRUE)
causes <- lexishaz(
  Surv(years, event) ~ sex + hgb,
  stats::na.omit(mgus[c("years", "event", "sex", "hgb", "age")]),
  u = age,
  rounding = "exact",
  nseg = 6
)

# Our effects may differ from those of coxph by a quarter of a standard error,
# and so may the roots of chi-squares.
expect_like_cox <- function(ours, peer, error = 1) {
  expect_within((unlist(ours) - unlist(peer)) / error, 0, 0.25)
}

test_that("the linear predictor and the risk are those of coxph", {
  for (type in c("lp", "risk")) {
    ours <- predict(fit, patients[1:9, ], type = type, se.fit = TRUE)
    peer <- predict(cox, patients[1:9, ], type = type, se.fit = TRUE)
    expect_like_cox(ours$fit, peer$fit, ours$se.fit)
    expect_named(ours$fit, rownames(patients)[1:9])
  }
  ours <- predict(fit, type = "lp", se.fit = TRUE)
  expect_within(ours$se.fit / predict(cox, se.fit = TRUE)$se.fit, 1, 0.02)
  risk <- predict(fit, type = "risk", se.fit = TRUE)
  expect_equal(risk$se.fit, risk$fit * ours$se.fit)
  x <- model.matrix(fit)
  zero <- predict(fit, type = "lp", reference = "zero", se.fit = TRUE)
  expect_close(
    zero,
    list(x %*% coef(fit), sqrt(diag(x %*% vcov(fit) %*% t(x)))),
    1e-10
  )
  expect_identical(colnames(predict(causes, type = "lp")), names(causes$fits))
  expect_refusal(predict(fit, type = "terms"), "`type`")

  curved <- fit_colon(Surv(timesr, status) ~ ps(age, 4) + tv(sex))
  other <- data.frame(age = 50, sex = "female")
  ours <- predict(
    curved,
    colon[1:4, ],
    type = "risk",
    reference = other,
    se.fit = TRUE
  )
  found <- predict(curved, colon[1:4, ], reference = other)
  expect_close(ours, found[c("hazard_ratio", "se_hazard_ratio")], 1e-10)
})

test_that("terms, frames and matrices are those of coxph", {
  expect_identical(labels(terms(fit)), labels(terms(cox)))
  expect_equal(model.frame(fit), model.frame(cox), ignore_attr = TRUE)
  ours <- model.matrix(fit)
  expect_identical(c(ours), c(model.matrix(cox)))
  expect_identical(attr(ours, "assign"), attr(model.matrix(cox), "assign"))
  expect_identical(c(model.matrix(fit, patients[1:3, ])), c(ours[1:3, ]))
})

test_that("terms are tested in turn, and one at a time", {
  ours <- anova(fit)
  expect_identical(rownames(ours), rownames(anova(cox)))
  expect_equal(ours$Df, anova(cox)$Df)
  expect_like_cox(sqrt(ours$Chisq[-1]), sqrt(anova(cox)$Chisq[-1]))
  ours <- drop1(fit, test = "Chisq")
  peer <- drop1(cox, test = "Chisq")
  expect_identical(dimnames(ours), dimnames(peer))
  expect_equal(ours$Df, peer$Df)
  expect_like_cox(sqrt(ours$LRT[-1]), sqrt(peer$LRT[-1]))
  expect_close(ours["sex", "AIC"], AIC(update(fit, . ~ . - sex)))
  expect_equal(extractAIC(fit), c(attr(logLik(fit), "df"), AIC(fit)))
  expect_refusal(drop1(fit, "weight"), "`weight`")

  curved <- fit_colon(
    Surv(timesr, status) ~ rx * sex + ps(age, 4) + tv(node4) + ps(nodes, 4),
    colon[!is.na(colon$nodes), ]
  )
  found <- drop1(curved)
  expect_setequal(
    rownames(found)[-1],
    c("rx:sex", "ps(age, 4)", "tv(node4)", "ps(nodes, 4)")
  )
  for (term in rownames(found)[-1]) {
    smaller <- update(formula(curved), paste("~ . -", term))
    expect_close(
      found[term, "AIC"],
      AIC(fit_colon(smaller, colon[!is.na(colon$nodes), ]))
    )
  }
})

test_that("step() selects as it does for coxph, from local data", {
  select <- function(fitter) {
    local_data <- patients
    start <- fitter(Surv(time, status) ~ age + sex, local_data)
    labels(terms(stats::step(start, ~ age + sex + ecog, trace = 0)))
  }
  expect_setequal(select(lexishaz), labels(terms(stats::step(cox, trace = 0))))
  ours <- add1(update(fit, . ~ age), ~ . + sex, test = "Chisq")
  expect_close(ours["sex", "LRT"], anova(cox)["sex", "Chisq"], 0.05)
})

test_that("tests of competing risks add up over the causes", {
  smaller <- update(causes, . ~ sex)
  each <- Map(anova, smaller$fits, causes$fits)
  whole <- anova(smaller, causes)
  expect_close(whole[2, 1:4], each[[1]][2, 1:4] + each[[2]][2, 1:4])
  expect_close(anova(causes)["hgb", ], whole[2, ], 1e-4)
  expect_close(
    drop1(causes, test = "Chisq")["hgb", "LRT"],
    whole$Chisq[2],
    1e-4
  )
  additive <- update(causes, surface = "additive")
  each <- Map(anova, additive$fits, causes$fits)
  expect_close(
    anova(additive, causes)[2, 1:4],
    each[[1]][2, 1:4] + each[[2]][2, 1:4]
  )
  expect_refusal(anova(fit, causes), "same causes")
})

test_that("concordance is that of coxph, and counts u", {
  ours <- survival::concordance(fit)
  peer <- survival::concordance(cox)
  expect_close(
    ours[c("concordance", "var")],
    peer[c("concordance", "var")],
    2e-3
  )
  by_lp <- survival::concordance(
    cox$y ~ predict(fit, type = "lp"),
    reverse = TRUE
  )
  expect_equal(ours$count, by_lp$count)
  expect_equal(survival::concordance(fit, newdata = patients)$count, ours$count)
  expect_output(print(ours), "Concordance")
  by_age <- lexishaz(
    Surv(futime, death) ~ 1,
    mgus,
    u = 12 * age,
    rounding = "exact"
  )
  peer <- survival::concordance(Surv(futime, death) ~ age, mgus, reverse = TRUE)
  expect_within(
    survival::concordance(by_age)$concordance,
    peer$concordance,
    0.01
  )
  expect_identical(
    rownames(survival::concordance(causes)$count),
    names(causes$fits)
  )
})

test_that("Pearson residuals scale the martingale ones", {
  expected <- predict(fit)$cumhazard
  expect_close(
    residuals(fit, "pearson"),
    (patients$status - expected) / sqrt(expected),
    0.02
  )
})

test_that("simulated responses follow the fit and its censoring", {
  withr::local_seed(1)
  before <- .Random.seed
  draws <- simulate(fit, 60, seed = 1)
  expect_identical(.Random.seed, before)
  expect_identical(dim(draws), c(nrow(patients), 60L))
  all <- do.call(c, unname(as.list(draws)))
  # Not against Kaplan-Meier: in one sample, censoring goes with the covariates.
  rows <- patients[rep(seq_len(nrow(patients)), 60), ]
  for (end in c(100, 300, 600)) {
    rows$time <- pmin(all[, "time"], end)
    expected <- sum(predict(fit, rows, se = FALSE)$cumhazard)
    observed <- sum(all[, "status"] * (all[, "time"] <= end))
    expect_within((observed - expected) / sqrt(expected), 0, 3)
  }
  expect_within(mean(all[, "status"]), mean(patients$status), 0.02)
  states <- do.call(c, unname(as.list(simulate(causes, 10))))
  expect_identical(attr(states, "states"), names(causes$fits))
  events <- vapply(causes$fits, nobs, 0)
  expect_within(tabulate(states[, "status"]) / 10 / events, 1, 0.1)
  table <- fit1ts(prepare_data(
    colon,
    s_out = "timesr",
    events = "status",
    ds = 90
  ))
  expect_within(mean(colSums(simulate(table, 50))) / nobs(table), 1, 0.03)
})

test_that("car::Anova() agrees with its tables for coxph", {
  skip_without("car")
  larger <- lexishaz(Surv(time, status) ~ age + sex * ecog, patients)
  peer <- survival::coxph(Surv(time, status) ~ age + sex * ecog, patients)
  for (type in 2:3) {
    for (statistic in c("LR", "Wald")) {
      tables <- lapply(
        list(larger, peer),
        car::Anova,
        type = type,
        test.statistic = statistic
      )
      expect_equal(tables[[1]]$Df, tables[[2]]$Df)
      expect_like_cox(
        sqrt(tables[[1]][1]),
        sqrt(tables[[2]][names(tables[[1]])[1]])
      )
    }
  }
  curved <- lexishaz(
    Surv(time, status) ~ ps(age) + tv(karno),
    survival::veteran
  )
  p <- car::Anova(curved, test.statistic = "Wald")[["Pr(>Chisq)"]]
  expect_identical(p < 0.001, c(FALSE, TRUE))
})

test_that("emmeans gives hazard ratios", {
  skip_without("emmeans")
  contrasts <- function(fit, ...) {
    means <- emmeans::emmeans(fit, ...)
    summary(pairs(means, reverse = TRUE), type = "response")
  }
  ours <- contrasts(fit, "ecog")
  expect_close(ours$ratio[1:2], exp(coef(fit)[c("ecog1", "ecog2")]), 1e-10)
  expect_close(
    ours[c("ratio", "SE")],
    contrasts(cox, "ecog")[c("ratio", "SE")],
    0.02
  )
  ours <- contrasts(causes, "sex", by = "cause")
  expect_close(ours$ratio, exp(coef(causes)[c(1, 3)]), 1e-10)
  curved <- lexishaz(Surv(time, status) ~ tv(sex) + ps(age), patients)
  woman <- data.frame(sex = "female", age = 60, time = 90)
  found <- predict(curved, woman, reference = data.frame(sex = "male"))
  expect_close(
    contrasts(curved, "sex", time = 90)[c("ratio", "SE")],
    found[c("hazard_ratio", "se_hazard_ratio")]
  )
})

test_that("riskRegression scores risks, with causes too", {
  local_peer()
  skip_without("riskRegression")
  times <- c(180, 365)
  risk <- riskRegression::predictRisk(fit, patients, times)
  expect_close(
    t(risk),
    1 - predict(fit, patients, times = times)$survival,
    1e-12
  )
  Hist <- prodlim::Hist # nolint: object_name_linter.
  score <- function(fits, formula, data, ...) {
    found <- riskRegression::Score(fits, formula, data, se.fit = FALSE, ...)
    found$Brier$score$Brier[-seq_along(found$times)]
  }
  brier <- score(
    list(fit, cox),
    Surv(time, status) ~ 1,
    patients,
    times = times
  )
  expect_within(brier[1:2], brier[3:4], 0.002)
  people <- mgus[!is.na(mgus$hgb), c("years", "event", "sex", "hgb", "age")]
  people$code <- as.integer(people$event) - 1
  risk <- riskRegression::predictRisk(causes, people, 10, cause = 2)
  expect_close(risk, predict(causes, people, times = 10)$cif_death, 1e-12)
  expect_identical(
    riskRegression::predictRisk(causes, people, 10, "death"),
    risk
  )
  peer <- riskRegression::CSC(Hist(years, code) ~ sex + hgb + age, people)
  brier <- score(
    list(causes, peer),
    Hist(years, code) ~ 1,
    people,
    times = 10,
    cause = 2
  )
  expect_within(brier[1], brier[2], 0.003)
})

test_that("standardised differences agree with riskRegression::ate()", {
  local_peer()
  skip_without("riskRegression")
  people <- withr::with_seed(1, {
    x <- stats::rnorm(1500)
    arm <- stats::rbinom(1500, 1, stats::plogis(x))
    simulate_followup(
      function(u, s) 0.1 + 0.02 * s,
      0 * x,
      cbind(x, arm),
      c(0.5, -0.6),
      max_s = stats::runif(1500, 2, 12)
    )
  })
  people$arm <- factor(people$arm)
  cox <- survival::coxph(Surv(s, status) ~ x + arm, people, x = TRUE)
  peer <- riskRegression::ate(
    cox,
    data = people,
    treatment = "arm",
    times = c(2, 5, 8),
    verbose = FALSE
  )$diffRisk
  ours <- predict(
    lexishaz(Surv(s, status) ~ x + arm, people),
    transform(people, arm = "1"),
    times = c(2, 5, 8),
    reference = data.frame(arm = "0"),
    average = TRUE
  )
  expect_within((ours$survival_difference + peer$estimate) / peer$se, 0, 1 / 3)
  expect_within(ours$se_survival_difference / peer$se, 1, 0.1)
})

test_that("parameters makes the table that it makes for coxph", {
  local_peer()
  skip_without("parameters")
  tables <- lapply(
    list(fit, cox),
    parameters::model_parameters,
    exponentiate = TRUE
  )
  expect_identical(names(tables[[1]]), names(tables[[2]]))
  columns <- c("Coefficient", "CI_low", "CI_high")
  shown <- lapply(tables, function(table) as.list(table)[columns])
  expect_like_cox(shown[[1]], shown[[2]], tables[[2]]$SE)
  expect_within(tables[[1]]$SE / tables[[2]]$SE, 1, 0.02)
  expect_like_cox(tables[[1]]$z, tables[[2]]$z)
  expect_output(print(tables[[1]]), "sexfemale")
  expect_output(print(parameters::model_parameters(causes)), "progression")
})

test_that("marginaleffects has our estimates and errors", {
  skip_without("marginaleffects")
  rows <- transform(patients, time = 365)
  found <- marginaleffects::avg_comparisons(
    fit,
    rows,
    variables = "sex",
    type = "survival"
  )
  ours <- predict(
    fit,
    transform(rows, sex = "female"),
    reference = data.frame(sex = "male"),
    average = TRUE
  )
  expect_close(
    c(found$estimate, found$std.error),
    ours[c("survival_difference", "se_survival_difference")],
    1e-4
  )
  found <- marginaleffects::avg_comparisons(fit, variables = "sex")
  expect_close(c(found$estimate, found$std.error), tidy(fit)[2, 2:3], 1e-4)
  slope <- suppressWarnings(
    marginaleffects::avg_slopes(causes, variables = "age", type = "cif"),
    classes = "lexishaz_warning"
  )
  expect_gt(slope$estimate[slope$group == "death"], 0)
  row <- data.frame(years = 10, age = 70, sex = "M", hgb = 12)
  found <- marginaleffects::predictions(causes, row, type = "cif")
  expect_close(
    found$std.error[found$group == "death"],
    predict(causes, row)$se_cif_death,
    1e-4
  )
})

test_that("broom.helpers lays out the table that it does for coxph", {
  skip_without("broom.helpers")
  tables <- lapply(
    list(fit, cox),
    broom.helpers::tidy_plus_plus,
    exponentiate = TRUE
  )
  layout <- c(
    "term",
    "variable",
    "var_type",
    "reference_row",
    "label",
    "n_obs",
    "n_event"
  )
  expect_equal(
    as.list(tables[[1]][layout]),
    as.list(tables[[2]][layout]),
    ignore_attr = TRUE
  )
  expect_close(tables[[1]]$estimate, tables[[2]]$estimate, 0.02)
})

test_that("the arguments of other packages work, or are said not to", {
  local_peer()
  for (package in c("emmeans", "parameters", "riskRegression", "dplyr")) {
    skip_without(package)
  }
  errors <- function(...) summary(pairs(emmeans::emmeans(fit, "sex", ...)))$SE
  expect_close(errors(vcov. = 4 * vcov(fit)), 2 * errors())
  expect_close(errors(vcov. = function(x) 4 * vcov(x)), 2 * errors())
  table <- parameters::model_parameters(fit, p_adjust = "holm", keep = "ecog")
  expect_identical(table$Parameter, c("ecog1", "ecog2"))
  expect_close(table$p, stats::p.adjust(tidy(fit)$p.value)[3:4])
  expect_warning(parameters::model_parameters(fit, bootstrap = TRUE), "ignored")
  grouped <- dplyr::group_by(patients, sex)
  expect_equal(
    nrow(suppressMessages(predict(fit, grouped, times = 9, average = TRUE))),
    2
  )

  young <- lexishaz(
    Surv(time, status) ~ sex,
    patients[patients$age < 70, ],
    u = age
  )
  expect_setequal(
    insight::find_predictors(young, flatten = TRUE),
    c("sex", "age")
  )
  expect_warning(
    risk <- riskRegression::predictRisk(young, patients, 365),
    "nearest"
  )
  expect_false(anyNA(risk))
})
