"""ONNX Runtime's time for one sample of our exports, beside the networks that they came from."""

import contextlib
import statistics
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch

from bench import own_networks
from bench.common import ROOT, SHAPES, machine, niti, publish
from bench.networks import network
from bench.onnx_peer import quantise

SECONDS = 4  # for each ratio
# ImageNet's, which differ by channel.
SCALING = ("--mean", "123.675,116.28,103.53", "--deviation", "58.395,57.12,57.375")


def originals() -> dict[str, tuple[torch.nn.Module, tuple[int, ...]]]:
    found: dict[str, tuple[torch.nn.Module, tuple[int, ...]]] = {
        "MobileNetV3": (own_networks.mobilenetv3(), (3, 96, 96))
    }
    for name in ("mobilenetv2", "resnet18", "resnet8", "ds-cnn"):
        height, width, channels = SHAPES[name]
        net = network(ROOT / f"models/{name}.toml", (channels, height, width), 10)
        found[f"`{name}`"] = (
            net.to(memory_format=torch.contiguous_format),
            (channels, height, width),
        )
    return found


def write_all(net: torch.nn.Module, shape: tuple[int, ...]) -> None:
    with contextlib.redirect_stdout(sys.stderr):
        torch.onnx.export(
            net.eval(),
            (torch.zeros(1, *shape),),
            "theirs.onnx",
            input_names=["x"],
            external_data=False,
            verbose=False,
        )
    quantise(Path("theirs.onnx"), (1, *shape))
    np.savez("x.npz", x=np.random.default_rng(1).uniform(0, 255, (32, *shape[1:], shape[0])))
    scaling = SCALING if shape[0] == 3 else ("--mean", 128, "--deviation", 64)
    niti("import", "theirs.onnx", *scaling, "--out", "model")
    niti("export", "--weights", "model", "--out", "ours.onnx")
    niti(
        "export",
        "--weights",
        "model",
        "--format",
        "onnx-int8",
        "--calibrate",
        "x.npz",
        "--out",
        "ours.int8.onnx",
    )


def ratio(suffix: str, threads: int) -> str:
    """Their time over ours, as the median of turns of five samples."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    # Each session has threads of its own, which must not spin while the other runs.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    sessions = [
        onnxruntime.InferenceSession(f"{owner}{suffix}", options) for owner in ("theirs", "ours")
    ]

    def seconds(session: Any) -> float:
        (given,) = session.get_inputs()
        sample = {given.name: np.ones((1, *given.shape[1:]), np.float32)}
        start = time.perf_counter()
        for _ in range(5):
            session.run(None, sample)
        return (time.perf_counter() - start) / 5

    turns, end = [], time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        turns.append([seconds(session) for session in sessions])
    ours = statistics.median(own for _, own in turns)
    return f"{statistics.median(theirs / own for theirs, own in turns):.2f}x ({1000 * ours:.3g} ms)"


def main() -> None:
    onnxruntime.disable_telemetry_events()
    rows = [["Network", "Float, 1 thread", "Float, 2 threads", "Int8, 1 thread", "Int8, 2 threads"]]
    for title, (net, shape) in originals().items():
        write_all(net, shape)
        rows.append(
            [
                f"{title}, {shape[1]} x {shape[2]}",
                *(ratio(suffix, n) for suffix in (".onnx", ".int8.onnx") for n in (1, 2)),
            ]
        )
    publish("export.md", "onnx", f"{machine()}; ONNX Runtime {version('onnxruntime')}.", rows)
