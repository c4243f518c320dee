"""Runs clang-tidy over the given C++ files, and fails if one of them is not covered.

It reads the same joined translation units as the compiler, which is several times faster than a
file at a time. Files outside the native build borrow a neighbour's flags. Joining hides a missing
include, so with --alone each joined file must get through the compiler by itself instead.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GCC_ONLY = (
    "-mgeneral-regs-only",
    "-Wno-restrict",
    "-Wno-stringop-overflow",
    "-Wno-maybe-uninitialized",
)
ARM = ["--target=aarch64-linux-gnu", "-march=armv8.2-a+dotprod+i8mm"]
ARM32 = ["--target=arm-linux-gnueabihf", "-march=armv7-a", "-mfpu=neon"]


# libstdc++ 12's stable_sort calls a function that it has deprecated itself.
QUIET = ["-Wno-deprecated-declarations"]


def members(unit: Path) -> set[Path]:
    """The source files that a translation unit stands for."""
    if "Unity" not in unit.parts:
        return {unit}
    return {Path(name).resolve() for name in re.findall(r'#include "(.+)"', unit.read_text())}


def plan(sources: set[Path]) -> dict[Path, list[str]]:
    """Translation units that cover the sources, each with its compiler flags."""
    units: dict[Path, list[str]] = {}
    left = set(sources)
    flags_of: dict[Path, list[str]] = {}
    listings = (ROOT / folder / "compile_commands.json" for folder in ("build", "build-fpga-small"))
    for entry in (entry for path in listings for entry in json.loads(path.read_text())):
        unit, words = Path(entry["file"]), shlex.split(entry["command"])
        covered = members(unit) & left if unit.exists() else set()
        # The cuda back end is checked as the tests build it, against the stand-in.
        if covered and "niti_cuda.dir" not in entry["command"]:
            units[unit] = [word for word in words[1 : words.index("-o")] if word not in GCC_ONLY]
            flags_of |= dict.fromkeys(covered, units[unit])
            left -= covered
    for source in left:
        like = "core/backend/cpu/blocking.cc" if source.name.startswith("neon") else "api/niti.cc"
        target = ARM32 if source.stem == "neon32" else ARM if source.name.startswith("neon") else []
        units[source] = flags_of[ROOT / like] + target
    return units


def complaints(command: list[str]) -> str:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    return result.stdout + result.stderr if result.returncode else ""


def alone(source: Path, flags: list[str]) -> str:
    return complaints(["c++", *flags, "-fsyntax-only", "-w", str(source)])


def tidy(unit: Path, flags: list[str]) -> str:
    return complaints(
        [
            "clang-tidy-22",  # it passes over system headers, so it takes a quarter of 19's time
            "--quiet",
            f"--config-file={ROOT}/.clang-tidy",
            f"--header-filter=^{ROOT}/",
            str(unit),
            "--",
            *flags,
            *QUIET,
            "-Wthread-safety",
        ]
    )


def main() -> int:
    units = plan({ROOT / name for name in sys.argv[1:] if name.endswith(".cc")})
    largest_first = sorted(units, key=lambda unit: -len(members(unit)))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        if "--alone" in sys.argv:
            joined = [(file, units[unit]) for unit in units for file in members(unit) - {unit}]
            findings = "".join(pool.map(lambda pair: alone(*pair), joined))
        else:
            findings = "".join(pool.map(lambda unit: tidy(unit, units[unit]), largest_first))
    print(findings, end="")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
