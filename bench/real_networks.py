"""Networks that people use, beside PyTorch and ONNX Runtime. Ours and the peer's take turns."""

import statistics
from pathlib import Path
from typing import Any

from bench.common import machine, niti, publish
from bench.peer import (
    THREADS,
    TURNS,
    Peer,
    kernel_rates,
    our_step,
    pytorch,
    ratios_of,
    spread,
    step_turns,
)

STEPS = [
    ("resnet18", 8),
    ("resnet18", 32),
    ("mobilenetv2", 32),
    ("ds-cnn", 32),
    ("resnet8", 32),
    ("conv1d", 32),
]
PREDICTIONS = ["mobilenetv2", "resnet18", "ds-cnn"]


def cells(turns: list[tuple[float, Any]], peak: float) -> list[str]:
    seconds, gops = (
        statistics.median(ours[key] for _, ours in turns) for key in ("seconds_per_step", "gops")
    )
    return [spread(ratios_of(turns)), f"{1000 * seconds:.3g} ms, {gops / peak:.0%}"]


def prediction_turns(peer: Peer, model: str, threads: int) -> tuple[list[Any], list[Any]]:
    """Against the faster of ONNX Runtime's two, and against its float alone."""
    network = Path(f"{model}.onnx").absolute()
    flags: list[object] = ["--predict"]
    # Networks for photos are imported, and so have multipliers.
    if model != "ds-cnn":
        peer("latency", threads, model=model, path=str(network))
        niti("import", network, "--mean", 0, "--deviation", 1, "--out", "imported.safetensors")
        flags += ["--weights", "imported.safetensors"]
    turns = [
        (peer("latency", threads, model=model, path=str(network)), our_step(model, threads, *flags))
        for _ in range(TURNS)
    ]
    return [(min(both), ours) for both, ours in turns], [(both[0], ours) for both, ours in turns]


def memory() -> list[str]:
    with pytorch() as fresh:
        idle, theirs = fresh("memory", 2, model="mobilenetv2", batch=32)
    ours = our_step("mobilenetv2", 2, "--batch", 32)["peak_bytes"]
    return [
        f"1/{(theirs - idle) / ours:.1f}",
        f"{ours / 1e6:.0f} of {(theirs - idle) / 1e6:.0f} MB",
    ]


def main() -> None:
    rows: dict[str, list[str]] = {}
    one_peak = max(kernel_rates(1, "Peak")["Peak"][0] for _ in range(3))
    with pytorch() as peer:
        for threads in THREADS:
            found = {
                f"A step of `{model}`, batch {batch}": step_turns(peer, model, threads, batch)
                for model, batch in STEPS
            }
            for model in PREDICTIONS:
                fastest, floats = prediction_turns(peer, model, threads)
                found[f"One sample of `{model}`"] = fastest
                found[f"One sample of `{model}`, against float alone"] = floats
            for name, turns in found.items():
                rows.setdefault(name, []).extend(cells(turns, threads * one_peak))
        facts = peer("facts")
    rows["Peak memory for `mobilenetv2`, batch 32"] = ["", "", *memory()]
    publish(
        "performance.md",
        "networks",
        f"{machine()}, with a peak of {one_peak:.0f} GOP/s a core; PyTorch {facts['version']}, "
        f"ONNX Runtime {facts['onnxruntime']}.",
        [["Measure", "1 thread", "Ours", "2 threads", "Ours"]]
        + [[name, *figures] for name, figures in rows.items()],
    )
