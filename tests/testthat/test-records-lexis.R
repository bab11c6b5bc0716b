# Epi's Lexis objects give the fit of their records.

skip_if_not_installed("Epi")

states <- c("well", "ill", "dead")
lexis <- Epi::Lexis(
  entry = list(duration = 0, age = mgus$age, year = mgus$dxyr + 0.5),
  duration = mgus$years,
  exit.status = factor(mgus$event, labels = states),
  entry.status = factor(rep("well", nrow(mgus)), states),
  data = mgus["sex"],
  notes = FALSE
)
quick <- function(...) {
  ignoring_misfit(do.call(lexishaz, list(..., nseg = 4, ds = 1, du = 4)))
}
from_lexis_object <- function(data, ...) {
  quick(~sex, data, s = "duration", t = "age", ...)
}

test_that("whole, split and cut objects give the fit of the records", {
  plain <- quick(Surv(years, died) ~ sex, mgus, u = "age")
  split <- Epi::splitLexis(lexis, seq(20, 110, 2.5), "age")
  cut <- Epi::cutLexis(
    split,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well"
  )
  for (data in list(lexis, split, cut)) {
    fit <- from_lexis_object(data, to = "dead")
    expect_same_fit(fit, plain, 1e-5)
    expect_close(
      predict(fit, times = 5, average = TRUE)$survival,
      predict(plain, times = 5, average = TRUE)$survival
    )
  }
  expect_close(
    predict(fit, data.frame(age = 75, duration = 5, sex = "F"))$hazard,
    predict(plain, data.frame(age = 70, years = 5, sex = "F"))$hazard
  )
})

test_that("default fits do not depend on splitting either", {
  fit <- function(data) lexishaz(~sex, data, s = duration, t = age, to = "dead")
  expect_same_fit(
    fit(Epi::splitLexis(lexis, seq(20, 110, 2.5), "age")),
    fit(lexis),
    1e-4
  )
})

test_that("`from` and `to` choose the transitions", {
  causes <- from_lexis_object(lexis)
  expect_named(causes$fits, c("ill", "dead"))
  expect_same_fit(
    causes$fits$ill,
    quick(Surv(years, pstat) ~ sex, mgus, u = "age"),
    1e-5
  )
  joined <- from_lexis_object(lexis, to = list(any = c("ill", "dead")))
  expect_equal(nobs(joined), sum(mgus$event != "censored"))
  cut <- Epi::cutLexis(
    lexis,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well"
  )
  expect_equal(
    nobs(from_lexis_object(cut, from = "late", to = "dead")),
    sum(cut$lex.Cst == "late" & cut$lex.Xst == "dead")
  )
})

test_that("a row that stays in its state is not an event in silence", {
  cut <- Epi::cutLexis(
    lexis,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well"
  )
  expect_warning(
    warn_if_staying(Surv(lex.dur, lex.Xst) ~ 1, cut),
    "stay in their state"
  )
  expect_refusal(from_lexis_object(lexis, to = "gone"), "among the states")
  expect_refusal(lexishaz(~sex, lexis, s = period), "`duration`")
  expect_refusal(
    lexishaz(~sex, lexis, s = duration, u = age),
    "gives `u` itself"
  )
})

test_that("a state without events stays at risk, and update() takes a dot", {
  cut <- Epi::cutLexis(
    lexis,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well"
  )
  cut <- cut[!(cut$lex.Cst == "late" & cut$lex.Xst == "dead"), ]
  fit <- ignoring_misfit(lexishaz(~1, cut, s = duration, to = "dead", nseg = 3))
  expect_close(summary(fit)$exposure, sum(cut$lex.dur))
  expect_named(coef(ignoring_misfit(update(fit, . ~ . + sex))), "sexM")
})
