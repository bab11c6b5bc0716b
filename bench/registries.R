# An excess hazard of a million people, and ten million rows in PostgreSQL. Run
# with `make bench`, which starts the server.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)

# First, while the process has no freed memory to hide a peak in.
connection <- DBI::dbConnect(RPostgreSQL::PostgreSQL())
invisible(DBI::dbExecute(
  connection,
  "CREATE UNLOGGED TABLE people AS
   SELECT u, arm, entry, entry + least(life, stop) AS exit,
     (life < stop)::int AS status
   FROM (SELECT u, arm, entry, 1 + 15 * random() AS stop,
           -ln(1 - random()) / (0.03 * exp(0.05 * u + 0.1 * arm)) AS life
         FROM (SELECT 20 * random() AS u, i % 4 AS arm,
                 4 * random() * (i % 3 / 2) AS entry
               FROM generate_series(1, 10000000) AS i) AS starts) AS lives"
))
invisible(DBI::dbExecute(connection, "VACUUM ANALYZE people"))
remote <- dplyr::tbl(connection, "people")
fits <- new.env()
time <- system.time(
  bytes <- peak_memory(function() {
    fits$remote <- lexishaz(Surv(entry, exit, status) ~ arm, remote, u = u)
  })
)
report(
  "Ten million rows in PostgreSQL: GB added in R",
  bytes / 1e9,
  at_most = 0.3,
  note = sprintf("%.3g s", time[["elapsed"]])
)
report("  error of beta", abs(coef(fits$remote) - 0.1), at_most = 0.002)
time <- race(
  ours = function() lexishaz(Surv(entry, exit, status) ~ arm, remote, u = u),
  # Equal bins, as many along `u` as ours, and no account of entries.
  peer = function() {
    DBI::dbGetQuery(
      connection,
      "SELECT arm, status, floor(u / 0.2), floor(exit / 0.2), count(*),
         sum(exit - entry) FROM people GROUP BY 1, 2, 3, 4"
    )
  },
  turns = 1
)
report(
  "  times one GROUP BY",
  time$ours / time$peer,
  at_most = 5,
  note = sprintf("%.3g s against %.3g s", time$ours, time$peer)
)
invisible(DBI::dbDisconnect(connection))

set.seed(1)
patients <- cancer_patients(1e6)
time <- race(
  ours = function() fit_excess(patients),
  coxph = function() {
    survival::coxph(Surv(years, died) ~ sex + x + age, patients)
  },
  turns = 3
)
report_speed("Excess hazard, a million: times coxph", time$ours, time$coxph, 4)

finish()
