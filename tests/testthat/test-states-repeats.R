# Events that recur: `entries` of a multi-state model, and `mean_count`.

recurring <- matrix(
  c(0.8, 0, 0.15, 0),
  2,
  dimnames = rep(list(c("alive", "dead")), 2)
)

bladder <- transform(
  subset(survival::bladder1, stop > 0),
  from = "alive",
  to = factor(pmin(status, 2), 0:2, c("censored", "alive", "dead"))
)

# The mean number of events by each of `times`, with its error from the
# jackknife: Nelson-Aalen's increments, weighted by Kaplan-Meier's survival.
observed_count <- function(rows, event, death, times) {
  grid <- sort(unique(rows$stop))
  count <- function(kept) {
    at <- function(x) tabulate(match(rows$stop[kept & x], grid), length(grid))
    at_risk <- pmax(
      colSums(
        outer(rows$start[kept], grid, `<`) & outer(rows$stop[kept], grid, `>=`)
      ),
      1
    )
    alive <- c(1, cumprod(1 - at(death) / at_risk))[seq_along(grid)]
    cumsum(alive * at(event) / at_risk)[findInterval(times, grid)]
  }
  each <- vapply(unique(rows$id), function(id) count(rows$id != id), times)
  list(
    value = count(TRUE),
    error = apply(each, 1, sd) * (ncol(each) - 1) / sqrt(ncol(each))
  )
}

test_that("entries have their closed form under constant hazards", {
  withr::local_seed(1)
  rows <- markov_rows(recurring, 200)
  expect_refusal(fit_states(rows), "`repeats = TRUE`")
  fit <- fit_states(rows, surface = ~1, repeats = TRUE)
  rates <- with(fit$transitions, events / time)
  times <- c(0.1, 2, 9)
  found <- subset(predict(fit, times = times), state == "alive")
  lived <- -expm1(-rates[2] * times) / rates[2]
  expect_within(found$entries, rates[1] * lived, 1e-5)
  expect_within(found$probability, exp(-rates[2] * times), 1e-5)
  slopes <- rates[1] * cbind(lived, times * exp(-rates[2] * times) - lived)
  expect_close(
    found$se_entries,
    sqrt(slopes^2 %*% (1 / fit$transitions$events)),
    1e-4
  )

  fit <- fit_states(markov_rows(recovery, 200), surface = ~1)
  rates <- replace(
    0 * recovery,
    as.matrix(fit$transitions[1:2]),
    with(fit$transitions, events / time)
  )
  expected <- markov_states(rates, 2, 6)[4:6] %*% rates
  expect_within(predict(fit, times = 6, state = "ill")$entries, expected, 1e-5)
})

test_that("a repeat restarts the duration, in predictions as in simulations", {
  fit <- fit_states(bladder, ~number, repeats = TRUE, rounding = "nearest")
  gaps <- quietly(lexishaz(
    Surv(stop - start, to) ~ number,
    bladder,
    u = start,
    to = "alive",
    rounding = "nearest"
  ))
  expect_same_fit(fit$fits[[1]], gaps, 1e-5)
  person <- data.frame(number = 4)
  lives <- simulate(fit, 4000, 1, person, until = 24)
  counts <- tabulate(lives$id[lives$to == "alive"], 4000)
  found <- predict(fit, person, 24, reference = data.frame(number = 1))
  expect_within(found$entries[1], mean(counts), 3 * sd(counts) / sqrt(4000))
  other <- predict(fit, data.frame(number = 1), 24)
  expect_close(found$entries_difference, found$entries - other$entries, 1e-4)
  expect_close(found$entries_ratio, found$entries / other$entries, 1e-4)

  # The history says how long ago the last event was.
  history <- subset(bladder, id == 15)
  since <- 20 - max(history$start[history$start <= 20])
  expect_lt(since, 20)
  expect_equal(
    predict(fit, history, 30, from = 20)$entries,
    predict(
      fit,
      history[1, "number", drop = FALSE],
      30,
      from = 20,
      duration = since
    )$entries
  )
  withr::local_pdf(NULL)
  expect_identical(plot(fit, "diagram"), fit$transitions)
})

