# Strata, a third scale and indexed factors, against dense fits in plain R.

people <- grouped_people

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
    fit <- fit_people(terms, data = large, nseg = 5, criterion = "reml")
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
