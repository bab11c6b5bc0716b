# What the tests ask of SQLite, on PostgreSQL and on Spark. Run with
# `make check-databases`.

library(lexishaz)
library(testthat)
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-database.R")
local_edition(3)
people <- database_people()
skewed <- skewed_people()

passed <- test_that("PostgreSQL gives the bins and the fit of the data frame", {
  connection <- DBI::dbConnect(RPostgreSQL::PostgreSQL())
  withr::defer(DBI::dbDisconnect(connection))
  cat(
    "PostgreSQL",
    DBI::dbGetQuery(connection, "SHOW server_version")[[1]],
    "\n"
  )
  DBI::dbWriteTable(connection, "people", people, row.names = FALSE)
  expect_same_as_frame(dplyr::tbl(connection, "people"), people)
  DBI::dbWriteTable(connection, "skewed", skewed, row.names = FALSE)
  expect_spaced_as_needed(dplyr::tbl(connection, "skewed"), skewed)
})

# Debian has no Spark driver for R, so the SQL of a lazy table goes to pyspark.
in_spark <- function(people) {
  file <- tempfile(fileext = ".csv")
  utils::write.csv(people, file, row.names = FALSE)
  log <- tempfile()
  spark <- processx::process$new(
    Sys.getenv("PYSPARK_PYTHON", "python3"),
    c(normalizePath("tools/spark.py"), file),
    # R's own search path could give Python another version's library.
    env = c("current", LD_LIBRARY_PATH = ""),
    stdin = "|",
    stdout = "|",
    stderr = log,
    wd = tempdir(),
    cleanup_tree = TRUE
  )
  hear <- function() {
    while (spark$is_alive()) {
      spark$poll_io(1000)
      line <- spark$read_output_lines(1)
      if (length(line) > 0) {
        return(line)
      }
    }
    stop(paste(readLines(log), collapse = "\n"))
  }
  cat("Spark", hear(), "\n")
  collect <- function(x, ...) {
    query <- tempfile()
    writeLines(dbplyr::sql_render(x), query)
    spark$write_input(paste0(query, "\n"))
    hear()
    found <- utils::read.csv(query, check.names = FALSE)
    is_flag <- vapply(found, function(x) all(x %in% c("True", "False")), NA)
    replace(found, is_flag, lapply(found[is_flag], as.logical))
  }
  registerS3method("collect", "in_spark", collect, asNamespace("dplyr"))
  # Before version 2.4, dbplyr's nearest dialect is Hive's.
  dialect <- get0(
    "simulate_spark_sql",
    asNamespace("dbplyr"),
    ifnotfound = dbplyr::simulate_hive
  )
  lazy <- dbplyr::tbl_lazy(people[0, ], con = dialect())
  structure(lazy, class = c("in_spark", class(lazy)))
}

passed[2] <- test_that("Spark gives the bins and the fit of the data frame", {
  expect_same_as_frame(in_spark(people), people)
  expect_spaced_as_needed(in_spark(skewed), skewed)
})
quit(status = !all(passed))
