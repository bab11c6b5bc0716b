# A curve in the running clock, against splitting the records for mgcv.
# Run with `make bench`.

source("bench/harness.R")
library(lexishaz)
library(survival)

# A falling hazard, times a wave in calendar time.
set.seed(1)
n <- 1e5
people <- simulate_followup(
  function(u, s) 0.1 * (s + 0.2)^-0.4 * exp(0.3 * sin(u + s)),
  runif(n, 2010, 2020),
  data.frame(x = rnorm(n), z = rbinom(n, 1, 0.5)),
  c(0.3, -0.2),
  max_s = 10
)
people <- with(people, data.frame(u, time = s, status, x, z))

fit_with <- function(surface, times = quote(time)) {
  model <- reformulate(c("x", "z"), call("Surv", times, quote(status)))
  suppressMessages(suppressWarnings(
    lexishaz(model, people, u = "u", surface = surface),
    classes = "lexishaz_misfit"
  ))
}
by_bam <- function() {
  cuts <- c(0.02, 0.05, 0.1, 0.17, seq(0.25, 9.75, 0.25))
  rows <- survSplit(Surv(time, status) ~ ., people, cut = cuts, start = "from")
  # The middle of the piece, and not of the part that was lived.
  rows$s <- (rows$from + c(cuts, 10)[findInterval(rows$from, cuts) + 1]) / 2
  rows$t <- rows$u + rows$s
  mgcv::bam(
    status ~ s(log(s + 0.1), bs = "ps", k = 20) +
      s(t, bs = "ps", k = 40) +
      x +
      z,
    poisson,
    rows,
    offset = log(rows$time - rows$from),
    discrete = TRUE
  )
}

fits <- new.env()
ours <- race(function() fits$ours <- fit_with(~ f(s) + f(t)))[[1]]
theirs <- seconds(function() fits$bam <- by_bam())
report_speed("f(s) + f(t): times splitting and bam", ours, theirs, 50)
at <- expand.grid(u = 2011:2019, s = c(0.1, 0.5, 1:9), x = 0, z = 0)
peer <- predict(fits$bam, transform(at, t = u + s), se.fit = TRUE)
gaps <- abs(log(predict(fits$ours, at)$hazard) - peer$fit) / peer$se.fit
report("  mean gap of the log-hazard, in its s.e.", mean(gaps), at_most = 0.5)
report("  the largest", max(gaps), at_most = 2)
effects <- summary(fits$bam)$p.table[-1, ]
report(
  "  of the effects",
  max(abs(coef(fits$ours) - effects[, 1]) / effects[, 2]),
  at_most = 0.2
)

for (times in expression(time, ceiling(12 * time) / 12)) {
  for (surface in c(~ f(s) + f(t), ~ f(u, s) + f(t))) {
    report_cost(
      paste(deparse(surface), if (is.call(times)) "in months"),
      function() fit_with(surface, times),
      function() fit_with("tensor", times),
      3
    )
  }
}

finish()
