"""Logs, sounds and tables for tests to learn from."""

import csv
import io
from pathlib import Path

import numpy as np
from harness import niti

GESTURES = {"wave": 0.3, "shake": 1.1}
PITCHES = {"low": 300, "high": 1500}


def write(path, header, rows):
    """An empty row is a blank line."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows] if header else rows)
    return path


def motion(name, rows, seed=0, start=0):
    """Rows of a clock and two sensors."""
    noise = np.random.default_rng(seed).normal(0, 0.1, (rows, 2))
    swing = np.sin(GESTURES[name] * np.arange(rows) + seed)
    return [
        [start + 10 * t, round(swing[t] + noise[t, 0], 3), round(noise[t, 1], 3)]
        for t in range(rows)
    ]


def tone(name, seconds, rate, seed=0):
    """From -0.5 to 0.5, with some hiss."""
    random = np.random.default_rng(seed)
    time = np.arange(int(seconds * rate)) / rate
    pitch = PITCHES[name] * random.uniform(0.9, 1.1)
    return 0.4 * np.sin(2 * np.pi * pitch * time) + random.uniform(-0.01, 0.01, len(time))


HOUSE = ["area", "age", "heating", "price", "bill"]


def houses(count, seed):
    """Two targets in very different units, which depend on a category too."""
    random = np.random.default_rng(seed)
    rows = []
    for _ in range(count):
        area, age, gas = random.uniform(40, 200), random.uniform(0, 80), random.integers(2)
        price = 2000 * area - 900 * age + 30000 * gas + random.normal(0, 2000)
        bill = area * (0.5 + age / 100) / 100 + random.normal(0, 0.01)
        rows.append(
            [round(area, 1), round(age, 1), ["oil", "gas"][gas], round(price), round(bill, 3)]
        )
    return rows


PUMP = ["flow", "pressure", "current", "heat", "anomaly"]


def pump(count, seed, faults=0):
    """All four follow the load. In a fault they disagree, though each stays in its usual range."""
    random = np.random.default_rng(seed)
    load = random.uniform(-1, 1, (count, 1))
    values = load * [1, 2, -1, 3] + random.normal(0, 0.03, (count, 4))
    values[:faults, 1] = -np.sign(load[:faults, 0]) * random.uniform(0.5, 2, faults)
    return [[*row.round(3), int(n < faults)] for n, row in enumerate(values)]


def predictions(model, data, **flags):
    return list(
        csv.DictReader(io.StringIO(niti("predict", weights=model, data=data, **flags).stdout))
    )
