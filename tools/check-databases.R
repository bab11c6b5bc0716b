# What the tests ask of SQLite, on PostgreSQL, MariaDB, Spark and DuckDB. Run
# with `make check-databases`; arguments pick among them.

library(lexishaz)
library(testthat)
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-database.R")
local_edition(3)

# Each of these gives a function that puts a data frame into the database.
on_server <- function(connection, version) {
  cat(DBI::dbGetQuery(connection, version)[[1]], "\n")
  function(data, types = character()) {
    name <- basename(tempfile("people"))
    all <- vapply(data, function(x) DBI::dbDataType(connection, x), "")
    all[vapply(data, inherits, NA, "Date")] <- "DATE"
    all[vapply(data, is.logical, NA)] <- "BOOLEAN"
    all[vapply(data, is.integer, NA)] <- "INTEGER"
    all[names(types)] <- types
    quoted <- lapply(data, function(x) {
      if (is.numeric(x)) {
        ifelse(is.na(x), "NULL", sprintf("%.17g", x))
      } else if (is.logical(x)) {
        as.character(x)
      } else {
        DBI::dbQuoteString(DBI::ANSI(), as.character(x))
      }
    })
    columns <- paste(DBI::dbQuoteIdentifier(connection, names(all)), all)
    rows <- do.call(paste, c(unname(quoted), sep = ", "))
    DBI::dbExecute(
      connection,
      sprintf("CREATE TABLE %s (%s)", name, toString(columns))
    )
    DBI::dbExecute(
      connection,
      sprintf(
        "INSERT INTO %s VALUES (%s)",
        name,
        paste(rows, collapse = "), (")
      )
    )
    dplyr::tbl(connection, name)
  }
}

# Debian has no R driver for these, so the SQL of a lazy table goes to Python.
through_python <- function(name, dialect) {
  function(data, types = NULL) {
    file <- tempfile(fileext = ".csv")
    utils::write.csv(data, file, row.names = FALSE, na = "")
    log <- tempfile()
    server <- processx::process$new(
      Sys.getenv("PYSPARK_PYTHON", "python3"),
      c(normalizePath("tools/serve_sql.py"), name, file),
      # R's own search path could give Python another version's library.
      env = c("current", LD_LIBRARY_PATH = ""),
      stdin = "|",
      stdout = "|",
      stderr = log,
      wd = tempdir(),
      cleanup_tree = TRUE
    )
    hear <- function() {
      while (server$is_alive()) {
        server$poll_io(1000)
        line <- server$read_output_lines(1)
        if (length(line) > 0) {
          return(line)
        }
      }
      stop(paste(utils::tail(readLines(log), 5), collapse = "\n"))
    }
    cat(name, hear(), "\n")
    collect <- function(x, ...) {
      query <- tempfile()
      writeLines(dbplyr::sql_render(x), query)
      server$write_input(paste0(query, "\n"))
      hear()
      found <- utils::read.csv(
        query,
        check.names = FALSE,
        na.strings = "",
        colClasses = "character"
      )
      list2DF(lapply(found, as_typed))
    }
    registerS3method("collect", "in_python", collect, asNamespace("dplyr"))
    lazy <- dbplyr::tbl_lazy(data[0, ], con = dialect)
    structure(lazy, class = c("in_python", class(lazy)))
  }
}

as_typed <- function(x) {
  if (all(x %in% c("True", "False", NA))) {
    as.logical(x)
  } else if (all(x %in% c("F", "f", "m"))) {
    x
  } else {
    utils::type.convert(x, as.is = TRUE)
  }
}

databases <- list(
  PostgreSQL = function() {
    on_server(DBI::dbConnect(RPostgreSQL::PostgreSQL()), "SHOW server_version")
  },
  MariaDB = function() {
    connection <- DBI::dbConnect(
      RMySQL::MySQL(),
      unix.socket = Sys.getenv("MARIADB_SOCKET"),
      user = Sys.getenv("MARIADB_USER"),
      dbname = "test"
    )
    on_server(connection, "SELECT VERSION()")
  },
  # Before version 2.4, dbplyr's nearest dialect is Hive's.
  Spark = function() {
    dialect <- get0(
      "simulate_spark_sql",
      asNamespace("dbplyr"),
      ifnotfound = dbplyr::simulate_hive
    )
    through_python("Spark", dialect())
  },
  DuckDB = function() through_python("DuckDB", dbplyr::simulate_postgres())
)

lots <- c(
  PostgreSQL = "RANDOM()",
  MariaDB = "RAND()",
  Spark = "RAND()",
  DuckDB = "RANDOM()"
)

chosen <- commandArgs(TRUE)
passed <- vapply(
  if (length(chosen) > 0) chosen else names(databases),
  FUN.VALUE = NA,
  function(name) {
    test_that(paste(name, "gives the bins and the fit of the data frame"), {
      put <- databases[[name]]()
      expect_same_as_frame(put(database_people()), database_people())
      expect_spaced_as_needed(put(skewed_people()), skewed_people())
      odd <- odd_people()
      remote <- put(odd)
      expect_same_meaning(remote, odd)
      expect_rounded_as_frame(remote, odd)
      # DuckDB and Spark refuse the SQL of `slice_sample()`.
      drawn <- dplyr::mutate(remote, lot = !!dplyr::sql(lots[[name]]))
      expect_sums_of_one_draw(dplyr::slice_min(drawn, .data$lot, n = 500), 500)
      # The least entry is then a little above 0.1.
      single <- put(odd, c(entry = "FLOAT4", exit = "FLOAT4"))
      fits <- lapply(list(single, odd), function(data) {
        ignoring_misfit(lexishaz(
          Surv(entry, exit, status) ~ 1,
          data,
          u = "entry",
          ds = 0.5,
          nseg = 3,
          pord = 1
        ))
      })
      expect_close(summary(fits[[1]])$exposure, summary(fits[[2]])$exposure)
    })
  }
)
quit(status = !all(passed))
