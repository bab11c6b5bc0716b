# A table's cell is a region, however it is written.

rates <- us_rates("male", "1950")
cells <- abridge(rates)
by_edges <- fit_abridged(cells)

test_that("an abridged life table gives back its single years", {
  for (sex in c("male", "female")) {
    for (year in c("1950", "1970")) {
      rates <- us_rates(sex, year)
      cells <- abridge(rates)
      fit <- expect_silent(fit_abridged(cells))
      expect_within(predict(fit, s = 5:99 + 0.5)$hazard / rates[6:100], 1, 0.25)
      expect_within(
        predict(fit, s = 110, rmst = TRUE)$rmst,
        sum(cells$years) / 1e6,
        0.1
      )
    }
  }
})

test_that("hazard, cumhazard and survival are one curve", {
  hazard <- function(s) predict(by_edges, s = s, se = FALSE)$hazard
  for (s in c(0.3, 1, 47, 100)) {
    area <- stats::integrate(hazard, 0, s, rel.tol = 1e-9, subdivisions = 2000)
    expect_close(predict(by_edges, s = s)$cumhazard / area$value, 1)
  }
  found <- predict(by_edges, s = c(1, 85))
  expect_close(found$survival, exp(-cumsum(rates)[c(1, 85)]), 1e-3)
  # The counts say less about the inside of a wide cell.
  found <- predict(by_edges, s = c(72, 105))
  expect_gt(diff(found$se_hazard / found$hazard), 0.05)
  expect_equal(predict(without_records(by_edges), s = c(72, 105)), found)
})

test_that("labels, inclusive ends and an open group give the same cells", {
  inner <- sprintf("%d-%d", cells$from, cells$to - 1)[2:18]
  written <- list(
    c("<1", inner, "85+"),
    factor(c("0", paste(inner, "years"), "85 and over")),
    c("0", inner, ">84"),
    cut(cells$from, c(cells$from, Inf), right = FALSE),
    attr(survival::tcut(cells$from, c(cells$from, Inf)), "labels"),
    c(cells$from[-19], "85+")
  )
  for (group in written) {
    fit <- expect_silent(fit_abridged(cbind(cells, group), quote(group)))
    expect_same_fit(fit, by_edges)
  }
  expect_output(print(fit), "19 from 0 to 110, by their labels; the open group")
  expect_identical(
    predict(fit, data.frame(group = c("0-4", "85+")))$s,
    c(0, 85)
  )
  expect_same_fit(
    fit_abridged(cells[3:18, ], quote(factor(from + 2.5))),
    fit_abridged(cells[3:18, ])
  )
  fit <- fit_abridged(cells, quote(cbind(from, to - 1)))
  expect_same_fit(fit, by_edges)
  expect_output(print(fit), "last whole numbers")
  expect_same_fit(
    fit_abridged(cells, quote((from + to) / 2), min_s = 0),
    by_edges
  )
  more <- rbind(cells, c(0, 5, 9, 99))
  expect_same_fit(fit_abridged(more, subset = 1:19), by_edges)
  expect_refusal(fit_abridged(more), "from 0 to 5 overlaps")
  expect_refusal(
    fit_abridged(cells, quote(cbind(to, from))),
    "are empty in rows 1, 2"
  )
  expect_refusal(
    fit_abridged(cbind(cells, group = c("Total", inner, "85+")), quote(group)),
    "\"Total\" in row 1.*`subset`"
  )
})

test_that("a lower edge in new data is that time, and the answer says so", {
  found <- predict(by_edges, data.frame(from = c(0, 40)))
  expect_identical(found$s, c(0, 40))
  expect_identical(found$survival[1], 1)
  expect_identical(axis_name(by_edges, "s"), "from")
  expect_message(
    fit_abridged(cells[10:18, ], quote(from)),
    "taken as the middles.*cbind"
  )
})

test_that("other ways to hold counts get advice that leads to a fit", {
  expect_refusal(
    lexishaz(deaths ~ offset(log(years)), cells, s = from),
    "cbind.events, exposure. ~ .* without an offset"
  )
  groups <- list(
    c("40-49", "50-59", "60-69"),
    c("1990-94", "1995-99", "2000-04")
  )
  deaths <- matrix(c(100, 200, 400), 3, 3, dimnames = groups)
  years <- 0 * deaths + 1e4
  expect_refusal(lexishaz(deaths), "as.data.frame.as.table")
  expect_refusal(lexishaz(deaths ~ 1), "as.data.frame.as.table")
  expect_refusal(
    lexishaz(cbind(deaths, years) ~ 1, s = 1:3),
    "as.data.frame.as.table"
  )
  long <- cbind(as.data.frame(as.table(deaths)), Y = c(years))
  fit <- lexishaz(cbind(Freq, Y) ~ 1, long, s = Var1, t = Var2)
  expect_within((fitted(fit) * 1e4 - deaths) / sqrt(deaths), 0, 0.5)
  expect_output(print(fit), "Cells of t: 3 from 1990 to 2005")
})

