# Prints the line coverage of R/ by the tests, and the lines that they miss.

coverage <- covr::package_coverage(
  type = "tests",
  line_exclusions = list("src/entrypoint.c")
)
tally <- covr::tally_coverage(coverage)
missed <- tally[tally$value == 0, ]
lines <- tapply(missed$line, missed$filename, toString)
writeLines(paste0(names(lines), ": ", lines))
percent <- covr::percent_coverage(coverage)
cat(sprintf("Line coverage: %.1f%%\n", percent))
quit(status = as.integer(percent < 90))
