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
