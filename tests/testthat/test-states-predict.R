quantities <- c("probability", "time_in_state", "ever")
treated <- data.frame(rx = "Lev+5FU", age = 60, sex = "male")
by_arm <- fit_states(covariates = ~rx)

test_that("constant hazards give the matrix exponential, with recovery too", {
  withr::local_seed(1)
  for (back in c(0, 1.5, 40)) {
    rates <- replace(recovery, 2, back)
    fit <- fit_states(markov_rows(rates, 300), surface = ~1)
    moves <- fit$transitions
    rates[cbind(moves$from, moves$to)] <- moves$events / moves$time
    for (start in 1:3) {
      times <- c(0, 0.003, 0.7, 10)
      found <- predict(fit, times = times, state = fit$states[start])
      for (t in times) {
        expect_within(
          found[found$s == t, quantities],
          markov_states(rates, start, t),
          1e-5
        )
      }
    }
  }
})

test_that("a model that is not Markov matches its convolution", {
  for (u in list(NULL, "age")) {
    fit <- do.call(fit_states, list(covariates = ~rx, u = u))
    own <- function(k, s, entered = 0) {
      clock <- entered + if (is.null(u)) 0 else 60
      predict(
        fit$fits[[k]],
        data.frame(rx = "Lev+5FU", u = clock, s),
        se = FALSE
      )
    }
    onset <- function(a) {
      own(1, a)$hazard * own(1, a)$survival * own(2, a)$survival
    }
    stays <- function(a) onset(a) * own(3, 4 - a, a)$survival
    found <- predict(fit, treated, 4)
    expect_within(
      found$probability[2],
      integrate(stays, 0, 4, rel.tol = 1e-8)$value,
      2e-6
    )
    expect_within(
      found$ever[2],
      integrate(onset, 0, 4, rel.tol = 1e-8)$value,
      2e-6
    )
    expect_within(colSums(found[quantities[1:2]]), c(1, 4), 1e-12)

    later <- predict(
      fit,
      treated,
      4,
      state = "relapse",
      from = 2,
      duration = 0.5
    )
    survival <- own(3, c(0.5, 2.5), 1.5)$survival
    expect_within(
      later$probability,
      c(0, 0, 1) + c(0, 1, -1) * survival[2] / survival[1],
      2e-6
    )
  }
})

test_that("one living state gives the incidences of competing risks", {
  causes <- lexishaz(
    Surv(years, event) ~ sex,
    mgus,
    u = age,
    rounding = "exact"
  )
  fit <- multistate(Surv(years, event) ~ sex, mgus, u = age, rounding = "exact")
  person <- data.frame(sex = "F", age = 65)
  expected <- predict(causes, person, times = c(1, 20), rmst = TRUE)
  found <- predict(fit, person, c(1, 20))
  columns <- c("survival", "cif_progression", "cif_death")
  expect_within(found$probability, c(t(expected[columns])), 1e-7)
  expect_within(
    found$se_probability,
    c(t(expected[paste0("se_", columns)])),
    1e-7
  )
  expect_within(found$time_in_state[c(1, 4)], expected$rmst, 1e-6)
})

test_that("errors are those of a numerical delta method", {
  withr::local_seed(2)
  rows <- markov_rows(recovery, 250)
  rows$x <- sin(rows$id)
  rows$g <- rows$id %% 2
  fit <- fit_states(
    rows,
    ~x,
    nseg = 1,
    bdeg = 2,
    lrho = 0,
    cluster = id %% 50,
    transitions = list(
      "well -> dead" = list(~ . + strata(g), surface = ~ f(t, nseg = 1)),
      "ill -> dead" = list(~ tv(x), surface = "additive")
    )
  )
  answer <- function(fit, se) {
    predict(
      fit,
      data.frame(x = c(-1, 0.5), g = 0:1),
      c(2, 6),
      state = c("well", "ill"),
      from = 1,
      duration = 0.4,
      reference = data.frame(x = 0),
      average = TRUE,
      weights = 1:2,
      se = se
    )
  }
  names <- c(quantities, paste0(quantities, "_difference"))
  blocks <- lapply(fit$fits, function(own) {
    parts <- own$estimates$covariance
    rbind(
      cbind(parts$surface, parts$cross),
      cbind(t(parts$cross), parts$border)
    )
  })
  covariance <- do.call(block_diagonal, unname(blocks))
  owner <- rep(seq_along(blocks), vapply(blocks, nrow, 0))
  for (k in seq_along(blocks)) {
    for (j in seq_len(k - 1)) {
      covariance[owner == k, owner == j] <- fit$between[[k]][[j]]
      covariance[owner == j, owner == k] <- t(covariance[
        owner == k,
        owner == j
      ])
    }
  }
  slow <- slow_delta(fit$fits, covariance = covariance, function(thetas) {
    for (k in seq_along(thetas)) {
      count <- length(fit$fits[[k]]$estimates$surface)
      fit$fits[[k]]$estimates$surface[] <- thetas[[k]][seq_len(count)]
      fit$fits[[k]]$estimates$border[] <- thetas[[k]][-seq_len(count)]
    }
    answer(fit, FALSE)[names]
  })
  errors <- unlist(answer(fit, TRUE)[paste0("se_", names)])
  expect_within(errors / pmax(slow$error, 1e-9) - (slow$error > 1e-9), 0, 1e-4)
})

