# What richer models and predictions cost beside the plain fit of the same
# people. Run with `make bench`.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)

people <- registry(2e5)
plain <- Surv(s, status) ~ x1 + x2 + x3 + x4 + x5 + x6
fit_plain <- function() lexishaz(plain, people, u = "u")
fit <- fit_plain()

report_cost <- function(case, run, at_most) {
  time <- race(plain = fit_plain, ours = run, turns = 3)
  report(
    paste0(case, ": times the plain fit"),
    time$ours / time$plain,
    at_most = at_most,
    note = sprintf("%.3g s against %.3g s", time$ours, time$plain)
  )
}

report_cost(
  "Standardised survival",
  function() predict(fit, people, times = 1:20 - 0.5, average = TRUE),
  8
)

finish()
