"""The NEON kernel beside the portable one, under an emulator, in which time means nothing.

It counts the executed instructions, and gives a sample of them to llvm-mca's models of real cores.
Those know no cache and no missed branch. `bench/run.sh arm` sets it up.

python -m bench.core.arm PROGRAM QEMU OBJDUMP LLVM_MCA
"""

import os
import random
import re
import subprocess
import sys
from dataclasses import dataclass

from bench.timing import heading, row

KERNELS = ["portable", "neon"]
CORES = {"Graviton 2": "neoverse-n1", "Graviton 4": "neoverse-v2", "Apple M1": "apple-m1"}
STRETCHES, STRETCH = 100, 1500


@dataclass(frozen=True)
class Trace:
    """The blocks that some work has executed, each as the addresses of its instructions."""

    operations: int
    blocks: list[list[int]]

    def instructions(self) -> float:
        """For each operation."""
        return sum(map(len, self.blocks)) / self.operations

    def sample(self) -> list[int]:
        """The addresses of stretches from all over the work, which has phases longer than one."""
        whole = [address for block in self.blocks for address in block]
        starts = random.Random(1).sample(range(len(whole) - STRETCH), STRETCHES)
        return [address for start in starts for address in whole[start : start + STRETCH]]


def traces(program: str, qemu: str, kernel: str) -> dict[str, Trace]:
    """QEMU logs each block when it translates it, and whenever it runs it."""
    command = [qemu, "-d", "in_asm,exec,nochain", program]
    known: dict[int, list[int]] = {}
    block: list[int] = []
    between_marks: list[list[list[int]]] = [[]]
    environment, pipe = os.environ | {"SIMENC_ISA": kernel}, subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True) as running:
        assert running.stdout
        assert running.stderr
        for line in running.stderr:
            if line.startswith("IN:"):
                block = []
            elif line.startswith("0x"):
                block.append(int(line.partition(":")[0], 16))
                known[block[0]] = block
            elif "simenc_mark" in line:
                between_marks.append([])
            elif line.startswith("Trace"):
                between_marks[-1].append(known[int(line.split("/")[1], 16)])
        names = [line.strip().split(" ", 1) for line in running.stdout]
    pairs = zip(names, between_marks[1::2], strict=True)
    return {name: Trace(int(count), blocks) for (count, name), blocks in pairs}


def listing(program: str, objdump: str) -> dict[int, str]:
    """Each instruction as llvm-mca takes it. That charges a call for a whole function."""
    text = subprocess.check_output([objdump, "-d", "--no-show-raw-insn", program], text=True)
    found = re.findall(r"^ +([0-9a-f]+):\t(.*?)(?:\s*//.*)?$", text, re.MULTILINE)
    plain = (re.sub(r"\b[0-9a-f]+ <.*", "here", line) for _, line in found)
    jumps = (re.sub(r"^bl(r?)\t", r"b\1\t", line) for line in plain)
    return {int(address, 16): line for (address, _), line in zip(found, jumps, strict=True)}


def cycles(trace: Trace, code: dict[int, str], mca: str, core: str) -> float:
    """For each operation."""
    lines = [code[address] for address in trace.sample()]
    options = ["-mtriple=aarch64", f"-mcpu={core}", "-iterations=1", "-all-views=0"]
    options += ["-summary-view", "-skip-unsupported-instructions=any"]
    source = "\n".join(["here:", *lines])
    ran = subprocess.run([mca, *options], input=source, capture_output=True, text=True, check=True)
    [total] = re.findall(r"Total Cycles: +(\d+)", ran.stdout)
    return int(total) / len(lines) * trace.instructions()


def main(program: str, qemu: str, objdump: str, mca: str) -> None:
    """Prints both tables."""
    portable, neon = (traces(program, qemu, kernel) for kernel in KERNELS)
    heading("Instructions for each value or query", "work", *KERNELS, "ratio")
    for name in neon:
        before, after = portable[name].instructions(), neon[name].instructions()
        row(name, before, after, after / before)
    code = listing(program, objdump)
    heading("Modelled cycles, NEON as a share of portable", "work", *CORES)
    for name in neon:
        both = (
            [cycles(counts[name], code, mca, core) for counts in (neon, portable)]
            for core in CORES.values()
        )
        row(name, *(after / before for after, before in both))


if __name__ == "__main__":
    main(*sys.argv[1:])
