# Timing, memory and reporting for the benchmarks.

seconds <- function(run) {
  # Garbage of the other side must not be collected on this side's clock.
  invisible(gc())
  started <- Sys.time()
  run()
  as.double(Sys.time() - started, units = "secs")
}

# Median seconds of each function, run in turns. A quick one is repeated within
# its turn, so that it pays its share of garbage collection.
race <- function(..., turns = 5) {
  runs <- list(...)
  first <- vapply(runs, seconds, 0)
  repeats <- pmin(pmax(floor(0.5 / first), 1), 20)
  times <- replicate(
    turns,
    mapply(
      function(run, count) {
        seconds(function() {
          for (i in seq_len(count)) {
            run()
          }
        }) /
          count
      },
      runs,
      repeats
    )
  )
  as.list(apply(rbind(times), 1, stats::median))
}

# What `run` adds to the process's resident memory at its peak, in bytes. Linux
# only. Memory that the process has freed but kept would hide some of it, so
# call this in a fresh process.
peak_memory <- function(run) {
  status <- function(field) {
    line <- grep(field, readLines("/proc/self/status"), value = TRUE)
    1024 * as.double(gsub("[^0-9]", "", line))
  }
  invisible(gc())
  writeLines("5", "/proc/self/clear_refs")
  before <- status("^VmRSS")
  run()
  status("^VmHWM") - before
}

# The peak memory of a fit in bench/registry.R, and the size of its data.
memory_of <- function(people, fit) {
  file <- tempfile()
  on.exit(unlink(file))
  saveRDS(people, file, compress = FALSE)
  bytes <- system2("Rscript", c("bench/memory.R", file, fit), stdout = TRUE)
  scan(text = bytes, quiet = TRUE)
}

# One column per seed.
over_seeds <- function(count, run, ...) {
  simplify2array(parallel::mclapply(
    seq_len(count),
    function(seed) {
      set.seed(seed)
      run(...)
    },
    mc.cores = 2
  ))
}

misses <- character()

# Prints a figure beside its target, and remembers a miss.
report <- function(case, value, at_least = -Inf, at_most = Inf, note = "") {
  met <- isTRUE(value >= at_least && value <= at_most)
  target <- c(paste(">=", at_least), paste("<=", at_most))
  target <- toString(target[is.finite(c(at_least, at_most))])
  cat(sprintf(
    "%-46s %8.3g  %-16s %-4s %s\n",
    case,
    value,
    target,
    if (met) "ok" else "MISS",
    note
  ))
  if (!met) {
    misses <<- c(misses, case)
  }
}

report_speed <- function(case, ours, peer, at_least) {
  note <- sprintf("%.3g s against %.3g s", ours, peer)
  report(case, peer / ours, at_least, note = note)
}

finish <- function() {
  if (length(misses) > 0) {
    stop("Targets missed: ", toString(misses), call. = FALSE)
  }
  cat("\nAll targets met.\n")
}

describe_machine <- function() {
  cpu <- grep("model name", readLines("/proc/cpuinfo"), value = TRUE)
  cat(
    R.version.string,
    "; ",
    length(cpu),
    " cores of",
    sub(".*:", "", cpu[1]),
    "\nBLAS: ",
    extSoftVersion()[["BLAS"]],
    "\n\n",
    sep = ""
  )
}

report_coverage <- function(hits, at_least = 93, at_most = 97) {
  for (case in unique(rownames(hits))) {
    share <- 100 * mean(hits[rownames(hits) == case, ])
    report(paste0(case, ": % covered"), share, at_least, at_most)
  }
}

report_cost <- function(case, run, plain, at_most) {
  time <- race(plain = plain, ours = run, turns = 3)
  report(
    paste0(case, ": times the plain fit"),
    time$ours / time$plain,
    at_most = at_most,
    note = sprintf("%.3g s against %.3g s", time$ours, time$plain)
  )
}

# With weights, even of one, the search takes every step on all records. Their
# fit is the `other`.
report_unsketched <- function(fit, other) {
  at <- expand.grid(age = c(40, 55, 70, 89), s = c(0.01, 0.1, 0.5, 0.9))
  at$s <- at$s * max(stats::model.frame(fit)[[1]][, 1], na.rm = TRUE)
  at[paste0("x", 1:6)] <- 1
  found <- lapply(
    list(fit, other),
    stats::predict,
    at[c("age", paste0("x", 1:6))],
    s = at$s
  )
  hazards <- grep("^hazard(_[0-9])?$", names(found[[1]]), value = TRUE)
  gaps <- (found[[1]][hazards] - found[[2]][hazards]) /
    found[[2]][paste0("se_", hazards)]
  report(
    "  hazard: gap to the full search, in s.e.",
    max(abs(gaps)),
    at_most = 0.05
  )
}
