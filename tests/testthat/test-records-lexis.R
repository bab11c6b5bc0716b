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

test_that("`from` keeps a state without events, and update() takes a dot", {
  cut <- Epi::cutLexis(
    lexis,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well"
  )
  cut <- cut[!(cut$lex.Cst == "late" & cut$lex.Xst == "dead"), ]
  fit <- ignoring_misfit(lexishaz(~1, cut, s = duration, to = "dead", nseg = 3))
  expect_close(summary(fit)$exposure, sum(cut$lex.dur[cut$lex.Cst == "well"]))
  expect_output(print(fit), 'At risk: "well", but not "late"')
  fit <- ignoring_misfit(update(fit, from = c("well", "late")))
  expect_close(summary(fit)$exposure, sum(cut$lex.dur))
  expect_named(coef(ignoring_misfit(update(fit, . ~ . + sex))), "sexM")
})

test_that("the states at risk are those that lead directly to `to`", {
  cut <- Epi::cutLexis(
    lexis,
    1985,
    "year",
    new.state = "late",
    precursor.states = "well",
    split.states = TRUE
  )
  fit <- from_lexis_object(cut, to = "dead(late)")
  at_risk <- cut$lex.Cst %in% Epi::preceding(cut, "dead(late)")
  expect_close(summary(fit)$exposure, sum(cut$lex.dur[at_risk]))
  moves <- sum(cut$lex.Xst == "dead(late)")
  expect_output(print(fit), sprintf('"late" to "dead.late." .%d.', moves))
})

test_that("a death in the sliver that a split leaves is kept", {
  last <- which(lexis$lex.Xst == "dead")[1:50]
  slivers <- lexis[last, ]
  for (scale in Epi::timeScales(lexis)) {
    slivers[[scale]] <- slivers[[scale]] + slivers$lex.dur
  }
  slivers$lex.dur <- 1e-14
  split <- rbind(lexis, slivers)
  split$lex.Xst[
    split$lex.id %in% slivers$lex.id & split$lex.dur > 1e-9
  ] <- "well"
  fit <- expect_silent(from_lexis_object(split, to = "dead"))
  expect_same_fit(fit, from_lexis_object(lexis, to = "dead"), 1e-6)
})

test_that("a term in `t` means the same in whole and in split rows", {
  withr::local_pdf(NULL)
  split <- Epi::splitLexis(lexis, seq(20, 110, 2.5), "age")
  plain <- quick(Surv(years, died) ~ sex + sex:age, mgus, u = "age")
  wanted <- predict(plain, data.frame(sex = "M", age = 70, years = 5))$survival
  surv <- Surv(duration, duration + lex.dur, lex.Xst == "dead") ~ sex + sex:age
  fits <- list(
    quick(~ sex + sex:age, split, s = "duration", t = "age", to = "dead"),
    quick(surv, split, u = "age")
  )
  for (fit in fits) {
    expect_same_fit(fit, plain, 1e-5)
    at_5 <- function(...) {
      predict(fit, data.frame(sex = "M", ...), times = 5)$survival
    }
    expect_close(c(at_5(u = 70), at_5(age = 73, duration = 3)), rep(wanted, 2))
    drawn <- plot(
      fit,
      "survival",
      newdata = data.frame(sex = "M"),
      where_slices = 70
    )
    expect_close(
      stats::approx(drawn[[1]]$x, drawn[[1]]$value, 5)$y,
      wanted,
      1e-3
    )
  }
  expect_warning(
    quick(Surv(lex.dur, lex.Xst == "dead") ~ 1, split),
    "starts again"
  )
})
