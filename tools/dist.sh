#!/bin/sh
# Builds the source tarball, with the Rust crates inside it.
set -eu

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/lexishaz"
git ls-files -z --cached --others --exclude-standard |
  tar --null --files-from - --ignore-failed-read -cf - | tar -xf - -C "$stage/lexishaz"

cargo vendor --quiet --locked --manifest-path src/rust/Cargo.toml "$stage/vendor"
Rscript tools/crates.R "$stage/vendor"
tar --owner=0 --group=0 -cJf "$stage/lexishaz/src/rust/vendor.tar.xz" -C "$stage" vendor

rm -f lexishaz_*.tar.gz
R CMD build "$stage/lexishaz"
ls -l lexishaz_*.tar.gz
