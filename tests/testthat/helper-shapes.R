# Hazards of the shapes that real data have, and how a default fit does on them.
# bench/shapes.R runs them all; the tests run a few.

# `cumulative` is the baseline's cumulative hazard. `end`, `entry` and `u` draw
# n times of censoring, of entry and of the second scale, whose log hazard ratio
# is `effect`, and which slows the clock by `exp(stretch)`. `alter` changes the
# finished data.
new_shape <- function(
  cumulative,
  end = Inf,
  entry = NULL,
  u = NULL,
  effect = NULL,
  alter = identity,
  beta = 0.5,
  stretch = function(u) 0
) {
  list(
    cumulative = cumulative,
    end = end,
    entry = entry,
    u = u,
    effect = effect,
    alter = alter,
    beta = beta,
    stretch = stretch
  )
}

# The cumulative hazard of people of whom a `share` has the `first`, and the
# rest the `second`.
mixture <- function(share, first, second) {
  function(s) {
    gap <- first(s) - second(s)
    pmin(first(s), second(s)) -
      log(share * exp(-pmax(gap, 0)) + (1 - share) * exp(pmin(gap, 0)))
  }
}
weibull <- function(shape, scale = 1) function(s) (s / scale)^shape
gompertz <- function(s) expm1(0.09 * s) / 1800
lognormal <- function(spread, median = 1) {
  function(s) -stats::plnorm(s, log(median), spread, FALSE, log.p = TRUE)
}
uniform <- function(from, to) function(n) stats::runif(n, from, to)
surgery <- mixture(0.08, weibull(1, 7), weibull(1, 3650))
rounded <- function(round) {
  function(data) transform(data, time = round(data$time))
}
# Six visits, whose gaps are uniform between these limits.
visited <- function(from, to) {
  function(data) {
    n <- nrow(data)
    gaps <- matrix(stats::runif(6 * n, from, to), n)
    visits <- cbind(0, gaps %*% upper.tri(diag(6), TRUE), NA)
    passed <- rowSums(visits < data$time, na.rm = TRUE)
    data$left <- visits[cbind(seq_len(n), passed)]
    data$right <- visits[cbind(seq_len(n), passed + 1)]
    data$status <- as.integer(!is.na(data$right))
    data
  }
}

shapes <- list(
  early_spike = new_shape(surgery, 3650),
  heavy_tail = new_shape(lognormal(2)),
  falling = new_shape(weibull(0.4), beta = 1),
  infants_then_ageing = new_shape(mixture(0.05, weibull(0.5, 0.1), gompertz)),
  one_far_record = new_shape(weibull(2), alter = function(data) {
    data[1, c("time", "exact", "status")] <- c(999, 999, 0)
    data
  }),
  whole_years = new_shape(weibull(1, 5), 5, alter = rounded(ceiling)),
  constant = new_shape(weibull(1), uniform(0, 4)),
  ageing = new_shape(gompertz, beta = 1),
  rising = new_shape(weibull(1.5), uniform(0, 3)),
  bathtub = new_shape(function(s) 0.3 * sqrt(s) + (s / 8)^5, 12),
  deep_bathtub = new_shape(function(s) {
    0.2 * -expm1(-s / 0.05) + 0.01 * s + (s / 20)^6
  }),
  hump = new_shape(function(s) log1p(s^3), uniform(0, 20)),
  narrow_hump = new_shape(
    function(s) 0.02 * s + 0.3 * stats::pnorm(s, 10, 0.7),
    50
  ),
  two_humps = new_shape(
    mixture(0.3, lognormal(0.5, 0.2), lognormal(0.4, 5)),
    15
  ),
  late_peak = new_shape(mixture(0.07, weibull(8, 35), weibull(30, 40))),
  cure = new_shape(function(s) 0.9 * -expm1(-s^1.3), uniform(2, 30)),
  plateau = new_shape(function(s) 0.3 * (s + expm1(-4 * s) / 4), 10),
  pareto = new_shape(function(s) 0.8 * log1p(s), 1e6),
  seasons = new_shape(
    function(s) 0.2 * (s + 0.5 * sin(2 * pi * s) / (2 * pi)),
    6
  ),
  spike_in_days = new_shape(surgery, 3650, alter = rounded(ceiling)),
  falling_in_months = new_shape(
    weibull(0.6, 8),
    10,
    alter = rounded(function(s) ceiling(12 * s) / 12)
  ),
  infants_in_years = new_shape(
    mixture(0.05, weibull(0.5, 0.1), gompertz),
    100,
    alter = rounded(ceiling)
  ),
  late_entry = new_shape(surgery, 3650, entry = function(n) {
    stats::rbinom(n, 1, 0.5) * stats::rexp(n, 1 / 200)
  }),
  old_at_entry = new_shape(gompertz, 100, entry = function(n) {
    pmax(stats::runif(n, 40, 85), 50)
  }),
  skewed_u = new_shape(
    weibull(1.2),
    3,
    u = function(n) stats::rlnorm(n, 0, 1.5),
    effect = function(u) -0.5 * log(u + 0.1)
  ),
  spike_and_skewed_u = new_shape(
    surgery,
    3650,
    u = function(n) stats::rexp(n, 1 / 400),
    effect = function(u) exp(-u / 100)
  ),
  u_in_whole_years = new_shape(
    weibull(1, 20),
    15,
    u = function(n) sample(50:90, n, TRUE),
    effect = function(u) 0.09 * (u - 70)
  )
)

