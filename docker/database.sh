#!/bin/sh
# Compose's PostgreSQL. Its first start makes up a password, and leaves it where the aggregators look.
#
# usage: database.sh CLUSTER PASSWORD-FOLDER
set -eu
cluster=$1 passwords=$2
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
umask 077

if [ ! -e "$cluster" ]; then
  od -An -N16 -tx1 /dev/urandom | tr -d ' ' >"$passwords/password"
  echo "*:*:*:niti:$(cat "$passwords/password")" >"$passwords/pgpass"
  rm -rf "$cluster.new"
  initdb --username niti --auth scram-sha-256 --pwfile "$passwords/password" --no-locale "$cluster.new"
  echo 'host all niti samenet scram-sha-256' >>"$cluster.new/pg_hba.conf"
  mv "$cluster.new" "$cluster"
fi
exec postgres -D "$cluster" -h '*' -k ''
