fit <- fit_colon(Surv(timesr, status) ~ rx + sex)
line <- fit1ts(bin_colon_people("sex", u = NULL))
grid <- list(c(0, 2200, 100), c(0, 2700, 100))
bounded <- fit_colon(min_u = 0)

# Everything that a plot puts on the page.
drawing <- function(code) {
  file <- withr::local_tempfile()
  withr::with_pdf(file, code, compress = FALSE)
  grep("Date", readLines(file), value = TRUE, invert = TRUE, useBytes = TRUE)
}

expect_keys_matter <- function(draw, keys, base = list()) {
  plain <- drawing(draw(base))
  for (key in names(keys)) {
    changed <- drawing(draw(utils::modifyList(base, keys[key])))
    testthat::expect_false(
      identical(changed, plain),
      label = paste(key, "does nothing")
    )
  }
}

everywhere <- list(
  main = "a",
  xlab = "b",
  ylab = quote(rho),
  xlim = c(0, 5),
  ylim = c(0, 2),
  cex_main = 2,
  cex_lab = 2,
  lwd = 4,
  lty = 2
)
rescaling <- list(loghazard = TRUE, log10hazard = TRUE, per = 365)

test_that("every option changes its plot", {
  titled <- list(main = "title")
  expect_keys_matter(
    function(x) plot(bounded, grid, plot_options = x),
    c(
      everywhere,
      rescaling,
      list(
        original = TRUE,
        cut_extrapolated = FALSE,
        tmax = 2000,
        midpoints = TRUE,
        col_palette = heat.colors,
        n_shades = 5,
        zlim = c(0, 1),
        breaks = 0:4 / 1000,
        show_legend = FALSE,
        contour_lines = FALSE,
        contour_col = "red",
        contour_cex = 1.5,
        contour_nlev = 2,
        surv_slices = TRUE,
        cumhaz_slices = TRUE
      )
    )
  )
  expect_keys_matter(
    function(x) plot(bounded, grid, plot_options = x),
    list(rectangular_grid = FALSE),
    list(original = TRUE)
  )
  expect_keys_matter(
    function(x) plot(bounded, grid, "SE", plot_options = x),
    c(rescaling, relative = TRUE)
  )
  expect_keys_matter(
    function(x) plot(fit, NULL, "persp", plot_options = x),
    list(theta = 0, phi = 0, main = "a")
  )
  expect_keys_matter(
    function(x) plot(line, "hazard", NULL, x),
    c(
      everywhere,
      rescaling,
      list(
        col = "red",
        add_CI = FALSE,
        col_CI = "red",
        confidence = 0.5,
        rates = TRUE,
        rug = TRUE
      )
    ),
    titled
  )
  expect_keys_matter(
    function(x) plot(fit, which_plot = "slices", plot_options = x),
    list(
      col = "red",
      col_palette = rainbow,
      add_CI = FALSE,
      show_legend = FALSE,
      cut_extrapolated = FALSE,
      tmax = 1500
    )
  )
  expect_keys_matter(
    function(x) covariates_plot(fit, plot_options = x),
    c(
      everywhere,
      list(
        horizontal = FALSE,
        HR = FALSE,
        symmetric_CI = TRUE,
        confidence = 0.5,
        col_beta = "red",
        pch = 2
      )
    ),
    c(titled, HR = TRUE)
  )
  expect_warning(
    drawing(plot(fit, plot_options = list(colour = 1))),
    "no key `colour`"
  )
  expect_refusal(plot(fit, col = "no colour"), "plot_options\\$col")
})

test_that("every option of a grid search changes its plot", {
  binned <- bin_colon(ds = 180)
  search <- function(options) {
    fit2ts(
      binned,
      optim_method = "grid_search",
      lrho = list(0:3, 0:2),
      par_gridsearch = options
    )
  }
  expect_keys_matter(
    search,
    list(
      plot_aic = FALSE,
      plot_bic = FALSE,
      col = gray(0:4 / 4),
      plot_contour = TRUE,
      mark_optimal = FALSE,
      main_aic = "a",
      main_bic = "b"
    ),
    list(plot_aic = TRUE, plot_bic = TRUE)
  )
  expect_null(search(list(return_aic = FALSE))[["AIC"]])
  withr::local_pdf(NULL)
  profile <- fit1ts(
    bin_colon(u = NULL),
    optim_method = "grid_search",
    lrho = c(3, 1, 2)
  )
  expect_equal(plot(profile, "aic")$value, unname(profile$AIC[c(2, 3, 1)]))
})

