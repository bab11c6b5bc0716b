# Effects that transitions share, against one dense fit of them all.

people <- withr::with_seed(1, {
  rows <- markov_rows(recovery, 150)
  rows$x <- rnorm(150)[rows$id]
  rows$g <- factor(sample(c("a", "b", "c"), 150, TRUE))[rows$id]
  rows$w <- runif(150, 0.5, 2)[rows$id]
  rows
})

fit_fixed <- function(..., rows = people) {
  fit_states(
    rows,
    ...,
    surface = "tensor",
    nseg = 1,
    lrho = 0.5,
    ds = 1,
    du = 2,
    rounding = "exact"
  )
}

on_death <- list("-> dead" = ~ . + common(x + g))

# The design of all transitions: each one's surface and own effects, and then
# the shared ones. `places` are the columns of each transition's own
# coefficients.
dense_states <- function(fit, weights = 1 + 0 * people$w) {
  parts <- lapply(seq_along(fit$fits), function(k) {
    model <- fit$fits[[k]]$model
    at <- which(people$from == fit$transitions$from[k])
    own <- people[at, ]
    rows <- person_bins(
      own$start,
      0,
      own$stop - own$start,
      own$to == fit$transitions$to[k],
      model$data$breaks$u,
      model$data$breaks$s
    )
    x <- model.matrix(~ x + g, own)[
      rows$person,
      colnames(model$data$proportional),
      drop = FALSE
    ]
    splines <- row_tensor(
      warped_basis(model$bases$u, rows$u),
      warped_basis(model$bases$s, rows$s)
    )
    list(
      rows = data.frame(
        rows,
        id = own$id[rows$person],
        w = weights[at][rows$person]
      ),
      design = cbind(splines, x),
      names = c(
        paste(k, 1:16),
        paste(if (fit$transitions$to[k] == "dead") "shared" else k, colnames(x))
      )
    )
  })
  names <- unique(unlist(lapply(parts, `[[`, "names")))
  places <- lapply(parts, function(part) match(part$names, names))
  penalty <- zeros(length(names))
  for (at in places) {
    penalty[at[1:16], at[1:16]] <- 10^0.5 *
      Reduce(`+`, tensor_penalties(c(4, 4)))
  }
  design <- do.call(
    rbind,
    Map(parts, places, f = function(part, at) {
      replace(
        matrix(0, nrow(part$design), length(names)),
        col(matrix(0, nrow(part$design), length(names))) %in% at,
        part$design[, order(at)]
      )
    })
  )
  rows <- do.call(rbind, lapply(parts, `[[`, "rows"))
  c(
    dense_fit(design, rows$y, rows$r, penalty, rows$w),
    list(design = design, rows = rows, penalty = penalty, places = places)
  )
}

state_coefficients <- function(fit) {
  unname(unlist(lapply(fit$fits, function(x) {
    c(x$estimates$surface, x$estimates$border)
  })))
}

shared <- fit_fixed(covariates = ~x, transitions = on_death)

test_that("shared effects are those of a dense joint fit", {
  dense <- dense_states(shared)
  at <- unlist(dense$places)
  expect_close(state_coefficients(shared), dense$theta[at])
  expect_close(joint_covariance(linked_fits(shared)), dense$covariance[at, at])
  expect_close(attr(logLik(shared), "df"), dense$ed)
  expect_close(total_of(shared$fits, "loglik"), dense$loglik)
  expect_named(
    coef(shared),
    c("well -> ill:x", "common:x", "common:gb", "common:gc", "ill -> well:x")
  )
  expect_close(sqrt(diag(vcov(shared))), tidy(shared)$std.error)
})

test_that("their sandwich is the dense one, with sampling weights too", {
  fit <- fit_fixed(covariates = ~x, transitions = on_death, weights = w)
  scales <- vapply(fit$fits, function(x) x$sample$weight_scale, 0)
  expect_equal(scales[["well -> dead"]], scales[["ill -> dead"]])
  # The other two transitions have a scale of their own, and share nothing.
  is_death <- fit$transitions$to == "dead"
  fit$fits <- linked_fits(fit)
  deaths <- list(
    fits = some_transitions(fit$fits, is_death),
    transitions = fit$transitions[is_death, ]
  )
  dense <- dense_states(deaths, scales[["ill -> dead"]] * people$w)
  at <- unlist(dense$places)
  expect_close(state_coefficients(deaths), dense$theta[at])
  residuals <- with(dense, rows$w * c(rows$y - rows$r * exp(design %*% theta)))
  influence <- rowsum(residuals * dense$design, dense$rows$id) %*%
    dense$covariance
  linear <- dense$places[[1]][17:19]
  expect_close(effect_covariance(deaths$fits), crossprod(influence[, linear]))

  # The bias of smoothing is added for the surfaces at the mean covariates.
  centring <- diag(length(dense$theta))
  for (k in 1:2) {
    means <- colMeans(deaths$fits[[k]]$model$data$proportional)
    centring[dense$places[[k]][1:16], linear] <- rep(means, each = 16)
  }
  bias <- centring %*%
    dense$covariance %*%
    dense$penalty %*%
    dense$covariance %*%
    t(centring)
  bias[linear, ] <- bias[, linear] <- 0
  bias <- solve(centring, t(solve(centring, bias)))
  expect_close(
    joint_covariance(deaths$fits),
    (crossprod(influence) + bias)[at, at]
  )
})

