# What a time means: units, running columns, and covariates that follow a scale.

life_table <- data.frame(age = 0:110, rate = 1e-4 * exp(0.08 * (0:110 + 0.5)))

# An excess of 0.05 a year, with times in whole days.
patients <- withr::with_seed(1, {
  born <- as.Date("1920-01-01") + sample(7000, 2000, TRUE)
  seen <- as.Date("2000-01-01") + sample(300, 2000, TRUE)
  age <- as.double(seen - born) / 365.25
  other <- log1p(0.08 * rexp(2000) / (1e-4 * exp(0.08 * age))) / 0.08
  life <- pmin(other, rexp(2000, 0.05))
  days <- ceiling(365.25 * pmin(life, 15))
  data.frame(born, seen, age, days, time = days / 365.25, status = +(life < 15))
})

net <- function(
  ...,
  formula = Surv(time, status) ~ 1,
  data = patients,
  ratetable = life_table
) {
  lexishaz(
    formula,
    data,
    ratetable = ratetable,
    nseg = 4,
    rounding = "exact",
    ...
  )
}
net_at <- function(fit, s = 10) predict(fit, data.frame(s = s))$survival
right <- net(unit = "years")

test_that("a fit says how it read the life table", {
  expected <- sum(
    1e-4 / 0.08 * with(patients, exp(0.08 * age) * expm1(0.08 * time))
  )
  said <- paste(trimws(utils::capture.output(right)), collapse = " ")
  expect_match(said, "in years.*ages 60 to 9[45], follow-up of up to 15 years")
  counts <- regmatches(
    said,
    regexec("([0-9,]+) deaths observed, and ([0-9,]+)", said)
  )
  counts <- as.double(gsub(",", "", counts[[1]][-1]))
  expect_within(counts / c(sum(patients$status), expected), 1, 0.002)
  expect_within(net_at(right), exp(-0.5), 0.04)
})

test_that("two plausible units are asked about, and one is taken", {
  expect_refusal(net(), "may be in .*years.*Give `unit`")
  months <- transform(patients, time = 12 * time)
  expect_refusal(net(data = months), "may be in .*months.*Give `unit`")
  expect_close(
    net_at(net(data = months, unit = "months"), 120),
    net_at(right),
    1e-4
  )
  days <- expect_silent(net(formula = Surv(days, status) ~ 1))
  expect_close(net_at(days, 3652.5), net_at(right), 1e-4)
  expect_output(print(days), "in days")
  expect_refusal(
    net(
      formula = Surv(days, status) ~ 1,
      ratetable = survival::survexp.us,
      rmap = list(year = seen, sex = "male")
    ),
    "may be years and not days.*365.25"
  )
  expect_warning(
    suppressMessages(net(formula = Surv(days, status) ~ 1, unit = "months")),
    "does not suit the data"
  )
})

test_that("months beside ages in days, and rates per day, draw a warning", {
  expect_warning(
    net(data = transform(patients, time = 12 * time, age = 365.25 * age)),
    "read as days, but may be .*months"
  )
  expect_warning(
    net(ratetable = transform(life_table, rate = rate / 365), unit = "years"),
    "look like another unit"
  )
  expect_refusal(
    net(data = transform(patients, time = format(seen))),
    "as.Date"
  )
})

test_that("a difftime that was divided is not read as days", {
  expect_refusal(
    net(unit = "years", rmap = list(age = (seen - born) / 365.25)),
    "as.numeric"
  )
  expect_refusal(
    net(unit = "years", rmap = list(age = round((seen - born) / 365.25, 1))),
    "as.numeric"
  )
  expect_same_fit(net(unit = "years", rmap = list(age = seen - born)), right)
  divided <- transform(patients, time = (seen + days - seen) / 365.25)
  expect_same_fit(net(data = divided), right)
  expect_output(print(net(data = divided)), "in years")
  rounded <- transform(divided, time = round(time, 2) + 0.01)
  expect_refusal(net(data = rounded), "may be in days or years")
  expect_refusal(net(data = rounded, unit = "years"), "as.numeric")
  expect_refusal(
    net_at(right, as.difftime(3652, units = "days")),
    "fit is in years"
  )
})

test_that("calendar time moves on under any of its names", {
  table <- merge(life_table, data.frame(year = 1995:2020))
  table$rate <- table$rate * exp(-0.05 * (table$year - 2000))
  plain <- net(ratetable = table, rmap = list(year = seen), unit = "years")
  named <- function(name) stats::setNames(table, c("Age", "mx", name))
  expect_same_fit(
    net(ratetable = named("Year"), rmap = list(Year = seen), unit = "years"),
    plain
  )
  expect_same_fit(
    net(ratetable = named("period"), rmap = list(year = seen), unit = "years"),
    plain
  )
  expect_refusal(
    net(ratetable = named("Jahr"), unit = "years"),
    "name that column `year`"
  )
  expect_refusal(
    net(ratetable = named("Jahr"), rmap = list(Jahr = 2000), unit = "years"),
    "Name that column `year`"
  )
})

