"""The process in which PyTorch and ONNX Runtime are timed, and our side of the same measures."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from bench.common import BIN, ROOT, SHAPES, Environment, niti, output

TURNS = 5
THREADS = (1, 2)
Peer = Callable[..., Any]


@contextlib.contextmanager
def pytorch(env: Environment | None = None) -> Iterator[Peer]:
    line = [sys.executable, "-m", "bench.torch_peer"]
    with subprocess.Popen(
        line,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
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
    shape = "x".join(map(str, SHAPES[model]))
    sizing = ["--model", model, "--input-shape", shape, "--threads", threads]
    return niti("bench", *sizing, "--seconds", 0.7, *flags)


def step_turns(
    peer: Peer,
    model: str,
    threads: int,
    batch: int = 64,
    bfloat16: bool = False,
    backend: str = "auto",
) -> list[tuple[float, Any]]:
    """The peer's seconds, and our result."""
    return [
        (
            peer("step", threads, model=model, batch=batch, bfloat16=bfloat16),
            our_step(model, threads, "--batch", batch, "--backend", backend),
        )
        for _ in range(TURNS)
    ]


def ratios_of(turns: list[tuple[float, Any]]) -> list[float]:
    return [theirs / ours["seconds_per_step"] for theirs, ours in turns]


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"


def kernel_rates(threads: int, names: str = "Gemm|Peak") -> dict[str, list[float]]:
    """In GOP/s."""
    flags = ["--benchmark_format=json", f"--benchmark_filter={names}", "--benchmark_min_time=0.3"]
    rates: dict[str, list[float]] = {}
    for run in json.loads(
        output(BIN / "niti_kernels", *flags, env={"OMP_NUM_THREADS": str(threads)})
    )["benchmarks"]:
        rates.setdefault(run["name"].partition("/")[0], []).append(run["ops"] / 1e9)
    return rates
