"""The bytes and launches of a step on the stand-in for a GPU."""

import json
from concurrent.futures import ThreadPoolExecutor

from bench.common import BIN, SHAPES, cores, output, publish


def row(model: str, batch: int) -> list[str]:
    shape = "x".join(map(str, SHAPES[model]))
    counted = json.loads(output(BIN / "niti_cuda_traffic", model, shape, batch))
    return [
        f"`{model}`",
        shape,
        str(batch),
        f"{counted['bytes'] / 1e9:.2f}",
        str(counted["launches"]),
    ]


def main() -> None:
    with ThreadPoolExecutor(cores()) as pool:
        rows = list(pool.map(row, ("vgg7", "mobilenetv2"), (256, 32)))
    header = ["Model", "Input", "Batch", "GB moved", "Launches"]
    publish("gpu.md", "traffic", "One training step on random data.", [header, *rows])
