# Comparisons, conditions, paths, quantiles and bands.

cohort <- withr::with_seed(1, {
  people <- random_people(400)
  people$cause <- factor(
    people$status * sample(2, 400, TRUE),
    0:2,
    c("-", "a", "b")
  )
  people
})
small_fit <- function(formula, ...) {
  ignoring_misfit(lexishaz(formula, cohort, nseg = 1:2, lrho = 0, ...))
}
single <- small_fit(Surv(entry, exit, status) ~ x + tv(g == "b"), u = "u")
causes <- small_fit(Surv(exit, cause) ~ x, u = "u", spacing = "log")
models <- list(single = single, causes = causes)

as_piece <- function(fit, row, to, from = 0) {
  is_varying <- !has_causes(fit)
  list(
    u = row$u,
    x = row$x,
    z = if (is_varying) row$g == "b",
    from = from,
    to = to
  )
}

# The columns that hold what slow_life() gives, and that part of it.
life_columns <- function(fit, suffix = "") {
  by_cause <- function(name) {
    if (has_causes(fit)) paste0(name, "_", names(fit$fits)) else name
  }
  names <- c(
    "survival",
    if (has_causes(fit)) by_cause("cif"),
    "rmst",
    by_cause("hazard")
  )
  paste0(names, suffix)
}
life_values <- function(life) {
  unlist(life[c("survival", if (length(life$cif) > 1) "cif", "rmst", "hazard")])
}
compare_lives <- function(a, b) {
  c(life_values(a), life_values(a) - life_values(b), a$hazard / b$hazard)
}
compared_columns <- function(fit) {
  hazards <- grep("hazard", life_columns(fit, "_ratio"), value = TRUE)
  c(life_columns(fit), life_columns(fit, "_difference"), hazards)
}
mean_life <- function(lives, weights) {
  mean <- function(part) {
    Reduce(
      `+`,
      Map(function(life, w) w * part(life), lives, weights / sum(weights))
    )
  }
  survival <- mean(function(life) life$survival)
  list(
    survival = survival,
    cif = mean(function(life) life$cif),
    rmst = mean(function(life) life$rmst),
    hazard = mean(function(life) life$survival * life$hazard) / survival
  )
}

rows <- data.frame(u = c(1, 4.5), x = c(3, 1.5), g = c("b", "a"), w = c(1, 3))

for (name in names(models)) {
  fit <- models[[name]]
  fits <- cause_fits(fit)
  life <- function(thetas, row, ...) {
    slow_life(fits, thetas, list(as_piece(fit, row, ...)))
  }

  test_that(paste("a comparison has the delta method's errors:", name), {
    found <- predict(
      fit,
      cbind(rows[1, ], exit = 4),
      reference = cbind(rows[2, ], exit = 2.5),
      rmst = TRUE,
      from = 0.7
    )
    slow <- slow_delta(fits, function(thetas) {
      compare_lives(
        life(thetas, rows[1, ], 4, 0.7),
        life(thetas, rows[2, ], 2.5, 0.7)
      )
    })
    expect_delta(found, compared_columns(fit), slow)
  })

  test_that(paste("so has one of populations, given a time:", name), {
    found <- predict(
      fit,
      rows,
      times = 4,
      reference = data.frame(x = 0.5),
      average = TRUE,
      weights = w,
      from = 1,
      rmst = TRUE
    )
    population <- function(thetas, rows) {
      at <- lapply(c(1, 4), function(s) {
        mean_life(lapply(1:2, function(i) life(thetas, rows[i, ], s)), rows$w)
      })
      list(
        survival = at[[2]]$survival / at[[1]]$survival,
        cif = (at[[2]]$cif - at[[1]]$cif) / at[[1]]$survival,
        rmst = (at[[2]]$rmst - at[[1]]$rmst) / at[[1]]$survival,
        hazard = at[[2]]$hazard
      )
    }
    slow <- slow_delta(fits, function(thetas) {
      compare_lives(
        population(thetas, rows),
        population(thetas, transform(rows, x = 0.5))
      )
    })
    expect_delta(found, compared_columns(fit), slow)
  })

  test_that(paste("so has a life whose covariates change:", name), {
    pieces <- data.frame(
      who = 7,
      u = 2,
      entry = c(1.5, 0.5, 3),
      exit = c(3, 1.5, 5),
      x = c(3, 1, 0),
      g = c("b", "a", "b")
    )
    slow <- slow_delta(fits, function(thetas) {
      lives <- lapply(list(pieces, transform(pieces, x = 2)), function(rows) {
        slow_life(
          fits,
          thetas,
          lapply(c(2, 1, 3), function(i) {
            as_piece(fit, rows[i, ], min(rows$exit[i], 4), rows$entry[i])
          })
        )
      })
      compare_lives(lives[[1]], lives[[2]])
    })
    along <- function(pieces, ...) {
      predict(
        fit,
        pieces,
        path = TRUE,
        id = who,
        rmst = TRUE,
        reference = data.frame(x = 2),
        ...
      )
    }
    two <- rbind(pieces, transform(pieces, who = 3, u = 1))
    found <- along(two, times = c(1, 4))
    expect_identical(found$who, c(7, 7, 3, 3))
    expect_identical(found$x, c(1, 0, 1, 0))
    expect_delta(found[2, ], compared_columns(fit), slow)
    expect_delta(
      along(within(pieces, exit[3] <- 4))[3, ],
      compared_columns(fit),
      slow
    )
    expect_equal(
      along(two[names(two) != "exit"], times = c(1, 4))$survival,
      found$survival
    )
  })

  test_that(paste("so have quantiles, whose limits invert the band:", name), {
    for (average in c(FALSE, TRUE)) {
      found <- quantile(fit, rows, 0.4, average = average)[1, ]
      slow <- slow_delta(fits, function(thetas) {
        lives <- lapply(seq_len(1 + average), function(i) {
          life(thetas, rows[i, ], found$quantile)
        })
        mean <- mean_life(lives, rep(1, length(lives)))
        c(mean$survival, mean$survival * sum(mean$hazard))
      })
      expect_close(slow$value[1], 0.6)
      expect_close(slow$error[1] / slow$value[2] / found$se_quantile, 1, 1e-5)
      limits <- c(found$quantile_lower, found$quantile_upper)
      band <- predict(fit, rows, times = limits, average = average)
      expect_close(
        c(band$survival_lower[1], band$survival_upper[2]),
        c(0.6, 0.6)
      )
    }
  })
}

