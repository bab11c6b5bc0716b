# Random models over all features, and what must not matter to them.

pick <- function(...) list(...)[[sample(...length(), 1)]]

random_cohort <- function(n, response) {
  x <- stats::rnorm(n)
  life <- stats::rweibull(n, pick(0.6, 1, 1.6), 6 * exp(-0.4 * x))
  entry <- pick(0, 2) +
    pick(0, 1) * stats::rbinom(n, 1, 0.3) * stats::runif(n, 0, 2)
  end <- stats::runif(n, 3, 12)
  data <- data.frame(
    id = seq_len(n),
    entry,
    exit = entry + pmin(life, end),
    status = as.double(life < end),
    u = pick(stats::runif(n, 40, 80), stats::rlnorm(n)),
    x,
    z = stats::rexp(n),
    g = factor(sample(c("a", "b", "c"), n, TRUE)),
    h = sample(c(TRUE, FALSE), n, TRUE),
    count = sample(2, n, TRUE),
    keep = stats::runif(n) < 0.85
  )
  if (response == "rounded") {
    data[c("entry", "exit")] <- list(floor(data$entry), ceiling(data$exit))
  }
  data$cause <- factor(
    data$status * sample(2, n, TRUE),
    0:2,
    c("none", "a", "b")
  )
  data$right <- ifelse(data$status == 1, data$exit + stats::runif(n), NA)
  data$v <- stats::runif(n, 0, 10)
  data$site <- ceiling(25 * rank(life * stats::rlnorm(n, 0, 3)) / n)
  data
}

# Models with running clocks, over the same responses and groupings.
clocked_model <- function(number) {
  model <- random_model(c(1, 2, 7, 13, 17, 20)[number])
  model$arguments$surface <- list(
    ~ f(s) + f(u) + f(t, nseg = 6),
    ~ f(t, nseg = 6),
    ~ f(s) + f(t),
    ~ f(u, s) + f(t, nseg = 6),
    ~ f(s) + f(t, nseg = 6),
    ~ f(s) + f(t, nseg = 6) + f(v + s, nseg = 6)
  )[[number]]
  along <- rep(c("'u'", "'t'", "c('u', 's')"), length.out = 5)[number]
  if (!is.na(along)) {
    model$formula <- sprintf(
      "%s + tv(id %%%% 3, %s, nseg = 2)",
      model$formula,
      along
    )
  }
  model
}

random_model <- function(seed) {
  if (seed > 20) {
    return(clocked_model(seed - 20))
  }
  withr::local_seed(seed)
  response <- c("exact", "rounded", "causes", "intervals")[seed %% 4 + 1]
  terms <- pick(
    "x",
    "x + g",
    "x + g:h",
    "x * h + offset(z / 10)",
    "x + ps(z, 4)",
    "x + tv(h)"
  )
  has_u <- seed %% 3 > 0
  grouping <- c(
    "",
    "+ strata(site > 12)",
    "+ (1 | site)",
    "+ cluster(site)",
    "v"
  )[max(seed - 11, 0) %/% 2 + 1]
  list(
    data = random_cohort(500, response),
    formula = paste(
      switch(
        response,
        causes = "Surv(exit, cause)",
        intervals = "Surv(exit, right, type = 'interval2')",
        "Surv(exit, status)"
      ),
      "~",
      terms,
      if (grouping != "v") grouping
    ),
    arguments = list(
      u = if (grouping == "v") {
        c("u", "v")
      } else if (has_u) {
        "u"
      },
      entry = "entry",
      id = "id",
      nseg = 4,
      surface = if (grouping == "v") {
        pick("tensor", "additive")
      } else if (has_u) {
        pick("tensor", "additive", "varying", "anova")
      } else {
        "tensor"
      },
      spacing = pick("auto", "auto", "log", "equal"),
      rounding = if (response == "rounded") "up" else "auto"
    )
  )
}

