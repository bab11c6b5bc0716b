test_that("random problems agree with a dense person-by-bin fit", {
  for (seed in 1:24) {
    withr::local_seed(seed)
    people <- random_people()
    covs <- list(NULL, "x", c("x", "g"))[[seed %% 3 + 1]]
    spec <- list(
      bdeg = seed %% 5,
      nseg_u = sample(4:7, 1),
      nseg_s = sample(4:9, 1)
    )
    pord <- sample(3, 2, replace = TRUE)
    lrho <- runif(2, 0, 3)
    ridge <- sample(c(0, 0.05), 1)
    binned <- prepare_data(
      people,
      u = "u",
      s_in = "entry",
      s_out = "exit",
      events = "status",
      min_u = 0,
      ds = 0.5,
      du = 0.6,
      individual = !is.null(covs),
      covs = covs
    )
    bins <- binned$bins
    prior <- matrix(sample(c(0, 0.5, 1, 2), bins$nu * bins$ns, TRUE), bins$nu)
    fit <- fit2ts(
      binned,
      Bbases_spec = spec,
      pord = pord,
      optim_method = "fixed",
      lrho = lrho,
      Wprior = prior,
      ridge = ridge
    )

    rows <- with(
      people,
      person_bins(u, entry, exit, status, bins$bins_u, bins$bins_s)
    )
    if (is.null(covs)) {
      rows <- aggregate(cbind(y, r) ~ j + k + u + s, rows, sum)
    }
    # The nudge settles which side of a knot a step function takes.
    along_u <- dense_basis(
      rows$u + 1e-12,
      range(bins$bins_u),
      spec$nseg_u,
      spec$bdeg
    )
    along_s <- dense_basis(
      rows$s + 1e-12,
      range(bins$bins_s),
      spec$nseg_s,
      spec$bdeg
    )
    x <- if (!is.null(covs)) {
      model.matrix(reformulate(covs), people)[rows$person, -1, drop = FALSE]
    }
    forms <- tensor_penalties(c(ncol(along_u), ncol(along_s)), pord)
    penalty <- 10^lrho[1] *
      forms[[1]] +
      10^lrho[2] * forms[[2]] +
      diag(ridge, nrow(forms[[1]]))
    weights <- prior[cbind(rows$j, rows$k)]
    dense <- dense_fit(
      cbind(row_tensor(along_u, along_s), x),
      rows$y,
      rows$r,
      block_diagonal(penalty, zeros(length(colnames(x)))),
      weights
    )

    found <- fit$optimal_model
    alpha <- seq_along(found$Alpha)
    expect_close(c(found$Alpha, coef(fit)), dense$theta)
    expect_close(found$Cov_Alpha, dense$covariance[alpha, alpha])
    expect_close(
      c(found$Cov_Alpha_beta, vcov(fit), 0),
      c(dense$covariance[alpha, -alpha], dense$covariance[-alpha, -alpha], 0)
    )
    expect_close(
      c(found$ed, found$deviance, logLik(fit), found$bic),
      with(
        dense,
        c(ed, deviance, loglik, deviance + log(sum(weights > 0)) * ed)
      )
    )
    expect_close(fit$P_optim, penalty)
    cell <- factor(rows$j + bins$nu * (rows$k - 1), seq_along(prior))
    expect_close(found$H, tapply(dense$leverage, cell, sum, default = 0))
  }
})

test_that("one time scale agrees with a dense fit, hat matrix included", {
  withr::local_seed(1)
  people <- random_people()
  binned <- prepare_data(
    people,
    s_in = "entry",
    s_out = "exit",
    events = "status",
    ds = 0.5,
    individual = TRUE,
    covs = "x"
  )
  fit <- fit1ts(binned, optim_method = "fixed", lrho = 1)$optimal_model
  breaks <- binned$bins$bins_s
  rows <- with(people, person_bins(u, entry, exit, status, c(0, 9), breaks))
  penalty <- block_diagonal(10 * roughness(13), zeros(1))
  design <- cbind(dense_basis(rows$s, range(breaks), 10), people$x[rows$person])
  dense <- dense_fit(design, rows$y, rows$r, penalty)
  expect_close(c(fit$alpha, fit$beta), dense$theta)
  expect_close(fit$Cov, dense$covariance)
  expect_close(fit$H, diag(14) - dense$covariance %*% penalty)
})

