"""What came with release 0.2, mixed with today's programs: queues, masks, enrolment and tasks."""

import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, NITI, SETTLED, blobs, eventually, niti, refusal, result, run
from hub import Hub
from made_up import HOUSE, PUMP, houses, pump, write
from named_layers import write_model
from release import IS_0_1, OLD, RELEASE, released_hash

pytestmark = [
    pytest.mark.skipif(IS_0_1, reason="release 0.1 has none of this"),
    pytest.mark.usefixtures("parts"),
]
both_ways = pytest.mark.parametrize(
    ("root", "other"), [(OLD, NITI), (NITI, OLD)], ids=["released root", "today's root"]
)


@both_ways
def test_enrolled_devices_serve_a_queue_with_masks_and_get_its_models(fleet, root, other):
    niti("certs", "init", program=other)
    niti("certs", "issue", "site", role="relay", program=root)
    token = niti("certs", "token", uses=4, program=other).stdout.strip()
    hub = Hub(fleet, "certs/operator", program=root, tls="certs/aggregator", min_workers=4)
    relay = fleet.relay(hub.address, program=other, tls="certs/site", stay=True)
    for n, program in enumerate([root, other] * 2):
        address = hub.address if n < 2 else relay.address
        hub.workers([n], address, program=program, enrol=token, tls=f"tls-{n}")
    for job in ({"rounds": 3}, {"rounds": 3, "secure_aggregation": True, "seed": 1}):
        ended = hub.submit(program=other, wait=True, **job | SETTLED)
        assert ended["model_sha256"] == released_hash(**job | SETTLED)
        hub.reaches_devices(ended, *[f"device-{n}.safetensors" for n in range(4)])
    listed = [result("jobs", program=program, **hub.operator) for program in (OLD, NITI)]
    for old, new in zip(*(listing["jobs"] for listing in listed), strict=True):
        assert old.items() <= new.items()


def test_released_workers_and_relays_get_concurrent_jobs_one_after_another(fleet):
    hub = Hub(fleet, max_jobs=3, min_workers=4)
    jobs = [{"rounds": rounds} | SETTLED for rounds in (3, 4, 5)]
    hub.workers([0], program=OLD)
    hub.workers([1], fleet.relay(hub.address, program=OLD, stay=True, id="old").address)
    hub.workers([2], fleet.relay(hub.address, stay=True, id="new").address, program=OLD)
    hub.workers([3])
    for job in jobs:
        hub.submit(program=OLD, **job)
    assert [hub.ended(n)["model_sha256"] for n in (1, 2, 3)] == [released_hash(**j) for j in jobs]
    hub.reaches_devices(hub.jobs()[2], *[f"device-{n}.safetensors" for n in range(4)])


def test_a_job_that_only_a_released_worker_can_do_waits_until_it_is_the_first(fleet):
    hub = Hub(fleet, max_jobs=2, worker_timeout=1)
    np.savez("other.npz", **blobs(40, 1, (7,)))
    hub.workers([0], program=OLD)
    hub.workers([1], data="other.npz")
    hub.knows(2)
    hub.submit(rounds=10**6)
    for _ in range(2):
        hub.submit(rounds=1)
    eventually(lambda: "only the first job" in result("status", 2, **hub.operator)["waiting_for"])
    time.sleep(3)  # three times as long as a job that is blocked lasts
    niti("stop", **hub.operator)
    assert hub.ended(3)["state"] == hub.jobs()[1]["state"] == "finished"


def test_a_released_aggregator_is_not_asked_to_stop_a_job_by_its_number(fleet):
    hub = Hub(fleet, program=OLD)
    hub.submit()
    assert "needs an upgrade" in refusal("stop", 2, **hub.operator)
    assert hub.jobs()[0]["state"] == "running"


def test_released_devices_are_listed_chosen_and_rolled_back(fleet):
    hub = Hub(fleet)
    hub.workers([0], program=OLD)
    hub.workers([1], fleet.relay(hub.address, program=OLD, stay=True).address)
    hub.workers([2])
    hub.knows(3)
    first = hub.submit(rounds=1, min_workers=3, wait=True)
    files = [f"device-{n}.safetensors" for n in range(3)]
    hub.reaches_devices(hub.submit(rounds=2, min_workers=3, wait=True), *files)
    hub.deploy(1)
    hub.reaches_devices(first, *files)
    assert hub.device(0)["model_state"] == "unknown" and hub.device(0)["backend"]
    hub.submit(rounds=2, devices="worker-0", wait=True)
    assert hub.process.status()["updates"] == 2
    scored = hub.submit(evaluate=True, worker_timeout=2, wait=True, **{"from": 1})
    assert [device["samples"] for device in scored["device_scores"]] == [0, 0, 200]


def test_a_released_aggregator_is_not_sent_what_it_would_pass_over(fleet):
    hub = Hub(fleet, program=OLD)
    for flags in ({"devices": "pi"}, {"deliver": "never"}):
        assert "needs an upgrade" in refusal("submit", **hub.operator | flags)
    assert hub.jobs() == []


