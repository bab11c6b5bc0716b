# Strata, a third scale, robust errors, frailties and indexed factors, against
# dense fits in plain R.

people <- withr::with_seed(1, {
  people <- random_people(500)
  people$v <- round(stats::runif(500, 0, 4), 1)
  people$family <- sample(40, 500, TRUE)
  people$w <- stats::rexp(500) + 0.2
  people$cause <- factor(
    people$status * sample(2, 500, TRUE),
    0:2,
    c("-", "a", "b")
  )
  people
})

fit_people <- function(
  terms,
  ...,
  status = "status",
  u = "u",
  data = people,
  nseg = 2
) {
  formula <- paste0("Surv(entry, exit, ", status, ") ~ ", terms)
  ignoring_misfit(do.call(
    lexishaz,
    list(formula, data, u = u, ds = 0.5, du = 1, nseg = nseg, ...)
  ))
}

# The person-bins of a fit, with the splines of each axis.
dense_rows <- function(fit, status = people$status, data = people) {
  breaks <- fit$model$data$breaks
  rows <- person_bins(data$u, data$entry, data$exit, status, breaks$u, breaks$s)
  if (!is.null(breaks$v)) {
    bin <- findInterval(data$v + 1e-9, breaks$v, all.inside = TRUE)
    rows$v <- midpoints_of(breaks$v)[bin][rows$person]
  }
  bases <- Filter(length, fit$model$bases)
  list(
    y = rows$y,
    r = rows$r,
    of = data[rows$person, ],
    splines = Map(warped_basis, bases, rows[names(bases)])
  )
}

indicators <- function(x) stats::model.matrix(~ 0 + factor(x))

# The penalty along axis `k` of an array.
penalty_along <- function(sizes, k, weights = diag(sizes[length(sizes) - 1])) {
  factors <- lapply(sizes, diag)
  factors[[length(sizes) - 1]] <- weights
  factors[[k]] <- roughness(sizes[k])
  Reduce(function(fast, slow) slow %x% fast, factors)
}

expect_dense <- function(fit, dense, covariance = dense$covariance) {
  size <- length(fit$estimates$surface) + length(fit$estimates$border)
  found <- c(
    fit$estimates[c("surface", "border")],
    fit$estimates$frailty["effects"]
  )
  expect_close(found, dense$theta)
  expect_close(joint_covariance(list(fit)), covariance[1:size, 1:size])
  expect_close(fit$estimates[c("ed", "loglik")], dense[c("ed", "loglik")])
}

test_that("strata agree with a dense fit, with shared and separate smoothing", {
  for (lrho in list(c(0, 1), c(0, 1, 2, -1, 0.5, 0))) {
    sharing <- if (length(lrho) == 2) "shared" else "separate"
    fit <- fit_people("x + strata(g)", lrho = lrho, strata_smoothing = sharing)
    rows <- dense_rows(fit)
    design <- Reduce(
      row_tensor,
      list(rows$splines$u, indicators(rows$of$g), rows$splines$s)
    )
    rho <- matrix(10^lrho, 2, 3)
    penalty <- penalty_along(c(5, 3, 5), 1, diag(rho[1, ])) +
      penalty_along(c(5, 3, 5), 3, diag(rho[2, ]))
    dense <- dense_fit(
      cbind(design, rows$of$x),
      rows$y,
      rows$r,
      block_diagonal(penalty, zeros(1))
    )
    expect_dense(fit, dense)
  }
})

test_that("each stratum is predicted as it would be alone", {
  for (surface in c("tensor", "additive", "varying")) {
    fit <- function(terms, data) {
      fit_people(
        terms,
        data = data,
        lrho = 1,
        surface = surface,
        min_u = 0,
        max_u = 6,
        min_s = 0,
        max_s = 9
      )
    }
    rows <- people[people$g == "b", ]
    found <- predict(fit("strata(g)", people), rows, rmst = TRUE)
    alone <- predict(fit("1", rows), rows, rmst = TRUE)
    columns <- c("hazard", "se_hazard", "survival", "se_rmst")
    expect_close(found[columns], alone[columns])
  }
})

