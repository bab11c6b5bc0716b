#' Bootstrap bands for cumulative incidence
#'
#' Resamples the rows of `data`, fits each cause again, and gives percentile
#' limits for the baseline incidences and survival.
#' [predict_comprisks2ts()] gives bands without resampling.
#'
#' All replicates use the bins, splines, grid and smoothing of the full data. A
#' resample repeats people, which a criterion mistakes for signal: choosing the
#' smoothing again by AIC about doubles the standard errors on
#' [survival::mgus2]. A replicate in which a fit fails is left out, and a
#' warning counts them.
#'
#' If a parallel [future::plan()] is set, the replicates run on it, unless you
#' say `parallel = FALSE`. One `seed` gives one result wherever they run.
#'
#' @param data Data frame with one row per person.
#' @param causes Character vector: one 0/1 column of `data` per cause.
#' @param cause_names Character vector, or `NULL` for `causes`: their names.
#' @param prepare_data_args,fit2ts_args,cumhaz2ts_args Lists of arguments for
#'   [prepare_data()], [fit2ts()] and [cumhaz2ts()], without the data, the
#'   events and the fit.
#' @param ds Positive number: the width of the bins, if `prepare_data_args` has
#'   none. The integrals need no step.
#' @param nboot Whole number: how many replicates.
#' @param seed Whole number, which leaves your random stream as it was, or
#'   `NULL` to draw from that stream.
#' @param conf_level Number between 0 and 1: the confidence level.
#' @param parallel `TRUE` or `FALSE`: whether to use several threads.
#' @param ncpus Whole number: how many.
#' @param reselect `TRUE` or `FALSE`: whether to choose the smoothing again in
#'   each replicate all the same.
#' @param boot_object Result of `boot_cuminc2ts()`.
#' @param which_cause String or number: a cause, or `"survival"`.
#' @param which_quantity String: `"se"`, `"lower"` or `"upper"`.
#' @inheritParams plot_surface
#' @return A list with
#'   * `results_cif`: for each cause, the matrices `lower`, `upper`, `se` and
#'     `estimate`, and the array `boot_replicates`, whose third dimension is the
#'     replicate (`NA` where it failed);
#'   * `results_surv`: the same for survival;
#'   * `grid`: the points `u` and `s` of their rows and columns;
#'   * `n_failed`: the number of failed replicates.
#' @examples
#' mgus <- within(survival::mgus2, {
#'   years <- ifelse(pstat == 1, ptime, futime) / 12
#'   died <- death * (1 - pstat)
#' })
#' boot <- boot_cuminc2ts(
#'   mgus, c("pstat", "died"), c("progression", "death"),
#'   prepare_data_args = list(u = "age", s_out = "years", ds = 1),
#'   nboot = 20, seed = 1
#' )
#' plot_boot_cuminc2ts(boot, "death")
#' @export
boot_cuminc2ts <- function(
  data,
  causes,
  cause_names = NULL,
  prepare_data_args = list(),
  fit2ts_args = list(),
  cumhaz2ts_args = list(),
  ds,
  nboot = 200,
  seed = NULL,
  conf_level = 0.95,
  parallel = FALSE,
  ncpus = 2,
  reselect = FALSE
) {
  check_data_frame(data, "data")
  check_names(causes, "causes")
  labels <- check_names(cause_names %||% causes, "cause_names", length(causes))
  nboot <- check_whole(nboot, "nboot", min = 2)
  conf_level <- check_level(conf_level, "conf_level")
  on_plan <- (missing(parallel) || isTRUE(parallel)) && has_parallel_plan()
  threads <- check_whole(ncpus, "ncpus", max = 1024)
  if (!check_flag(parallel, "parallel") || on_plan) {
    threads <- 1
  }
  binning <- check_passed(prepare_data_args, "prepare_data_args", prepare_data)
  binning[["ds"]] <- binning[["ds"]] %||% if (!missing(ds)) ds
  fits <- fit_causes(
    data,
    stats::setNames(causes, labels),
    binning,
    check_passed(fit2ts_args, "fit2ts_args", fit2ts)
  )
  grid <- check_passed(cumhaz2ts_args, "cumhaz2ts_args", cumhaz2ts)
  axes <- do.call(
    fit_grid,
    c(
      list(fits[[1]]),
      utils::modifyList(
        list(plot_grid = NULL),
        grid[names(grid) != "cause"],
        keep.null = TRUE
      )
    )
  )
  check_size(
    prod(lengths(axes), nboot, length(fits) + 1),
    "array",
    "numbers in the replicates",
    "Coarsen `plot_grid` in `cumhaz2ts_args`."
  )
  job <- list(
    models = lapply(unname(fits), replicate_model, reselect),
    threads = threads,
    points = grid_points(fits, axes$u, axes$s),
    s = axes$s
  )
  seeds <- with_seed(seed, sample.int(.Machine$integer.max, nboot))
  replicates <- if (on_plan) {
    run_on_plan(job, seeds)
  } else {
    run_replicates(job, seeds)
  }
  summarise_bootstrap(replicates, fits, job, axes, conf_level)
}

