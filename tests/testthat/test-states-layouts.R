# The ways in which histories are laid out, and what each row says.

long <- as_possible_moves(trial, trial_moves)

quick_fit <- function(...) {
  quietly(multistate(..., nseg = 2, lrho = 1))
}

# The coefficients and the predictions, whatever the order of the states.
essence <- function(fit) {
  found <- predict(fit, data.frame(age = 55), c(1, 5))
  found <- found[order(as.character(found$state), found$s), ]
  c(sort(coef(fit)), found$probability, found$se_probability)
}

through_csv <- function(rows, ...) {
  file <- withr::local_tempfile()
  write.csv(rows, file, ...)
  read.csv(file)
}

by_stay <- quick_fit(Surv(start, stop, to) ~ age, trial, "id", "from")

test_that("stays, possible moves and their CSV files give one fit", {
  renamed <- setNames(
    long,
    c("who", "was", "into", "k", "begin", "end", "made", names(long)[-(1:7)])
  )
  shuffled <- withr::with_seed(1, long[sample(nrow(long)), ])
  patient <- setNames(long, replace(names(long), 1, "patient"))
  pieces <- survival::survSplit(
    Surv(Tstart, Tstop, status) ~ .,
    subset(long, trans == 2),
    cut = 1
  )
  fits <- list(
    quick_fit(~age, long),
    quick_fit(~age, through_csv(patient)),
    quick_fit(Surv(Tstart, Tstop, status + 1) ~ age + strata(trans), shuffled),
    quick_fit(Surv(time, status) ~ age, transform(long, time = Tstop - Tstart)),
    quick_fit(~age, rbind(subset(long, trans != 2), pieces[names(long)])),
    quick_fit(
      Surv(begin, end, made == 1) ~ age,
      renamed,
      "who",
      "was",
      to = "into"
    ),
    quick_fit(Surv(start, stop, to) ~ age, through_csv(trial), "id", "from")
  )
  for (fit in fits) {
    expect_close(essence(fit), essence(by_stay))
  }
  expect_refusal(
    multistate(
      Surv(begin, end, factor(ifelse(made, into, "censored"))) ~ 1,
      renamed,
      who,
      was
    ),
    "give the column of that move's state as `to`"
  )
  expect_refusal(
    multistate(~1, cbind(X = seq_len(nrow(long)), long[-1])),
    "person as `id`"
  )
})

test_that("the response of possible moves is used", {
  fit <- quick_fit(Surv(12 * Tstart, 12 * Tstop, status) ~ 1, long)
  expect_equal(fit$transitions$time, 12 * by_stay$transitions$time[c(2, 1, 3)])
  expect_refusal(
    multistate(Surv(2 * Tstop, status) ~ 1, long),
    "start of each row"
  )
  expect_refusal(
    multistate(Surv(Tstart, Tstop, 3 * status) ~ 1, long),
    "neither 0/1"
  )
})

test_that("each row is the risk set of its own transition", {
  # Some are never at risk of a relapse, and others only after a year.
  some <- subset(long, trans != 1 | id %% 3 > 0)
  some <- transform(some, Tstart = ifelse(trans == 1 & id %% 3 == 1, 1, Tstart))
  some <- transform(
    subset(some, Tstop > Tstart),
    w = 1 + id %% 2 * (trans == 2)
  )
  fit <- quick_fit(~age, some, weights = w, rounding = "exact")
  for (k in 1:2) {
    own <- subset(some, trans == k)
    alone <- quietly(lexishaz(
      Surv(Tstart, Tstop, status) ~ age,
      own,
      weights = w,
      nseg = 2,
      lrho = 1
    ))
    name <- paste("disease-free ->", trial_moves$to[k])
    expect_same_fit(fit$fits[[name]], alone, 1e-6)
    expect_equal(fit$transitions[name, "events"], sum(own$w * own$status))
    expect_equal(
      unname(residuals(fit)[some$trans == k, name]),
      unname(residuals(alone)),
      tolerance = 1e-5
    )
  }
  expect_equal(fit$transitions["relapse -> dead", ], by_stay$transitions[3, ])
  expect_equal(summary(fit)$people, 929)
  expect_warning(simulate(fit, newdata = data.frame(age = 60)), "not everybody")
  expect_warning(
    predict(fit, data.frame(age = 60), 1),
    "not everybody was at risk of \"disease-free -> relapse\","
  )
})

