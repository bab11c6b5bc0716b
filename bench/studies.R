# Simulations of accuracy, too long for the tests. Run with `make studies`.

source("bench/harness.R")
library(lexishaz)
options(lexishaz.threads = 1)

# The search against a fine grid -----------------------------------------------

shapes <- list(
  function(u, s) 0.1,
  function(u, s) 0.03 * exp(0.08 * u + 0.1 * s),
  function(u, s) 0.02 + 0.25 * exp(-((s - 2 - 0.3 * u) / 2)^2),
  function(u, s) 0.15 * exp(-0.2 * s + 0.5 * sin(u))
)
gaps <- over_seeds(200, function() {
  n <- sample(c(30, 50, 80, 120, 200, 400), 1)
  people <- simulate_followup(
    sample(shapes, 1)[[1]],
    runif(n, 0, 10),
    max_t = sample(c(12, 20), 1),
    max_s = runif(n, 3, 15)
  )
  binned <- prepare_data(
    people,
    u = "u",
    s_out = "s",
    events = "status",
    ds = sample(c(0.5, 1), 1)
  )
  basis <- list(nseg_u = sample(5:12, 1), nseg_s = sample(5:12, 1))
  grid <- suppressWarnings(fit2ts(
    binned,
    Bbases_spec = basis,
    optim_method = "grid_search",
    lrho = rep(list(seq(-2, 6, 0.25)), 2)
  ))
  found <- fit2ts(binned, Bbases_spec = basis)
  found$optimal_model$aic - min(grid$AIC, na.rm = TRUE)
})
report(
  "Searches within 0.01 of the grid's best, %",
  100 * mean(gaps < 0.01),
  95
)

# Tests ------------------------------------------------------------------------

draw_people <- function(interaction) {
  hazard <- function(u, s) {
    0.1 * exp(0.5 * sin(u / 2) + 0.1 * s + interaction * (u - 5) * (s - 3))
  }
  x <- data.frame(x = rnorm(1000))
  lexishaz::simulate_followup(
    hazard,
    runif(1000, 0, 10),
    x,
    0.5,
    max_s = 10,
    max_t = 16
  )
}
rejects <- function(small, large) anova(small, large)[2, "Pr(>Chi)"] < 0.05
test_interaction <- function(interaction) {
  people <- draw_people(interaction)
  additive <- lexishaz::lexishaz(
    Surv(s, status) ~ x,
    people,
    u = "u",
    surface = "additive"
  )
  rejects(additive, update(additive, surface = "anova"))
}
report(
  "Interaction test, additive truth: % rejected",
  100 * mean(over_seeds(500, test_interaction, 0)),
  2,
  8
)
report(
  "Interaction test, interaction: % rejected",
  100 * mean(over_seeds(500, test_interaction, 0.025)),
  80
)

# Interval censoring -----------------------------------------------------------

estimates <- over_seeds(500, function() {
  hazard <- function(u, s) 0.12 * exp(0.05 * u + 0.05 * s)
  x <- data.frame(x = rnorm(1000))
  people <- simulate_followup(hazard, runif(1000, 0, 10), x, 1, max_s = 12)
  # Visits are 4 apart, and each person's first comes at a random time.
  first <- runif(1000, 0, 4)
  right <- pmin(first + 4 * ceiling((people$s - first) / 4), 12)
  left <- pmax(first + 4 * floor((people$s - first) / 4), 0)
  people$left <- ifelse(people$status == 1, left, 12)
  people$right <- ifelse(people$status == 1, right, NA)
  people$middle <- ifelse(people$status == 1, (left + right) / 2, 12)
  fits <- list(
    lexishaz(Surv(left, right, type = "interval2") ~ x, people, u = u),
    lexishaz(Surv(middle, status) ~ x, people, u = u)
  )
  sapply(fits, function(fit) c(coef(fit) - 1, sqrt(vcov(fit)), fit$converged))
})
bias <- rowMeans(estimates[1, , ])
covered <- 100 * rowMeans(abs(estimates[1, , ]) < 1.96 * estimates[2, , ])
report("Intervals: % converged", 100 * mean(estimates[3, 1, ]), 100)
report("Intervals: bias of beta = 1", bias[1], -0.02, 0.02)
report("Intervals: % covered", covered[1], 92, 98)
report("Midpoints: bias", bias[2], at_most = -0.05)
report("Midpoints: % covered", covered[2])

# Curves -----------------------------------------------------------------------

curves <- rowMeans(over_seeds(200, function() {
  people <- data.frame(x = runif(2000, -2, 2), z = rbinom(2000, 1, 0.5))
  truth <- list(function(x) 0.6 * sin(2 * x), function(s) 0.9 * cos(s / 1.3))
  # The simulator's `u` carries z, whose effect is not proportional.
  times <- simulate_followup(
    function(u, s) 0.15 * exp(u * truth[[2]](s)),
    people$z,
    data.frame(f = truth[[1]](people$x)),
    1,
    max_s = 8
  )
  fit <- lexishaz(Surv(s, status) ~ ps(x) + tv(z), cbind(people, times))
  level <- c(mean(times$f[times$status == 1]), 0)
  c(mapply(
    function(curve, truth, level) {
      error <- curve$estimate + level - truth(curve$x)
      c(sqrt(mean(error^2)), 100 * mean(abs(error) < 1.96 * curve$se))
    },
    split(get_effects(fit), ~term),
    truth,
    level
  ))
}))
report("ps(): root mean squared error", curves[1], at_most = 0.1)
report("ps(): % covered", curves[2], 90)
report("tv(): root mean squared error", curves[3], at_most = 0.2)
report("tv(): % covered", curves[4], 90)

finish()
