"""Small trained models of every kind that is exported, and networks that have every operator."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from harness import FASHION, NITI, niti, result
from made_up import GESTURES, HOUSE, PITCHES, PUMP, houses, motion, pump, tone, write
from safetensors import safe_open

from bench.exported_cpp import Predicted

KINDS = ["mlp", "conv1d", "ds-cnn", "resnet8", "mobilenetv2", "mobilenetv3", "regress", "anomaly"]
SCALES = (
    "scales = {multipliers = [16384, 9000, 5000, 12000, 7000, 16000], "
    "offsets = [9, -9, 5, 0, 3, -4], offset_exponent = -4}"
)
FUNCTIONS = "sigmoid tanh silu gelu hardswish hardsigmoid leakyrelu clip relu6"
# Each follows a convolution named a, which gives 6 x 7 x 4. A semicolon parts two layers.
LAYERS = [
    *(f'type = "{name}"' for name in FUNCTIONS.split()),
    'type = "hardsigmoid", slope = 0.4, offset = 0.25',
    'type = "leakyrelu", slope = 0.3',
    'type = "clip", min = -0.5, max = 1',
    'type = "globalpool"; type = "sigmoid", name = "b"; type = "multiply", inputs = ["a", "b"]',
    'type = "conv", filters = 1, kernel = 1, name = "b"; type = "multiply", inputs = ["b", "a"]',
    *(
        f'type = "tanh", name = "b"; type = "concat", inputs = ["b", "a", "b"], axis = "{axis}"'
        for axis in ("height", "width", "channels")
    ),
    'type = "slice", height = [1, -1], width = [0, 99, 2], channels = [1, 3]',
    'type = "split", parts = 3, part = 1, axis = "height"',
    'type = "gather", channels = [3, 0, 2]',
    'type = "shuffle", groups = 2',
    'type = "reshape", shape = [4, 7, 6]',
    'type = "resize", scale = [2, 3]',
    'type = "globalpool"; type = "resize", size = [2, 3]',
    *(
        f'type = "resize", size = [14, 5], mode = "{mode}", coordinates = "{coordinates}"'
        for mode in ("nearest", "linear")
        for coordinates in ("asymmetric", "half_pixel", "align_corners")
    ),
    'type = "resize", scale = 2, mode = "linear"',
    'type = "conv", filters = 5, dilation = [2, 3], padding = [2, 1, 0, 3], stride = [1, 2]',
    'type = "depthwise", dilation = 2, padding = "same"',
    'type = "conv1d", filters = 5, dilation = 2',
    'type = "convtranspose", filters = 3, kernel = 2, stride = 2',
    'type = "convtranspose", filters = 6, kernel = [3, 2], stride = [2, 3], padding = [1, 0], '
    f"output_padding = [1, 2], dilation = [1, 2], groups = 2, bias = true, {SCALES}",
    'type = "convtranspose", filters = 3, padding = [0, 1, 2, 0], output_padding = 2',
    'type = "layernorm"',
    f'type = "conv", filters = 6; type = "layernorm", epsilon = 0.1, bias = true, {SCALES}',
    'type = "avgpool", kernel = 3, stride = 2, padding = 1',
    'type = "avgpool", kernel = 3, stride = 2, padding = 1, count_padding = false',
]
MOBILENETS = {
    "mobilenetv2": 'type = "conv", filters = 8, stride = 2, padding = 1, name = "a"; '
    'type = "conv", filters = 40, kernel = 1; type = "relu6"; type = "depthwise", padding = 1; '
    'type = "relu6"; type = "conv", filters = 8, kernel = 1, name = "b"; '
    'type = "add", inputs = ["a", "b"]; type = "conv", filters = 20, stride = 2; type = "relu6"',
    "mobilenetv3": 'type = "conv", filters = 12, stride = 2, padding = 1; type = "hardswish"; '
    'type = "depthwise", kernel = 5, padding = 2; type = "hardswish", name = "a"; '
    'type = "globalpool"; type = "dense", units = 4; type = "relu"; type = "dense", units = 12; '
    'type = "hardsigmoid", name = "b"; type = "multiply", inputs = ["a", "b"]; '
    'type = "conv", filters = 8, stride = 2; type = "hardswish"',
}


@dataclass
class Trained:
    weights: str
    x: np.ndarray  # raw samples, which x.npz has too

    @property
    def classes(self):
        with safe_open(self.weights, "np") as file:
            return json.loads(file.metadata()["model"])["classes"]

    def predicted(self, data="x.npz", *flags):
        return Predicted.by(NITI, "--weights", self.weights, "--data", data, *flags)

    def calibrated(self):
        niti("calibrate", weights=self.weights, data="x.npz", out="fixed")
        return Trained("fixed", self.x)

    def export(self, out, **flags):
        return result("export", weights=self.weights, out=out, **flags)


def finished(x):
    np.savez("x.npz", x=x.astype(np.float32))
    return Trained("m", x.astype(np.float32))


def write_toml(layers):
    """Of the layers, which are parted by semicolons, and a last dense one."""
    tables = [*layers.split("; "), 'type = "dense"']
    Path("m.toml").write_text("layers = [" + ", ".join(f"{{{table}}}" for table in tables) + "]")
    return "m.toml"


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs - theirs.mean(0))


def with_operators(*branches):
    """Each branch follows a convolution named a. Several are then joined."""
    layers = ['type = "conv", filters = 4, padding = 1, name = "a"']
    for n, branch in enumerate(branches):
        own = branch.replace('"b"', f'"b{n}"').split("; ")
        layers += [own[0] + ', inputs = ["a"]', *own[1:]]
        if len(branches) > 1:
            layers.append(f'type = "dense", units = 3, name = "end{n}"')
    if len(branches) > 1:
        layers.append(f'type = "concat", inputs = {[f"end{n}" for n in range(len(branches))]}')
    random = np.random.default_rng(1)
    x = random.normal(size=(32, 6, 7, 3)) + random.normal(size=(32, 1, 1, 3))
    np.savez("x.npz", x=x, y=np.arange(32) % 8)
    niti("train", data="x.npz", model=write_toml("; ".join(layers)), epochs=2, out="m")
    return finished(x)


def recording(path, levels, rate=8000):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, levels, rate)
    return path


def tones(count, seconds, rate=8000, seed=0):
    """16-bit sound that changes pitch and loudness."""
    random = np.random.default_rng(seed)
    parts = [
        tone(name, seconds, rate, n) for n, name in enumerate(random.choice(list(PITCHES), count))
    ]
    return (np.concatenate([part * random.uniform(0.01, 2) for part in parts]) * 2**15).astype(
        np.int16
    )


def sound_model(**flags):
    for name in PITCHES:
        for n in range(8):
            recording(f"sounds/{name}/{n}.wav", tone(name, 0.2, 8000, n) / (n + 1))
    niti("train", data="sounds", out="m", **{"epochs": 30} | flags)
    bands = np.random.default_rng(1).normal(31, 1.5, (1000, 10, 32, 1))
    bands[::2, :, 6:10] += 9
    bands[1::2, :, 20:23] += 9
    return finished(bands)


def motion_model(**flags):
    for name in GESTURES:
        for n in range(4):
            write(f"logs/{name}.{n}.csv", ["millis", "x", "y"], motion(name, 100, n))
    niti("train", data="logs", window=16, epochs=10, out="m", **flags)
    rows = np.array([row[1:] for n in range(40) for row in motion(list(GESTURES)[n % 2], 26, n)])
    return finished(np.array([rows[None, n : n + 16] for n in range(1000)]))


def image_model(kind):
    images, labels = (
        np.frombuffer(
            gzip.decompress((FASHION / f"t10k-{name}-ubyte.gz").read_bytes())[skip:], np.uint8
        )
        for name, skip in (("images-idx3", 16), ("labels-idx1", 8))
    )
    x = images.reshape(-1, 28, 28, 1)[:, 2::3, 2::3]
    np.savez("train.npz", x=x[1000:4000], y=labels[1000:4000])
    model = write_toml(MOBILENETS[kind]) if kind in MOBILENETS else kind
    niti("train", data="train.npz", model=model, epochs=3, rate=0.1, out="m")
    if kind in MOBILENETS:  # These go through floats, and so get multipliers.
        niti("export", weights="m", out="net.onnx")
        niti("train", data="train.npz", init="net.onnx", mean=0, deviation=1, epochs=1, out="m")
    return finished(x[:1000])


def table_model(task):
    if task == "anomaly":
        write("train.csv", PUMP, pump(1000, 1))
        niti("train", data="train.csv", task=task, epochs=10, out="m")
        return finished(np.array(pump(1000, 2, faults=100))[:, :4])
    write("train.csv", HOUSE[:4], [row[:4] for row in houses(500, 1)])
    niti("train", data="train.csv", task=task, label_column="price", epochs=10, out="m")
    rows = [
        [area, age, heating == "gas", heating == "oil"]
        for area, age, heating, *_ in houses(1000, 2)
    ]
    write(
        "x.csv",
        HOUSE[:3],
        [[*np.float32(row[:2]).tolist(), ["oil", "gas"][row[2]]] for row in rows],
    )
    return finished(np.array(rows))


def trained(kind):
    """With 1,000 samples that it has not seen."""
    if kind in ("regress", "anomaly"):
        return table_model(kind)
    return {"conv1d": motion_model, "ds-cnn": sound_model}.get(kind, lambda: image_model(kind))()
