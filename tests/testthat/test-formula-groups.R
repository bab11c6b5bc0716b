# Strata, clusters, frailties and a third scale as users meet them.

expect_like_coxph <- function(formula, data, ...) {
  call <- match.call()
  fits <- lapply(c(quote(lexishaz), quote(survival::coxph)), function(fitter) {
    suppressMessages(eval(
      as.call(c(fitter, as.list(call)[-1])),
      environment(formula)
    ))
  })
  errors <- lapply(fits, function(fit) sqrt(diag(vcov(fit))))
  expect_within((coef(fits[[1]]) - coef(fits[[2]])) / errors[[2]], 0, 0.25)
  expect_within(errors[[1]] / errors[[2]], 1, 0.05)
  fits[[1]]
}
strata <- survival::strata
cluster <- survival::cluster
cohort <- within(subset(survival::nwtco, in.subcohort | rel == 1), {
  w <- ifelse(rel == 1, 1, 5.93)
  stage <- factor(stage)
})

test_that("robust and stratified fits agree with coxph", {
  expect_like_coxph(
    Surv(start, stop, event) ~ rx + number + size + cluster(id),
    survival::bladder2
  )
  fit <- expect_like_coxph(
    Surv(tstart, tstop, status) ~ treat,
    survival::cgd,
    cluster = id
  )
  expect_within(summary(fit)$naive_se, 0.261, 0.005)
  expect_output(print(fit), "robust se.*naive se.*128 clusters")
  by_id <- lexishaz(
    Surv(tstart, tstop, status) ~ treat,
    survival::cgd,
    id = id,
    robust = TRUE
  )
  expect_identical(vcov(by_id), vcov(fit))
  fit <- expect_like_coxph(
    Surv(edrel, rel) ~ histol + stage + age,
    cohort,
    weights = w,
    robust = TRUE
  )
  expect_within(summary(fit)$naive_se[["histol"]], 0.090, 0.002)
  expect_like_coxph(
    Surv(time, status) ~ trt + karno + strata(celltype),
    survival::veteran
  )
  expect_like_coxph(
    Surv(time, status) ~ age + strata(sex, ph.karno > 80),
    stats::na.omit(survival::lung)
  )
  expect_like_coxph(
    Surv(tstart, tstop, status) ~ treat + strata(hos.cat) + cluster(id),
    survival::cgd
  )
})

test_that("a frailty agrees with coxph", {
  local_peer()
  females <- survival::rats[survival::rats$sex == "f", ]
  fit <- lexishaz(Surv(time, status) ~ rx + (1 | litter), females)
  cox <- survival::coxph(
    Surv(time, status) ~ rx + survival::frailty.gaussian(litter),
    females
  )
  expect_within(coef(fit), 0.91, 0.25 * sqrt(vcov(fit)[1]))
  found <- get_frailty(fit)
  # coxph leaves out how the information moves with the variance.
  expect_within(found$variance$variance, 0.41, 0.07)
  expect_gt(stats::cor(found$effects$estimate, cox$frail), 0.99)
  curve <- summary(
    survival::survfit(Surv(time, status) ~ 1, females),
    times = c(80, 100)
  )
  averaged <- predict(
    fit,
    times = curve$time,
    average = TRUE,
    frailty = "average"
  )
  expect_within((averaged$survival - curve$surv) / curve$std.err, 0, 1)
})

test_that("the scale of sampling weights changes nothing", {
  results <- lapply(c(1, 50, 1e-4), function(factor) {
    cohort$scaled <- factor * cohort$w
    fit <- expect_silent(lexishaz(
      Surv(edrel, rel) ~ histol + ps(age) + strata(study),
      cohort,
      weights = scaled,
      robust = TRUE
    ))
    expect_equal(weights(fit), cohort$scaled)
    list(
      glance(fit)[-7],
      fit$estimates$lrho,
      vcov(fit),
      predict(fit, times = 1000, average = TRUE),
      anova(fit)[-1, 3:5],
      diagnose(fit)$proportional$chisq
    )
  })
  expect_close(results[[2]], results[[1]], 1e-4)
  expect_close(results[[3]], results[[1]], 1e-4)
  expect_identical(results[[1]][[1]]$nevent, 571)
})

test_that("robust tests are not fooled by copies", {
  fit_copies <- function(...) ignoring_misfit(fit_colon(...))
  once <- transform(colon, who = seq_along(timer))
  tests <- lapply(list(once, once[rep(once$who, 4), ]), function(data) {
    # The penalty grows with the copies, so the fit stays the same.
    fit <- function(terms, ...) {
      fit_copies(
        stats::reformulate(terms, "Surv(timesr, status)"),
        data,
        lrho = 1 + log10(nrow(data) / 461),
        cluster = "who",
        ...
      )
    }
    c(
      anova(fit("sex"), fit(c("sex", "rx")))$Chisq[2],
      diagnose(fit(c("sex", "node4")))$proportional$chisq
    )
  })
  expect_close(tests[[1]], tests[[2]])
  copies <- once[rep(once$who, 4), ]
  p <- function(...) {
    anova(fit_copies(Surv(timesr, status) ~ strata(sex), copies, ...))[2, 5]
  }
  expect_gt(p(cluster = "who"), 0.3)
  expect_lt(p(), p(cluster = "who") / 2)
  p <- vapply(
    c("tv(karno) + age", "karno + tv(age)"),
    function(terms) {
      fit <- function(terms) {
        lexishaz(
          paste("Surv(time, status) ~", terms),
          survival::veteran,
          robust = TRUE
        )
      }
      anova(fit("karno + age"), fit(terms))[2, "Pr(>Chi)"]
    },
    0
  )
  expect_identical(unname(p < 0.02), c(TRUE, FALSE))
})