test_that("the mean counts of cgd and bladder1 are the non-parametric ones", {
  cgd <- transform(survival::cgd, start = tstart, stop = tstop)
  times <- c(100, 200, 300)
  observed <- observed_count(cgd, cgd$status == 1, FALSE, times)
  states <- quietly(multistate(
    Surv(start, stop, status) ~ 1,
    cgd,
    id,
    repeats = TRUE
  ))
  found <- list(
    subset(predict(states, times = times), state == "1")$entries,
    predict(
      lexishaz(Surv(start, stop, status) ~ 1, cgd, cluster = id),
      data.frame(s = times)
    )$mean_count,
    predict(
      quietly(lexishaz(Surv(start, stop, status) ~ (1 | id), cgd)),
      data.frame(s = times)
    )$mean_count
  )
  expect_within((unlist(found) - observed$value) / observed$error, 0, 2)

  times <- c(6, 12, 24, 48)
  observed <- observed_count(
    bladder,
    bladder$to == "alive",
    bladder$to == "dead",
    times
  )
  found <- predict(
    fit_states(bladder, repeats = TRUE, robust = TRUE),
    times = times
  )
  found <- subset(found, state == "alive")
  expect_within((found$entries - observed$value) / observed$error, 0, 2)
  expect_within(found$se_entries / observed$error, 1, 0.25)
})

test_that("repeats need a layout that can tell them from censoring", {
  staying <- transform(bladder, to = ifelse(to == "dead", "dead", "alive"))
  expect_refusal(
    fit_states(staying, repeats = TRUE),
    "needs a level for censoring"
  )
  long <- as_possible_moves(
    bladder[names(bladder) != "status"],
    data.frame(from = "alive", to = c("alive", "dead"))
  )
  expect_refusal(multistate(~1, long), "`repeats = TRUE`")
  expect_equal(
    quietly(multistate(~1, long, repeats = TRUE))$transitions,
    fit_states(bladder, repeats = TRUE)$transitions
  )
})

counted <- withr::with_seed(1, {
  x <- rep(0:1, 300)
  counts <- rpois(600, 1.5 * exp(rnorm(600) + 0.5 * x))
  id <- rep(seq_along(counts), counts + 1)
  stop <- ifelse(duplicated(id, fromLast = TRUE), runif(length(id), 0, 2), 2)
  stop <- stop[order(id, stop)]
  data.frame(
    id,
    x = x[id],
    start = c(0, head(stop, -1)) * duplicated(id),
    stop,
    status = +(stop < 2)
  )
})
counts <- c(rowsum(counted$status, counted$id))

test_that("the mean count is right with clusters and with a frailty", {
  fits <- list(
    lexishaz(Surv(start, stop, status) ~ x, counted, cluster = id),
    lexishaz(Surv(start, stop, status) ~ x + (1 | id), counted)
  )
  arms <- split(counts, rep(0:1, 300))
  # A sandwich follows the counts, and a frailty the law that they came from.
  means <- 1.5 * exp(c(0.5, 1))
  both <- list(vapply(arms, var, 0), means + means^2 * expm1(1))
  for (k in 1:2) {
    fit <- fits[[k]]
    errors <- sqrt(both[[k]] / 300)
    found <- predict(
      fit,
      data.frame(x = 0:1),
      times = 2,
      reference = data.frame(x = 0)
    )
    expect_within((found$mean_count - vapply(arms, mean, 0)) / errors, 0, 1)
    expect_within(found$se_mean_count / errors, 1, 0.3)
    expect_close(found$mean_count_ratio[2], exp(coef(fit)))
    expect_close(found$mean_count_difference[2], diff(found$mean_count))
    mean <- predict(fit, data.frame(x = 0:1), times = 2, average = TRUE)
    expect_close(mean$mean_count, mean(found$mean_count))
    halves <- predict(fit, data.frame(x = 1, s = 1:2), from = 0:1)
    expect_close(sum(halves$mean_count), found$mean_count[2])
    bare <- predict(without_records(fit), data.frame(x = 0:1), times = 2)
    expect_equal(bare$se_mean_count, found$se_mean_count)
  }
  expect_within(found$survival, vapply(arms, function(x) mean(x == 0), 0), 0.05)
})

test_that("a model of rates has no survival, but other robust fits do", {
  fit <- lexishaz(
    Surv(start, stop, status) ~ x,
    counted,
    id = id,
    robust = TRUE
  )
  people <- data.frame(x = 0:1)
  found <- predict(fit, people, times = 2, reference = data.frame(x = 0))
  expect_true(all(is.na(found[grep("survival|risk", names(found))])))
  expect_output(print(found), "`survival` is NA")
  expect_close(
    predict(fit, people, times = 2, average = TRUE)$hazard,
    mean(found$hazard)
  )
  expect_refusal(median(fit), "share of people without an event")
  expect_refusal(predict(fit, people, times = 2, rmst = TRUE), "`mean_count`")
  expect_refusal(plot(fit, "survival"), "`mean_count`")

  later <- transform(counted, is_later = duplicated(id))
  others <- list(
    lexishaz(
      Surv(start, stop, status) ~ 1,
      subset(later, !is_later),
      cluster = id %/% 3
    ),
    lexishaz(Surv(stop - start, status) ~ 1, later, cluster = id),
    lexishaz(Surv(start, stop, status) ~ strata(is_later), later, cluster = id)
  )
  for (other in others) {
    found <- predict(other, data.frame(is_later = FALSE), times = 1)
    expect_false(is.na(found$survival))
    expect_null(found[["mean_count"]])
  }
})

