# Default fits of smooth shapes against their true hazards, size by size. Run
# with `make studies`.
#
# The error of the log-hazard is held against that of bench/yardstick.csv: the
# same samples, fitted by commit 60c4079 with its one warp and one smoothing.
# `Rscript bench/hazards.R yardstick` writes that file with the version at hand.

source("bench/harness.R")
library(lexishaz)
source("tests/testthat/helper-shapes.R")
source("tests/testthat/helper-truth.R")
source("bench/fresh-shapes.R")
options(lexishaz.threads = 1, width = 120)

sizes <- data.frame(
  n = c(100, 300, 1000, 20000, 200000),
  samples = c(100, 200, 150, 50, 25),
  # The first of them, which the yardstick has too.
  paired = c(60, 60, 60, 40, 25)
)
shapes_by_name <- fresh_shapes
is_yardstick <- identical(commandArgs(TRUE), "yardstick")
cases <- merge(sizes, data.frame(shape = names(fresh_shapes)))
# Long intervals of so many people take minutes a fit.
cases <- cases[cases$shape != "visited_gamma" | cases$n <= 1000, ]

run_case <- function(n, samples, paired, shape) {
  shape <- shapes_by_name[[shape]]
  places <- shape_places(shape)
  seeds <- 1e6 + n + seq_len(if (is_yardstick) paired else samples)
  sapply(seeds, function(seed) {
    warned <- FALSE
    fit <- withCallingHandlers(
      fit_shape(withr::with_seed(seed, draw_shape(shape, n))),
      warning = function(w) {
        warned <<- TRUE
        invokeRestart("muffleWarning")
      }
    )
    c(
      judge_errors(fit, shape, places),
      if (!is_yardstick) judge_limits(fit, shape, places),
      warned = warned
    )
  })
}
results <- do.call(
  parallel::mcmapply,
  c(run_case, cases, SIMPLIFY = FALSE, mc.cores = 2, mc.preschedule = FALSE)
)
cases$rmse <- mapply(results, cases$paired, FUN = function(x, paired) {
  sqrt(mean(x["squares", seq_len(paired)]))
})
if (is_yardstick) {
  cases$rmse <- signif(cases$rmse, 4)
  kept <- cases[c("shape", "n", "rmse")]
  utils::write.csv(kept, "bench/yardstick.csv", row.names = FALSE)
  quit()
}
yardstick <- utils::read.csv("bench/yardstick.csv")
stopifnot(yardstick$shape == cases$shape, yardstick$n == cases$n)

summarise_case <- function(x) {
  shares <- 100 * rowMeans(x, na.rm = TRUE)
  of <- function(kind) shares[grep(kind, names(shares))]
  pointwise <- of("^(hazard|survival|ratio)")
  # The least coverage that a sample of this size leaves plausible.
  allowed <- function(truth) 100 * qbinom(0.01, ncol(x), truth) / ncol(x)
  c(
    hazard = mean(of("^hazard")),
    survival = mean(of("^survival")),
    ratio = mean(of("^ratio")),
    least = min(pointwise),
    short = sum(pointwise < allowed(0.88)),
    band = min(of("^band")),
    short_bands = sum(of("^band") < allowed(0.9)),
    needles = 100 * mean(x["needle", ] > log(1.25)),
    changes = 100 * mean(x["change", ] > log(1.25)),
    warned = shares[["warned"]]
  )
}
table <- cbind(
  cases[c("shape", "n", "samples")],
  t(vapply(results, summarise_case, numeric(10))),
  error = cases$rmse / yardstick$rmse
)

for (size in split(table, table$n)) {
  name <- function(x) paste0(format(size$n[1], scientific = FALSE), ": ", x)
  cat("\n")
  print(size, digits = 3, row.names = FALSE)
  if (size$n[1] >= 300) {
    for (kind in c("hazard", "survival", "ratio")) {
      report(name(paste(kind, "% covered")), mean(size[[kind]]), 93, 98)
    }
    report(name("points covered under 88%"), sum(size$short), at_most = 0)
    report(name("bands covered under 90%"), sum(size$short_bands), at_most = 0)
  }
  report(name("% with a needle"), mean(size$needles))
  report(name("the same, steps near zero included"), mean(size$changes))
  report(name("mean error against the yardstick"), mean(size$error), 0, 1.1)
  report(name("the largest such ratio"), max(size$error), at_most = 1.4)
}
cat("\n")
overall <- function(x) stats::weighted.mean(x, table$samples)
report(
  "All sizes: % with a needle",
  overall(table$needles),
  at_most = 0.5,
  note = paste(sum(table$samples), "samples")
)
report("The same, steps near zero included", overall(table$changes))
report("All sizes: % that warn", overall(table$warned), at_most = 1)

finish()
