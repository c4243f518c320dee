"""A fleet that outlives its jobs: what two hundred leave behind, and personalised models."""

import contextlib
import re
import statistics
from pathlib import Path

import numpy as np

from bench.common import (
    BIN,
    FASHION,
    free_port,
    niti,
    output,
    publish,
    spread,
    started,
    wait_for_port,
)

JOBS = (20, 200)
BUDGET_MB = 64
DEVICES = 10


def resident_megabytes(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000


def disk_megabytes(folder: str) -> float:
    return int(output("du", "--summarize", "--block-size=1", folder).split()[0]) / 1e6


def months() -> None:
    output(BIN / "niti", "partition", "--data", FASHION, "--parts", 100, "--out", "parts")
    port = free_port()
    dial = ["--aggregator", f"127.0.0.1:{port}"]
    serve = ["--keep-serving", "--listen", dial[1], "--http", "off", "--test", "parts/99.npz"]
    lines = [["aggregator", *serve, "--disk-budget", BUDGET_MB, "--min-workers", 3]] + [
        ["worker", *dial, "--stay", "--id", n, "--data", f"parts/{n}.npz", "--out", f"{n}.model"]
        for n in range(3)
    ]
    rows = [
        ["After", "The aggregator's memory", "The largest worker's", "The state folder, at most"]
    ]
    disk = 0.0
    with contextlib.ExitStack() as stack:
        pids = [
            stack.enter_context(started(f"process-{n}", BIN / "niti", *line, "--threads", 1)).pid
            for n, line in enumerate(lines)
        ]
        wait_for_port(port)
        for done in range(1, JOBS[-1] + 1):
            model = ["--model", "lenet5"] if done % 2 else ["--from", "last"] if done % 4 else []
            niti(
                "submit", *dial, *model, "--rounds", 3, "--local-steps", 2, "--seed", done, "--wait"
            )
            disk = max(disk, disk_megabytes("niti-state"))
            if done in JOBS:
                hub, *devices = (resident_megabytes(pid) for pid in pids)
                rows.append([f"{done} jobs", *(f"{x:.1f} MB" for x in (hub, max(devices), disk))])
    caption = f"Three workers with `--out`, and `--disk-budget {BUDGET_MB}`."
    publish("performance.md", "months", caption, rows)


def personal_fleet(seed: int) -> list[tuple[float, float]]:
    """Each device's accuracy with the fleet's model and with its own, on samples it never had."""
    flags = [
        "--parts",
        DEVICES,
        "--partition",
        "classes:2",
        "--seed",
        seed,
        "--out",
        f"parts-{seed}",
    ]
    output(BIN / "niti", "partition", "--data", FASHION, *flags)
    for n in range(DEVICES):
        share = np.load(f"parts-{seed}/{n}.npz")
        unseen = np.arange(len(share["y"])) % 6 == 0
        for name, rows in (("own", ~unseen), ("unseen", unseen)):
            np.savez(
                f"{name}-{n}.npz",
                **{key: share[key][rows] if key in "xy" else share[key] for key in share},
            )
    address = f"127.0.0.1:{free_port()}"
    worker = ["worker", "--aggregator", address, "--personalise"]
    job = [
        "--model",
        "lenet5",
        "--seed",
        seed,
        "--min-workers",
        DEVICES,
        "--state",
        f"state-{seed}",
    ]
    lines = [["aggregator", *job, "--listen", address, "--http", "off", "--out", "fleet.model"]] + [
        [*worker, "--id", n, "--data", f"own-{n}.npz", "--out", f"{n}.model"]
        for n in range(DEVICES)
    ]
    with contextlib.ExitStack() as stack:
        children = [
            stack.enter_context(started(f"process-{n}", BIN / "niti", *line, "--threads", 1))
            for n, line in enumerate(lines)
        ]
        if any(child.wait() for child in children):
            raise RuntimeError("the fleet failed")

    def accuracy(model: str, n: int) -> float:
        return 100 * float(
            niti("eval", "--weights", model, "--test", f"unseen-{n}.npz")["accuracy"]
        )

    return [(accuracy("fleet.model", n), accuracy(f"{n}.model", n)) for n in range(DEVICES)]


def personal(seeds: range) -> None:
    fleets = [personal_fleet(seed) for seed in seeds]
    means = [spread([statistics.mean(d[i] for d in fleet) for fleet in fleets]) for i in (0, 1)]
    least = min(own - shared for fleet in fleets for shared, own in fleet)
    rows = [["The fleet's model", "Personalised", "The least gain of any device"]]
    caption = (
        f"The mean over {DEVICES} devices, and its range over seeds {seeds[0]} to {seeds[-1]}."
    )
    publish("accuracy.md", "personal", caption, [*rows, [*means, f"{least:.2f}"]])
