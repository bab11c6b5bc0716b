# One cohort through every door, in every unit, with and without a life table.

skip_if_not_installed("Epi")
skip_if_not_installed("dbplyr")
skip_if_not_installed("RSQLite")

long_table_of_rates <- expand.grid(
  age = 0:109,
  year = 1985:2014,
  sex = c("m", "f")
)
long_table_of_rates$rate <- with(
  long_table_of_rates,
  5e-5 * exp(0.085 * age - 0.02 * (year - 1985) + 0.4 * (sex == "m"))
)
life_tables <- with(
  long_table_of_rates,
  list(
    none = NULL,
    long = long_table_of_rates,
    renamed = data.frame(
      Sex = sex,
      YEAR = year,
      agegroup = sub("109", "109+", age),
      haz = rate
    ),
    ratetable = structure(
      array(
        rate / 365.25,
        c(110, 30, 2),
        list(age = 0:109, year = 1985:2014, sex = c("m", "f"))
      ),
      factor = c(0, 0, 1),
      cutpoints = list(
        0:109 * 365.25,
        as.Date(paste0(1985:2014, "-01-01")),
        NULL
      ),
      class = "ratetable"
    )
  )
)

# Ages at entry lie in the middles of cells, so that a table loses nothing
# there.
draw_cohort <- function(n = 3000) {
  people <- data.frame(
    age = sample(55:84, n, TRUE) + 0.5,
    year = sample(1990:1993, n, TRUE) + 0.5,
    sex = sample(c("m", "f"), n, TRUE)
  )
  level <- 5e-5 * exp(0.085 * people$age - 0.2 + 0.4 * (people$sex == "m"))
  life <- pmin(
    log1p(0.065 * rexp(n) / level) / 0.065,
    rexp(n, 0.1 * exp(0.02 * (people$age - 70) + 0.3 * (people$sex == "m")))
  )
  cbind(people, time = pmin(life, 8), status = +(life < 8))
}

units_per_year <- c(years = 1, months = 12, days = 365.25, difftime = 365.25)

# The arguments of lexishaz() for each door.
doors_of <- function(people, unit) {
  k <- units_per_year[[unit]]
  as_unit <- function(x) {
    if (unit == "difftime") as.difftime(x, units = "days") else x
  }
  people[c("age", "time")] <- k * people[c("age", "time")]
  whole <- Epi::Lexis(
    list(since = 0, age = people$age),
    duration = people$time,
    entry.status = factor(rep("well", nrow(people)), c("well", "dead")),
    exit.status = factor(people$status, 0:1, c("well", "dead")),
    data = people[c("year", "sex")],
    notes = FALSE
  )
  split <- Epi::splitLexis(whole, k * seq(50, 100, 2.7), "age")
  cut <- Epi::cutLexis(
    split,
    3.3 * k,
    "since",
    new.state = "late",
    precursor.states = "well"
  )
  cells <- tabulate_followup(
    Surv(time, status) ~ sex + year,
    people,
    u = "age",
    ds = k / 4,
    du = k
  )
  typed <- function(data, columns) {
    replace(data, columns, lapply(data[columns], as_unit))
  }
  lexis <- function(data) {
    list(
      ~sex,
      typed(data, c("since", "age", "lex.dur")),
      s = "since",
      t = "age"
    )
  }
  with_surv <- function(data) {
    list(Surv(since, since + lex.dur, lex.Xst == "dead") ~ sex, data, u = "age")
  }
  list(
    frame = list(
      Surv(time, status) ~ sex,
      typed(people, c("age", "time")),
      u = "age"
    ),
    whole = lexis(whole),
    split = lexis(split),
    cut = lexis(cut),
    surv = with_surv(split),
    merged = with_surv(merge(data.frame(split), data.frame(sex = c("m", "f")))),
    table = list(
      cbind(events, exposure) ~ sex,
      typed(
        cbind(cells, age = cells$u, low = cells$s - k / 8),
        c("age", "low", "exposure")
      ),
      s = bquote(low + .(k / 8)),
      u = "age"
    ),
    database = list(Surv(time, status) ~ sex, people, u = "age")
  )
}

# What a user reads off a fit, per year.
readings_of <- function(fit, k) {
  at <- expand.grid(
    u = k * c(60.5, 75.5),
    s = k * c(1, 6),
    sex = "m",
    year = 1991.5
  )
  found <- predict(fit, at)
  drawn <- plot(fit, "slices", newdata = at[1, ], where_slices = 75.5 * k)[[1]]
  list(
    hazard = k * found$hazard,
    drawn = k * stats::approx(drawn$x, drawn$value, k * c(1, 6))$y,
    survival = found$survival,
    all_cause = found[["all_cause_survival"]],
    effect = exp(coef(fit))
  )
}

fit_through <- function(door, unit, life_table) {
  k <- units_per_year[[unit]]
  bins <- list(ds = k / 4, du = k, min_u = 55 * k, max_u = 85 * k)
  ignoring_misfit(suppressMessages(do.call(
    lexishaz,
    c(
      door,
      if (!is_table_formula(door[[1]])) bins,
      list(nseg = 3, lrho = 1, ratetable = life_table),
      if (unit != "difftime") list(unit = unit)
    )
  )))
}

test_that("every door, unit and life table gives the same answers", {
  withr::local_seed(23)
  withr::local_pdf(NULL)
  connection <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  withr::defer(DBI::dbDisconnect(connection))
  people <- draw_cohort()
  wanted <- lapply(life_tables[c("none", "long")], function(table) {
    readings_of(fit_through(doors_of(people, "years")$frame, "years", table), 1)
  })
  for (unit in names(units_per_year)) {
    doors <- doors_of(people, unit)
    DBI::dbWriteTable(connection, unit, doors$database[[2]])
    doors$database[[2]] <- dplyr::tbl(connection, unit)
    expect_refusal(
      fit_through(doors$database, unit, life_tables$long),
      "`collect\\(\\)`"
    )
    cases <- merge(
      data.frame(door = names(doors)),
      data.frame(form = names(life_tables))
    )
    cases <- cases[cases$door != "database" | cases$form == "none", ]
    Map(cases$door, cases$form, f = function(door, form) {
      fit <- fit_through(doors[[door]], unit, life_tables[[form]])
      found <- readings_of(fit, units_per_year[[unit]])
      right <- wanted[[1 + (form != "none")]]
      expect_identical(lengths(found), lengths(right))
      # A table reads the life table at the middles of its cells, and a year
      # between two dates is not quite 365.25 days.
      expect_lt(
        max(abs(unlist(found) / unlist(right) - 1)),
        if (door == "table" || form == "ratetable") 5e-3 else 1e-4,
        label = paste(unit, door, form)
      )
    })
  }
  truth <- 0.1 * exp(0.02 * (c(60.5, 75.5) - 70) + 0.3)
  expect_within(wanted$long$hazard / truth, 1, 0.25)
  expect_close(wanted$long$drawn, wanted$long$hazard[c(2, 4)], 1e-4)
  expect_length(wanted$long$all_cause, 4)
})
