# Long tables of follow-up, from data frames and from SQLite.

people <- database_people()

test_that("a long table holds the events and the exposure of each cell", {
  cells <- tabulate_followup(
    Surv(entry, exit, status) ~ g,
    people,
    u = u,
    ds = 0.5,
    du = 1,
    weights = w
  )
  rows <- person_bins(
    people$u,
    people$entry,
    people$exit,
    people$status,
    0:7,
    seq(0, 9, 0.5)
  )
  key <- paste(people$g[rows$person], rows$u, rows$s)
  slow <- rowsum(rows[c("y", "r")] * people$w[rows$person], key)
  slow <- slow[slow$r > 0, ]
  expect_close(
    cells[c("events", "exposure")],
    slow[do.call(paste, cells[1:3]), ]
  )
  expect_identical(nrow(cells), nrow(slow))
})

test_that("sites' tables add up to the fit of all records", {
  people$u <- people$u * 0.99
  tables <- lapply(split(people, people$x > 2), function(site) {
    tabulate_followup(Surv(exit, status) ~ g, site, u = u, ds = 0.5)
  })
  expect_same_fit(
    ignoring_misfit(lexishaz(
      cbind(events, exposure) ~ g,
      do.call(rbind, tables),
      s = s,
      u = u,
      nseg = 3,
      lrho = 1
    )),
    ignoring_misfit(lexishaz(
      Surv(exit, status) ~ g,
      people,
      u = u,
      ds = 0.5,
      du = 0.5,
      min_u = 0,
      nseg = 3,
      lrho = 1
    )),
    # The records get one rate for each bin, and the table a smooth one.
    5e-3
  )
})

in_sqlite <- function(data, env = parent.frame(), ...) {
  testthat::skip_if_not_installed("dbplyr")
  testthat::skip_if_not_installed("RSQLite")
  connection <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  withr::defer(DBI::dbDisconnect(connection), env)
  DBI::dbWriteTable(connection, "people", data, ...)
  dplyr::tbl(connection, "people")
}

test_that("SQLite gives the bins and the fit of the data frame", {
  expect_same_as_frame(in_sqlite(people), people)
  skewed <- skewed_people()
  expect_spaced_as_needed(in_sqlite(skewed), skewed)
})

test_that("a fit from a database predicts from the columns' names", {
  fit <- ignoring_misfit(lexishaz(
    Surv(exit, status) ~ g,
    in_sqlite(people),
    u = u,
    spacing = "equal"
  ))
  local <- ignoring_misfit(lexishaz(
    Surv(exit, status) ~ g,
    people,
    u = u,
    spacing = "equal"
  ))
  found <- predict(fit, people[1:5, ])
  expect_within(
    (found$survival - predict(local, people[1:5, ])$survival) /
      found$se_survival,
    0,
    0.5
  )
  expect_output(print(fit), "2,000")
})

test_that("what a database cannot do, or holds wrongly, is said", {
  people$exit[1:3] <- NA
  people$back <- people$exit - 1
  remote <- in_sqlite(people)
  bin <- function(formula) tabulate_followup(formula, remote, ds = 1)
  expect_warning(bin(Surv(exit, status) ~ 1), "3 ")
  expect_refusal(
    suppressWarnings(bin(Surv(exit, status) ~ x)),
    "Group it.*`collect\\(\\)`"
  )
  expect_refusal(bin(Surv(entry, back, status) ~ 1), "exit comes before")
  expect_refusal(bin(Surv(exit, status) ~ absent), "no column `absent`")
  expect_refusal(
    lexishaz(Surv(exit, status) ~ 1, remote, cluster = g),
    "not supported"
  )
})

test_that("a database reads a status, a subset and a division as R does", {
  people$ticks <- as.integer(round(10 * people$exit))
  remote <- in_sqlite(people)
  cases <- list(
    list(Surv(exit, status + 1) ~ 1, subset = quote(status == 0)),
    list(Surv(exit, factor(cause)) ~ 1, subset = quote(cause > 0)),
    list(Surv(exit, factor(cause, 0:1)) ~ 1),
    list(Surv(ticks / 7L, status) ~ 1)
  )
  for (case in cases) {
    cells <- lapply(list(remote, people), function(data) {
      suppressWarnings(do.call(
        tabulate_followup,
        c(case, list(data = data, ds = 1))
      ))
    })
    expect_equal(cells[[1]], cells[[2]])
  }
  fit <- function(formula, ...) {
    suppressWarnings(lexishaz(formula, remote, ds = 1, ...))
  }
  expect_refusal(fit(Surv(exit, status) ~ scale(w)), "whole sample")
  expect_refusal(fit(Surv(exit, status) ~ splines::ns(w, 2)), "whole sample")
  expect_length(coef(fit(Surv(exit, status) ~ splines::ns(w, knots = 1))), 2)
  expect_refusal(
    fit(Surv(exit, factor(cause, 0:1)) ~ 1, na.action = na.fail),
    "missing"
  )
})

test_that("bins in a database follow the data", {
  for (name in c("early_spike", "heavy_tail", "one_far_record", "late_entry")) {
    data <- sample_shape(name)
    fit <- expect_silent(lexishaz(
      Surv(entry, time, status) ~ 1,
      in_sqlite(data)
    ))
    gap <- gap_to_km(Surv(data$entry, data$time, data$status), function(times) {
      predict(fit, data.frame(time = times))$survival
    })
    expect_lt(gap, 2, label = name)
  }
})

