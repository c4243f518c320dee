"""One job on niti and then on Flower with PyTorch, each as separate processes on loopback."""

import contextlib
import json
import os
import shutil
import sys
import time
from importlib.metadata import version
from pathlib import Path

from bench.common import (
    BIN,
    FASHION,
    ROOT,
    free_port,
    last_json,
    machine,
    niti,
    output,
    publish,
    started,
    wait_for_port,
    watch,
)

WORKERS, ROUNDS = 10, 10
Figures = dict[str, float]


def run_niti() -> Figures:
    address = f"127.0.0.1:{free_port()}"
    job = ["--model", "lenet5", "--test", "test.npz", "--rounds", ROUNDS, "--min-workers", WORKERS]
    job += ["--weight-decay", 0.002, "--adjust-logits", 0, "--momentum", 0.8]  # as the peer has
    start = time.monotonic()
    with contextlib.ExitStack() as stack:
        aggregator = stack.enter_context(
            started(
                "aggregator",
                BIN / "niti",
                "aggregator",
                *job,
                "--listen",
                address,
                "--http",
                "off",
                "--json",
            )
        )
        line = [BIN / "niti", "worker", "--aggregator", address, "--threads", 1]
        workers = [
            stack.enter_context(
                started(f"worker-{n}", *line, "--data", f"{n}.npz", "--id", f"worker-{n}")
            )
            for n in range(WORKERS)
        ]
        (memory,) = watch(workers, "VmHWM")
        watch([aggregator])
    ended = last_json("aggregator")
    return {
        "seconds": time.monotonic() - start,
        "up": ended["bytes_up"],
        "down": ended["bytes_down"],
        "memory": memory,
        "accuracy": ended["accuracy"],
    }


def write_app(port: int) -> None:
    Path("app/bench").mkdir(parents=True)
    for name in ("__init__.py", "flower_app.py", "networks.py"):
        shutil.copy(ROOT / "bench" / name, "app/bench")
    seen = niti("inspect", "test.npz")
    job = {
        "folder": os.getcwd(),
        "model": f"{ROOT}/models/lenet5.toml",
        "rounds": ROUNDS,
        "workers": WORKERS,
        "mean": seen["mean"][0],
        "deviation": seen["deviation"][0],
    }
    Path("app/pyproject.toml").write_text(
        '[project]\nname = "yardstick"\nversion = "1.0.0"\ndescription = "FedAvgM"\n'
        '[tool.flwr.app]\npublisher = "niti"\n'
        '[tool.flwr.app.components]\nserverapp = "bench.flower_app:server"\n'
        'clientapp = "bench.flower_app:client"\n'
        "[tool.flwr.app.config]\n"
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in job.items())
    )
    Path("home").mkdir()
    Path("home/config.toml").write_text(
        f'[superlink]\ndefault = "own"\n'
        f'[superlink.own]\naddress = "127.0.0.1:{port}"\ninsecure = true\n'
    )


def run_flower() -> Figures:
    port = free_port()
    write_app(port)
    # By default Flower sends telemetry, looks for updates, and installs an app's dependencies.
    env = {
        "FLWR_TELEMETRY_ENABLED": "0",
        "FLWR_DISABLE_UPDATE_CHECK": "1",
        "FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION": "1",
        "FLWR_HOME": os.path.abspath("home"),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
    }
    local = ["--insecure", "--host", "127.0.0.1", "--port"]
    start = time.monotonic()
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            started(
                "superlink",
                "flower-superlink",
                *local,
                port,
                "--disable-runtime-dependency-installation",
                env=env,
            )
        )
        wait_for_port(port)
        for n in range(WORKERS):
            node = [
                "--superlink",
                f"127.0.0.1:{port}",
                "--node-config",
                f"part={n}",
                "--max-retries",
                10,
            ]
            stack.enter_context(
                started(f"node-{n}", "flower-supernode", *local, free_port(), *node, env=env)
            )
        log = output("flwr", "run", "app", "own", "--stream", env=env)
        seconds = time.monotonic() - start
    ended = json.loads(Path("flower.json").read_text()) if Path("flower.json").exists() else {}
    if len(ended.get("updates", [])) != WORKERS * ROUNDS:
        raise RuntimeError(f"Flower did not finish the job:\n{log}")
    sent = sum(update["bytes"] for update in ended["updates"])
    return {
        "seconds": seconds,
        "up": sent,
        "down": sent,
        "memory": max(update["memory"] for update in ended["updates"]),
        "accuracy": ended["accuracy"],
    }


def main() -> None:
    niti(
        "partition",
        "--data",
        FASHION,
        "--parts",
        WORKERS,
        "--partition",
        "dirichlet:0.5",
        "--out",
        ".",
    )
    ours, theirs = run_niti(), run_flower()
    rows = [["", "niti", "Flower", "Ratio"]]
    for title, key, unit in (
        ("Time, s", "seconds", 1),
        ("Sent up, MB", "up", 1e6),
        ("Sent down, MB", "down", 1e6),
        ("Largest worker, MB", "memory", 1e6),
    ):
        rows.append(
            [
                title,
                f"{ours[key] / unit:.1f}",
                f"{theirs[key] / unit:.1f}",
                f"{theirs[key] / ours[key]:.1f}x",
            ]
        )
    rows.append(["Test accuracy", f"{ours['accuracy']:.2%}", f"{theirs['accuracy']:.2%}", ""])
    publish(
        "performance.md",
        "flower",
        f"{machine()}; Flower {version('flwr')}, PyTorch {version('torch')}; {ROUNDS} rounds.",
        rows,
    )