test_that("faulty rows of possible moves are named", {
  changed <- function(row, ...) {
    long[row, ...names()] <- list(...)
    multistate(~1, long)
  }
  expect_refusal(
    changed(2, status = 1),
    "two moves at the same instant for the id 1"
  )
  expect_refusal(changed(2, Tstop = 3), "goes on after .* for the id 1")
  expect_warning(
    changed(2, to = "Dead"),
    "-> Dead.* in row 2. Check the spelling"
  )
  expect_refusal(changed(2, status = NA), "missing in row 2")
  expect_refusal(
    multistate(~1, long[c(1, seq_len(nrow(long))), ]),
    "one transition overlap"
  )
  expect_refusal(
    multistate(
      ~1,
      transform(long, age.1 = age * (trans == 1)),
      transitions = list("-> relapse" = ~age.1)
    ),
    "not those of `expand.covs"
  )
})

test_that("possible moves as new data are the people that they stand for", {
  numbered <- transform(
    long,
    from = match(from, by_stay$states),
    to = match(to, by_stay$states)
  )
  attr(numbered, "trans") <- matrix(
    NA,
    3,
    3,
    dimnames = list(by_stay$states, NULL)
  )
  fit <- quick_fit(~age, numbered)
  some <- subset(numbered, trans != 2 | id %% 2 == 0)
  for (time in 0:1) {
    expect_close(
      predict(fit, some, 4, from = time, average = TRUE)$probability,
      predict(by_stay, times = 4, from = time, average = TRUE)$probability,
      1e-4
    )
  }
  for (state in list(2, "relapse")) {
    found <- predict(fit, data.frame(from = state, age = 60), 0)
    expect_equal(found$probability, c(0, 1, 0))
  }
})

test_that("a numeric status means what it means to Surv()", {
  events <- function(status) {
    rows <- transform(survival::lung, status = status)
    rows$status <- status
    suppressMessages(multistate(
      Surv(time, status) ~ 1,
      rows
    ))$transitions$events
  }
  status <- survival::lung$status
  expect_equal(events(status), 165)
  expect_equal(events(status - 1), 165)
  expect_equal(events(status == 2), 165)
  expect_warning(
    events(status + (status == 2) * seq_along(status) %% 2),
    "no row is censored"
  )
  # With `istate` in the same numbers, a row that ends in its own is censored.
  numbered <- transform(trial, from = as.integer(from), to = as.integer(to))
  numbered$to <- with(numbered, ifelse(to == 1, from, to))
  expect_equal(
    fit_states(numbered)$transitions$events,
    by_stay$transitions$events
  )
})

test_that("stays of no length get the one that is asked for", {
  rows <- data.frame(
    id = c(1, 1, 1, 1, 2, 2, 3, 3),
    start = c(0, 5, 5, 5, 0, 0, 0, 4),
    stop = c(5, 5, 5, 9, 0, 3, 4, 4),
    from = c("a", "c", "b", "a", "a", "b", "a", "b"),
    to = factor(
      c("b", "a", "c", "none", "b", "none", "b", "none"),
      c("none", "a", "b", "c")
    )
  )
  expect_refusal(fit_states(rows), "for the ids 1 and 2. .*`min_stay`")
  moves <- histories_of(quietly(fit_states(rows, min_stay = 0.5))$store)
  expect_equal(moves$row, c(1, 3, 2, 4, 5, 6, 7))
  expect_equal(moves$start, c(0, 4, 4.5, 5, 0, 0.5, 0))
  expect_equal(moves$stop, c(4, 4.5, 5, 9, 0.5, 3, 4))
  expect_refusal(fit_states(rows, min_stay = 3), "leaves no time")

  sudden <- transform(
    trial,
    stop = ifelse(from == "relapse" & id < 40, start, stop)
  )
  both <- list(
    quick_fit(
      Surv(start, stop, to) ~ age,
      sudden,
      "id",
      "from",
      min_stay = 0.001
    ),
    quick_fit(~age, as_possible_moves(sudden, trial_moves), min_stay = 0.001)
  )
  expect_equal(both[[1]]$transitions$events, by_stay$transitions$events)
  expect_close(essence(both[[2]]), essence(both[[1]]))
})

test_that("empty rows are left out, and a wrong file gets its columns listed", {
  file <- withr::local_tempfile()
  write.csv(trial, file, row.names = FALSE)
  cat(strrep(",", ncol(trial) - 1), "\n", file = file, append = TRUE, sep = "")
  expect_warning(
    fit <- fit_states(read.csv(file), ~age, nseg = 2, lrho = 1),
    "1 row with 0 events left out"
  )
  expect_close(essence(fit), essence(by_stay))
  expect_refusal(fit_states(read.csv2(file)), "The columns are")
  expect_refusal(
    fit_states(setNames(trial, toupper(names(trial)))),
    "\"START\""
  )
  expect_refusal(fit_states(covariates = ~Age), "lacks `Age`.* \"age\"")
  expect_refusal(multistate(~1, read.csv2(file)), "The columns are")
})