# The times at which `cumulative` reaches `targets`, from a fine table of it.
invert <- function(cumulative, targets) {
  log_s <- seq(-45, 30, length.out = 30001)
  values <- log(pmax(cumulative(exp(log_s)), 0))
  known <- is.finite(values) & values > cummax(c(-Inf, values[-30001]))
  exp(
    stats::approx(
      values[known],
      log_s[known],
      log(targets),
      rule = 2,
      yright = Inf,
      ties = "ordered"
    )$y
  )
}

draw_shape <- function(shape, n) {
  value <- function(x, default) {
    if (is.function(x)) x(n) else rep(c(x, default)[1], n)
  }
  data <- data.frame(x = stats::rnorm(n), entry = value(shape$entry, 0))
  risk <- exp(shape$beta * data$x)
  if (!is.null(shape$u)) {
    data$u <- shape$u(n)
    risk <- risk * exp(shape$effect(data$u))
  }
  slowed <- exp(shape$stretch(data$u))
  before <- shape$cumulative(min(data$entry) / slowed)
  life <- slowed * invert(shape$cumulative, before + stats::rexp(n) / risk)
  end <- value(shape$end, Inf)
  data$time <- pmin(life, end)
  data$status <- as.integer(life <= end)
  data$exact <- data$time
  shape$alter(data[data$time > data$entry, ])
}

fit_shape <- function(data, terms = ~x, ...) {
  second <- data[["u"]]
  response <- if (!is.null(data[["right"]])) {
    Surv(left, right, type = "interval2") ~ .
  } else if (any(data$entry > 0)) {
    Surv(entry, time, status) ~ .
  } else {
    Surv(time, status) ~ .
  }
  suppressMessages(lexishaz(
    stats::update(terms, response),
    data,
    u = second,
    ...
  ))
}

