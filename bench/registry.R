# A simulated registry, and the fits that the benchmarks make of it.

registry_beta <- c(0.5, 0.3, -0.2, 0.1, 0, -0.4)

# A Gompertz hazard whose level and slope depend on u; both scales span 0 to 20.
registry <- function(n) {
  set.seed(1)
  x <- lapply(registry_beta, function(beta) rnorm(n))
  names(x) <- paste0("x", seq_along(x))
  u <- runif(n, 0, 20)
  effects <- Reduce(`+`, Map(`*`, x, registry_beta))
  level <- 0.02 * exp(effects + 0.05 * u + 0.3 * sin(u / 3))
  slope <- 0.1 + 0.005 * u
  death <- log1p(slope * rexp(n) / level) / slope
  end <- pmin(runif(n, 0, 40), 20)
  data.frame(u, s = pmin(death, end), status = as.integer(death < end), x)
}

# The same people, of whom about 8% die within weeks of the start.
with_early_spike <- function(people) {
  set.seed(2)
  risk <- exp(c(as.matrix(people[paste0("x", 1:6)]) %*% registry_beta))
  early <- -0.02 * log(pmax(1 - rexp(nrow(people)) / (0.07 * risk), 0))
  people$status[early < people$s] <- 1L
  people$s <- pmin(people$s, early)
  people
}

bin_registry <- function(people, width = 0.2, ...) {
  lexishaz::prepare_data(
    people,
    u = "u",
    s_out = "s",
    events = "status",
    min_u = 0,
    ds = width,
    ...
  )
}

segments <- function(count = 20) list(nseg_u = count, nseg_s = count)

fit_registry <- function(people) {
  binned <- bin_registry(people, individual = TRUE, covs = paste0("x", 1:6))
  lexishaz::fit2ts(binned, Bbases_spec = segments())
}

fit_curves <- function(people) {
  lexishaz::lexishaz(Surv(s, status) ~ ps(x1) + tv(x2), people, u = "u")
}

fit_cells <- function(people, width, count = 20) {
  lexishaz::fit2ts(bin_registry(people, width), Bbases_spec = segments(count))
}

fit_groups <- function(people) {
  model <- Surv(s, status) ~ x2 + x3 + tv(x1) + strata(four) + (1 | thousand)
  lexishaz::lexishaz(model, people, u = "u")
}
