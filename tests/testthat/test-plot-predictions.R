by_sex <- lexishaz(Surv(timesr_y, status) ~ sex, colon, u = timer_y, per = 100)

panels_of <- function(table, y = NULL, along = NULL, ...) {
  prediction_panels(table, y, along, read_plot_options(list(...)))
}

test_that("a table is drawn against what varies, with a curve for each group", {
  grid <- expand.grid(timer_y = 1:6 / 2, sex = c("female", "male"))
  found <- predict(by_sex, grid, times = 2)
  panel <- panels_of(found)[[1]]
  expect_named(panel$curves, c("female", "male"))
  expect_equal(panel$curves$male$x, 1:6 / 2)
  expect_equal(panel$curves$male$upper, found$survival_upper[7:12])
  expect_equal(
    panels_of(found, "hazard")[[1]]$curves$female$value,
    100 * found$hazard[1:6]
  )
  expect_length(panels_of(predict(by_sex, grid, times = 0:7))[[1]]$curves, 12)

  later <- data.frame(timer_y = 1, sex = "male", survived = 0:3, s = 2:5)
  expect_identical(
    panels_of(predict(by_sex, later, from = survived))[[1]]$labels$x,
    "survived"
  )
  expect_identical(
    panels_of(median(by_sex, by = sex))[[1]]$terms,
    c("female", "male")
  )
  expect_identical(
    panels_of(predict(by_sex, grid, times = 1, reference = grid[1, ]))[[
      1
    ]]$level,
    0
  )
  expect_refusal(
    panels_of(predict(by_sex, colon[1:40, ], times = 0:50 / 10)),
    "12 can be drawn"
  )
  expect_refusal(panels_of(found, "risk"), "`y` must be")
})

test_that("axes name a time that is held, and the shares of quantiles", {
  grid <- data.frame(timer_y = 1:3, sex = "male")
  title <- function(fit, times) {
    panels_of(predict(fit, grid, times = times))[[1]]$labels$y
  }
  in_years <- update(by_sex, unit = "years")
  expect_identical(title(by_sex, 2), "Survival at time 2")
  expect_identical(title(in_years, 1), "Survival at 1 year")
  expect_identical(title(in_years, 2.5), "Survival at 2.5 years")
  expect_identical(title(in_years, 1:2), "Survival")
  expect_identical(
    panels_of(quantile(by_sex, 1:3 / 4, average = TRUE))[[1]]$labels$x,
    "Probability"
  )
})

test_that("causes, states and points are drawn in both systems", {
  withr::local_pdf(NULL)
  causes <- suppressMessages(lexishaz(Surv(years, event) ~ sex, mgus))
  tables <- list(
    predict(causes, times = 0:10, by = sex),
    predict(
      fit_states(covariates = ~sex),
      data.frame(sex = c("male", "female")),
      0:5
    ),
    predict(by_sex, times = 1, by = sex),
    predict(by_sex, times = 0:3, average = TRUE, se = FALSE)
  )
  expect_identical(
    vapply(panels_of(tables[[1]]), `[[`, "", "path"),
    c("progression", "death")
  )
  expect_equal(
    panels_of(tables[[2]])[[3]]$curves$female$value,
    tables[[2]]$probability[seq(21, 36, 3)]
  )
  for (table in tables) {
    expect_identical(expect_silent(plot(table)), table)
    if (requireNamespace("ggplot2", quietly = TRUE)) {
      expect_silent(print(ggplot2::autoplot(table)))
    }
  }
})

test_that("a prediction is a data frame in every other way", {
  found <- predict(by_sex, times = 1:3, by = sex)
  plain <- as.data.frame(found)
  expect_setequal(names(attributes(plain)), c("names", "row.names", "class"))
  expect_identical(found[c("s", "survival")], plain[c("s", "survival")])
  expect_identical(capture.output(found), capture.output(plain))
  expect_length(
    panels_of(subset(rbind(found, found[0, ]), sex == "male"))[[1]]$curves,
    1
  )
})

