#!/bin/sh
# Runs a command beside a MariaDB server of its own, which listens on a socket in a
# temporary folder and is deleted afterwards.
set -eu

PATH="$PATH:/usr/sbin"
command -v mariadbd >/dev/null || { echo "MariaDB is missing. Run: make setup-servers" >&2; exit 1; }
folder=$(mktemp -d)
server=

clean_up() {
  [ -z "$server" ] || { kill "$server" && wait "$server"; } || true
  rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

user=$(id -un)
mariadb-install-db --no-defaults --user="$user" --datadir="$folder/data" >/dev/null
mariadbd --no-defaults --user="$user" --datadir="$folder/data" --socket="$folder/socket" \
  --skip-networking --log-error="$folder/log" &
server=$!
for _ in $(seq 60); do
  [ ! -S "$folder/socket" ] || break
  sleep 0.5
done

MARIADB_SOCKET="$folder/socket" MARIADB_USER="$user" "$@"
