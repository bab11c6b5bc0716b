#!/bin/sh
# Runs R CMD check on the tarball, with the full tests, under the R and the Rust of
# Debian's unstable. Its root is built once, in .cache/, from the mirror that apt uses
# here; delete it to get newer packages.
# With --root-only, stops after that.
set -eu

root="$(pwd)/.cache/debian-unstable"
as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
packages="r-base-core r-base-dev r-recommended cargo rustc xz-utils pandoc qpdf
  devscripts libopenblas0-pthread fonts-dejavu-core"
libraries=$(Rscript -e 'fields <- read.dcf("DESCRIPTION", c("Imports", "Suggests"))
  names <- trimws(sub("[(].*", "", unlist(strsplit(fields, ","))))
  cat(tolower(setdiff(names, rownames(installed.packages(priority = "base")))))')
for library in $libraries; do
  # Debian lacks these. Their tests run in `make check-peers`.
  case $library in flexsurv | modelsummary | mstate | rstpm2) continue ;; esac
  packages="$packages r-cran-$library"
done

# The mounts live in a namespace of their own, so none outlasts the command.
inside() {
  # shellcheck disable=SC2016
  $as_root unshare --mount sh -c 'root=$1; shift
    mount --rbind /proc "$root/proc" && mount --rbind /dev "$root/dev" &&
    exec chroot "$root" env -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 TZ=UTC \
      DEBIAN_FRONTEND=noninteractive "$@"' sh "$root" "$@"
}

if [ ! -f "$root/.complete" ]; then
  command -v debootstrap >/dev/null || $as_root apt-get install -y -qq debootstrap
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
  if [ -z "$mirror" ]; then
    echo "apt knows no Debian mirror. This needs Debian, after apt-get update." >&2
    exit 1
  fi
  $as_root rm -rf "$root"
  $as_root debootstrap --variant=minbase unstable "$root" "$mirror" >/dev/null
  $as_root touch "$root/.complete"
fi
# shellcheck disable=SC2086
if ! inside dpkg --status $packages >/dev/null 2>&1; then
  # A mirror may lag. The root minds that only if apt here does.
  apt-config dump Acquire::Check-Valid-Until |
    $as_root tee "$root/etc/apt/apt.conf.d/mirror" >/dev/null
  inside apt-get update -qq
  inside apt-get install -y -qq --no-install-recommends $packages >/dev/null
fi
inside R --version | head -n 1
inside rustc --version
[ "${1:-}" != --root-only ] || exit 0

$as_root rm -rf "$root/check"
$as_root mkdir -p "$root/check/tools"
$as_root cp lexishaz_*.tar.gz "$root/check/"
$as_root cp tools/check.sh "$root/check/tools/"
inside sh -c 'cd /check && NOT_CRAN=true LEXISHAZ_TARGET_DIR=/target sh tools/check.sh'
tail -n 5 "$root/check/.cache/check/lexishaz.Rcheck/tests/testthat.Rout"
