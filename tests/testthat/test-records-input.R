# Data as users bring them, through both ways in.

doors <- list(
  function(data, covs = "rx", ...) {
    binned <- prepare_data(
      data,
      u = "timer",
      s_out = "timesr",
      events = "status",
      ds = 90,
      individual = TRUE,
      covs = covs
    )
    fit2ts(
      binned,
      Bbases_spec = list(nseg_u = 4, nseg_s = 4),
      optim_method = "fixed",
      lrho = c(1, 1),
      ...
    )
  },
  function(data, covs = "rx", ...) {
    terms <- paste0("`", covs, "`", collapse = " + ")
    lexishaz(
      paste("Surv(timesr, status) ~", terms),
      data,
      u = "timer",
      ds = 90,
      du = 90,
      nseg = 4,
      lrho = 1,
      ...
    )
  }
)
days <- function(x, unit = "days") {
  x <- as.difftime(x, units = "days")
  units(x) <- unit
  x
}

for (door in 1:2) {
  fit <- doors[[door]]
  clean <- fit(colon)
  way <- c("prepare_data():", "lexishaz():")[door]

  test_that(paste(way, "ordinary data give the clean result"), {
    withr::local_seed(1)
    ordinary <- list(
      colon[sample(461), ],
      transform(colon, timer = as.integer(timer), status = status == 1),
      transform(colon, status = status + 1, timesr = days(timesr)),
      transform(colon, rx = factor(rx, c("Obs", "none", "Lev", "Lev+5FU")))
    )
    for (data in ordinary) {
      expect_same_fit(fit(data), clean)
    }
    mixed <- transform(
      colon,
      timer = days(timer, "hours"),
      timesr = days(timesr, "weeks")
    )
    expect_message(timed <- fit(mixed), "read in days")
    expect_same_fit(timed, clean)
    expect_close(predict(timed, mixed)$survival, predict(clean, colon)$survival)

    odd <- colon
    name <- "th\u00e9rapie 100% (a)"
    odd[[name]] <- factor(odd$rx, labels = c("aucune", "l\u00e9v %s", "\u4e24"))
    expect_same_fit(fit(odd, name), clean)
    expect_close(
      predict(fit(odd, name), odd, z = name)$hazard,
      predict(clean, colon, z = "rx")$hazard
    )
    expect_output(print(fit(transform(colon, status = 1))), "461 events")
  })

  test_that(paste(way, "other kinds of data frame and column"), {
    for (package in c("tibble", "data.table", "haven")) {
      skip_if_not_installed(package)
    }
    labelled <- tibble::as_tibble(colon)
    labelled$status <- haven::labelled(colon$status, c(alive = 0, dead = 1))
    labelled$timer <- haven::labelled(colon$timer, label = "Recurrence")
    labelled$age <- haven::labelled_spss(colon$age, na_values = 999)
    expected <- fit(colon, "age")
    for (data in list(labelled, data.table::as.data.table(colon))) {
      expect_same_fit(fit(data, "age"), expected)
      expect_equal(
        predict(expected, data, z = "age")$hazard,
        predict(expected, colon, z = "age")$hazard
      )
    }
    labelled$age[1] <- 999
    expect_warning(fit(labelled, "age"), "1 row with 1 event")
  })

  test_that(paste(way, "ambiguous times are refused with a remedy"), {
    dated <- transform(colon, timer = as.Date("2020-01-01") + timer)
    expect_refusal(fit(dated), "dates, such as 2022-08-26 in row 1. Subtract")
    expect_refusal(
      fit(transform(colon, timesr = replace(timesr, 3, "1,5"))),
      "\"1,5\" in row 3. .*dec"
    )
    expect_refusal(
      fit(transform(colon, age = paste0(age, ",5")), "age"),
      "`age` holds numbers as text"
    )
    expect_refusal(
      fit(transform(colon, timer = replace(timer, 4, Inf))),
      "infinite in row 4"
    )
    expect_refusal(
      fit(transform(colon, timesr = replace(timesr, 7, -1))),
      "before the entry in row 7"
    )
    expect_refusal(
      fit(transform(colon, age = replace(age, 9, Inf)), "age"),
      "`age` is infinite in row 9"
    )
    expect_refusal(fit(colon[names(colon) != "timer"]), "timer.*columns are")
  })

  test_that(paste(way, "a status that is not clear is refused"), {
    expect_refusal(
      fit(transform(colon, status = replace(status, 2, 2))),
      "2 in row 2.*competing risks"
    )
    expect_refusal(
      fit(transform(colon, status = c("alive", "dead")[status + 1])),
      "competing risks"
    )
    expect_refusal(fit(transform(colon, status = 0)), "no events")
  })

  test_that(paste(way, "useless rows are left out and counted once"), {
    gappy <- transform(
      colon,
      timer = replace(timer, 1, NA),
      rx = replace(rx, 2, NA),
      timesr = replace(timesr, 3, 0)
    )
    warnings <- capture_warnings(found <- fit(gappy))
    expect_length(warnings, 1)
    expect_match(
      warnings,
      "3 rows with 3 events left out \\(2 with missing values, 1 with no time"
    )
    expect_same_fit(found, fit(colon[-(1:3), ]))
    expect_output(print(found), "3 rows with 3 events left out")
  })

  test_that(paste(way, "levels are checked, and matched by name"), {
    sloppy <- transform(colon, sex = replace(as.character(sex), 1:30, "Male "))
    expect_warning(
      fit(sloppy, "sex"),
      "differ only in case or outer spaces.*\"Male \""
    )
    slip <- transform(colon, sex = replace(as.character(sex), 4, "male."))
    expect_warning(fit(slip, "sex"), "\"male.\" only in row 4")
    blank <- transform(colon, sex = replace(as.character(sex), 1:30, ""))
    expect_warning(fit(blank, "sex"), "is blank in rows 1, 2")
    hazard <- function(rx) {
      predict(clean, data.frame(u = 99, s = 99, rx = rx), z = "rx")$hazard
    }
    expected <- hazard(factor(c("Lev", "Obs"), levels(colon$rx)))
    expect_equal(hazard(factor(c("Lev", "Obs"))), expected)
    expect_equal(hazard(c("Lev", "Obs")), expected)
    expect_refusal(hazard(c("Lev", "new")), "\"new\" in row 2")
  })

  test_that(paste(way, "effects that the data cannot tell are named"), {
    data <- transform(colon, one = 7.1, same = "a", months = 12 * age + 1)
    expect_refusal(fit(data, "one"), "`one` cannot be estimated")
    expect_refusal(fit(data, "same"), "`same` is constant")
    expect_refusal(
      fit(data, c("age", "sex", "months")),
      "`months` cannot be estimated"
    )
    expect_repeat <- if (way == "lexishaz():") {
      expect_refusal
    } else {
      expect_warning
    }
    expect_repeat(
      fit(transform(colon, weeks = timer / 7), c("age", "weeks")),
      "^`weeks` repeats `u`"
    )
    for (level in c("Obs", "Lev")) {
      expect_warning(
        fit(transform(colon, status = status * (rx != level))),
        paste0("no events at level \"", level, "\" of `rx`")
      )
    }
    expect_warning(
      fit(transform(colon, alive = 1 - status), "alive"),
      "`alive`, which may be infinite"
    )
  })

  test_that(paste(way, "extreme scales and tiny samples"), {
    expected <- tidy(fit(colon, "age"))
    for (scale in c(1e9, 1e-9)) {
      found <- tidy(fit(transform(colon, age = age * scale), "age"))
      expect_close(found[2:3] * scale / expected[2:3], c(1, 1))
    }
    expect_close(
      tidy(fit(transform(colon, age = age + 1e9), "age"))[2:3] / expected[2:3],
      c(1, 1)
    )
    outlier <- transform(colon, age = replace(age, match(0, status), -99999))
    expect_silent(fit(outlier, "age"))
    few <- fit(colon[colon$status == 1, ][1:10, ], "sex")
    expect_true(few$converged)
    expect_within(sum(residuals(few)), 0, 1e-6)
    expect_refusal(fit(transform(colon, timer = 100)), "one bin of `u`")
  })
}

