"""From files to a model, beside PyTorch, and reading a table, beside pandas."""

import re
import statistics
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from bench.common import BIN, ROOT, machine, output, publish
from bench.peer import THREADS


def timed(*line: object) -> tuple[float, str]:
    """The seconds that niti takes, and all that it says."""
    start = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in (BIN / "niti", *line)], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout + done.stderr


def train(network: Path, side: int, threads: int, *flags: object) -> tuple[float, str]:
    job = [
        "--init",
        network,
        "--mean",
        127.5,
        "--deviation",
        127.5,
        "--input-shape",
        f"{side}x{side}x3",
    ]
    return timed("train", *job, *flags, "--threads", threads, "--out", "tuned")


def peer(module: str, *line: object) -> list[float]:
    said = output(sys.executable, "-m", module, *line, env={"PYTHONPATH": str(ROOT)})
    return [float(word) for word in said.split()]


def fine_tuning(data: Path, threads: int) -> list[str]:
    network, photos = data / "models/mobilenetv2.onnx", data / "flowers"
    ours, said = train(network, 160, threads, "--data", photos)
    frozen, epochs = (re.findall(rf"--{key} (\d+)", said)[-1] for key in ("freeze", "epochs"))
    theirs, accuracy = peer("bench.torch_fine_tuning", network, photos, frozen, epochs, threads)
    own = re.findall(r"^accuracy +([\d.]+)%", said, re.M)[0]
    return [f"{theirs / ours:.2f}x", f"{ours:.1f} s; {own}% right, against {accuracy:.2%}"]


def detection(data: Path, threads: int) -> list[str]:
    network, photos = data / "models/mobilenetv2.onnx", data / "bccd"
    ours, said = train(network, 256, threads, "--task", "detect", "--data", photos)
    epochs = re.findall(r"--epochs (\d+)", said)[-1]
    (theirs,) = peer("bench.torch_detection", network, photos, epochs, threads)
    return [f"{theirs / ours:.2f}x", f"{ours:.1f} s"]


def reading(float_format: str | None) -> list[str]:
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        random.normal(size=(300_000, 39)) * random.uniform(0.5, 200, 39)
    ).add_prefix("x")
    table["label"] = random.integers(0, 4, len(table))
    table.to_csv("table.csv", index=False, float_format=float_format)

    def turn() -> tuple[float, float]:
        start = time.perf_counter()
        pd.read_csv("table.csv")
        return time.perf_counter() - start, timed("inspect", "table.csv")[0]

    turns = [turn() for _ in range(3)]
    ratio = statistics.median(theirs / ours for theirs, ours in turns)
    return ["", "", f"{ratio:.2f}x", f"{statistics.median(ours for _, ours in turns):.2f} s"]


def main(data: Path) -> None:
    rows = [["Job", "1 thread", "Ours", "2 threads", "Ours"]]
    for title, job in (
        ("Fine-tuning on `flowers`", fine_tuning),
        ("Detection on `bccd`", detection),
    ):
        rows.append([title, *(cell for threads in THREADS for cell in job(data, threads))])
    rows.append(["A CSV with four decimals", *reading("%.4f")])
    rows.append(["A CSV with 17 digits", *reading(None)])
    peers = f"PyTorch {version('torch')}, pandas {version('pandas')}"
    publish("performance.md", "jobs", f"{machine()}; {peers}.", rows)
