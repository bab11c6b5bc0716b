# Draws every kind of plot, with default options, for five unlike data sets, at
# the width of a journal's column. Arguments: a folder, and perhaps a pattern
# that picks files. Run with `make figures`.

library(lexishaz)
options(warn = 1)
arguments <- c(commandArgs(trailingOnly = TRUE), "")
dir.create(arguments[1], showWarnings = FALSE, recursive = TRUE)
set.seed(1)

# Each set has a function that fits with more terms, a number to give them, and
# two `arms` at one `u`.
sets <- list()

sets$colon <- list(
  fit = function(terms, ..., u = "timer") {
    do.call(
      lexishaz,
      list(
        paste("Surv(timesr, status) ~ rx + sex", terms),
        reccolon2ts,
        u = u,
        unit = "days",
        per = 365.25,
        ...,
        labels = c(
          u = "Time to recurrence",
          s = "Time since recurrence",
          t = "Time since randomisation",
          event = "Deaths",
          rx = "Treatment",
          sex = "Sex"
        )
      )
    )
  },
  curves = "+ ps(age) + tv(differ)",
  arms = data.frame(rx = c("Obs", "Lev+5FU"), sex = "male", timer = 365)
)

# Named by the columns' own labels.
mgus <- within(survival::mgus2, {
  time <- structure(
    ifelse(pstat == 1, ptime, futime) / 12,
    label = "Time since diagnosis (years)"
  )
  event <- factor(
    ifelse(pstat == 1, 1, 2 * death),
    0:2,
    c("Censored", "Progression", "Death")
  )
  attr(age, "label") <- "Age at diagnosis"
  attr(sex, "label") <- "Sex"
  attr(hgb, "label") <- "Haemoglobin (g/dl)"
})
sets$mgus <- list(
  fit = function(terms, ..., u = "age") {
    do.call(
      lexishaz,
      list(paste("Surv(time, event) ~ sex", terms), mgus, u = u, ...)
    )
  },
  curves = "+ ps(hgb)",
  arms = data.frame(sex = c("F", "M"), age = 70)
)

flchain <- transform(
  subset(survival::flchain, futime > 0),
  years = futime / 365.25,
  mgus = mgus == 1
)
sets$flchain <- list(
  fit = function(terms, ..., u = "age") {
    do.call(
      lexishaz,
      list(
        paste("Surv(years, death) ~ sex + mgus", terms),
        flchain,
        u = u,
        unit = "years",
        per = 1000,
        ...,
        labels = c(
          u = "Age at entry",
          s = "Follow-up",
          t = "Age",
          event = "Deaths",
          sex = "Sex",
          mgus = "MGUS"
        )
      )
    )
  },
  curves = "+ ps(kappa)",
  arms = data.frame(sex = c("F", "M"), mgus = FALSE, age = 70)
)

# Testis cancer in Denmark, from Epi, as if half of it were urban.
testis <- get(utils::data("testisDK", package = "Epi"))
testis <- with(subset(testis, A >= 15 & A < 65), {
  urban <- stats::rbinom(length(D), D, 0.55)
  data.frame(
    Age = A + 0.5,
    Year = P + 0.5,
    Area = rep(c("rural", "urban"), each = length(D)),
    cases = c(D - urban, urban),
    risk = Y / 2
  )
})
sets$table <- list(
  fit = function(terms, ..., u = "Year") {
    do.call(
      lexishaz,
      list(
        paste("cbind(cases, risk) ~", if (nzchar(terms)) terms else "Area"),
        testis,
        s = "Age",
        t = u,
        unit = "years",
        per = 1e5,
        labels = c(event = "Cases"),
        ...
      )
    )
  },
  curves = "tv(Area)",
  arms = data.frame(Area = c("rural", "urban"), Year = 1990)
)

# Nothing is named: 8% die within days of an operation.
spike <- data.frame(
  age = runif(20000, 40, 85),
  risk = rnorm(20000),
  arm = gl(2, 1, 20000, c("A", "B"))
)
spike <- within(spike, {
  level <- exp(0.04 * (age - 60) + 0.3 * (arm == "B") + 0.3 * sin(risk))
  life <- pmin(
    -0.02 * log(pmax(1 - rexp(20000) / (0.07 * level), 0)),
    rweibull(20000, 1.4, 15 / level)
  )
  years <- pmin(life, runif(20000, 2, 15))
  died <- years == life
})
sets$spike <- list(
  fit = function(terms, ..., u = "age") {
    do.call(
      lexishaz,
      list(paste("Surv(years, died) ~ arm", terms), spike, u = u, ...)
    )
  },
  curves = "+ ps(risk)",
  arms = data.frame(arm = c("A", "B"), age = 60)
)

