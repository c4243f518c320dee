"""Jobs that run side by side, with --max-jobs."""

import json
import resource
import signal
import urllib.error
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    SETTLED,
    blobs,
    eventually,
    fetch,
    metric,
    niti,
    refusal,
    result,
    undisturbed,
)
from hub import Hub

pytestmark = pytest.mark.usefixtures("parts")
ENDLESS = {"rounds": 1_000_000} | SETTLED
MASKED = {"secure_aggregation": True, "seed": 1}


@pytest.fixture
def hub(fleet):
    return Hub(fleet, max_jobs=3, min_workers=4)


def status(hub, *job):
    return result("status", *job, **hub.operator)


def states(hub):
    return [job["state"] for job in hub.jobs()]


def goes_on(hub, *numbers):
    for number in numbers:
        due = hub.jobs()[number - 1]["rounds"] + 2
        eventually(lambda n=number, due=due: hub.jobs()[n - 1]["rounds"] >= due, f"job {number}")


def test_jobs_on_overlapping_devices_each_have_the_hash_that_they_have_alone(fleet):
    jobs = [
        {"rounds": 60},
        {"rounds": 20, "devices": "worker-0,worker-1,worker-2", "min_workers": 3} | MASKED,
        {"rounds": 60, "devices": "worker-1,worker-3", "min_workers": 2, "batch": 16},
    ]
    alone = Hub(fleet, state="alone", min_workers=4)
    others = [fleet.worker(alone.address, n, stay=True, ledger="other") for n in range(4)]
    wanted = [alone.submit(wait=True, **job)["model_sha256"] for job in jobs]
    for process in (alone.process, *others):
        process.kill()

    hub = Hub(fleet, max_jobs=3, min_workers=4)
    for job in jobs:
        hub.submit(**job)
    eventually(lambda: states(hub) == ["running"] * 3)
    near = fleet.relay(hub.address, stay=True, id="near")
    far = fleet.relay(near.address, stay=True, id="far")
    for numbers, address in (([0], hub.address), ([2], near.address), ([1, 3], far.address)):
        hub.workers(numbers, address)
    assert [hub.ended(n)["model_sha256"] for n in (1, 2, 3)] == wanted
    assert wanted[0] == undisturbed(**jobs[0]) and len(set(wanted)) == 3


def test_jobs_share_a_device_a_round_at_a_time(fleet):
    hub = Hub(fleet, max_jobs=3)
    for steps in (2000, 2500, 3000):
        hub.submit(rounds=1_000_000, weight_decay=0.01, local_steps=steps)
    (worker,) = hub.workers([0], http="127.0.0.1:0")
    goes_on(hub, 1, 2, 3, 1, 2, 3)
    worker.signal(signal.SIGTERM)
    worker.ends()
    turns = [line.split()[1] for line in worker.log.splitlines() if "trained on" in line]
    counts = [turns.count(job) for job in set(turns)]
    assert len(counts) == 3 and min(counts) >= max(counts) // 2


def test_commands_are_for_the_job_that_they_name_and_otherwise_as_with_one(hub):
    hub.workers()
    for _ in range(4):
        hub.submit(**ENDLESS)
    goes_on(hub, 1, 2, 3)
    assert states(hub) == ["running"] * 3 + ["queued"]
    assert (status(hub)["job_number"], status(hub)["running_jobs"]) == (1, [1, 2, 3])
    assert "jobs 2, 3" in niti("status", **hub.operator).stdout
    assert status(hub, hub.jobs()[1]["job_id"])["job_number"] == 2
    assert status(hub, "last")["job_number"] == 3
    for missing in (4, 9, "x"):
        assert "is running" in refusal("stop", missing, **hub.operator)

    niti("pause", 2, **hub.operator)
    goes_on(hub, 1, 3)
    assert status(hub, 2)["state"] == "paused" and not status(hub)["queue_paused"]
    niti("set", 3, min_workers=5, **hub.operator)
    eventually(lambda: "4 of 5" in status(hub, 3)["waiting_for"])
    goes_on(hub, 1)

    niti("pause", **hub.operator)
    eventually(lambda: {status(hub, n)["state"] for n in (1, 2, 3)} == {"paused"})
    niti("stop", **hub.operator)
    eventually(lambda: status(hub)["job_number"] == 2)
    assert states(hub) == ["stopped", "running", "running", "queued"]
    niti("resume", **hub.operator)
    goes_on(hub, 2, 4)
    assert status(hub)["job_number"] == 2


def test_each_job_has_its_own_metrics_and_pages(hub):
    hub.workers()
    hub.submit(**ENDLESS)
    hub.submit(rounds=7, min_workers=5)
    goes_on(hub, 1)
    url = hub.process.url
    assert metric(url, 'niti_running_job_round{number="1"}') > 0
    assert metric(url, 'niti_running_job_state{number="2",state="waiting"}') == 1
    assert metric(url, "niti_rounds_planned") == ENDLESS["rounds"]
    assert metric(url + "/jobs/2", "niti_rounds_planned") == 7
    assert json.loads(fetch(url + "/jobs/1/api/history"))
    assert json.loads(fetch(url + "/jobs/2/api/history")) == []
    assert "<html" in fetch(url + "/jobs/2")
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(url + "/jobs/3/api/status")
    hub.knows(4)
    assert {device["state"] for device in hub.devices().values()} <= {"training", "idle"}


