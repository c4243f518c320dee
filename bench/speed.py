"""Training speed and memory beside PyTorch and oneDNN. Ours and the peer's are measured in turn."""

import statistics
from collections.abc import Callable

from matplotlib.figure import Figure

from bench.common import ROOT, machine, niti, publish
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

PRODUCTS = ("forward", "input_gradient", "weight_gradient")
# torch.compile's cache does not tell instruction sets apart.
HELD_TO_AVX2 = {
    "ATEN_CPU_CAPABILITY": "avx2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "TORCHINDUCTOR_CACHE_DIR": str(ROOT / "build/torch-avx2"),
}


def convolution_ratios(peer: Peer, threads: int) -> dict[str, list[float]]:
    ours = niti("bench", "--convolutions", "--largest", 112, "--threads", threads)["convolutions"]
    theirs = [peer("convolutions", threads, side=row["input"]) for row in ours]
    return {
        f"{name.replace('_', ' ')} convolution, inputs 14 to 112, against float32": [
            times[i] / row[f"{name}_seconds"] for row, times in zip(ours, theirs, strict=True)
        ]
        for i, name in enumerate(PRODUCTS)
    }


def column(peer: Peer, threads: int) -> tuple[dict[str, list[float]], dict[str, str]]:
    """The ratios to peers, and the other figures, at one thread count."""
    ratios = {
        f"`{model}` step against float32": ratios_of(step_turns(peer, model, threads))
        for model in ("vgg7", "lenet5", "lenet-wide")
    }
    if peer("facts")["bfloat16"]:
        ratios["`vgg7` step against bfloat16"] = ratios_of(
            step_turns(peer, "vgg7", threads, bfloat16=True)
        )
    if "avx2" in niti("doctor")["backends"][1:]:
        with pytorch(HELD_TO_AVX2) as held:
            ratios["`vgg7` step, both held to AVX2"] = ratios_of(
                step_turns(held, "vgg7", threads, backend="avx2")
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
        idle, theirs = fresh("memory", 2, model="vgg7", batch=256)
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
