# A small sample on a coarse grid, for models with running clocks.

clocked <- withr::with_seed(1, {
  n <- 700
  people <- data.frame(
    u = stats::runif(n, 0, 10),
    v = stats::runif(n, 0, 5),
    x = stats::rnorm(n),
    b = stats::rbinom(n, 1, 0.4),
    site = sample(40, n, TRUE)
  )
  life <- stats::rweibull(n, 0.9, 6 * exp(-0.3 * people$x - 0.05 * people$u))
  end <- pmin(stats::runif(n, 2, 9), 14 - people$u)
  transform(people, time = pmin(life, end), status = +(life < end))
})

fit_clocked <- function(formula = Surv(time, status) ~ x, ..., data = clocked) {
  lexishaz(formula, data, u = "u", ds = 0.5, du = 1, min_u = 0, nseg = 4, ...)
}
