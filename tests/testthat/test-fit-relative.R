# A life table whose rates change on birthdays and at the new year.
life <- expand.grid(age = 40:100, year = 2000:2012, sex = c("f", "m"))
life$rate <- with(
  life,
  0.01 * exp(0.08 * (age - 60) - 0.02 * (year - 2000)) * (1 + (sex == "m"))
)

rate_at <- function(people, s) {
  keys <- paste(floor(people$age + s), floor(people$year + s), people$sex)
  life$rate[match(keys, do.call(paste, life[1:3]))]
}

patients <- withr::with_seed(1, {
  n <- 400
  people <- data.frame(
    id = seq_len(n),
    age = runif(n, 55, 85),
    year = runif(n, 2000, 2005),
    sex = sample(c("f", "m"), n, TRUE),
    x = rnorm(n),
    entry = runif(n) * (runif(n) < 0.2)
  )
  life_span <- people$entry +
    rexp(n) / (3 * rate_at(people, 3) * exp(0.3 * people$x))
  transform(people, time = pmin(life_span, 6), dead = life_span < 6)
})

fit_ratio <- function(
  formula = Surv(entry, time, dead) ~ x + sex,
  data = patients,
  ...
) {
  lexishaz(
    formula,
    data,
    u = "age",
    ratetable = life,
    unit = "years",
    relative = TRUE,
    ...
  )
}

# Each record cut wherever its rate changes.
pieces <- do.call(
  rbind,
  lapply(split(patients, patients$id), function(one) {
    cuts <- c(1:7 - one$age %% 1, 1:7 - one$year %% 1)
    cuts <- sort(c(
      one$entry,
      one$time,
      cuts[cuts > one$entry & cuts < one$time]
    ))
    rows <- data.frame(
      one[1:5],
      entry = head(cuts, -1),
      time = cuts[-1],
      row.names = NULL
    )
    transform(
      rows,
      dead = one$dead & time == one$time,
      rate = rate_at(rows, (entry + time) / 2)
    )
  })
)

test_that("a ratio is the fit of split records with the rate as an offset", {
  settings <- list(ds = 0.5, du = 2, nseg = 4, lrho = 1, id = "id")
  for (terms in c(~1, ~ x + sex, ~ tv(x))) {
    model <- update(Surv(entry, time, dead) ~ 1, terms)
    # The sandwich of linear effects depends a little on their mean over rows.
    settings$robust <- !"sex" %in% all.vars(terms)
    fit <- do.call(fit_ratio, c(model, settings))
    split <- do.call(
      lexishaz,
      c(
        update(model, ~ . + offset(log(rate))),
        list(pieces, u = "age"),
        settings
      )
    )
    fields <- c("surface", "border", "loglik", "ed", "covariance")
    expect_close(fit$estimates[fields], split$estimates[fields])
    expect_close(residuals(fit), rowsum(residuals(split), pieces$id))
    expect_close(
      c(0, diagnose(fit)$proportional$chisq),
      c(0, diagnose(split)$proportional$chisq)
    )
  }
})

test_that("a ratio agrees with a dense fit in plain R", {
  fit <- fit_ratio(ds = 1, du = 5, nseg = 1, bdeg = 1, pord = 1, lrho = -9)
  breaks <- fit$model$data$breaks
  rows <- survival::survSplit(
    Surv(entry, time, dead) ~ .,
    pieces,
    cut = breaks$s
  )
  middle <- function(x, breaks) {
    (breaks[-1] - diff(breaks) / 2)[findInterval(x, breaks)]
  }
  rows <- transform(
    rows,
    u = middle(age, breaks$u),
    s = middle(entry, breaks$s)
  )
  dense <- glm(
    dead ~ u * s + x + sex + offset(log(rate * (time - entry))),
    poisson,
    rows,
    epsilon = 1e-12
  )
  at <- data.frame(
    u = c(60, 80),
    s = c(1, 4),
    x = 1,
    sex = "m",
    rate = 1,
    time = 1,
    entry = 0
  )
  expected <- predict(dense, at, se.fit = TRUE)
  found <- predict(fit, at[1:4])
  expect_close(log(found$smr), expected$fit)
  expect_close(found$se_smr / found$smr, expected$se.fit)
})

