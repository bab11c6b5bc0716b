fit <- fit_colon(Surv(timesr, status) ~ sex + tv(node4), lrho = c(1, -1, 0))
person <- data.frame(u = 250, s = 800, sex = "male", node4 = 1)

with_coefficients <- function(fit, theta) {
  surface <- seq_along(fit$estimates$surface)
  fit$estimates$surface[] <- theta[surface]
  fit$estimates$border <- theta[-surface]
  fit
}

# Standard errors from numerical derivatives, summed over independent causes.
delta_errors <- function(object, values) {
  fits <- object$fits %||% list(object)
  variances <- lapply(seq_along(fits), function(k) {
    found <- fits[[k]]$estimates
    slope <- numerical_jacobian(
      function(theta) {
        changed <- with_coefficients(fits[[k]], theta)
        if (length(fits) == 1) {
          object <- changed
        } else {
          object$fits[[k]] <- changed
        }
        unlist(values(object))
      },
      c(found$surface, found$border)
    )
    blocks <- found$covariance
    joint <- rbind(
      cbind(blocks$surface, blocks$cross),
      cbind(t(blocks$cross), blocks$border)
    )
    rowSums(slope %*% joint * slope)
  })
  sqrt(Reduce(`+`, variances))
}

integral <- function(f, to) {
  integrate(f, 0, to, rel.tol = 1e-10, subdivisions = 1000)$value
}

test_that("integrals agree with adaptive quadrature, also for wild hazards", {
  withr::local_seed(1)
  size <- length(fit$estimates$surface)
  wild <- with_coefficients(fit, c(rnorm(size, -6, 6), fit$estimates$border))
  for (model in list(fit, wild)) {
    along <- function(name) {
      function(s) predict(model, person, times = s, se = FALSE)[[name]]
    }
    found <- predict(model, person, rmst = TRUE)
    expect_close(found$cumhazard / integral(along("hazard"), 800), 1, 1e-7)
    expect_close(found$rmst / integral(along("survival"), 800), 1, 1e-7)
  }
})

test_that("standard errors are those of the delta method", {
  columns <- c("hazard", "cumhazard", "survival", "rmst", "basehazard")
  errors <- delta_errors(fit, function(fit) {
    predict(fit, person, se = FALSE, rmst = TRUE)[columns]
  })
  found <- predict(fit, person, rmst = TRUE, level = 0.9)
  expect_close(found[paste0("se_", columns)] / errors, rep(1, 5))
  z <- qnorm(0.95)
  expect_close(
    log(found$hazard_upper / found$hazard),
    z * errors[1] / found$hazard
  )
  expect_close(
    -log(found$survival_upper),
    found$cumhazard * exp(-z * errors[2] / found$cumhazard)
  )
})

test_that("incidences, and averages over people, get delta-method errors", {
  causes <- ignoring_misfit(lexishaz(
    Surv(years, event) ~ sex,
    mgus,
    u = age,
    nseg = 3,
    lrho = 1
  ))
  people <- transform(mgus[1:5, ], years = 12)
  columns <- c("survival", "cif_progression", "cif_death", "rmst")
  each <- predict(causes, people, rmst = TRUE)
  errors <- delta_errors(causes, function(fit) {
    found <- predict(fit, people, se = FALSE, rmst = TRUE)[columns]
    c(found[1, ], colMeans(found))
  })
  average <- predict(causes, people, rmst = TRUE, average = TRUE)
  expect_close(average[columns], colMeans(each[columns]), 1e-12)
  expect_close(
    unlist(c(
      each[1, paste0("se_", columns)],
      average[paste0("se_", columns)]
    )) /
      errors,
    rep(1, 8),
    1e-5
  )
  density <- function(s) {
    with(predict(causes, people[1, ], times = s), hazard_death * survival)
  }
  expect_close(each$cif_death[1], integral(density, 12), 1e-8)
})

test_that("averages cover time-varying effects, and group by time", {
  people <- transform(colon[1:6, ], timesr = c(300, 600))
  average <- function(fit, ...) predict(fit, people, average = TRUE, ...)
  found <- average(fit)
  expect_close(
    found$survival,
    tapply(predict(fit, people)$survival, people$timesr, mean)
  )
  errors <- delta_errors(fit, function(fit) average(fit, se = FALSE)$survival)
  expect_close(found$se_survival / errors, c(1, 1))
  expect_equal(average(fit, times = 0)$survival_lower, 1)
  expect_refusal(average(fit, times = 1e4), "Cannot average")
})

