"""Fleets that are even, skewed, unequal and unreliable, with default settings."""

import statistics
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

from bench.common import FASHION, ROOT, cores, machine, niti, output, publish, spread

JOB = ("simulate", "--model", "lenet5", "--data", FASHION, "--workers", 10)
# The partition, its faults, the rounds and how many seeds.
FLEETS = [
    ("classes:2", "", 50, 10),
    ("iid", "", 50, 3),
    ("dirichlet:0.5", "", 50, 3),
    ("dirichlet:0.5", "", 30, 3),
    ("dirichlet:0.5", "--dropout 0.3", 30, 3),
]
TIMED_ROUNDS, TURNS = 10, 2


def score(line: Sequence[object]) -> float:
    return 100 * float(
        niti(*line, "--threads", 1, "--out", f"{hash(tuple(line))}.model")["accuracy"]
    )


def accuracies(first_seed: int) -> None:
    with ThreadPoolExecutor(cores()) as pool:
        runs = [
            pool.map(
                score,
                [
                    (
                        *JOB,
                        "--partition",
                        partition,
                        *faults.split(),
                        "--rounds",
                        rounds,
                        "--seed",
                        first_seed + n,
                    )
                    for n in range(seeds)
                ],
            )
            for partition, faults, rounds, seeds in FLEETS
        ]
        rows = [["Partition", "Fault", "Rounds", "Seeds", "Accuracy"]]
        for (partition, faults, rounds, seeds), scores in zip(FLEETS, runs, strict=True):
            rows.append(
                [
                    f"`{partition}`",
                    f"`{faults}`" if faults else "",
                    str(rounds),
                    str(seeds),
                    spread(list(scores)),
                ]
            )
            print(*rows[-1], flush=True)
    publish(
        "accuracy.md",
        "fleets",
        f"`lenet5` on Fashion-MNIST, over 10 workers; seeds from {first_seed} up.",
        rows,
    )


def beside_a_loop() -> None:
    """Both sides start from files, use every core, and score each round's model."""
    niti(
        "partition",
        "--data",
        FASHION,
        "--parts",
        10,
        "--partition",
        "dirichlet:0.5",
        "--out",
        "parts",
    )
    ours, theirs = [], []
    for _ in range(TURNS):
        start = time.monotonic()
        ended = niti(
            *JOB, "--partition", "dirichlet:0.5", "--rounds", TIMED_ROUNDS, "--out", "model"
        )
        ours.append(time.monotonic() - start)
        start = time.monotonic()
        said = output(
            sys.executable,
            "-m",
            "bench.fedavg",
            "parts",
            TIMED_ROUNDS,
            env={"PYTHONPATH": str(ROOT)},
        )
        theirs.append(time.monotonic() - start)
    times = statistics.mean(ours), statistics.mean(theirs)
    rows = [
        ["", "`niti simulate`", "A PyTorch loop", "Ratio"],
        ["Time, s", *(f"{seconds:.1f}" for seconds in times), f"{times[1] / times[0]:.1f}x"],
        ["Test accuracy", f"{ended['accuracy']:.2%}", f"{float(said):.2%}", ""],
    ]
    caption = f"{machine()}; PyTorch {version('torch')}; {TIMED_ROUNDS} rounds, {TURNS} turns."
    publish("performance.md", "loop", caption, rows)
