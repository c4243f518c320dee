"""How long the inventory of a large fleet takes to list."""

import statistics
import time
from collections.abc import Callable

from bench.common import BIN, free_port, machine, niti, output, publish, started, wait_for_port
from bench.scale import JOB, allow_many_connections, fetch

DEVICES = 10_000
TURNS = 7


def milliseconds(action: Callable[[], object]) -> str:
    times = []
    for _ in range(TURNS):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return f"{1000 * statistics.median(times):.0f}"


def main() -> None:
    allow_many_connections()
    port, http = free_port(), free_port()
    job = f"{JOB} --min-workers {DEVICES} --rounds 1 --keep-serving --listen {port} --http {http}"
    devices = ["devices", "--aggregator", f"127.0.0.1:{port}"]
    with started("aggregator", BIN / "niti", "aggregator", "--model", "lenet5", *job.split()):
        wait_for_port(http)
        output(BIN / "niti_load", port, DEVICES)
        if len(niti(*devices)["devices"]) != DEVICES:
            raise RuntimeError("the inventory lacks devices")
        times = [
            milliseconds(lambda: output(BIN / "niti", *devices)),
            milliseconds(lambda: output(BIN / "niti", *devices, "--json")),
            milliseconds(lambda: fetch(http, "devices")),
        ]
    heads = ["Devices", "`niti devices`, ms", "With `--json`, ms", "`/api/devices`, ms"]
    caption = f"{machine()}; medians of {TURNS} turns."
    publish("performance.md", "inventory", caption, [heads, [f"{DEVICES:,}", *times]])
