# Default fits of abridged life tables, against the single years that they were
# made from. Run with `make studies`.

source("bench/harness.R")
library(lexishaz)
source("tests/testthat/helper-tables.R")
options(lexishaz.threads = 1)

cases <- expand.grid(
  sex = c("male", "female"),
  year = as.character(seq(1945, 2005, 10)),
  stringsAsFactors = FALSE
)
gaps <- mapply(cases$sex, cases$year, FUN = function(sex, year) {
  rates <- us_rates(sex, year)
  cells <- abridge(rates)
  fit <- fit_abridged(cells)
  off <- abs(predict(fit, s = 5:99 + 0.5)$hazard / rates[6:100] - 1)
  life <- predict(fit, s = 110, rmst = TRUE)$rmst - sum(cells$years) / 1e6
  c(
    worst = max(off),
    age = 4 + which.max(off),
    over = sum(off > 0.25),
    life = life
  )
})
print(cbind(cases, round(t(gaps), 3)), row.names = FALSE)
report(
  "US tables: largest error of the hazard, %",
  100 * max(gaps["worst", ]),
  at_most = 25
)
report(
  "US tables: % of ages with an error over 25%",
  100 * mean(gaps["over", ]) / 95
)
report(
  "US tables: largest error of life expectancy",
  max(abs(gaps["life", ])),
  at_most = 0.1
)

# Infants, an accident hump and ageing; and the same with a plateau at old ages.
truths <- list(
  hump = function(s) {
    0.05 *
      exp(-6 * s) +
      3e-4 +
      8e-4 * exp(-(s - 22)^2 / 60) +
      exp(-10 + 0.092 * s)
  },
  plateau = function(s) {
    0.03 /
      (s + 0.1)^0.8 *
      exp(-s / 4) +
      1e-3 +
      0.7 * stats::plogis(-9.2 + 0.1 * s)
  }
)
ages <- c(3, 8, 15, 22, 30, 45, 60, 75, 87, 95)
s <- seq(0.0025, 110, 0.005)
for (name in names(truths)) {
  hazard <- truths[[name]]
  cumulative <- 0.005 * (cumsum(hazard(s)) - hazard(s) / 2)
  group <- findInterval(s, abridged_edges)
  sums <- rowsum(0.005 * exp(-cumulative) * cbind(hazard(s), 1), group)
  survival <- exp(-stats::approx(s, cumulative, ages)$y)
  for (people in c(1e3, 2e4, 1e6)) {
    hits <- over_seeds(200, function() {
      cells <- data.frame(
        from = utils::head(abridged_edges, -1),
        to = abridged_edges[-1],
        deaths = stats::rpois(nrow(sums), people * sums[, 1]),
        years = people * sums[, 2]
      )
      found <- predict(suppressWarnings(fit_abridged(cells)), s = ages)
      rbind(
        hazard = found$hazard_lower < hazard(ages) &
          hazard(ages) < found$hazard_upper,
        survival = found$survival_lower < survival &
          survival < found$survival_upper
      )
    })
    for (kind in rownames(hits)) {
      shares <- 100 * rowMeans(hits[kind, , ])
      report(
        sprintf(
          "%s, %s: %s %% covered",
          name,
          format(people, scientific = FALSE),
          kind
        ),
        mean(shares),
        90,
        note = sprintf(
          "least %.0f%%, at %d",
          min(shares),
          ages[which.min(shares)]
        )
      )
    }
  }
}

finish()
