"""Eight models that are trained on public data, each with its test samples as arrays."""

import csv
import json
import wave
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import safe_open
from sklearn.metrics import roc_auc_score

from bench import devices, own_networks
from bench.common import FASHION, niti

Split = tuple[list[Any], list[Any]]


@dataclass
class Case:
    title: str
    name: str
    data: Path  # whose training split calibrates it
    x: NDArray[np.float32]
    y: NDArray[Any]

    @property
    def weights(self) -> str:
        return f"{self.name}.safetensors"

    @property
    def description(self) -> Any:
        return description_of(self.weights)

    def score(self, outputs: dict[str, Any]) -> float:
        """The accuracy in percent, the RMSE or the AUC."""
        if "logits" in outputs:
            named = np.array(self.description["classes"])[outputs["logits"].argmax(1)]
            return 100 * float(np.mean(named == self.y.astype(str)))
        if "value" in outputs:
            return float(np.sqrt(np.mean((outputs["value"][:, 0] - self.y) ** 2)))
        return float(roc_auc_score(self.y, outputs["score"][:, 0]))


def description_of(weights: str) -> Any:
    with safe_open(weights, "np") as file:
        return json.loads(file.metadata()["model"])


def photos(source: Path, model: Any) -> Split:
    niti(
        "partition",
        "--data",
        source,
        "--input-shape",
        model["input_shape"],
        "--parts",
        1,
        "--out",
        "arrays",
    )
    arrays = np.load("arrays/test.npz")
    return list(arrays["x"]), list(arrays["y"])


def windows(path: Path, model: Any, label: str = "") -> Iterator[tuple[Any, list[str]]]:
    """Each window of a log that has one series, or many engines, with its rows' labels."""
    with path.open() as file:
        rows = list(csv.DictReader(file, delimiter=";" if ";" in path.read_text()[:99] else ","))
    values = np.array([[row[name] for name in model["columns"]] for row in rows], float)
    size = model["form"]["window"]
    for end in range(size, len(rows) + 1, model["form"]["stride"]):
        yield values[None, end - size : end], [row.get(label, "") for row in rows[end - size : end]]


def motion(source: Path, model: Any) -> Split:
    paths = sorted(source.glob("test/*/*/*.csv"))
    found = [(x, path.parent.name) for path in paths for x, _ in windows(path, model)]
    return [x for x, _ in found], [y for _, y in found]


def engines(source: Path, model: Any) -> Split:
    found = [
        (x, float(lives[-1]))
        for x, lives in windows(source / "test.csv", model, "life")
        if lives[-1]
    ]
    return [x for x, _ in found], [y for _, y in found]


def pump(source: Path, model: Any) -> Split:
    found = list(windows(next(source.glob("test/*/log.csv")), model, "anomaly"))
    return [x for x, _ in found], [max(map(float, flags)) for _, flags in found]


def levels_of(path: Path) -> NDArray[np.int16]:
    with wave.open(str(path)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), np.int16)


def spoken(source: Path, model: Any) -> Split:
    """The front end of docs/sound.md in floats, as a caller of another runtime would write it."""
    mel = np.log(700 + 31.25 * np.arange(129))
    edges = np.linspace(mel[1], mel[-1], 34)
    filters = np.maximum(0, 1 - np.abs(mel[:, None] - edges[1:-1]) / (edges[1] - edges[0]))
    size = model["form"]["window"]
    x, y = [], []
    for path in sorted(source.glob("test/*/*.wav")):
        levels = levels_of(path).astype(float)
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(levels, (0, 255)), 256)[::160]
        bands = np.log2(
            np.abs(np.fft.rfft(frames * np.hanning(257)[:-1] * 16)) ** 2 @ filters + 2**16
        )
        lack = max(size - len(bands), 0)
        bands = np.pad(bands, ((lack // 2, lack - lack // 2), (0, 0)), constant_values=16)
        start = np.convolve(bands.sum(1), np.ones(size), "valid").argmax()
        x.append(bands[start : start + size, :, None])
        y.append(path.name[0])
    return x, y


def write_inputs(data: Path, seed: int) -> None:
    devices.write_engines(data / "turbofan")
    devices.write_pump(data / "skab")
    for split in ("train", "test"):
        Path("valve", split).mkdir(parents=True)
        Path("pump", split, "valve1-1").rename(Path("valve", split, "run"))
    torch.manual_seed(seed)
    net = own_networks.mobilenetv3().eval()
    torch.onnx.export(
        net, (torch.zeros(1, 3, 32, 32),), "v3.onnx", verbose=False, external_data=False
    )


def cases(data: Path, seed: int) -> Iterator[Case]:
    """Trains those that the current folder lacks."""
    if not Path("v3.onnx").exists():
        write_inputs(data, seed)
    cifar = data / "cifar10-jpeg"
    tuning = (
        f"--init {data}/mobilenetv2.onnx --mean 127.5 --deviation 127.5 --input-shape 160x160x3"
    )
    table: list[tuple[str, str, Path, str, Callable[[Path, Any], Split]]] = [
        ("`mlp`, Fashion-MNIST", "mlp", Path(FASHION), "--model mlp", photos),
        (
            "`conv1d`, MotionSense",
            "conv1d",
            data / "motionsense",
            "--window 128 --stride 64",
            motion,
        ),
        ("`ds-cnn`, spoken digits", "ds-cnn", data / "spoken-digits", "", spoken),
        ("`resnet8`, CIFAR-10", "resnet8", cifar, "--model resnet8 --epochs 6", photos),
        ("MobileNetV2, flowers", "mobilenetv2", data / "flowers", tuning, photos),
        ("MobileNetV3, CIFAR-10", "mobilenetv3", cifar, "--init v3.onnx --epochs 5", photos),
        (
            "Turbofan, RMSE",
            "regress",
            Path("engines"),
            "--task regress --label-column life --window 30",
            engines,
        ),
        (
            "SKAB, AUC",
            "anomaly",
            Path("valve"),
            "--task anomaly --ignore-columns changepoint",
            pump,
        ),
    ]
    for title, name, source, flags, read in table:
        weights = f"{name}.safetensors"
        if not Path(weights).exists():
            niti("train", "--data", source, *flags.split(), "--seed", seed, "--out", weights)
        model = description_of(weights)
        x, y = read(source, model)
        samples = np.array(x, np.float32).reshape(-1, *map(int, model["input_shape"].split("x")))
        yield Case(title, name, source, samples, np.array(y))
