# Writes man/ and NAMESPACE from the comments in R/. With --check, only fails if
# they are out of date.

copy <- file.path(tempfile(), "lexishaz")
dir.create(copy, recursive = TRUE)
invisible(file.copy(c("DESCRIPTION", "R", "data"), copy, recursive = TRUE))

# Sourcing spares a build of the engine.
load_code <- function(path) {
  env <- roxygen2::load_source(path)
  lapply(list.files(file.path(path, "data"), full.names = TRUE), load, env)
  env
}
suppressMessages(roxygen2::roxygenise(copy, load_code = load_code))

generated <- function(root) {
  pages <- list.files(file.path(root, "man"), "\\.Rd$")
  files <- c("NAMESPACE", file.path("man", pages))
  files <- files[file.exists(file.path(root, files))]
  stats::setNames(tools::md5sum(file.path(root, files)), files)
}
old <- generated(".")
new <- generated(copy)

if ("--check" %in% commandArgs()) {
  files <- union(names(old), names(new))
  stale <- files[!mapply(identical, old[files], new[files])]
  if (length(stale) > 0) {
    stop("Run `make docs`. Out of date: ", toString(stale), call. = FALSE)
  }
  cat("man/ and NAMESPACE are current.\n")
} else {
  dir.create("man", showWarnings = FALSE)
  unlink(names(old))
  invisible(file.copy(file.path(copy, names(new)), names(new)))
}