test_that("three scales agree with a dense fit, also when split", {
  fit <- function(...) {
    fit_people("x", u = quote(cbind(u, v)), nseg = c(2, 1, 3), ...)
  }
  tensor <- fit(lrho = c(0, 1, 0.5))
  rows <- dense_rows(tensor)
  sizes <- c(5, 4, 1, 6)
  penalty <- Reduce(
    `+`,
    Map(
      function(k, rho) rho * penalty_along(sizes, k),
      c(1, 2, 4),
      10^c(0, 1, 0.5)
    )
  )
  design <- cbind(Reduce(row_tensor, rows$splines), rows$of$x)
  expect_dense(
    tensor,
    dense_fit(design, rows$y, rows$r, block_diagonal(penalty, zeros(1)))
  )

  # Splines with a weighted mean of zero.
  centred <- lapply(rows$splines, function(x) {
    weights <- 0.9 * colSums(rows$y * x) / sum(rows$y) + 0.1 / ncol(x)
    qr.Q(qr(weights), complete = TRUE)[, -1]
  })
  sets <- list(
    "u",
    "v",
    "s",
    c("u", "s"),
    c("v", "s"),
    c("u", "v"),
    c("u", "v", "s")
  )
  for (surface in c("additive", "anova")) {
    used <- sets[lengths(sets) == 1 | surface == "anova"]
    lrho <- seq(-0.5, 1, length.out = length(unlist(used)))
    rho <- utils::relist(10^lrho, used)
    maps <- lapply(used, function(set) {
      if (identical(set, "s")) list(s = diag(6)) else centred[set]
    })
    design <- lapply(maps, function(map) {
      Reduce(row_tensor, Map(`%*%`, rows$splines[names(map)], map))
    })
    penalties <- Map(
      function(map, rho) {
        Reduce(
          `+`,
          lapply(seq_along(map), function(k) {
            factors <- lapply(map, crossprod)
            factors[[k]] <- crossprod(diff(map[[k]], differences = 2))
            rho[k] * Reduce(function(fast, slow) slow %x% fast, factors)
          })
        )
      },
      maps,
      rho
    )
    design <- cbind(do.call(cbind, design), rows$of$x)
    dense <- dense_fit(
      design,
      rows$y,
      rows$r,
      do.call(block_diagonal, c(penalties, list(zeros(1))))
    )
    split <- fit(surface = surface, lrho = lrho)
    at <- Map(
      function(x, breaks) midpoints_of(breaks)[x],
      list(u = 2, v = 3, s = 4),
      split$model$data$breaks
    )
    splines <- Map(warped_basis, split$model$bases, at)
    row <- c(
      unlist(lapply(maps, function(map) {
        Reduce(row_tensor, Map(`%*%`, splines[names(map)], map))
      })),
      1
    )
    found <- predict(split, data.frame(at, x = 1))
    expect_close(
      c(
        log(found$hazard),
        found$se_hazard / found$hazard,
        coef(split),
        split$estimates$ed
      ),
      c(
        row %*% dense$theta,
        sqrt(row %*% dense$covariance %*% row),
        utils::tail(dense$theta, 1),
        dense$ed
      )
    )
  }
})

test_that("the sandwich agrees with a dense one, across causes too", {
  fit <- fit_people(
    "x + tv(g == 'b') + cluster(family)",
    weights = "w",
    status = "cause",
    lrho = c(0, 1, 0.5)
  )
  is_event <- people$status == 1
  # Life lines may lower the scale that the events give to the weights.
  scale <- fit$fits[[1]]$sample$weight_scale
  expect_within(
    scale * sum(people$w[is_event]^2) / sum(people$w[is_event]),
    0.95,
    0.05
  )
  parts <- lapply(names(fit$fits), function(cause) {
    rows <- dense_rows(fit$fits[[cause]], people$cause == cause)
    # The fit centres `x`, which decides what counts as the surface's bias.
    centre <- mean(people$x)
    design <- cbind(
      Reduce(row_tensor, rows$splines),
      rows$of$x - centre,
      (rows$of$g == "b") * rows$splines$s
    )
    penalty <- block_diagonal(
      penalty_along(c(5, 1, 5), 1) + 10 * penalty_along(c(5, 1, 5), 3),
      zeros(1),
      10^0.5 * roughness(5)
    )
    dense <- dense_fit(design, rows$y, rows$r, penalty, scale * rows$of$w)
    residuals <- scale *
      rows$of$w *
      c(rows$y - rows$r * exp(design %*% dense$theta))
    bias <- dense$covariance %*% penalty %*% dense$covariance
    bias[26, ] <- bias[, 26] <- 0
    uncentre <- diag(31)
    uncentre[1:25, 26] <- -centre
    list(
      theta = uncentre %*% dense$theta,
      influence = rowsum(residuals * design, rows$of$family) %*%
        dense$covariance %*%
        t(uncentre),
      bias = uncentre %*% bias %*% t(uncentre)
    )
  })
  pick <- function(part) lapply(parts, `[[`, part)
  covariance <- crossprod(do.call(cbind, pick("influence"))) +
    do.call(block_diagonal, pick("bias"))
  expect_close(all_coefficients(fit$fits), pick("theta"))
  expect_close(joint_covariance(fit$fits), covariance)
  expect_close(vcov(fit), covariance[c(26, 57), c(26, 57)])

  slow <- slow_delta(fit$fits, covariance = covariance, function(thetas) {
    life <- slow_life(
      fit$fits,
      thetas,
      list(list(u = 2, x = 1, z = TRUE, from = 0, to = 3))
    )
    life[c("survival", "cif")]
  })
  row <- data.frame(u = 2, x = 1, g = "b", exit = 3)
  expect_delta(predict(fit, row), c("survival", "cif_a", "cif_b"), slow)
  beta <- coef(fit)
  expect_close(
    drop1(fit, "x", test = "Chisq")$Wald[2],
    beta %*% solve(vcov(fit), beta)
  )
})