fit_model <- function(model, data = model$data, ...) {
  arguments <- utils::modifyList(model$arguments, list(...))
  call <- as.call(c(quote(lexishaz), model$formula, quote(data), arguments))
  ignoring_misfit(eval(call))
}

# Coefficients, predictions and averages. `change` is what was done to the data.
# Agreement must hold inside a first interval too, guess or not.
results_of <- function(...) {
  suppressWarnings(all_results(...), classes = "lexishaz_undated")
}

all_results <- function(fit, model, change = identity, unit = 1) {
  people <- change(model$data[model$data$keep, ][1:5, ])
  times <- unit * (min(model$data$entry) + c(0.5, 4))
  each <- predict(
    fit,
    people[names(people) != "exit"],
    times = times,
    rmst = TRUE
  )
  mean <- predict(fit, times = times, average = TRUE)
  compared <- predict(
    fit,
    people,
    times = times,
    reference = people[2, ],
    average = TRUE,
    weights = 1,
    from = times[1]
  )
  list(
    compared[grep("(survival|cif_.)_difference", names(compared))],
    quantile(fit, people, 0.2)[c("quantile", "se_quantile")] / unit,
    coef(fit),
    sqrt(diag(vcov(fit))),
    each[grep("^(se_)?(survival|cif_.)$", names(each))],
    each$rmst / unit,
    mean[grep("survival|cif|extrapolated", names(mean))]
  )
}

split_at <- function(data, time) {
  long <- data$entry < time & time < data$exit - 1
  first <- data[long, ]
  first[c("exit", "status", "right")] <- list(time, 0, NA)
  first$cause[] <- "none"
  data$entry[long] <- time
  rbind(data, first)
}

# How each method, each kind of plot and some `more` end.
outcomes_of_methods <- function(fit, data, more = list()) {
  one <- cause_fits(fit)[[1]]
  methods <- list(
    AIC,
    anova,
    drop1,
    extractAIC,
    median,
    simulate,
    survival::concordance,
    function(fit) residuals(fit, "pearson"),
    function(fit) predict(fit, type = "risk", se.fit = TRUE),
    function(fit) predict(fit, data[1:3, ], simultaneous = TRUE),
    function(fit) {
      plot(fit, "rmst", newdata = data[1:2, ], reference = data[3, ])
    },
    augment,
    BIC,
    coef,
    confint,
    deviance,
    diagnose,
    fitted,
    formula,
    glance,
    labels,
    logLik,
    model.matrix,
    na.action,
    nobs,
    predict,
    print,
    residuals,
    sigma,
    terms,
    tidy,
    vcov,
    weights,
    function(fit) model.frame(fit, data),
    function(fit) print(summary(fit)),
    function(fit) plot(print(diagnose(fit))),
    function(fit) get_effects(one),
    function(fit) get_effects(one, reference = c(u = stats::median(data$u))),
    function(fit) print(get_drift(fit)),
    function(fit) get_hr(one),
    function(fit) get_hazard_1d(one),
    function(fit) plot(cumhaz2ts(one)),
    function(fit) plot(surv2ts(fitted_model = one)),
    function(fit) plot(cuminc2ts(list(cumhaz2ts(one)))),
    function(fit) plot(fit, original = TRUE),
    function(fit) {
      plot(fit, "survival", original = TRUE, rectangular_grid = FALSE)
    },
    function(fit) plot(fit, "slices", direction = "s"),
    function(fit) {
      if (requireNamespace("ggplot2")) {
        print(ggplot2::autoplot(fit, "survival"))
      }
    }
  )
  plots <- lapply(plot_kinds, function(kind) function(fit) plot(fit, kind))
  vapply(c(methods, more, plots), outcome_of, "", fit)
}