event_percentiles <- function(time, status) {
  shares <- c(0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
  unique(stats::quantile(time[status == 1], shares, type = 1, names = FALSE))
}

# The largest gap between `survival(times)` and Kaplan-Meier, in its errors.
gap_to_km <- function(response, survival) {
  times <- event_percentiles(
    response[, ncol(response) - 1],
    response[, "status"]
  )
  km <- summary(survival::survfit(response ~ 1, timefix = FALSE), times = times)
  max(abs(survival(times) - km$surv) / km$std.err, na.rm = TRUE)
}

# The gaps of default fits to Kaplan-Meier and to coxph(), in their errors.
shape_gaps <- function(shape, data) {
  response <- Surv(data$entry, data$time, data$status)
  marginal <- fit_shape(data, ~1)
  # Heavy ties bias coxph(), so it gets the times before rounding.
  cox <- survival::coxph(
    Surv(entry, exact, status) ~ .,
    data.frame(c(
      data[c("entry", "exact", "status", "x")],
      if (!is.null(shape$u)) list(effect = shape$effect(data$u))
    )),
    control = survival::coxph.control(timefix = FALSE)
  )
  c(
    km = gap_to_km(response, function(times) {
      if (is.null(shape$u)) {
        return(predict(marginal, data.frame(s = times))$survival)
      }
      predict(marginal, times = times, average = TRUE, se = FALSE)$survival
    }),
    cox = unname(abs(coef(fit_shape(data)) - coef(cox)[1]) / sqrt(vcov(cox)[1]))
  )
}

# The share of 95% intervals for survival that hold the truth, without the
# covariate and, at x = 0, with it.
shape_coverage <- function(shape, data) {
  points <- data.frame(x = 0, s = event_percentiles(data$time, data$status))
  if (!is.null(shape$u)) {
    points <- merge(
      points,
      data.frame(u = stats::quantile(data$u, c(0.1, 0.5, 0.9), type = 1))
    )
  }
  cumulative <- (shape$cumulative(points$s) -
    shape$cumulative(min(data$entry))) *
    if (is.null(shape$u)) 1 else exp(shape$effect(points$u))
  risks <- exp(shape$beta * stats::qnorm(stats::ppoints(4000)))
  truths <- list(rowMeans(exp(-outer(cumulative, risks))), exp(-cumulative))
  mapply(
    function(terms, truth) {
      found <- predict(fit_shape(data, terms), points)
      mean(found$survival_lower <= truth & truth <= found$survival_upper)
    },
    c(marginal = ~1, baseline = ~x),
    truths
  )
}

# The right-censored data sets of survival with over 100 events.
real_samples <- function() {
  sample_of <- function(data, time, status, x) {
    found <- eval(substitute(data.frame(time, status, x)), data)
    stats::setNames(
      cbind(stats::na.omit(found), 0),
      c("time", "status", "x", "entry")
    )
  }
  from <- function(name) getExportedValue("survival", name)
  colon <- from("colon")
  # nolint start: object_usage_linter. The names are columns.
  list(
    bladder = sample_of(from("bladder"), stop, event, number),
    colon_death = sample_of(colon[colon$etype == 2, ], time, status, node4),
    colon_recurrence = sample_of(
      colon[colon$etype == 1, ],
      time,
      status,
      node4
    ),
    diabetic = sample_of(from("diabetic"), time, status, trt),
    flchain = sample_of(from("flchain"), futime, death, age),
    gbsg = sample_of(from("gbsg"), rfstime, status, nodes),
    lung = sample_of(from("lung"), time, status == 2, sex),
    mgus = sample_of(from("mgus"), futime, death, age),
    mgus2_death = sample_of(from("mgus2"), futime, death, age),
    mgus2_progression = sample_of(from("mgus2"), ptime, pstat, mspike),
    myeloid = sample_of(from("myeloid"), futime, death, trt == "B"),
    myeloma = sample_of(from("myeloma"), futime, death, year),
    nafld1 = sample_of(from("nafld1"), futime, status, age),
    nwtco = sample_of(from("nwtco"), edrel, rel, histol),
    pbc = sample_of(from("pbc"), time, status == 2, log(bili)),
    retinopathy = sample_of(from("retinopathy"), futime, status, risk),
    rotterdam_death = sample_of(from("rotterdam"), dtime, death, nodes),
    rotterdam_recurrence = sample_of(from("rotterdam"), rtime, recur, nodes),
    stanford2 = sample_of(from("stanford2"), time, status, age),
    transplant = sample_of(
      from("transplant"),
      futime,
      event == "ltx",
      abo == "O"
    ),
    udca2 = sample_of(from("udca2"), futime, status, trt),
    veteran = sample_of(from("veteran"), time, status, karno)
  )
  # nolint end
}

# As shape_gaps(), with the number of misfits that were reported.
real_gaps <- function(data) {
  data$x <- as.double(data$x)
  response <- Surv(data$time, data$status)
  misfits <- 0
  fits <- withCallingHandlers(
    list(fit_shape(data, ~1), fit_shape(data)),
    lexishaz_warning = function(w) {
      misfits <<- misfits + inherits(w, "lexishaz_misfit")
      invokeRestart("muffleWarning")
    }
  )
  cox <- survival::coxph(response ~ data$x)
  # An event that was rounded down is over by the end of its unit.
  rounding <- fits[[1]]$sample$rounding
  late <- if (identical(rounding$direction, "down")) rounding$unit else 0
  c(
    km = gap_to_km(response, function(times) {
      predict(fits[[1]], s = times + late)$survival
    }),
    cox = unname(abs(coef(fits[[2]]) - coef(cox)) / sqrt(c(vcov(cox)))),
    misfits = misfits
  )
}

sample_shape <- function(name, n = 3000, seed = 1) {
  withr::with_seed(seed, draw_shape(shapes[[name]], n))
}