plots_of <- function(set) {
  fit <- set$fit("")
  arms <- set$arms
  kinds <- c(
    "hazard",
    "SE",
    "survival",
    "cumhaz",
    "rmst",
    "slices",
    "perspective",
    "covariates",
    if (!is.null(fit$fits)) "incidence"
  )
  c(
    lapply(stats::setNames(nm = kinds), function(kind) {
      list(fit, which_plot = kind)
    }),
    list(
      original = list(fit, original = TRUE),
      across = list(fit, which_plot = "slices", direction = "s"),
      arms = list(fit, which_plot = "survival", newdata = arms),
      ratio = list(
        fit,
        newdata = arms[2, -ncol(arms), drop = FALSE],
        reference = arms[1, ]
      ),
      effects = list(
        suppressWarnings(set$fit(set$curves)),
        which_plot = "effects"
      ),
      parts = list(set$fit("", surface = "anova"), which_plot = "parts"),
      rates = list(set$fit("", u = NULL), rates = TRUE)
    )
  )
}

save_png <- function(name, code) {
  file <- file.path(arguments[1], paste0(name, ".png"))
  if (grepl(arguments[2], name)) {
    # Six panels or more get more of the column.
    height <- if (grepl("mgus-(parts|diagnosis)", name)) 6.6 else 3.3
    png(file, 3.5, height, "in", pointsize = 8, res = 150)
    on.exit(dev.off())
    code
  }
}

ggplot2::theme_set(ggplot2::theme_bw(8))
for (name in names(sets)) {
  plots <- plots_of(sets[[name]])
  for (kind in names(plots)) {
    save_png(paste("base", name, kind, sep = "-"), do.call(plot, plots[[kind]]))
    save_png(
      paste("gg", name, kind, sep = "-"),
      print(do.call(ggplot2::autoplot, plots[[kind]]))
    )
  }
  checked <- diagnose(plots$hazard[[1]])
  save_png(paste("base", name, "diagnosis", sep = "-"), plot(checked))
  for (kind in c("counts", "survival", "residuals")) {
    save_png(
      paste("gg", name, "checked", kind, sep = "-"),
      print(ggplot2::autoplot(checked, kind))
    )
  }
}

colon <- sets$colon$fit("")
grids <- list(
  cumhaz = cumhaz2ts(colon),
  survival = surv2ts(fitted_model = colon),
  incidence = cuminc2ts(
    lapply(sets$mgus$fit("")$fits, function(fit) {
      get_hazard_2d(
        fit,
        plot_grid = list(
          c(umin = 40, umax = 90, du = 1),
          c(smin = 0, smax = 30, ds = 0.5)
        )
      )$hazard
    }),
    ds = 0.5
  )
)
for (kind in names(grids)) {
  save_png(paste0("base-grid-", kind), plot(grids[[kind]]))
  save_png(paste0("gg-grid-", kind), print(ggplot2::autoplot(grids[[kind]])))
}
save_png("base-grid-upright", plot(colon, "covariates", horizontal = FALSE))
save_png("base-grid-bootstrap", {
  people <- transform(
    survival::mgus2,
    years = ptime / 12,
    death = death * (1 - pstat)
  )
  boot <- boot_cuminc2ts(
    people,
    c("pstat", "death"),
    nboot = 20,
    seed = 1,
    prepare_data_args = list(u = "age", s_out = "years", ds = 1)
  )
  plot_boot_cuminc2ts(boot, "death")
})

binned <- prepare_data(
  reccolon2ts,
  u = "timer",
  s_out = "timesr",
  events = "status",
  ds = 60
)
searched <- fit2ts(
  binned,
  optim_method = "grid_search",
  lrho = list(-1:5, -2:3)
)
save_png("base-colon-aic", plot(searched, which_plot = "aic"))
save_png("gg-colon-aic", print(ggplot2::autoplot(searched, "aic")))
