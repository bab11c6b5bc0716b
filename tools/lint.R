# Runs lintr's default linters on all R code. The package must be installed.

# Tests see their helpers, so the linter must too.
invisible(testthat::source_test_helpers(env = attach(NULL, name = "helpers")))

lints <- lintr::lint_dir(
  ".",
  pattern = "\\.(R|Rmd)$",
  exclusions = as.list(c(".cache", "docs", Sys.glob("*.Rcheck")))
)
print(lints)
cat(length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