test_that("a constant hazard is events over exposure, worked out by hand", {
  fit <- lexishaz(
    Surv(c(0, 1, 0, 2, 0), c(3, 2, 3, 7, 1), c(1, 0, 1, 1, 0)) ~ 1,
    ds = 1,
    nseg = 3,
    pord = 1,
    lrho = 12
  )
  found <- predict(fit, data.frame(s = 4))
  expect_close(found[c("hazard", "se_hazard")], c(3, sqrt(3)) / 13)
  expect_close(found$survival, exp(-12 / 13))
  expect_close(logLik(fit), 3 * log(3 / 13) - 3)
  expect_close(residuals(fit), c(1, 0, 1, 1, 0) - c(3, 1, 3, 5, 1) * 3 / 13)
})

colon_rows <- person_bins(
  colon$timer,
  0,
  colon$timesr,
  colon$status,
  60 * 0:39,
  60 * 0:46
)
colon_u <- dense_basis(colon_rows$u, c(0, 2340), 6)
colon_s <- dense_basis(colon_rows$s, c(0, 2760), 6)
male <- (colon$sex == "male")[colon_rows$person]

test_that("the varying-coefficient surface agrees with a dense fit", {
  fit <- fitvcm(
    bin_colon_people("sex", ds = 60),
    Bbases_spec = list(nseg_s = 6)
  )
  rho <- 10^fit$optimal_logsmpar
  penalty <- block_diagonal(rho[1] * roughness(9), rho[2] * roughness(9))
  scale <- rep(c(1, 1e-3, 1), c(9, 9, 1))
  dense <- dense_fit(
    t(scale * t(cbind(colon_s, colon_rows$u * colon_s, male))),
    colon_rows$y,
    colon_rows$r,
    block_diagonal(penalty, zeros(1)) * outer(scale, scale)
  )
  found <- fit$optimal_model
  expect_close(c(found$Alpha, found$beta) / scale, dense$theta)
  expect_close(
    c(found$SE_Alpha, found$SE_beta) / scale,
    sqrt(diag(dense$covariance))
  )
  expect_close(found[c("ed", "deviance")], dense[c("ed", "deviance")])
})

test_that("additive and ANOVA surfaces agree with dense fits", {
  # Splines whose mean, weighted by the events under them, is zero.
  centred <- function(basis) {
    weights <- 0.9 * colSums(basis * colon_rows$y) / 409 + 0.1 / 9
    qr.Q(qr(weights), complete = TRUE)[, -1]
  }
  free_u <- centred(colon_u)
  free_s <- centred(colon_s)
  rough <- function(free) t(free) %*% roughness(9) %*% free
  main <- cbind(colon_u %*% free_u, colon_s, male)
  penalty <- block_diagonal(100 * rough(free_u), 10 * roughness(9), zeros(1))
  designs <- list(
    additive = main,
    anova = cbind(main, row_tensor(colon_u %*% free_u, colon_s %*% free_s))
  )
  penalties <- list(
    penalty,
    block_diagonal(
      penalty,
      1000 * diag(8) %x% rough(free_u) + rough(free_s) %x% diag(8)
    )
  )
  for (k in 1:2) {
    fit <- fit_colon(
      Surv(timesr, status) ~ sex,
      min_u = 0,
      surface = names(designs)[k],
      lrho = c(2, 1, 3, 0)[1:(2 * k)]
    )
    dense <- dense_fit(designs[[k]], colon_rows$y, colon_rows$r, penalties[[k]])
    expect_close(criteria_of(fit)[1:2], dense[c("ed", "deviance")])
    found <- predict(
      fit,
      data.frame(colon_rows, sex = ifelse(male, "male", "female"))
    )
    variance <- rowSums(designs[[k]] %*% dense$covariance * designs[[k]])
    expect_close(log(found$hazard), designs[[k]] %*% dense$theta)
    expect_close(found$se_hazard / found$hazard, sqrt(variance))
    shares <- 1 - diag(dense$covariance %*% penalties[[k]])
    expect_close(summary(fit)$ed[1:2], c(sum(shares[1:8]), sum(shares[9:17])))
    part <- subset(get_effects(fit, points = 5), term == "f(u)")
    design <- dense_basis(part$x, c(0, 2340), 6) %*% free_u
    expect_close(part$estimate, design %*% dense$theta[1:8])
    expect_close(
      part$se^2,
      diag(design %*% dense$covariance[1:8, 1:8] %*% t(design))
    )
  }
})