test_that("robust errors join the transitions as a sandwich by hand does", {
  fit <- fit_states(surface = ~1, covariates = ~node4, robust = TRUE)
  scores <- lapply(seq_along(fit$fits), function(k) {
    rows <- trial[trial$from == fit$transitions$from[k], ]
    rows$moved <- rows$to == fit$transitions$to[k]
    model <- glm(
      moved ~ node4 + offset(log(stop - start)),
      poisson,
      rows,
      epsilon = 1e-13
    )
    influence <- (residuals(model, "response") * model.matrix(model)) %*%
      vcov(model)
    replace(numeric(929), rows$id, influence[, 2])
  })
  expect_close(1e3 * vcov(fit), 1e3 * crossprod(do.call(cbind, scores)), 1e-4)
})

test_that("mgus2 is within two errors of Aalen-Johansen", {
  rows <- mgus_rows()
  peer <- summary(
    survival::survfit(Surv(start, stop, to) ~ 1, rows, id = id),
    120
  )
  expect_within(peer$pstate, c(0.4045, 0.0121, 0.5835), 1e-4)
  for (fit in list(fit_states(rows), fit_states(rows, ~sex, u = age))) {
    found <- predict(fit, times = 120, average = TRUE)
    expect_within((found$probability - peer$pstate) / peer$std.err, 0, 2)
    expect_identical(
      fit$fits[["pcm -> dead"]]$sample$rounding$direction,
      "nearest"
    )
  }
  curves <- diagnose(fit)$curves
  peer <- summary(
    survival::survfit(Surv(start, stop, to) ~ 1, rows, id = id),
    100
  )
  expect_within(curves$observed[curves$s == 100], peer$pstate, 1e-12)
})

test_that("an average is the weighted mean of its people, however many", {
  fit <- fit_states(covariates = ~rx, u = age)
  people <- data.frame(
    rx = c("Obs", "Lev", "Obs"),
    age = c(50, 70, 50),
    w = 1:3
  )
  each <- predict(fit, people, 3)
  mean <- predict(fit, people, 3, average = TRUE, weights = w)
  expect_within(
    mean$probability,
    matrix(each$probability, 3) %*% (1:3 / 6),
    2e-6
  )

  many <- data.frame(rx = "Obs", age = seq(40, 80, length.out = 1201))
  few <- data.frame(rx = "Obs", age = 40:80, w = c(0.52, rep(1, 39), 0.52))
  found <- predict(fit, many, 3, average = TRUE)
  expected <- predict(fit, few, 3, average = TRUE, weights = w)
  expect_within(found$probability, expected$probability, 1e-4)
  expect_within(found$se_probability / expected$se_probability, 1, 0.005)
  expect_identical(
    withr::with_options(
      list(lexishaz.threads = 1),
      predict(fit, many, 3, average = TRUE)
    ),
    found
  )
})

test_that("an average is over people, as they start or as they are later", {
  own <- predict(by_arm, times = 5, average = TRUE)
  expect_equal(expect_silent(predict(by_arm, trial, 5, average = TRUE)), own)
  ill <- subset(trial, from == "relapse" & start <= 2 & stop > 2)
  expect_equal(
    predict(by_arm, times = 5, from = 2, state = "relapse", average = TRUE),
    predict(
      by_arm,
      ill["rx"],
      5,
      from = 2,
      state = "relapse",
      duration = 2 - ill$start,
      average = TRUE
    )
  )
})

test_that("a reference may be in another state, and bands are wider", {
  found <- predict(
    by_arm,
    treated,
    2:5,
    from = 1,
    reference = data.frame(state = "relapse")
  )
  other <- predict(by_arm, treated, 2:5, from = 1, state = "relapse")
  expect_within(
    found$probability_difference,
    found$probability - other$probability,
    2e-6
  )
  wide <- predict(by_arm, treated, 2:5, from = 1, simultaneous = TRUE)
  ratio <- with(wide, probability_upper - probability_lower) /
    with(found, probability_upper - probability_lower)
  expect_true(all(ratio > 1.02 & ratio < 1.4))
})

test_that("histories follow the probabilities, also in unseen long stays", {
  withr::local_seed(3)
  rows <- markov_rows(recovery, 300)
  rows$age <- rows$id %% 40
  fit <- fit_states(
    rows,
    u = age,
    transitions = list("-> dead" = list(surface = ~ f(t)))
  )
  person <- data.frame(age = 20)
  lives <- simulate(
    fit,
    20000,
    1,
    person,
    until = 8,
    state = "ill",
    from = 7,
    duration = 6
  )
  found <- predict(fit, person, 8, state = "ill", from = 7, duration = 6)
  last <- lives[!duplicated(lives$id, fromLast = TRUE), ]
  ends <- ifelse(last$to == "dead", "dead", as.character(last$from))
  expect_within(
    table(factor(ends, fit$states)) / 20000,
    found$probability,
    0.012
  )
  expect_within(
    tapply(lives$stop - lives$start, lives$from, sum)[1:2] / 20000,
    found$time_in_state[1:2],
    0.012
  )
  expect_true(all(found$extrapolated))
  expect_identical(
    fit_states(simulate(fit, seed = 1), u = age)$states,
    fit$states
  )
})

