# Default fits of awkward shapes, against Kaplan-Meier, coxph() and the truth.
# Run with `make studies`. The shapes are those that the tests sample from.

source("bench/harness.R")
library(lexishaz)
source("tests/testthat/helper-shapes.R")
options(lexishaz.threads = 1, width = 120)

sizes <- c(500, 20000, 200000)
samples <- c(200, 60, 20)

# One sample per size is held against the peers, and many against the truth.
try_shape <- function(name) {
  warned <- 0
  found <- withCallingHandlers(
    mapply(
      function(n, count) {
        covered <- vapply(
          seq_len(count),
          function(seed) {
            shape_coverage(shapes[[name]], sample_shape(name, n, seed + n))
          },
          c(0, 0)
        )
        c(
          shape_gaps(shapes[[name]], sample_shape(name, n)),
          cover = 100 * mean(covered)
        )
      },
      sizes,
      samples
    ),
    warning = function(w) {
      warned <<- warned + 1
      invokeRestart("muffleWarning")
    }
  )
  row <- c(
    km = max(found["km", ]),
    cox = max(found["cox", ]),
    found["cover", ],
    cover = mean(found["cover", ]),
    warned = 100 * warned / sum(2 * samples + 2)
  )
  cat(sprintf("%-20s", name), sprintf("%7.2f", row), "\n")
  row
}

chosen <- if (length(commandArgs(TRUE)) > 0) {
  commandArgs(TRUE)
} else {
  names(shapes)
}
cat(
  sprintf("%-20s", ""),
  sprintf(
    "%7s",
    c("km", "cox", format(sizes, scientific = FALSE), "cover", "warned")
  ),
  "\n"
)
table <- do.call(
  rbind,
  parallel::mclapply(
    stats::setNames(nm = chosen),
    try_shape,
    mc.cores = 2,
    mc.preschedule = FALSE
  )
)
report(
  "Shapes: largest gap to Kaplan-Meier, in s.e.",
  max(table[, "km"]),
  at_most = 3
)
report(
  "Shapes: largest gap to coxph, in s.e.",
  max(table[, "cox"]),
  at_most = 1
)
report("Shapes: least % covered", min(table[, "cover"]), 92)
report("Shapes: % of fits that warn", mean(table[, "warned"]), at_most = 1)

real <- vapply(real_samples(), real_gaps, c(km = 0, cox = 0, misfits = 0))
print(round(t(real), 2))
report("Real data: largest gap to Kaplan-Meier", max(real["km", ]), at_most = 3)
report("Real data: largest gap to coxph", max(real["cox", ]), at_most = 1)

finish()
