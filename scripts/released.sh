#!/usr/bin/env bash
# Builds a part of a release from the history, once, under target/RELEASE. That is 0.1.0 unless it is set.
#
#   released.sh source                unpacks it
#   released.sh extension PG_CONFIG   also lays its extension out under target/RELEASE/pgMAJOR
set -euo pipefail
cd "$(dirname "$0")/.."
case ${RELEASE:=0.1.0} in
    0.1.0) commit=f86edfe ;;
    0.2.0) commit=f9f7a7b ;;
    0.3.0) commit=93f3643 ;;
    *) echo "simenc: there is no release $RELEASE" >&2; exit 2 ;;
esac
release=$PWD/target/$RELEASE
export CARGO_TARGET_DIR=$release/build

if [ ! -e "$release/source" ]; then
    git cat-file -e $commit || { echo "simenc: this needs the history; run git fetch --unshallow" >&2; exit 1; }
    rm -rf "$release/unpacked" && mkdir -p "$release/unpacked"
    git archive $commit | tar -x -C "$release/unpacked"
    mv "$release/unpacked" "$release/source"
fi

case $1 in
    extension)
        pg_config=$(realpath "$(command -v "$2")")
        major=$("$pg_config" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/')
        [ ! -e "$release/pg$major" ] || exit 0
        echo "simenc: building the extension of $RELEASE" >&2
        # With today's script, since that release's would install packages.
        cp scripts/extension.sh "$release/source/scripts"
        printf '#!/bin/sh\nexec "%s" "$@"\n' "$PWD/scripts/setup.sh" > "$release/source/scripts/setup.sh"
        "$release/source/scripts/extension.sh" "$pg_config" stage
        mv "$release/source/target/pg$major" "$release"
        ;;
esac
