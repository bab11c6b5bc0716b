by_arm <- fit_states(covariates = ~rx, u = age)

expect_same_states <- function(fit, expected, tolerance = 1e-6) {
  person <- data.frame(rx = "Lev", age = 55)
  found <- lapply(list(fit, expected), function(x) {
    predict(x, person, c(1, 5))[c("probability", "se_probability")]
  })
  expect_close(found[[1]], found[[2]], tolerance)
}

test_that("a transition is the ordinary fit of its rows", {
  rows <- subset(trial, from == "relapse")
  alone <- lexishaz(
    Surv(stop - start, to == "dead") ~ rx,
    rows,
    u = age + start
  )
  own <- by_arm$fits[["relapse -> dead"]]
  expect_same_fit(own, alone, 1e-5)
  expect_equal(by_arm$transitions$events, c(468, 38, 414))
  expect_equal(by_arm$transitions$time[3], sum(rows$stop - rows$start))
  expect_gt(anova(update(own, surface = "additive"), own)$Df[2], 0)
  expect_no_match(deparse1(without_records(own)$call), "environment")
  expect_output(print(by_arm), "relapse -> dead +414 +673.6")
})

test_that("split rows, a Lexis object and long rows give the same model", {
  skip_if_not_installed("Epi")
  local_peer()
  by_arm <- fit_states(covariates = ~rx, u = age, lrho = 1)
  split <- survival::survSplit(
    Surv(start, stop, to) ~ .,
    trial,
    cut = c(1, 2.5)
  )
  expect_same_states(
    fit_states(split[rev(seq_len(nrow(split))), ], ~rx, u = age, lrho = 1),
    by_arm
  )
  unnamed <- suppressMessages(multistate(
    Surv(stop, to) ~ rx,
    trial,
    id = id,
    u = age,
    lrho = 1
  ))
  expect_same_states(unnamed, by_arm)

  states <- by_arm$states
  lexis <- Epi::Lexis(
    list(age = trial$age + trial$start, time = trial$start),
    duration = trial$stop - trial$start,
    entry.status = factor(trial$from, states),
    exit.status = factor(
      ifelse(trial$to == "censored", paste(trial$from), paste(trial$to)),
      states
    ),
    id = trial$id,
    data = trial["rx"],
    notes = FALSE
  )
  lexis <- Epi::splitLexis(lexis, 1:17 * 5, "age")
  expect_same_states(
    suppressMessages(multistate(~rx, lexis, u = age, lrho = 1)),
    by_arm
  )
  expect_same_states(
    suppressMessages(multistate(~ rx + age, lexis, lrho = 1)),
    fit_states(covariates = ~ rx + age, lrho = 1)
  )

  moves <- data.frame(from = c(1, 1, 2), to = c(2, 3, 3), trans = 1:3)
  long <- with(
    trial,
    data.frame(
      id,
      from = as.integer(from),
      end = as.integer(to),
      Tstart = start,
      Tstop = stop,
      rx,
      age
    )
  )
  long <- transform(merge(long, moves), status = +(end == to))
  attr(long, "trans") <- matrix(
    NA,
    3,
    3,
    dimnames = list(from = states, to = states)
  )
  expect_same_states(
    suppressMessages(multistate(~rx, long, u = age, lrho = 1)),
    by_arm
  )
  expect_refusal(multistate(~trans, long), "differs between the transitions")
})

test_that("weights count people, and fractions make errors robust", {
  twice <- rbind(trial, transform(subset(trial, id <= 300), id = id + 1000))
  counted <- fit_states(transform(trial, n = 1 + (id <= 300)), ~rx, weights = n)
  expect_same_states(counted, fit_states(twice, ~rx), 1e-5)
  sampled <- fit_states(transform(trial, w = 0.3), ~rx, weights = w)
  expect_same_states(sampled, fit_states(trial, ~ rx + cluster(id)), 1e-5)
})

test_that("transitions have their own arguments, or fall back", {
  fit <- fit_states(
    covariates = ~rx,
    transitions = list(
      "-> dead" = ~ . + age,
      "relapse->dead" = list(~ . - rx, surface = ~ f(t))
    )
  )
  expect_identical(
    vapply(fit$fits, describe_predictor, "", USE.NAMES = FALSE),
    c("f(s) + rx", "f(s) + rx + age", "f(t) + age")
  )
  few <- subset(trial, id <= 70)
  said <- capture_messages(
    fit <- multistate(Surv(start, stop, to) ~ 1, few, id, from)
  )
  expect_match(
    said,
    "disease-free -> dead.* event, so its hazard is taken as constant",
    all = FALSE
  )
  expect_match(
    said,
    "relapse -> dead.* events, so its surface is additive",
    all = FALSE
  )
  rate <- with(fit$transitions[2, ], events / time)
  expect_close(predict(fit$fits[[2]], s = 1)$hazard, rate)
  expect_refusal(
    fit_states(transitions = list("a -> b" = ~1)),
    "the moves in the data are"
  )
  expect_refusal(
    fit_states(transitions = list("-> dead" = ~ f(t))),
    "surface = ~ f"
  )
  expect_refusal(fit_states(ratetable = 1), "cannot take")
  expect_refusal(fit_states(covariates = ~ (1 | rx)), "frailty")
  expect_warning(
    fit_states(
      transitions = list("relapse ->" = list(~start, surface = ~ f(s)))
    ),
    "`start` is the time of entering"
  )
})

