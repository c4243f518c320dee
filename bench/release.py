"""The steps that `speed` times, beside the last release. The two programs take turns."""

import json
import os
import statistics
from pathlib import Path
from typing import Any

from bench.common import BIN, SHAPES, machine, output, publish
from bench.peer import THREADS
from bench.real_networks import PREDICTIONS, STEPS

TURNS = 9


def measure(program: Path, flags: list[object]) -> Any:
    return json.loads(output(program, "bench", *flags, "--seconds", 0.4, "--json"))


def compare(released: Path, flags: list[object]) -> tuple[float, float]:
    """Our time and our peak memory over the release's, as medians of the turns."""
    programs = [BIN / "niti", released]
    # Each goes first in every other turn, so that neither gains from a drift in speed.
    turns = [
        {program: measure(program, flags) for program in programs[:: 1 if turn % 2 else -1]}
        for turn in range(TURNS)
    ]
    time, memory = (
        statistics.median(turn[programs[0]][key] / turn[released][key] for turn in turns)
        for key in ("seconds_per_step", "peak_bytes")
    )
    return time, memory


def main() -> None:
    folder = Path(os.environ["RELEASE_FOLDER"])
    steps = [(model, 64) for model in ("vgg7", "lenet5", "lenet-wide")] + STEPS
    cases: list[tuple[str, str, list[object]]] = [
        (f"A step of `{model}`, batch {batch}", model, ["--batch", batch]) for model, batch in steps
    ]
    cases += [(f"One sample of `{model}`", model, ["--predict"]) for model in PREDICTIONS]
    rows = [["Measure", "Time, 1 thread", "Time, 2 threads", "Peak memory, 2 threads"]]
    for name, model, flags in cases:
        sizing = ["--model", model, "--input-shape", "x".join(map(str, SHAPES[model])), *flags]
        found = [compare(folder / "usr/bin/niti", [*sizing, "--threads", n]) for n in THREADS]
        rows.append([name, *(f"{time:.2f}" for time, _ in found), f"{found[-1][1]:.2f}"])
    publish("performance.md", "release", f"{machine()}; against {folder.name}.", rows)
