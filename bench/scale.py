"""What one aggregator holds: 100 to 10,000 connections on loopback, and 2,000 rounds."""

import json
import re
import resource
import time
import urllib.request
from pathlib import Path
from typing import Any

from bench.common import BIN, free_port, last_json, machine, publish, started, wait_for_port, watch

JOB = """--model lenet5 --input-shape 28x28 --classes 0,1,2,3,4,5,6,7,8,9 --mean 0 --deviation 1
         --validation-split 0 --worker-timeout 300"""
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def aggregator(workers: int, rounds: int, port: int, http: int) -> Any:
    flags = [
        "--min-workers",
        workers,
        "--quorum",
        "100%",
        "--rounds",
        rounds,
        "--state",
        f"state-{workers}",
    ]
    return started(
        "aggregator",
        BIN / "niti",
        "aggregator",
        *JOB.split(),
        *flags,
        "--listen",
        port,
        "--http",
        http,
        "--json",
    )


def fetch(http: int, page: str) -> Any:
    with HTTP.open(f"http://127.0.0.1:{http}/api/{page}") as reply:
        return json.load(reply)


def under_load(workers: int, rounds: int) -> list[str]:
    port, http = free_port(), free_port()
    with aggregator(workers, rounds, port, http) as server:
        wait_for_port(http)
        with started("load", BIN / "niti_load", port, workers) as load:
            memory, threads = watch([server], "VmHWM", "Threads")
            watch([load])
    ended, sent = last_json("aggregator"), last_json("load")
    lost = max(sent, workers * rounds) - ended["updates"]
    return [
        f"{workers:,}",
        f"{ended['updates'] / ended['seconds_in_rounds']:,.0f}",
        str(lost),
        str(threads),
        f"{memory / 1e6:.0f}",
    ]


def endurance() -> str:
    port, http = free_port(), free_port()
    sizes = []
    with aggregator(4, 10**6, port, http) as server:
        wait_for_port(http)
        with started("load", BIN / "niti_load", port, 4):
            for rounds in (200, 2000):
                while fetch(http, "status")["rounds"] < rounds:
                    time.sleep(0.05)
                status = Path(f"/proc/{server.pid}/status").read_text()
                sizes.append(int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) * 1024 / 1e6)
    return "With 4 workers: {:.1f} MB after 200 rounds, and {:.1f} MB after 2,000.".format(*sizes)


def main() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    rows = [["Connections", "Updates per second", "Updates lost", "Threads", "Peak memory, MB"]]
    rows += [under_load(workers, rounds) for workers, rounds in ((100, 30), (1000, 5), (10_000, 2))]
    publish("performance.md", "scale", f"{machine()}. {endurance()}", rows)