test_that("an unknown time of entering is said, given, or not needed", {
  late <- subset(
    transform(trial, onset = start, start = pmax(start, id %% 2)),
    stop > start
  )
  expect_warning(
    lost <- fit_states(late),
    "time of entering \"relapse\" is unknown for the ids"
  )
  is_known <- late$from == "relapse" & late$start == late$onset
  expect_equal(
    summary(lost$fits[[3]])$events,
    sum(is_known & late$to == "dead")
  )
  expect_equal(lost$transitions$events[3], sum(is_known & late$to == "dead"))
  told <- expect_silent(fit_states(late, entered = onset))
  alone <- lexishaz(
    Surv(start - onset, stop - onset, to == "dead") ~ 1,
    subset(late, from == "relapse"),
    u = onset
  )
  expect_same_fit(told$fits[[3]], alone, 1e-5)
  markov <- expect_silent(fit_states(late, surface = ~ f(t)))
  expect_same_states(
    markov,
    fit_states(late, entered = onset, surface = ~ f(t)),
    5e-3
  )
})

test_that("faulty histories are named", {
  changed <- function(row, ...) {
    trial[row, ...names()] <- list(...)
    fit_states(trial)
  }
  # Rows 1 and 2 are the first patient's, and 4 and 5 the third's.
  expect_refusal(changed(c(2, 5), start = 0.1), "overlap for the ids 1 and 3")
  expect_refusal(
    changed(2, stop = trial$start[2]),
    "same instant .* for the id 1"
  )
  expect_refusal(
    changed(5, from = "disease-free"),
    "another state .* for the id 3"
  )
  expect_refusal(changed(5, to = "relapse"), "state that it is in for the id 3")
  expect_refusal(changed(5, stop = 0.1), "ends before it starts, for the id 3")
  expect_refusal(changed(5, stop = NA), "missing in row 5")
  expect_warning(
    gap <- changed(5, start = trial$start[5] + 0.1),
    "gaps for the id 3"
  )
  expect_equal(gap$transitions$time[3], by_arm$transitions$time[3] - 0.1)
  revived <- transform(trial, to = replace(to, 1:2, c("dead", "censored")))
  expect_refusal(
    multistate(Surv(start, stop, to) ~ 1, revived, id),
    "follow \"dead\" for the id 1"
  )
  expect_refusal(
    multistate(Surv(start, stop, to) ~ 1, trial),
    "`id` is missing"
  )
  expect_refusal(
    multistate(Surv(start, stop, relevel(to, "dead")) ~ 1, trial, id),
    "Put censoring first"
  )
  expect_refusal(
    fit_states(transform(trial, age = age + stop), u = age),
    "`u` changes"
  )
  expect_warning(
    fit_states(
      transform(trial, age = replace(age, 5, NA)),
      transitions = list("relapse ->" = ~age)
    ),
    "relapse -> dead.*row 5"
  )
})

test_that("the Markov test finds durations that matter, and no others", {
  withr::local_seed(4)
  expect_lt(anova(fit_states())[["Pr(>Chi)"]], 1e-4)
  expect_gt(
    min(anova(fit_states(markov_rows(recovery, 300)))[["Pr(>Chi)"]]),
    0.05
  )
  larger <- fit_states(
    covariates = ~rx,
    u = age,
    transitions = list("-> relapse" = ~ . + node4)
  )
  expect_equal(
    anova(by_arm, larger)$Chisq,
    anova(by_arm$fits[[1]], larger$fits[[1]])$Chisq[2]
  )
  expect_equal(AIC(larger), sum(vapply(larger$fits, AIC, 0)))
})

test_that("`to` fits one cause as all of them would", {
  both <- suppressMessages(lexishaz(Surv(ceiling(years), event) ~ sex, mgus))
  expect_same_fit(suppressMessages(update(both, to = "death")), both$fits$death)
})

test_that("censoring is told from a state in each common coding", {
  events <- by_arm$transitions$events
  numbered <- transform(
    trial,
    from = as.integer(from) - 1,
    to = as.integer(to) - 1
  )
  expect_equal(fit_states(numbered)$transitions$events, events)
  expect_setequal(
    fit_states(transform(trial, to = paste(to)))$transitions$events,
    events
  )
  rows <- withr::with_seed(1, markov_rows(recovery, 100))
  staying <- transform(
    rows,
    to = ifelse(to == "censored", paste(from), paste(to))
  )
  expect_setequal(
    fit_states(staying)$transitions$events,
    fit_states(rows)$transitions$events
  )
  expect_refusal(
    fit_states(transform(trial, to = factor(c("none", "relapse", "dead")[to]))),
    "would be censoring"
  )
  expect_output(print(by_arm), "Censoring is \"censored\"")
})

test_that("what would mislead a prediction is said", {
  expect_warning(
    fit_states(
      transform(trial, start = 365 * start, stop = 365 * stop),
      u = age
    ),
    "same unit"
  )
  marked <- fit_states(transform(trial, marker = sin(seq_along(id))), ~marker)
  expect_warning(predict(marked, times = 1, average = TRUE), "`marker` changes")
  # All who relapse early are first seen after that.
  late <- subset(transform(trial, start = pmax(start, 7)), stop > start)
  expect_identical(suppressWarnings(fit_states(late))$states, by_arm$states)
})