test_that("ps() and tv() agree with a dense fit on person-bins", {
  fit <- fit_colon(
    Surv(timesr, status) ~ node4 + ps(age, nseg = 5) + tv(sex) + tv(adhere),
    min_u = 0,
    lrho = c(2, 1, 0.5, 1.5, 1)
  )
  who <- colon[colon_rows$person, ]
  adhere <- who$adhere - mean(colon$adhere[colon$status == 1])
  design <- cbind(
    row_tensor(colon_u, colon_s),
    who$node4,
    dense_basis(who$age, range(colon$age), 5)[, -8],
    male * colon_s,
    adhere * colon_s
  )
  forms <- tensor_penalties(c(9, 9))
  dense <- dense_fit(
    design,
    colon_rows$y,
    colon_rows$r,
    block_diagonal(
      100 * forms[[1]] + 10 * forms[[2]],
      zeros(1),
      10^0.5 * roughness(8)[-8, -8],
      10^1.5 * roughness(9),
      10 * roughness(9)
    )
  )
  expect_close(criteria_of(fit)[1:2], dense[c("ed", "deviance")])
  expect_close(
    c(coef(fit), vcov(fit)),
    c(dense$theta[82], dense$covariance[82, 82])
  )
  found <- predict(
    fit,
    transform(who, timer = colon_rows$u, timesr = colon_rows$s)
  )
  expect_close(log(found$hazard), design %*% dense$theta)
  expect_close(
    found$se_hazard / found$hazard,
    sqrt(rowSums(design %*% dense$covariance * design))
  )
  curve <- subset(get_effects(fit), term == "tv(sex)male")
  expect_close(
    curve$estimate,
    dense_basis(curve$x, c(0, 2760), 6) %*% dense$theta[90:98]
  )
  expected <- rowsum(
    colon_rows$r * exp(design %*% dense$theta),
    colon_rows$person
  )
  expect_close(residuals(fit), colon$status - expected)
})

test_that("REML agrees with mgcv, given the same basis and penalties", {
  skip_if_not_installed("mgcv")
  gam <- function(x, forms) {
    mgcv::gam(
      colon_rows$y ~ 0 + x + male_ + offset(log(colon_rows$r)),
      poisson,
      data = list(x = x, male_ = as.double(male)),
      paraPen = list(x = forms),
      method = "REML"
    )
  }
  spec <- list(nseg_u = 6, nseg_s = 6)
  fits <- list(
    fit2ts(
      bin_colon_people("sex", ds = 60),
      Bbases_spec = spec,
      optim_method = "reml"
    ),
    fit1ts(
      bin_colon_people("sex", ds = 60, u = NULL),
      Bbases_spec = spec,
      optim_method = "LMMsolver"
    )
  )
  peers <- list(
    gam(row_tensor(colon_u, colon_s), tensor_penalties(c(9, 9))),
    gam(colon_s, list(roughness(9)))
  )
  for (k in 1:2) {
    expect_within(fits[[k]]$optimal_logrho, log10(peers[[k]]$sp), 0.005)
    expect_within(fits[[k]]$AIC_BIC$ED, sum(peers[[k]]$edf), 0.01)
    expect_within(coef(fits[[k]]), coef(peers[[k]])[["male_"]], 1e-4)
  }
  pooled <- bin_colon(ds = 60)
  cells <- cells_of(pooled)
  cells$x <- row_tensor(
    dense_basis(cells$u, c(0, 2340), 6),
    dense_basis(cells$s, c(0, 2760), 6)
  )
  peer <- mgcv::gam(
    y ~ 0 + x + offset(log(r)),
    poisson,
    cells,
    method = "REML",
    paraPen = list(x = tensor_penalties(c(9, 9)))
  )
  fit <- fit2ts(pooled, Bbases_spec = spec, optim_method = "reml")
  expect_within(fit$optimal_logrho, log10(peer$sp), 0.005)
  expect_within(fit$optimal_model$Alpha, coef(peer), 0.005)
})
