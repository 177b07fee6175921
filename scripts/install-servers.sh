#!/usr/bin/env bash
# Installs the Debian and npm packages of the servers that `npm run test:interop` talks to.
# json-server, Feathers and Fortune come with `npm ci`.
set -euo pipefail

packages=(
  python3-djangorestframework python3-django-filters python3-uritemplate
  python3-djangorestframework-spectacular
  ruby-{railties,actionpack,activerecord,sqlite3,webrick,actionpack-xml-parser}
  ruby-{activemodel-serializers-xml,api-pagination,kaminari,active-model-serializers}
  php-laravel-framework php-cli php-sqlite3
  redmine redmine-sqlite wordpress mariadb-server php-mysql python3-fastapi python3-uvicorn
  redis-server memcached
  curl # for the commands in the tutorial
)

# SAP CAP has a package.json of its own, so that `npm ci` and an install from git do without it.
cap=$(dirname "$0")/../test/servers/cap
if ! cmp --silent "$cap/package-lock.json" "$cap/node_modules/.installed-lock.json"; then
  (cd "$cap" && npm ci --ignore-scripts --no-audit --no-fund)
  cp "$cap/package-lock.json" "$cap/node_modules/.installed-lock.json"
fi

if ! command -v apt-get >/dev/null; then
  echo "This script needs Debian's apt-get. Install the equivalents of: ${packages[*]}" >&2
  exit 1
fi

missing=()
for package in "${packages[@]}"; do
  status=$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null || true)
  [[ $status == installed ]] || missing+=("$package")
done
if ((${#missing[@]} == 0)); then
  echo 'All servers are installed.'
  exit 0
fi

as_root=(env DEBIAN_FRONTEND=noninteractive)
((EUID == 0)) || as_root=(sudo "${as_root[@]}")
"${as_root[@]}" apt-get update --quiet
"${as_root[@]}" apt-get install --quiet --yes --no-install-recommends "${missing[@]}"
