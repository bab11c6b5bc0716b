library(testthat)
library(lexishaz)

test_check("lexishaz")
