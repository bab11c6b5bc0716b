# Saves fits and binned data of the installed format for tests/testthat/. Run it
# once for each new format, from the package's root; older fixtures never
# change.

library(lexishaz)

people <- reccolon2ts[
  1:80,
  c("timer", "timesr", "status", "sex", "age", "node4")
]
people$cause <- factor(
  people$status * (1 + seq_len(80) %% 2),
  0:2,
  c("none", "a", "b")
)
people$right <- ifelse(people$status == 1, people$timesr + 50, NA)
bin <- function(...) {
  prepare_data(
    people,
    u = "timer",
    s_out = "timesr",
    events = "status",
    ds = 300,
    ...
  )
}
fit <- function(formula, ...) {
  lexishaz(formula, people, ds = 300, du = 300, nseg = 2, lrho = 1, ...)
}

saved <- list(pooled = bin(), individual = bin(individual = TRUE, covs = "sex"))
saved$fits <- list(
  mirrored = fit2ts(
    saved$individual,
    Bbases_spec = list(nseg_u = 2, nseg_s = 2)
  ),
  pooled = fitvcm(saved$pooled, Bbases_spec = list(nseg_s = 2)),
  curves = fit(
    Surv(timesr, status) ~ node4 + ps(age, 3) + tv(sex),
    u = "timer",
    surface = "anova"
  ),
  causes = fit(Surv(timesr, cause) ~ splines::ns(age, 2), u = "timer"),
  intervals = fit(Surv(timesr, right, type = "interval2") ~ sex)
)
# Rounded times, unequal knots along both scales, and split records.
years <- transform(people, time = ceiling(timesr / 365), id = seq_len(80))
saved$fits$adapted <- lexishaz(
  Surv(tstart, time, cause) ~ sex,
  survival::survSplit(Surv(time, cause) ~ ., years, cut = 1),
  u = timer,
  id = id,
  nseg = 2,
  spacing = "log",
  rounding = "up"
)
people$site <- rep(1:20, 4)
saved$fits$strata <- fit(
  Surv(timesr, cause) ~ sex + strata(node4) + cluster(site)
)
saved$fits$three <- lexishaz(
  Surv(timesr, status) ~ (1 | site),
  people,
  u = cbind(timer, age),
  ds = 300,
  du = c(300, 10),
  nseg = 1,
  lrho = 1
)
saved$fits$excess <- fit(
  Surv(timesr, status) ~ sex,
  ratetable = data.frame(age = 0:110, rate = 0.02),
  unit = "days",
  labels = c(event = "Deaths"),
  per = 365.25
)
cells <- expand.grid(
  timesr = 300 * 0:9 + 150,
  period = 600 * 0:5 + 300,
  days = 1e4
)
cells$deaths <- 20 + seq_len(60) %% 7 * 4
saved$fits$table <- lexishaz(
  cbind(deaths, days) ~ 1,
  cells,
  s = timesr,
  t = period,
  nseg = 2,
  dispersion = TRUE
)
# Running columns in a life table, and a covariate that follows `u`.
lexis <- Epi::Lexis(
  list(timesr = 0, days = 365.25 * people$age),
  duration = people$timesr,
  exit.status = people$status,
  data = people[c("sex", "age")],
  notes = FALSE
)
saved$fits$lexis <- lexishaz(
  ~ sex + sex:I(days - timesr),
  Epi::splitLexis(lexis, 500, "timesr"),
  s = timesr,
  t = days,
  nseg = 2,
  lrho = 1,
  ratetable = data.frame(age = 0:110, rate = 1e-4 * exp(0.07 * 0:110)),
  rmap = list(age = days),
  unit = "days"
)
saved$newdata <- transform(
  people[1:3, ],
  s = timesr,
  time = 1:3,
  period = 3000,
  days = 365.25 * age + timesr
)
saved$predictions <- Map(
  function(fit, name) {
    as.data.frame(predict(
      fit,
      saved$newdata,
      z = if (name == "mirrored") "sex"
    ))
  },
  saved$fits,
  names(saved$fits)
)
saved$bare <- without_records(saved$fits$curves)
saved$residuals <- lapply(saved$fits, residuals)

file <- sprintf("tests/testthat/fixtures/format-%d.rds", saved$fits[[1]]$format)
stopifnot(!file.exists(file))
saveRDS(saved, file, compress = "xz")

stays <- subset(colon_states, id <= 120)
fit_states <- function(...) {
  fit <- multistate(
    Surv(start, stop, to) ~ common(sex),
    stays,
    id = "id",
    istate = "from",
    u = "age",
    transitions = list(
      "relapse -> dead" = list(surface = ~ f(s) + f(t, nseg = 2))
    ),
    nseg = 2,
    ds = 1,
    du = 10,
    ...
  )
  found <- predict(fit, times = 1:3, average = TRUE)
  list(fit = fit, predictions = as.data.frame(found))
}
saveRDS(
  list(fit_states(), fit_states(robust = TRUE)),
  sub("format", "states", file),
  compress = "xz"
)