for (seed in 1:26) {
  test_that(paste("what must not matter does not, in random model", seed), {
    model <- random_model(seed)
    data <- model$data
    expected <- results_of(fit_model(model), model)
    # The search for the smoothing stops within a tolerance.
    same <- function(fit, to = expected, ...) {
      expect_close(results_of(fit, model, ...), to, 2e-4)
    }
    same(fit_model(model, data[rev(seq_len(nrow(data))), ]))
    same(fit_model(model, split_at(data, 3)))
    rescale <- function(data) {
      times <- c("entry", "exit", "right", "u", "v")
      # Equal bins have round widths, which only a power of ten keeps.
      replace(data, times, 100 * data[times])
    }
    same(fit_model(model, rescale(data)), change = rescale, unit = 100)
    if (!grepl("x * h", model$formula, fixed = TRUE)) {
      shift <- function(data) transform(data, x = x + 2000)
      same(fit_model(model, shift(data)), change = shift)
    }
    same(
      fit_model(model, weights = "count"),
      results_of(
        if (grepl("cluster", model$formula)) {
          fit_model(
            model,
            transform(data, count = 7 * count),
            weights = "count"
          )
        } else {
          fit_model(model, data[rep(data$id, data$count), ], id = NULL)
        },
        model
      )
    )
    same(
      fit_model(model, subset = "keep"),
      results_of(fit_model(model, data[data$keep, ]), model)
    )
  })

  test_that(paste("every method ends well, in random model", seed), {
    withr::local_pdf(NULL)
    model <- random_model(seed)
    data <- model$data
    fit <- fit_model(model, data)
    outcomes <- outcomes_of_methods(
      fit,
      data,
      list(
        function(fit) predict(fit, split_at(data, 3), path = TRUE),
        function(fit) {
          anova(
            cause_fits(fit)[[1]],
            cause_fits(fit_model(model, data, nseg = 4))[[1]]
          )
        }
      )
    )
    expect_identical(setdiff(outcomes, c("done", "refused")), character())
    expect_gt(sum(outcomes == "done"), 30)
  })
}

test_that("every method ends well for the fits of registries", {
  withr::local_pdf(NULL)
  data <- withr::with_seed(1, random_cohort(600, "exact"))
  data$age <- 30 + 40 * stats::ecdf(data$x)(data$x)
  cells <- tabulate_followup(
    Surv(entry, exit, cause) ~ g,
    data,
    u = v,
    ds = 1,
    du = 2
  )
  cells$t <- cells$u + 20
  table <- data.frame(age = 0:120, rate = 0.01)
  fits <- suppressMessages(suppressWarnings(list(
    lexishaz(
      Surv(entry, exit, status) ~ g + ps(z, 4),
      data,
      u = age,
      ratetable = table,
      unit = "years",
      nseg = 3
    ),
    lexishaz(
      cbind(a + b, exposure) ~ tv(g),
      cells,
      s = s,
      t = t,
      dispersion = TRUE,
      nseg = 3,
      surface = "anova"
    ),
    lexishaz(cbind(a, b, exposure) ~ strata(g), cells, s = s, u = u, nseg = 3),
    lexishaz(
      cbind(a, b, exposure) ~ tv(g, along = "t", nseg = 2),
      cells,
      s = s,
      t = t,
      nseg = 3,
      surface = ~ f(s) + f(u) + f(t),
      max_t = 35
    )
  )))
  figures <- lapply(plot_kinds, function(kind) {
    function(fit) {
      if (requireNamespace("ggplot2")) {
        ggplot2::ggplot_build(ggplot2::autoplot(fit, kind))
      }
    }
  })
  for (k in seq_along(fits)) {
    rows <- if (k == 1) data else cells
    outcomes <- c(
      outcomes_of_methods(fits[[k]], rows, figures),
      outcomes_of_methods(without_records(fits[[k]]), rows)
    )
    expect_identical(setdiff(outcomes, c("done", "refused")), character())
    expect_gt(sum(outcomes == "done"), 60)
  }
})