# Arguments for `fun`. The data and the events are ours to give.
check_passed <- function(args, name, fun) {
  allowed <- setdiff(
    names(formals(fun))[-1],
    c("events", "Y", "R", "Z", "bins")
  )
  keep <- rep(list(function(x, name) x), length(allowed))
  args <- check_options(args, name, list(), stats::setNames(keep, allowed))
  Filter(Negate(is.null), args)
}

# Fits with their records, which the replicates resample.
fit_causes <- function(data, causes, binning, fitting) {
  status <- lapply(causes, function(cause) {
    as_status(get_column(data, cause, "causes"), as_code(cause))
  })
  total <- Reduce(`+`, status)
  bad <- which(
    total > 1 | Reduce(`|`, lapply(status, function(x) x * (1 - x) != 0))
  )
  if (length(bad) > 0) {
    abort(
      "`causes` must be 0/1 columns with at most one event per row, but ",
      "are not ",
      in_rows(bad),
      ". Count only the first event."
    )
  }
  binning$individual <- TRUE
  Map(
    function(cause, status) {
      # A row without one status is of no use to any cause.
      events <- replace(status, is.na(total), NA)
      naming_cause(cause, {
        binned <- do.call(
          "prepare_data",
          c(list(data, events = events), binning)
        )
        do.call("fit2ts", c(list(binned), fitting))
      })
    },
    names(causes),
    status
  )
}

replicate_model <- function(fit, reselect) {
  if (check_flag(reselect, "reselect")) {
    return(fit$model)
  }
  with_smoothing(fit$model, "fixed", "aic", fit$estimates$lrho)
}

has_parallel_plan <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential")
}

run_on_plan <- function(job, seeds) {
  workers <- min(future::nbrOfWorkers(), length(seeds))
  shares <- split(seeds, ceiling(seq_along(seeds) * workers / length(seeds)))
  futures <- lapply(unname(shares), function(seeds) {
    future::future(
      quote(run(job, seeds)),
      substitute = FALSE,
      seed = NULL,
      envir = baseenv(),
      globals = list(run = run_replicates, job = job, seeds = seeds)
    )
  })
  unlist(future::value(futures), recursive = FALSE)
}

# For each seed, survival and the incidences on the grid; NULL if a fit failed.
run_replicates <- function(job, seeds) {
  saved <- options(lexishaz.threads = job$threads)
  reporter <- new_reporter()
  on.exit({
    options(saved)
    reporter$close()
  })
  causes <- length(job$models)
  # A batch is fitted side by side. Large data fill the threads on their own.
  size <- if (length(job$models[[1]]$data$records$exit) > 1e5) 1 else 16
  batches <- split(seq_along(seeds), ceiling(seq_along(seeds) / size))
  unlist(
    recursive = FALSE,
    lapply(unname(batches), function(batch) {
      reporter$show(sprintf("Replicate %d of %d", batch[1], length(seeds)))
      models <- lapply(seeds[batch], resample_models, job$models)
      answers <- run_models(unlist(models, recursive = FALSE))
      lapply(seq_along(batch), function(i) {
        results <- lapply(
          answers[(i - 1) * causes + seq_len(causes)],
          `[[`,
          "value"
        )
        if (all(vapply(results, is_sound, NA))) {
          states_on_grid(
            Map(
              list,
              model = job$models,
              estimates = results,
              clocks = list(new_clocks())
            ),
            job
          )
        }
      })
    })
  )
}

