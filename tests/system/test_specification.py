"""A trainer that follows docs/arithmetic.md gets niti's weights."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from harness import niti
from safetensors.numpy import load_file
from specification import Trainer

RELU = {"type": "relu"}
LAYERS = [
    {"type": "conv", "filters": 16, "kernel": 5, "stride": 2, "padding": 2, "bias": True},
    RELU,
    {
        "type": "residual",
        "body": [{"type": "conv", "filters": 32, "kernel": 3, "padding": 1}],
        "shortcut": [{"type": "conv", "filters": 32, "kernel": 1}],
    },
    RELU,
    {"type": "maxpool", "kernel": 3, "stride": 2},
    {"type": "dropout"},
    {"type": "globalpool"},
    {"type": "dense", "units": 3, "bias": True},
]


def scales(filters, exponent):
    random = np.random.default_rng(filters)
    return {
        "multipliers": (2 ** random.uniform(8, 14, filters)).astype(int).tolist(),
        "offsets": random.integers(-9000, 32767, filters).tolist(),
        "offset_exponent": exponent,
    }


def conv(filters, kernel, **more):
    return {"type": "conv", "filters": filters, "kernel": kernel} | more


EXTENDED = [
    conv(12, 3, stride=2, padding=[0, 0, 1, 2], scales=scales(12, -12)),
    {"type": "relu6"},
    {"type": "dropout", "rate": 0.1},
    {"type": "maxpool", "kernel": 3, "stride": 1, "padding": 1},
    conv(24, 1, bias=True, scales={"multipliers": scales(24, 0)["multipliers"]}),
    {"type": "relu", "name": "fork"},
    conv(24, 3, padding=1, groups=24, scales=scales(24, -13), name="deep"),
    {"type": "add", "inputs": ["deep", "fork"]},
    {"type": "relu6"},
    {"type": "dropout", "rate": 0.3, "name": "dropped"},
    {"type": "add", "inputs": ["fork", "dropped"]},
    {"type": "avgpool", "kernel": 3, "stride": 2, "padding": [1, 0, 0, 1]},
    {"type": "relu6"},
    {"type": "residual", "body": [conv(24, [1, 3], groups=4, padding=[0, 1, 0, 1], bias=True)]},
    RELU,
    {"type": "dense", "units": 3, "bias": True},
]
COMMON = {"seed": 5, "epochs": 3, "batch": 8, "crop": 2, "mean": 120, "deviation": 70}
MILLIONTHS = {"rate": 150_000, "final_rate": 3000, "weight_decay": 2000}
KEYS = (
    "recipe",
    "update_bits",
    "initialisation",
    "activation_rounding",
    "error_rounding",
    "gradient_rounding",
)


@pytest.mark.parametrize(
    "settings",
    [
        ("tuned", 4, "uniform", "nearest", "stochastic", "carried"),
        ("tuned", 1, "normal", "pseudo-stochastic", "nearest", "stochastic"),
        ("paper", 3, "uniform", "nearest", "nearest", "pseudo-stochastic"),
        ("paper", 5, "normal", "stochastic", "pseudo-stochastic", "nearest"),
    ],
)
@pytest.mark.parametrize(
    ("layers", "freeze", "trunk"),
    [(LAYERS, 0, 0), (EXTENDED, 0, 0), (EXTENDED, 1, 4)],
    ids=["version 1", "extended", "frozen"],
)
def test_the_page_defines_training(settings, layers, freeze, trunk):
    job = COMMON | dict(zip(KEYS, settings, strict=True))
    random = np.random.default_rng(1)
    x, y = random.integers(256, size=(29, 15, 13, 3), dtype=np.uint8), np.arange(29) % 3
    x[::3] = x[::3] // 4 + 90
    np.savez("data.npz", x=x, y=y)
    toml = "layers = " + re.sub(r'"(\w+)":', r"\1 =", json.dumps(layers))
    Path("model.toml").write_text(toml + "\ncentred = true" * (layers is EXTENDED))
    niti("train", model="model.toml", data="data.npz", flip=True, freeze=freeze, out="m", **job)

    trainer = Trainer(layers, job | MILLIONTHS, layers is EXTENDED, trunk)
    trainer.train(x.astype(float), y)
    saved = load_file("m")
    names = sorted(saved, key=lambda name: (name.partition(".")[0], name.endswith("bias")))
    assert len(names) == len(trainer.weights)
    for tensor, name in enumerate(names):
        assert saved[name].ravel().tolist() == trainer.weights[tensor].ravel().tolist(), name
