#!/usr/bin/env bash
# Runs the named sections of the benchmark, or all, and writes their tables to target/bench/*.md.
set -euo pipefail
cd "$(dirname "$0")/.."
out=target/bench
python=.venv/bin/python
mkdir -p $out

sdsl=$(scripts/setup.sh sdsl)
echo "simenc: building the peers for this processor, and simenc for any" >&2
g++ -std=c++17 -O3 -march=native -funroll-loops -DNDEBUG -w -I "$sdsl/include" bench/peers/sdsl.cpp \
    "$sdsl/lib/$(cc -print-multiarch)/libsdsl.a" -o $out/sdsl-peer
RUSTFLAGS=-Ctarget-cpu=native cargo build -q --locked --release --manifest-path bench/peers/Cargo.toml --target-dir $out
cargo build -q --locked --release --package simenc-bench
scripts/released.sh peer
export RELEASED_PEER=target/0.1.0/build/release/examples/simenc-peer
export SDSL_PEER=$out/sdsl-peer VERS_PEER=$out/release/vers-peer

$python -m bench.export_series $out/series
real=("$out"/series/*.f64)
core=target/release/simenc-bench

section() {
    case $1 in
        sizes) $core sizes 1e6 "${real[@]}" ;;
        peers) $core peers 1e4 1e6 1e7 1e8 uniform walk ticks "${real[@]}" ;;
        build) $core build 1e4 1e6 1e7 1e8 uniform walk ticks ascending "${real[@]}" ;;
        kernels) $core kernels 1e6 1e8 uniform ticks ;;
        shapes) $core shapes 1e6 1e7 ;;
        sql) $python -m bench.sql ;;
        dashboard) $python -m bench.dashboard $out ;;
        index) $python -m bench.index ;;
        groups) $python -m bench.index_groups ;;
        include) $python -m bench.index_include ;;
        totals) $python -m bench.index_totals ;;
        codec) $core codec "${real[@]}" ;;
        tsbs) $python -m bench.tsbs ;;
        promise) $python -m bench.index_promise ;;
        upkeep) $python -m bench.index_upkeep ;;
        limits) $python -m bench.index_limits ;;
        polars) $python -m bench.columns && POLARS_MAX_THREADS=1 $python -m bench.columns ;;
        levels) $python -m bench.levels && POLARS_MAX_THREADS=1 $python -m bench.levels ;;
        frames) $python -m bench.sql_levels ;;
        falls) $python -m bench.falls ;;
        peaks) $python -m bench.peaks ;;
        expressions) $python -m bench.expressions && POLARS_MAX_THREADS=1 $python -m bench.expressions zooms ;;
        paths) $python -m bench.paths && $python -m bench.sql_released ;;
        arm) scripts/arm.sh count ;;
        plot) $python -m bench.plot $out ;;
        *) echo "simenc: there is no section called $1" >&2 && exit 2 ;;
    esac
}

[ $# -gt 0 ] || set -- sizes peers build kernels shapes sql dashboard index groups include totals codec tsbs promise upkeep limits polars levels frames falls peaks expressions paths arm plot
for name in "$@"; do
    section "$name" | tee "$out/$name.md"
done