test_that("bad requests are refused, and unknown people get NA", {
  expect_refusal(predict(by_arm, times = 1), "uses `rx`")
  expect_refusal(
    predict(by_arm, treated, 1, state = "ill"),
    "`state` must be among"
  )
  expect_refusal(predict(by_arm, treated, 1, from = 2), "before `from`")
  expect_refusal(
    predict(by_arm, treated, 3, state = "relapse", duration = 1),
    "as `from`"
  )
  expect_refusal(
    predict(by_arm, treated, 1, reference = data.frame(arm = 1)),
    "`arm`"
  )
  expect_refusal(predict(by_arm, treated[rep(1, 1e5), ], 1), "people to follow")
  expect_refusal(
    predict(by_arm, trial[1:900, ], 1:1e4 / 2e3, state = "relapse"),
    "rows of predictions"
  )
  expect_warning(predict(by_arm, treated, 30), "data end at")
  unknown <- data.frame(rx = c(NA, "Obs"))
  expect_identical(
    is.na(predict(by_arm, unknown, 1)$ever),
    rep(c(TRUE, FALSE), each = 3)
  )
  expect_true(all(is.na(predict(by_arm, unknown[1, , drop = FALSE], 1)$ever)))
  expect_refusal(predict(by_arm, unknown, 1, average = TRUE), "in row 1")
})

test_that("a saved multi-state model predicts as it did", {
  saved <- readRDS(test_path("fixtures", "states-4.rds"))
  found <- as.data.frame(predict(saved$fit, times = 1:3, average = TRUE))
  expect_equal(
    found[names(saved$predictions)],
    saved$predictions,
    tolerance = 1e-5
  )
  expect_output(print(summary(saved$fit)), "Hazard ratio")
  expect_equal(
    coef(update(saved$fit$fits[[3]])),
    coef(saved$fit$fits[[3]]),
    tolerance = 1e-5
  )
})

test_that("a saved model with shared effects predicts as it did", {
  for (saved in readRDS(test_path("fixtures", "states-5.rds"))) {
    found <- as.data.frame(predict(saved$fit, times = 1:3, average = TRUE))
    expect_equal(
      found[names(saved$predictions)],
      saved$predictions,
      tolerance = 1e-5
    )
    expect_gt(anova(saved$fit)["common(sex)", "Df"], 0)
  }
})

test_that("all kinds of plot draw what is predicted", {
  withr::local_pdf(NULL)
  arms <- data.frame(rx = c("Obs", "Lev"))
  expect_equal(
    plot(by_arm, "ever", arms, times = 1:3),
    predict(by_arm, arms, 1:3)
  )
  expect_identical(plot(by_arm, "diagram"), by_arm$transitions)
  expect_silent(plot(by_arm))
  expect_silent(plot(diagnose(by_arm)))
  expect_refusal(
    plot(by_arm, "stacked", arms, reference = arms[2:1, , drop = FALSE]),
    "cannot be stacked"
  )
  skip_if_not_installed("ggplot2")
  for (kind in c("stacked", quantities, "diagram")) {
    expect_silent(print(ggplot2::autoplot(
      by_arm,
      kind,
      if (kind != "diagram") arms
    )))
  }
  drawn <- ggplot2::autoplot(by_arm, times = 1:3)$data
  expect_equal(
    drawn$upper - drawn$lower,
    predict(by_arm, times = 1:3, average = TRUE)$probability
  )
  expect_silent(print(ggplot2::autoplot(diagnose(by_arm))))
})

test_that("a start is read from columns, and must be possible", {
  ill <- predict(
    by_arm,
    treated,
    5,
    state = "relapse",
    from = 2,
    duration = 1,
    reference = data.frame(state = "disease-free")
  )
  given <- predict(
    by_arm,
    cbind(treated, state = "relapse", duration = 1),
    5,
    from = 2
  )
  expect_within(given$probability, ill$probability, 2e-6)
  well <- predict(by_arm, treated, 5, from = 2)
  expect_within(
    ill$probability_difference,
    ill$probability - well$probability,
    2e-6
  )
  expect_refusal(
    predict(by_arm, treated, 5, from = 2, duration = 0),
    "nobody enters"
  )
  expect_refusal(predict(by_arm, treated, 5, from = "relapse"), "give `state`")
})

test_that("errors that no probability can have draw a warning", {
  vague <- by_arm
  blocks <- vague$fits[[1]]$estimates$covariance
  vague$fits[[1]]$estimates$covariance <- lapply(blocks, `*`, 1e6)
  expect_warning(predict(vague, treated, 5), "errors above 1")
})
