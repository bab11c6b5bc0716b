# How often 95% limits hold the truth. Run with `make studies`; arguments pick
# the studies by name.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)
options(lexishaz.threads = 1)

# A quantile has no upper limit if the band does not get there.
covers <- function(found, name, truth) {
  upper <- found[[paste0(name, "_upper")]]
  found[[paste0(name, "_lower")]] <= truth & (is.na(upper) | truth <= upper)
}

# The same name for all values.
named <- function(name, x) stats::setNames(x, rep(name, length(x)))

study <- function(name, code) {
  if (length(commandArgs(TRUE)) == 0 || name %in% commandArgs(TRUE)) {
    eval(substitute(code), new.env())
  }
}

# A Gompertz hazard whose level and slope bend with u, in 1,000 people.
study("comparisons", {
  level <- function(u) 0.06 * exp(0.08 * u + 0.6 * sin(u / 2))
  slope <- function(u) 0.18 - 0.015 * u
  hazard <- function(u, s) level(u) * exp(slope(u) * s)
  cumulative <- function(u, s) level(u) * expm1(slope(u) * s) / slope(u)
  s <- seq(0.25, 8, 0.25)
  hits <- over_seeds(1000, function() {
    x <- data.frame(x = rnorm(1000))
    x$arm <- rbinom(1000, 1, plogis(x$x))
    people <- simulate_followup(
      hazard,
      runif(1000, 0, 10),
      x,
      c(0.4, -0.5),
      max_s = pmin(runif(1000, 4, 20), 10)
    )
    fit <- lexishaz(Surv(s, status) ~ x + arm, people, u = u)
    person <- data.frame(u = 7, x = 0, arm = 1)
    across_u <- function(...) {
      predict(fit, person, reference = data.frame(u = 3), ...)
    }
    band <- across_u(times = s, simultaneous = TRUE)
    treated <- transform(people, arm = 1)
    mean_at <- function(effect) {
      mean(exp(-cumulative(people$u, 5) * exp(0.4 * people$x + effect)))
    }
    standardised <- predict(
      fit,
      treated,
      times = 5,
      reference = data.frame(arm = 0),
      average = TRUE
    )
    ratio <- function(s) hazard(7, s) / hazard(3, s)
    median <- log1p(slope(7) * log(2) * exp(0.5) / level(7)) / slope(7)
    c(
      named(
        "Ratio across u",
        covers(across_u(times = 3), "hazard_ratio", ratio(3))
      ),
      named(
        "Standardised difference",
        covers(standardised, "survival_difference", mean_at(-0.5) - mean_at(0))
      ),
      named("Median", covers(median(fit, person), "quantile", median)),
      named("Band of the ratio", all(covers(band, "hazard_ratio", ratio(s)))),
      named(
        "Band of survival",
        all(covers(band, "survival", exp(-cumulative(7, s) * exp(-0.5))))
      )
    )
  })
  report_coverage(hits[1:3, ])
  report_coverage(hits[4:5, ], at_most = Inf)
})

# Bends so faint that REML alone would mostly declare them straight.
study("faint", {
  hazard <- function(u, s) {
    0.06 * exp(0.08 * u + 0.25 * sin(u / 2) + (0.18 - 0.015 * u) * s)
  }
  u <- c(1, 5, 7, 9)
  hits <- over_seeds(300, function() {
    ends <- pmin(runif(1000, 4, 20), 10)
    people <- simulate_followup(hazard, runif(1000, 0, 10), max_s = ends)
    fit <- lexishaz(Surv(s, status) ~ 1, people, u = "u")
    found <- predict(fit, u = u, s = 3, reference = data.frame(u = 3))
    hit <- covers(found, "hazard_ratio", hazard(u, 3) / hazard(3, 3))
    band <- predict(
      fit,
      u = seq(0.5, 9.5),
      s = 3,
      reference = data.frame(u = 3),
      simultaneous = TRUE
    )
    truth <- hazard(band$u, 3) / hazard(3, 3)
    c(
      stats::setNames(hit, paste("Faint bend, ratio at u =", u)),
      "Faint bend, band" = all(covers(band, "hazard_ratio", truth))
    )
  })
  report_coverage(hits[1:4, ], 88, Inf)
  report_coverage(hits[5, , drop = FALSE], 90, Inf)
  report("Faint bend: % covered on average", 100 * mean(hits[1:4, ]), 93, 98)

  effect <- function(x) 0.5 * x - 0.15 * x^2
  x <- c(-1.6, -0.8, 0.8, 1.6)
  hits <- over_seeds(300, function() {
    people <- data.frame(x = rnorm(400))
    life <- rweibull(400, 1.2, 6 * exp(-effect(people$x) / 1.2))
    people[c("s", "status")] <- list(pmin(life, 7), life < 7)
    fit <- lexishaz(Surv(s, status) ~ ps(x), people)
    found <- predict(fit, data.frame(x, s = 2), reference = data.frame(x = 0))
    hit <- covers(found, "hazard_ratio", exp(effect(x)))
    stats::setNames(hit, paste("Faint ps(), ratio at x =", x))
  })
  report_coverage(hits, 88, Inf)
})