test_that("a ratio in one linear covariate is exp(beta), with its limits", {
  fit <- fit_colon()
  men <- data.frame(rx = "Lev", sex = "male", timer = c(100, 900))
  for (simultaneous in c(FALSE, TRUE)) {
    found <- predict(
      fit,
      men,
      times = c(50, 700),
      reference = data.frame(sex = "female"),
      level = 0.9,
      simultaneous = simultaneous
    )
    expected <- exp(c(coef(fit)["sexmale"], confint(fit, "sexmale", 0.9)))
    expect_close(
      found[paste0("hazard_ratio", c("", "_lower", "_upper"))],
      rep(expected, each = 4),
      1e-10
    )
  }
  binned <- fit2ts(bin_colon_people("sex", ds = 90))
  found <- predict(
    binned,
    men,
    u = 200,
    s = 90,
    reference = data.frame(sex = "female")
  )
  expect_close(found$hazard_ratio, rep(exp(coef(binned)), 2))
})

test_that("a reference gives its own times, and takes the rest from its row", {
  fit <- fit_colon()
  row <- data.frame(rx = "Lev", sex = "male", timer = 400, timesr = 300)
  hazard <- function(u, s) predict(fit, row, u = u, s = s)$hazard
  against <- function(...) {
    found <- predict(fit, row, reference = data.frame(...))
    found$hazard / found$hazard_ratio
  }
  expect_equal(against(timer = 100), hazard(100, 300))
  expect_equal(against(u = 100), hazard(100, 300))
  expect_equal(against(s = 50), hazard(400, 50))
  expect_equal(against(t = 1000), hazard(700, 300))
  found <- predict(fit, row[-3], u = 400, reference = data.frame(u = 100))
  expect_equal(found$hazard_ratio, hazard(400, 300) / hazard(100, 300))
  bare <- fit_colon(Surv(timesr, status) ~ 1)
  found <- predict(
    bare,
    u = 1:2 * 300,
    times = 90,
    reference = data.frame(u = 300)
  )
  expect_equal(found$hazard_ratio, found$hazard / found$hazard[1])
  expect_identical(found$se_hazard_ratio[1], 0)

  expect_refusal(
    against(gender = "female"),
    "`gender`, which the model does not use"
  )
  expect_refusal(against(rx = "Obs", gender = "female"), "`gender`")
  expect_refusal(against(rx = c("Obs", "Lev")), "2 rows")
  expect_refusal(against(rx = "Placebo"), "In `reference`.*Placebo")
  expect_warning(
    expect_true(is.na(against(u = 1e5))),
    "In `reference`.*outside"
  )
})

