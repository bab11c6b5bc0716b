# Fits the colon data, prints the summary, and writes a plot: to demo.png, or to
# the file that the argument names.

library(lexishaz)

fit <- lexishaz(
  Surv(timesr_y, status) ~ rx + sex,
  reccolon2ts,
  u = timer_y,
  unit = "years",
  labels = c(u = "Time to relapse", s = "Time since relapse", event = "Deaths")
)
print(summary(fit))

file <- c(commandArgs(trailingOnly = TRUE), "demo.png")[1]
png(file, width = 1300, height = 600, res = 130)
par(mfrow = c(1, 2))
plot(fit)
plot(fit, "slices", where_slices = c(0.5, 1.5, 3))
invisible(dev.off())
cat("\nThe plot is in ", file, ".\n", sep = "")