test_that("survival and years lost integrate the ratio times the rate", {
  fit <- fit_ratio()
  person <- data.frame(age = 70.25, year = 2001.5, sex = "m", x = -4)
  s <- (1:4000 - 0.5) / 1000
  rates <- rate_at(person, s)
  hazard <- rates * predict(fit, person[-2], times = s)$smr
  survival <- function(hazard) exp(-(cumsum(hazard) - hazard / 2) / 1000)
  found <- predict(fit, person, times = 4, reference = data.frame(x = 0))
  expect_close(found$all_cause_survival, exp(-sum(hazard) / 1000))
  expect_close(found$expected_survival, exp(-sum(rates) / 1000))
  expect_close(found$years_lost, sum(survival(rates) - survival(hazard)) / 1000)
  expect_lt(found$years_lost, 0)
  other <- predict(fit, transform(person, x = 0), times = 4)
  expect_close(found$years_lost_difference, found$years_lost - other$years_lost)

  # A group's ratio is its deaths over those that the population's rates give
  # it.
  people <- patients[1:5, 2:5]
  each <- predict(fit, people, times = 3)
  expected <- each$all_cause_survival * rate_at(people, 3)
  expect_close(
    predict(fit, people, times = 3, average = TRUE)$smr,
    weighted.mean(each$smr, expected)
  )
  half <- median(fit, transform(person, x = 4))$quantile
  expect_close(
    predict(fit, transform(person, x = 4), times = half)$all_cause_survival,
    0.5
  )
})

test_that("a constant ratio is observed over expected, in any data", {
  smr <- sum(pieces$dead) / with(pieces, sum(rate * (time - entry)))
  at <- data.frame(u = 70, s = 2.5)
  expect_close(
    predict(fit_ratio(Surv(entry, time, dead) ~ 1, surface = ~1), at)$smr,
    smr
  )
  monthly <- transform(
    subset(patients, entry == 0),
    months = ceiling(12 * time) / 12
  )
  fits <- lapply(
    c(Surv(months, dead) ~ 1, Surv(time, dead) ~ 1),
    function(model) {
      suppressMessages(fit_ratio(model, monthly, surface = ~1))
    }
  )
  expect_close(predict(fits[[1]], at)$smr, predict(fits[[2]], at)$smr, 2e-3)
  cells <- data.frame(
    s = 1:6 - 0.5,
    D = c(9, 14, 11, 20, 17, 25),
    Y = 100,
    rate = 1:6 / 50
  )
  table <- lexishaz(
    cbind(D, Y) ~ 1,
    cells,
    s = s,
    expected = rate,
    relative = TRUE,
    surface = ~1
  )
  expect_close(
    predict(table, s = 2)$smr,
    sum(cells$D) / sum(cells$Y * cells$rate)
  )
})

test_that("a ratio is never passed off as a hazard", {
  withr::local_pdf(NULL)
  fit <- fit_ratio()
  expect_output(print(fit), "mortality ratio.*expected")
  expect_identical(
    figure_of(list(fit), "hazard", list(), read_plot_options(list()))[[
      1
    ]]$sheet$key,
    "Observed / expected events"
  )
  expect_refusal(plot(fit, "survival"), "needs the population's rates")
  expect_refusal(median(fit, data.frame(age = 70, x = 0, sex = "m")), "`year`")
  expect_refusal(simulate(fit), "life table")
  expect_refusal(
    lexishaz(Surv(time, dead) ~ 1, patients, expected = 0.1, relative = TRUE),
    "`ratetable`"
  )
  expect_equal(
    predict(without_records(fit), patients[1, ])$smr,
    predict(fit, patients[1, ])$smr
  )
})

test_that("the rates of one disease are not taken for all deaths", {
  rare <- transform(life, rate = rate / 50)
  fit <- suppressWarnings(lexishaz(
    Surv(time, dead & id %% 10 == 0) ~ 1,
    patients,
    ratetable = rare,
    unit = "years",
    relative = TRUE
  ))
  expect_message(predict(fit, patients[1, ], times = 2), "too low to be of all")
  expect_silent(predict(fit_ratio(), patients[1, ], times = 2))
})

test_that("an excess that would be negative points to a ratio", {
  life$rate <- 4.5 * life$rate
  fit <- function(...) {
    lexishaz(
      Surv(entry, time, dead) ~ 1,
      patients,
      ratetable = life,
      unit = "years",
      ...
    )
  }
  expect_match(
    capture_warnings(suppressMessages(fit()))[1],
    "below the population's.*`relative = TRUE`"
  )
  expect_silent(fit(relative = TRUE))
})

test_that("an average ratio says that it starts before most have entered", {
  late <- subset(transform(patients, entry = 0.5 + id / 200), time > entry)
  expect_message(
    predict(fit_ratio(data = late), times = 4, average = TRUE),
    "follows everybody from s = 0.5"
  )
})
