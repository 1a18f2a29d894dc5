#!/usr/bin/env bash
# Builds for aarch64 on x86-64, and runs the results under emulation.
#
#   arm.sh rust          the Rust tests
#   arm.sh postgres      the README's SQL and the index's golden samples, in Debian's arm64 server
#   arm.sh python        the docs' Python, with the wheel in Debian's arm64 interpreter
#   arm.sh wheel FOLDER  only builds that wheel
#   arm.sh count         counts the instructions of the NEON kernel and of the portable one
set -euo pipefail
cd "$(dirname "$0")/.."
environment=$(scripts/setup.sh arm)
eval "$environment"
triple=aarch64-unknown-linux-gnu
python=$PWD/.venv/bin/python
# Another compiler would throw away the checkout's own builds.
export CARGO_TARGET_DIR=$PWD/target/arm
# The C code that pgrx depends on. Any ar can put its objects in an archive.
export CC_aarch64_unknown_linux_gnu=$ARM/wrapped/cc AR_aarch64_unknown_linux_gnu=ar

# Sets `system` to a copy of the arm64 system that the server's user can reach, wherever the checkout is.
copy_system() {
    system=$(mktemp -d /tmp/simenc-arm-XXXXXX)
    trap 'rm -rf "$system"' EXIT
    cp -a "$(scripts/setup.sh arm_system)/." "$ARM/usr/bin/qemu-aarch64-static" "$system"
    chmod 755 "$system"
    # pgrx links against this folder, whose own files for that name paths outside it.
    rm "$system"/usr/lib/aarch64-linux-gnu/{libc.so,libm.so,*.a}
}

# Puts a script in the place of each program, so that it can be run, and can run the others, without binfmt_misc.
emulate() {
    for program; do
        mv "$program" "$program.arm64"
        printf '#!/bin/sh\nexec %s -L %s -0 "$0" %s "$@"\n' "$system/qemu-aarch64-static" "$system" "$program.arm64" >"$program"
        chmod 755 "$program"
    done
}

# Zig links against an old glibc, unless another linker is named.
wheel() {
    env -u CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER -u CC_aarch64_unknown_linux_gnu PATH="$PWD/.venv/bin:$PATH" \
        maturin build -q --locked --release --zig --compatibility manylinux2014 --target $triple --out "$1"
}

case ${1:-} in
    rust)
        cargo test --locked --target $triple --lib --tests --package simenc-core --package simenc-arrow --package simenc-index
        ;;
    postgres)
        copy_system
        programs=("$system"/usr/lib/postgresql/*/bin/*)
        emulate "${programs[@]}"
        export PG_CONFIG=${programs[0]%/*}/pg_config SIMENC_STAGE=$CARGO_TARGET_DIR/stage
        include=$system/usr/include
        BINDGEN_EXTRA_CLANG_ARGS_aarch64_unknown_linux_gnu="$(printf -- '-idirafter "%s" ' "$(cc -print-file-name=include)" \
            "$include"{,/aarch64-linux-gnu,/mit-krb5}) -nostdinc" CARGO_BUILD_TARGET=$triple scripts/extension.sh "$PG_CONFIG" stage
        "$python" -m pytest -q tests/postgres/test_index_golden.py tests/postgres/test_sql_docs.py::test_the_readme
        ;;
    python)
        copy_system
        wheel "$system/wheels"
        interpreter=$(realpath "$system/usr/bin/python3")
        emulate "$interpreter"
        "$python" -m pip install -q --target "$system/packages" --only-binary :all: --python-version "${interpreter##*python}" \
            --platform manylinux2014_aarch64 --platform manylinux_2_24_aarch64 --platform manylinux_2_28_aarch64 "$system"/wheels/*.whl
        PYTHONPATH=tests/python "$python" - "$interpreter" "$system/packages" <<'PYTHON'
import subprocess, sys
from doc_examples import ROOT, examples, lines
for page in ("README.md", "docs/python.md", "docs/python-recipes.md"):
    code, expected = map("".join, zip(*examples(ROOT / page, "python"), strict=True))
    printed = subprocess.check_output([sys.argv[1], "-c", code], env={"PYTHONPATH": sys.argv[2]}, text=True)
    assert lines(printed) == lines(expected), printed
    print(f"The examples of {page} run on aarch64.")
PYTHON
        ;;
    wheel) wheel "$2" ;;
    count)
        cargo rustc -q --locked --release --target $triple --package simenc-bench --bin simenc-traced -- \
            -Ctarget-feature=+crt-static -Crelocation-model=static
        mca=$(scripts/setup.sh llvm_mca)
        "$python" -m bench.core.arm "$CARGO_TARGET_DIR/$triple/release/simenc-traced" "$ARM"/wrapped/{qemu,objdump} "$mca"
        ;;
    *) sed -n '2,/^set/s/^# \{0,1\}//p' "$0" >&2; exit 2 ;;
esac
