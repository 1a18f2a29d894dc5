#!/usr/bin/env bash
# Installs the committed HEAD in each way that a user might, outside the checkout, and runs the
# main job on each result.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
python=$repo/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$repo" clone
# The builds share what they can, which spares most of the time.
export CARGO_TARGET_DIR=$work/target

# Runs a command where neither Rust nor a C compiler is on the PATH.
without_compilers() {
    mkdir -p bare
    ln -sf $(type -P sh dpkg-deb tar ldd bash) bare
    PATH=$work/bare "$@"
}

# in_python TITLE PACKAGE [RUNNER]
in_python() {
    echo "== $1"
    python3 -m venv --clear --without-pip env
    ${3:-} "$python" -m pip --python env/bin/python install -q "$2"
    without_compilers env/bin/python -c '
import importlib.resources, polars as pl, simenc
ticks = pl.DataFrame({"prices": [[5, 7, 6, 4]]})
assert ticks.select(simenc.nsv(simenc.build_enc("prices"), 0)).item() == 3
assert all((importlib.resources.files("simenc") / name).is_file() for name in ("py.typed", "_native.pyi"))'
}

in_postgres() {
    echo "== $1"
    PYTHONPATH=$repo without_compilers "$python" -c '
import pathlib, sys
from harness.cluster import throwaway_cluster
with throwaway_cluster(pathlib.Path(sys.argv[1])) as cluster, cluster.connect() as db:
    db.execute("CREATE EXTENSION simenc; CREATE TABLE ticks AS SELECT ARRAY[5, 7, 6, 4] AS prices")
    assert db.execute("SELECT nsv(build_enc(prices), 1) FROM ticks").fetchone() == (4,)
    db.execute("CREATE TABLE t AS SELECT ts, ts % 700 AS v FROM generate_series(0, 99999) ts")
    db.execute("CREATE INDEX ON t USING simenc (ts, v); ANALYZE t")
    highs = "SELECT max(v) FROM t GROUP BY ts / 50000"
    assert "simenc" in str(db.execute("EXPLAIN " + highs).fetchall())
    assert db.execute(highs).fetchall() == [(699,), (699,)]' "$2"
}

# The clone uses the checkout's tools.
mkdir -p clone/target "$repo/target/tools"
ln -s "$repo/.venv" clone/.venv
ln -s "$repo/target/tools" clone/target/tools
(cd clone && scripts/dist.sh) >build.log 2>&1 || { cat build.log; exit 1; }
in_python "a wheel, with no compiler" clone/dist/*-abi3-*"$(uname -m)".whl without_compilers
if command -v dpkg-deb >/dev/null; then
    without_compilers dpkg-deb -x clone/dist/*.deb debian
    # The package has Debian's folders, and this server may have others.
    install -D -t "from-deb$("$PG_CONFIG" --pkglibdir)" debian/usr/lib/postgresql/*/lib/*
    install -D -t "from-deb$("$PG_CONFIG" --sharedir)/extension" debian/usr/share/postgresql/*/extension/*
    in_postgres "the Debian package, with no compiler" from-deb
fi
in_python "an sdist" "$(ls clone/dist/simenc-*.tar.gz | grep -v -- -pg)"
in_python "pip, from git" "git+file://$repo"

make -s -C clone install DESTDIR="$work/installed" PG_CONFIG="$PG_CONFIG"
in_postgres "make install" installed
make -s -C clone package PG_CONFIG="$PG_CONFIG"
mkdir unpacked && tar -C unpacked -xzf clone/dist/simenc-*-pg*.tar.gz
in_postgres "make package" unpacked
if command -v cargo-pgrx >/dev/null; then
    (cd clone && PGRX_PG_CONFIG_PATH=$PG_CONFIG cargo pgrx package --pg-config "$PG_CONFIG" --out-dir "$work/pgrx")
    in_postgres "cargo pgrx package" pgrx
fi

echo "== the core crate, from git"
cargo new -q --vcs none user && cd user
cargo add -q simenc-core --git "file://$repo"
cat >src/main.rs <<'RUST'
fn main() -> simenc_core::Result<()> {
    let encoding = simenc_core::Encoding::from_numbers(&[5, 7, 6, 4], Default::default())?;
    assert_eq!(encoding.view()?.nsv(0)?, Some(3));
    Ok(())
}
RUST
cargo run -q
echo "Every way of installing works."
