"""What one aggregator holds: 100 to 10,000 connections on loopback, and 2,000 rounds."""

import contextlib
import json
import re
import resource
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Any

from bench.common import BIN, free_port, last_json, machine, publish, started, wait_for_port, watch

JOB = """--input-shape 28x28 --classes 0,1,2,3,4,5,6,7,8,9 --mean 0 --deviation 1
         --validation-split 0 --worker-timeout 300 --quorum 100% --json"""
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def aggregator(
    workers: int,
    rounds: int,
    port: int,
    http: int,
    model: str = "lenet5",
    program: Path = BIN / "niti",
) -> Any:
    job = f"{JOB} --model {model} --min-workers {workers} --rounds {rounds}"
    places = f"--state {tempfile.mkdtemp(dir='.')} --listen {port} --http {http}"
    return started("aggregator", program, "aggregator", *job.split(), *places.split())


def fetch(http: int, page: str) -> Any:
    with HTTP.open(f"http://127.0.0.1:{http}/api/{page}") as reply:
        return json.load(reply)


def under_load(
    workers: int, rounds: int, model: str = "lenet5", relayed: bool = False
) -> list[str]:
    port, http = free_port(), free_port()
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(aggregator(workers, rounds, port, http, model))
        wait_for_port(http)
        if relayed:
            upstream, port = f"127.0.0.1:{port}", free_port()
            flags = ["--aggregator", upstream, "--listen", port, "--http", "off"]
            stack.enter_context(started("relay", BIN / "niti", "relay", *flags))
            wait_for_port(port)
        load = stack.enter_context(started("load", BIN / "niti_load", port, workers))
        memory, threads = watch([server], "VmHWM", "Threads")
        watch([load])
    ended, sent = last_json("aggregator"), last_json("load")
    lost = max(sent, workers * rounds) - ended["updates"]
    return [
        f"{workers:,}" + " behind a relay" * relayed,
        f"`{model}`",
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


def allow_many_connections() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def main() -> None:
    allow_many_connections()
    rows = [
        ["Workers", "Model", "Updates per second", "Updates lost", "Threads", "Peak memory, MB"]
    ]
    rows += [under_load(workers, rounds) for workers, rounds in ((100, 30), (1000, 5), (10_000, 2))]
    rows += [under_load(10_000, 2, relayed=True)]
    rows += [under_load(workers, 2, "lenet-wide") for workers in (1000, 2000)]
    publish("performance.md", "scale", f"{machine()}. {endurance()}", rows)
