# What every database must do. tools/check-databases.R uses these too.

database_people <- function() {
  withr::with_seed(1, {
    people <- random_people(2000)
    people$g <- c("it's", "\"b\"", "c; --")[people$g]
    people$w <- sample(0:3, 2000, TRUE)
    people$cause <- people$status * sample(2, 2000, TRUE)
    people$`odd name` <- sample(0:1, 2000, TRUE)
    people
  })
}

database_cases <- list(
  plain = list(Surv(exit, status) ~ 1, u = "u"),
  "one scale" = list(Surv(exit, status == 1) ~ `odd name`),
  "late entry and weights" = list(
    Surv(entry, exit, status) ~ g,
    u = "u",
    weights = "w"
  ),
  "causes and a subset" = list(
    Surv(entry, exit, factor(cause, 0:2)) ~ g + `odd name`,
    u = quote(u + 1),
    subset = quote(x > 1)
  )
)

# `remote` is `people` in a database. Widths of 0.1 put every time on a break.
expect_same_as_frame <- function(remote, people) {
  sorted <- function(cells) {
    keys <- setdiff(names(cells), c("events", "1", "2", "exposure"))
    cells[do.call(order, unname(cells[keys])), ]
  }
  for (case in database_cases) {
    on_both <- function(f, ...) {
      lapply(list(remote, people), function(data) {
        ignoring_misfit(do.call(f, c(case[1], list(data), case[-1], list(...))))
      })
    }
    for (ds in c(0.1, 0.7)) {
      cells <- lapply(on_both(tabulate_followup, ds = ds), sorted)
      testthat::expect_equal(
        cells[[1]],
        cells[[2]],
        tolerance = 1e-11,
        ignore_attr = TRUE
      )
    }
    fits <- on_both(lexishaz, ds = 0.5, nseg = 4)
    fits <- lapply(fits, function(fit) {
      if (is.null(fit$fits)) list(fit) else fit$fits
    })
    Map(expect_same_fit, fits[[1]], fits[[2]], 1e-5)
  }
}

# An early peak, late entry, and an effect of a skewed `u`.
skewed_people <- function() {
  withr::with_seed(1, {
    u <- stats::rlnorm(3000, 0, 1.5)
    life <- stats::rweibull(3000, 0.5, u + 0.1)
    entry <- stats::rbinom(3000, 1, 0.3) * stats::runif(3000)
    people <- data.frame(u, entry, exit = pmin(life, 10), status = +(life < 10))
    people[people$entry < people$exit, ]
  })
}

# The database chooses unequal bins, and fills them as the records would.
expect_spaced_as_needed <- function(remote, people) {
  fits <- lapply(list(remote, people), function(data) {
    lexishaz(Surv(entry, exit, status) ~ 1, data, u = "u")
  })
  breaks <- fits[[1]]$model$data$breaks
  testthat::expect_lt(
    max(sapply(breaks, function(x) min(diff(x)) / max(diff(x)))),
    0.1
  )
  spent <- outer(people$exit, breaks$s, pmin) -
    outer(people$entry, breaks$s, pmin)
  row <- findInterval(people$u, breaks$u, all.inside = TRUE)
  exposure <- t(apply(rowsum(spent, row), 1, diff))
  expect_close(
    fits[[1]]$estimates$exposure[sort(unique(row)), ],
    exposure,
    1e-8
  )

  points <- expand.grid(u = c(0.1, 1, 10), exit = c(0.01, 0.3, 5))
  found <- lapply(fits, stats::predict, points)
  gaps <- (found[[1]]$survival - found[[2]]$survival) / found[[2]]$se_survival
  expect_within(gaps, 0, 1)
}

