#!/usr/bin/env bash
# Writes to dist/ what users can install without a compiler, and the sdist. It publishes nothing.
set -euo pipefail
cd "$(dirname "$0")/.."
# Zig links against an old glibc, so the wheels run on any Linux since 2014.
export PATH=$PWD/.venv/bin:$PATH
linking=
[ "$(uname)" != Linux ] || linking="--zig --compatibility manylinux2014"

maturin sdist --out dist
maturin build -q --locked --release $linking --target "$(rustc --print host-tuple)" --out dist
if [ "$(uname -sm)" = "Linux x86_64" ]; then
    scripts/arm.sh wheel dist
fi
scripts/extension.sh "$PG_CONFIG" "$(command -v dpkg-deb >/dev/null && echo deb || echo package)"
ls dist