test_that("many small clusters, and sandwich's own estimator, agree", {
  skip_if_not_installed("sandwich")
  data <- within(people, {
    pair <- rep(1:250, 2)
    right <- ifelse(status == 1, exit + 0.7, NA)
  })
  for (response in c(
    "Surv(exit, status)",
    "Surv(exit, cause)",
    "Surv(exit, right, type = 'interval2')"
  )) {
    fit <- function(...) {
      formula <- stats::as.formula(paste(response, "~ x + v + strata(g)"))
      ignoring_misfit(lexishaz(
        formula,
        data,
        u = u,
        entry = entry,
        nseg = 8,
        lrho = 1,
        ...
      ))
    }
    naive <- fit()
    expect_close(
      vcov(fit(robust = TRUE)) / sandwich::sandwich(naive),
      rep(1, length(vcov(naive)))
    )
    by_pair <- sandwich::vcovCL(
      naive,
      cluster = data$pair,
      type = "HC0",
      cadjust = FALSE
    )
    robust <- fit(cluster = "pair")
    expect_close(vcov(robust) / by_pair, rep(1, length(by_pair)))
    expect_close(sandwich::bread(robust), 500 * vcov(naive))
  }
})

test_that("a frailty agrees with a dense fit, and so do its predictions", {
  fit <- fit_people("x + tv(g == 'b') + (1 | family)", lrho = c(0, 1, 0.5, 0.3))
  rows <- dense_rows(fit)
  design <- cbind(
    Reduce(row_tensor, rows$splines),
    rows$of$x,
    (rows$of$g == "b") * rows$splines$s,
    indicators(rows$of$family)
  )
  penalty <- block_diagonal(
    penalty_along(c(5, 1, 5), 1) + 10 * penalty_along(c(5, 1, 5), 3),
    zeros(1),
    10^0.5 * roughness(5),
    10^0.3 * diag(40)
  )
  dense <- dense_fit(design, rows$y, rows$r, penalty)
  expect_dense(fit, dense)
  effects <- get_frailty(fit)$effects
  expect_close(effects$se, sqrt(diag(dense$covariance))[31 + 1:40])

  # The effects of the groups ride along at the end of the coefficients.
  longer <- fit
  longer$estimates$border <- dense$theta[-(1:25)]
  life <- function(theta, effect) {
    theta[1:25] <- theta[1:25] + effect
    person <- list(u = 2, x = 1, z = TRUE, from = 0, to = 3)
    slow_life(list(fit), list(theta[1:31]), list(person), 60)
  }
  row <- data.frame(u = 2, x = 1, g = "b", exit = 3, family = 7)
  slow <- slow_delta(
    list(longer),
    covariance = dense$covariance,
    function(thetas) {
      lives <- lapply(thetas[[1]][31 + c(7, 9)], life, theta = thetas[[1]])
      c(
        lives[[1]][c("survival", "hazard")],
        lives[[1]]$survival - lives[[2]]$survival
      )
    }
  )
  found <- predict(fit, row, reference = data.frame(family = 9))
  expect_delta(found, c("survival", "hazard", "survival_difference"), slow)
  expect_close(
    predict(fit, row)[c("se_survival", "se_hazard")],
    slow$error[1:2]
  )

  normal <- frailty_distribution(fit)
  z <- seq(-6, 6, 0.75)
  slow <- slow_delta(list(fit), function(thetas) {
    lives <- lapply(normal[1] + sqrt(normal[2]) * z, life, theta = thetas[[1]])
    mean <- function(of) sum(0.75 * stats::dnorm(z) * vapply(lives, of, 0))
    survival <- mean(function(life) life$survival)
    c(survival, mean(function(life) life$survival * life$hazard) / survival)
  })
  averaged <- predict(fit, row[names(row) != "family"])
  expect_delta(averaged, c("survival", "hazard"), slow)
  expect_identical(
    predict(fit, row, frailty = "average")$survival,
    averaged$survival
  )
  expect_close(
    predict(fit, row, frailty = "zero")$survival,
    life(dense$theta, 0)$survival
  )
  expect_close(
    predict(fit, row[-5], times = median(fit, row[-5])$quantile)$survival,
    0.5
  )
  expect_refusal(predict(fit, transform(row, family = 99)), "99")
})

