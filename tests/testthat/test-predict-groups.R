by_sex <- lexishaz(
  Surv(timesr_y, status) ~ sex + node4 + age,
  colon,
  u = timer_y
)

test_that("groups are averaged as each is alone, and compared with limits", {
  by_sex <- update(by_sex, . ~ . + rx)
  found <- predict(
    by_sex,
    times = 1:2,
    by = rx,
    reference = data.frame(rx = "Lev")
  )
  arms <- split(colon, colon$rx)
  alone <- lapply(arms, function(arm) {
    predict(by_sex, arm, times = 1:2, average = TRUE)
  })
  expect_close(found$se_survival, lapply(alone, `[[`, "se_survival"))
  expect_close(found$survival, lapply(alone, `[[`, "survival"))
  first <- predict(
    by_sex,
    arms$Obs,
    times = 1:2,
    average = TRUE,
    reference = arms$Lev
  )
  columns <- c(
    "survival_difference",
    "se_survival_difference",
    "extrapolated_share"
  )
  expect_close(found[1:2, columns], first[columns])

  changed <- predict(
    by_sex,
    times = 1,
    by = "rx",
    reference = data.frame(node4 = 0)
  )
  own <- predict(
    by_sex,
    arms$Lev,
    times = 1,
    average = TRUE,
    reference = data.frame(node4 = 0)
  )
  expect_close(changed[2, columns], own[columns])
  expect_refusal(
    predict(by_sex, times = 1, by = "arm"),
    "`by` names the column"
  )
  expect_refusal(
    predict(by_sex, times = 1, by = rx, reference = data.frame(rx = "a")),
    "among"
  )
  skip_if_not_installed("dplyr")
  grouped <- predict(
    by_sex,
    dplyr::group_by(colon, rx),
    times = 1:2,
    average = TRUE
  )
  expect_close(grouped$survival, found$survival)
})

test_that("a standard weights the age groups of each group", {
  ages <- cut(colon$age, c(15, 45, 55, 65, 75, Inf), right = FALSE)
  each <- predict(by_sex, colon, times = 2)$survival
  expected <- c(7, 12, 23, 29, 29) %*%
    tapply(each, list(ages, colon$sex), mean) /
    100
  expect_close(
    predict(by_sex, times = 2, by = sex, standard = "icss1")$survival,
    expected
  )
  own <- data.frame(
    age = c("15-44", "45-54", "55-64", "65-74", "75+"),
    weight = c(7, 12, 23, 29, 29)
  )
  expect_close(
    predict(by_sex, colon, times = 2, by = ~sex, standard = own)$survival,
    expected
  )
  expect_message(predict(by_sex, times = 2, standard = "world"), "truncated")
  expect_refusal(
    suppressMessages(predict(by_sex, times = 2, by = rx, standard = "world")),
    "Nobody is aged"
  )
  expect_equal(
    vapply(standard_populations, function(x) sum(x$weight), 0),
    c(
      world = 100,
      europe = 1000,
      icss1 = 100,
      icss2 = 100,
      icss3 = 100,
      who = 100.035,
      us2000 = 1e6,
      europe1976 = 100
    )
  )
})

test_that("standardised net survival is that of relsurv in age groups", {
  skip_if_not_installed("relsurv")
  local_peer()
  patients <- subset(relsurv::colrec, age >= 15 * 365.25)
  patients$group <- cut(
    patients$age / 365.25,
    c(15, 45, 55, 65, 75, Inf),
    right = FALSE
  )
  times <- 365.25 * c(1, 3, 5)
  by_age <- vapply(
    split(patients, patients$group),
    FUN.VALUE = times,
    function(rows) {
      peer <- relsurv::rs.surv(
        Surv(time, stat) ~ 1,
        rows,
        ratetable = relsurv::slopop,
        rmap = list(age = age, year = diag)
      )
      summary(peer, times)$surv
    }
  )
  expected <- by_age %*% c(7, 12, 23, 29, 29) / 100
  fit <- suppressMessages(lexishaz(
    Surv(time, stat) ~ sex,
    patients,
    u = age,
    ratetable = relsurv::slopop,
    rmap = list(year = diag),
    unit = "days"
  ))
  expect_within(
    predict(fit, times = times, standard = "icss1")$survival,
    expected,
    0.015
  )
})

