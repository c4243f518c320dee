"""Builds an exported folder as examples/trainer's firmware, and runs it under QEMU."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bench.common import ROOT, output

EXAMPLE = ROOT / "examples/trainer"
COUNTER = ROOT / "bench/instructions.c"
# Every instruction then takes the same time, on every run.
COUNTING = "QEMU_FLAGS=-icount shift=0,align=off,sleep=off"
# Routines for floating point, as each toolchain names them, and for the heap.
FORBIDDEN = r"__aeabi_(?:c?[df]|\w+2[df]\b)|[sd]f[23]\b|__(?:fix|float)|alloc|sbrk|_Zn[wa]|throw"


@dataclass
class Counted:
    instructions: list[int]  # of each prediction, or of each poll while it personalises
    classes: list[int]
    stack_bytes: int


@dataclass
class Firmware:
    folder: Path
    cpu: str = "cortex-m4"
    ram: int = 256_000
    main: Path = EXAMPLE / "main.c"

    @property
    def elf(self) -> Path:
        return self.folder / f"{self.main.stem}-{self.cpu}.elf"

    def make(self, *more: str) -> list[str]:
        settings = {"MODEL": self.folder, "CPU": self.cpu, "RAM": self.ram, "MAIN": self.main}
        given = [f"{key}={value}" for key, value in (settings | {"FIRMWARE": self.elf}).items()]
        return ["make", "-s", "-f", str(EXAMPLE / "Makefile"), *given, *more]

    def build(self) -> "Firmware":
        output(*self.make())
        return self

    def as_board(self, name: str) -> list[str]:
        """The command that runs it, with its standard input and output as the serial port."""
        return self.make(f"NAME={name}", "SERIAL=stdio", "run")

    def count(self, name: str) -> Counted:
        """Runs bench/instructions.c on the file NAME.samples."""
        Path(f"{name}.flash").unlink(missing_ok=True)
        line = self.make(f"NAME={name}", "SERIAL=null", COUNTING, "run")
        done = subprocess.run(line, capture_output=True, text=True, check=False, timeout=900)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        instructions, classes, stack = (
            [int(number) for number in re.findall(rf"^{what} (\d+)", done.stderr, re.M)]
            for what in ("instructions", "class", "stack")
        )
        return Counted(instructions, classes, stack[0])

    def tool(self, name: str, *flags: str) -> str:
        prefix = "riscv64-unknown-elf" if self.cpu == "rv32" else "arm-none-eabi"
        return output(f"{prefix}-{name}", *flags, self.elf)

    def sizes(self) -> tuple[int, int]:
        """Its flash, and its RAM without the stack."""
        text, data, bss = map(int, self.tool("size").split()[6:9])
        return text + data, data + bss

    def forbidden(self) -> list[str]:
        return re.findall(FORBIDDEN, self.tool("nm"))


def steps_of(counted: Counted, batches: int) -> list[int]:
    """Two polls come before the steps."""
    return counted.instructions[2 : 2 + batches]


def step_multiply_adds(forward: int, first_layer: int) -> int:
    """For one sample: forward and two gradients, but the input itself needs none."""
    return 3 * forward - first_layer