test_that("one cohort in years, in groups and in triangles has one hazard", {
  withr::local_seed(1)
  # Squares of a tenth of a year, and the deaths in them.
  fine <- expand.grid(
    age = seq(40.05, 89.95, 0.1),
    period = seq(1980.025, 2010, 0.1)
  )
  hazard <- function(at) {
    exp(
      -9.5 + 0.09 * at$age - 0.02 * (at$period - 1980) + 0.2 * sin(at$age / 6)
    )
  }
  fine$years <- 30 * exp(-exp(-9.5 + 0.09 * fine$age) / 0.09)
  fine$deaths <- stats::rpois(nrow(fine), fine$years * hazard(fine))
  summed <- function(age, period) {
    sums <- rowsum(
      fine[c("deaths", "years")],
      paste(age, period),
      reorder = FALSE
    )
    cbind(unique(data.frame(age, period)), sums)
  }
  start <- function(x, width) width * floor(x / width)
  upper <- fine$age %% 5 > fine$period %% 5
  edges <- c(1980, 1983, 1990, 1995, 2005, 2010)
  tables <- list(
    summed(start(fine$age, 1) + 0.5, start(fine$period, 1) + 0.5),
    summed(start(fine$age, 5) + 2.5, start(fine$period, 5) + 2.5),
    summed(
      round(start(fine$age, 5) + 5 * (1 + upper) / 3, 2),
      round(start(fine$period, 5) + 5 * (2 - upper) / 3, 2)
    ),
    summed(
      cut(fine$age, c(40, 50, 55, 60, 65, 70, 75, 90)),
      cut(fine$period, edges, dig.lab = 4)
    )
  )
  fits <- lapply(tables, fit_abridged, "age", t = "period")
  expect_output(print(fits[[3]]), "10 from 40 to 90, as Lexis triangles")
  at <- expand.grid(age = c(44, 58, 71, 83), period = c(1984, 1996, 2007))
  found <- lapply(fits, predict, at, along = "period")
  for (one in found) {
    expect_false(any(one$extrapolated))
    expect_gt(mean(holds(one, "hazard", hazard(at))), 0.9)
    for (other in found) {
      # Within the limits of the less precise.
      error <- pmax(one$se_hazard, other$se_hazard)
      expect_within((one$hazard - other$hazard) / error, 0, 1.96)
    }
  }
})

test_that("wide groups of u are fitted at their mean hazard", {
  fine <- expand.grid(age = seq(20.05, 90, 0.1), s = 0:4 + 0.5)
  fine$years <- 1e4 * exp(-0.02 * fine$age)
  fine$deaths <- fine$years * exp(-9 + 0.09 * fine$age)
  edges <- c(20, 45, 55, 65, 75, 90)
  fine$from <- edges[findInterval(fine$age, edges)]
  cells <- stats::aggregate(cbind(deaths, years) ~ from + s, fine, sum)
  cells$to <- edges[match(cells$from, edges) + 1]
  fit <- fit_abridged(cells, "s", u = quote(cbind(from, to)))
  ages <- c(35, 50, 70, 82)
  expect_within(
    predict(fit, u = ages, s = 2)$hazard / exp(-9 + 0.09 * ages),
    1,
    0.02
  )
})

test_that("what could be edges or completed years draws a word", {
  table <- data.frame(age = seq(25, 75, 10), D = 2^(3:8), Y = 1e4)
  fit_at <- function(s) do.call(lexishaz, list(cbind(D, Y) ~ 1, table, s = s))
  expect_message(fit <- fit_at(quote(age)), "taken as the middles")
  expect_message(other <- fit_at(quote(factor(age))), "taken as the middles")
  expect_same_fit(fit, other)
  expect_silent(fit_at(quote(3 * age)))
  expect_message(fit_at(quote(cut(age, seq(24, 84, 10)))), "right = FALSE")
  expect_warning(
    fit_at(quote(cut(age + 1920, seq(1943, 2003, 10), right = FALSE))),
    "dig.lab"
  )
  table$code <- c("0004", "0509", "1014", "1519", "2024", "2599")
  expect_refusal(fit_at(quote(code)), "\"0004\" in row 1.*cbind")
})

test_that("a group of u is fitted where its people are, and predicted there", {
  people <- transform(survival::flchain, years = (futime + 1) / 365.25)
  people$group <- cut(people$age, c(50, 60, 70, 80, Inf), right = FALSE)
  table <- tabulate_followup(Surv(years, death) ~ group, people, ds = 1)
  fit <- lexishaz(cbind(events, exposure) ~ 1, table, s = s, u = group)
  found <- predict(fit, data.frame(group = levels(people$group), s = 5))
  expect_within(found$u, tapply(people$age + 0.5, people$group, mean), 2)
  km <- summary(survival::survfit(Surv(years, death) ~ group, people), 5)
  expect_within((found$survival - km$surv) / km$std.err, 0, 2)
})

test_that("two periods leave the hazard between them within bounds", {
  table <- rbind(
    transform(cells, period = "1950-59"),
    transform(cells, period = "1960-69", deaths = round(0.8 * deaths))
  )
  fit <- ignoring_misfit(fit_abridged(table, t = "period"))
  found <- predict(fit, s = 62, t = 1960)
  expect_lt(found$hazard_upper / found$hazard_lower, 2)
})