test_that("standardised rates follow a delta method and the direct one", {
  withr::local_seed(1)
  cells <- expand.grid(age = 5 * 0:17 + 2.5, year = 2000:2009 + 0.5, Y = 5e4)
  cells$D <- rpois(
    180,
    with(cells, Y * 1e-4 * exp(0.05 * age + 0.02 * (year - 2000)))
  )
  fit <- lexishaz(cbind(D, Y) ~ 1, cells, s = age, t = year, nseg = 3)
  found <- predict(fit, standard = "world", reference = data.frame(year = 2000))
  expect_equal(found$year, 2000:2009 + 0.5)
  shares <- standard_populations$world$weight / 100
  direct <- shares %*% matrix(cells$D / cells$Y, 18)
  errors <- sqrt(shares^2 %*% matrix(cells$D / cells$Y^2, 18))
  expect_within((found$hazard - direct) / errors, 0, 3)

  s <- (1:360 - 0.5) / 4
  slow <- slow_delta(list(fit), function(thetas) {
    surface <- matrix(thetas[[1]], nrow(fit$estimates$surface))
    eta <- basis_matrix(fit$model$bases$u, found$year) %*%
      surface %*%
      t(basis_matrix(fit$model$bases$s, s))
    rates <- c(exp(eta) %*% rep(shares / 20, each = 20))
    c(rates, rates / rates[1])
  })
  expect_within(c(found$hazard, found$hazard_ratio) / slow$value, 1, 1e-6)
  expect_within(
    c(found$se_hazard, found$se_hazard_ratio[-1]) / slow$error[-11],
    1,
    1e-5
  )
  expect_close(
    1e3 * predict(fit, data.frame(year = 2003.5), standard = "world")$hazard,
    1e3 * found$hazard[4]
  )
  expect_warning(
    predict(fit, cells, average = TRUE, weights = Y),
    "pools all periods"
  )
})

test_that("quantiles are compared with the errors of a delta method", {
  fit <- lexishaz(Surv(timesr_y, status) ~ node4, colon, u = timer_y, nseg = 2)
  compare <- function(fit) {
    rbind(
      median(
        fit,
        data.frame(node4 = 1, timer_y = 1),
        reference = data.frame(node4 = 0, timer_y = 2)
      )[c("quantile_difference", "se_quantile_difference")],
      quantile(
        fit,
        colon[1:20, ],
        1:2 / 4,
        by = node4,
        reference = data.frame(node4 = 0)
      )[3:4, c("quantile_difference", "se_quantile_difference")]
    )
  }
  slow <- slow_delta(list(fit), function(thetas) {
    fit$estimates$surface[] <- head(thetas[[1]], -1)
    fit$estimates$border[] <- tail(thetas[[1]], 1)
    compare(fit)$quantile_difference
  })
  expect_within(compare(fit)$se_quantile_difference / slow$error, 1, 1e-3)
})

test_that("an excess hazard compares all causes and years lost", {
  people <- transform(mgus, year = dxyr + 0.5, years = futime / 12)
  fit <- suppressMessages(lexishaz(
    Surv(years, death) ~ sex,
    people,
    u = age,
    ratetable = survival::survexp.mn,
    unit = "years"
  ))
  both <- data.frame(age = 70, year = 1980, sex = c("M", "F"))
  each <- predict(fit, both, times = 10)
  found <- predict(
    fit,
    both[1, ],
    times = 10,
    reference = data.frame(sex = "F")
  )
  for (name in c("all_cause_survival", "years_lost")) {
    expect_close(found[[paste0(name, "_difference")]], -diff(each[[name]]))
    errors <- each[[paste0("se_", name)]]
    expect_true(is_between(
      found[[paste0("se_", name, "_difference")]],
      abs(diff(errors)),
      sum(errors)
    ))
  }
})

test_that("a period analysis averages over those who start in the period", {
  withr::local_seed(2)
  people <- data.frame(x = rnorm(20000), year = runif(20000, -10, 3))
  life <- rexp(20000) / (0.2 * exp(people$x))
  people <- transform(
    people,
    entry = pmax(-year, 0),
    time = pmin(life, 3 - year),
    dead = life < 3 - year
  )
  fit <- lexishaz(Surv(entry, time, dead) ~ x, subset(people, time > entry))
  expect_message(
    found <- predict(fit, times = 5, average = TRUE),
    "followed from the start"
  )
  expect_within(found$survival, mean(life > 5), 0.015)
})