is_sound <- function(result) {
  !is.null(result) &&
    result$newton_converged &&
    result$search_converged &&
    !result$drifting &&
    length(result$undetermined) == 0
}

resample_models <- function(seed, models) {
  count <- length(models[[1]]$data$records$exit)
  rows <- with_seed(seed, sample.int(count, replace = TRUE))
  lapply(models, function(model) {
    x <- take_rows(model$data$proportional, rows)
    records <- lapply(model$data$records, take_rows, rows)
    binned <- bin_records(records, model$data$breaks, pool = is.null(x))
    new_model(model, data = with_design(binned, list(proportional = x)))
  })
}

states_on_grid <- function(fits, job) {
  names(fits) <- seq_along(fits)
  request <- new_request(fits, job$points, c("survival", "cif"), se = FALSE)
  lapply(unname(answer_request(request)), as_grid, job$s)
}

summarise_bootstrap <- function(replicates, fits, job, axes, level) {
  failed <- vapply(replicates, is.null, NA)
  if (sum(!failed) < 2) {
    abort("Nearly all replicates failed. A cause may have too few events.")
  }
  if (any(failed)) {
    warn(
      sum(failed),
      " of ",
      length(failed),
      " replicates failed, and are left ",
      "out. A cause may have too few events."
    )
  }
  estimates <- states_on_grid(fits, job)
  replicates[failed] <- list(lapply(estimates, `*`, NA))
  shape <- lengths(axes, use.names = FALSE)
  results <- lapply(seq_along(estimates), function(k) {
    values <- vapply(replicates, `[[`, estimates[[k]], k)
    found <- engine(
      "summarise",
      list(replicates = values, cells = prod(shape), level = level)
    )
    list(
      lower = array(found[2, ], shape),
      upper = array(found[3, ], shape),
      se = array(found[1, ], shape),
      boot_replicates = array(values, c(shape, length(failed))),
      estimate = estimates[[k]]
    )
  })
  structure(
    list(
      results_cif = stats::setNames(results[-1], names(fits)),
      results_surv = results[[1]],
      grid = list(u = axes$u, s = axes$s),
      n_failed = sum(failed)
    ),
    support = data_support(fits[[1]]),
    start = start_of(fits[[1]]),
    labels = axis_labels(fits[[1]])
  )
}

#' @rdname boot_cuminc2ts
#' @export
plot_boot_cuminc2ts <- function(
  boot_object,
  which_cause,
  which_quantity = c("se", "lower", "upper"),
  plot_options = list(),
  ...
) {
  if (!is.list(boot_object) || is.null(boot_object$results_cif)) {
    refuse(boot_object, "boot_object", "the result of boot_cuminc2ts()")
  }
  check_present(missing(which_cause), "which_cause")
  results <- c(
    boot_object$results_cif,
    list(survival = boot_object$results_surv)
  )
  cause <- if (is.numeric(which_cause)) {
    names(results)[check_whole(
      which_cause,
      "which_cause",
      max = length(results)
    )]
  } else {
    check_choice(which_cause, "which_cause", names(results))
  }
  titles <- c(
    se = "Standard error",
    lower = "Lower limit",
    upper = "Upper limit"
  )
  quantity <- check_choice(which_quantity, "which_quantity", names(titles))
  what <- if (cause == "survival") cause else paste("incidence of", cause)
  options <- read_plot_options(plot_options, list(...))
  warn_unused(options, "surface")
  sheet <- list(
    z = results[[cause]][[quantity]],
    support = attr(boot_object, "support"),
    start = attr(boot_object, "start"),
    labels = attr(boot_object, "labels"),
    title = paste0(titles[[quantity]], ": ", what),
    key = "Probability"
  )
  draw_figure(sheet_panels(list(c(boot_object$grid, sheet)), options), options)
}
