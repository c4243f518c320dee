"""The same jobs with their state in SQLite and in PostgreSQL."""

import contextlib
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.common import (
    BIN,
    FASHION,
    ROOT,
    free_port,
    last_json,
    machine,
    output,
    publish,
    started,
    wait_for_port,
    watch,
)
from bench.scale import HTTP, JOB, fetch

TURNS = 3
# The server will not run as root.
AS_OWNER = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"] * (os.geteuid() == 0)


@contextlib.contextmanager
def postgresql() -> Iterator[list[str]]:
    """A new server from the package that `./run test` unpacks, and the flags that use it."""
    with tempfile.TemporaryDirectory() as name:
        for part in ("lib/postgresql", "share/postgresql"):
            shutil.copytree(ROOT / "build/tools/usr" / part, Path(name, part), symlinks=True)
        if AS_OWNER:
            output("chown", "-R", "nobody", name)
        programs, port = next(Path(name).glob("lib/postgresql/*/bin")), free_port()
        run = [*AS_OWNER, "env", "--chdir", name]
        output(*run, programs / "initdb", "--username=niti", "--no-locale", "cluster")
        flags = ["-D", "cluster", "-h", "127.0.0.1", "-p", port, "-k", ""]
        with started("postgres", *run, programs / "postgres", *flags) as server:
            wait_for_port(port)
            try:
                yield ["--store", f"postgresql://niti@127.0.0.1:{port}/postgres"]
            finally:
                server.terminate()
                server.wait()


@contextlib.contextmanager
def serving(store: list[str], job: str) -> Iterator[tuple[subprocess.Popen[bytes], int, int]]:
    """An aggregator that is ready, with its port and that of its pages."""
    port, http = free_port(), free_port()
    places = ["--state", tempfile.mkdtemp(dir="."), "--listen", port, "--http", http]
    with started("aggregator", BIN / "niti", "aggregator", *job.split(), *store, *places) as server:
        while "dashboard at" not in Path("aggregator.log").read_text():
            if server.poll() is not None:
                raise RuntimeError(Path("aggregator.log").read_text())
            time.sleep(0.01)
        yield server, port, http


def demo(store: list[str]) -> float:
    began = time.monotonic()
    job = f"--model lenet5 --test {FASHION} --rounds 30 --min-workers 10 --json"
    fleet = f"--data {FASHION} --workers 10 --partition dirichlet:0.5"
    with serving(store, job) as (server, port, _):
        output(BIN / "niti", "simulate", *fleet.split(), "--aggregator", f"127.0.0.1:{port}")
        watch([server])
    if last_json("aggregator")["rounds"] != 30:
        raise RuntimeError("the demo did not finish")
    return time.monotonic() - began


def commit(store: list[str]) -> float:
    """The mean milliseconds of a commit of vgg7, as the aggregator's own histogram has them."""
    job = JOB.replace("28x28", "32x32x3") + " --model vgg7 --rounds 1000"

    def totals(rounds: int) -> list[float]:
        while fetch(http, "status")["rounds"] < rounds:
            time.sleep(0.05)
        with HTTP.open(f"http://127.0.0.1:{http}/metrics") as reply:
            page = reply.read().decode()
        return [float(n) for n in re.findall(r"commit_duration_seconds_(?:count|sum) (\S+)", page)]

    with serving(store, job) as (_, port, http), started("load", BIN / "niti_load", port, 1):
        (first_count, first_sum), (count, total) = totals(1), totals(21)
    return 1000 * (total - first_sum) / (count - first_count)


def compared(title: str, measure: Callable[[list[str]], float]) -> list[str]:
    own, other = [], []
    for _ in range(TURNS):
        own.append(measure([]))
        with postgresql() as store:
            other.append(measure(store))
    sqlite, postgres = statistics.median(own), statistics.median(other)
    return [title, f"{sqlite:.1f}", f"{postgres:.1f}", f"{postgres / sqlite:.2f}"]


def main() -> None:
    rows = [
        ["", "SQLite", "PostgreSQL", "Ratio"],
        compared("The demo, s", demo),
        compared("A commit of `vgg7`, ms", commit),
    ]
    publish("performance.md", "stores", f"{machine()}; the median of {TURNS} turns.", rows)
