"""Runs the named benchmarks, and rewrites their tables in docs/."""

import argparse
import importlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench import (
    aggregator,
    boards,
    devices,
    export_speed,
    fleets,
    flower,
    from_scratch,
    hard_tables,
    inventory,
    jobs,
    privacy,
    python_rows,
    readers,
    real_networks,
    release,
    scale,
    slices,
    speed,
    stores,
    tables,
    tasks,
    torch_accuracy,
    traffic,
    whole_jobs,
    zoo_speed,
)

USUAL = ["speed", "loop", "flower", "scale", "masks", "months", "inventory", "python"]
NEED_DATA = [
    "board-jobs",
    "devices",
    "exports",
    "instructions",
    "jobs",
    "noise",
    "scratch",
    "tasks",
]
GROUPS = {
    "speed": ["steps", "networks"],
    "boards": ["instructions", "board-jobs"],
    "zoo": ["zoo-steps", "zoo-predictions"],
    "accuracy": ["tables", "hard", "fleets", "floats"],
}

parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
parser.add_argument(
    "names",
    nargs="*",
    help=f"by default {', '.join(USUAL)}; or aggregator, devices, exports, export-speed, jobs, "
    + "noise, personal, readers, release, scratch, slices, stores, tasks, traffic, boards, "
    + "zoo or accuracy. "
    + "; ".join(f"{group} is {', '.join(parts)}" for group, parts in GROUPS.items()),
)
parser.add_argument(
    "--data",
    type=Path,
    metavar="FOLDER",
    help=f"the public data, for {', '.join(NEED_DATA)}",
)
parser.add_argument(
    "--table", action="append", default=[], metavar="'PATH [FLAGS]'", help="one more for `tables`"
)
parser.add_argument(
    "--seed",
    type=int,
    default=1,
    help="the first of the seeds for accuracy, boards, exports, personal, scratch and tasks",
)
given = parser.parse_args()
lines = [os.path.join(os.getcwd(), line) for line in given.table]
data = given.data and given.data.resolve()
benchmarks: dict[str, Callable[[], None]] = {
    "steps": speed.main,
    "networks": real_networks.main,
    "zoo-steps": zoo_speed.time_steps,
    "zoo-predictions": zoo_speed.time_predictions,
    "jobs": lambda: whole_jobs.main(data),
    "aggregator": aggregator.main,
    "release": release.main,
    "traffic": traffic.main,
    "loop": fleets.beside_a_loop,
    "flower": flower.main,
    "scale": scale.main,
    "slices": slices.main,
    "stores": stores.main,
    "masks": privacy.masks,
    "months": jobs.months,
    "inventory": inventory.main,
    "python": python_rows.main,
    "personal": lambda: jobs.personal(range(given.seed, given.seed + 3)),
    "noise": lambda: privacy.noise(data),
    "tables": lambda: tables.main(lines, range(given.seed, given.seed + 3)),
    "hard": lambda: hard_tables.main([given.seed]),
    "fleets": lambda: fleets.accuracies(given.seed),
    "floats": lambda: torch_accuracy.compare(given.seed),
    "scratch": lambda: from_scratch.main(data, given.seed),
    "tasks": lambda: tasks.main(data, range(given.seed, given.seed + 3)),
    "readers": readers.main,
    "instructions": lambda: boards.count_instructions(data),
    "board-jobs": lambda: boards.compare_jobs(data, range(given.seed, given.seed + 3)),
    "devices": lambda: devices.main(data),
    # Its runtimes are installed only when it is asked for.
    "exports": lambda: importlib.import_module("bench.exports").main(data, given.seed),
    "export-speed": export_speed.main,
}
names = [part for name in given.names or USUAL for part in GROUPS.get(name, [name])]
if unknown := set(names) - set(benchmarks):
    parser.error(f"unknown benchmark {unknown.pop()}")
if (lacking := set(NEED_DATA) & set(names)) and not data:
    parser.error(f"{lacking.pop()} needs --data")
for name in names:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        benchmarks[name]()