test_that("SQLite means by an expression what R does", {
  odd <- odd_people()
  as_text <- transform(odd, start = format(start), end = format(end))
  remote <- in_sqlite(as_text, field.types = c(g = "TEXT COLLATE NOCASE"))
  expect_same_meaning(remote, odd)
  expect_same_meaning(in_sqlite(as_text[1:900, ]), odd[1:900, ], rows = 0)
  expect_sums_of_one_draw(dplyr::slice_sample(remote, n = 500), 500)
  expect_refusal(
    tabulate_followup(
      Surv(exit, status) ~ 1,
      remote,
      ds = 1,
      subset = g == "f"
    ),
    "`g == \"f\"` is 1 in the database where R makes it FALSE"
  )
  expect_refusal(
    tabulate_followup(Surv(exit, ticks %% -2L == -1L) ~ 1, remote, ds = 1),
    "in the database where R"
  )
  expect_refusal(
    tabulate_followup(Surv(end, status) ~ 1, remote, ds = 1),
    "holds dates"
  )
})

test_that("rounded times in a database are fitted as in a data frame", {
  expect_rounded_as_frame(in_sqlite(odd_people()), odd_people())
  data <- transform(sample_shape("spike_in_days", 20000), time = time / 365.25)
  expect_same_fit(
    suppressMessages(lexishaz(Surv(time, status) ~ 1, in_sqlite(data))),
    fit_shape(data, ~1),
    1e-5
  )
})

test_that("SQL Server and Oracle are asked for no value of a test", {
  skip_if_not_installed("dbplyr")
  odd <- odd_people()[1:9, ]
  exprs <- alist(
    entry = entry,
    exit = end - start,
    status = status == 1,
    chosen = !source %in% "autopsy"
  )
  words <- list(
    mssql = c("DATEDIFF(day, '19700101', end)", "CONVERT(VARBINARY(900), g)"),
    oracle = "TRUNC(end) - DATE '1970-01-01'"
  )
  for (name in names(words)) {
    connection <- getExportedValue("dbplyr", paste0("simulate_", name))()
    data <- dbplyr::tbl_lazy(odd, con = connection)
    found <- translate_remote(data, exprs, globalenv(), as.list(odd))
    keys <- lapply(c(key = found$about$dialect$exactly), in_dialect, "g")
    rows <- remote_rows(data, found$queried, "g", globalenv())
    query <- ends_query(rows, keys, list(s = c(0, 1, 3, 9)), has_entry = TRUE)
    text <- gsub("[]`\"[]", "", gsub("\\s+", " ", dbplyr::sql_render(query)))
    for (word in words[[name]]) {
      expect_match(text, word, fixed = TRUE)
    }
    # A missing status stays missing, and a missing source is no autopsy.
    expect_match(
      text,
      "WHEN \\(*status = 1[.0]*\\)* THEN 1 WHEN [^T]*NOT[^T]*THEN 0 END AS lex"
    )
    expect_match(text, "NOT\\(+source IS NULL\\)+ AND source IN")
    expect_false(grepl("IIF|TRUE|FALSE", text))
  }
})

test_that("the stand-ins of a huge table show no features of their own", {
  # A constant hazard of 0.1 for a billion people, of whom the last are
  # censored.
  ends <- seq(0, 20, 0.1)
  count <- 1e9 * -diff(c(exp(-0.1 * ends), 0))
  sketch <- list(
    times = "exit",
    count = count,
    weight = count,
    low_exit = ends,
    high_exit = c(ends[-1] - 1e-8, 20),
    lexishaz_status = as.double(ends < 20)
  )
  records <- stand_ins(
    sketch,
    list(status = 1),
    list(status = 0:1, codes = 0:1)
  )
  limits <- list(s = c(0, 20))
  choice <- choose_spacing(records, limits, limits, c(s = "auto"))
  expect_identical(describe_spacing(choice$s$basis), "log")
  expect_identical(choice$s$basis$segments, 30)
  expect_close(
    sum(records$weight * records$event) / sum(records$weight * records$exit),
    0.1,
    1e-5
  )
})

test_that("sorted rows do not hide a column of another type", {
  skip_if_not_installed("RSQLite")
  year <- function(x) as.POSIXlt(x)$year + 1900
  people <- odd_people()
  people$stage <- ifelse(people$flag, "99", "1")
  people <- people[order(people$stage, people$start), ]
  time_of <- function(data, subset, time = quote(end - start)) {
    model <- stats::as.formula(bquote(Surv(.(time), status) ~ 1))
    call <- list(model, data, ds = 500, subset = subset)
    sum(do.call(tabulate_followup, call)$exposure)
  }
  subsets <- alist(
    start < as.Date("2003-01-01"),
    start < "2003-01-01",
    stage != 99,
    stage %in% c(99, 2),
    months %/% 12 < 3,
    year(start) < 2003
  )
  for (extended in c(FALSE, TRUE)) {
    connection <- DBI::dbConnect(RSQLite::SQLite(), extended_types = extended)
    DBI::dbWriteTable(connection, "people", people)
    remote <- dplyr::tbl(connection, "people")
    for (subset in subsets[seq_len(5 + extended)]) {
      expect_close(time_of(remote, subset), time_of(people, subset))
    }
    early <- quote(pmin(end, as.Date("2006-01-01")) - start)
    expect_close(time_of(remote, NULL, early), time_of(people, NULL, early))
    if (!extended) {
      expect_refusal(time_of(remote, subsets[[6]]), "`start` holds numbers")
    }
    DBI::dbExecute(
      connection,
      "UPDATE people SET exit = '' WHERE rowid % 9 = 0"
    )
    expect_warning(found <- time_of(remote, NULL, quote(exit)), "222 rows")
    expect_close(found, sum(people$exit[-9 * 1:222]))
    DBI::dbDisconnect(connection)
  }
})