test_that("the limits of a frailty's variance are those of the profile", {
  females <- survival::rats[survival::rats$sex == "f", ]
  model <- Surv(time, status) ~ rx + (1 | litter)
  fit <- lexishaz(model, females, spacing = "equal")
  found <- get_frailty(fit)$variance
  rise <- function(variance) {
    lrho <- c(fit$estimates$lrho[1], -log10(variance))
    lexishaz(model, females, lrho = lrho)$estimates$reml - fit$estimates$reml
  }
  expect_within(rise(found$upper), stats::qchisq(0.95, 1), 0.02)
  expect_identical(found$lower, 0)
  expect_lt(rise(1e-6), stats::qchisq(0.95, 1))
  test <- anova(update(fit, . ~ rx), fit)
  expect_within(test$Chisq[2], rise(1e-6), 0.05)
  expect_equal(
    test[2, "Pr(>Chi)"],
    stats::pchisq(test$Chisq[2], 1, lower.tail = FALSE) / 2
  )

  none <- lexishaz(
    Surv(time, status) ~ sex + (1 | inst),
    survival::lung,
    na.action = stats::na.omit
  )
  expect_identical(
    unlist(get_frailty(none)$variance[3:4]),
    c(variance = 0, lower = 0)
  )
  expect_output(print(none), "variance 0 [(]95% limits 0 to")
})

test_that("a factor as an index, and tv() by running sums, change nothing", {
  large <- withr::with_seed(2, random_people(6000))
  large$site <- factor(rep_len(1:60, 6000))
  as_columns <- large
  stats::contrasts(as_columns$site) <- stats::contr.treatment(levels(
    large$site
  ))
  for (terms in c("site + x", "g + site + ps(x, 3) + tv(g == 'c' & x > 2)")) {
    fits <- lapply(list(large, as_columns), function(data) {
      fit_people(terms, data = data, criterion = "aic")
    })
    expect_identical(
      lengths(lapply(fits, function(fit) fit$model$groups)),
      c(3L, 0L)
    )
    results <- lapply(fits, function(fit) {
      list(
        coef(fit),
        vcov(fit),
        model.matrix(fit)[1:70, ],
        predict(fit, large[1:9, ])[c("survival", "se_survival")],
        predict(fit, large[1:9, ], type = "lp", se.fit = TRUE),
        predict(fit, times = 2, average = TRUE),
        residuals(fit)[1:9],
        diagnose(fit)$proportional$chisq,
        drop1(fit, "site")$AIC
      )
    })
    expect_close(results[[1]], results[[2]], 1e-5)
    expect_identical(names(coef(fits[[1]])), names(coef(fits[[2]])))
  }

  fit <- fit_people("tv(x) + tv(g)", data = large, lrho = 0)
  rows <- dense_rows(fit, large$status, large)
  z <- cbind(
    rows$of$x - mean(large$x[large$status == 1]),
    indicators(rows$of$g)[, -1]
  )
  design <- cbind(
    Reduce(row_tensor, rows$splines),
    row_tensor(rows$splines$s, z)
  )
  penalty <- block_diagonal(
    Reduce(`+`, tensor_penalties(c(5, 5))),
    diag(3) %x% roughness(5)
  )
  expect_dense(fit, dense_fit(design, rows$y, rows$r, penalty))
})

test_that("the search on a stand-in ends where the exact criterion is flat", {
  large <- withr::with_seed(3, {
    large <- random_people(24000)
    large$site <- sample(300, 24000, TRUE)
    transform(
      large,
      exit = entry + (exit - entry) * stats::rlnorm(300, 0, 0.3)[site]
    )
  })
  for (terms in c("x + (1 | site)", "tv(x)")) {
    fit <- fit_people(terms, data = large, nseg = 5)
    last <- seq_along(fit$estimates$lrho) == length(fit$estimates$lrho)
    around <- vapply(
      c(-0.05, 0.05),
      function(step) {
        fit_people(
          terms,
          data = large,
          nseg = 5,
          lrho = fit$estimates$lrho + step * last
        )$estimates$reml
      },
      0
    )
    expect_gt(min(around - fit$estimates$reml), -1e-3)
  }
})
