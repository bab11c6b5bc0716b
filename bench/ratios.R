# How often the limits of a mortality ratio cover. Run with `make studies`.

source("bench/harness.R")
library(lexishaz)

life <- data.frame(age = 0:110, rate = 0.01 * exp(0.09 * (0:110 - 60)))
ratio <- function(u, s) (1.5 + 2 * exp(-s)) * exp(-0.03 * (u - 65))
at <- expand.grid(u = c(55, 65, 75), s = c(0.5, 2, 6), x = 0)
s <- (1:5000 - 0.5) / 1000
rates <- life$rate[floor(65 + s) + 1]
survival <- function(hazard) exp(-(cumsum(hazard) - hazard / 2) / 1000)
ours <- survival(rates * ratio(65, s))
truth <- list(
  smr = ratio(at$u, at$s),
  all_cause_survival = ours[5000],
  years_lost = sum(survival(rates) - ours) / 1000
)

# By thinning: each candidate time is a death in proportion to the hazard there.
draw_people <- function(n) {
  u <- runif(n, 50, 80)
  x <- rnorm(n)
  end <- runif(n, 3, 10)
  most <- ratio(u, 0) * life$rate[floor(u + end) + 1]
  time <- status <- numeric(n)
  open <- seq_len(n)
  while (length(open) > 0) {
    time[open] <- time[open] + rexp(length(open), (most * exp(0.3 * x))[open])
    open <- open[time[open] < end[open]]
    hazard <- ratio(u, time)[open] * life$rate[floor(u + time)[open] + 1]
    status[open] <- runif(length(open)) < hazard / most[open]
    open <- open[status[open] == 0]
  }
  data.frame(u, x, s = pmin(time, end), status)
}

hits <- over_seeds(500, function() {
  people <- draw_people(2000)
  fit <- lexishaz(
    Surv(s, status) ~ x,
    people,
    u = "u",
    ratetable = life,
    rmap = list(age = u),
    unit = "years",
    relative = TRUE
  )
  person <- predict(fit, data.frame(u = 65, x = 0), times = 5)
  covers <- Map(
    list(predict(fit, at), person, person),
    names(truth),
    f = function(found, name) {
      hit <- found[[paste0(name, "_lower")]] < truth[[name]] &
        truth[[name]] < found[[paste0(name, "_upper")]]
      setNames(hit, rep(name, length(hit)))
    }
  )
  c(
    unlist(covers),
    effect = abs(coef(fit)[[1]] - 0.3) < 1.96 * sqrt(vcov(fit)[1])
  )
})
report_coverage(hits)

finish()
