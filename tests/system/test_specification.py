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
TENSORS = [
    "conv1.weight",
    "conv1.bias",
    "conv2.weight",
    "conv3.weight",
    "dense1.weight",
    "dense1.bias",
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
def test_the_page_defines_training(settings):
    job = COMMON | dict(zip(KEYS, settings, strict=True))
    random = np.random.default_rng(1)
    x, y = random.integers(256, size=(29, 15, 13, 3), dtype=np.uint8), np.arange(29) % 3
    np.savez("data.npz", x=x, y=y)
    Path("model.toml").write_text("layers = " + re.sub(r'"(\w+)":', r"\1 =", json.dumps(LAYERS)))
    niti("train", model="model.toml", data="data.npz", flip=True, out="out.safetensors", **job)

    trainer = Trainer(LAYERS, job | MILLIONTHS)
    trainer.train(x.astype(float), y)
    saved = load_file("out.safetensors")
    assert sorted(saved) == sorted(TENSORS)
    for tensor, name in enumerate(TENSORS):
        assert saved[name].ravel().tolist() == trainer.weights[tensor].ravel().tolist(), name