def test_a_queue_and_its_devices_are_upgraded_in_a_masked_job(fleet):
    job = {"rounds": 150, "secure_aggregation": True} | SETTLED
    hub = Hub(fleet, program=OLD, min_workers=4, quorum=4)
    workers = hub.workers(program=OLD)
    hub.submit(program=OLD, **job)
    hub.submit(program=OLD, rounds=2, **{"from": "last"})
    eventually(lambda: hub.jobs()[0]["rounds"] > 3, "the first rounds")
    for worker in workers[:2]:
        worker.kill()
    hub.flags["program"] = NITI
    hub.restart()
    assert hub.jobs()[0]["rounds"] < 150
    hub.workers(range(2))
    hub.reaches_devices(hub.ended(2), *[f"device-{n}.safetensors" for n in range(4)])
    assert hub.jobs()[0]["model_sha256"] == released_hash(**job)


def test_jobs_that_it_queued_with_named_layers_keep_their_numerics(fleet):
    job = {"model": write_model("named.toml", "first"), "rounds": 4, "freeze": 1} | SETTLED
    hub = Hub(fleet, program=OLD, min_workers=4)
    # With no workers, the first job waits for its model and the second for its turn.
    for _ in range(2):
        hub.submit(program=OLD, **job)
    eventually(lambda: hub.jobs()[0]["state"] != "queued", "the first job's start")
    hub.flags["program"] = NITI
    hub.restart()
    hub.workers()
    hashes = [hub.ended(number)["model_sha256"] for number in (1, 2)]
    assert hashes == [released_hash(**job)] * 2
    assert hub.submit(wait=True, **job)["model_sha256"] != hashes[0]


def test_it_can_take_back_a_job_that_had_no_model_yet(fleet):
    for program in (OLD, NITI, OLD):
        aggregator = fleet.aggregator(program=program, state="state", rounds=2, test=None)
        eventually(aggregator.status, "its answer")
        aggregator.kill()


def test_its_checkpoint_with_named_layers_resumes_with_or_without_the_setting():
    job = {"data": "blobs", "model": write_model("named.toml", "first")}
    result("train", program=OLD, epochs=1, checkpoint="a", **job)
    for name in "bc":
        shutil.copy("a", name)
    theirs = result("train", program=OLD, epochs=3, checkpoint="a", **job)["model_sha256"]
    for more in ({"checkpoint": "b"}, {"checkpoint": "c", "numerics": "legacy"}):
        assert result("train", epochs=3, **job | more)["model_sha256"] == theirs


def test_its_files_with_named_layers_keep_their_numerics():
    job = {"data": "blobs", "model": write_model("named.toml", "first"), "epochs": 2}
    old = result("train", program=OLD, out="old", **job)
    assert result("train", numerics="legacy", **job)["model_sha256"] == old["model_sha256"]
    for command in (["predict", "--weights", "old"], ["train", "--init", "old", "--epochs", "1"]):
        theirs, ours = (result(*command, program=p, data="blobs") for p in (OLD, NITI))
        assert all(ours.get(key) == theirs.get(key) for key in ("predictions", "model_sha256"))


@pytest.mark.parametrize(
    ("table", "job"),
    [
        ((HOUSE, houses(300, 1)), {"task": "regress", "label_column": "price", "rate": 0.1}),
        ((PUMP, pump(600, 1)), {"task": "anomaly"}),
        (
            (PUMP, pump(600, 1)),
            {"task": "regress", "label_column": "heat", "window": 16, "validation_split": 0},
        ),
    ],
    ids=["regress", "anomaly", "windows"],
)
def test_other_tasks_train_and_answer_as_they_did(table, job):
    write("data.csv", *table)
    old, new = (
        result("train", program=program, data="data.csv", epochs=3, out=name, **job)
        for program, name in ((OLD, "old"), (NITI, "new"))
    )
    assert old["model_sha256"] == new["model_sha256"] and old.keys() <= new.keys()
    old, new = (niti("predict", program=p, weights="old", data="data.csv") for p in (OLD, NITI))
    assert old.stdout == new.stdout


def test_the_released_python_page_runs_on_todays_package():
    page = (RELEASE / "source/docs/python.md").read_text().split("```python\n")[1:]
    Path("page.py").write_text("".join(block.partition("```")[0] for block in page))
    old, new = (
        run(sys.executable, "page.py", env={"PYTHONPATH": str(build / "python")}).stdout
        for build in (RELEASE / "source/build", BUILD)
    )
    assert old == new and len(old.splitlines()) == 3


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("older", ["worker", "relay"])
def test_only_todays_workers_measure_ranges(fleet, older, masked):
    niti("train", data="blobs", epochs=0, out="start")
    flags = {"secure_aggregation": True} if masked else {}
    root = fleet.aggregator(
        test=None, init="start", rounds=1, min_workers=4, out="m", **flags | SETTLED
    )
    fleet.workers(root.address, range(3))
    if older == "worker":
        fleet.worker(root.address, 3, program=OLD)
    else:
        fleet.worker(fleet.relay(root.address, program=OLD).address, 3)
    root.ends()
    assert ("ranges is held back by 'worker-3'" in root.log) == masked
    niti("export", weights="m", out="m.tflite", status=2 if masked else 0)
    niti("calibrate", weights="m", data="blobs", out="fixed")
    # The release knows no fixed scales, so it scores the model as if it had none.
    theirs = result("eval", weights="fixed", test="blobs", program=OLD)
    ours = result("eval", weights="m", test="blobs")
    assert (theirs["accuracy"], theirs["loss"]) == (ours["accuracy"], ours["loss"])
