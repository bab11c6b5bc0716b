# What richer models and predictions cost beside the plain fit of the same
# people. Run with `make bench`.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)

people <- registry(2e5)
plain <- Surv(s, status) ~ x1 + x2 + x3 + x4 + x5 + x6
fit_plain <- function() lexishaz(plain, people, u = "u")
fit <- fit_plain()

report_cost(
  "Standardised survival",
  function() predict(fit, people, times = 1:20 - 0.5, average = TRUE),
  fit_plain,
  8
)

draw_levels <- function(count, n = nrow(people)) factor(sample(count, n, TRUE))
with_groups <- function(people) {
  set.seed(3)
  counts <- c(four = 4, hundred = 100, thousand = 1000)
  people[names(counts)] <- lapply(counts, draw_levels, nrow(people))
  transform(people, year = runif(nrow(people), 1990, 2010))
}
people <- with_groups(people)
with_terms <- function(change, data = people, ...) {
  function() lexishaz(update(plain, change), data, u = "u", ...)
}
cases <- list(
  "tv() of four levels" = list(~ . + tv(four), 6),
  "Four strata" = list(~ . + strata(four), 6),
  "tv() of a number" = list(~ . - x1 + tv(x1), 10),
  "A factor of 100 levels" = list(~ . + hundred, 4),
  "Robust errors, 1,000 clusters" = list(~ . + cluster(thousand), 2),
  "A frailty of 1,000 groups" = list(~ . + (1 | thousand), 10)
)
for (case in names(cases)) {
  report_cost(
    case,
    with_terms(cases[[case]][[1]]),
    fit_plain,
    cases[[case]][[2]]
  )
}
report_cost(
  "Robust errors, by row",
  with_terms(~., robust = TRUE),
  fit_plain,
  2
)

three <- function(data) function() lexishaz(plain, data, u = c("u", "year"))
time <- race(
  ours = three(people),
  coxph = function() survival::coxph(plain, people),
  turns = 3
)
report(
  "Three scales: times coxph",
  time$ours / time$coxph,
  at_most = 3,
  note = sprintf("%.3g s against %.3g s", time$ours, time$coxph)
)

# Growth -----------------------------------------------------------------------

many <- with_groups(registry(2e6))
models <- list(
  "strata, clusters and tv()" = ~ . -
    x1 +
    tv(x1) +
    strata(four) +
    cluster(thousand),
  "a frailty and tv()" = ~ . + tv(four) + (1 | thousand)
)
for (case in names(models)) {
  time <- lapply(list(people, many), function(data) {
    seconds(with_terms(models[[case]], data))
  })
  report(
    paste0("Ten times the people, ", case),
    time[[2]] / time[[1]],
    at_most = 12,
    note = sprintf("%.3g s", time[[2]])
  )
}
bytes <- lapply(list(people, many), function(data) {
  memory_of(data, "fit_groups")[1]
})
report(
  "  their peak memory",
  bytes[[2]] / bytes[[1]],
  at_most = 12,
  note = sprintf("%.0f MB", bytes[[2]] / 1e6)
)

people$family <- draw_levels(20000)
time <- system.time(fit <- with_terms(~ . + (1 | family), people)())[[
  "elapsed"
]]
report(
  "20,000 groups converge",
  fit$converged,
  1,
  note = sprintf("%.3g s", time)
)

finish()
