# The default fit beside its peers: REML and mgcv on simulated samples, and mgcv
# and the paper's setting on real data that were held out. Run with
# `make studies`.
#
# bench/scoreboard.csv has the default's own scores as of commit 22ec7bf.
# `Rscript bench/scoreboard.R baseline` writes that file with the version at
# hand, and `Rscript bench/scoreboard.R tuning` leaves out what is kept from all
# tuning.

source("bench/harness.R")
library(lexishaz)
source("tests/testthat/helper-shapes.R")
source("tests/testthat/helper-truth.R")
source("bench/fresh-shapes.R")
source("bench/scored.R")
options(lexishaz.threads = 1, width = 120)

mode <- c(commandArgs(TRUE), "all")[1]
sizes <- data.frame(n = c(300, 1000, 20000), samples = c(80, 60, 15))
chosen <- c(tuning_shapes, if (mode != "tuning") kept_out_shapes)
methods <- if (mode == "baseline") "default" else c("default", "reml", "mgcv")

simulated <- score_shapes(chosen, sizes, methods)
real <- score_real_data(sub("reml", "paper", methods))

if (mode == "baseline") {
  kept <- simulated[c("shape", "n", "rmse", "bumps")]
  kept <- rbind(
    data.frame(kept, loglik = NA),
    data.frame(
      shape = rownames(real),
      n = NA,
      rmse = NA,
      bumps = NA,
      loglik = real[, 1]
    )
  )
  kept[3:5] <- signif(kept[3:5], 7)
  utils::write.csv(kept, "bench/scoreboard.csv", row.names = FALSE, na = "")
  quit()
}
baseline <- utils::read.csv("bench/scoreboard.csv")
print(simulated, digits = 3, row.names = FALSE)

# nolint start: object_usage_linter. harness.R has report().
judge_set <- function(label, shapes) {
  scores <- simulated[simulated$shape %in% names(shapes), ]
  before <- baseline[baseline$shape %in% names(shapes) & !is.na(baseline$n), ]
  cat("\n", label, "\n", sep = "")
  measures <- c("rmse", "width", "score", "covers", "bumps")
  print(aggregate(scores[measures], scores[c("method", "n")], mean), digits = 3)
  small <- scores[scores$n <= 1000, ]
  of <- function(method, measure) mean(small[small$method == method, measure])
  against <- function(method, measure) {
    of("default", measure) / of(method, measure)
  }
  report("RMSE against REML's", against("reml", "rmse"), at_most = 1.02)
  report("Width against REML's", against("reml", "width"), at_most = 1.2)
  report("Interval score against REML's", against("reml", "score"), at_most = 1)
  report("The same against mgcv's", against("mgcv", "score"), at_most = 1)
  report("% covered up to 1,000 people", of("default", "covers"), 93, 97.5)
  ours <- scores[scores$method == "default", ]
  large <- ours[ours$n > 1000, ]
  report("% covered at 20,000", mean(large$covers), 93)
  report(
    "RMSE at 20,000 against the baseline's",
    mean(large$rmse) / mean(before$rmse[before$n > 1000]),
    at_most = 1 + 1e-6
  )
  # The least that 88% leaves plausible, given the error of the simulation.
  report(
    "Shapes that are covered under 88%",
    sum(ours$covers < 88 - 2.33 * ours$covers_error),
    at_most = 0,
    note = sprintf("the least is %.1f", min(ours$covers))
  )
  early <- ours[ours$n == 300, ]
  report(
    "Shapes whose early survival at 300 is too",
    sum(early$early < 100 * qbinom(0.01, early$samples, 0.88) / early$samples),
    at_most = 0,
    note = sprintf("the least is %.1f", min(early$early))
  )
  report(
    "False bumps against the baseline's",
    mean(ours$bumps) / mean(before$bumps),
    at_most = 0.5
  )
}

# nolint end

judge_set("The shapes for tuning", tuning_shapes)
if (mode != "tuning") {
  judge_set("The shapes that are kept out", kept_out_shapes)
}

cat("\nHeld-out log-likelihood, less that of the baseline\n")
gains <- real - baseline$loglik[match(rownames(real), baseline$shape)]
print(round(rbind(gains, total = colSums(gains)), 1))
report("The default's gain in total", sum(gains[, "default"]), at_least = 0.1)

finish()
