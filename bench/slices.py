"""20,000 simulated workers, in one process and in four slices behind two relays."""

import contextlib
import subprocess
import tempfile
import time

import numpy as np

from bench.common import BIN, free_port, last_json, machine, peaks, publish, started, wait_for_port
from bench.scale import allow_many_connections

WORKERS, SAMPLES, FEATURES = 20_000, 8, 20
JOB = f"""--test made-up.npz --rounds 3 --min-workers {WORKERS} --quorum 100% --worker-timeout 300
          --round-timeout 3600 --local-epochs 1 --weight-decay 0.01 --json"""


def make_data() -> None:
    chance = np.random.default_rng(0)
    y = np.arange(WORKERS * SAMPLES) % 4
    x = chance.integers(80, 176, (4, FEATURES))[y] + chance.integers(-60, 61, (len(y), FEATURES))
    np.savez("made-up.npz", x=x.astype(np.uint8), y=y)


def simulated(slices: int, relays: int) -> list[str]:
    children: list[subprocess.Popen[bytes]] = []
    with contextlib.ExitStack() as stack:

        def start(name: str, *line: object) -> None:
            children.append(stack.enter_context(started(name, BIN / "niti", *line)))

        def serve(name: str, *line: object) -> int:
            port = free_port()
            start(name, *line, "--listen", port, "--http", "off")
            wait_for_port(port)
            return port

        root = serve("aggregator", "aggregator", *JOB.split(), "--state", tempfile.mkdtemp(dir="."))
        ports = [
            serve(f"relay-{n}", "relay", "--aggregator", f"127.0.0.1:{root}", "--id", n)
            for n in range(relays)
        ] or [root]
        began = time.monotonic()
        for n in range(slices):
            start(
                f"slice-{n}",
                *("simulate", "--data", "made-up.npz", "--workers", WORKERS),
                *("--slice", f"{n}/{slices}", "--aggregator", f"127.0.0.1:{ports[n % len(ports)]}"),
            )
        memory = [most / 1e6 for (most,) in peaks(children, "VmHWM")]
        seconds = time.monotonic() - began
    ended = last_json("aggregator")
    return [
        f"{slices} behind {relays} relays" if relays else str(slices),
        f"{seconds:.0f}",
        f"{ended['seconds_in_rounds'] / ended['rounds']:.1f}",
        f"{memory[0]:,.0f}",
        f"{max(memory[1 : 1 + relays]):,.0f}" if relays else "",
        f"{max(memory[1 + relays :]):,.0f}",
        f"`{ended['model_sha256'][:12]}`",
    ]


def main() -> None:
    allow_many_connections()
    make_data()
    rows = [simulated(1, 0), simulated(4, 2)]
    if rows[0][-1] != rows[1][-1]:
        raise RuntimeError(f"the slices have changed the model: {rows}")
    heading = ["Slices", "Time, s", "A round, s", "Aggregator, MB", "A relay, MB", "A slice, MB"]
    caption = f"{machine()}; {WORKERS:,} workers. Memory is each process's peak."
    publish("performance.md", "slices", caption, [[*heading, "The model's hash"], *rows])
