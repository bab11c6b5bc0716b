library(testthat)
library(lexishaz)

# CRAN has time for one file of each layer. `NOT_CRAN=true` runs them all.
quick <- c(
  "records-input",
  "bins-tables",
  "fit-dense",
  "fit-relative",
  "predict-quantities",
  "plot-predictions",
  "mirror-reference",
  "methods-open",
  "states-multistate",
  "layers"
)
test_check(
  "lexishaz",
  filter = if (Sys.getenv("NOT_CRAN") != "true") paste(quick, collapse = "|")
)
