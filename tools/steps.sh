#!/bin/sh
# Makes each target in turn, and ends with the time that each took.
set -u

times=""
made=""
status=0
for step in "$@"; do
  started=$(date +%s)
  # Later steps need earlier ones, which are done.
  # shellcheck disable=SC2086
  make --no-print-directory $made "$step" || status=$?
  made="$made --old-file=$step"
  times="$times$(printf '%-16s %5d s' "$step" $(($(date +%s) - started)))
"
  [ "$status" -eq 0 ] || break
done
printf '\n%s' "$times"
exit "$status"
