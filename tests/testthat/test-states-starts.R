# Whom a multi-state prediction is for, and where they start.

by_arm <- fit_states(covariates = ~rx, nseg = 3)
dead <- function(found, name = "probability") {
  found[[name]][found$state == "dead"]
}

test_that("histories give their state and duration at a later time", {
  there <- subset(trial, start <= 2 & stop > 2)
  expected <- predict(
    by_arm,
    there["rx"],
    5,
    from = 2,
    state = as.character(there$from),
    duration = 2 - there$start
  )
  expect_message(found <- predict(by_arm, trial, 5, from = 2), "not followed")
  expect_identical(unique(found$id), there$id)
  expect_close(dead(found), dead(expected))
  expect_close(
    dead(predict(by_arm, trial, 5, from = 2, average = TRUE)),
    mean(dead(expected)),
    1e-4
  )

  # A split row carries on its stay, and a state may follow from the moves.
  halves <- rbind(
    transform(
      trial,
      stop = (start + stop) / 2,
      to = replace(to, TRUE, levels(to)[1])
    ),
    transform(trial, start = (start + stop) / 2)
  )
  at_2 <- function(fit, ...) {
    dead(predict(fit, ..., times = 5, from = 2, average = TRUE))
  }
  expect_close(at_2(by_arm, halves), at_2(by_arm), 1e-4)
  inferred <- quietly(multistate(
    Surv(start, stop, to) ~ rx,
    trial,
    id = id,
    nseg = 3
  ))
  expect_close(
    at_2(inferred, halves[names(halves) != "from"]),
    at_2(by_arm),
    1e-4
  )
  expect_refusal(predict(by_arm, trial[1, ], 9, from = 8), "nobody is followed")
})

test_that("each row may have its own `from`", {
  rows <- subset(trial, from == "relapse" & to != "dead")[1:3, ]
  histories <- subset(trial, id %in% rows$id)
  found <- predict(by_arm, histories, c(min(rows$stop), 9), from = stop)
  # At its end, a row that moves is in the next state.
  expect_identical(
    found$probability[found$s == 9 & found$state == "disease-free"],
    numeric(6)
  )
  found <- subset(found, from == "relapse")
  alone <- lapply(1:3, function(k) {
    with(
      rows[k, ],
      predict(
        by_arm,
        data.frame(rx),
        9,
        from = stop,
        state = "relapse",
        duration = stop - start
      )
    )
  })
  expect_close(dead(subset(found, s == 9)), lapply(alone, dead))
  expect_identical(
    is.na(dead(subset(found, s < 9))),
    rows$stop > min(rows$stop)
  )
  expect_refusal(
    predict(by_arm, rows, 9, from = stop + 0.1),
    "outside the times"
  )
  expect_refusal(
    predict(by_arm, rows["rx"], 9, from = 1:3, average = TRUE),
    "one number"
  )
})

test_that("a start that nobody had is flagged", {
  early <- subset(trial, !id %in% id[from == "relapse" & start > 1])
  fit <- fit_states(early, nseg = 3)
  flag <- function(duration) {
    dead(
      predict(
        fit,
        times = 3.5,
        from = 3,
        state = "relapse",
        duration = duration
      ),
      "extrapolated"
    )
  }
  expect_identical(c(flag(0), flag(2.5)), c(TRUE, FALSE))
})

test_that("errors of large averages are within 2%, for rare exposures too", {
  withr::local_seed(3)
  people <- law_people(2400, FALSE)
  people[c("rare", "dose")] <- list(
    rbinom(2400, 1, 0.01),
    rexp(2400) * rbinom(2400, 1, 0.02)
  )
  fit <- quietly(multistate(
    Surv(entry, exit, to) ~ x + rare + dose,
    with_illness(people),
    id = id,
    istate = from,
    u = age,
    nseg = 2
  ))
  people$old <- people$age > 62
  errors <- function(...) {
    found <- predict(
      fit,
      people[c("age", "x", "rare", "dose", "old")],
      3,
      average = TRUE,
      ...
    )
    x <- unlist(found[grep("^se_", names(found))])
    x[which(x > 1e-9)]
  }
  all <- function() {
    c(
      errors(reference = data.frame(rare = 0)),
      errors(reference = data.frame(dose = 0)),
      errors(by = "old", reference = data.frame(old = FALSE))
    )
  }
  found <- all()
  most <- most_gradients
  utils::assignInNamespace("most_gradients", Inf, "lexishaz")
  withr::defer(utils::assignInNamespace("most_gradients", most, "lexishaz"))
  expect_within(found / all(), 1, 0.02)
  expect_false(identical(found, all()))
})

