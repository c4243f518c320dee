"""Runs the named benchmarks, and rewrites their tables in docs/."""

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench import devices, flower, scale, speed

USUAL = {"speed": speed.main, "flower": flower.main, "scale": scale.main}

parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
parser.add_argument(
    "names", nargs="*", metavar="speed|flower|scale|devices", help="by default, the first three"
)
parser.add_argument("--data", type=Path, metavar="FOLDER", help="the public data for `devices`")
arguments = parser.parse_args()
benchmarks: dict[str, Callable[[], None]] = dict(USUAL)
if arguments.data:
    data = arguments.data.resolve()
    benchmarks["devices"] = lambda: devices.main(data)
names = arguments.names or list(USUAL)
if unknown := set(names) - set(benchmarks):
    parser.error(f"{unknown.pop()} is no benchmark, or needs --data")
for name in names:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        benchmarks[name]()