test_that("predictions have the errors of the joint covariance", {
  dense <- dense_states(shared)
  person <- data.frame(x = 2, g = "c")
  at <- function(theta, ...) {
    for (k in seq_along(shared$fits)) {
      own <- theta[dense$places[[k]]]
      shared$fits[[k]]$estimates$surface[] <- own[1:16]
      shared$fits[[k]]$estimates$border <- own[-(1:16)]
    }
    predict(shared, person, 3, ...)
  }
  values <- function(theta) {
    unlist(at(theta, se = FALSE)[c("probability", "entries")])
  }
  slopes <- numerical_jacobian(values, dense$theta, 1e-3)
  errors <- sqrt(rowSums(slopes %*% dense$covariance * slopes))
  found <- at(dense$theta)
  expect_close(found[c("se_probability", "se_entries")], errors, 1e-3)
  # A band over one time is nearly the pointwise interval.
  band <- at(dense$theta, simultaneous = TRUE)
  expect_within(band$probability_lower, found$probability_lower, 0.005)
})

test_that("shared effects are those of a stacked Cox model", {
  fit <- fit_states(
    covariates = ~rx,
    transitions = list("-> dead" = ~ common(age + sex)),
    surface = ~ f(t)
  )
  long <- transform(as_possible_moves(trial, trial_moves), dies = trans > 1)
  long$x <- with(
    long,
    cbind(
      model.matrix(~rx)[, -1] * !dies,
      model.matrix(~ age + sex)[, -1] * dies
    )
  )
  strata <- survival::strata
  cox <- survival::coxph(Surv(Tstart, Tstop, status) ~ x + strata(trans), long)
  errors <- sqrt(diag(vcov(cox)))
  expect_within((coef(fit) - coef(cox)) / errors, 0, 0.1)
  expect_within(sqrt(diag(vcov(fit))) / errors, 1, 0.01)
})

test_that("anova() and drop1() give the dense likelihood ratios", {
  height <- function(fit) {
    dense <- dense_states(fit)
    2 * dense$loglik - c(dense$theta %*% dense$penalty %*% dense$theta)
  }
  separate <- fit_fixed(
    covariates = ~x,
    transitions = list("-> dead" = ~ . + g)
  )
  own <- 2 *
    total_of(separate$fits, "loglik") -
    total_of(separate$fits, "roughness")
  found <- anova(shared, separate)
  expect_identical(rownames(found), "well -> dead, ill -> dead")
  expect_close(found[1:2], c(own - height(shared), 3))
  expect_equal(anova(separate, shared), found)

  partly <- fit_fixed(
    covariates = ~x,
    transitions = list("-> dead" = ~ g + common(x))
  )
  expect_close(anova(shared)["common(g)", ], anova(shared, partly))
  without <- fit_fixed(
    covariates = ~x,
    transitions = list("-> dead" = ~ common(x))
  )
  dropped <- drop1(shared, test = "Chisq")
  expect_identical(
    rownames(dropped),
    c("<none>", "x", "common(x)", "common(g)")
  )
  expect_close(
    dropped["common(g)", c("Df", "AIC", "LRT")],
    c(2, AIC(without), height(shared) - height(without))
  )
  expect_refusal(
    anova(
      without,
      fit_fixed(
        transitions = list("-> dead" = ~g, "-> well" = ~x, "-> ill" = ~x)
      )
    ),
    "must hold the other"
  )
})

test_that("robust tests are Wald's", {
  fit <- fit_fixed(covariates = ~x, robust = TRUE)
  contrast <- c(0, 1, 0, -1)
  chisq <- sum(contrast * coef(fit))^2 / c(contrast %*% vcov(fit) %*% contrast)
  small <- fit_fixed(
    covariates = ~x,
    robust = TRUE,
    transitions = list("-> dead" = ~ common(x))
  )
  expect_close(anova(small, fit)$Chisq, chisq)
  expect_close(anova(small)["common(x)", "Chisq"], chisq)
  expect_close(
    drop1(fit, test = "Chisq")["x", "Wald"],
    c(coef(fit) %*% solve(vcov(fit), coef(fit)))
  )
})

