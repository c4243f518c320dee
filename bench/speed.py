"""Training speed and memory beside PyTorch and oneDNN. Ours and the peer's are measured in turn."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from matplotlib.figure import Figure

from bench.common import BIN, ROOT, Environment, machine, niti, output, publish

TURNS = 5
THREADS = (1, 2)
PRODUCTS = ("forward", "input_gradient", "weight_gradient")
HELD_TO_AVX2 = {"ATEN_CPU_CAPABILITY": "avx2", "ONEDNN_MAX_CPU_ISA": "AVX2"}
Peer = Callable[..., Any]


@contextlib.contextmanager
def pytorch(env: Environment | None = None) -> Iterator[Peer]:
    line = [sys.executable, "-m", "bench.torch_peer"]
    with subprocess.Popen(
        line,
        cwd=ROOT,
        env=os.environ | (env or {}),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as child:

        def ask(measure: str, threads: int = 1, **details: object) -> Any:
            assert child.stdin and child.stdout
            print(
                json.dumps({"measure": measure, "threads": threads, **details}),
                file=child.stdin,
                flush=True,
            )
            return json.loads(child.stdout.readline())

        yield ask


def our_step(model: str, threads: int, *flags: object) -> Any:
    return niti("bench", "--model", model, "--threads", threads, "--seconds", 0.7, *flags)


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"


def step_ratios(
    peer: Peer, model: str, threads: int, bfloat16: bool = False, backend: str = "auto"
) -> list[float]:
    turns = (
        (
            peer("step", threads, model=model, bfloat16=bfloat16),
            our_step(model, threads, "--backend", backend),
        )
        for _ in range(TURNS)
    )
    return [theirs / ours["seconds_per_step"] for theirs, ours in turns]


def convolution_ratios(peer: Peer, threads: int) -> dict[str, list[float]]:
    ours = niti("bench", "--convolutions", "--largest", 112, "--threads", threads)["convolutions"]
    theirs = [peer("convolutions", threads, side=row["input"]) for row in ours]
    return {
        f"{name.replace('_', ' ')} convolution, inputs 14 to 112, against float32": [
            times[i] / row[f"{name}_seconds"] for row, times in zip(ours, theirs, strict=True)
        ]
        for i, name in enumerate(PRODUCTS)
    }


def kernel_rates(threads: int) -> dict[str, list[float]]:
    flags = ["--benchmark_format=json", "--benchmark_filter=Gemm|Peak", "--benchmark_min_time=0.3"]
    rates: dict[str, list[float]] = {}
    for run in json.loads(
        output(BIN / "niti_kernels", *flags, env={"OMP_NUM_THREADS": str(threads)})
    )["benchmarks"]:
        rates.setdefault(run["name"].partition("/")[0], []).append(run["ops"] / 1e9)
    return rates


def column(peer: Peer, threads: int) -> tuple[dict[str, list[float]], dict[str, str]]:
    """The ratios to peers, and the other figures, at one thread count."""
    ratios = {
        f"`{model}` step against float32": step_ratios(peer, model, threads)
        for model in ("vgg7", "lenet5", "lenet-wide")
    }
    if peer("facts")["bfloat16"]:
        ratios["`vgg7` step against bfloat16"] = step_ratios(peer, "vgg7", threads, bfloat16=True)
    if "avx2" in niti("doctor")["backends"][1:]:
        with pytorch(HELD_TO_AVX2) as held:
            ratios["`vgg7` step, both held to AVX2"] = step_ratios(
                held, "vgg7", threads, backend="avx2"
            )
    ratios |= convolution_ratios(peer, threads)
    rates = kernel_rates(threads)
    ratios["GEMM on six of the models' shapes, against oneDNN"] = [
        a / b for a, b in zip(rates["OurGemm"], rates["OneDnnGemm"], strict=True)
    ]
    # A peak below what a library reaches would be a broken measurement.
    peak = max(threads * rates["Peak"][0], *rates["OneDnnGemm"], *rates["OurGemm"])
    gops = statistics.median(our_step("vgg7", threads)["gops"] for _ in range(3))
    return ratios, {
        "`vgg7` step, share of the int8 peak": f"{gops / peak:.0%} ({gops:.0f} of {peak:.0f} GOP/s)"
    }


def scaling() -> list[list[str]]:
    """Figures that have one value, at two threads."""

    def rate(model: str, threads: int = 2, *flags: object) -> float:
        return float(our_step(model, threads, *flags)["samples_per_second"])

    def turns(ratio: Callable[[], float], count: int = TURNS) -> str:
        return spread([ratio() for _ in range(count)])

    with pytorch() as fresh:
        idle, theirs = fresh("memory", 2)
    ours = our_step("vgg7", 2, "--batch", 256)["peak_bytes"]
    figures = {
        "`vgg7`, two threads against one": turns(lambda: rate("vgg7") / rate("vgg7", 1)),
        "`vgg7` images per second, batch 320 against 32": turns(
            lambda: rate("vgg7", 2, "--batch", 320) / rate("vgg7", 2, "--batch", 32), 3
        ),
        "`lenet5` images per second, ten times the data": turns(
            lambda: rate("lenet5", 2, "--samples", 60_000) / rate("lenet5", 2, "--samples", 6_000)
        ),
        "`vgg7` peak memory at batch 256, against float32": (
            f"1/{theirs / ours:.1f} ({ours / 1e6:.0f} of {theirs / 1e6:.0f} MB)"
        ),
        "The same, less what PyTorch takes to load": f"1/{(theirs - idle) / ours:.1f}",
    }
    return [[name, "", figure] for name, figure in figures.items()]


def plot(columns: list[dict[str, list[float]]]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    for i, ratios in enumerate(columns):
        medians = [statistics.median(values) for values in ratios.values()]
        bars = axes.barh(
            [n + 0.4 * i - 0.2 for n in range(len(ratios))],
            medians,
            0.38,
            label=f"{THREADS[i]} thread{'s' * i}",
        )
        axes.bar_label(bars, fmt=" %.1fx", fontsize=8)
    axes.set_yticks(range(len(columns[0])), [name.replace("`", "") for name in columns[0]])
    axes.axvline(1, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("niti's speed over the peer's")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(ROOT / "docs/images/speed.png", dpi=100)


def main() -> None:
    with pytorch() as peer:
        columns = [column(peer, threads) for threads in THREADS]
        facts = peer("facts")
    rows = [["Measure", "1 thread", "2 threads"]]
    rows += [[name, *(spread(ratios[name]) for ratios, _ in columns)] for name in columns[0][0]]
    rows += [[name, *(others[name] for _, others in columns)] for name in columns[0][1]]
    lacking = "" if facts["bfloat16"] else " This CPU has no bfloat16, so that is not compared."
    publish(
        "performance.md",
        "speed",
        f"{machine()}; PyTorch {facts['version']}.{lacking}",
        rows + scaling(),
    )
    plot([ratios for ratios, _ in columns])