test_that("whole numbers as cutpoints of age stay where they are", {
  table <- survival::survexp.mn
  attr(table, "cutpoints")[[1]] <- round(attr(table, "cutpoints")[[1]])
  fit <- function(table) {
    net(
      ratetable = table,
      rmap = list(year = seen, sex = "male"),
      unit = "years"
    )
  }
  plain <- fit(table)
  attr(table, "cutpoints")[[1]] <- as.integer(attr(table, "cutpoints")[[1]])
  expect_same_fit(fit(table), plain)
})

test_that("age is not counted twice when it is the scale s", {
  cells <- data.frame(age = 20:44, years = 2e5)
  cells$deaths <- cells$years * (0.03 + life_table$rate[cells$age + 1])
  formula <- cbind(deaths, years) ~ 1
  fits <- list(
    lexishaz(
      formula,
      cells,
      s = cbind(age, age + 1),
      ratetable = life_table,
      unit = "years"
    ),
    lexishaz(
      formula,
      cells,
      s = age + 0.5,
      ratetable = life_table,
      unit = "years"
    )
  )
  for (fit in fits) {
    found <- predict(fit, data.frame(s = 40))
    expect_close(found$hazard, 0.03)
    expect_close(found$expected_survival, exp(-sum(life_table$rate[21:40])))
  }
  months <- lexishaz(
    cbind(deaths, 12 * years) ~ 1,
    cells,
    s = 12 * age + 6,
    ratetable = life_table,
    unit = "months"
  )
  expect_close(12 * predict(months, s = 480)$hazard, 0.03)
  by_age <- Surv(age, age + time, status) ~ 1
  expect_refusal(net(formula = by_age, unit = "years"), "give `age = 0`")
  fit <- net(formula = by_age, unit = "years", rmap = list(age = 0))
  expect_within(predict(fit, s = 75)$hazard, 0.05, 0.01)
})

test_that("any scale of a Lexis object can be s beside a life table", {
  skip_if_not_installed("Epi")
  lexis <- Epi::Lexis(
    list(since = 0, age = patients$age, year = Epi::cal.yr(patients$seen)),
    duration = patients$time,
    exit.status = patients$status,
    data = data.frame(sex = rep("male", 2000)),
    notes = FALSE
  )
  lexis <- Epi::splitLexis(lexis, c(2004, 2009.3), "year")
  rates <- function(s) {
    fit <- do.call(
      net,
      list(
        formula = ~1,
        data = lexis,
        s = s,
        ratetable = survival::survexp.us,
        unit = "years"
      )
    )
    fit_records(fit)$background[lexis$lex.Xst == 1]
  }
  own <- net(
    ratetable = survival::survexp.us,
    rmap = list(year = seen, sex = "male"),
    unit = "years"
  )
  own <- fit_records(own)$background[patients$status == 1]
  for (s in c("since", "age", "year")) {
    # A death on a birthday can fall on either side of it.
    expect_gt(mean(abs(rates(s) / own - 1) < 1e-9), 0.98)
  }
})

test_that("an average keeps its all-cause columns without covariates", {
  found <- predict(right, times = 10, average = TRUE)
  expect_within(found$all_cause_survival, mean(patients$time > 10), 0.015)
})

test_that("the risk of an excess hazard is that of any death", {
  skip_if_not_installed("riskRegression")
  risk <- riskRegression::predictRisk(right, patients, 10)
  expect_within(mean(risk), mean(patients$time <= 10), 0.015)
  expect_refusal(
    riskRegression::predictRisk(right, patients["time"], 10),
    "any cause"
  )
})

moving <- withr::with_seed(1, {
  people <- data.frame(
    age = runif(1500, 40, 80),
    g = sample(c("a", "b"), 1500, TRUE)
  )
  life <- rexp(1500, 0.2 * exp(0.03 * (people$g == "b") * (people$age - 50)))
  cbind(
    people,
    time = pmin(life, 8),
    status = +(life < 8),
    x = runif(1500, 1, 2)
  )
})
fit_moving <- function(terms, ...) {
  lexishaz(
    stats::update(terms, Surv(time, status) ~ .),
    moving,
    u = "age",
    nseg = 4,
    ...
  )
}

