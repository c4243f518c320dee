"""Finds the aggregate initialisers for which GCC 12 destroys a member twice.

Take `Outer outer{.text = Make()}`, where `Outer` has an earlier member that is itself an aggregate,
with one constant field and one that has a destructor. If `Make` throws, GCC destroys that member,
and then its field again. The member need not appear in the source, so this reads the clean-ups that
the compiler generates. To mend a finding, declare the object first and assign the members after, or
write `Outer()` in place of `{}`.

usage: initialisers.py FILE...
"""

import os
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from tidy import ROOT, plan

# The compiler stops soon after it has lowered the source to GIMPLE, which it prints.
DUMP = ["-w", "-O0", "-flto", "-S", "-o", os.devnull, "-fdump-tree-gimple-lineno=stdout"]
PLACE = re.compile(r"\[([^\[\] ]+:\d+):\d+\] ")
ADDRESS = re.compile(r"(_\d+) = &(.+);")
DISARMING = re.compile(r"(D\.\d+) = 0;")
GUARD = re.compile(r"if \((D\.\d+) != 0\)")
DESTRUCTION = re.compile(r".*::~.* \(&?([^ ]+)\);")


@dataclass
class Try:
    """A `try` block, and the object that is destroyed if it throws while a flag is set."""

    depth: int
    line: int
    place: str = ""
    handler: str = ""
    flag: str = ""
    destroyed: str = ""
    inner: tuple["Try", ...] = ()

    @property
    def name(self) -> str:
        return re.split(r"\.|->", self.destroyed)[-1]

    def destroys_part_of(self, other: "Try") -> bool:
        return self.destroyed.startswith((other.destroyed + ".", other.destroyed + "["))


def twice_destroyed(dump: Iterable[str]) -> Iterator[str]:
    """Each place where the clean-up for a member is armed together with that for a part of it."""
    open_blocks: list[Try] = []
    addresses: dict[str, str] = {}
    disarmed_at: dict[str, int] = {}
    for number, line in enumerate(dump):
        text = line.lstrip(" ")
        depth = len(line) - len(text)
        statement = PLACE.sub("", text).rstrip()
        block = open_blocks[-1] if open_blocks else Try(0, 0)
        if statement == "try":
            open_blocks.append(Try(depth, number))
        elif statement in ("catch", "finally"):
            block.handler = statement
        elif statement == "}" and block.handler and depth == block.depth + 2:
            open_blocks.pop()
            for whole in block.inner:
                if block.destroys_part_of(whole) and disarmed_at.get(block.flag, 0) > whole.line:
                    yield f"{whole.place}: a throw near here destroys part of '{whole.name}' twice"
            if open_blocks:
                open_blocks[-1].inner += (*block.inner, block) if block.destroyed else block.inner
        elif address := ADDRESS.fullmatch(statement):
            addresses[address[1]] = address[2]
        elif disarming := DISARMING.fullmatch(statement):
            disarmed_at[disarming[1]] = number
        elif block.handler == "catch" and (guard := GUARD.match(statement)):
            block.flag = guard[1]
        elif block.flag and (destruction := DESTRUCTION.fullmatch(statement)):
            block.destroyed = addresses.get(destruction[1], destruction[1])
        if not block.place and (place := PLACE.search(text)):
            block.place = place[1]


def findings(unit: Path, flags: list[str]) -> set[str]:
    line = ["g++", *flags, *DUMP, str(unit)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, errors="replace") as compiler:
        found = set(twice_destroyed(compiler.stdout or []))
    return found if compiler.returncode == 0 else {f"{unit} does not compile"}


def main() -> int:
    planned = plan({ROOT / name for name in sys.argv[1:] if name.endswith(".cc")})
    # The kernels for Arm need another compiler, and have no objects with destructors.
    units = {unit: flags for unit, flags in planned.items() if not unit.name.startswith("neon")}
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        found = sorted(set().union(*pool.map(findings, units, units.values())))
    for finding in found:
        print(finding)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
