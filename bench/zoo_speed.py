"""Steps and predictions of imported networks. Ours and the peer's take turns."""

import contextlib
import statistics
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import torch

from bench import zoo_peers
from bench.common import machine, niti, publish
from bench.peer import THREADS
from bench.torch_peer import median_seconds
from bench.zoo import HELD_OUT, TUNED, ZOO

TURNS = 3
SECONDS = 0.2
TITLES = {
    "net.onnx": "ONNX Runtime, float",
    "net.int8.onnx": "ONNX Runtime, int8",
    "net_float32.tflite": "LiteRT, float",
    "int8.tflite": "LiteRT, int8",
}
Row = tuple[list[float], str]  # the ratio at each thread count, and a remark


def ratio(theirs: Callable[[], float], threads: int, *flags: object) -> float:
    def ours() -> float:
        return float(
            niti("bench", *flags, "--threads", threads, "--seconds", SECONDS)["seconds_per_step"]
        )

    return statistics.median(theirs() / ours() for _ in range(TURNS))


def steps(name: str) -> Row:
    ways = {"eager": zoo_peers.stepper(name, False), "compiled": zoo_peers.stepper(name, True)}

    def at(threads: int) -> tuple[float, str]:
        torch.set_num_threads(threads)
        best = min(ways, key=lambda way: median_seconds(ways[way], SECONDS))
        flags = ("--weights", "model", "--batch", ZOO[name].batch)
        return ratio(lambda: median_seconds(ways[best], SECONDS), threads, *flags), best

    found = [at(threads) for threads in THREADS]
    torch.compiler.reset()
    return [own for own, _ in found], found[-1][1]


def predictions(name: str) -> Row:
    files = zoo_peers.write_for_runtimes(name)

    calling = median_seconds(zoo_peers.predictor(zoo_peers.write_empty(), 1), SECONDS)

    # A runtime's threads end with it, and so cannot spin while another runs.
    def seconds(file: Path, threads: int) -> float:
        whole = median_seconds(zoo_peers.predictor(file, threads), SECONDS)
        return whole - calling * (file.suffix == ".onnx")

    def at(threads: int) -> tuple[float, str]:
        best = min(files, key=lambda file: seconds(file, threads))
        flags = ("--weights", "fixed", "--predict")
        return ratio(lambda: seconds(best, threads), threads, *flags), TITLES[best.name]

    found = [at(threads) for threads in THREADS]
    lacking = f" (of {len(files)})" * (len(files) < len(TITLES))
    return [own for own, _ in found], found[-1][1] + lacking


def table(measure: Callable[[str], Row]) -> list[list[str]]:
    rows = [["Network", "1 thread", "2 threads", "The fastest peer at 2 threads"]]
    for title, names in (("tuned on", TUNED), ("held out", HELD_OUT)):
        all_ratios = []
        for name in names:
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                zoo_peers.write_network(name)
                ratios, remark = measure(name)
            all_ratios.append(ratios)
            rows.append([name, *(f"{own:.2f}x" for own in ratios), remark])
            print(*rows[-1], flush=True)
        means = (statistics.geometric_mean(column) for column in zip(*all_ratios, strict=True))
        rows.append([f"**Geometric mean, {title}**", *(f"**{mean:.2f}x**" for mean in means), ""])
    return rows


def time_steps() -> None:
    torch.set_flush_denormal(True)
    publish(
        "performance.md", "zoo-steps", f"{machine()}; PyTorch {version('torch')}.", table(steps)
    )


def time_predictions() -> None:
    peers = f"ONNX Runtime {version('onnxruntime')}, LiteRT {version('ai-edge-litert')}"
    publish("performance.md", "zoo-predictions", f"{machine()}; {peers}.", table(predictions))
