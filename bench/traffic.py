"""The bytes and launches of a step on the stand-in for a GPU."""

import json
from concurrent.futures import ThreadPoolExecutor

from bench.common import BIN, ROOT, SHAPES, cores, output, publish

CASES = (
    ("vgg7", SHAPES["vgg7"], 256),
    ("mobilenetv2", SHAPES["mobilenetv2"], 32),
    ("bench/gated.toml", (96, 96, 3), 32),
)


def row(model: str, shape: tuple[int, ...], batch: int) -> list[str]:
    size = "x".join(map(str, shape))
    file = ROOT / model if model.endswith(".toml") else model
    counted = json.loads(output(BIN / "niti_cuda_traffic", file, size, batch))
    return [
        f"`{model}`",
        size,
        str(batch),
        f"{counted['bytes'] / 1e9:.2f}",
        str(counted["launches"]),
        str(counted["waits"]),
    ]


def main() -> None:
    with ThreadPoolExecutor(cores()) as pool:
        rows = list(pool.map(lambda case: row(*case), CASES))
    header = ["Model", "Input", "Batch", "GB moved", "Launches", "Waits for the GPU"]
    publish("gpu.md", "traffic", "One training step on random data.", [header, *rows])