test_that("populations may differ in size", {
  fit <- fit_colon()
  groups <- split(colon, colon$sex)
  mean_of <- function(people, ...) {
    predict(fit, people, times = c(365, 100), average = TRUE, ...)
  }
  expect_equal(
    mean_of(groups$male, reference = groups$female)$survival_difference,
    mean_of(groups$male)$survival - mean_of(groups$female)$survival
  )
})

test_that("`from` conditions, and nothing happens before it", {
  fit <- fit_colon()
  row <- data.frame(rx = "Obs", sex = "male", timer = 300, since = 200)
  times <- c(100, 200, 900)
  plain <- predict(fit, row, times = times)
  given <- predict(fit, row, times = times, from = since, rmst = TRUE)
  expect_equal(given$survival, pmin(plain$survival / plain$survival[2], 1))
  expect_identical(given$rmst_upper[1:2], c(0, 0))
  expect_equal(given$hazard, plain$hazard)
  expect_refusal(predict(fit, row, times = 9, from = -1), "`from` is -1")
  late <- quantile(fit, row, 0.5, from = 200)$quantile
  expect_close(predict(fit, row, times = late, from = 200)$survival, 0.5)
})

test_that("a path agrees with coxph, and its mistakes are named", {
  heart <- survival::heart
  fit <- lexishaz(Surv(start, stop, event) ~ transplant + age, heart, id = id)
  cox <- survival::coxph(Surv(start, stop, event) ~ transplant + age, heart)
  life <- heart[heart$id == 4, ]
  life$stop[2] <- 300
  found <- predict(fit, life, path = TRUE)
  curve <- summary(
    survival::survfit(cox, life, id = id),
    times = 300,
    extend = TRUE
  )
  expect_lt(abs(found$survival[2] - curve$surv) / curve$std.err, 0.5)
  expect_message(predict(fit, life), "path = TRUE")
  expect_silent(predict(fit, life[c(1, 1), ]))
  along <- function(...) predict(fit, transform(life, ...), path = TRUE)
  expect_refusal(along(start = c(0, 50)), "gap.*row 2")
  expect_refusal(along(start = 0), "overlap")
  expect_refusal(along(stop = c(NA, 9)), "missing in row 1")
  expect_refusal(
    predict(fit, life, path = TRUE, average = TRUE),
    "not supported"
  )
})

test_that("medians agree with Kaplan-Meier, and are NA if out of reach", {
  lung <- survival::lung
  fit <- lexishaz(Surv(time, status) ~ 1, lung)
  peer <- quantile(survival::survfit(Surv(time, status) ~ 1, lung), 0.5)
  found <- median(fit)
  expect_identical(nrow(found), 1L)
  expect_lt(abs(found$quantile - peer$quantile), found$se_quantile)
  expect_identical(quantile(fit, 0.5), found)
  edges <- quantile(fit, probs = c(0, 0.9999))
  expect_identical(edges$quantile, c(0, NA))
  expect_identical(median(single, rows), quantile(single, rows, 0.5))
  expect_identical(
    median(single, transform(rows, x = c(NA, 1)))$quantile[1],
    NA_real_
  )
  expect_refusal(quantile(fit, probs = 1), "`probs`")
})

test_that("a simultaneous band has the quantile of the largest error", {
  times <- seq(0.2, 5, length.out = 12)
  band <- function(...) {
    predict(single, rows[1, ], times = times, reference = rows[2, ], ...)
  }
  withr::local_seed(1)
  before <- .Random.seed
  found <- band(simultaneous = TRUE)
  expect_identical(.Random.seed, before)
  expect_identical(found, band(simultaneous = TRUE))
  expect_identical(found$se_hazard_ratio, band()$se_hazard_ratio)
  slow <- slow_delta(list(single), function(thetas) {
    at <- function(i) {
      slow_log_hazard(
        single,
        thetas[[1]],
        as_piece(single, rows[i, ], 0),
        times
      )
    }
    at(1) - at(2)
  })
  parts <- eigen(stats::cov2cor(slow$covariance), TRUE)
  draws <- parts$vectors %*%
    (sqrt(pmax(parts$values, 0)) * matrix(stats::rnorm(12 * 4e4), 12))
  expect_within(
    log(found$hazard_ratio_upper / found$hazard_ratio) / slow$error,
    stats::quantile(apply(abs(draws), 2, max), 0.95),
    0.05
  )
  expect_refusal(band(simultaneous = TRUE, se = FALSE), "se = TRUE")
})

