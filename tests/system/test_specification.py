"""A trainer that follows docs/arithmetic.md gets niti's weights."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from harness import niti
from safetensors import safe_open
from safetensors.numpy import load_file
from specification_operators import Trainer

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


LAYERS_V2 = [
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
    conv(6, 1),
    {"type": "leakyrelu", "slope": 0.2},
    {"type": "dense", "units": 3, "bias": True},
]
LAYERS_GATED = [
    conv(8, 3, stride=2, padding=2, dilation=2, scales=scales(8, -13)),
    {"type": "hardswish", "name": "features"},
    {"type": "globalpool"},
    {"type": "dense", "units": 8, "bias": True},
    {"type": "hardsigmoid", "slope": 0.3, "offset": 0.4, "name": "gate"},
    {"type": "multiply", "inputs": ["features", "gate"]},
    {"type": "silu"},
    conv(8, 2, padding=1, dilation=3, groups=8, bias=True),
    {"type": "avgpool", "kernel": 3, "stride": 2, "padding": 1, "count_padding": False},
    {
        "type": "convtranspose",
        "filters": 6,
        "kernel": 3,
        "stride": 2,
        "padding": 1,
        "output_padding": 1,
    },
    {"type": "tanh"},
    {"type": "resize", "size": [8, 7], "mode": "linear", "name": "resized"},
    {"type": "split", "part": 1, "inputs": ["features"]},
    {"type": "sigmoid", "name": "half"},
    {"type": "gather", "channels": [5], "inputs": ["features"], "name": "mask"},
    {"type": "multiply", "inputs": ["mask", "resized"], "name": "masked"},
    {"type": "concat", "inputs": ["masked", "half", "features"]},
    {"type": "shuffle", "groups": 3},
    {"type": "layernorm", "bias": True, "epsilon": 0.001},
    {"type": "gelu", "name": "whole"},
    {"type": "slice", "height": [-5, 99, 2], "name": "part"},
    {"type": "concat", "axis": "height", "inputs": ["part", "whole"]},
    {"type": "resize", "size": [5, 9], "coordinates": "half_pixel"},
    {"type": "resize", "scale": [2, 1], "mode": "linear", "coordinates": "align_corners"},
    {"type": "reshape", "shape": [9, 20, 9]},
    {"type": "clip", "min": 0.05, "max": 1.3},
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
TUNED = ("tuned", 4, "uniform", "nearest", "stochastic", "carried")


def as_toml(layers):
    return "layers = " + re.sub(r'"(\w+)":', r"\1 =", json.dumps(layers))


def flattened(layers):
    for layer in layers:
        yield layer
        yield from flattened(layer.get("body", []) + layer.get("shortcut", []))


def check_weights(trainer):
    saved = load_file("m")
    counts, names = Counter(), []
    for layer in flattened(trainer.layers):
        counts[layer["type"]] += 1
        own = f"{layer['type']}{counts[layer['type']]}"
        names += [name for name in (f"{own}.weight", f"{own}.bias") if name in saved]
    assert len(names) == len(saved) == len(trainer.weights)
    for tensor, name in enumerate(names):
        assert saved[name].ravel().tolist() == trainer.weights[tensor].ravel().tolist(), name


@pytest.mark.parametrize(
    "settings",
    [
        TUNED,
        ("tuned", 1, "normal", "pseudo-stochastic", "nearest", "stochastic"),
        ("paper", 3, "uniform", "nearest", "nearest", "pseudo-stochastic"),
        ("paper", 5, "normal", "stochastic", "pseudo-stochastic", "nearest"),
    ],
)
@pytest.mark.parametrize(
    ("layers", "freeze", "backbone"),
    [(LAYERS, 0, 0), (LAYERS_V2, 0, 0), (LAYERS_V2, 1, 4), (LAYERS_GATED, 0, 0)],
    ids=["version 1", "version 2", "frozen", "gated"],
)
def test_the_page_defines_training(settings, layers, freeze, backbone):
    job = COMMON | dict(zip(KEYS, settings, strict=True))
    random = np.random.default_rng(1)
    x, y = random.integers(256, size=(29, 15, 13, 3), dtype=np.uint8), np.arange(29) % 3
    x[::3] = x[::3] // 4 + 90
    np.savez("data.npz", x=x, y=y)
    Path("model.toml").write_text(as_toml(layers) + "\ncentred = true" * (layers is not LAYERS))
    niti(
        "train",
        model="model.toml",
        data="data.npz",
        flip=True,
        freeze=freeze,
        optimiser="sgd",
        out="m",
        **job,
    )

    trainer = Trainer(layers, job | MILLIONTHS, layers is not LAYERS, backbone)
    trainer.train(x.astype(float), y)
    check_weights(trainer)


@pytest.mark.parametrize(("task", "outputs"), [("regress", 3), ("anomaly", 24)])
def test_the_page_defines_tasks_with_numbers(task, outputs):
    job = COMMON | dict(zip(KEYS, TUNED, strict=True)) | {"task": task, "shift": 1, "deviation": 20}
    random = np.random.default_rng(1)
    x, y = random.integers(256, size=(29, 4, 3, 2)), random.normal(50, 9, (29, 3))
    y[0, 0] = 1e4
    np.savez("data.npz", x=x, **{"y": y} if task == "regress" else {})
    layers = [
        {"type": "dense", "units": 9},
        RELU,
        {"type": "dense", "units": outputs, "bias": True},
    ]
    Path("model.toml").write_text(as_toml(layers) + "\ncentred = true")
    rates = {name: value / 10**6 for name, value in MILLIONTHS.items()}
    niti(
        "train",
        model="model.toml",
        data="data.npz",
        channels="last",
        flip=True,
        validation_split=0,
        out="m",
        **job | rates,
    )

    with safe_open("m", "numpy") as file:
        model = json.loads(file.metadata()["model"])
    exact = (y - (model["target_mean"] or 0)) / (model["target_deviation"] or 1) * 4096
    trainer = Trainer(layers, job | MILLIONTHS, is_v2=True)
    trainer.train(x.astype(float), (np.sign(exact) * np.floor(np.abs(exact) + 0.5)).astype(int))
    check_weights(trainer)
