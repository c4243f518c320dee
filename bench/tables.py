"""Tables, with default settings, beside scikit-learn's MLPClassifier."""

import statistics
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets, metrics
from sklearn.impute import SimpleImputer
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from bench.common import cores, niti, publish

TEST_SHARE = 0.3
WORKERS = 4
KEYS = ("accuracy", "balanced_accuracy")
Scores = tuple[float, ...]


@dataclass
class Table:
    name: str
    x: Any
    y: Any
    test: tuple[Any, Any] | None = None  # its own split, if it has one
    form: bytes = b""  # its categories, as `niti partition` writes them


def made_up(seed: int, samples: int, **options: Any) -> tuple[Any, Any]:
    x, y = datasets.make_classification(
        samples, 20, n_informative=8, n_classes=4, random_state=seed, **options
    )
    return x, y


def bundled() -> Iterator[Table]:
    for name in ("iris", "wine", "breast_cancer", "digits"):
        yield Table(name, *getattr(datasets, f"load_{name}")(return_X_y=True))
    yield Table("made up: skewed", *made_up(1, 6000, weights=[0.9, 0.05, 0.03, 0.02], flip_y=0))
    yield Table("made up: large", *made_up(2, 40_000))
    x, y = made_up(3, 6000)
    yield Table("made up: heavy tails", np.exp(x / x.std(0) * 1.2), y)
    x, y = made_up(4, 6000)
    x[:, :4] += np.linspace(0, 2, len(x))[:, None]
    yield Table("made up: drifting", x[:4200], y[:4200], (x[4200:], y[4200:]))


def named(line: str) -> Table:
    """From a path and niti's flags for reading it, so that both sides get the same inputs."""
    path, *flags = line.split()
    folder = Path("read", Path(path).name)
    niti("partition", "--data", path, *flags, "--parts", 1, "--out", folder)
    own = np.load(folder / "0.npz")
    test = np.load(folder / "test.npz") if (folder / "test.npz").exists() else None
    form = own.get("form.json", b"")
    labels = [np.char.rstrip(part["y"].astype(str), ".") for part in (own, test or own)]
    return Table(
        Path(path).name, own["x"], labels[0], (test["x"], labels[1]) if test else None, form
    )


def split(table: Table, seed: int, folder: Path) -> list[tuple[Any, Any]]:
    """Rows keep their order, and every class keeps its share."""
    sides = [(table.x, table.y), table.test or ((), ())]
    if table.test is None:
        held = np.zeros(len(table.y), bool)
        for label in np.unique(table.y):
            rows = np.random.default_rng(seed).permutation(np.flatnonzero(table.y == label))
            held[rows[: int(TEST_SHARE * len(rows))]] = True
        sides = [(table.x[side], table.y[side]) for side in (~held, held)]
    folder.mkdir(parents=True, exist_ok=True)
    for name, (x, y) in zip(("train", "test"), sides, strict=True):
        np.savez(folder / f"{name}.npz", x=x, y=y)
        if table.form:
            with zipfile.ZipFile(folder / f"{name}.npz", "a") as archive:
                archive.writestr("form.json", table.form)
    return sides


def peer(sides: Sequence[tuple[Any, Any]], seed: int) -> Scores:
    (x, y), (test_x, test_y) = sides
    model = make_pipeline(SimpleImputer(), StandardScaler(), MLPClassifier(random_state=seed))
    answers = model.fit(x, y).predict(test_x)
    return metrics.accuracy_score(test_y, answers), metrics.balanced_accuracy_score(test_y, answers)


def ours(folder: Path, seed: int, *command: object) -> Scores:
    ended = niti(
        *command, "--data", folder, "--seed", seed, "--threads", 1, "--out", folder / "model"
    )
    return tuple(ended[key] for key in KEYS)


def measure(table: Table, seed: int) -> list[Scores]:
    folder = Path("splits", table.name, str(seed))
    theirs = peer(split(table, seed, folder), seed)
    return [
        theirs,
        ours(folder, seed, "train"),
        ours(folder, seed, "simulate", "--workers", WORKERS),
    ]


def main(lines: Sequence[str], seeds: Sequence[int]) -> None:
    warnings.simplefilter("ignore")
    rows = [
        [
            "Table",
            "Rows",
            "Commonest class",
            "scikit-learn",
            "niti alone",
            f"niti, {WORKERS} workers",
        ]
    ]
    for table in [*bundled(), *map(named, lines)]:
        # A small table's score is noisy, and cheap.
        own = [seed + 100 * n for seed in seeds for n in range(4 if len(table.y) < 1000 else 1)]
        with threadpool_limits(1), ThreadPoolExecutor(cores()) as pool:
            runs = list(pool.map(measure, [table] * len(own), own))
        commonest = np.unique(table.y, return_counts=True)[1].max() / len(table.y)
        cells = [
            " / ".join(f"{100 * statistics.mean(values):.1f}" for values in zip(*side, strict=True))
            for side in zip(*runs, strict=True)
        ]
        rows.append([table.name, f"{len(table.y):,}", f"{commonest:.0%}", *cells])
        print(*rows[-1], sep="  ", flush=True)
    publish(
        "accuracy.md",
        "tables",
        f"Accuracy / balanced accuracy; scikit-learn {version('scikit-learn')}.",
        rows,
    )
