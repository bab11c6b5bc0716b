# Smooth shapes on which no constant of the package was tuned. Keep it so: tune
# on those in tests/testthat/, and replace any of these that guides a change.

gamma_life <- function(shape) {
  function(s) -stats::pgamma(s, shape, lower.tail = FALSE, log.p = TRUE)
}
no_effect <- function(u) 0 * u

fresh_shapes <- list(
  weibull_0.65 = new_shape(weibull(0.65, 4), uniform(2, 10), beta = 0),
  weibull_0.9 = new_shape(weibull(0.9, 700), 1000, beta = 0),
  weibull_2.5 = new_shape(weibull(2.5, 10), uniform(8, 20)),
  flat = new_shape(weibull(1, 8), 10, beta = 0),
  gamma_2 = new_shape(gamma_life(2), uniform(1, 8), beta = 0),
  gamma_0.5 = new_shape(gamma_life(0.5), 2),
  fading = new_shape(function(s) 1.2 * -expm1(-0.25 * s), 12, beta = 0),
  makeham = new_shape(function(s) 0.02 * s + 0.01 * expm1(0.2 * s), 25),
  shoulder = new_shape(function(s) 0.06 * s + 0.15 * log1p(exp(s - 5)), 10),
  three_phases = new_shape(
    function(s) 0.1 * -expm1(-s / 0.2) + 0.04 * s + (s / 14)^3,
    uniform(5, 20),
    beta = 0
  ),
  relapse_wave = new_shape(
    function(s) 0.03 * s + 0.6 * stats::pgamma(s, 3, 1.5),
    uniform(5, 15),
    beta = 0
  ),
  late_weibull = new_shape(weibull(0.75, 6), 10, beta = 0, entry = function(n) {
    stats::rweibull(n, 1.5, 2)
  }),
  visited_gamma = new_shape(gamma_life(1.6), alter = visited(0.2, 1.6)),
  plane = new_shape(
    function(s) 0.05 * expm1(0.08 * s) / 0.08,
    uniform(5, 15),
    u = uniform(50, 80),
    effect = function(u) 0.06 * (u - 65),
    beta = 0
  ),
  bowl_by_age = new_shape(
    weibull(0.85, 8),
    uniform(4, 14),
    u = function(n) stats::rnorm(n, 60, 12),
    effect = function(u) 0.01 * (u - 60) + 5e-4 * (u - 60)^2
  ),
  moving_hump = new_shape(
    lognormal(0.8, 3),
    10,
    u = uniform(0, 6),
    effect = no_effect,
    stretch = function(u) 0.3 * sin(u / 1.5),
    beta = 0
  ),
  after_relapse = new_shape(
    gamma_life(1.3),
    uniform(2, 7),
    u = function(n) stats::rgamma(n, 1.5),
    effect = no_effect,
    stretch = function(u) 0.6 * log1p(u)
  )
)
