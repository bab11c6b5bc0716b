# What bench/scoreboard.R scores: its shapes, its real data, and how each method
# is fitted and judged. These designs are fixed: add to them, but change none to
# suit a result.

# nolint start: object_usage_linter. The scripts beside this have the helpers.

# Shapes -----------------------------------------------------------------------

# Without an effect of `x`, and unless it is given, without one of `u`.
one_scale <- function(cumulative, end) new_shape(cumulative, end, beta = 0)
two_scales <- function(cumulative, end, effect = no_effect, ...) {
  new_shape(cumulative, end, u = uniform(0, 10), effect = effect, beta = 0, ...)
}

# Plain shapes, faint waves and sharp peaks, on which constants may be tuned.
tuning_shapes <- list(
  flat = two_scales(weibull(1, 8), uniform(4, 14)),
  gompertz = two_scales(
    function(s) 0.5 * expm1(0.12 * s),
    uniform(4, 14),
    function(u) 0.07 * (u - 5)
  ),
  weibull = plain_shapes$weibull_0.8,
  hump = plain_shapes$log_logistic_surface,
  bathtub = one_scale(function(s) 0.3 * sqrt(s) + (s / 8)^5, 12),
  wave_along_s = plain_shapes$mild_wave,
  wave_along_u = plain_shapes$faint_bend,
  early_spike = one_scale(surgery, 3650),
  relapse = two_scales(
    mixture(0.4, lognormal(0.6, 1), weibull(1, 20)),
    uniform(5, 15),
    function(u) -0.3 * log1p(u) + 0.5
  ),
  narrow_peak = one_scale(function(s) 0.02 * s + 0.3 * pnorm(s, 10, 0.7), 50)
)

# A third of all shapes. Nothing is tuned on these: replace any that guides a
# change.
kept_out_shapes <- list(
  gamma = fresh_shapes$gamma_2,
  plane = fresh_shapes$plane,
  ripple = two_scales(
    function(s) 0.15 * (s + 0.25 * sin(0.8 * s) / 0.8),
    uniform(6, 14),
    function(u) 0.2 * cos(u / 1.6)
  ),
  moving_hump = fresh_shapes$moving_hump,
  late_spike = one_scale(
    function(s) 0.08 * s + 0.25 * pgamma(s, 60, 12),
    uniform(8, 16)
  )
)

# Methods ----------------------------------------------------------------------

# Each takes data with `time`, `status` and perhaps `u`, and gives a function of
# points. That gives the log-hazard there with its 95% limits, and on request
# the cumulative hazard with its own.
fit_method <- function(method, data, ...) {
  if (method == "mgcv") {
    return(fit_mgcv(data))
  }
  setting <- switch(
    method,
    default = list(),
    reml = list(criterion = "reml"),
    paper = list(criterion = "aic", spacing = "equal")
  )
  fit <- suppressWarnings(do.call(fit_shape, c(list(data, ~1, ...), setting)))
  function(at, name = "hazard") {
    found <- quiet_prediction(fit, at, outside = "nearest")
    unname(log(as.matrix(found[paste0(name, c("", "_lower", "_upper"))])))
  }
}

