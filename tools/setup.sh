#!/bin/sh
# Installs the Debian or Ubuntu packages that a target of the Makefile lacks.
# Elsewhere, says what to install.
set -eu

programs="R make gcc xz"
system="r-base-core r-base-dev make xz-utils libopenblas0-pthread"
libraries="generics mgcv survival"
if [ "$1" = test ]; then
  programs="$programs checkbashisms git pandoc qpdf"
  system="$system devscripts git pandoc qpdf"
  libraries="$libraries bit64 callr covr data.table future ggplot2 haven knitr lintr"
  libraries="$libraries mice remotes rmarkdown roxygen2 testthat tibble withr"
  libraries="$libraries car emmeans insight parameters prodlim riskRegression sandwich"
  libraries="$libraries DBI dbplyr dplyr Epi relsurv RSQLite"
fi
if [ "$1" = databases ] || [ "$1" = servers ]; then
  programs="$programs pg_lsclusters"
  system="$system postgresql"
  libraries="$libraries dbplyr RPostgreSQL"
fi
if [ "$1" = servers ]; then
  programs="$programs java pip3 mariadb-install-db"
  system="$system default-jre-headless python3-pip mariadb-server"
  libraries="$libraries RMySQL"
fi

is_complete() {
  for program in $programs; do
    command -v "$program" >/dev/null || return 1
  done
  # shellcheck disable=SC2086
  Rscript -e 'found <- find.package(commandArgs(TRUE), quiet = TRUE)
    quit(status = length(found) < length(commandArgs(TRUE)))' $libraries
}

if ! command -v cargo >/dev/null; then
  echo "Rust is missing. Install it from https://rustup.rs." >&2
  exit 1
fi

if ! is_complete; then
  if ! command -v apt-get >/dev/null; then
    echo "Please install these programs: $programs" >&2
    echo "and these R packages: $libraries" >&2
    exit 1
  fi
  for library in $libraries; do
    system="$system r-cran-$(echo "$library" | tr "[:upper:]" "[:lower:]")"
  done
  as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
  $as_root apt-get update -qq
  # shellcheck disable=SC2086
  $as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends $system r-recommended fonts-dejavu-core
fi

if [ "$1" = test ] && ! { cargo fmt --version && cargo clippy --version; } >/dev/null 2>&1; then
  rustup component add rustfmt clippy
fi
