# Each case beside its peer, in one process. Run with `make bench`.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)
library(survival)
describe_machine()

# The colon data ---------------------------------------------------------------

covariates <- c("rx", "sex", "adhere", "obstruct", "node4")
bin_colon <- function(...) {
  lexishaz::prepare_data(
    lexishaz::reccolon2ts,
    u = "timer",
    s_out = "timesr",
    events = "status",
    min_u = 0,
    ds = 30,
    ...
  )
}

# The rows that bam() needs: cells, or person-bins, with exposure.
long_form <- function(binned) {
  exposure <- binned$bindata$R
  at <- which(exposure > 0, arr.ind = TRUE)
  rows <- data.frame(
    u = binned$bins$midu[at[, 1]],
    s = binned$bins$mids[at[, 2]],
    y = binned$bindata$Y[at],
    r = exposure[at]
  )
  rows$z <- if (ncol(at) == 3) binned$bindata$Z[at[, 3], ]
  rows
}
cells <- long_form(bin_colon())
person_bins <- long_form(bin_colon(individual = TRUE, covs = covariates))
bam <- function(formula, rows) {
  mgcv::bam(formula, poisson, rows, discrete = TRUE)
}
surface <- y ~ te(u, s, k = c(23, 23)) + offset(log(r))

visits <- within(reccolon2ts, {
  right <- ifelse(status == 1, 90 * ceiling(timesr / 90), NA)
  left <- ifelse(status == 1, right - 90, timesr)
})
mgus <- within(mgus2, {
  years <- ifelse(pstat == 1, ptime, futime) / 12
  died <- death * (1 - pstat)
})
by_formula <- function(formula, data = lexishaz::reccolon2ts, ...) {
  lexishaz::lexishaz(formula, data, u = "timer", ...)
}

set.seed(1)
table <- expand.grid(age = 60:89 + 0.5, year = 2000:2014 + 0.5, years = 2e4)
table$deaths <- with(
  table,
  rpois(450, 200 * exp(0.09 * (age - 60) - 0.02 * (year - 2000)))
)

fits <- new.env()
time <- race(
  default = function() by_formula(Surv(timesr, status) ~ 1),
  table = function() {
    fits$table <- lexishaz(cbind(deaths, years) ~ 1, table, s = age, t = year)
  },
  # It takes no more splines than there are years.
  bam_table = function() {
    fits$bam_table <- bam(
      deaths ~ te(age, year, k = c(23, 15)) + offset(log(years)),
      table
    )
  },
  bam = function() fits$bam <- bam(surface, cells),
  aic = function() fits$aic <- fit2ts(bin_colon(), Bbases_spec = segments()),
  reml = function() {
    fit2ts(bin_colon(), Bbases_spec = segments(), optim_method = "reml")
  },
  bam_ph = function() {
    fits$bam_ph <- bam(update(surface, ~ . + z), person_bins)
  },
  ph = function() {
    binned <- bin_colon(individual = TRUE, covs = covariates)
    fits$ph <- fit2ts(binned, Bbases_spec = segments())
  },
  anova = function() {
    model <- Surv(timesr, status) ~ 1
    anova(
      by_formula(model, surface = "additive"),
      by_formula(model, surface = "anova")
    )
  },
  intervals = function() {
    by_formula(Surv(left, right, type = "interval2") ~ rx + sex, visits)
  },
  curves = function() by_formula(Surv(timesr, status) ~ ps(age) + tv(rx)),
  bootstrap = function() {
    boot_cuminc2ts(
      mgus,
      c("pstat", "died"),
      nboot = 200,
      seed = 1,
      parallel = TRUE,
      prepare_data_args = list(u = "age", s_out = "years", ds = 1)
    )
  }
)
report_speed("Colon, by default: times bam", time$default, time$bam, 30)
report_speed("A 30 x 15 table: times bam", time$table, time$bam_table, 1)
at <- predict(fits$table, table)
report(
  "  mean gap to bam's rates, in s.e.",
  mean(
    abs(fitted(fits$table) - fitted(fits$bam_table) / table$years) /
      at$se_hazard
  ),
  at_most = 0.5
)
report_speed("Colon, AIC: times bam", time$aic, time$bam, 50)
report_speed("Colon, six covariates: times bam", time$ph, time$bam_ph, 45)
report_speed("Colon, REML: times bam", time$reml, time$bam, 50)
report_speed("Colon, interaction test: times bam", time$anova, time$bam, 5)
report_speed("Colon, 90-day visits: times bam", time$intervals, time$bam, 5)
report_speed("Colon, ps() and tv(): times bam", time$curves, time$bam, 5)
report(
  "200 bootstrap replicates, in bam fits",
  time$bootstrap / time$bam,
  at_most = 2,
  note = sprintf("%.3g s", time$bootstrap)
)