test_that("plots draw what predict() gives, and cut what is extrapolated", {
  withr::local_pdf(NULL)
  person <- data.frame(rx = "Lev", sex = "male")
  found <- predict(
    bounded,
    cbind(expand.grid(u = 100 * 0:22, s = 100 * 0:27), person)
  )
  columns <- c(
    hazard = "hazard",
    SE = "se_hazard",
    survival = "survival",
    cumhaz = "cumhazard"
  )
  for (kind in names(columns)) {
    drawn <- plot(bounded, grid, kind, newdata = person)
    expect_equal(
      c(drawn$z),
      replace(found[[columns[kind]]], found$extrapolated, NA)
    )
  }
  expect_true(all(found$extrapolated[found$u + found$s > 3214]))
  expect_false(any(found$extrapolated[found$u + found$s < 2500 & found$u > 0]))
  slice <- plot(bounded, grid, "slices", 500, "s", newdata = person)[[
    "s = 500"
  ]]
  expect_equal(slice$x, 500 + 100 * 0:22)
  expect_equal(slice$upper, found$hazard_upper[found$s == 500])
  curve <- plot(line, "survival", c(0, 900, 300))
  expect_equal(curve$lower, predict(line, s = 300 * 0:3)$survival_lower)
  expect_close(
    covariates_plot(fit, 0.8, HR = TRUE)[3:4],
    exp(confint(fit, level = 0.8))
  )
  expect_equal(plot_surface(1:2, 1:3, `*`)$z, outer(1:2, 1:3))
  expect_equal(
    plot_lifelines(1:2, 3:4, 0:1, original = TRUE, tmax = 5)$x,
    c(4, 6)
  )
})

test_that("plots keep the layout, and leave usable coordinates", {
  withr::local_pdf(NULL)
  par(mfrow = c(2, 2), mar = c(4, 4, 1, 1))
  before <- par("mar", "mfrow", "plt", "xpd", "las")
  plot(bounded, show_legend = FALSE)
  expect_equal(par("usr"), c(0, 2340, 0, 2760))
  plot(bounded, original = TRUE, show_legend = FALSE)
  expect_within(par("usr")[1:2], c(0, 3214), 1)
  plot(line)
  expect_equal(par("mfg"), c(2, 1, 2, 2))
  expect_equal(par("mar", "mfrow", "plt", "xpd", "las"), before)
})

test_that("every plot works for every surface", {
  withr::local_pdf(NULL)
  for (surface in c("additive", "varying", "anova")) {
    fit <- fit_colon(
      Surv(timesr, status) ~ rx + ps(age) + tv(sex),
      surface = surface
    )
    for (kind in setdiff(plot_kinds, c("incidence", "aic", "bic"))) {
      expect_silent(plot(fit, which_plot = kind))
    }
    expect_equal(par("mfrow"), c(1, 1))
  }
  parts <- plot(fit)
  expect_named(parts, c("f(u)", "g(s)", "h(u, s)"))
  # The parts add up to the surface, here at the first point of each.
  first <- grid_points(list(fit), parts[[1]]$x[1], 0)
  expect_close(
    parts[[1]]$estimate[1] + parts[[2]]$estimate[1] + parts[[3]]$z[1, 1],
    hazard_scales(fit, first)$loghazard
  )
  expect_named(
    plot(fit, "effects", term = "ps(age)"),
    c("x", "estimate", "se", "lower", "upper")
  )
  expect_refusal(plot(line, "slices"), "two time scales")
  expect_refusal(plot(line, "effects"), "no `ps\\(\\)`")
})

test_that("competing risks and their bootstrap are drawn by cause", {
  withr::local_pdf(NULL)
  causes <- lexishaz(Surv(years, event) ~ 1, mgus, u = age, nseg = 4)
  drawn <- plot(causes, "incidence")
  total <- drawn$progression$z + drawn$death$z + plot(causes, "survival")$z
  expect_within(na.omit(c(total)), 1, 1e-10)
  boot <- boot_cuminc2ts(
    mgus,
    c("pstat", "died"),
    prepare_data_args = list(u = "age", s_out = "years"),
    ds = 4,
    nboot = 3,
    seed = 1
  )
  drawn <- plot_boot_cuminc2ts(boot, 2, "upper", list(cut_extrapolated = FALSE))
  expect_equal(drawn$z, boot$results_cif$died$upper)
  skip_if_not_installed("ggplot2")
  facets <- ggplot2::ggplot_build(ggplot2::autoplot(causes, "incidence"))
  expect_equal(nrow(facets$layout$layout), 2)
})

test_that("autoplot() keeps its layers and its data", {
  skip_if_not_installed("ggplot2")
  curve <- ggplot2::layer_data(ggplot2::autoplot(line, per = 365), 2)
  expect_equal(curve$y, 365 * predict(line, s = curve$x)$hazard)
  sheet <- ggplot2::autoplot(bounded, "survival")$data
  expect_lte(max(sheet$u + sheet$s), 3214)
  expect_equal(
    sheet$value,
    predict(bounded, cbind(sheet, rx = "Obs", sex = "female"))$survival
  )
})
