"""Scores detection, segmentation, faults, forecasts and several classes, alone and in fleets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.datasets import make_multilabel_classification
from sklearn.metrics import f1_score
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from bench.common import machine, niti, publish, spread

FLEET = ("--workers", 5, "--partition", "dirichlet:0.5", "--http", "127.0.0.1:0")
IMAGENET = "--mean 123.675,116.28,103.53 --deviation 58.395,57.12,57.375"


def write_series(source: Path) -> None:
    header, *rows = source.read_text().splitlines(keepends=True)
    Path("series").mkdir()
    Path("series/train.csv").write_text(header + "".join(rows[:8640]))
    Path("series/test.csv").write_text(header + "".join(rows[11520:14400]))


def write_tags(seed: int) -> float:
    """Returns the F1 of scikit-learn's MLP, with early stopping or without, whichever is better."""
    x, y = make_multilabel_classification(
        6000, 40, n_classes=10, n_labels=3, length=150, random_state=seed
    )
    np.savez("tags.npz", x_train=x[:4000], y_train=y[:4000], x_test=x[4000:], y_test=y[4000:])
    x = StandardScaler().fit(x[:4000]).transform(x)
    peers = (MLPClassifier(early_stopping=stops, random_state=seed) for stops in (False, True))
    found = (peer.fit(x[:4000], y[:4000]).predict(x[4000:]) for peer in peers)
    return max(float(f1_score(y[4000:], own, average="micro")) for own in found)


def cases(data: Path) -> list[tuple[str, str, str]]:
    mobilenet = f"--init {data}/models/mobilenetv2.onnx --mean 127.5 --deviation 127.5"
    boxes, masks = f"--task detect --data {data}/bccd", f"--task segment --data {data}/cells"
    return [
        (
            "`bccd`, MobileNetV2 at 256 pixels",
            "map50",
            f"{boxes} {mobilenet} --input-shape 256x256x3",
        ),
        ("`bccd`, `backbone` at 128 pixels", "map50", boxes),
        (
            "`cells`, MobileNetV2 at 128 pixels",
            "mean_iou",
            f"{masks} {mobilenet} --input-shape 128x128x3",
        ),
        (
            "`toys`, ResNet-18",
            "auc",
            f"--task anomaly --data {data}/toys --init {data}/models/resnet18.onnx {IMAGENET}",
        ),
        (
            "`ETTh1.csv`, 96 rows in and 24 out",
            "rmse",
            "--task forecast --data series --label-column OT --window 96 --horizon 24",
        ),
        ("Tags", "f1", "--task multilabel --data tags.npz"),
    ]


def main(data: Path, seeds: Sequence[int]) -> None:
    write_series(data / "samples/ETTh1.csv")
    peer = write_tags(seeds[0])
    rows = [["Data", "Score", "Alone", "Five workers", "Beside"]]
    for title, key, flags in cases(data):
        alone, fleet = (
            [niti(*command, *flags.split(), "--seed", seed, "--out", "m") for seed in seeds]
            for command in (("train",), ("simulate", *FLEET))
        )
        beside = f"{peer:.3f} for scikit-learn's MLP" if key == "f1" else ""
        if key == "rmse":
            beside = (
                "{last_value_rmse:.3f} for the last value, {seasonal_rmse:.3f} seasonal".format(
                    **alone[0]
                )
            )
        scores = (spread([run[key] for run in runs], 3) for runs in (alone, fleet))
        rows.append([title, f"`{key}`", *scores, beside])
        print(*rows[-1], flush=True)
    publish(
        "accuracy.md",
        "tasks",
        f"The mean and the range of seeds {seeds[0]} to {seeds[-1]}; {machine()}.",
        rows,
    )
