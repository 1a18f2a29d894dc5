#!/usr/bin/env bash
# Fuzzes each target for the given seconds, two at a time, starting from the golden samples.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PATH:$PWD/target/tools/bin
if ! command -v cargo-fuzz >/dev/null; then
    echo "simenc: installing cargo-fuzz into target/tools" >&2
    cargo install --locked cargo-fuzz --root target/tools
fi

cargo +nightly fuzz build -O --debug-assertions
for target in $(cargo +nightly fuzz list); do
    mkdir -p "fuzz/corpus/$target"
    cp tests/golden/*/*.simenc "fuzz/corpus/$target"
done
cargo +nightly fuzz list | xargs -P 2 -I TARGET sh -c "
    cargo +nightly fuzz run -O --debug-assertions TARGET -- -max_total_time=$1 -timeout=20 >fuzz/target/TARGET.log 2>&1
    status=\$?; echo TARGET: \$(tail -n 1 fuzz/target/TARGET.log); exit \$status"
