# The one door to the Rust engine.

# `progress` words the number of units that are done.
engine <- function(task, input, progress = NULL) {
  listener <- new_listener(progress)
  on.exit(listener$close())
  workers <- list(
    threads = option_threads(),
    most = if (under_check()) 2 else 1024,
    poll = listener$poll,
    zeros = numeric
  )
  answer <- .Call(wrap__engine, task, input, workers)
  if (identical(answer$error, "interrupted")) {
    resignal(listener$caught())
  }
  engine_value(answer)
}

# `explain` turns an error of the engine into one of ours.
engine_value <- function(answer, explain = NULL) {
  if (is.null(answer$error)) {
    return(answer$value)
  }
  if (answer$error != "internal" && !is.null(explain)) {
    explain(answer$error, answer$detail)
  }
  abort(
    "The engine failed (",
    toString(c(answer$error, answer$detail)),
    "). ",
    "If no object was altered by hand, this is a bug in lexishaz."
  )
}

# Zero leaves the choice to the engine, which knows the cores.
option_threads <- function() {
  threads <- getOption("lexishaz.threads")
  if (is.null(threads)) {
    return(0)
  }
  check_whole(threads, "options(lexishaz.threads)", max = 1024)
}

under_check <- function() {
  nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
}

# The engine calls `poll` ten times a second. A condition cannot travel through
# Rust, so it is kept here and signalled again once the workers have stopped.
new_listener <- function(progress) {
  reporter <- new_reporter()
  caught <- NULL
  keep <- function(condition) {
    caught <<- condition
    TRUE
  }
  poll <- function(done) {
    tryCatch(
      {
        Sys.sleep(0)
        reporter$show(if (is.null(progress)) "Working" else progress(done))
        FALSE
      },
      interrupt = keep,
      error = keep
    )
  }
  list(poll = poll, caught = function() caught, close = reporter$close)
}

resignal <- function(condition) {
  if (inherits(condition, "error")) {
    stop(condition)
  }
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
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