test_that("plots draw what predict() gives", {
  withr::local_pdf(NULL)
  fit <- fit_colon(Surv(timesr, status) ~ tv(sex))
  arms <- data.frame(sex = c("female", "male"), timer = 300)
  curves <- plot(fit, "survival", newdata = arms)
  expect_named(curves, c("female", "male"))
  expect_equal(
    curves$male$value,
    predict(fit, arms[2, ], times = curves$male$x)$survival
  )
  ratio <- plot(
    fit,
    newdata = arms[2, ],
    reference = arms[1, ],
    simultaneous = TRUE
  )
  expect_true(par("ylog"))
  found <- predict(
    fit,
    arms[2, ],
    times = ratio$x,
    reference = arms[1, ],
    simultaneous = TRUE
  )
  expect_equal(ratio$value, found$hazard_ratio)
  # The two bands rest on different draws.
  gap <- log(ratio$upper / found$hazard_ratio_upper)
  expect_within(gap * found$hazard_ratio / found$se_hazard_ratio, 0, 0.06)
  sheets <- plot(fit, newdata = arms["sex"])
  expect_identical(sheets$female$breaks, sheets$male$breaks)
  sheet <- plot(
    fit,
    newdata = arms[1, "sex", drop = FALSE],
    reference = data.frame(u = 100)
  )
  expect_equal(range(log(sheet$breaks)), c(-1, 1) * log(max(sheet$breaks)))
  marked <- rowSums(sheet$evidence$z > 0, na.rm = TRUE) > 0
  expect_true(any(marked[sheet$evidence$u > 600]))
  expect_refusal(
    plot(fit, "SE", newdata = arms, reference = arms),
    "`reference`"
  )
})

test_that("ratios of risks and incidences have a delta method's errors", {
  fit <- lexishaz(Surv(years, event) ~ sex, mgus, nseg = 2, rounding = "exact")
  at <- function(fit, ...) {
    predict(fit, data.frame(sex = c("M", "F")), times = 10, ...)
  }
  slow <- slow_delta(fit$fits, function(thetas) {
    for (k in 1:2) {
      fit$fits[[k]]$estimates$surface[] <- head(thetas[[k]], -1)
      fit$fits[[k]]$estimates$border[] <- tail(thetas[[k]], 1)
    }
    risks <- with(at(fit, se = FALSE), cbind(1 - survival, cif_progression))
    risks[1, ] / risks[2, ]
  })
  found <- at(fit, reference = data.frame(sex = "F"))[1, ]
  names <- c("risk_ratio", "cif_progression_ratio")
  expect_close(
    found[c(names, paste0("se_", names))],
    slow[c("value", "error")],
    1e-5
  )
})

test_that("`outside` treats people beyond a curve alike in every method", {
  fit <- fit_colon(Surv(timesr, status) ~ ps(age, 4), subset(colon, age <= 75))
  edge <- transform(colon, age = pmin(age, 75))
  near <- function(...) {
    expect_silent(predict(fit, colon, times = 365, outside = "nearest", ...))
  }
  each <- predict(fit, edge, times = 365)$survival
  expect_close(near()$survival, each)
  expect_true(all(near()$extrapolated[colon$age > 75]))
  expect_close(near(average = TRUE)$survival, mean(each))
  expect_close(
    median(fit, colon, outside = "nearest", average = TRUE)$quantile,
    median(fit, edge, average = TRUE)$quantile
  )
  expect_close(
    survival::concordance(
      fit,
      newdata = colon,
      outside = "nearest"
    )$concordance,
    survival::concordance(fit, newdata = edge)$concordance
  )
  expect_close(
    expect_silent(predictRisk.lexishaz(fit, colon, 365, outside = "nearest")),
    1 - each
  )
  expect_warning(predictRisk.lexishaz(fit, colon, 365), "nearest value")
})

test_that("the cells of a table are compared with another period or age", {
  cells <- expand.grid(age = 40:49 + 0.5, year = 2000:2009 + 0.5, Y = 1e5)
  cells$D <- round(with(cells, exp(0.1 * age + 0.05 * (year - 2000))))
  fit <- lexishaz(cbind(D, Y) ~ 1, cells, s = age, t = year, nseg = 2)
  ratios <- function(...) {
    log(predict(fit, reference = data.frame(...))$hazard_ratio)
  }
  expect_within(ratios(t = 2000.5), 0.05 * (cells$year - 2000.5), 0.01)
  expect_equal(ratios(year = 2000.5), ratios(t = 2000.5))
  expect_within(ratios(age = 40.5), 0.1 * (cells$age - 40.5), 0.01)
})
