#!/bin/sh
# Runs R CMD check on the tarball, and fails on an error or a warning. Arguments
# are passed on to it.
set -eu

# R asks CRAN whether a missing suggested package is orphaned, and stops if it is
# offline. An empty list stands in for the answer.
mkdir -p .cache/check/web/packages
Rscript -e 'saveRDS(data.frame(Package = character(), Maintainer = character()),
  ".cache/check/web/packages/packages.rds")'
export R_CRAN_WEB="file://$PWD/.cache/check"

# The remote checks ask CRAN, and the clock check a time server. Debian lacks some
# suggested packages, whose tests run in `make check-peers`.
_R_CHECK_FORCE_SUGGESTS_=false \
  _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual --output=.cache/check "$@" lexishaz_*.tar.gz

log=.cache/check/lexishaz.Rcheck/00check.log
# A note from the code analysis is a fault too.
if grep -E '^Status:.*(ERROR|WARNING)|possible problems \.\.\..*NOTE' "$log"; then
  exit 1
fi
