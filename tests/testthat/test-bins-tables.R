test_that("binning conserves totals and agrees with survSplit()", {
  for (seed in 1:10) {
    withr::local_seed(seed)
    people <- random_people()
    binned <- prepare_data(
      people,
      u = "u",
      s_in = "entry",
      s_out = "exit",
      events = "status",
      min_u = 0,
      ds = 0.5,
      individual = TRUE
    )
    bins <- binned$bins
    # Whole tenths keep rounding error out of the reference.
    tenths <- round(10 * people[c("u", "entry", "exit")])
    pieces <- survival::survSplit(
      Surv(entry, exit, status) ~ u,
      cbind(tenths, people["status"]),
      cut = 5 * seq_len(bins$ns),
      episode = "k"
    )
    cell <- list(
      factor(pmin(pieces$u %/% 5 + 1, bins$nu), seq_len(bins$nu)),
      factor(pieces$k, seq_len(bins$ns))
    )
    exposure <- tapply(pieces$exit - pieces$entry, cell, sum, default = 0) / 10
    pooled <- with(people, exposures_events_2d(u, entry, exit, status, bins))
    expect_close(pooled$R, exposure, 1e-12)
    expect_identical(c(pooled$R == 0), c(exposure == 0))
    expect_close(pooled$Y, tapply(pieces$status, cell, sum, default = 0))
    expect_close(rowSums(binned$bindata$R, dims = 2), exposure, 1e-12)
    expect_close(colSums(binned$bindata$Y, dims = 2), people$status)
  }
})

test_that("Lexis binning agrees with pyears()", {
  withr::local_seed(1)
  people <- transform(
    random_people(),
    u = u + runif(150),
    exit = exit + runif(150)
  )
  binned <- with(
    people,
    prepare_data(
      t_out = u + exit,
      s_in = entry,
      s_out = exit,
      events = status,
      min_t = 0,
      dt = 0.7,
      ds = 0.5
    )
  )
  expect_named(binned$bins, c("bins_t", "midt", "nt", "bins_s", "mids", "ns"))
  peer <- survival::pyears(
    Surv(exit - entry, status) ~ survival::tcut(u + entry, binned$bins$bins_t) +
      survival::tcut(entry, binned$bins$bins_s),
    people,
    scale = 1
  )
  expect_close(binned$bindata$R, peer$pyears, 1e-10)
  expect_close(binned$bindata$Y, peer$event)
  expect_refusal(fit2ts(binned), "u = t - s")
})

test_that("a time within rounding error of a break is on it", {
  binned <- prepare_data(
    u = c(0, 0.7 - 0.4, 0.5),
    s_out = c(0.1 + 0.2, 0.1, 0.4),
    events = c(1, 1, 1),
    ds = 0.1
  )
  expect_equal(binned$bins[c("nu", "ns")], list(nu = 5, ns = 4))
  expect_equal(
    unname(which(binned$bindata$Y == 1, arr.ind = TRUE)),
    cbind(c(4, 1, 5), c(1, 3, 4))
  )
  expect_identical(binned$bindata$R[1, 4], 0)
})

test_that("negative times and calendar years find their bins", {
  rows <- function(u) {
    binned <- prepare_data(
      u = u,
      s_out = rep(0.1, 4),
      events = rep(1, 4),
      ds = 0.1
    )
    rep(seq_len(binned$bins$nu), binned$bindata$Y)
  }
  expect_equal(rows(c(-0.7, -0.4, -0.05, 0.25)), c(1, 4, 7, 10))
  expect_equal(rows(c(2000.1, 2000.3, 2000.7, 2001.15)), c(1, 3, 7, 11))
  shifted <- fit_colon(data = transform(colon, timer = timer - 5000))
  expect_same_fit(shifted, fit_colon())
})

test_that("a limit that would cut off data is widened, with a message", {
  expect_message(bins <- make_bins(s_out = 1:10, max_s = 5, ds = 3), "max_s")
  expect_equal(bins, list(bins_s = 3 * 0:4, mids = 3 * 0:3 + 1.5, ns = 4))
  expect_message(
    bins <- make_bins(u = 1:3, s_out = 1:3, min_u = 2, ds = 1),
    "min_u"
  )
  expect_equal(bins$bins_u, 1:3)
  expect_refusal(
    exposures_events_1d(s_out = c(1, 9), ev = 0:1, bins = 0:5),
    "in row 2"
  )
})

