#!/bin/sh
# Runs a command beside a PostgreSQL server of its own, which listens on a socket
# in a temporary folder and is deleted afterwards.
set -eu

bin=$(find /usr/lib/postgresql -name pg_ctl | sort -V | tail -n 1)
bin=$(dirname "${bin:?PostgreSQL is missing. Run: make setup-databases}")
folder=$(mktemp -d)

# The server refuses to run as root.
as_owner() {
  if [ "$(id -u)" -eq 0 ]; then
    (cd / && runuser -u postgres -- "$@")
  else
    "$@"
  fi
}

clean_up() {
  as_owner "$bin/pg_ctl" stop -s -m immediate -D "$folder/data" || true
  rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

[ "$(id -u)" -ne 0 ] || chown postgres "$folder"
as_owner "$bin/initdb" --no-sync -A trust -U lexishaz -D "$folder/data" >/dev/null
as_owner "$bin/pg_ctl" start -s -w -D "$folder/data" -l "$folder/log" \
  -o "-k $folder -c listen_addresses= -c fsync=off"

PGHOST=$folder PGPORT=5432 PGUSER=lexishaz PGDATABASE=postgres "$@"
