"""What Python adds to the prediction of one row, beside C++ and scikit-learn."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.datasets import load_digits
from sklearn.neural_network import MLPClassifier

import niti
from bench.common import BIN, machine, output, publish

ROWS = 5000
TURNS = 7


def seconds(call: Callable[[], object]) -> float:
    call()
    start = time.perf_counter()
    for _ in range(ROWS):
        call()
    return (time.perf_counter() - start) / ROWS


def main() -> None:
    x, y = load_digits(return_X_y=True)
    rows = [["Model", "C++, µs", "Python, µs", "More", "`MLPClassifier`, µs"]]
    for name, samples in (("mlp", x), ("cnn", x.reshape(-1, 8, 8))):
        model = niti.train(samples, y, model=name, epochs=1, progress=False)
        model.save("model.safetensors")
        row = np.ones_like(samples[:1])
        turns = [
            (
                float(output(BIN / "niti_predict_rows", "model.safetensors", ROWS)),
                seconds(partial(model.predict, row)),
            )
            for _ in range(TURNS)
        ]
        cpp, python = (1e6 * statistics.median(times) for times in zip(*turns, strict=True))
        peer = ""
        if name == "mlp":
            fitted = MLPClassifier((128, 64), random_state=0).fit(x, y)
            peer = f"{1e6 * seconds(partial(fitted.predict, row)):.0f}"
        rows.append([f"`{name}`", f"{cpp:.0f}", f"{python:.0f}", f"{python - cpp:.0f}", peer])
    publish("performance.md", "python", f"{machine()}; medians of {TURNS} turns.", rows)
