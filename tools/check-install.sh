#!/bin/sh
# Installs as users do, each way into an empty library outside the checkout, and
# runs the README's example there. Arguments name the ways: tarball, folder (the
# unpacked tarball, so that the build itself is in a path with spaces) and git.
set -eu

root=$(pwd)
tarball=$(echo "$root"/lexishaz_*.tar.gz)
top=$(mktemp -d)
trap 'rm -rf "$top"' EXIT
work="$top/a path with spaces"
mkdir -p "$work/home" "$work/cargo"
unset LEXISHAZ_TARGET_DIR CARGO_TARGET_DIR R_LIBS
# The toolchain itself, so that rustup need not look in the home folder.
toolchain="$(rustc --print sysroot)/bin"

# The README's first R block.
awk '/^```r/ { blocks++; on = blocks == 1; next } /^```/ { on = 0 } on' README.md >"$work/example.R"
run_example() {
  R_LIBS="$work/$1" Rscript -e 'source("example.R")' \
    -e 'stopifnot(fit$converged, startsWith(find.package("lexishaz"), getwd()))' &&
    echo "ok: $1"
}

cd "$work"
for way in "$@"; do
  mkdir "$way"
  case $way in
  tarball | folder)
    tar -xzf "$tarball"
    source=$([ "$way" = folder ] && echo lexishaz || echo "$tarball")
    HOME="$work/home" CARGO_HOME="$work/cargo" CARGO_NET_OFFLINE=true PATH="$toolchain:$PATH" \
      Rscript -e 'x <- commandArgs(TRUE)' \
      -e 'install.packages(x[1], x[2], repos = NULL, type = "source")' "$source" "$way" >log 2>&1
    run_example "$way" || { cat log && exit 1; }
    if [ -n "$(find home cargo -mindepth 1)" ]; then
      echo "The installation wrote to the home folder." >&2
      exit 1
    fi
    ;;
  git)
    R_LIBS="$work/git" Rscript -e 'remotes::install_git(commandArgs(TRUE), git = "external", dependencies = FALSE, quiet = TRUE)' "file://$root"
    run_example git
    ;;
  esac
done
