# Runs lintr's default linters on all R code. The package must be installed.

invisible(loadNamespace("lintr"))

# Tests see their helpers, so the linter must too.
invisible(testthat::source_test_helpers(env = attach(NULL, name = "helpers")))

# A file's lints depend on the package's names too, so those key the cache.
names <- tempfile()
writeLines(c(ls(asNamespace("lexishaz")), ls("helpers")), names)
cache <- file.path(".cache", "lintr", tools::md5sum(names))
files <- list.files(
  c("R", "bench", "data-raw", "inst", "tests", "tools", "vignettes"),
  "\\.(R|Rmd)$",
  full.names = TRUE,
  recursive = TRUE
)
lints <- parallel::mclapply(
  files,
  lintr::lint,
  cache = cache,
  mc.cores = if (.Platform$OS.type == "unix") 2 else 1
)
stopifnot(vapply(lints, inherits, NA, "lints"))
lints <- structure(as.list(unlist(lints, recursive = FALSE)), class = "lints")
print(lints)
cat(length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
