#!/usr/bin/env bash
# Builds the extension for the Postgres of a pg_config.
#
#   extension.sh PG_CONFIG stage            lays its files out under target/pgMAJOR
#   extension.sh PG_CONFIG install          also copies them into that Postgres, under $DESTDIR
#   extension.sh PG_CONFIG package          also writes them to an archive under dist/
#   extension.sh PG_CONFIG deb              also writes them to a Debian package under dist/
#   extension.sh PG_CONFIG cargo COMMAND... runs a cargo command on it
#
# With SIMENC_PROFILE=test it has overflow checks and debug assertions. SIMENC_STAGE names another folder.
set -euo pipefail
pg_config=$(command -v "$1") || { echo "simenc: found no pg_config at '$1'; pass PG_CONFIG=..." >&2; exit 1; }
pg_config=$(realpath "$pg_config")
cd "$(dirname "$0")/.."

major=$("$pg_config" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/')
if ! grep -q "^pg$major = " Cargo.toml; then
    echo "simenc: PostgreSQL $major is not supported; pass PG_CONFIG=... for one of 15 to 18" >&2
    exit 1
fi
environment=$(scripts/setup.sh clang && scripts/setup.sh headers "$pg_config")
eval "$environment"

run_cargo() {
    PGRX_PG_CONFIG_PATH=$pg_config cargo "$1" --locked --package simenc --no-default-features --features "pg$major" "${@:2}"
}

if [ "$2" = cargo ]; then
    run_cargo "${@:3}"
    exit
fi

stage=${SIMENC_STAGE:-target/pg$major}
libraries=$("$pg_config" --pkglibdir)
scripts=$("$pg_config" --sharedir)/extension
profile=${SIMENC_PROFILE:-release}
output=${CARGO_TARGET_DIR:-target}/${CARGO_BUILD_TARGET:+$CARGO_BUILD_TARGET/}${profile/test/debug}
built=libsimenc.so library=simenc.so
if [ "$(uname)" = Darwin ]; then
    built=libsimenc.dylib
    [ "$major" = 15 ] || library=simenc.dylib
fi

# `install` replaces a file rather than writing into it, which would crash backends that mapped it.
copy_into() {
    install -d "$1$libraries" "$1$scripts"
    install -m 755 "$output/$built" "$1$libraries/$library"
    install -m 644 simenc.control sql/simenc--*.sql "$1$scripts"
}

version=$(sed -n "s/^default_version = '\(.*\)'/\1/p" simenc.control)
run_cargo build --profile "$profile"
rm -rf "$stage"
copy_into "$stage"

case $2 in
    install)
        echo "simenc: this writes these files, and changes no package, service or database:" >&2
        (cd "$stage" && find . -type f | sort) | while read -r file; do
            file=${DESTDIR:-}${file#.}
            echo "    $file ($([ -e "$file" ] && echo replaced || echo new))" >&2
        done
        if [ -z "${DESTDIR:-}" ] && [ ! -w "$libraries" ]; then
            echo "simenc: $libraries is not writable, so copying there with sudo" >&2
            sudo bash -ec "$(declare -p libraries scripts output built library; declare -f copy_into); copy_into ''"
        else
            copy_into "${DESTDIR:-}"
        fi
        echo "simenc: installed for PostgreSQL $major; now run CREATE EXTENSION simenc, or ALTER EXTENSION simenc UPDATE" >&2
        ;;
    package)
        archive=dist/simenc-$version-pg$major-$(uname -m).tar.gz
        mkdir -p dist
        # Files only: an entry for a directory such as /usr would reset its owner when unpacked.
        (cd "$stage" && find . -type f | tar --owner=0 --group=0 -czf "../../$archive" -T -)
        echo "simenc: wrote $archive; unpack it with tar -C / -xzf" >&2
        ;;
    deb)
        # In Debian's folders, wherever this server has its own.
        name=postgresql-$major-simenc root=$stage-deb architecture=$(dpkg --print-architecture)
        libraries=/usr/lib/postgresql/$major/lib scripts=/usr/share/postgresql/$major/extension
        rm -rf "$root"
        copy_into "$root"
        install -d "$root/DEBIAN" "$root/usr/share/doc/$name" dist
        install -m 644 README.md CHANGELOG.md "$root/usr/share/doc/$name"
        cat LICENSE-MIT LICENSE-APACHE | install -m 644 /dev/stdin "$root/usr/share/doc/$name/copyright"
        glibc=$(objdump -T "$output/$built" | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -1)
        cat >"$root/DEBIAN/control" <<CONTROL
Package: $name
Version: $version-1
Architecture: $architecture
Maintainer: ${DEB_MAINTAINER:-The simenc maintainers}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: postgresql-$major, libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Section: database
Priority: optional
Description: index and functions for the extremes of time series in PostgreSQL
 simenc finds the lows and highs of each series and bucket of time, and the
 next crossing of a level, from an encoding of about 4 bits per value.
CONTROL
        dpkg-deb --root-owner-group --build "$root" "dist/${name}_$version-1_$architecture.deb" >&2
        ;;
esac
