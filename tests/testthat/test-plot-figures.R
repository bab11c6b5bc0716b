# What figures say, and how they scale.

named <- fit_colon(
  Surv(timesr, status) ~ rx * sex + ps(age, 4) + tv(node4),
  unit = "days",
  labels = c(u = "Time to recurrence", event = "Deaths", rx = "Treatment"),
  per = 365.25
)
ageing <- withr::with_seed(1, {
  people <- data.frame(age = stats::runif(8000, 30, 90))
  life <- log1p(
    0.09 * stats::rexp(8000) / (0.001 * exp(0.09 * (people$age - 30)))
  ) /
    0.09
  people$time <- structure(pmin(life, 10), label = "Follow-up (years)")
  people$died <- life < 10
  attr(people$age, "label") <- "Age at entry"
  people
})
steep <- lexishaz(Surv(time, died) ~ 1, ageing, u = age, nseg = 5)

panels_of <- function(fit, kind = "hazard", ..., view = list()) {
  figure_of(cause_fits(fit), kind, view, read_plot_options(list(), list(...)))
}

test_that("names come from the fit, from attributes, or from the columns", {
  panel <- panels_of(named)[[1]]
  expect_equal(
    c(panel$labels[c("x", "y")], panel$sheet$scale$title),
    list(
      "Time to recurrence (days)",
      "timesr (days)",
      "Deaths per person-year"
    ),
    ignore_attr = TRUE
  )
  expect_equal(panel$value$z, 365.25 * panels_of(named, per = 1)[[1]]$value$z)
  panel <- panels_of(steep, "slices", per = 1e5)[[1]]
  expect_identical(panel$legend$title, "Age at entry (years)")
  expect_identical(panel$labels$y, "Events per 100,000 person-years")
  binned <- prepare_data(
    ageing,
    u = "age",
    s_out = "time",
    events = "died",
    ds = 2
  )
  expect_identical(axis_labels(fit2ts(binned)), axis_labels(steep))
  expect_identical(axis_labels(fit_colon())$t, "timer + timesr")
  expect_identical(
    panels_of(named, "covariates")[[1]]$terms[c(1, 3, 4)],
    c(
      "Treatment: Lev vs Obs",
      "sex: male vs female",
      "Treatment: Lev by sex: male"
    )
  )
  expect_identical(
    term_titles(
      "tv(differ)poor",
      fit_colon(Surv(timesr, status) ~ tv(differ), na.omit(colon))
    ),
    "differ: poor vs well"
  )
  expect_refusal(fit_colon(labels = c(agee = "Age")), "`agee`")
  expect_refusal(fit_colon(labels = "Age"), "labels")
})

test_that("colours are logarithmic if steep, and limited by the data", {
  panel <- panels_of(steep)[[1]]
  expect_true(panel$sheet$scale$is_log)
  expect_false(panels_of(named)[[1]]$sheet$scale$is_log)
  expect_false(panels_of(steep, zlim = 0:1)[[1]]$sheet$scale$is_log)
  expect_gt(
    min(table(shade_of(panel$value$z, panel$value$breaks[seq(1, 51, 10)]))),
    1000
  )
  expect_equal(
    panels_of(named, cut_extrapolated = FALSE)[[1]]$value$breaks,
    panels_of(named)[[1]]$value$breaks
  )
})

test_that("what is hatched has limits over fourfold apart", {
  panel <- panels_of(named)[[1]]
  marks <- stats::na.omit(panel$hatching)
  at <- grid_points(list(named), NULL, marks$y)
  found <- answer_request(new_request(
    list(named),
    new_population(at, u = marks$x),
    "hazard"
  ))
  expect_gt(nrow(marks), 100)
  expect_gt(min(found$hazard_upper / found$hazard_lower), 3.8)
})

test_that("causes share their scale", {
  causes <- lexishaz(
    Surv(years, event) ~ 1,
    mgus,
    u = age,
    nseg = 4,
    spacing = "equal"
  ) |>
    ignoring_misfit()
  for (kind in c("incidence", "hazard")) {
    expect_length(
      unique(lapply(panels_of(causes, kind), function(x) x$value$breaks)),
      1
    )
  }
  expect_length(unique(lapply(panels_of(causes, "slices"), `[[`, "ylim")), 1)
})

test_that("a key beside a narrow margin leaves the data and par() alone", {
  withr::local_pdf(NULL)
  at_end <- function(right) {
    par(mar = c(3, 4, 3, right))
    drawn <- plot(steep)
    expect_equal(par("mar")[4], right)
    grconvertX(range(drawn$u), to = "inches")
  }
  expect_equal(at_end(0.5), at_end(key_lines))
})

test_that("a legend hides no curve", {
  withr::local_pdf(NULL, 3.5, 3.5, pointsize = 8)
  curves <- plot(named, "slices", where_slices = 100 * 1:8, direction = "s")
  place <- place_legend(
    panels_of(
      named,
      "slices",
      view = list(where = 100 * 1:8, direction = "s")
    )[[1]],
    FALSE
  )
  legend <- list(text = 100 * 1:8, title = "timesr (days)")
  box <- draw_legend(legend, list(lty = 1), place)$rect
  all <- do.call(rbind, curves)
  expect_false(any(
    all$x > box$left &
      all$x < box$left + box$w &
      all$value < box$top &
      all$value > box$top - box$h
  ))
})