# 200 clusters of five share a gamma frailty with variance one half, and half of
# `x`. Given the frailty, times are such that the marginal hazard is Gompertz.
study("clusters", {
  cumulative <- function(u, s, x) {
    0.1 * exp(0.06 * u + 0.5 * x) * expm1(0.1 * s) / 0.1
  }
  hits <- over_seeds(1000, function() {
    family <- rep(1:200, each = 5)
    x <- (rnorm(200)[family] + rnorm(1000)) / sqrt(2)
    u <- runif(1000, 0, 10)
    total <- 2 * log1p(rexp(1000) / rgamma(200, 2, 2)[family] / 2)
    life <- log1p(total / exp(0.06 * u + 0.5 * x)) / 0.1
    end <- runif(1000, 3, 12)
    people <- data.frame(s = pmin(life, end), status = life < end, x, u, family)
    fit <- lexishaz(
      Surv(s, status) ~ x + cluster(family),
      people,
      u = u,
      nseg = 10
    )
    found <- predict(fit, data.frame(u = 5, s = 4, x = 0))
    c(
      named("Clusters: beta", abs(coef(fit) - 0.5) < 1.96 * sqrt(vcov(fit)[1])),
      named(
        "Clusters: survival",
        covers(found, "survival", exp(-cumulative(5, 4, 0)))
      )
    )
  })
  report_coverage(hits)
})

# Of 6,000 people, half of the cases and a tenth of the others are sampled.
study("weights", {
  rate <- function(u, x) 0.012 * exp(0.06 * u + 0.5 * x)
  hits <- over_seeds(4000, function() {
    people <- data.frame(x = rnorm(6000), u = runif(6000, 0, 10))
    life <- log1p(0.1 * rexp(6000) / rate(people$u, people$x)) / 0.1
    end <- runif(6000, 3, 12)
    people[c("s", "status", "w")] <- list(
      pmin(life, end),
      life < end,
      ifelse(life < end, 2, 10)
    )
    people <- people[runif(6000) < 1 / people$w, ]
    fit <- lexishaz(
      Surv(s, status) ~ x,
      people,
      u = "u",
      weights = "w",
      robust = TRUE,
      nseg = 10
    )
    found <- predict(fit, data.frame(u = 5, s = 6, x = 0))
    c(
      named("Weights: beta", abs(coef(fit) - 0.5) < 1.96 * sqrt(vcov(fit)[1])),
      named(
        "Weights: survival",
        covers(found, "survival", exp(-rate(5, 0) * expm1(0.6) / 0.1))
      )
    )
  })
  report_coverage(hits)
})

# 150 groups of eight, with a variance of one half.
study("frailty", {
  averaged <- integrate(
    function(b) exp(-0.5 * exp(b)) * dnorm(b, 0, sqrt(0.5)),
    -9,
    9
  )
  hits <- over_seeds(500, function() {
    people <- data.frame(x = rnorm(1200), g = 1:150)
    life <- rexp(1200, 0.1 * exp(0.5 * people$x + rnorm(150, 0, sqrt(0.5))))
    people[c("s", "status")] <- list(pmin(life, 10), life < 10)
    fit <- lexishaz(Surv(s, status) ~ x + (1 | g), people)
    found <- predict(fit, data.frame(s = 5, x = 0))
    limits <- get_frailty(fit)$variance
    c(
      named("Frailty: beta", abs(coef(fit) - 0.5) < 1.96 * sqrt(vcov(fit)[1])),
      named("Frailty: variance", limits$lower < 0.5 && 0.5 < limits$upper),
      named(
        "Frailty: averaged survival",
        covers(found, "survival", averaged$value)
      )
    )
  })
  report_coverage(hits, 92, 98)
})

# How often the test calls proportional strata otherwise.
study("strata", {
  rejected <- over_seeds(500, function() {
    people <- data.frame(g = 1:3, u = runif(900, 0, 10))
    life <- rweibull(900, 1.3, 8 * exp(-0.05 * people$u - 0.2 * people$g))
    people[c("s", "status")] <- list(pmin(life, 10), life < 10)
    fit <- lexishaz(Surv(s, status) ~ strata(g), people, u = "u", nseg = 6)
    anova(fit)["strata(g)", "Pr(>Chi)"] < 0.05
  })
  report("Proportional strata: % rejected", 100 * mean(rejected), 2, 8)
})