test_that("a transition may lack what another estimates", {
  rows <- transform(people, g = replace(g, from == "ill" & g == "a", "b"))
  rows$x[rows$from == "ill"] <- 1
  fit <- fit_fixed(rows = rows, transitions = on_death)
  alone <- fit_fixed(
    rows = rows,
    transitions = list("well -> dead" = ~ x + g, "ill -> dead" = ~ common(g))
  )
  expect_named(coef(fit), c("common:x", "common:gb", "common:gc"))
  expect_close(coef(fit)[1], coef(alone)[1], 0.2)
  expect_false(anyNA(predict(fit, data.frame(x = 0, g = "a"), 2)$probability))
  expect_s3_class(diagnose(fit$fits[["ill -> dead"]]), "lexishaz_diagnosis")
  expect_refusal(
    fit_fixed(
      rows = transform(people, x = +(from == "ill")),
      transitions = on_death
    ),
    "effect of `x` cannot be estimated"
  )
  rows <- transform(people, x = +(to != "dead" & id %% 2 == 0))
  said <- capture_warnings(fit_fixed(rows = rows, transitions = on_death))
  expect_match(said, "do not determine the effect of `x`", all = FALSE)
})

test_that("groups, interactions and misuse of common() are told apart", {
  fit <- fit_fixed(
    covariates = ~ common(x, "moves"),
    transitions = list(
      "well -> dead" = ~ g + common(x * g),
      "ill -> dead" = ~ common(g * x)
    )
  )
  expect_setequal(
    names(coef(fit)),
    c("moves:x", paste0("common:", c("x", "gb", "gc", "gb:x", "gc:x")))
  )
  expect_output(print(summary(fit)), "Shared by well -> ill and ill -> well")
  refuses <- function(covariates, pattern) {
    expect_refusal(fit_fixed(covariates = covariates), pattern)
  }
  refuses(~ common(ps(x)), "only linear effects")
  refuses(~ g:common(x), "a term of its own")
  refuses(~ common(x, g), "as one sum")
  refuses(~ common(x) + common(x, "other"), "two groups")
  expect_refusal(
    lexishaz(Surv(stop, x > 0) ~ common(x), people),
    "`multistate\\(\\)`"
  )
  own <- shared$fits[["ill -> dead"]]
  for (method in list(anova, drop1, update)) {
    expect_refusal(method(own), "shares effects with others")
  }
})

test_that("the smoothing is chosen as if the shared effect were an offset", {
  fit <- fit_states(transitions = list("-> dead" = ~ common(age)))
  known <- fit_states(
    transform(trial, known = coef(fit)[[1]] * age),
    transitions = list("-> dead" = ~ offset(known))
  )
  person <- data.frame(age = 70, known = 70 * coef(fit)[[1]])
  found <- lapply(list(fit, known), function(x) {
    predict(x, person, 1:5)$probability
  })
  expect_within(found[[1]], found[[2]], 5e-4)
})

test_that("a later formula replaces what an earlier one said of a term", {
  effects <- function(change, covariates = ~ common(x + g)) {
    fit <- fit_fixed(
      covariates = covariates,
      transitions = list("-> ill" = change)
    )
    found <- state_effects(fit$fits)
    with(
      found[found$transition == "well -> ill", ],
      sort(unique(written_term(term, group)))
    )
  }
  expect_identical(effects(~ . + x), c("common(g)", "x"))
  expect_identical(effects(~ . - x), "common(g)")
  expect_identical(effects(~ . - common(g)), "common(x)")
  expect_identical(
    effects(~ . + common(x, "own")),
    c("common(g)", "common(x, \"own\")")
  )
  expect_identical(effects(~ . + common(x), ~ x + g), c("common(x)", "g"))
  expect_identical(effects(~.), c("common(g)", "common(x)"))
})

test_that("tests work with constant hazards, and where a state lacks a level", {
  fit <- fit_states(people, transitions = on_death, surface = ~1)
  separate <- fit_states(
    people,
    transitions = list("-> dead" = ~ g + common(x)),
    surface = ~1
  )
  expect_close(
    anova(fit)["common(g)", "Chisq"],
    2 * (logLik(separate) - logLik(fit))
  )
  expect_identical(drop1(fit)$Df, c(NA, 1, 2))
  expect_s3_class(diagnose(fit$fits[[2]]), "lexishaz_diagnosis")

  rows <- transform(people, g = replace(g, from == "ill" & g == "a", "b"))
  fit <- fit_states(rows, transitions = on_death, surface = ~1)
  separate <- fit_states(
    rows,
    transitions = list("-> dead" = ~ g + common(x)),
    surface = ~1
  )
  expect_warning(found <- anova(fit), "no test of `common\\(g\\)`")
  expect_identical(tail(is.na(found$Chisq), 2), c(FALSE, TRUE))
  expect_close(
    anova(fit, separate)[1:2],
    c(2 * (logLik(separate) - logLik(fit)), 1)
  )
})
