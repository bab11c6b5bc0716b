# Standard populations: whose ages they weight, and the rates that they give.

cohort <- withr::with_seed(1, law_people(1500, FALSE))
by_age <- lexishaz(Surv(exit, status) ~ g, cohort, u = age, nseg = 3)

standard_survival <- function(fit, ..., times = 3, standard = law_standard) {
  quietly(predict(fit, ..., times = times, standard = standard))$survival
}

# Weights that give some people the ages of `law_standard`.
direct_weights <- function(age) {
  band <- findInterval(age, law_standard$age)
  law_standard$weight[band] / tabulate(band)[band]
}

test_that("the age is the argument, or the column of that name", {
  each <- predict(by_age, cohort, times = 3)$survival
  expected <- weighted.mean(each, direct_weights(cohort$age))
  found <- predict(by_age, times = 3, standard = law_standard)
  expect_close(found$survival, expected)
  expect_output(print(found), "the table given\nAges: from `age`, in years")
  later <- weighted.mean(each, direct_weights(cohort$age + 5))
  expect_close(standard_survival(by_age, age = age + 5), later)
  expect_close(standard_survival(by_age, cohort, age = cohort$age + 5), later)

  renamed <- data.frame(cohort[-2], onset = cohort$age, age_dx = cohort$age)
  unnamed <- update(by_age, data = renamed, u = onset)
  expect_refusal(standard_survival(unnamed), "Say which column")
  expect_close(standard_survival(unnamed, age = onset), expected)
  expect_close(standard_survival(unnamed, age = "u"), expected)
  expect_warning(
    found <- predict(
      update(unnamed, u = age_dx),
      times = 3,
      standard = law_standard
    ),
    "age = \"age_dx\""
  )
  expect_close(found$survival, expected)
  expect_refusal(predict(by_age, times = 3, age = age), "without `standard`")
})

test_that("ages are in the unit of the fit, unless only years make sense", {
  in_months <- function(data) {
    lexishaz(
      Surv(12 * exit, status) ~ g,
      data,
      u = age,
      nseg = 3,
      unit = "months"
    )
  }
  # The ages of the people are `factor` times the years that are standardised.
  check <- function(factor, years = cohort$age, standard = law_standard) {
    people <- transform(cohort, age = factor * years)
    fit <- in_months(people)
    expect_close(
      standard_survival(fit, times = 36, standard = standard),
      weighted.mean(
        predict(fit, people, times = 36)$survival,
        direct_weights(cohort$age)
      )
    )
    fit
  }
  check(12)
  check(
    12,
    (cohort$age - 40) / 5,
    data.frame(age = c(0, 3, 6), weight = c(1, 2, 5))
  )
  expect_refusal(
    standard_survival(check(1), times = 36, standard = "who"),
    "months or years"
  )
})

test_that("a standard by age and sex weights both, or one sex by its own", {
  both <- data.frame(law_standard, g = rep(c("a", "b"), each = 3))
  both$weight <- c(1, 2, 5, 6, 3, 1)
  means <- tapply(
    predict(by_age, cohort, times = 3)$survival,
    list(findInterval(cohort$age, law_standard$age), cohort$g),
    mean
  )
  weights <- matrix(both$weight, 3)
  expect_close(
    standard_survival(by_age, standard = both),
    weighted.mean(means, weights)
  )
  expect_close(
    standard_survival(by_age, standard = both, by = g),
    colSums(means * weights) / colSums(weights)
  )
  both$g <- toupper(both$g)
  expect_refusal(standard_survival(by_age, standard = both), "no weights for g")
})

test_that("groups are compared only if the model can tell them apart", {
  cohort$old <- cohort$age > 60
  at <- function(...) predict(by_age, cohort, times = 3, ...)
  found <- expect_silent(at(by = old, reference = data.frame(old = FALSE)))
  expect_close(found$survival_difference[2], diff(found$survival))
  expect_refusal(
    at(by = arm, reference = data.frame(arm = "old")),
    "cannot be compared"
  )
  expect_message(at(by = arm), "`arm` is not in the model")
})

