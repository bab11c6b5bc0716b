# How often 95% limits hold the truth. Run with `make studies`; arguments pick
# the studies by name.

source("bench/harness.R")
library(lexishaz)
options(lexishaz.threads = 1)

# A quantile has no upper limit if the band does not get there.
covers <- function(found, name, truth) {
  upper <- found[[paste0(name, "_upper")]]
  found[[paste0(name, "_lower")]] <= truth & (is.na(upper) | truth <= upper)
}

report_coverage <- function(hits, at_least = 93, at_most = 97) {
  for (case in unique(rownames(hits))) {
    share <- 100 * mean(hits[rownames(hits) == case, ])
    report(paste0(case, ": % covered"), share, at_least, at_most)
  }
}

# The same name for all values.
named <- function(name, x) stats::setNames(x, rep(name, length(x)))

studies <- list()

# A Gompertz hazard whose level and slope bend with u, in 1,000 people.
studies$comparisons <- function() {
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
}

# A bend so faint that the smoothing takes much of it for noise. It has no
# target: it shows what limits that take the smoothing as known leave out.
studies$faint <- function() {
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
    stats::setNames(hit, paste("Faint bend, ratio at u =", u))
  })
  report_coverage(hits, -Inf, Inf)
}

chosen <- if (length(commandArgs(TRUE)) > 0) {
  commandArgs(TRUE)
} else {
  names(studies)
}
for (study in studies[chosen]) {
  study()
}
finish()
