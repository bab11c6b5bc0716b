# How often each test of anova() rejects a true null at 5%, and its power beside
# that of mgcv. Run with `make studies`.

source("bench/harness.R")
library(lexishaz)
options(lexishaz.threads = 1)

# `effect` is the log hazard ratio; `later` is added to it after time 1.5.
draw <- function(n, effect = function(d) 0, later = function(d) 0) {
  d <- data.frame(
    z = rnorm(n),
    skewed = rlnorm(n),
    u = runif(n, 0, 10),
    g = factor(sample(3, n, TRUE)),
    family = rep_len(seq_len(n / 5), n)
  )
  need <- rexp(n) / exp(effect(d))
  early <- pmin(need, 0.3^0.8)
  life <- 5 * (early + (need - early) / exp(later(d)))^1.25
  end <- pmin(runif(n, 0, 20), 7)
  cbind(d, time = pmin(life, end), status = life < end)
}

fit <- function(terms, data, ...) {
  formula <- stats::reformulate(terms, quote(Surv(time, status)))
  suppressWarnings(lexishaz(formula, data, ...))
}
rejects <- function(small, large) anova(small, large)[2, "Pr(>Chi)"] < 0.05

# All that is tested is absent; `z` and `g` have constant, linear effects.
needless <- function(n) {
  d <- draw(n, function(d) 0.4 * d$z + 0.3 * (d$g == 2))
  small <- fit(c("z", "g"), d)
  with <- function(...) rejects(small, fit(c(...), d))
  robust <- function(...) fit(c(..., "cluster(family)"), d)
  clustered <- robust("z", "g")
  over_u <- function(...) fit(c("z", "g"), d, u = "u", nseg = 6, ...)
  c(
    "a covariate" = with("z", "g", "skewed"),
    "ps() of a new, skewed one" = with("z", "g", "ps(skewed)"),
    "ps() for a line" = with("ps(z)", "g"),
    "tv() of a number" = with("tv(z)", "g"),
    "tv() of a factor" = with("z", "tv(g)"),
    "strata" = with("z", "strata(g)"),
    "a frailty" = with("z", "g", "(1 | family)"),
    "a covariate, robustly" = rejects(clustered, robust("z", "g", "u")),
    "ps(), robustly" = rejects(clustered, robust("ps(z)", "g")),
    "an interaction" = rejects(over_u(surface = "additive"), over_u(lrho = 1))
  )
}
for (n in c(300, 2000)) {
  shares <- 100 * rowMeans(over_seeds(1000, needless, n))
  for (test in names(shares)) {
    report(paste0(n, ", ", test, ": % rejected"), shares[[test]], at_most = 7)
  }
}

# A smooth term that is absent under the null, by both packages.
power_of_ps <- function(effect) {
  d <- draw(300, function(d) effect(d$z))
  peer <- mgcv::gam(time ~ s(z), mgcv::cox.ph, d, weights = d$status)
  c(rejects(fit("1", d), fit("ps(z)", d)), summary(peer)$s.pv < 0.05)
}
power_of_tv <- function(effects) {
  d <- draw(300, function(d) effects[1] * d$z, function(d) effects[2] * d$z)
  cuts <- quantile(d$time[d$status], 1:14 / 15)
  cells <- survival::survSplit(Surv(time, status) ~ z, d, cut = cuts)
  peer <- mgcv::gam(
    status ~ s(tstart, k = 6) + s(tstart, by = z, k = 6),
    poisson,
    cells,
    offset = log(cells$time - cells$tstart),
    method = "REML"
  )
  c(rejects(fit("1", d), fit("tv(z)", d)), summary(peer)$s.pv[2] < 0.05)
}
powers <- list(
  "ps(), a line" = over_seeds(200, power_of_ps, function(z) 0.18 * z),
  "ps(), a bend" = over_seeds(200, power_of_ps, function(z) 0.3 * abs(z - 0.5)),
  "ps(), a wave" = over_seeds(200, power_of_ps, function(z) 0.35 * cos(2 * z)),
  "tv(), constant" = over_seeds(200, power_of_tv, c(0.2, 0)),
  "tv(), fading" = over_seeds(200, power_of_tv, c(0.3, -0.35))
)
for (case in names(powers)) {
  shares <- 100 * rowMeans(powers[[case]])
  report(
    paste0(case, ": power against mgcv's"),
    shares[1] / shares[2],
    0.85,
    note = sprintf("%.0f%% against %.0f%%", shares[1], shares[2])
  )
}

finish()
