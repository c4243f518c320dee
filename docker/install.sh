#!/bin/sh
# Installs packages in an image, after making the user that it runs as.
set -eu
if ! id niti >/dev/null 2>&1; then
  groupadd --gid 7700 niti
  useradd --uid 7700 --gid 7700 --home-dir /var/lib/niti --shell /usr/sbin/nologin niti
  install -d -o niti -g niti /var/lib/niti
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
rm -rf /var/lib/apt/lists/* /packages
