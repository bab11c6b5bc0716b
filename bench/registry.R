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

# The cumulative excess hazard of `cancer_patients()`. With `cure`, it levels
# off.
excess_cumulative <- function(age, years, x, cure = FALSE) {
  exp(0.02 * (age - 65) + 0.3 * x) *
    (0.35 * -expm1(-0.8 * years) + 0.02 * years * !cure)
}

# When people die at the rates of survival::survexp.us, up to so many `years`.
other_deaths <- function(people, years) {
  # The table's rates change on birthdays.
  left <- rexp(nrow(people))
  other <- rep(Inf, nrow(people))
  born <- as.POSIXlt(people$year - 365.25 * people$age)$year + 1900
  first <- min(as.double(dimnames(survival::survexp.us)$year))
  for (k in 0:years) {
    age <- floor(people$age) + k
    from <- pmax(age - people$age, 0)
    rate <- 365.25 *
      unclass(survival::survexp.us)[cbind(
        age + 1,
        people$sex,
        born + age - first + 1
      )]
    spent <- rate * (age + 1 - people$age - from)
    other <- ifelse(left > 0 & left <= spent, from + left / rate, other)
    left <- left - spent
  }
  other
}

# Patients who also die at those rates.
cancer_patients <- function(n, cure = FALSE) {
  people <- data.frame(
    age = runif(n, 45, 85),
    sex = factor(sample(c("male", "female"), n, TRUE), c("male", "female")),
    year = as.Date("1990-01-01") + sample(3650, n, TRUE),
    x = rnorm(n)
  )
  grid <- seq(0, 12, 0.005)
  unit <- excess_cumulative(65, grid, 0, cure)
  risk <- excess_cumulative(people$age, 1, people$x) /
    excess_cumulative(65, 1, 0)
  disease <- approx(unit, grid, rexp(n) / risk, yright = Inf)$y
  other <- other_deaths(people, 12)
  end <- runif(n, 4, 12)
  transform(
    people,
    years = pmin(disease, other, end),
    died = pmin(disease, other) < end
  )
}

fit_excess <- function(people, ...) {
  suppressMessages(lexishaz::lexishaz(
    Surv(years, died) ~ sex + x,
    people,
    u = "age",
    ratetable = survival::survexp.us,
    unit = "years",
    ...
  ))
}

# People as a cancer registry has them: an age in whole years, a hazard that
# falls after diagnosis, and three causes of death. `days` and `months` are
# rounded up, and visits are a year apart on a day of each person's own. In the
# months that they `lived`, they also `died` as the population does.
recorded <- function(n) {
  set.seed(1)
  x <- lapply(registry_beta, function(beta) rnorm(n))
  names(x) <- paste0("x", seq_along(x))
  age <- sample(40:89, n, TRUE)
  effects <- Reduce(`+`, Map(`*`, x, registry_beta))
  level <- 0.15 * exp(effects + 0.02 * (age - 65))
  death <- (rexp(n) / level)^(1 / 0.7)
  end <- runif(n, 1, 15)
  years <- pmin(death, end)
  status <- as.integer(death < end)
  people <- data.frame(
    age,
    sex = factor(sample(2, n, TRUE), 1:2, c("male", "female")),
    year = as.Date("1985-01-01") + sample(3650, n, TRUE)
  )
  any_death <- pmin(death, other_deaths(people, 15))
  phase <- sample(365, n, TRUE) / 365
  last <- phase + floor(end - phase)
  found <- ifelse(death <= last, phase + ceiling(death - phase), NA)
  data.frame(
    people,
    x,
    years,
    status,
    days = ceiling(365.25 * years),
    months = ceiling(12 * years),
    cause = factor(status * sample(3, n, TRUE, 3:1), 0:3, c("none", 1:3)),
    seen = ifelse(is.na(found), last, pmax(found - 1, 0)),
    found,
    lived = ceiling(12 * pmin(any_death, end)),
    died = any_death < end
  )
}

# A default fit of `recorded()` people, with six covariates.
fit_recorded <- function(people, response = quote(Surv(months, status)), ...) {
  model <- stats::reformulate(paste0("x", 1:6), response)
  suppressMessages(lexishaz::lexishaz(model, people, u = "age", ...))
}
