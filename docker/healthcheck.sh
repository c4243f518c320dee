#!/bin/bash
# Asks /healthz with bash alone, so that the image needs no HTTP client.
set -eu
exec 3<>"/dev/tcp/127.0.0.1/${NITI_HTTP##*:}"
printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3
read -r -t 5 _ code _ <&3
[[ $code == 200 ]]