test_that("anova() tells proportional strata from others", {
  fits <- function(crossing) {
    data <- withr::with_seed(1, {
      g <- stats::rbinom(1500, 1, 0.5)
      data.frame(
        g = factor(g),
        u = stats::runif(1500),
        time = stats::rweibull(1500, 1 + crossing * g, 1 + g)
      )
    })
    lapply(c("1", "g", "strata(g)"), function(term) {
      lexishaz(paste("Surv(time) ~", term), data, u = u, nseg = c(4, 20))
    })
  }
  p <- function(small, large) anova(small, large)[2, "Pr(>Chi)"]
  alike <- fits(0)
  expect_gt(p(alike[[2]], alike[[3]]), 0.05)
  expect_lt(p(alike[[1]], alike[[3]]), 1e-6)
  expect_equal(
    anova(alike[[3]])["strata(g)", "Pr(>Chi)"],
    p(alike[[3]], alike[[2]])
  )
  crossing <- fits(0.4)
  expect_lt(p(crossing[[2]], crossing[[3]]), 1e-4)
})

test_that("plots have a panel per stratum or value of v, on one scale", {
  withr::local_pdf(NULL)
  fit <- fit_colon(Surv(timesr, status) ~ sex + strata(rx))
  sheets <- plot(fit, newdata = data.frame(sex = "male"))
  expect_named(sheets, levels(colon$rx))
  expect_length(unique(lapply(sheets, `[[`, "breaks")), 1)
  sheet <- sheets$Lev
  row <- data.frame(u = sheet$u[20], s = sheet$s[30], sex = "male", rx = "Lev")
  expect_equal(sheet$z[20, 30], predict(fit, row)$hazard)
  expect_named(plot(fit, "slices"), levels(colon$rx))
  expect_named(
    plot(lexishaz(Surv(timesr, status) ~ strata(node4), colon)),
    c("node4 = 0", "node4 = 1")
  )

  three <- lexishaz(
    Surv(years, death) ~ 1,
    mgus,
    u = cbind(age, dxyr),
    nseg = 3,
    lrho = 1,
    du = 4
  ) |>
    ignoring_misfit()
  sheets <- plot(three, panels = c(1975, 1990))
  expect_named(sheets, c("dxyr = 1975", "dxyr = 1990"))
  sheet <- sheets[[2]]
  at <- cbind(sheet$u[100], 1990)
  expect_equal(sheet$z[100, 9], predict(three, u = at, s = sheet$s[9])$hazard)
  # Those who were sampled late cannot have been followed for long.
  expect_gt(mean(is.na(sheets[[2]]$z)), mean(is.na(sheets[[1]]$z)))
  rows <- data.frame(age = 60, dxyr = c(1975, 1993), years = 20)
  expect_identical(predict(three, rows)$extrapolated, c(FALSE, TRUE))
  found <- predict(three, rows[1, ], reference = data.frame(dxyr = 1993))
  expect_equal(
    found$hazard / found$hazard_ratio,
    predict(three, rows)$hazard[2]
  )
})

test_that("the terms survive update(), step() and missing values", {
  data <- transform(colon, site = replace(id %% 25, 1:3, NA))
  clustered <- lexishaz(
    Surv(timesr, status) ~ . + strata(rx) + cluster(site),
    data[c("timesr", "status", "sex", "surg", "rx", "site")],
    na.action = stats::na.exclude
  )
  expect_identical(
    labels(clustered),
    c("sex", "surg", "strata(rx)", "cluster(site)")
  )
  expect_identical(dim(model.frame(clustered)), c(458L, 5L))
  expect_length(residuals(clustered), 461)
  random <- lexishaz(
    Surv(timesr, status) ~ (1 | site) + sex + age,
    data,
    na.action = stats::na.omit
  )
  chosen <- stats::step(random, k = 4, trace = 0)
  expect_identical(utils::tail(labels(chosen), 1), "1 | site")
  expect_identical(nrow(model.frame(random)), 458L)
})

test_that("what is not supported is refused by name", {
  refuses <- function(terms, pattern, ...) {
    formula <- paste("Surv(timesr, status) ~", terms)
    expect_refusal(lexishaz(formula, colon, ...), pattern)
  }
  refuses("(1 | id) + cluster(id)", "frailty.*robust")
  refuses("(1 | id) + (1 | rx)", "together")
  refuses("(age | id)", "one random effect")
  refuses("(1 | rx / id)", "one random effect")
  refuses("(1 | id)", "aic", criterion = "aic")
  refuses("sex:strata(rx)", "stand alone")
  refuses("cluster(id)", "together", cluster = "id")
  refuses("cluster(id)", "robust = FALSE", robust = FALSE)
  refuses("strata(status)", "no events in the stratum \"status = 0\"")
  refuses("strata(id > 0)", "only one level")
  refuses("strata(id)", "[(]1 [|] g[)]")
  refuses("rx + strata(rx)", "strata count")
  refuses("1", "three time scales", u = cbind(timer, age), surface = "varying")
  refuses("1", "3 columns", u = cbind(timer, age, id))
  refuses("1", "`min_u`", u = cbind(timer, age), min_u = 0)
  expect_warning(fit_colon(cluster = "extent"), "only 4 clusters")
  stratified <- fit_colon(Surv(timesr, status) ~ strata(rx))
  expect_refusal(get_hazard_2d(stratified), "strata")
  expect_refusal(predict(stratified, u = 1, s = 1), "lacks `rx`")
  expect_refusal(anova(fit_colon(), fit_colon(robust = TRUE)), "robust")
})