test_that("a cluster or a frailty that is a person counts once in an average", {
  aged <- transform(
    counted,
    start = start + 50 + id / 600,
    stop = stop + 50 + id / 600
  )
  at <- function(formula, ..., rows = NULL) {
    fit <- lexishaz(formula, aged, ...)
    expect_silent(predict(
      fit,
      rows,
      times = 52,
      from = 51,
      average = TRUE
    ))$mean_count
  }
  by_id <- at(Surv(start, stop, status) ~ x + cluster(id), id = id)
  expect_equal(at(Surv(start, stop, status) ~ x + cluster(id)), by_id)
  expect_equal(
    at(Surv(start, stop, status) ~ x, cluster = id, rows = aged),
    by_id
  )

  frail <- lexishaz(Surv(start, stop, status) ~ x + (1 | id), counted)
  expect_equal(
    predict(frail, times = 2, by = x)[c("survival", "se_mean_count")],
    predict(frail, data.frame(x = 0:1), times = 2)[c(
      "survival",
      "se_mean_count"
    )],
    tolerance = 0.01
  )
})

test_that("recurrence is seen through ties, and the past in covariates", {
  has_count <- function(rows, formula = Surv(start, stop, status) ~ 1) {
    "mean_count" %in%
      names(predict(quietly(lexishaz(formula, rows, cluster = id)))[1, ])
  }
  expect_true(has_count(transform(
    counted,
    start = floor(50 * start),
    stop = floor(50 * stop)
  )))
  expect_true(has_count(transform(
    counted,
    start = replace(start, which(start > 0.1)[1], 0.01)
  )))
  rows <- transform(counted, n = ave(id, id, FUN = seq_along) - 1)
  rows$wide <- cbind(rows$n)
  for (term in c("wide", "I(n > 2)", "I(x + n)", "strata(n > 1)")) {
    expect_false(has_count(
      rows,
      reformulate(term, quote(Surv(start, stop, status)))
    ))
  }
  split <- survival::survSplit(Surv(start, stop, status) ~ ., counted, cut = 1)
  expect_true(has_count(split, Surv(start, stop, status) ~ I(x * (start >= 1))))
  expect_warning(
    multistate(
      Surv(start, stop, status) ~ x,
      rows,
      id,
      repeats = TRUE,
      transitions = list("1 ->" = ~n)
    ),
    "`n` changes when an event recurs"
  )
})

test_that("what would make a count or its errors wrong is said", {
  formula <- Surv(start, stop, status) ~ x
  expect_warning(lexishaz(formula, counted, id = id), "vary .* times as much")
  expect_warning(
    lexishaz(formula, counted, robust = TRUE),
    "seems to recur.*Give `id`"
  )

  withr::local_seed(1)
  months <- transform(
    expand.grid(stop = 1:12, id = 1:300),
    start = stop - 1,
    x = id %% 2
  )
  months$status <- rbinom(nrow(months), 1, 0.3 + 0.3 * months$x)
  expect_warning(
    suppressMessages(lexishaz(formula, months, cluster = id)),
    "set `ds = 1`"
  )
  fit <- expect_silent(lexishaz(formula, months, id = id, ds = 1))
  found <- predict(fit, data.frame(x = 0:1), times = 12)
  expect_close(found$mean_count, rowsum(months$status, months$x) / 150, 0.002)
})

test_that("a state that repeats has a time until its next entry", {
  withr::local_seed(1)
  fit <- fit_states(markov_rows(recurring, 200), surface = ~1, repeats = TRUE)
  rates <- with(fit$transitions, events / time)
  found <- median(fit, to = c("alive", "dead"))
  expect_close(found$quantile, log(2) / sum(rates), 1e-3)
  expect_message(predict(fit, times = 3, from = 2), "an event just at `from`")
  expect_silent(predict(fit, times = 3, from = 2, duration = 2))
})

test_that("several events in one unit of time are not fitted in silence", {
  coarse <- transform(counted, start = floor(3 * start), stop = floor(3 * stop))
  said <- capture_warnings(suppressMessages(lexishaz(
    Surv(start, stop, status) ~ x,
    coarse,
    cluster = id
  )))
  expect_match(said, "random time within its unit", all = FALSE)
})