test_that("effects are drawn as ratios, and options keep their meaning", {
  withr::local_pdf(NULL)
  expect_equal(plot(named, "covariates")$estimate, unname(coef(named)))
  expect_true(par("xlog"))
  plot(named, "covariates", ylim = c(-1, 1))
  expect_equal(par("usr")[3:4], c(-1.08, 1.08))
  panel <- panels_of(named, "effects")[[1]]
  expect_equal(panel$curves[[1]]$value, exp(panel$value$estimate))
  expect_identical(panel$log, "y")
  expect_within(sort(panel$rug$x), sort(unique(colon$age)), 0.01)
})

test_that("one wild rate does not squeeze the curve, nor a spike the axis", {
  panel <- panels_of(fit1ts(bin_colon(u = NULL)), rates = TRUE, per = 365.25)[[
    1
  ]]
  expect_gt(max(panel$rates$y, na.rm = TRUE), 3)
  expect_lt(panel$ylim[2], 2.5 * max(panel$value$value))
  life <- withr::with_seed(
    1,
    stats::rexp(5000, sample(c(50, 0.05), 5000, TRUE, c(1, 9)))
  )
  spike <- lexishaz(Surv(pmin(life, 20), life < 20) ~ 1)
  expect_identical(panels_of(spike)[[1]]$log, "xy")
  expect_identical(panels_of(spike, log = "")[[1]]$log, "")
})

test_that("the perspective view gives the matrix that it was drawn with", {
  withr::local_pdf(NULL)
  panel <- panels_of(named, "perspective")[[1]]
  expect_equal(
    plot(named, "perspective"),
    plot(named, "perspective", shade = 0.5)
  )
  sheet <- panel$sheet
  corner <- grDevices::trans3d(
    sheet$u[1],
    sheet$s[1],
    sheet$z[1, 1],
    panel$value
  )
  expect_lt(
    min(abs(panel$facets$x - corner$x) + abs(panel$facets$y - corner$y)),
    1e-9
  )
})

test_that("autoplot() draws every kind from the numbers of plot()", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fit <- fit_colon(
    Surv(timesr, status) ~ rx + ps(age, 4),
    surface = "anova",
    nseg = 4
  )
  strata <- fit_colon(Surv(timesr, status) ~ strata(sex), nseg = 3)
  for (kind in setdiff(plot_kinds, c("incidence", "aic", "bic"))) {
    figure <- ggplot2::autoplot(fit, kind) + ggplot2::annotate("point", 1, 1)
    expect_silent(ggplot2::ggplot_build(figure))
  }
  expect_equal(
    ggplot2::autoplot(strata, original = TRUE)$data$value,
    c(stats::na.omit(unlist(lapply(unname(plot(strata)), `[[`, "z"))))
  )
  expect_equal(
    ggplot2::autoplot(fit, "slices", where_slices = 50:51)$data$upper,
    unlist(lapply(
      unname(plot(fit, "slices", where_slices = 50:51)),
      `[[`,
      "upper"
    ))
  )
  expect_silent(print(ggplot2::autoplot(steep, "cumhaz")))
})

test_that("autoplot() draws grids and a diagnosis from their own numbers", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  for (grid in list(cumhaz2ts(steep), surv2ts(fitted_model = steep))) {
    expect_equal(
      ggplot2::autoplot(grid)$data$value,
      c(stats::na.omit(c(plot(grid)$z)))
    )
  }
  causes <- lexishaz(
    Surv(timesr, factor(status * (1 + node4))) ~ 1,
    colon,
    u = timer,
    nseg = 4
  )
  checked <- diagnose(causes)
  figures <- lapply(c("counts", "survival", "residuals"), function(kind) {
    ggplot2::autoplot(checked, kind)
  })
  expect_silent(lapply(figures, print))
  expect_equal(figures[[1]]$data$value, pmax(checked$counts$ratio, 1e-3))
  expect_equal(ggplot2::layer_data(figures[[2]])$y, checked$curves$fitted)
  expect_equal(figures[[3]]$data$z, checked$residuals$z)
})

test_that("one row's `u` is not passed over in silence", {
  expect_message(
    panels_of(steep, view = list(newdata = data.frame(age = 60))),
    "`where_slices`"
  )
})

test_that("a table is drawn over its own periods", {
  cells <- expand.grid(age = 40:69 + 0.5, year = 1943:1996 + 0.5, risk = 1e4)
  cells$deaths <- exp(0.08 * cells$age - 0.02 * (cells$year - 1943))
  fit <- lexishaz(
    cbind(deaths, risk) ~ 1,
    cells,
    s = age,
    t = year,
    nseg = 3,
    lrho = 1
  )
  for (original in c(FALSE, TRUE)) {
    expect_equal(panels_of(fit, original = original)[[1]]$xlim, c(1943, 1997))
  }
  drawn <- panels_of(fit, "survival")[[1]]$value
  at <- data.frame(year = drawn$u[150], age = drawn$s[100])
  expect_equal(drawn$z[150, 100], predict(fit, at)$survival)
  slice <- panels_of(fit, "survival", view = list(where = at$year))[[1]]$value[[
    1
  ]]
  expect_equal(slice$value[100], predict(fit, at, along = "period")$survival)
})
