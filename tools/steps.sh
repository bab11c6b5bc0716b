#!/bin/sh
# Makes targets, and ends with the time that each took. Each argument is a stage,
# which starts when the one before is done. In "a b | c", c runs beside a and then b.
# A target's output is printed when it ends.
set -u

logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT
# A shell's background jobs ignore Ctrl-C.
trap 'trap - INT; kill 0' INT
begun=$(date +%s)

run_lane() {
  for step in "$@"; do
    [ ! -e "$logs/failed" ] || return
    started=$(date +%s)
    echo "Started: $step"
    # Later steps need earlier ones, which are done.
    # shellcheck disable=SC2046
    make --no-print-directory $(awk '{ print "--old-file=" $1 }' "$logs/times") "$step" \
      >"$logs/$step.log" 2>&1 || echo "$step" >>"$logs/failed"
    printf '%-16s %5d s\n' "$step" $(($(date +%s) - started)) >>"$logs/times"
    cat "$logs/$step.log"
  done
}

: >"$logs/times"
for stage in "$@"; do
  lanes="$stage|"
  while [ -n "$lanes" ]; do
    # shellcheck disable=SC2086
    run_lane ${lanes%%|*} &
    lanes=${lanes#*|}
  done
  wait
done

echo
cat "$logs/times"
printf '%-16s %5d s\n' "In all" $(($(date +%s) - begun))
if [ -e "$logs/failed" ]; then
  sed 's/^/Failed: /' "$logs/failed" >&2
  exit 1
fi