test_that("plot() of a fit takes what predict() does, or stops", {
  withr::local_pdf(NULL)
  drawn <- function(...) {
    predicted_panels(
      by_sex,
      "survival",
      list(),
      list(...),
      read_plot_options(list()),
      environment()
    )[[1]]$curves[[1]]
  }
  curve <- drawn(from = 2, average = TRUE)
  expect_equal(
    curve$value,
    predict(by_sex, times = curve$x, from = 2, average = TRUE)$survival
  )
  expect_silent(plot(by_sex, by = sex))
  expect_silent(plot(by_sex, "survival", from = 2, newdata = colon[1:2, ]))
  expect_refusal(plot(by_sex, from = 2), "Give `newdata`")
  expect_warning(plot(by_sex, colour = 1), "Unknown and ignored: `colour`")
})

test_that("axes, colours, bands and added curves are as readers expect", {
  withr::local_pdf(NULL)
  figure <- function(kind, ...) {
    figure_of(list(by_sex), kind, list(...), read_plot_options(list()))[[1]]
  }
  expect_identical(
    figure("survival")$sheet$scale$colours,
    rev(figure("hazard")$sheet$scale$colours)
  )
  expect_true(figure("slices", where = 1:3)$bands)
  expect_false(figure("slices", where = 1:4)$bands)
  lexis <- list(clocks = new_clocks(anchor = quote(age)))
  titles <- vapply(
    expression(fot + lex.dur, duration + 0.5, tfe - age, year - 1900),
    variable_title,
    "",
    lexis
  )
  expect_identical(
    titles,
    c("fot", "duration", "tfe when age is 0", "year - 1900")
  )
  first <- plot(by_sex, "slices", where_slices = 1)
  expect_equal(
    plot(update(by_sex, per = NULL), "slices", where_slices = 1, add = TRUE),
    first
  )
})

test_that("a few people beyond the data do not dot a curve of quantiles", {
  found <- quantile(by_sex, probs = 1:8 / 10)
  share <- predict(by_sex, times = found$quantile, average = TRUE)
  expect_equal(found$extrapolated_share, share$extrapolated_share)
  expect_true(any(!found$extrapolated & found$extrapolated_share > 0))
  expect_identical(
    panels_of(found)[[1]]$curves[[1]]$extrapolated,
    found$extrapolated_share > 0.05
  )
})

test_that("a limit that a quantile does not reach is drawn as open", {
  withr::local_pdf(NULL)
  grid <- expand.grid(timer_y = 1:6 / 2, sex = c("female", "male"))
  found <- quantile(by_sex, grid, 0.5)
  found$quantile_upper[5:12] <- NA
  panel <- panels_of(found)[[1]]
  expect_equal(
    panel$curves$female$upper,
    c(found$quantile_upper[1:4], Inf, Inf)
  )
  expect_true(all(is.finite(panel$ylim)))
  points <- found[c(1, 7), ]
  expect_identical(panels_of(points)[[1]]$effects$conf.high[2], Inf)
  for (table in list(found, points)) {
    expect_silent(plot(table))
    if (requireNamespace("ggplot2", quietly = TRUE)) {
      expect_silent(print(ggplot2::autoplot(table)))
    }
  }
})

test_that("one row is drawn, and a database takes the table", {
  found <- median(by_sex)
  skip_if_not_installed("ggplot2")
  expect_s3_class(
    ggplot2::ggplot_build(ggplot2::autoplot(found))$data[[1]],
    "data.frame"
  )
  skip_if_not_installed("RSQLite")
  connection <- DBI::dbConnect(RSQLite::SQLite())
  withr::defer(DBI::dbDisconnect(connection))
  DBI::dbWriteTable(connection, "found", found)
  expect_equal(DBI::dbReadTable(connection, "found")$quantile, found$quantile)
})