# Dates, NULLs, mixed case, flags, large whole numbers and whole months.
odd_people <- function() {
  withr::with_seed(1, {
    life <- stats::rweibull(2000, 0.7, 3)
    people <- data.frame(
      start = as.Date("2000-01-01") + sample(1500, 2000, TRUE),
      exit = pmin(life, 8) + 0.1,
      entry = 0.1 + 0.05 * sample(0:1, 2000, TRUE) * pmin(life, 1),
      status = +(life < 8),
      g = sample(c("f", "F", "m"), 2000, TRUE),
      flag = stats::runif(2000) < 0.4,
      age = sample(50:80, 2000, TRUE),
      months = as.integer(floor(12 * pmin(life, 8))),
      ticks = as.integer(1e5 * pmin(life, 8)) + 1L,
      heads = sample(1e5, 2000, TRUE)
    )
    people$end <- people$start + ceiling(365 * pmin(life, 8))
    # The first rows, which are tried in R, have no NULL.
    is_known <- seq_len(2000) <= 400 | stats::runif(2000) < 0.7
    people$source <- ifelse(
      is_known,
      sample(c("ward", "autopsy"), 2000, TRUE),
      NA
    )
    people$moved <- ifelse(is_known, 9 * stats::runif(2000) + 0.2, NA)
    people$unsure <- ifelse(is_known, people$status, NA)
    people
  })
}

meaning_cases <- list(
  list(Surv(end - start, status) ~ 1, ds = 100),
  list(
    Surv(as.numeric(end - start) / 365.25, status) ~ 1,
    ds = 1,
    subset = quote(start >= as.Date("2002-01-01"))
  ),
  list(
    Surv(
      pmin(end, as.Date("2005-12-31")) - start,
      status == 1 & end <= "2005-12-31"
    ) ~ 1,
    ds = 100
  ),
  list(Surv(exit, status) ~ 1, ds = 1, subset = quote(!source %in% "autopsy")),
  list(Surv(pmin(exit, moved, na.rm = TRUE), status) ~ 1, ds = 1),
  list(Surv(pmax(exit, moved), unsure == 1) ~ 1, ds = 1),
  list(Surv(entry, exit, status) ~ g, ds = 1, u = quote(entry)),
  list(Surv(ticks, status) ~ 1, ds = 1e5, weights = "heads"),
  list(Surv(ticks / 7L, status) ~ 1, ds = 1e4)
)

# `rows` is how many are tried in R.
expect_same_meaning <- function(remote, people, rows = 300, tolerance = 1e-9) {
  withr::local_options(lexishaz.check_rows = rows)
  for (case in meaning_cases) {
    cells <- lapply(list(remote, people), function(data) {
      cells <- suppressWarnings(do.call(
        tabulate_followup,
        c(case, list(data = data))
      ))
      keys <- cells[setdiff(names(cells), c("events", "exposure"))]
      cells[do.call(order, unname(keys)), ]
    })
    testthat::expect_equal(
      cells[[1]],
      cells[[2]],
      tolerance = tolerance,
      ignore_attr = TRUE,
      label = deparse1(case[[1]])
    )
  }
  fit <- ignoring_misfit(lexishaz(
    Surv(exit, status) ~ flag,
    remote,
    entry = "entry",
    nseg = 3
  ))
  found <- stats::predict(fit, data.frame(flag = c(FALSE, TRUE), exit = 2))
  expect_close(diff(log(found$hazard)), stats::coef(fit))
}

# `remote` draws `count` other rows each time that it is read.
expect_sums_of_one_draw <- function(remote, count) {
  cells <- tabulate_followup(Surv(exit, exit + 1, status) ~ 1, remote, ds = 0.5)
  expect_close(sum(cells$exposure), count)
  testthat::expect_gt(min(cells$exposure), 0)
}

expect_rounded_as_frame <- function(remote, people) {
  fits <- lapply(list(remote, people), function(data) {
    suppressMessages(do.call(
      lexishaz,
      list(Surv(months, status) ~ flag, data, u = quote(12 * age))
    ))
  })
  expect_same_fit(fits[[1]], fits[[2]], 1e-4)
  testthat::expect_output(print(fits[[1]]), "2,000 records.*rounded down")
}
