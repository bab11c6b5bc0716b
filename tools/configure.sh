#!/bin/sh
# Sourced by configure and configure.win. Finds Rust, and installs nothing.

needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' src/rust/Cargo.toml)

refuse() {
  cat >&2 <<TEXT

lexishaz cannot be built: $1

It needs Rust $needed or later, that is the programs cargo and rustc.
  - To install them, follow https://rustup.rs, then restart R.
  - To update a toolchain that came from rustup, run: rustup update
They are looked for on the PATH and in ~/.cargo/bin.

TEXT
  exit 1
}

# Whether the version in "cargo 1.84.0 (...)" is recent enough.
is_recent() {
  echo "$1" | awk -v needed="$needed" '{
    split($2, have, "."); split(needed, need, ".")
    exit !(have[1] + 0 > need[1] + 0 ||
      (have[1] + 0 == need[1] + 0 && have[2] + 0 >= need[2] + 0))
  }'
}

# An old system Rust on the PATH must not hide a newer one from rustup.
find_rust() {
  problem="cargo was not found."
  on_path=$(command -v cargo) && on_path=$(dirname "$on_path")
  for rust_bin in "$on_path" "${CARGO_HOME:-$HOME/.cargo}/bin" "$HOME/.cargo/bin" \
    "${USERPROFILE:-$HOME}/.cargo/bin"; do
    [ -n "$rust_bin" ] && [ -x "$rust_bin/cargo" ] || continue
    if ! cargo_version=$("$rust_bin/cargo" --version) ||
      ! rustc_version=$(PATH="$rust_bin:$PATH" rustc --version); then
      problem="cargo or rustc in $rust_bin does not run."
    elif is_recent "$cargo_version" && is_recent "$rustc_version"; then
      echo "Using $cargo_version"
      echo "Using $rustc_version"
      return
    else
      problem="this Rust is too old: $cargo_version, $rustc_version."
    fi
  done
  refuse "$problem"
}

# Export the entry point alone, so that the linker can drop all unused Rust code.
link_flags() {
  case $(uname -s) in
  Linux) echo "-Wl,--exclude-libs,ALL -Wl,--gc-sections -lpthread -ldl -lm" ;;
  Darwin) echo "-Wl,-exported_symbol,_R_init_lexishaz -Wl,-dead_strip" ;;
  *) echo "-lpthread -lm" ;;
  esac
}

# R on Windows links with Rtools, so Rust needs its GNU target. A default rustup
# has only the MSVC one.
find_windows_target() {
  architecture=$("$R_HOME/bin${R_ARCH_BIN:-}/Rscript.exe" --vanilla -e 'cat(R.version[["arch"]])')
  case $architecture in
  x86_64) target=x86_64-pc-windows-gnu ;;
  aarch64) target=aarch64-pc-windows-gnullvm ;;
  *) refuse "R for $architecture is not supported." ;;
  esac
  if [ ! -d "$(PATH="$rust_bin:$PATH" rustc --print target-libdir --target "$target")" ]; then
    cat >&2 <<TEXT

lexishaz cannot be built: Rust lacks the target that R needs. Run this in a terminal:

  rustup target add $target

TEXT
    exit 1
  fi
}

write_makevars() {
  {
    echo "RUST_BIN = $(cd "$rust_bin" && pwd)"
    echo "$2"
    cat "src/$1.in"
  } >"src/$1"
}
