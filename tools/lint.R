# Runs lintr's default linters on all R code. The package must be installed.

invisible(loadNamespace("lintr"))

# Tests see their helpers, so the linter must too.
invisible(testthat::source_test_helpers(env = attach(NULL, name = "helpers")))

files <- list.files(
  c("R", "bench", "data-raw", "inst", "tests", "tools", "vignettes"),
  "\\.(R|Rmd)$",
  full.names = TRUE,
  recursive = TRUE
)

# A file that was clean stays so until it, lintr or the package's names change.
cache <- file.path(".cache", "linted.rds")
context <- list(
  utils::packageVersion("lintr"),
  ls(asNamespace("lexishaz")),
  ls("helpers")
)
known <- if (file.exists(cache)) readRDS(cache)
sums <- tools::md5sum(files)
due <- files[!sums %in% if (identical(known$context, context)) known$clean]

cores <- if (.Platform$OS.type == "unix") 2 else 1
lints <- parallel::mclapply(due, lintr::lint, mc.cores = cores)
stopifnot(vapply(lints, inherits, NA, "lints"))
clean <- sums[setdiff(files, due[lengths(lints) > 0])]
saveRDS(list(context = context, clean = clean), cache)

lints <- structure(as.list(unlist(lints, recursive = FALSE)), class = "lints")
print(lints)
cat(length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
