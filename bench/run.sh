#!/usr/bin/env bash
# Runs the named sections of the benchmark, or all, and writes their tables to target/bench/*.md.
# A section has the name of its module in core/, postgres/ or python/, and builds only what it needs.
set -euo pipefail
cd "$(dirname "$0")/.."
out=target/bench
mkdir -p $out
made=" "

# Runs each of these functions, unless it has been run.
need() {
    for step in "$@"; do
        [[ $made == *" $step "* ]] || { "$step" >&2; made+="$step "; }
    done
}

packages() { make -s python-bench; }
wheel() { make -s wheel; }
extension() {
    PG_CONFIG=${PG_CONFIG:-$(scripts/setup.sh postgres)}
    export PG_CONFIG
    make -s extension
}
core() { cargo build -q --locked --release --package simenc-bench; }
series() { .venv/bin/python -m bench.core.series $out/series; }
peers() {
    sdsl=$(scripts/setup.sh sdsl)
    echo "simenc: building the peers for this processor, and simenc for any"
    g++ -std=c++17 -O3 -march=native -funroll-loops -DNDEBUG -w -I "$sdsl/include" bench/peers/sdsl.cpp \
        "$sdsl/lib/$(cc -print-multiarch)/libsdsl.a" -o $out/sdsl-peer
    RUSTFLAGS=-Ctarget-cpu=native cargo build -q --locked --release --manifest-path bench/peers/Cargo.toml --target-dir $out
    export SDSL_PEER=$out/sdsl-peer VERS_PEER=$out/release/vers-peer
}

prepare() {
    case $1 in
        kernels | shapes) need core ;;
        sizes | codec) need packages core series ;;
        peers | build) need packages core series peers ;;
        arm | plot) need packages ;;
        sql) need packages extension wheel ;;
        *)
            if [ -e "bench/postgres/$1.py" ]; then
                need packages extension
            elif [ -e "bench/python/$1.py" ]; then
                need packages wheel
            else
                echo "simenc: there is no section called $1" >&2 && exit 2
            fi
            ;;
    esac
}

section() {
    local python=.venv/bin/python core=target/release/simenc-bench real=("$out"/series/*.f64)
    case $1 in
        sizes) $core sizes 1e6 "${real[@]}" ;;
        peers) $core peers 1e4 1e6 1e7 1e8 uniform walk ticks "${real[@]}" ;;
        build) $core build 1e4 1e6 1e7 1e8 uniform walk ticks ascending "${real[@]}" ;;
        kernels) $core kernels 1e6 1e8 uniform ticks ;;
        shapes) $core shapes 1e6 1e7 ;;
        codec) $core codec "${real[@]}" ;;
        arm) scripts/arm.sh count ;;
        plot) $python -m bench.core.plot $out ;;
        polars | levels) $python -m "bench.python.$1" && POLARS_MAX_THREADS=1 $python -m "bench.python.$1" ;;
        expressions) $python -m bench.python.expressions && POLARS_MAX_THREADS=1 $python -m bench.python.expressions zooms ;;
        falls | peaks | paths) $python -m "bench.python.$1" ;;
        *) $python -m "bench.postgres.$1" ;;
    esac
}

[ $# -gt 0 ] || set -- sizes peers build kernels shapes codec sql frames dashboard index groups include totals tsbs promise \
    upkeep limits polars levels falls peaks expressions paths arm plot
for name in "$@"; do
    prepare "$name"
    section "$name" | tee "$out/$name.md"
done
