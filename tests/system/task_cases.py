"""For each of the tasks beside classes and numbers: three workers' data, and test data."""

from dataclasses import dataclass

import numpy as np
from made_up import write
from scenes import METER, SMALL, backbone, meter, parts_line, scenes, tag_table

TASKS = ["detect", "segment", "anomaly", "forecast", "multilabel"]


@dataclass
class Case:
    flags: dict
    key: str  # of its score
    shares: list
    test: str
    x: np.ndarray  # raw samples


def case_of(task):
    random = np.random.default_rng(1)
    photos = random.integers(0, 256, (20, 6, 6, 3)).repeat(8, 1).repeat(8, 2).astype(np.float32)
    flags = {"task": task}
    if task == "anomaly":
        shares = [parts_line(f"pi-{n}", range(8 * n, 8 * n + 5 + n), []) for n in range(3)]
        return Case(flags | backbone(), "auc", shares, parts_line("held", [99]), photos)
    if task == "forecast":
        shares = [write(f"pi-{n}.csv", METER, meter(300 + 100 * n, 1000 * n, n)) for n in range(3)]
        flags |= {"label_column": "load,heat", "window": 24, "horizon": 3}
        x = np.float32([row[1:] for row in meter(44, 5000)])[:, [1, 0, 2]]
        windows = np.array([x[None, n : n + 24] for n in range(20)])
        return Case(flags, "rmse", shares, write("held.csv", METER, meter(200, 5000, 9)), windows)
    if task == "multilabel":
        shares = [tag_table(f"pi-{n}.csv", 200, n) for n in range(3)]
        return Case(
            flags,
            "f1",
            shares,
            tag_table("held.csv", 200, 9),
            np.float32(random.normal(size=(20, 4))),
        )
    layout, key = ("yolo", "map50") if task == "detect" else ("masks", "mean_iou")
    shares = [scenes(f"pi-{n}", layout, range(20 * n, 20 * n + 12 + 2 * n), []) for n in range(3)]
    return Case(flags | SMALL, key, shares, scenes("held", layout, []), photos)
