# Prints the bytes that one fit adds to a fresh process, and those of its input.
# Arguments: a file with the data, and the name of a function in registry.R.

source("bench/harness.R")
source("bench/registry.R")
library(lexishaz)

arguments <- commandArgs(trailingOnly = TRUE)
people <- readRDS(arguments[1])
fit <- match.fun(arguments[2])
cat(peak_memory(function() fit(people)), object.size(people))