# A Poisson model by REML, on 40 intervals that hold equally many events. So its
# knots follow the events, as ours can.
fit_mgcv <- function(data) {
  events <- data$time[data$status == 1]
  cuts <- unique(c(
    0,
    quantile(events, 1:39 / 40, names = FALSE),
    max(data$time)
  ))
  u <- data[["u"]] %||% numeric(nrow(data))
  row <- findInterval(u, unique(quantile(u, 0:14 / 15, type = 1)))
  ends <- outer(data$time, cuts, pmin)
  k <- seq_along(cuts[-1])
  is_event <- outer(findInterval(data$time, cuts, left.open = TRUE), k, `==`)
  cells <- data.frame(
    expand.grid(u = tapply(u, row, mean), s = cuts[k] + diff(cuts) / 2),
    y = c(rowsum(is_event * data$status, row)),
    r = c(rowsum(ends[, k + 1] - ends[, k], row))
  )
  sizes <- pmin(c(6, 10, 20), c(max(row), length(k), length(k)) - 1)
  smooth <- if (is.null(data[["u"]])) {
    bquote(s(s, bs = "cr", k = .(sizes[3])))
  } else {
    bquote(te(u, s, k = .(sizes[1:2])))
  }
  fit <- mgcv::gam(
    eval(bquote(y ~ .(smooth) + offset(log(r)))),
    poisson,
    cells[cells$r > 0, ],
    method = "REML"
  )
  function(at, name = "hazard") {
    if (name == "hazard") {
      found <- predict(fit, cbind(at, r = 1), se.fit = TRUE)
      return(c(found$fit) + outer(c(found$se.fit), c(0, -1.96, 1.96)))
    }
    # The midpoint rule, with shorter steps near zero.
    steps <- (0:40 / 40)^2
    nodes <- at[rep(seq_len(nrow(at)), each = 40), , drop = FALSE]
    nodes$s <- nodes$s * (steps[-1] - diff(steps) / 2)
    hazard <- matrix(exp(predict(fit, cbind(nodes, r = 1))), 40)
    cbind(log(at$s * colSums(diff(steps) * hazard)), NA, NA)
  }
}

`%||%` <- function(x, default) if (is.null(x)) default else x

# Simulated samples ------------------------------------------------------------

# How often a curve turns and then goes on by more than `least`.
count_turns <- function(y, least) {
  low <- high <- y[1]
  legs <- direction <- 0
  for (value in y) {
    low <- min(low, value)
    high <- max(high, value)
    if (direction != 1 && value - low > least) {
      now <- 1
    } else if (direction != -1 && high - value > least) {
      now <- -1
    } else {
      now <- direction
    }
    if (now != direction) {
      legs <- legs + 1
      direction <- now
      low <- high <- value
    }
  }
  max(legs - 1, 0)
}

# Where a shape is judged: at 200 of its events, at the 5th percentile of their
# times, and on slices through the middle 90% at the quartiles of `u`.
scored_places <- function(shape) {
  places <- shape_places(shape)
  axes <- setdiff(names(places$points), "x")
  s <- quantile(places$spread$s, 0:60 / 60, names = FALSE)
  slices <- if (is.null(shape$u)) {
    data.frame(s)
  } else {
    expand.grid(s = s, u = quantile(places$spread$u, 1:3 / 4, names = FALSE))
  }
  list(
    spread = places$spread[axes],
    early = places$points[1, axes, drop = FALSE],
    slices = slices
  )
}

# The scores of one fit. A false bump is a turn of over 10% in the hazard, in a
# slice that then has more turns than the truth has.
score_fit <- function(estimate, shape, places) {
  truth_at <- function(at) log(true_hazard(shape, at$s, at$u))
  found <- estimate(places$spread) - truth_at(places$spread)
  width <- found[, 3] - found[, 2]
  miss <- pmax(found[, 2], -found[, 3], 0)
  turns <- function(y, least) {
    apply(matrix(y, 61), 2, function(y) count_turns(y[!is.na(y)], least))
  }
  early <- estimate(places$early, "cumhazard") -
    log(true_cumulative(shape, places$early$s, places$early$u))
  c(
    squares = mean(found[, 1]^2, na.rm = TRUE),
    width = mean(width, na.rm = TRUE),
    score = mean(width + 40 * miss, na.rm = TRUE),
    covers = 100 * mean(miss == 0, na.rm = TRUE),
    early = 100 * (early[2] <= 0 & early[3] >= 0),
    bumps = 100 *
      mean(
        turns(estimate(places$slices)[, 1], log(1.1)) >
          turns(truth_at(places$slices), 1e-4)
      )
  )
}