test_that("visits are refused, and no message advises intervals", {
  expect_refusal(
    multistate(Surv(start, stop, type = "interval2") ~ 1, trial, id),
    "package msm"
  )
  rows <- withr::with_seed(1, markov_rows(recovery, 50))
  said <- tryCatch(fit_states(rows, rounding = "up"), error = conditionMessage)
  expect_match(said, "package msm")
  expect_no_match(said, "interval2")
})

noted_rows <- function(moves, n, days = 15) {
  states <- matrix(sample(3, n, TRUE), n, days + 1)
  for (day in seq_len(days)) {
    states[, day + 1] <- rowSums(
      runif(n) > t(apply(moves, 1, cumsum))[states[, day], ]
    ) +
      1
  }
  data.frame(
    id = seq_len(n),
    start = rep(seq_len(days) - 1, each = n),
    stop = rep(seq_len(days), each = n),
    from = letters[states[, -(days + 1)]],
    to = factor(letters[states[, -1]])
  )
}

test_that("states that are noted at steps give the one-step probabilities", {
  withr::local_seed(1)
  rows <- noted_rows(rbind(c(90, 7, 3), c(20, 70, 10), c(5, 15, 80)) / 100, 300)
  observed <- unclass(proportions(table(rows$from, rows$to), 1))
  starts <- data.frame(state = c("a", "b", "c"))
  at <- function(fit, times) {
    t(matrix(predict(fit, starts, times)$probability, 3))
  }
  constant <- fit_states(rows, surface = ~1)
  expect_within(at(constant, 1), observed, 0.003)
  step <- at(constant, 1)
  expect_close(at(constant, 3), step %*% step %*% step, 1e-6)
  expect_close(at(constant, 0.95), diag(3), 1e-6)
  found <- predict(constant, starts[2, , drop = FALSE], 2)
  expect_close(found$time_in_state, (diag(3) + step)[2, ])
  expect_close(
    found$entries,
    colSums((diag(3) + step)[2, ] * (step - diag(diag(step))))
  )
  expect_close(found$ever[3], step[2, 3] + sum(step[2, -3] * step[-3, 3]))
  slow <- slow_delta(constant$fits, function(thetas) {
    for (k in seq_along(thetas)) {
      constant$fits[[k]]$estimates$surface[] <- thetas[[k]]
    }
    predict(constant, starts[2, , drop = FALSE], 2, se = FALSE)[c(
      "probability",
      "entries"
    )]
  })
  expect_delta(found, c("probability", "entries"), slow)

  # Calendar months, in years, and with default surfaces.
  months <- cumsum(c(
    0,
    31,
    28,
    31,
    30,
    31,
    30,
    31,
    31,
    30,
    31,
    30,
    31,
    31,
    28,
    31
  )) /
    365.25
  fit <- fit_states(transform(
    rows,
    start = months[start + 1],
    stop = months[stop + 1]
  ))
  expect_output(print(fit), "noted at steps of 0.083")
  found <- predict(fit, starts, 1 / 12)
  expect_within(
    (found$probability - c(t(observed))) / found$se_probability,
    0,
    3
  )
  expect_equal(
    quantile(
      constant,
      starts[2, , drop = FALSE],
      0.4,
      to = c("a", "c")
    )$quantile,
    2
  )
  lives <- simulate(constant, 50, seed = 1, until = 7.5)
  expect_true(all(lives$stop %% 1 == 0 | lives$to == "censored"))
})

test_that("too many steps to follow are said where it matters", {
  withr::local_seed(1)
  rows <- noted_rows(
    rbind(c(90, 7, 3), c(20, 70, 10), c(5, 15, 80)) / 100,
    6,
    450
  )
  fit <- fit_states(rows, surface = ~1)
  expect_warning(predict(fit, times = 1), "shows too few moves")
  expect_silent(predict(fit, times = 30))
})

test_that("a level that sounds like censoring does not become a state unseen", {
  first <- subset(trial, start == 0)
  levels(first$to)[1] <- "event-free"
  expect_warning(
    fit_states(transform(first, to = relevel(to, "relapse"))),
    "\"event-free\" is taken as a state"
  )
  rows <- withr::with_seed(1, markov_rows(recovery, 100))
  rows$to <- factor(rows$to, c("well", "ill", "dead", "censored"))
  expect_warning(fit_states(rows), "\"censored\" is taken as a state")
  expect_refusal(
    multistate(Surv(start, stop, to) ~ 1, trial, id, from = unknown),
    "is `istate`"
  )
})