# 10,000 people, judged at 200 points where they have data.
study("scales", {
  level <- function(age, year) {
    0.06 *
      exp(
        0.04 *
          (age - 60) +
          0.4 * sin((year - 1990) / 5) -
          0.001 * (age - 60) * (year - 2000)
      )
  }
  slope <- function(age) -0.1 + 0.003 * (age - 40) + 1e-9
  found <- over_seeds(40, function() {
    people <- data.frame(
      age = runif(1e4, 40, 80),
      year = runif(1e4, 1990, 2010)
    )
    rise <- with(people, slope(age) * rexp(1e4) / level(age, year))
    life <- ifelse(rise > -1, log1p(pmax(rise, -1)) / slope(people$age), Inf)
    end <- pmin(2015 - people$year, 12)
    people[c("s", "status")] <- list(pmin(life, end), life < end)
    fit <- lexishaz(Surv(s, status) ~ 1, people, u = c("age", "year"))
    at <- transform(people[1:200, ], s = runif(200) * s)
    truth <- level(at$age, at$year) * exp(slope(at$age) * at$s)
    found <- predict(fit, at)
    c(mean(covers(found, "hazard", truth)), mean(log(found$hazard / truth)^2))
  })
  report("Three scales: % covered", 100 * mean(found[1, ]), 92)
  report(
    "Three scales: RMSE of the log-hazard",
    sqrt(mean(found[2, ])),
    at_most = 0.1
  )
})

# Registries of 3,000 patients, and one of 50,000 beside Pohar Perme's estimate.
study("excess", {
  times <- c(1, 5, 10)
  net <- function(people) {
    vapply(
      times,
      function(s) mean(exp(-excess_cumulative(people$age, s, people$x))),
      0
    )
  }
  found <- over_seeds(500, function() {
    people <- cancer_patients(3000)
    fit <- fit_excess(people)
    mean <- predict(fit, times = times, average = TRUE)
    one <- predict(
      fit,
      data.frame(age = 70, x = 0, sex = "male"),
      times = times
    )
    c(
      error = mean$survival - net(people),
      named("Excess: net survival", covers(mean, "survival", net(people))),
      named(
        "Excess: net survival at 70",
        covers(one, "survival", exp(-excess_cumulative(70, times, 0)))
      ),
      named(
        "Excess: beta",
        abs(coef(fit)[["x"]] - 0.3) < 1.96 * sqrt(vcov(fit)["x", "x"])
      )
    )
  })
  report(
    "Excess: bias of net survival",
    max(abs(rowMeans(found[1:3, ]))),
    at_most = 0.01
  )
  report_coverage(found[-(1:3), ])

  set.seed(1)
  people <- cancer_patients(50000)
  ours <- predict(fit_excess(people), times = times, average = TRUE)$survival
  days <- transform(
    people,
    age = age * 365.241,
    years = ceiling(years * 365.241)
  )
  peer <- relsurv::rs.surv(
    Surv(years, died) ~ 1,
    days,
    ratetable = survival::survexp.us
  )
  peer <- summary(peer, times = times * 365.241)$surv
  report(
    "Excess, 50,000: gap to the truth",
    max(abs(ours - net(people))),
    at_most = 0.01
  )
  report(
    "Excess, 50,000: gap to rs.surv",
    max(abs(ours - peer)),
    at_most = 0.01
  )
})

study("cure", {
  converged <- over_seeds(500, function() {
    people <- cancer_patients(sample(c(300, 1000, 3000), 1), cure = TRUE)
    tryCatch(fit_excess(people)$converged, error = function(e) FALSE)
  })
  report("Cure: % converged", 100 * mean(converged), 99)
})

# An age-by-period table whose counts have three times Poisson's variance.
study("dispersion", {
  cells <- expand.grid(age = seq(42.5, 87.5, 5), period = 1943:1996 + 0.5)
  cells$pyears <- 4e4 * exp(-0.03 * (cells$age - 40))
  rate <- with(
    cells,
    exp(-6 + 0.07 * (age - 40) + 0.3 * sin((period - 1943) / 12) * age / 60)
  )
  hits <- over_seeds(200, function() {
    mean <- rate * cells$pyears
    cells$deaths <- rnbinom(nrow(cells), mu = mean, size = mean / 2)
    fit <- lexishaz(
      cbind(deaths, pyears) ~ 1,
      cells,
      s = "age",
      t = "period",
      dispersion = TRUE
    )
    mean(covers(predict(fit, cells), "hazard", rate))
  })
  report("Threefold dispersion: % covered", 100 * mean(hits), 92)
})

finish()
