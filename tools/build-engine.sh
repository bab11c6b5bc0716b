#!/bin/sh
# Run by Makevars, in src/: builds .build/liblexishaz.a.
# Usage: build-engine.sh RUST_BIN [TARGET]
# Set LEXISHAZ_TARGET_DIR to an absolute path to keep cargo's cache between builds,
# or LEXISHAZ_ENGINE to the library itself, if it was just built from these sources.
set -eu

PATH="$1:$PATH"
target=${2:-}
target_dir=${LEXISHAZ_TARGET_DIR:-.build/target}
mkdir -p .build
if [ -n "${LEXISHAZ_ENGINE:-}" ]; then
  exec cp "$LEXISHAZ_ENGINE" .build/liblexishaz.a
fi
set -- --lib --release --locked --manifest-path rust/Cargo.toml --target-dir "$target_dir"

if [ -n "$target" ]; then
  set -- "$@" --target "$target"
fi

# A source tarball carries its crates, so it needs no network and no home
# folder. CRAN allows two jobs.
if [ -f rust/vendor.tar.xz ]; then
  tar -xf rust/vendor.tar.xz -C .build
  CARGO_HOME="$(pwd)/.build/cargo"
  export CARGO_HOME
  set -- "$@" --offline --jobs 2 \
    --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory=".build/vendor"'
fi

echo "cargo build $*"
cargo build "$@"
cp "$target_dir/$target/release/liblexishaz.a" .build/
rm -rf .build/vendor .build/cargo .build/target
