"""Has a release leave a queue, ledgers, an authority and Python's files on disk, as fixtures.

After `./run compat`:
    build/venv/bin/python tests/system/stored_files.py build/compat/COMMIT FIXTURES
The authority's keys are for these tests alone.
"""

import contextlib
import json
import os
import shutil
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

from harness import Fleet, eventually, niti, run
from hub import Hub
from recording import DATA

MASKED = {"from": 1, "rounds": 2, "secure_aggregation": True}
NOISY = {"test": DATA, "privacy_epsilon": 5, "rounds": 4, "min_workers": 3}
DAYS = 7300  # the longest that a certificate may last
PICKLING = f"""
import json, pickle, niti
model = niti.train({str(DATA)!r}, epochs=3)
pickle.dump(model, open("model.pickle", "wb"))
print(json.dumps({{"sha256": model.sha256, "answers": model.predict({str(DATA)!r}).tolist()}}))
"""


def keep(folder, fixture):
    """Copies a folder whose programs have gone, with each database in one file."""
    for file in Path(folder).rglob("*.db"):
        with contextlib.closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    shutil.copytree(folder, fixture, ignore=shutil.ignore_patterns("*lock", "*.log"))


def queue(fleet, program, fixtures):
    """A finished job, a cancelled one, a mistyped one that ended the aggregator, and one more."""
    hub = Hub(fleet, program=program, test=None, min_workers=3)
    at = {"program": program, "aggregator": hub.address}
    workers = hub.workers(range(3), program=program, data=DATA)
    hashes = [hub.submit(program=program, rounds=3, wait=True)["model_sha256"]]
    hub.submit(program=program, min_workers=4)
    hub.submit(program=program, classes="cold,warm,cold")
    hub.submit(program=program, **MASKED)
    niti("cancel", 2, status=None, **at)
    eventually(lambda: hub.process.child.poll() is not None, "the mistyped job's effect")
    for worker in workers:
        worker.kill()
    keep("state", fixtures / "queue")

    hub = Hub(fleet, program=program, test=None, min_workers=3, state="without-mistakes")
    hub.workers(range(3), program=program, data=DATA)
    hub.submit(program=program, rounds=3)
    return [*hashes, hub.submit(program=program, wait=True, **MASKED)["model_sha256"]]


def ledgers(fleet, program, fixtures):
    """Three workers' ledgers of a job with noise, and a backup of that job from its start."""
    early = fleet.aggregator(program=program, state="noisy", **NOISY)
    early.says("listening on")
    early.kill()
    keep("noisy", fixtures / "backup")
    root = fleet.aggregator(program=program, state="noisy", **NOISY)
    for worker in fleet.workers(root.address, range(3), program=program, data=DATA, ledger="kept"):
        worker.ends()
    keep("kept", fixtures / "ledgers")
    return root.ends()["epsilon"]


def authority(fleet, program, fixtures):
    """A worker by hand, a revoked one, an enrolled one, and a token with one use left."""
    niti("certs", "init", program=program, days=DAYS)
    for name in ("by-hand", "revoked"):
        niti("certs", "issue", name, program=program, days=DAYS)
    niti("certs", "revoke", "revoked", program=program)
    token = niti("certs", "token", program=program, uses=2, days=DAYS).stdout.strip()
    hub = Hub(fleet, program=program, test=None, state="enrolling", tls="certs/aggregator")
    (worker,) = hub.workers([0], program=program, data=DATA, enrol=token, tls="device")
    worker.says("waiting for a job")
    keep("certs", fixtures / "authority")
    keep("device", fixtures / "enrolled")
    return {"token": token, "made_at": int(time.time())}


def python(release, fixtures):
    found = {"PYTHONPATH": str(release / "source/build/python")}
    names = run(sys.executable, Path(__file__).with_name("python_names.py"), env=found).stdout
    (fixtures / "python-names.json").write_text(names)
    return json.loads(run(sys.executable, "-c", PICKLING, env=found, cwd=fixtures).stdout)


def main(release, fixtures):
    expected = {"pickle": python(release, fixtures)}
    for part in (queue, ledgers, authority):
        with tempfile.TemporaryDirectory() as folder, contextlib.closing(Fleet()) as fleet:
            os.chdir(folder)
            os.environ["XDG_STATE_HOME"] = folder
            expected[part.__name__] = part(fleet, release / "usr/bin/niti", fixtures)
    (fixtures / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
