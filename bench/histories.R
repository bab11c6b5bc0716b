# Multi-state probabilities against simulated lives, and their limits against
# the truth. Run with `make studies`.

source("bench/harness.R")
source("bench/lives.R")
library(lexishaz)

fit_rows <- function(rows) {
  suppressMessages(multistate(
    Surv(start, stop, to) ~ x + z,
    rows,
    id = "id",
    istate = "from"
  ))
}
times <- c(1, 3, 5)

# A million lives from the fitted hazards --------------------------------------

set.seed(1)
rows <- illness_death(5000)
# A tenth of the ill die within days.
early <- which(rows$from == "ill" & runif(nrow(rows)) < 0.1)
rows$stop[early] <- rows$start[early] + rexp(length(early), 200)
rows$to[early] <- "dead"
fit <- fit_rows(rows)
person <- data.frame(x = 1, z = 0)
lives <- simulate(fit, 1e6, 1, person, until = 6)
found <- predict(fit, person, c(0.05, times))
shares <- mapply(found$s, as.character(found$state), FUN = function(t, state) {
  if (state == "dead") {
    sum(lives$to == "dead" & lives$stop <= t)
  } else {
    sum(lives$from == state & lives$start <= t & t < lives$stop)
  }
}) /
  1e6
in_errors <- function(shares, p, count) {
  max(abs(shares - p) / sqrt(p * (1 - p) / count))
}
report(
  "A spike: gap to a million lives, in their s.e.",
  in_errors(shares, found$probability, 1e6),
  at_most = 3.5
)

# simLexis() on the same hazards -----------------------------------------------

lexis <- insulin_lexis()
fit <- suppressMessages(multistate(~sex, lexis, u = age))
# It takes the cumulative hazard over each of its steps.
rates <- Map(fit$fits, c("time", "time", "since"), f = function(own, scale) {
  function(rows) {
    start <- rows[[scale]]
    at <- data.frame(
      sex = rows$sex,
      s = start + rows$lex.dur,
      u = rows$age - start
    )
    predict(own, at, from = start, se = FALSE)$cumhazard
  }
})
set.seed(1)
lives <- simulate_insulin(lexis, rates, 20000, step = 0.1)
found <- predict(fit, data.frame(sex = "M", age = 60), c(2, 5, 9))
shares <- Epi::nState(lives, at = c(2, 5, 9), from = 0, time.scale = "time")[,
  fit$states
] /
  20000
report(
  "DMlate: gap to simLexis, in its s.e.",
  in_errors(c(t(shares)), found$probability, 20000),
  at_most = 3.5
)

# Coverage in 500 samples of 600 people ----------------------------------------

# By state and quantity, time, x and z.
truth <- sapply(-2:2, simplify = "array", function(z) {
  sapply(0:1, simplify = "array", function(x) sapply(times, true_states, x, z))
})
gains <- apply(truth, 4, function(x) diff(t(matrix(x, ncol = 2))))
covers <- function(found, name, truth) {
  hits <- found[[paste0(name, "_lower")]] < c(truth) &
    c(truth) < found[[paste0(name, "_upper")]]
  setNames(hits, paste(name, found$state))
}
hits <- over_seeds(500, function() {
  rows <- illness_death(600)
  fit <- suppressWarnings(fit_rows(rows))
  z <- rows$z[rows$start == 0]
  one <- predict(fit, data.frame(x = 0, z = 0), times)
  all <- predict(
    fit,
    data.frame(x = 1, z),
    times,
    reference = data.frame(x = 0),
    average = TRUE
  )
  gain <- matrix(gains %*% tabulate(z + 3, 5) / length(z), 6)
  c(
    covers(one, "probability", truth[1:3, , 1, 3]),
    covers(one, "time_in_state", truth[4:6, , 1, 3]),
    covers(all, "probability_difference", gain[1:3, ]),
    covers(all, "time_in_state_difference", gain[4:6, ])
  )
})
report_coverage(hits, 92, 98)
report("The lowest at one time: % covered", 100 * min(rowMeans(hits)))
report("The highest at one time: % covered", 100 * max(rowMeans(hits)))

finish()