test_that("pieces add up, and their sum fits as the whole does", {
  grid <- function(data) bin_colon(data, max_u = 2310, min_s = 0, max_s = 2730)
  # One of the pieces has no events.
  pieces <- lapply(split(colon, colon$status * (1 + colon$id %% 3)), grid)
  total <- Reduce(`+`, pieces)
  expect_identical(total, grid(colon))
  expect_identical(
    fit2ts(total)$optimal_model,
    fit2ts(grid(colon))$optimal_model
  )
  expect_refusal(total + bin_colon(ds = 60), "different bins")
  expect_refusal(total + bin_colon_people(), "pooled")
  expect_refusal(fit2ts(pieces[[1]]), "no events")
})

test_that("person arrays are built only when they are read", {
  binned <- bin_colon_people()
  expect_lt(object.size(binned), 3e5)
  expect_named(binned, c("bins", "bindata"))
  expect_named(binned$bindata, c("R", "Y", "Z"))
  expect_equal(dim(binned$bindata[["R"]]), c(77, 91, 461))
  expect_equal(with(binned$bindata, sum(R > 0)), 8409)
  expect_equal(sum(as.list(binned$bindata)$Y), 409)
  expect_equal(dim(bin_colon_people(u = NULL)$bindata$Y), c(91, 461))
  expect_output(print(binned$bindata), "built when you read it")
})

test_that("tables, arrays and an assigned Z fit as binned data do", {
  fit <- function(...) fit2ts(..., optim_method = "fixed", lrho = c(1, 1))
  pooled <- bin_colon(ds = 120)
  expect_same_fit(
    fit(Y = pooled$bindata$Y, R = pooled$bindata$R, bins = pooled$bins),
    fit(pooled)
  )
  people <- bin_colon_people(ds = 120, s_in = "entrys")
  expected <- fit(people)
  from_arrays <- with(
    people$bindata,
    fit(Y = Y, R = R, Z = Z, bins = people$bins)
  )
  expect_same_fit(from_arrays, expected)
  expect_close(criteria_of(from_arrays), criteria_of(expected))
  bare <- bin_colon(ds = 120, s_in = "entrys", individual = TRUE)
  bare$bindata$Z <- unname(people$bindata$Z)
  expect_same_fit(fit(bare), expected)
  people$bindata$R <- 2 * people$bindata$R
  expect_close(
    fit(people)$optimal_model$Eta,
    expected$optimal_model$Eta - log(2)
  )

  line <- bin_colon_people("sex", u = NULL)
  tables <- exposures_events_1d(
    NULL,
    colon$timesr,
    colon$status,
    line$bins$bins_s
  )
  expect_same_fit(
    fit1ts(y = tables$Y, r = tables$R, Z = line$bindata$Z, bins = line$bins),
    fit1ts(line),
    1e-6
  )
  expect_same_fit(
    fit1ts(y = tables$y, r = tables$r, bins = line$bins),
    fit1ts(bin_colon(u = NULL))
  )
})

test_that("records that are left out keep their place", {
  expect_warning(
    tables <- exposures_events_1d(
      s_out = c(1.5, 0, 1),
      ev = c(1, 1, 0),
      bins = 0:2
    ),
    "1 row with 1 event"
  )
  expect_equal(tables$R, rbind(c(1, 0.5), 0, c(1, 0)))
  gappy <- transform(colon, timesr = replace(timesr, 5, NA))
  binned <- suppressWarnings(bin_colon(gappy, individual = TRUE))
  binned$bindata$Z <- cbind(age = colon$age)
  expect_same_fit(
    fit2ts(binned),
    fit2ts(bin_colon_people("age", data = colon[-5, ]))
  )
})

test_that("bad tables are refused", {
  bins <- make_bins(s_out = 4, ds = 1)
  fit <- function(y, r, ...) fit1ts(y = y, r = r, bins = bins, ...)
  expect_refusal(fit(1:3, 1:4), "size 3")
  expect_refusal(fit(c(1, NA, 1, 1), 1:4), "position 2")
  expect_refusal(fit(1:4, c(1, 1, 0, 1)), "no exposure")
  expect_refusal(fit(1:4, 1:4, Z = 1:4), "individual = TRUE")
  expect_refusal(fit(1:4, 1:4, Wprior = c(1, -1, 1, 1)), "Wprior")
  expect_refusal(fit1ts(y = 1:4), "all of")
  expect_refusal(fit1ts(bin_colon()), "fit2ts")
  expect_refusal(
    fit2ts(bin_colon(individual = TRUE), Z = 1:3),
    "one row per person"
  )
})
