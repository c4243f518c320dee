"""What masks cost in bytes and time, and what noise costs in accuracy."""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bench.common import FASHION, ROOT, cores, machine, niti, output, publish, spread

JOB = ("simulate", "--model", "lenet5", "--out", "model")
# The workers, their partition, the rounds and the seeds. The first is the demo.
FLEETS = [(10, "dirichlet:0.5", 30, (11, 12, 13)), (100, "iid", 3, (11,)), (1000, "iid", 3, (11,))]
EPSILONS = (8, 3, 1)
NOISY_WORKERS, NOISY_ROUNDS, NOISY_SEED = 1000, 20, 11


def timed(*line: object) -> Any:
    start = time.monotonic()
    return niti(*line) | {"seconds": time.monotonic() - start}


def masks() -> None:
    rows = [
        [
            "Workers",
            "Rounds",
            "Masks",
            "Accuracy",
            "Bits a weight up",
            "And down",
            "Time, s",
            "Ratio",
        ]
    ]
    for workers, partition, rounds, seeds in FLEETS:
        job = (
            *JOB,
            "--data",
            FASHION,
            "--workers",
            workers,
            "--partition",
            partition,
            "--rounds",
            rounds,
        )
        turns = [
            [timed(*job, "--seed", seed, *flags) for flags in ((), ("--secure-aggregation",))]
            for seed in seeds
        ]
        plain = statistics.mean(turn[0]["seconds"] for turn in turns)
        for name, runs in zip(("no", "yes"), zip(*turns, strict=True), strict=True):
            seconds = statistics.mean(run["seconds"] for run in runs)
            bits = (
                statistics.mean(32 * run[key] / run["float32_bytes"] for run in runs)
                for key in ("bytes_up", "bytes_down")
            )
            accuracy = spread([100 * run["accuracy"] for run in runs]) if len(seeds) > 1 else ""
            figures = [
                *(f"{value:.2f}" for value in bits),
                f"{seconds:.1f}",
                f"{seconds / plain:.2f}",
            ]
            rows.append([f"{workers:,}", str(rounds), name, accuracy, *figures])
    publish("performance.md", "masks", f"{machine()}.", rows)


def noise(data: Path) -> None:
    fleet = ("--data", data / "mnist", "--seed", NOISY_SEED)
    niti("partition", *fleet, "--parts", NOISY_WORKERS, "--out", "parts")
    job = (*JOB, *fleet, "--workers", NOISY_WORKERS, "--rounds", NOISY_ROUNDS)
    ours = []
    for epsilon in EPSILONS:
        ours.append(100 * niti(*job, "--privacy-epsilon", epsilon)["accuracy"])
        print(epsilon, ours[-1], flush=True)

    def peer(epsilon: float) -> float:
        line = (sys.executable, "-m", "bench.central_noise", "parts", NOISY_ROUNDS, epsilon)
        return 100 * float(output(*line, env={"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}))

    with ThreadPoolExecutor(cores()) as pool:
        theirs = list(pool.map(peer, EPSILONS))
    rows = [["Epsilon", "niti", "PyTorch, with central noise"]]
    rows += [
        [str(e), f"{a:.2f}", f"{b:.2f}"] for e, a, b in zip(EPSILONS, ours, theirs, strict=True)
    ]
    publish("accuracy.md", "noise", f"One run each; PyTorch {version('torch')}.", rows)