test_that("rows keep their order, and no row depends on its neighbours", {
  points <- data.frame(
    u = c(90, 90, 90, 700),
    s = c(900, 0, 2000, 900),
    person[3:4]
  )
  alone <- do.call(rbind, lapply(1:4, function(i) predict(fit, points[i, ])))
  expect_identical(predict(fit, points), alone)
  expect_equal(
    as.data.frame(alone)[2, c("cumhazard", "survival_lower")],
    data.frame(cumhazard = 0, survival_lower = 1, row.names = 2L)
  )
  expect_equal(nrow(predict(fit, points[0, ])), 0)
  expect_named(
    predict(fit, person, se = FALSE),
    c(
      names(person),
      "hazard",
      "basehazard",
      "cumhazard",
      "survival",
      "extrapolated"
    )
  )
})

test_that("times are found by their names in the fit, as u and s, or by t", {
  expected <- predict(fit, person)$survival
  survival <- function(data, ...) {
    predict(fit, cbind(data, person[3:4]), ...)$survival
  }
  expect_equal(survival(data.frame(timer = 250, timesr = 800)), expected)
  expect_equal(
    survival(data.frame(a = 250, b = 800), u = "a", s = "b"),
    expected
  )
  expect_equal(survival(data.frame(a = 1050, s = 800), t = "a"), expected)
  expect_equal(survival(data.frame(t = 1050, s = 800)), expected)
  expect_equal(survival(data.frame(u = 250), s = 800), expected)
  expect_message(
    survival(data.frame(u = 10, timesr = 800, s = 1)),
    "read from `timesr`"
  )
  expect_refusal(survival(data.frame(u = 250)), "`timesr` or `s`")
  expect_refusal(survival(person[1:2], u = "u", t = "u"), "not both")
  expect_refusal(predict(fit, person[1:3]), "lacks `node4`")
  expect_refusal(predict(fit, person, kind = "risk"), "`kind`")
  expect_equal(predict(fit)$survival, predict(fit, colon)$survival)
})

test_that("missing and outside points give NA, the latter with one warning", {
  points <- data.frame(
    u = c(100, NA, 9000, 100, 2000, 100),
    s = c(100, 100, 100, -1, 2000, 100),
    sex = c(rep("male", 5), NA),
    node4 = 0
  )
  warnings <- capture_warnings(found <- predict(fit, points))
  expect_match(warnings, "2 points outside the basis .* rows 3 and 4")
  expect_length(warnings, 1)
  expect_identical(found$extrapolated, c(FALSE, NA, NA, NA, TRUE, NA))
  expect_true(all(is.na(found[c(2:4, 6), -(1:4)])))
  expect_false(anyNA(found[c(1, 5), ]))
  expect_false(any(predict(fit)$extrapolated))
})

test_that("survival is conditional on reaching the start of the basis", {
  late <- transform(colon, entrys = 100, timesr = timesr + 100)
  fit <- fit_colon(Surv(entrys, timesr, status) ~ 1, late)
  expect_close(
    predict(fit, u = 50, s = c(100, 400))$survival,
    predict(fit_colon(Surv(timesr, status) ~ 1), u = 50, s = c(0, 300))$survival
  )
})

test_that("grids agree with predictions", {
  fit <- fit2ts(bin_colon_people("sex"))
  found <- get_hazard_2d(fit)
  expect_close(found$loghazard, fit$optimal_model$Eta0)
  expect_close(
    found$nBu %*% fit$optimal_model$Alpha %*% t(found$nBs),
    found$loghazard
  )
  grid <- list(c(0, 600, 300), c(0, 1000, 500))
  found <- cumhaz2ts(fit, grid, where_slices = c(300, 450), cause = "death")
  points <- predict(
    fit,
    expand.grid(u = c(0, 300, 450, 600), s = c(0, 500, 1000))
  )
  expect_close(found$CumHaz, points$cumhazard)
  expect_close(
    found$Haz$SE_log10hazard,
    points$se_hazard / points$hazard / log(10)
  )
  expect_close(
    surv2ts(list(found$CumHaz, found$CumHaz))$Surv2ts,
    points$survival^2
  )
  expect_equal(
    get_hazard_2d(fit, grid, midpoints = TRUE)$new_plot_grid$ints,
    c(250, 750)
  )
  expect_equal(
    get_hazard_2d_LMM(fit, grid, tmax = 550)$new_plot_grid$intu,
    c(0, 300)
  )
  expect_warning(
    found <- get_hazard_2d(fit, list(c(-5, 10, 5), grid[[2]])),
    "cut"
  )
  expect_equal(found$new_plot_grid$intu, c(0, 5, 10))
  expect_refusal(get_hazard_2d(fit, 1:3), "plot_grid")
  expect_refusal(get_hazard_2d(fit, where_slices = -1), "where_slices")
  expect_refusal(get_hazard_1d(fit), "1 time scale")
})