# People who are followed from 2000 to 2010, at ages 40 to 90.
residents <- withr::with_seed(2, {
  born <- runif(20000, 1910, 1970)
  agein <- pmax(2000 - born, 40)
  sex <- rbinom(20000, 1, 0.5)
  level <- 4e-4 * exp(0.4 * sex - 0.02 * (born - 1940))
  life <- log(exp(0.07 * agein) + 0.07 * rexp(20000) / level) / 0.07
  ageout <- pmin(life, 2010 - born, 90)
  data.frame(born, agein, ageout, sex, dead = +(life == ageout))
})
over_age <- lexishaz(
  Surv(agein, ageout, dead) ~ sex,
  residents,
  u = born,
  nseg = 3
)

true_rate <- function(age, year, sex) {
  4e-4 * exp(0.4 * sex - 0.02 * (year - age - 1940) + 0.07 * age)
}

test_that("records give the true standardised rates, as their table does", {
  expect_refusal(predict(over_age, standard = "who"), "age = \"s\"")
  rates <- function(fit, ...) quietly(predict(fit, ..., standard = "who"))
  found <- rates(over_age, by = sex, age = "s")
  expect_equal(found$t, rep(2000:2009 + 0.5, 2))
  expect_match(attr(found, "standard")$name, "WHO")
  weights <- rep(standard_populations$who$weight[9:18], each = 5)
  truth <- mapply(found$t, found$sex, FUN = function(year, sex) {
    weighted.mean(true_rate(40:89 + 0.5, year, sex), weights)
  })
  expect_within((found$hazard - truth) / found$se_hazard, 0, 3)

  skip_if_not_installed("Epi")
  lexis <- Epi::Lexis(
    list(age = agein, year = born + agein),
    list(age = ageout),
    exit.status = dead,
    data = residents,
    notes = FALSE
  )
  same <- lexishaz(~sex, lexis, s = age, t = year, nseg = 3)
  expect_within(rates(same, by = sex)$hazard / found$hazard, 1, 1e-4)
  pieces <- Epi::splitLexis(
    Epi::splitLexis(lexis, 40:90, "age"),
    2000:2010,
    "year"
  )
  cells <- stats::aggregate(
    cbind(D = lex.Xst, Y = lex.dur) ~ sex + A + P,
    transform(
      pieces,
      A = floor(age + lex.dur / 2) + 0.5,
      P = floor(year + lex.dur / 2) + 0.5
    ),
    sum
  )
  table <- lexishaz(cbind(D, Y) ~ sex, cells, s = A, t = P, nseg = 3)
  expect_within(
    (rates(table, by = sex)$hazard - found$hazard) / found$se_hazard,
    0,
    1
  )
  expect_identical(rates(table, cells, by = sex), rates(table, by = sex))

  for (fit in list(same, table)) {
    rows <- data.frame(year = c(2001.5, 2008.5), P = c(2001.5, 2008.5), sex = 1)
    each <- rates(fit, rows)$hazard
    compared <- rates(fit, rows[2, ], reference = rows[1, ])
    expect_close(compared$hazard_ratio, each[2] / each[1])
    expect_refusal(rates(fit, from = 50), "`from` cannot be used")
  }
})

test_that("a period life table from records integrates that period's hazards", {
  person <- data.frame(t = 2005, sex = 1)
  found <- predict(over_age, person, times = 85, from = 50, along = "period")
  ages <- 50 + (1:700 - 0.5) / 20
  total <- function(fit) {
    sum(predict(fit, data.frame(person, s = ages), se = FALSE)$hazard) / 20
  }
  slow <- slow_delta(list(over_age), function(thetas) {
    over_age$estimates$surface[] <- utils::head(thetas[[1]], -1)
    over_age$estimates$border[] <- utils::tail(thetas[[1]], 1)
    total(over_age)
  })
  expect_close(
    found[c("cumhazard", "se_cumhazard")],
    slow[c("value", "error")],
    1e-5
  )
  expect_false(found$extrapolated)
  half <- median(over_age, person, from = 50, along = "period")$quantile
  expect_close(
    predict(
      over_age,
      person,
      times = half,
      from = 50,
      along = "period"
    )$survival,
    0.5
  )
})

