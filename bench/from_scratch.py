"""Untrained PyTorch networks, trained by niti with no flags and by PyTorch for as many epochs."""

import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from bench import own_networks
from bench.common import FASHION, niti, publish

BATCH, PEAK_RATE = 64, 0.003
SAMPLES = 10_000
WINDOW = 64

# Samples with their channels first, and their classes.
Split = tuple[NDArray[np.float32], NDArray[np.int64]]


def images(source: Path | str, *shape: int) -> list[Split]:
    splits = []
    with tempfile.TemporaryDirectory() as folder:
        niti("partition", "--data", source, "--parts", 1, "--out", folder)
        for name in ("0", "test"):
            arrays = np.load(f"{folder}/{name}.npz")
            labels = np.unique(arrays["y"], return_inverse=True)[1]
            chosen = np.random.default_rng(0).permutation(len(labels))[:SAMPLES]
            x = np.moveaxis(arrays["x"][chosen], -1, 1)
            splits.append((x.reshape(-1, *shape).astype(np.float32), labels[chosen]))
    return splits


def motion(source: Path) -> list[Split]:
    activities = sorted({path.name for path in source.glob("train/*/*")})
    splits = []
    for split in ("train", "test"):
        windows: list[NDArray[np.float32]] = []
        labels: list[int] = []
        for path in sorted(source.glob(f"{split}/*/*/*.csv")):
            rows = np.loadtxt(path, np.float32, delimiter=",", skiprows=1)[:, 1:]
            windows += [rows[i : i + WINDOW].T for i in range(0, len(rows) - WINDOW, 2 * WINDOW)]
            labels += [activities.index(path.parent.name)] * (len(windows) - len(labels))
        splits.append((np.array(windows), np.array(labels)))
    return splits


def peer(net: torch.nn.Module, splits: list[Split], epochs: int) -> float:
    (x, y), (test_x, test_y) = ((torch.tensor(x), torch.tensor(y)) for x, y in splits)
    axes = [0, *range(2, x.ndim)] if x.ndim > 2 else [0, 1]
    mean, deviation = x.mean(axes, keepdim=True), x.std(axes, keepdim=True)
    optimiser = torch.optim.AdamW(net.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, PEAK_RATE, epochs * -(-len(y) // BATCH)
    )
    net.train()
    for _ in range(epochs):
        for batch in torch.randperm(len(y)).split(BATCH):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(
                net((x[batch] - mean) / deviation), y[batch]
            ).backward()
            optimiser.step()
            schedule.step()
    with torch.no_grad():
        scores = torch.cat([net.eval()((part - mean) / deviation) for part in test_x.split(BATCH)])
    return 100 * float((scores.argmax(1) == test_y).float().mean())


def compare(make: Callable[[], torch.nn.Module], splits: list[Split], seed: int) -> list[float]:
    """The epochs, and the accuracies of PyTorch, of niti alone and of niti over ten workers."""
    for name, (x, y) in zip(("train", "test"), splits, strict=True):
        np.savez(f"{name}.npz", x=x, y=y)
    torch.manual_seed(seed)
    net = make().eval()
    torch.onnx.export(net, (torch.tensor(splits[0][0][:1]),), "net.onnx", verbose=False)
    line = (
        "--init",
        "net.onnx",
        "--data",
        "train.npz",
        "--test",
        "test.npz",
        "--seed",
        seed,
        "--out",
        "model",
    )
    alone, fleet = niti("train", *line), niti("simulate", *line, "--workers", 10)
    theirs = peer(net, splits, alone["epochs"])
    return [alone["epochs"], theirs, 100 * alone["accuracy"], 100 * fleet["accuracy"]]


def main(data: Path, seed: int) -> None:
    cifar = images(data / "cifar10-jpeg", 3, 32, 32)
    cases: list[tuple[str, str, Callable[[], torch.nn.Module], list[Split]]] = [
        ("Flower's quickstart CNN", "CIFAR-10", own_networks.quickstart, cifar),
        ("A small MobileNetV3", "CIFAR-10", own_networks.mobilenetv3, cifar),
        ("A TCN", "MotionSense", own_networks.Tcn, motion(data / "motionsense")),
        ("A GELU MLP", "Fashion-MNIST", own_networks.gelu_mlp, images(FASHION, 784)),
    ]
    rows = [["Network", "Data", "Epochs", "PyTorch", "niti", "niti, 10 workers"]]
    for title, source, make, splits in cases:
        epochs, *scores = compare(make, splits, seed)
        rows.append([title, source, str(epochs), *(f"{score:.2f}" for score in scores)])
    caption = f"Seed {seed}; PyTorch {version('torch')}."
    publish("accuracy.md", "scratch", caption, rows)