# The bases and criteria differ, so agreement is judged in standard errors.
ours <- predict(fits$aic, cells)
gap <- abs(log(ours$hazard * cells$r / fitted(fits$bam)))
report(
  "  mean gap to bam's log-hazard, in s.e.",
  mean(gap * ours$hazard / ours$se_hazard),
  at_most = 0.5
)
gap <- abs(coef(fits$ph) - coef(fits$bam_ph)[2:7])
report(
  "  largest gap to bam's beta, in s.e.",
  max(gap / fits$ph$optimal_model$SE_beta),
  at_most = 0.25
)

set.seed(1)
points <- data.frame(u = runif(1e5, 0, 2310), s = runif(1e5, 0, 2730), r = 1)
prediction <- race(
  ours = function() predict(fits$aic, points),
  peer = function() predict(fits$bam, points, se.fit = TRUE),
  turns = 3
)
report_speed(
  "100,000 predictions: times predict.bam",
  prediction$ours,
  prediction$peer,
  8
)

design <- new.env()
source(system.file("scripts", "simulation.R", package = "lexishaz"), design)
study <- seconds(function() fits$study <- design$run_study())
report(
  "The study of 5,400 fits, in bam fits",
  study / time$bam,
  at_most = 50,
  note = sprintf("%.3g s", study)
)

misfits <- unlist(lapply(fits$study$results, `[[`, "misfit"))
report("  % of them that warn of a misfit", 100 * mean(misfits), at_most = 1)

# A million people -------------------------------------------------------------

people <- registry(1e6)
breaks <- seq(0, 20, 0.2)
with_threads <- function(threads, run) {
  function() {
    saved <- options(lexishaz.threads = threads)
    on.exit(options(saved))
    run()
  }
}
fit_million <- function() fits$million <- fit_registry(people)
time <- race(
  ours = fit_million,
  coxph = function() fits$cox <- coxph(Surv(s, status) ~ . - u, people),
  binning = function() fits$binned <- bin_registry(people),
  pyears = function() {
    fits$pyears <- pyears(
      Surv(s, status) ~ cut(u, breaks) + tcut(0 * s, breaks),
      people,
      scale = 1
    )
  },
  turns = 3
)
report_speed("A million people: times coxph", time$ours, time$coxph, 5)
report(
  "  largest error of beta, in s.e.",
  at_most = 4,
  max(
    abs(coef(fits$million) - registry_beta) / fits$million$optimal_model$SE_beta
  )
)
report_speed("Binning them: times pyears", time$binning, time$pyears, 25)
report(
  "  largest gap to pyears' exposure and events",
  at_most = 1e-6,
  max(
    abs(fits$binned$bindata$R - fits$pyears$pyears),
    abs(fits$binned$bindata$Y - fits$pyears$event)
  )
)
rm(list = "cox", envir = fits)

spiked <- with_early_spike(people)
time <- race(
  ours = function() {
    fits$spiked <- lexishaz(Surv(s, status) ~ . - u, spiked, u = u)
  },
  coxph = function() fits$cox <- coxph(Surv(s, status) ~ . - u, spiked),
  turns = 3
)
report_speed(
  "With an early spike, by default: times coxph",
  time$ours,
  time$coxph,
  8
)
report(
  "  largest error of beta, in s.e.",
  max(abs(coef(fits$spiked) - registry_beta) / sqrt(diag(vcov(fits$spiked)))),
  at_most = 4
)
rm(list = "cox", envir = fits)

time <- race(
  one = with_threads(1, fit_million),
  two = with_threads(2, fit_million),
  turns = 11
)
report_speed("Two threads: times one", time$two, time$one, 1.5)

# Growth -----------------------------------------------------------------------

time <- race(few = function() fit_cells(people, 0.2), many = function() {
  fit_cells(people, 0.2 / sqrt(10))
})
report(
  "Ten times the cells: times the cost",
  time$many / time$few,
  at_most = 10
)
large <- seconds(function() fits$large <- fit_cells(people, 0.2, 57))
report(
  "A 60 x 60 basis converges",
  fits$large$converged,
  at_least = 1,
  note = sprintf("%.3g s", large)
)

many <- registry(1e7)
time <- race(one = fit_million, ten = function() fit_registry(many), turns = 3)
report(
  "Ten million people: times a million",
  time$ten / time$one,
  at_most = 12,
  note = sprintf("%.3g s", time$ten)
)

bytes <- memory_of(many, "fit_registry")
report(
  "  their peak memory: times the data",
  bytes[1] / bytes[2],
  at_most = 3,
  note = sprintf("%.0f MB", bytes[1] / 1e6)
)
sample <- people[1:1e5, ]
report(
  "100,000 people with ps() and tv(): GB",
  at_most = 1,
  memory_of(sample, "fit_curves")[1] / 1e9,
  note = sprintf("%.3g s", seconds(function() fit_curves(sample)))
)

finish()
