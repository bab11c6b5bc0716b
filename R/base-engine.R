# The one door to the Rust engine.

# `progress` words the number of units that are done.
engine <- function(task, input, progress = NULL) {
  reporter <- new_reporter()
  on.exit(reporter$close())
  workers <- list(
    threads = wanted_threads(),
    most = min(if (under_check()) 2 else 1024, env_count("OMP_THREAD_LIMIT")),
    # The engine calls this ten times a second, after a check for interrupts.
    poll = function(done) {
      reporter$show(if (is.null(progress)) "Working" else progress(done))
    },
    zeros = numeric
  )
  engine_value(.Call(C_engine, task, input, workers))
}

# `explain` turns an error of the engine into one of ours.
engine_value <- function(answer, explain = NULL) {
  if (is.null(answer$error)) {
    return(answer$value)
  }
  if (answer$error != "internal" && !is.null(explain)) {
    explain(answer$error, answer$detail)
  }
  cause <- toString(c(answer$error, answer$detail))
  abort_internal("The engine failed (", cause, ")")
}

# Zero leaves the choice to the engine, which knows the cores.
wanted_threads <- function() {
  threads <- getOption("lexishaz.threads")
  if (!is.null(threads)) {
    check_whole(threads, "options(lexishaz.threads)", max = 1024)
  } else if (is_forked()) {
    1
  } else {
    env_count("RAYON_NUM_THREADS") %||% 0
  }
}

# As OpenMP and rayon do, this passes over anything but a positive number.
env_count <- function(name) {
  value <- Sys.getenv(name)
  if (nzchar(value) && grepl("^\\s*0*[1-9][0-9]*\\s*$", value)) as.double(value)
}

loaded_in <- new.env()

.onLoad <- function(libname, pkgname) {
  loaded_in$process <- Sys.getpid()
  # DBI finds its methods by S4, which must be told that this is a data frame.
  methods::setOldClass(c("lexishaz_prediction", "data.frame"))
  # marginaleffects takes only the classes that it is told of.
  classes <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(classes, "lexishaz"))
}

# A child that loaded the package itself is known only to parallel.
is_forked <- function() {
  is_child <- if (isNamespaceLoaded("parallel")) {
    get0("isChild", asNamespace("parallel"), inherits = FALSE)
  }
  Sys.getpid() != loaded_in$process || (is.function(is_child) && is_child())
}

under_check <- function() {
  nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
}

# One line of progress, rewritten in place, for work that lasts.
new_reporter <- function() {
  started <- proc.time()[["elapsed"]]
  shown <- ""
  show <- function(text) {
    seconds <- proc.time()[["elapsed"]] - started
    if (seconds > 2 && isTRUE(getOption("lexishaz.progress", interactive()))) {
      line <- sprintf("%s (%.0f s)", text, seconds)
      inform("\r", formatC(line, width = -nchar(shown)), end = "")
      shown <<- line
    }
  }
  close <- function() {
    if (nzchar(shown)) {
      inform("\r", strrep(" ", nchar(shown)), end = "\r")
    }
  }
  list(show = show, close = close)
}

# The engine knows only NaN.
as_missing <- function(x) if (anyNA(x)) replace(x, is.na(x), NA) else x