test_that("the calendar of a life table stands still in a period", {
  table <- expand.grid(age = 0:110, year = 2000:2009)
  table$rate <- true_rate(table$age + 0.5, table$year + 0.5, 0)
  fit <- quietly(update(
    over_age,
    ratetable = table,
    rmap = list(age = 0, year = born),
    relative = TRUE,
    unit = "years"
  ))
  found <- predict(
    fit,
    data.frame(t = 2004.2, sex = 0),
    times = 80,
    from = 50,
    along = "period"
  )
  rates <- table$rate[table$year == 2004 & table$age %in% 50:79]
  expect_close(found$expected_survival, exp(-sum(rates)))
})

test_that("the groups of a standard inside an open last cell are merged", {
  cells <- data.frame(from = 5 * 0:15, years = c(rep(1e6, 15), 2e6))
  cells$age <- c(paste0(5 * 0:14, "-", 5 * 0:14 + 4), "75+")
  cells$deaths <- round(cells$years * 3e-5 * exp(0.09 * c(5 * 0:14 + 2.5, 83)))
  fit <- lexishaz(cbind(deaths, years) ~ 1, cells, s = age, unit = "years")
  weights <- standard_populations$europe$weight
  direct <- weighted.mean(
    cells$deaths / cells$years,
    c(weights[1:15], sum(weights[16:20]))
  )
  found <- expect_silent(predict(fit, standard = "europe"))
  expect_within(found$hazard / direct, 1, 0.002)
})

test_that("a grouped excess fit is standardised as its records are", {
  cohort$ages <- cut(cohort$age, c(0, 55, 70, Inf), right = FALSE)
  cohort$rate <- 0.002 * as.integer(cohort$ages)^2
  records <- lexishaz(Surv(exit, status) ~ ages + g, cohort, expected = rate)
  cells <- tabulate_followup(
    Surv(exit, status) ~ ages + g + rate,
    cohort,
    ds = 0.25
  )
  table <- lexishaz(
    cbind(events, exposure) ~ ages + g,
    cells,
    s = s,
    expected = rate
  )
  found <- expect_silent(predict(
    table,
    times = 3,
    standard = law_standard,
    age = ages
  ))
  expect_within(found$survival, standard_survival(records), 0.01)
  expect_close(standard_survival(table, cells, age = ages), found$survival)
  expect_close(
    standard_survival(
      table,
      age = ages,
      standard = data.frame(age = c(0, 55, 60, 70), weight = c(1, 1, 1, 5))
    ),
    found$survival
  )
})

test_that("a life table alone does not tell groups apart", {
  table <- data.frame(law_table, g = rep(c("a", "b"), each = 111))
  fit <- quietly(update(
    by_age,
    . ~ 1,
    ratetable = table,
    rmap = list(age = age, g = g),
    unit = "years"
  ))
  expect_refusal(
    predict(fit, times = 3, by = g, reference = data.frame(g = "a")),
    "cannot be compared"
  )
})

test_that("a bare name is the column, unless a variable makes it ambiguous", {
  g <- "no column"
  expect_named(predict(by_age, times = 3, by = g)[1], "g")
  g <- "arm"
  expect_refusal(predict(by_age, cohort, times = 3, by = g), "in quotes")
})

test_that("a period is named as its table names it, and may lack an age", {
  cells <- expand.grid(age = 8:15 * 5, period = c(1990, 1995, 2000), Y = 1e6)
  cells$D <- round(with(cells, exp(age / 12 + (period - 1990) / 50)))
  fit <- lexishaz(
    cbind(D, Y) ~ 1,
    cells[-1, ],
    s = cbind(age, age + 5),
    t = cbind(period, period + 5)
  )
  found <- quietly(predict(
    fit,
    standard = "who",
    reference = data.frame(period = 1990)
  ))
  expect_within(log(found$hazard_ratio), c(0, 0.1, 0.2), 0.01)
})
