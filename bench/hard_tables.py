"""Smooth functions, rare classes and many small classes, beside scikit-learn's MLP."""

import statistics
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from bench import tables
from bench.common import niti, publish
from bench.made_up import SCARCE, SMOOTH

OPTIMISERS: tuple[list[str], ...] = ([], ["--optimiser", "sgd"])
PEER_STEPS = 12_000


def as_int8(x: Any, training: Any) -> Any:
    """The inputs as niti's regressions get them: see docs/arithmetic.md."""
    units = (x - training.mean(0)) / training.std(0) * 32
    squeezed = np.sign(units) * (128 - 4096 / np.maximum(np.abs(units), 1))
    return np.where(np.abs(units) > 64, squeezed, units).round().clip(-127, 127) / 32


def regression(name: str, seed: int) -> list[float]:
    x, y = SMOOTH[name](np.random.default_rng(seed))
    count = int((1 - tables.TEST_SHARE) * len(y))
    table = tables.Table(name, x[:count], y[:count], (x[count:], y[count:]))
    tables.split(table, seed, Path("split"))
    inputs, mean, deviation = as_int8(x, table.x), table.y.mean(), table.y.std()
    peer = MLPRegressor(
        hidden_layer_sizes=(128, 64),
        max_iter=min(2000, PEER_STEPS * 200 // count),
        tol=1e-6,
        n_iter_no_change=50,
        random_state=seed,
    ).fit(inputs[:count], (table.y - mean) / deviation)
    theirs = metrics.root_mean_squared_error(
        y[count:], peer.predict(inputs[count:]) * deviation + mean
    )
    line = "train", "--task", "regress", "--data", "split", "--seed", seed, "--threads", 1
    return [theirs, *(niti(*line, *flags)["rmse"] for flags in OPTIMISERS)]


def classification(name: str, seed: int) -> list[float]:
    table, folder = tables.Table(name, *SCARCE[name](np.random.default_rng(seed))), Path("split")
    theirs = tables.peer(tables.split(table, seed, folder), seed)
    ours = [tables.ours(folder, seed, "train", *flags) for flags in OPTIMISERS]
    return [100 * balanced for _, balanced in (theirs, *ours)]


def main(seeds: Sequence[int]) -> None:
    warnings.simplefilter("ignore")
    runs = f"seeds {', '.join(map(str, seeds))}; scikit-learn {version('scikit-learn')}."
    for marker, metric, names, measure in (
        ("smooth", "RMSE", SMOOTH, regression),
        ("scarce", "Balanced accuracy", SCARCE, classification),
    ):
        rows = [["Table", "scikit-learn", "niti", "niti, `--optimiser sgd`"]]
        for name in names:
            with threadpool_limits(1):
                scores = [measure(name, seed) for seed in seeds]
            rows.append([name, *(f"{statistics.mean(s):.3g}" for s in zip(*scores, strict=True))])
            print(*rows[-1], sep="  ", flush=True)
        publish("accuracy.md", marker, f"{metric}; {runs}", rows)
