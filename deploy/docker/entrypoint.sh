#!/bin/sh
# numba will not even read a cache that it cannot write to, so the image's is copied to the volume.
set -eu
mkdir -p "$NUMBA_CACHE_DIR"
cp -R --no-preserve=mode /opt/barwatch/numba-cache/. "$NUMBA_CACHE_DIR"
exec barwatch "$@"