test_that("labels and triangles give one rate for each whole period", {
  skip_if_not_installed("Epi")
  lung <- get(utils::data("lungDK", package = "Epi", envir = environment()))
  cells <- stats::aggregate(cbind(D, Y) ~ A5 + P5, lung, sum)
  direct <- tapply(
    cells$D / cells$Y * c(6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5) / 32,
    cells$P5,
    sum
  )
  cells <- transform(
    cells,
    Age = paste0(A5, "-", A5 + 4),
    Per = paste0(P5, "-", P5 + 4)
  )
  rates <- function(fit, ...) {
    suppressMessages(predict(fit, ..., standard = "world"))
  }
  squares <- ignoring_misfit(lexishaz(
    cbind(D, Y) ~ 1,
    cells,
    s = Age,
    t = Per,
    dispersion = TRUE
  ))
  found <- rates(squares, reference = data.frame(Per = "1968-1972"))
  expect_within(found$hazard / direct, 1, 0.03)
  expect_identical(found$hazard_ratio[found$Per == "1968-1972"], 1)
  expect_within(
    rates(squares, data.frame(Per = "1968-1972"))$hazard / direct[6],
    1,
    0.03
  )
  triangles <- ignoring_misfit(lexishaz(
    cbind(D, Y) ~ 1,
    lung,
    s = Ax,
    t = Px,
    dispersion = TRUE
  ))
  expect_within(rates(triangles)$hazard / direct, 1, 0.05)
})

test_that("groups and standards that the model cannot tell apart are said", {
  ageless <- update(by_sex, . ~ sex)
  expect_refusal(
    predict(ageless, times = 1, standard = "icss1"),
    "does not depend on age"
  )
  expect_message(
    predict(ageless, times = 1, by = rx),
    "`rx` is not in the model"
  )
  expect_refusal(predict(by_sex, times = 1, by = ~ age > 70), "a column first")
  expect_refusal(predict(by_sex, times = 1, by = age > 70), "a column first")
  expect_refusal(
    predict(by_sex, times = 1, standard = data.frame(age = 1:2, weight = 1)),
    "at most one"
  )
})

test_that("data that were sorted after the fit are not paired with its rows", {
  patients <- colon
  patients$age[1:3] <- NA
  models <- list(
    Surv(timesr_y, status) ~ sex + age,
    Surv(floor(timesr_y), status) ~ node4,
    Surv(
      floor(timesr_y),
      ifelse(status, floor(timesr_y) + 1, NA),
      type = "interval2"
    ) ~ sex
  )
  for (model in models) {
    data <- patients
    fit <- suppressWarnings(suppressMessages(lexishaz(model, data)))
    by_arm <- function() suppressMessages(predict(fit, times = 1, by = rx))
    before <- by_arm()
    data$timesr_y <- 12 * data$timesr_y
    data$other <- 1
    expect_identical(by_arm(), before)
    data <- patients[order(patients$timer_y), ]
    expect_refusal(by_arm(), "been sorted")
    expect_refusal(model.frame(fit), "another order")
  }
})

test_that("a standard's open end is named, and lost labels still compare", {
  cells <- expand.grid(from = 8:17 * 5, year = c(1990, 1995, 2000))
  cells <- transform(
    cells,
    age = paste0(from, "-", from + 4),
    period = paste0(year, "-", year + 4),
    deaths = round(exp(from / 15 + (year - 1990) / 50)),
    years = 1e5
  )
  fit <- lexishaz(cbind(deaths, years) ~ 1, cells, s = age, t = period)
  rates <- function(age, weight = 1, ...) {
    predict(fit, standard = data.frame(age, weight), ...)
  }
  expect_message(rates(c(40, 50, 60)), "60 and over.*age 70")
  expect_equal(
    suppressMessages(rates(4:7 * 10, c(1, 1, 1, 0))),
    suppressMessages(rates(c("40-49", "50-59", "60-69")))
  )
  ratios <- function() {
    rates(c(40, 80), reference = data.frame(period = "1995-1999"))$hazard_ratio
  }
  before <- ratios()
  expect_equal(before, exp(c(-0.1, 0, 0.1)), tolerance = 0.01)
  rm(cells)
  expect_equal(ratios(), before)
})
