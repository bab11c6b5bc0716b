# The simulation study of vignette("paper"). Source this file, then call
# run_study().

## ---- true-hazards
hump <- function(s, mode) (s / mode * exp(1 - s / mode))^2
true_hazards <- list(
  HM1 = function(u, s) 0.04 + 0.12 * hump(s, 6),
  HM2 = function(u, s) 0.04 + (0.16 - 0.004 * u) * hump(s, 5 + 0.25 * u),
  HM3 = function(u, s) 0.02 * exp(0.04 * u + (0.13 - 0.002 * u) * s)
)
true_beta <- c(x1 = 0.5, x2 = 0.7)

## ---- one-sample
draw_sample <- function(hazard, n, scheme, covariates) {
  x <- data.frame(x1 = rnorm(n), x2 = sample(c(-0.5, 0.5), n, replace = TRUE))
  late <- scheme == "C" & runif(n) < 0.2
  lexishaz::simulate_followup(
    true_hazards[[hazard]],
    u = runif(n, 0, 20),
    entry = late * runif(n, 0, 6),
    covariates = x,
    beta = true_beta * covariates,
    max_s = if (scheme == "A") 20 else Inf,
    max_t = if (scheme == "A") Inf else 30
  )
}

fit_sample <- function(people, scheme, covariates) {
  binned <- lexishaz::prepare_data(
    people,
    u = "u",
    s_in = "entry",
    s_out = "s",
    events = "status",
    ds = 1,
    min_u = 0,
    max_u = 20,
    min_s = 0,
    max_s = if (scheme == "A") 20 else 30,
    individual = covariates,
    covs = if (covariates) names(true_beta)
  )
  lexishaz::fit2ts(binned, Bbases_spec = list(nseg_u = 12, nseg_s = 12))
}

## ---- whole-study
mids <- seq(0.5, 19.5)

run_scenario <- function(hazard, n, scheme, covariates, samples) {
  fits <- replicate(samples, simplify = FALSE, {
    people <- draw_sample(hazard, n, scheme, covariates)
    misfit <- FALSE
    fit <- withCallingHandlers(
      fit_sample(people, scheme, covariates),
      lexishaz_misfit = function(warning) {
        misfit <<- TRUE
        invokeRestart("muffleWarning")
      }
    )
    surface <- lexishaz::get_hazard_2d(fit, rep(list(c(0.5, 19.5, 1)), 2))
    list(
      beta = coef(fit),
      se_beta = sqrt(diag(vcov(fit))),
      eta = surface$loghazard,
      se_eta = surface$SE_loghazard,
      converged = fit$converged,
      misfit = misfit
    )
  })
  # Each result as an array, with the samples last.
  sapply(names(fits[[1]]), simplify = FALSE, function(field) {
    simplify2array(lapply(fits, `[[`, field))
  })
}

# Each scenario has its own seed, so `cores` does not change the results.
run_study <- function(samples = 100, cores = 2) {
  study <- expand.grid(
    hazard = names(true_hazards),
    n = c(300, 500, 1000),
    scheme = LETTERS[1:3],
    covariates = c(FALSE, TRUE),
    stringsAsFactors = FALSE
  )
  saved <- options(lexishaz.threads = 1)
  on.exit(options(saved))
  study$results <- parallel::mclapply(
    seq_len(nrow(study)),
    function(i) {
      set.seed(i)
      do.call(run_scenario, c(study[i, ], samples = samples))
    },
    mc.cores = if (.Platform$OS.type == "windows") 1 else cores
  )
  study
}
