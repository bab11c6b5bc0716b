# What the models of running clocks find, cover and project. Run with `make
# studies`.

source("bench/harness.R")
library(lexishaz)

# People enter from 2010 to 2020 and are followed for ten years. Their hazard of
# 0.07 is so many `times` as high during 2020.
bad_year <- function(n, times) {
  u <- runif(n, 2010, 2020)
  draw <- rexp(n) / 0.07
  life <- draw - pmin(pmax(draw - (2020 - u), 0), times) * (1 - 1 / times)
  data.frame(u, time = pmin(life, 10), status = +(life < 10))
}

# A falling hazard, times a trend in the running clock. Follow-up ends in 2024.
smooth_years <- function(n) {
  u <- runif(n, 2010, 2020)
  s <- seq(0, 14, 0.01)
  total <- cumsum(c(0, diff(s^0.7)) * 0.15 * exp(-0.04 * s))
  life <- approx(total, s, rexp(n) / exp(-0.04 * (u - 2015)), yright = Inf)$y
  data.frame(
    u,
    time = pmin(life, 2024 - u),
    status = +(life < 2024 - u),
    x = rnorm(n)
  )
}

# The fit, with the text of any warning of a misfit.
checked <- function(people, formula = Surv(time, status) ~ 1, ...) {
  said <- ""
  fit <- withCallingHandlers(
    lexishaz(formula, people, u = "u", ...),
    lexishaz_misfit = function(w) {
      said <<- conditionMessage(w)
      invokeRestart("muffleWarning")
    }
  )
  list(fit = fit, said = said)
}

# The middle of the bad year first, then every half year that is not at a jump.
at <- data.frame(
  t = c(2020.5, setdiff(seq(2012, 2027, 0.5), c(2020, 2020.5, 2021)))
)
at$s <- pmin(pmax(at$t - 2016, 1), 9)
truth <- ifelse(at$t == 2020.5, 0.14, 0.07)
surfaces <- c(~ f(s) + f(t), ~ f(u, s) + f(t))
found <- over_seeds(300, function() {
  people <- bad_year(2000, 2)
  limits <- lapply(surfaces, function(surface) {
    found <- predict(checked(people, surface = surface)$fit, at)
    covers <- found$hazard_lower < truth & truth < found$hazard_upper
    c(covers[1], mean(covers[-1]), found$hazard[1])
  })
  c(grepl("+ f(t)", checked(people)$said, fixed = TRUE), unlist(limits))
})
means <- rowMeans(found)
report("A doubled year among 2,000: warned of, %", 100 * means[1], 70)
for (k in 1:2) {
  cat(deparse(surfaces[[k]]), "\n")
  report("  limits cover in that year, %", 100 * means[3 * k - 1], 88)
  report("  in the others, %", 100 * means[3 * k], 88)
  report("  mean hazard in that year, for 0.14", means[3 * k + 1])
}

alarms <- over_seeds(1000, function() {
  nzchar(c(checked(bad_year(2000, 1))$said, checked(smooth_years(2000))$said))
})
report("False alarms along any scale, %", 100 * mean(alarms), at_most = 1)

# Tests of what is not there
# ------------------------------------------------------

rejected <- over_seeds(400, function() {
  people <- smooth_years(1000)
  fit <- function(terms = ~x, surface = ~ f(s) + f(t)) {
    checked(
      people,
      update(Surv(time, status) ~ 1, terms),
      surface = surface
    )$fit
  }
  null <- fit()
  # Only the alternative's form enters a score test, not its fit.
  larger <- list(
    "f(u) beside f(s) + f(t)" = fit(surface = ~ f(s) + f(u) + f(t)),
    "f(u, s) in their place" = fit(surface = "tensor"),
    "tv() along u" = fit(~ tv(x, along = "u")),
    "tv() along t" = fit(~ tv(x, along = "t")),
    "tv() over both scales" = fit(~ tv(x, along = c("u", "s")))
  )
  tests <- c(
    lapply(larger, function(other) anova(null, other)),
    list(
      "f(t) beside f(u, s)" = anova(
        larger[[2]],
        fit(surface = ~ f(u, s) + f(t))
      )
    )
  )
  vapply(tests, function(table) table[2, "Pr(>Chi)"] < 0.05, NA)
})
for (test in rownames(rejected)) {
  report(
    paste0("Needless ", test, ", %"),
    100 * mean(rejected[test, ]),
    at_most = 7
  )
}

# Projections
# ----------------------------------------------------------------------

data(testisDK, package = "Epi")
cells <- transform(subset(testisDK, A >= 15 & A < 65), A = A + 0.5, P = P + 0.5)
known <- subset(cells, P < 1987)
later <- subset(cells, P > 1987)
score <- function(name, rates, limits = NULL) {
  expected <- rates * later$Y
  deviance <- sum(poisson()$dev.resids(later$D, expected, 1))
  cat(sprintf(
    "%-32s deviance %5.0f on %d cells, %5.0f cases for %d\n",
    name,
    deviance,
    nrow(later),
    sum(expected),
    sum(later$D)
  ))
}
for (surface in c(~ f(s) + f(u) + f(t), ~ f(s) + f(u), ~ f(t, s))) {
  fit <- lexishaz(
    cbind(D, Y) ~ 1,
    known,
    s = A,
    t = P,
    surface = surface,
    max_t = 1997
  )
  score(deparse(surface), predict(fit, later)$hazard)
}
last <- subset(known, P > 1982)
group <- function(cells) floor(cells$A / 5) - 2
rates <- rowsum(last$D, group(last)) / rowsum(last$Y, group(last))
score("The last five years' rates", rates[group(later)])

finish()
