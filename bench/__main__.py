"""Runs the named benchmarks, and rewrites their tables in docs/."""

import argparse
import os
import tempfile

from bench import flower, scale, speed

BENCHMARKS = {"speed": speed.main, "flower": flower.main, "scale": scale.main}

parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="|".join(BENCHMARKS), help="all by default")
names = parser.parse_args().names or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark {unknown.pop()}")
for name in names:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        BENCHMARKS[name]()
