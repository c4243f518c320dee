"""Runs real niti processes, on loopback only."""

import json
import os
import re
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD_FOLDER", ROOT / "build"))
NITI = BUILD / "bin/niti"
TOOLS = ROOT / "build/tools/usr"
FASHION = Path("/usr/share/datasets/fashion-mnist")
FAKETIME = "faketime/libfaketimeMT.so.1"
PATIENCE = int(os.environ.get("PATIENCE", "180"))  # seconds
# The least worker timeout, in seconds, of a test that fails if a healthy worker is taken for lost.
# A worker may be kept off the CPU for two thirds of it. A shorter timeout is only for a test that
# waits for it to pass, and that still passes if a worker is lost and comes back.
SAFE_TIMEOUT = 4
# With these given, a job has nothing to choose when its workers come, so they join only once.
SETTLED = {"weight_decay": 0.01, "local_epochs": 1}
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def words(*arguments, **flags):
    """Keywords become flags: min_workers=2 is --min-workers 2, and json=True is --json."""
    line = [str(argument) for argument in arguments]
    for name, value in flags.items():
        line += [f"--{name.replace('_', '-')}"] + ([] if value is True else [str(value)])
    return line


def run(*line, status=0, env=None, timeout=3 * PATIENCE, **options):
    done = subprocess.run(
        words(*line),
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | (env or {}),
        check=False,
        **options,
    )
    assert status in (done.returncode, None), done.stdout + done.stderr
    return done


def niti(*arguments, status=0, env=None, program=NITI, **flags):
    return run(program, *words(*arguments, **flags), status=status, env=env)


def result(*arguments, **flags):
    return json.loads(niti(*arguments, json=True, **flags).stdout.splitlines()[-1])


def refusal(*arguments, status=2, **flags):
    """The one error message of a command that must fail."""
    errors = re.findall(r"^error: (.*)", niti(*arguments, status=status, **flags).stderr, re.M)
    assert len(errors) == 1, errors
    return errors[0]


def free_port():
    """A port below those that the kernel hands out, so that no client can take it meanwhile."""
    while True:
        port = int(np.random.default_rng().integers(10_000, 30_000))
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)):
                return port


def preloading(library, **variables):
    """The environment in which a program loads one of the system's test libraries first."""
    path = next(Path("/usr/lib").glob(f"*/{library}"))
    return {"LD_PRELOAD": str(path), "ASAN_OPTIONS": "verify_asan_link_order=0"} | variables


def metric(url, series):
    return float(re.search(rf"^{re.escape(series)} (\S+)", fetch(url + "/metrics"), re.M)[1])


def fetch(url):
    with HTTP.open(url, timeout=PATIENCE) as reply:
        return reply.read().decode()


def blobs(samples, seed, shape=(20,), classes=4):
    """Noisy copies of one pattern for each class."""
    patterns = np.random.default_rng(0).integers(80, 176, (classes, *shape))
    y = np.arange(samples) % classes
    noise = np.random.default_rng(seed).integers(-60, 61, (samples, *shape))
    return {"x": (patterns[y] + noise).astype(np.uint8), "y": y}


class Process:
    def __init__(self, line, name, env=None, **options):
        self.out, self.err = Path(f"{name}.out").absolute(), Path(f"{name}.err").absolute()
        with self.out.open("w") as out, self.err.open("w") as err:
            self.child = subprocess.Popen(
                line, stdout=out, stderr=err, env=os.environ | (env or {}), **options
            )

    @property
    def log(self):
        return self.err.read_text()

    def says(self, pattern):
        def found():
            running = self.child.poll() is None
            match = re.search(pattern, self.log)
            assert match or running, f"exited without saying {pattern!r}:\n{self.log}"
            return match

        return eventually(found, pattern)

    @property
    def address(self):
        return self.says(r"listening on (\S+)\n")[1]

    @property
    def url(self):
        return self.says(r"(http://[^/]+)/")[1]

    def status(self):
        return json.loads(fetch(self.url + "/api/status"))

    def member(self, name):
        return next((worker for worker in self.status()["workers"] if worker["id"] == name), {})

    def passes_deadlines(self):
        """Makes the open round late, and every round after it."""
        niti("set", aggregator=self.address, round_timeout=0.001)

    def goes_on(self, rounds=3):
        return self.reaches(self.status()["rounds"] + rounds)

    def reaches(self, rounds):
        return eventually(lambda: self.status()["rounds"] >= rounds, f"round {rounds}")

    def signal(self, number):
        self.child.send_signal(number)

    def kill(self):
        self.child.kill()
        self.child.wait()

    def ends(self, status=0):
        assert self.child.wait(PATIENCE) == status, self.log
        lines = self.out.read_text().splitlines()
        return json.loads(lines[-1]) if lines and lines[-1].startswith("{") else None


class Fleet:
    """Starts processes in the test's folder, and ends those that are left."""

    def __init__(self):
        self.processes = []

    def start(self, *line, **options):
        self.processes.append(Process(words(*line), f"process-{len(self.processes)}", **options))
        return self.processes[-1]

    def niti(self, command, env=None, program=NITI, **flags):
        return self.start(
            program, *words(command, **{k: v for k, v in flags.items() if v is not None}), env=env
        )

    def aggregator(self, **flags):
        usual = {
            "listen": "127.0.0.1:0",
            "http": "127.0.0.1:0",
            "test": "parts/test.npz",
            "json": True,
            "threads": 1,
        }
        return self.niti("aggregator", **usual | flags)

    def worker(self, address, n, **flags):
        usual = {"aggregator": address, "data": f"parts/{n}.npz", "id": f"worker-{n}", "threads": 1}
        return self.niti("worker", **usual | flags)

    def workers(self, address, numbers=range(4), **flags):
        return [self.worker(address, n, **flags) for n in numbers]

    def relay(self, address, **flags):
        return self.niti(
            "relay",
            **{"aggregator": address, "listen": "127.0.0.1:0", "http": "127.0.0.1:0"} | flags,
        )

    def close(self):
        for process in self.processes:
            process.kill()
            print(process.child.args, process.log[-1500:], sep="\n")
        for process in self.processes:
            assert "Sanitizer" not in process.log and "runtime error" not in process.log


def undisturbed(**flags):
    """The hash that the `parts` fixture's four workers reach when nothing goes wrong."""
    return result("simulate", data="blobs", workers=4, **flags)["model_sha256"]
