# Default fits of a million people whose times are as registries record them.
# Run with `make bench`.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)
library(survival)

people <- recorded(1e6)
covariates <- paste0("x", 1:6)
by_cox <- function(response) {
  coxph(reformulate(c(covariates, "age"), response), people)
}
exact <- by_cox(quote(Surv(years, status)))

# Nothing can be faster than reading each column once.
columns <- lapply(people[c(covariates, "age", "months", "status")], as.double)
stream <- race(function() vapply(columns, sum, 0))[[1]]
cat(sprintf("One pass over the nine columns: %.3g s\n", stream))

# The response, that of the peer, the floor, and any other arguments.
cases <- list(
  "Continuous times" = alist(Surv(years, status), Surv(years, status), 15),
  "Days" = alist(Surv(days, status), Surv(days, status), 12),
  "Months" = alist(Surv(months, status), Surv(months, status), 12),
  "Months, an excess hazard" = alist(
    Surv(lived, died),
    Surv(lived, died),
    8,
    ratetable = survexp.us,
    unit = "months",
    rmap = list(age = 12 * age)
  ),
  "Months, three causes" = alist(Surv(months, cause), Surv(months, status), 5),
  "Yearly visits" = alist(
    Surv(seen, found, type = "interval2"),
    Surv(pmax(seen, found, na.rm = TRUE), !is.na(found)),
    4
  )
)
fits <- new.env()
for (case in names(cases)) {
  given <- cases[[case]]
  fit_with <- function(...) {
    do.call(
      fit_recorded,
      c(quote(people), enquote(given[[1]]), given[-(1:3)], list(...))
    )
  }
  time <- race(
    ours = function() fits$ours <- fit_with(),
    coxph = function() by_cox(given[[2]]),
    turns = 3
  )
  report_speed(paste0(case, ": times coxph"), time$ours, time$coxph, given[[3]])
  report("  streaming passes", time$ours / stream)
  report(
    "  largest gap to coxph on exact times, in s.e.",
    max(abs(coef(fits$ours) - coef(exact)[1:6]) / sqrt(diag(vcov(fits$ours)))),
    at_most = 3
  )
  report_unsketched(fits$ours, fit_with(weights = rep(1, nrow(people))))
}

# The hazard is then a multiple of the population's, which needs no splitting.
time <- race(
  ours = function() {
    fits$ours <- fit_recorded(
      people,
      quote(Surv(lived, died)),
      ratetable = survexp.us,
      unit = "months",
      rmap = list(age = 12 * age),
      relative = TRUE
    )
  },
  coxph = function() fits$cox <- by_cox(quote(Surv(lived, died))),
  turns = 3
)
report_speed("Months, a mortality ratio: times coxph", time$ours, time$coxph, 1)
report(
  "  largest gap to its effects",
  max(abs(coef(fits$ours) - coef(fits$cox)[1:6])),
  at_most = 0.03
)

# Against the plain fit --------------------------------------------------------

plain <- function() fit_recorded(people, quote(Surv(years, status)))
fit <- plain()
report_cost("diagnose()", function() fits$found <- diagnose(fit), plain, 1)
curves <- fits$found$curves
km <- survfit(Surv(years, status) ~ 1, people, se.fit = FALSE, timefix = FALSE)
report(
  "  largest gap to survfit",
  max(abs(
    curves$observed - c(1, km$surv)[findInterval(curves$s, km$time) + 1]
  )),
  at_most = 1e-5
)

some <- people[1:2e5, ]
set.seed(3)
some$family <- factor(sample(20000, nrow(some), TRUE))
some$frail <- some$years * exp(rnorm(20000, sd = 0.5) / 0.7)[some$family]
richer <- list(
  "Two tv() of numbers" = list(
    quote(years),
    ~ . - x1 - x2 + tv(x1) + tv(x2),
    12
  ),
  "One tv(), in months" = list(quote(months), ~ . - x1 + tv(x1), 4),
  "20,000 groups that differ" = list(quote(frail), ~ . + (1 | family), 25),
  "20,000 groups that do not" = list(quote(years), ~ . + (1 | family), 25)
)
for (case in names(richer)) {
  model <- reformulate(
    covariates,
    call("Surv", richer[[case]][[1]], quote(status))
  )
  fit_with <- function(change, ...) {
    suppressMessages(lexishaz(update(model, change), some, u = "age", ...))
  }
  change <- richer[[case]][[2]]
  report_cost(
    case,
    function() fits$ours <- fit_with(change),
    function() fit_with(~.),
    richer[[case]][[3]]
  )
  if (is.null(summary(fits$ours)$frailty)) {
    report_unsketched(fits$ours, fit_with(change, weights = rep(1, nrow(some))))
  } else {
    # REML takes every step on the whole model, and treats the variance alike.
    found <- lapply(
      list(fits$ours, fit_with(change, criterion = "reml")),
      function(x) {
        unlist(summary(x)$frailty[c("variance", "lower", "upper")])
      }
    )
    report(
      "  variance and limits: gap to REML's, in s.e.",
      max(abs(found[[1]] - found[[2]])) / (diff(found[[2]][-2]) / 1.96),
      at_most = 0.25
    )
  }
}

# Growth -----------------------------------------------------------------------

many <- recorded(1e7)
time <- race(
  one = function() fit_recorded(people),
  ten = function() fit_recorded(many),
  turns = 3
)
report(
  "Ten million in months: times a million",
  time$ten / time$one,
  at_most = 12,
  note = sprintf("%.3g s", time$ten)
)
bytes <- lapply(list(people, many), function(data) {
  memory_of(data[c(covariates, "age", "months", "status")], "fit_recorded")[1]
})
report(
  "  their peak memory",
  bytes[[2]] / bytes[[1]],
  at_most = 12,
  note = sprintf("%.0f MB", bytes[[2]] / 1e6)
)

finish()