test_that("deaths on the day of entry are counted", {
  expect_warning(
    lexishaz(Surv(futime, death) ~ sex, survival::flchain),
    "3 rows with 3 events"
  )
})

test_that("a grid or a basis past the limits is refused", {
  expect_refusal(bin_colon(ds = 1e-9), "limit is 20,000")
  expect_refusal(bin_colon(ds = 0.2), "cells")
  expect_refusal(lexishaz(Surv(timesr, status) ~ 1, colon, ds = 1e-300), "`ds`")
  expect_refusal(fit_colon(nseg = 1e6), "splines along one axis")
  expect_refusal(fit_colon(nseg = 200), "spline coefficients")
  expect_refusal(
    fit_colon(Surv(timesr, status) ~ factor(id) * factor(age)),
    "covariate columns"
  )
})

test_that("errors name the argument and the user's call", {
  # testthat's own format for errors changes with its version.
  show <- function(code) {
    error <- tryCatch(code, lexishaz_error = identity)
    cat(deparse(conditionCall(error)[[1]]), conditionMessage(error), sep = ": ")
  }
  expect_snapshot({
    show(prepare_data(s_out = 1:3, events = c(1, 0), ds = 1))
    show(prepare_data(s_out = 1:3, events = c(1, 0, 1), ds = 0))
    show(prepare_data(colon[1:3], s_out = "time", events = "status", ds = 1))
    show(prepare_data(t_in = 1, t_out = 5, s_out = 3, events = 1, ds = 1))
    show(fit2ts(bin_colon(), optim_method = "newton"))
    show(fit_colon(weights = -age))
  })
})

test_that("a failure inside the engine is an R error", {
  fit <- fit_colon()
  fit$estimates$border <- 1
  expect_refusal(predict(fit), "engine failed")
  # Columns of the wrong length make the engine panic.
  expect_refusal(
    engine("bind", list(columns = list(c(1, 2, 3)), rows = 2)),
    "engine failed"
  )
  expect_true(fit_colon()$converged)
})

test_that("vectors, an unnamed Z and difftime covariates predict rightly", {
  fit <- function(binned) fit2ts(binned, optim_method = "fixed")
  expected <- predict(fit(bin_colon_people("age")), colon, z = "age")$hazard
  expect_message(
    binned <- with(
      colon,
      prepare_data(
        u = timer,
        s_out = timesr,
        events = status,
        min_u = 0,
        ds = days(30),
        covs = data.frame(age = days(age))
      )
    ),
    "`individual` is set to TRUE"
  )
  in_hours <- transform(colon, u = timer, s = timesr, age = days(age, "hours"))
  expect_equal(predict(fit(binned), in_hours, z = "age")$hazard, expected)
  bare <- bin_colon(individual = TRUE)
  bare$bindata$Z <- as.integer(colon$age)
  expect_equal(predict(fit(bare), colon, z = "age")$hazard, expected)
})
