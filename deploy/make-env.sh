#!/bin/sh
# Adds to .env each secret of docker-compose.yml that it lacks. Run it beside that file.
set -eu
umask 077
touch .env archive.env
chmod 600 .env archive.env
[ -z "$(tail -c 1 .env)" ] || echo >>.env
for name in REDIS_PASSWORD ODDSTREE_OPERATOR_TOKEN GRAFANA_PASSWORD; do
    grep -q "^$name=." .env || echo "$name=$(od -An -v -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
