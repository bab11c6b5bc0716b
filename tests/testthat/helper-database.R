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