test_that("a covariate that involves u moves with it", {
  withr::local_pdf(NULL)
  fit <- fit_moving(~ g + g:age + x + x:age)
  at <- data.frame(g = "b", x = 1.2, age = 75, time = 2)
  wanted <- predict(fit, at, reference = data.frame(g = "a"))
  other <- transform(at, age = 45)
  expect_close(predict(fit, other, u = 75)$hazard, wanted$hazard)
  expect_close(predict(fit, data.frame(at[-3], u = 75))$hazard, wanted$hazard)
  drawn <- function(...) {
    curve <- plot(fit, "slices", where_slices = 75, ...)[[1]]
    stats::approx(curve$x, curve$value, 2)$y
  }
  expect_close(drawn(newdata = other), wanted$hazard, 1e-4)
  expect_close(
    drawn(newdata = at[1:2], reference = data.frame(g = "a")),
    wanted$hazard_ratio,
    1e-4
  )
  typical <- transform(
    at,
    g = "a",
    x = stats::quantile(moving$x, 0.5, type = 1)
  )
  expect_close(drawn(), predict(fit, typical)$hazard, 1e-4)
})

test_that("a term that the surface holds is refused, or loses a column", {
  fit <- expect_silent(fit_moving(~ g + g:age))
  expect_named(coef(fit), c("gb", "gb:age"))
  expect_identical(anova(fit)["g:age", "Df"], 1)
  peer <- survival::coxph(Surv(time, status) ~ g * age, moving)
  expect_within(coef(fit)[[2]], coef(peer)[[3]], 0.002)
  if (requireNamespace("emmeans", quietly = TRUE)) {
    means <- emmeans::emmeans(
      fit,
      ~ g | age,
      at = list(age = 50),
      data = moving
    )
    expect_close(summary(pairs(means))$estimate, -sum(coef(fit) * c(1, 50)))
  }
  for (spacing in spacings) {
    for (terms in c(
      ~age,
      ~ g * age,
      ~ ps(age),
      ~ tv(age),
      ~ poly(age, 2),
      ~ strata(g) + g:age
    )) {
      expect_refusal(fit_moving(terms, spacing = spacing), "already holds")
    }
  }
  expect_named(coef(fit_moving(~age, pord = c(1, 2))), "age")
})

test_that("gap times take `id` as their cluster, or are told how", {
  model <- Surv(tstop - tstart, status) ~ treat
  expect_refusal(lexishaz(model, survival::cgd, id = id), "`cluster` in place")
  fit <- lexishaz(model, survival::cgd, id = id, robust = TRUE)
  expect_equal(vcov(fit), vcov(lexishaz(model, survival::cgd, cluster = id)))
  expect_output(print(fit), "restarts with each row.*128 clusters by `id`")
})

test_that("decimal dates are days, which are named and seldom spoken of", {
  withr::local_seed(1)
  first <- as.Date("1990-01-01") + sample(5000, 30000, TRUE)
  days <- ceiling(pmin(rweibull(30000, 0.7, 2000), 3650))
  decimal <- function(date) {
    date <- as.POSIXlt(date)
    date$year + date$yday / (365 + (date$year %% 4 == 0))
  }
  fit <- function(time) expect_silent(lexishaz(Surv(time, days < 3650) ~ 1))
  dated <- fit(decimal(first + days) - decimal(first))
  expect_output(print(dated), "rounded up to days")
  s <- c(0.003, 0.02, 1, 5)
  expect_within(
    predict(dated, s = s)$hazard / predict(fit(days / 365.25), s = s)$hazard,
    1,
    0.02
  )
})

test_that("labels of groups are read in their usual forms", {
  labels <- c(
    "40-44",
    "85+",
    "<1",
    "[40,45)",
    "1990\u201394",
    "5 to 9 years",
    "\u226585",
    "7",
    "3 months"
  )
  ends <- label_ends(labels)
  expect_identical(ends$from, c(40, 85, 0, 40, 1990, 5, 85, 7, NA))
  expect_identical(ends$to, c(44, Inf, 1, 45, 1994, 9, Inf, 7, NA))
})

test_that("a declared type has all its fields, and cannot be patched", {
  clocks <- new_clocks(unit = "days")
  expect_identical(
    unclass(new_clocks(clocks, per = 10))[c("unit", "per", "plane")],
    list(unit = "days", per = 10, plane = "u")
  )
  expect_refusal(clocks$unit <- "years", "cannot be changed")
  expect_refusal(new_clocks(unit = 1), "`unit` is malformed")
  expect_refusal(new_clocks(units = "days"), "`units` is malformed")
})
