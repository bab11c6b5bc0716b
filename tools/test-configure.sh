#!/bin/sh
# Runs configure and configure.win in a copy, with stand-ins for cargo, rustc and R.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/package/src/rust" "$work/package/tools" "$work/bin" "$work/R/bin" "$work/home"
cp configure configure.win "$work/package/"
cp tools/configure.sh "$work/package/tools/"
cp src/Makevars.in src/Makevars.win.in "$work/package/src/"
cp src/rust/Cargo.toml "$work/package/src/rust/"
cd "$work"
for tool in awk cat dirname sed uname; do
  ln -s "$(command -v $tool)" bin/
done

stand_in() {
  printf '#!/bin/sh\n%s\n' "$2" >"$1"
  chmod +x "$1"
}

# A toolchain of this version, whose targets are the folders in rustlib/.
rust() {
  stand_in bin/cargo "echo cargo $1"
  stand_in bin/rustc "if [ \$1 = --version ]; then echo rustc $1; else echo '$work'/rustlib/\$4; fi"
}

run() {
  (cd package && env -i HOME="$work/home" PATH="$work/bin" R_HOME="$work/R" "./$1" 2>&1)
}

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

expect_refusal() {
  script=$1
  shift
  if said=$(run "$script"); then
    fail "$script went on where it should say: $1"
  fi
  for words in "$@"; do
    echo "$said" | grep -qF "$words" || fail "$script should say: $words; it said: $said"
  done
  echo "ok: $script says: $1"
}

stand_in R/bin/Rscript.exe "printf x86_64"
for script in configure configure.win; do
  expect_refusal $script "cargo was not found" rustup.rs
done
rust 1.63.0
for script in configure configure.win; do
  expect_refusal $script "too old" rustup.rs
done

rust 1.85.0
mkdir -p rustlib/x86_64-pc-windows-msvc
for pair in x86_64:x86_64-pc-windows-gnu aarch64:aarch64-pc-windows-gnullvm; do
  target=${pair#*:}
  stand_in R/bin/Rscript.exe "printf ${pair%:*}"
  expect_refusal configure.win "rustup target add $target"
  mkdir "rustlib/$target"
  run configure.win >/dev/null
  grep -qx "TARGET = $target" package/src/Makevars.win || fail "no $target in Makevars.win"
  echo "ok: configure.win chooses $target"
done
stand_in R/bin/Rscript.exe "printf i386"
expect_refusal configure.win "i386"