# A row for each shape, size and method. All methods get the same samples.
score_shapes <- function(shapes, sizes, methods) {
  cases <- merge(sizes, data.frame(shape = names(shapes)))
  score_case <- function(n, samples, shape) {
    name <- shape
    shape <- shapes[[name]]
    places <- scored_places(shape)
    data <- lapply(2e6 + n + seq_len(samples), function(seed) {
      withr::with_seed(seed, draw_shape(shape, n))
    })
    do.call(
      rbind,
      lapply(methods, function(method) {
        each <- sapply(data, function(x) {
          score_fit(fit_method(method, x), shape, places)
        })
        data.frame(
          shape = name,
          n,
          samples,
          method,
          rmse = sqrt(mean(each["squares", ])),
          t(rowMeans(each)[-1]),
          covers_error = sd(each["covers", ]) / sqrt(samples)
        )
      })
    )
  }
  found <- do.call(
    parallel::mcmapply,
    c(score_case, cases, SIMPLIFY = FALSE, mc.cores = 2, mc.preschedule = FALSE)
  )
  do.call(rbind, found)
}

# Real data --------------------------------------------------------------------

# Public data sets from the package survival, and the colon data of the paper.
# `u` is the age, or for that last the time of the relapse.
held_out_sets <- function() {
  set_of <- function(data, time, status, u) {
    found <- eval(
      substitute(data.frame(time = time, status = +status, u = u)),
      data
    )
    cbind(na.omit(found[found$time > 0, ]), entry = 0)
  }
  from <- function(name) getExportedValue("survival", name)
  colon <- split(from("colon"), from("colon")$etype)
  list(
    colon_death = set_of(colon[[2]], time, status, age),
    colon_recurrence = set_of(colon[[1]], time, status, age),
    colon_after_relapse = set_of(reccolon2ts, timesr, status, timer),
    diabetic = set_of(from("diabetic"), time, status, age),
    flchain = set_of(from("flchain"), futime, death, age),
    gbsg = set_of(from("gbsg"), rfstime, status, age),
    jasa = set_of(from("jasa"), futime, fustat, age),
    lung = set_of(from("lung"), time, status == 2, age),
    mgus = set_of(from("mgus"), futime, death, age),
    mgus2_death = set_of(from("mgus2"), futime, death, age),
    mgus2_progression = set_of(from("mgus2"), ptime, pstat, age),
    nafld1 = set_of(from("nafld1"), futime, status, age),
    nwtco = set_of(from("nwtco"), edrel, rel, age),
    pbc = set_of(from("pbc"), time, status == 2, age),
    rotterdam_death = set_of(from("rotterdam"), dtime, death, age),
    rotterdam_recurrence = set_of(from("rotterdam"), rtime, recur, age),
    stanford2 = set_of(from("stanford2"), time, status, age),
    transplant = set_of(from("transplant"), futime, event == "ltx", age),
    veteran = set_of(from("veteran"), time, status, age)
  )
}

# The log-likelihood of five folds, each under the fit to the other four. Those
# in the last percent of the times, or the outer ones of `u`, are never held
# out, so that no method is judged by how it extrapolates.
held_out_loglik <- function(data, method) {
  is_inner <- function(x, shares) {
    ends <- quantile(x, shares, type = 1)
    x > ends[1] & x < ends[2]
  }
  fold <- withr::with_seed(1, sample(rep_len(1:5, nrow(data)))) *
    (is_inner(data$time, c(0, 0.99)) & is_inner(data$u, c(0.01, 0.99)))
  sum(vapply(1:5, FUN.VALUE = 0, function(k) {
    estimate <- fit_method(method, data[fold != k, ])
    at <- with(data[fold == k, ], data.frame(s = time, u))
    sum(data$status[fold == k] * estimate(at)[, 1]) -
      sum(exp(estimate(at, "cumhazard")[, 1]))
  }))
}

# A row for each data set, and a column for each method.
score_real_data <- function(methods) {
  found <- parallel::mclapply(
    held_out_sets(),
    function(data) vapply(methods, held_out_loglik, 0, data = data),
    mc.cores = 2,
    mc.preschedule = FALSE
  )
  do.call(rbind, found)
}

# nolint end
