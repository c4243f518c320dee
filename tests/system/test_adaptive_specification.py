"""The adaptive optimiser, written again from docs/arithmetic.md, gets niti's weights."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from harness import niti
from specification import shifted, width
from specification_operators import Trainer
from test_specification import COMMON, KEYS, LAYERS, LAYERS_V2, TUNED, as_toml, check_weights

RATES = {"rate": 2000, "final_rate": 500, "weight_decay": 250_000}


def widest(value, exponent):
    shift = (60 - value.bit_length()) // 2
    return (value << 2 * shift, exponent - shift) if value else (0, -(2**30))


class AdaptiveTrainer(Trainer):
    warm_up = 2**18

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.means = {}

    def momentum(self, tensor, g, sg):
        x = width(g) - 15
        a = shifted(np.abs(g), -x)
        now = widest(int((a * a).sum()), sg + x)
        steps, mean, v = self.means.get((self.period, tensor), (0, now, 0))
        common = max(now[1], mean[1])
        new, old = (value >> min(2 * (common - e), 63) for value, e in (now, mean))
        mean = widest(old + int(Fraction(new - old, min(steps + 1, 20))), common)
        if a.any():
            root = math.isqrt(mean[0] // g.size)
            b = root.bit_length() + 15
            a = a * (2**b // root) >> min(b - 11 + mean[1] - sg - x, 31)
        v = 3 * v + np.sign(g) * np.minimum(a, min(2 ** (11 + self.job["update_bits"]), 32767))
        self.means[self.period, tensor] = steps + 1, mean, v + 2 >> 2
        return v + 2 >> 2

    def update(self, tensor, g, sg, rate):
        v, job = self.momentum(tensor, g, int(sg)), self.job
        self.job = job | {"batch": Fraction(1, 1000), "update_bits": 14}
        super().update(tensor, v, self.exponents[tensor] - 11, rate)
        self.job = job


@pytest.mark.parametrize(
    ("layers", "changes"),
    [(LAYERS, {"batch": 1, "epochs": 2}), (LAYERS_V2, {}), (LAYERS_V2, {"update_bits": 1})],
    ids=["long epochs", "imported layers", "cut off"],
)
def test_the_page_defines_the_adaptive_optimiser(layers, changes):
    job = COMMON | dict(zip(KEYS, TUNED, strict=True)) | changes
    random = np.random.default_rng(1)
    x, y = random.integers(256, size=(29, 15, 13, 3), dtype=np.uint8), np.arange(29) % 3
    x[::3] = x[::3] // 4 + 90
    np.savez("data.npz", x=x, y=y)
    Path("model.toml").write_text(as_toml(layers) + "\ncentred = true" * (layers is LAYERS_V2))
    rates = {name: value / 10**6 for name, value in RATES.items()}
    files = {"model": "model.toml", "data": "data.npz", "out": "m"}
    niti("train", optimiser="adaptive", flip=True, **files | job | rates)

    trainer = AdaptiveTrainer(layers, job | RATES, layers is LAYERS_V2)
    trainer.train(x.astype(float), y)
    check_weights(trainer)
