"""Running programs, and publishing what was measured."""

import contextlib
import json
import os
import re
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BIN = ROOT / "build/bin"
FASHION = "/usr/share/datasets/fashion-mnist"
# The height, width and channels at which each model is timed.
SHAPES = {
    "vgg7": (32, 32, 3),
    "lenet5": (28, 28, 1),
    "lenet-wide": (28, 28, 1),
    "resnet18": (160, 160, 3),
    "mobilenetv2": (160, 160, 3),
    "ds-cnn": (50, 32, 1),
    "resnet8": (32, 32, 3),
    "conv1d": (1, 128, 6),
}
Environment = dict[str, str]


def output(*line: object, env: Environment | None = None) -> str:
    done = subprocess.run(
        [str(word) for word in line],
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        check=False,
        timeout=7200,
    )
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def niti(*line: object) -> Any:
    return json.loads(output(BIN / "niti", *line, "--json"))


@contextlib.contextmanager
def started(
    name: str, *line: object, env: Environment | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A background program that writes NAME.log. Its own process group ends with the block."""
    with Path(f"{name}.log").open("w") as log:
        child = subprocess.Popen(
            [str(word) for word in line],
            env=os.environ | (env or {}),
            stdout=log,
            stderr=log,
            process_group=0,
        )
    try:
        yield child
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


def last_json(name: str) -> Any:
    return json.loads(Path(f"{name}.log").read_text().splitlines()[-1])


def peaks(children: Sequence[subprocess.Popen[bytes]], *fields: str) -> list[list[int]]:
    """Waits for the children, and returns the most that each showed of these /proc fields."""
    most = {child: [0] * len(fields) for child in children}
    while True:
        running = [child for child in children if child.poll() is None]
        if failed := [child for child in children if child.returncode]:
            raise RuntimeError(f"{failed[0].args!r} failed")
        if not running:
            return list(most.values())
        for child in running:
            status = Path(f"/proc/{child.pid}/status").read_text()
            for i, field in enumerate(fields):
                if found := re.search(rf"{field}:\s+(\d+)( kB)?", status):
                    most[child][i] = max(most[child][i], int(found[1]) * (1024 if found[2] else 1))
        time.sleep(0.1)


def watch(children: Sequence[subprocess.Popen[bytes]], *fields: str) -> list[int]:
    """The same, but the most that any of them showed."""
    return [max(column) for column in zip(*peaks(children, *fields), strict=True)]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_for_port(port: int) -> None:
    for _ in range(1200):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise RuntimeError(f"nothing listens on port {port}")


def cores() -> int:
    return len(os.sched_getaffinity(0))


def machine() -> str:
    details = output("lscpu")
    name, family, model = (
        re.findall(rf"^{field}:\s+(.+)", details, re.M)
        for field in ("Model name", "CPU family", "Model")
    )
    generation = f" (family {family[0]}, model {model[0]})" if family else ""
    backend = niti("doctor")["backend"]
    return f"{name[0]}{generation}, {cores()} cores, back end `{backend}`"


def spread(values: Sequence[float], digits: int = 2) -> str:
    """The mean and the range."""
    mean, least, most = (
        f"{value:.{digits}f}" for value in (statistics.mean(values), min(values), max(values))
    )
    return f"{mean} ({least} to {most})"


def publish(page: str, name: str, caption: str, rows: Sequence[Sequence[str]]) -> None:
    """Prints a table, and puts it between the page's markers of this name."""
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    table = f"{caption}\n\n" + "\n".join(lines)
    print(table, flush=True)
    path = ROOT / "docs" / page
    start, end = f"<!-- bench {name} -->\n", f"\n<!-- end {name} -->"
    before, _, rest = path.read_text().partition(start)
    if end not in rest:
        raise RuntimeError(f"{page} has no table called {name}")
    path.write_text(before + start + table + end + rest.partition(end)[2])
