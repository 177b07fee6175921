#!/usr/bin/env bash
# Debian's WordPress under PHP's own server, with a MariaDB that has a socket and no port.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
state=$(mktemp -d -t restorm-wordpress-XXXXXX)
pids=()
trap 'kill "${pids[@]}" 2>/dev/null || true; wait; rm -rf "$state"' EXIT
trap exit INT TERM

# Runs a command until it succeeds, for a minute at most.
await() {
  for _ in $(seq 600); do
    "$@" 2>/dev/null && return
    sleep 0.1
  done
  cat "$state"/*.log >&2
  exit 1
}

export USER=$(id -un)
database=(--no-defaults --datadir="$state/db" --user="$USER" --innodb-log-file-size=8M --innodb-flush-log-at-trx-commit=0)
mariadb-install-db "${database[@]}" --skip-test-db >&2
mariadbd "${database[@]}" --skip-networking --socket="$state/db.sock" &>"$state/db.log" &
pids+=($!)
# The package has links to files of packages that it only recommends.
cp -rL /usr/share/wordpress "$state/site" 2>/dev/null || true
cp "$here/wp-config.php" "$state/site/"
await mariadb --no-defaults --socket="$state/db.sock" --execute='create database wordpress'
php "$here/seed.php" "$state/site" >&2

php -d opcache.enable_cli=1 -S 127.0.0.1:0 -t "$state/site" &>"$state/php.log" &
pids+=($!)
await grep -oPm1 '127\.0\.0\.1:\K\d+(?=\) started)' "$state/php.log"
cat >/dev/null
