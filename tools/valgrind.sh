#!/bin/sh
# Runs the examples of all help pages under valgrind, and fails on any error.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
Rscript -e 'pages <- tools::Rd_db("lexishaz")' \
  -e 'for (page in names(pages)) tools::Rd2ex(pages[[page]], paste0(page, ".R"))'
{ echo "library(lexishaz)" && cat ./*.R; } >examples
R -d "valgrind --error-exitcode=1 --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite" \
  --vanilla --no-echo <examples >/dev/null
