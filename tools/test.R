# Runs testthat on the installed package. An argument filters the files.

# Two processes with a thread each, unless a test asks for more.
Sys.setenv(
  TESTTHAT_PARALLEL = "true",
  TESTTHAT_CPUS = 2,
  OPENBLAS_NUM_THREADS = 1,
  RAYON_NUM_THREADS = 1
)
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  package = "lexishaz",
  load_package = "installed",
  reporter = "check",
  filter = if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE)[1],
  stop_on_failure = FALSE
))
failed <- results$failed > 0 | results$error | results$warning > 0
cat(sprintf(
  "testthat: %d passed, %d failed, %d skipped\n",
  sum(!failed & !results$skipped),
  sum(failed),
  sum(results$skipped)
))
# Where every package is at hand, a skip would hide a test.
must_run <- identical(Sys.getenv("LEXISHAZ_NO_SKIPS"), "true")
quit(status = as.integer(any(failed) || (must_run && any(results$skipped))))
