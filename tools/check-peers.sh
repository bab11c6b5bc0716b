#!/bin/sh
# Runs all tests under current R, beside the current releases of the packages
# that ours works with or is compared with. None may be skipped.
#
# That R is made once, in .cache/, from conda-forge; delete it to get newer
# packages. An argument filters the test files.
set -eu

home="$(pwd)/.cache/peers"

if ! command -v micromamba >/dev/null; then
  echo "This needs micromamba: see https://mamba.readthedocs.io." >&2
  exit 1
fi

libraries=$(Rscript -e 'fields <- read.dcf("DESCRIPTION", c("Imports", "Suggests"))
  names <- trimws(sub("[(].*", "", unlist(strsplit(fields, ","))))
  cat(tolower(setdiff(names, rownames(installed.packages(priority = "base")))))')
packages="r-base>=4.5"
for library in $libraries broom; do
  [ "$library" = relsurv ] || packages="$packages r-$library"
done

if [ "$(cat "$home/.packages" 2>/dev/null)" != "$packages" ]; then
  action=$([ -d "$home/conda-meta" ] && echo install || echo create)
  # shellcheck disable=SC2086
  micromamba "$action" --yes --quiet --prefix "$home" --override-channels \
    --channel conda-forge $packages
  echo "$packages" >"$home/.packages"
fi

# The libraries of the system's R are of another version.
inside() {
  env -u R_LIBS R_LIBS_USER=/nonexistent R_LIBS_SITE=/nonexistent NOT_CRAN=true \
    micromamba run --prefix "$home" "$@"
}

# conda-forge has no relsurv. The system's is used, with what else it needs.
own="$home/lib/R/library"
Rscript -e 'needs <- tools::package_dependencies("relsurv", installed.packages(), recursive = TRUE)
  lacking <- setdiff(c("relsurv", unlist(needs)), list.files(commandArgs(TRUE)))
  invisible(lapply(find.package(lacking), file.copy, commandArgs(TRUE), recursive = TRUE))' "$own"

inside R --version | head -n 1
inside R CMD INSTALL --preclean --clean .
inside env LEXISHAZ_NO_SKIPS=true Rscript tools/test.R "$@"
