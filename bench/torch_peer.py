"""The peers' side of the speed benchmark: a line of JSON in, and a line of JSON out."""

import functools
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import onnxruntime
import torch

from bench.common import ROOT, SHAPES
from bench.networks import network
from bench.onnx_peer import predictors


def median_seconds(work: Callable[[], object], seconds: float = 0.5) -> float:
    """After a call to warm up: one timing of long work, or the median of many of short work."""
    work()
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def images(batch: int, channels: int, side: int) -> Any:
    return torch.randn(batch, channels, side, side).contiguous(memory_format=torch.channels_last)


def stepper(model: str, batch: int, bfloat16: bool, compiled: bool) -> Callable[[], None]:
    height, width, channels = SHAPES[model]
    x = torch.randn(batch, channels, height, width).contiguous(memory_format=torch.channels_last)
    y = torch.randint(10, (batch,))
    net = network(ROOT / f"models/{model}.toml", x.shape[1:])
    optimiser = torch.optim.SGD(net.parameters(), lr=1e-4, fused=True)

    def loss() -> Any:
        with torch.autocast("cpu", enabled=bfloat16):
            return torch.nn.functional.cross_entropy(net(x), y)

    forward = torch.compile(loss, dynamic=False) if compiled else loss

    def step() -> None:
        optimiser.zero_grad()
        forward().backward()
        optimiser.step()

    return step


@functools.lru_cache(1)
def best_stepper(model: str, batch: int, bfloat16: bool, threads: int) -> Callable[[], None]:
    """The faster of eager and torch.compile, which compiles anew for each thread count."""
    torch.compiler.reset()
    return min(
        (stepper(model, batch, bfloat16, compiled) for compiled in (False, True)),
        key=median_seconds,
    )


def convolutions(side: int) -> list[float]:
    x, error = images(64, 64, side), images(64, 128, side)
    weights = images(128, 64, 3)
    backward = functools.partial(
        torch.ops.aten.convolution_backward,
        error,
        x,
        weights,
        None,
        [1, 1],
        [1, 1],
        [1, 1],
        False,
        [0, 0],
        1,
    )
    products: list[Callable[[], object]] = [
        lambda: torch.conv2d(x, weights, padding=1),
        lambda: backward([True, False, False]),
        lambda: backward([False, True, False]),
    ]
    return [median_seconds(product) for product in products]


def peak_bytes() -> int:
    """From /proc, since `getrusage` counts the program that started this one too."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def answer(request: dict[str, Any]) -> Any:
    torch.set_num_threads(request["threads"])
    if request["measure"] == "step":
        how = (request[key] for key in ("model", "batch", "bfloat16", "threads"))
        return median_seconds(best_stepper(*how))
    if request["measure"] == "convolutions":
        return convolutions(request["side"])
    if request["measure"] == "memory":
        idle = peak_bytes()
        stepper(request["model"], request["batch"], bfloat16=False, compiled=False)()
        return idle, peak_bytes()
    if request["measure"] == "latency":
        both = predictors(request["model"], Path(request["path"]), request["threads"])
        return [median_seconds(predict) for predict in both]
    return {
        "version": torch.__version__,
        "onnxruntime": onnxruntime.__version__,
        "bfloat16": torch.ops.mkldnn._is_mkldnn_bf16_supported(),
    }


if __name__ == "__main__":
    # Gradients that fade through many layers would be slow as denormals.
    torch.set_flush_denormal(True)
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)
