"""The aggregator's rate and memory, beside the last release's under the same load."""

import os
import statistics
from pathlib import Path

from bench.common import BIN, free_port, last_json, machine, publish, started, wait_for_port, watch
from bench.scale import aggregator, allow_many_connections

# It has 50 million weights.
LARGE = """layers = [
  { type = "dense", units = 6656 }, { type = "relu" },
  { type = "dense", units = 6720 }, { type = "relu" }, { type = "dense" },
]"""
LARGE_WEIGHTS = 784 * 6656 + 6656 * 6720 + 6720 * 10


def under_load(program: Path, model: str, workers: int, rounds: int) -> tuple[float, int]:
    """Updates a second, and the peak bytes."""
    port, http = free_port(), free_port()
    with aggregator(workers, rounds, port, http, model, program) as server:
        wait_for_port(http)
        with started("load", BIN / "niti_load", port, workers):
            (memory,) = watch([server], "VmHWM")
    ended = last_json("aggregator")
    return ended["updates"] / ended["seconds_in_rounds"], memory


def main() -> None:
    allow_many_connections()
    folder = Path(os.environ["RELEASE_FOLDER"])
    programs = (BIN / "niti", folder / "usr/bin/niti")
    turns = [[under_load(program, "lenet5", 1000, 4)[0] for program in programs] for _ in range(3)]
    rates = [statistics.median(own) for own in zip(*turns, strict=True)]
    Path("large.toml").write_text(LARGE)
    sizes = [under_load(program, "large.toml", 4, 3)[1] / LARGE_WEIGHTS for program in programs]
    rows = [
        ["Measure", "Today", folder.name, "Ratio"],
        [
            "Updates of `lenet5` a second, from 1,000 workers",
            *(f"{rate:,.0f}" for rate in rates),
            f"{rates[0] / rates[1]:.2f}",
        ],
        [
            "Peak bytes a weight, with 50 million and 4 workers",
            *(f"{size:.1f}" for size in sizes),
            f"{sizes[0] / sizes[1]:.2f}",
        ],
    ]
    publish("performance.md", "aggregator", f"{machine()}.", rows)
