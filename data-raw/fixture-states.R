# Saves a multi-state model of the installed format, as data-raw/fixture.R does
# other fits.

library(lexishaz)

fit <- multistate(
  Surv(start, stop, to) ~ sex,
  subset(colon_states, id <= 120),
  id = id,
  istate = from,
  u = age,
  robust = TRUE,
  nseg = 2,
  ds = 1,
  du = 10,
  transitions = list(
    "relapse -> dead" = list(surface = ~ f(s) + f(t, nseg = 2))
  )
)
file <- sprintf("tests/testthat/fixtures/states-%d.rds", fit$format)
stopifnot(!file.exists(file))
saveRDS(
  list(
    fit = fit,
    predictions = as.data.frame(predict(fit, times = 1:3, average = TRUE))
  ),
  file,
  compress = "xz"
)