test_that("a ratio of probabilities has the error of the delta method", {
  fit <- fit_states(covariates = ~node4, surface = ~1)
  at <- function(fit, ...) {
    predict(
      fit,
      data.frame(node4 = 1),
      c(0, 3),
      reference = data.frame(node4 = 0),
      ...
    )
  }
  found <- at(fit)
  slow <- slow_delta(fit$fits, function(thetas) {
    for (k in 1:3) {
      fit$fits[[k]]$estimates$surface[] <- utils::head(thetas[[k]], -1)
      fit$fits[[k]]$estimates$border[] <- utils::tail(thetas[[k]], 1)
    }
    with(
      at(fit, se = FALSE)[4:6, ],
      probability / (probability - probability_difference)
    )
  })
  expect_close(
    found[4:6, c("probability_ratio", "se_probability_ratio")],
    slow[c("value", "error")],
    1e-5
  )
  expect_identical(found$probability_ratio[1:3], c(1, NA, NA))
  band <- at(fit, simultaneous = TRUE)
  expect_true(all(
    band$probability_ratio_upper >= found$probability_ratio_upper,
    na.rm = TRUE
  ))
})

test_that("quantiles are where the probabilities reach them", {
  found <- quantile(by_arm, probs = 0.3, by = rx)
  at <- function(times, ...) predict(by_arm, data.frame(rx = "Obs"), times, ...)
  expect_close(dead(at(found$quantile[1])), 0.3, 1e-4)
  expect_close(
    dead(at(found$quantile_lower[1]), "probability_upper"),
    0.3,
    1e-4
  )
  either <- median(by_arm, data.frame(rx = "Obs"), to = c("relapse", "dead"))
  expect_close(at(either$quantile)$probability[1], 0.5, 1e-4)
  expect_identical(quantile(by_arm, 0.9)$quantile, NA_real_)
  expect_refusal(median(by_arm, to = "cured"), "`to` must be among")
})

test_that("curves are held for values that only some states have seen", {
  rows <- transform(
    trial,
    z = replace(age, id == id[from != "relapse" & to == "dead"][1], 120)
  )
  fit <- fit_states(rows, ~ ps(z, 3), nseg = 2)
  found <- expect_silent(predict(fit, data.frame(z = c(60, 120)), 1))
  expect_identical(dead(found, "extrapolated"), c(FALSE, TRUE))
  expect_false(anyNA(expect_silent(predict(fit, times = 1, average = TRUE))))
  expect_warning(predict(fit, data.frame(z = 130), 1), "outside")
})

test_that("a covariate known only once ill leaves the transitions to check", {
  withr::local_pdf(NULL)
  rows <- transform(trial, grade = ifelse(from == "relapse", age, NA))
  fit <- fit_states(
    rows,
    transitions = list("relapse -> dead" = ~grade),
    nseg = 2
  )
  expect_message(found <- diagnose(fit), "known only after the start")
  expect_output(print(found), "unknown")
  expect_silent(plot(found))
  expect_refusal(predict(fit, times = 1, average = TRUE), "`grade` is missing")
})

test_that("what part of a history cannot tell is not guessed in silence", {
  late <- subset(trial, stop > 2)
  inferred <- quietly(multistate(
    Surv(start, stop, to) ~ rx,
    trial,
    id = id,
    nseg = 3
  ))
  expect_refusal(predict(inferred, late, 5, from = 2), "state is unknown")
  late$start <- pmax(late$start, 1.5)
  expect_warning(
    predict(by_arm, late, 5, from = 2, average = TRUE),
    "time of entering"
  )
  well <- subset(trial, id == 2)
  expect_close(
    dead(expect_silent(predict(by_arm, well, 5, from = 2))),
    dead(predict(by_arm, well["rx"], 5, from = 2))
  )
  expect_message(
    predict(by_arm, well, 5, from = 2, state = "relapse"),
    "put in `state`"
  )
})

test_that("a reference gives a running clock as it is at time 0", {
  rows <- transform(trial, now = age + start)
  fit <- quietly(multistate(
    Surv(start, stop, to) ~ 1,
    rows,
    id = id,
    istate = from,
    u = now,
    nseg = 2
  ))
  one <- subset(rows, id == 1)
  found <- predict(
    fit,
    one,
    5,
    from = 3,
    reference = data.frame(now = one$age[1])
  )
  expect_within(found$probability_difference, 0, 1e-10)
  at <- function(...) {
    predict(
      fit,
      ...,
      times = 5,
      from = 2,
      average = TRUE,
      reference = data.frame(now = 60)
    )
  }
  expect_equal(at(rows), at())
})

test_that("a history and groups are drawn as they are predicted", {
  withr::local_pdf(NULL)
  one <- subset(trial, id == 1)
  drawn <- expect_silent(plot(
    by_arm,
    "probability",
    one,
    from = 3,
    times = 4:5
  ))
  expect_equal(
    drawn$probability,
    predict(by_arm, one, 4:5, from = 3)$probability
  )
  expect_identical(
    levels(expect_silent(plot(by_arm, by = rx))$rx),
    levels(trial$rx)
  )
})
