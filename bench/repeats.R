# Shared effects and events that recur: how often their limits hold the truth,
# in 500 samples each. Run with `make studies`.

source("bench/harness.R")
source("bench/lives.R")
library(lexishaz)

quietly <- function(code) suppressMessages(suppressWarnings(code))
times <- c(1, 3, 5)

covers <- function(found, name, truth, label = name) {
  hits <- found[[paste0(name, "_lower")]] < c(truth) &
    c(truth) < found[[paste0(name, "_upper")]]
  setNames(hits, rep_len(label, length(hits)))
}

covers_effect <- function(fit, name, truth, label) {
  limits <- confint(fit)[name, ]
  setNames(limits[1] < truth & truth < limits[2], label)
}

# Illness and death in 600 people, with one effect of z on both ----------------

truth <- sapply(times, true_states, 0, 1)[1:3, ]
hits <- over_seeds(500, function() {
  fit <- quietly(multistate(
    Surv(start, stop, to) ~ x + common(z),
    illness_death(600),
    id = "id",
    istate = "from",
    transitions = list("well -> dead" = ~1)
  ))
  found <- predict(fit, data.frame(x = 0, z = 1), times)
  c(
    covers_effect(fit, "common:z", 0.3, "Shared effect"),
    covers(found, "probability", truth, paste("Probability", found$state)),
    "Test of sharing" = anova(fit)["common(z)", "Pr(>Chi)"] > 0.05
  )
})
report_coverage(hits, 92, 98)

# Readmissions in 300 people ---------------------------------------------------

# Their cumulative hazard is steep just after the last one, at time `u`. Death
# is independent of them, and `x` raises both by the same factor.
readmission <- function(s, u, x) {
  (0.3 * s - 0.3 * expm1(-3 * s)) * exp(0.4 * x - 0.1 * u)
}
dying <- function(t, x) to_dead(t) * 2 * exp(0.4 * x)

# nolint start: object_usage_linter. lives.R has first_passage().
readmissions <- function(n) {
  lives <- data.frame(id = seq_len(n), x = rbinom(n, 1, 0.5), start = 0)
  death <- first_passage(function(t) dying(t, lives$x), rexp(n))
  end <- pmin(death, runif(n, 4, 10))
  rows <- NULL
  while (nrow(lives) > 0) {
    again <- lives$start +
      first_passage(
        function(s) readmission(s, lives$start, lives$x),
        rexp(nrow(lives))
      )
    lives$stop <- pmin(again, end[lives$id])
    lives$to <- ifelse(again < end[lives$id], 1, 2 * (end == death)[lives$id])
    rows <- rbind(rows, lives)
    lives <- transform(lives[lives$to == 1, ], start = stop)
  }
  rows$to <- factor(rows$to, 0:2, c("censored", "alive", "dead"))
  cbind(rows, from = "alive")
}

# nolint end

# The renewal equation, with all readmissions of a short step at its middle.
true_entries <- function(x, step = 0.002) {
  ends <- seq(0, max(times), step)
  middles <- ends[-1] - step / 2
  made <- diff(-exp(-readmission(ends, 0, x)))
  for (k in seq_along(made)) {
    later <- k:length(made)
    since <- c(0, ends[later + 1] - middles[k])
    shares <- diff(-exp(-readmission(since, middles[k], x)))
    made[k] <- made[k] / (1 - shares[1])
    made[later[-1]] <- made[later[-1]] + made[k] * shares[-1]
  }
  cumsum(made * exp(-dying(middles, x)))[round(times / step)]
}

truth <- sapply(0:1, true_entries)
hits <- over_seeds(500, function() {
  fit <- quietly(multistate(
    Surv(start, stop, to) ~ common(x),
    readmissions(300),
    id = "id",
    istate = "from",
    repeats = TRUE
  ))
  found <- predict(fit, data.frame(x = 1), times, reference = data.frame(x = 0))
  alive <- found[found$state == "alive", ]
  c(
    covers_effect(fit, "common:x", 0.4, "Shared effect, with repeats"),
    covers(alive, "probability", exp(-dying(times, 1)), "Probability alive"),
    covers(alive, "entries", truth[, 2]),
    covers(alive, "entries_difference", truth[, 2] - truth[, 1]),
    covers(alive, "entries_ratio", truth[, 2] / truth[, 1])
  )
})
report_coverage(hits, 92, 98)

# Counts in 300 people whose rates differ by a log-normal factor ---------------

hits <- over_seeds(500, function() {
  end <- runif(300, 4, 10)
  counts <- rpois(300, 0.3 * end * exp(rnorm(300, -0.25, sqrt(0.5))))
  id <- rep(seq_along(end), counts + 1)
  status <- duplicated(id, fromLast = TRUE)
  stop <- end[id] * ifelse(status, runif(length(id)), 1)
  stop <- stop[order(id, stop)]
  start <- c(0, head(stop, -1)) * duplicated(id)
  rows <- data.frame(id, start, stop, status)
  formulas <- c(
    clusters = Surv(start, stop, status) ~ cluster(id),
    "a frailty" = Surv(start, stop, status) ~ (1 | id)
  )
  unlist(lapply(names(formulas), function(name) {
    fit <- quietly(lexishaz(formulas[[name]], rows))
    found <- predict(fit, data.frame(s = times))
    covers(found, "mean_count", 0.3 * times, paste("Mean count with", name))
  }))
})
report_coverage(hits, 92, 98)

finish()
