# Fits the colon data, prints the summary, and writes a plot: to demo.png, or to
# the file that the argument names.

library(lexishaz)

fit <- lexishaz(Surv(timesr, status) ~ rx + sex, data = reccolon2ts, u = timer)
print(summary(fit))

file <- c(commandArgs(trailingOnly = TRUE), "demo.png")[1]
png(file, width = 1300, height = 600, res = 130)
par(mfrow = c(1, 2))
plot(fit, per = 365.25)
plot(fit, "slices", where_slices = c(100, 500, 1000), per = 365.25)
invisible(dev.off())
cat("\nThe plot is in ", file, ".\n", sep = "")