def test_jobs_that_fail_leave_the_others_alone(fleet):
    hub = Hub(fleet, max_jobs=2, min_workers=4, test=None, worker_timeout=4)
    hub.workers()
    long = {"rounds": 300, "validation_split": 0.1} | SETTLED
    hub.submit(**long)
    goes_on(hub, 1)
    niti("pause", 1, **hub.operator)
    hub.submit(model="lenet5")
    hub.submit(**ENDLESS)
    goes_on(hub, 3)
    niti("resume", 1, **hub.operator)
    niti("cancel", 3, **hub.operator)
    hub.ended(1)
    assert states(hub) == ["finished", "failed", "cancelled"]
    assert hub.submit(wait=True, **long)["model_sha256"] == hub.jobs()[0]["model_sha256"]


@pytest.mark.skipif(BUILD.name != "build", reason="a sanitizer needs more memory than this")
def test_a_job_that_outgrows_the_aggregator_does_not_cost_another_its_workers(fleet):
    Path("wide.toml").write_text('layers = [{type = "dense", units = 50000}, {type = "dense"}]')
    np.savez("wide.npz", **blobs(40, 1, (10_000,)))
    hub = Hub(fleet, test=None, max_jobs=2)
    resource.prlimit(hub.process.child.pid, resource.RLIMIT_DATA, (500 << 20, 500 << 20))
    (worker,) = hub.workers([0], data="wide.npz")
    hub.submit(**ENDLESS)
    goes_on(hub, 1)
    joins = worker.log.count(f"joined job {hub.jobs()[0]['job_id']}")
    hub.submit(model="wide.toml")
    eventually(lambda: "too little memory" in hub.jobs()[1]["problem"])
    goes_on(hub, 1)
    assert worker.log.count(f"joined job {hub.jobs()[0]['job_id']}") == joins


def test_a_job_waits_for_the_one_that_it_starts_from_and_others_pass_it(hub):
    hub.workers()
    hub.submit(**ENDLESS)
    hub.submit(rounds=2, deliver="always", **{"from": 1})
    assert hub.submit(rounds=2, wait=True)["model_sha256"] == undisturbed(rounds=2)
    assert states(hub) == ["running", "queued", "finished"]
    files = [f"device-{n}.safetensors" for n in range(4)]
    hub.reaches_devices(hub.jobs()[2], *files)
    niti("stop", 1, **hub.operator)
    hub.reaches_devices(hub.ended(2), *files)
    eventually(lambda: {d["model_state"] for d in hub.devices().values()} == {"current"})


def test_running_jobs_outlive_kills_a_restore_and_another_limit(fleet, hub):
    jobs = [{"rounds": 150} | SETTLED | own for own in ({}, {"batch": 16}, MASKED)]
    for job in jobs:
        hub.submit(**job)
    hub.workers([0, 1])
    hub.workers([2, 3], fleet.relay(hub.address, stay=True).address)
    goes_on(hub, 1, 2, 3)
    niti("pause", **hub.operator)
    eventually(lambda: {status(hub, n)["expected"] for n in (1, 2, 3)} == {0})
    niti("backup", state="state", out="fleet.zip")
    niti("restore", "fleet.zip", state="restored")
    hub.flags |= {"state": "restored", "max_jobs": 1}
    hub.restart()
    niti("resume", **hub.operator)
    goes_on(hub, 1)
    assert "--max-jobs" in hub.jobs()[2]["waiting_for"]
    hub.flags["max_jobs"] = 2
    hub.restart()
    assert [hub.ended(n)["model_sha256"] for n in (1, 2, 3)] == [undisturbed(**j) for j in jobs]


def test_the_most_jobs_all_get_their_turns_through_a_relay(fleet):
    hub = Hub(fleet, max_jobs=16, min_workers=2)
    hub.workers([0])
    hub.workers([1], fleet.relay(hub.address, stay=True).address)
    for _ in range(16):
        hub.submit(**ENDLESS)
    eventually(lambda: min(job["rounds"] for job in hub.jobs()) >= 20, "rounds of every job")


def test_a_worker_without_stay_serves_the_first_job(fleet, hub):
    for rounds in (3, 4):
        hub.submit(rounds=rounds)
    for rounds, number in ((3, 1), (4, 2)):
        eventually(lambda number=number: status(hub)["job_number"] == number)
        for worker in fleet.workers(hub.address):
            worker.ends()
        assert hub.jobs()[number - 1]["model_sha256"] == undisturbed(rounds=rounds)


def test_a_limit_that_can_have_no_effect_is_refused():
    assert "--keep-serving" in refusal("aggregator", max_jobs=2)
    assert "max-jobs" in refusal("aggregator", max_jobs=17, keep_serving=True)
