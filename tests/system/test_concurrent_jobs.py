"""Jobs that run side by side, with --max-jobs."""

import json
import re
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
limits_memory = pytest.mark.skipif(BUILD.name != "build", reason="a sanitizer needs more memory")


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


def test_each_job_gets_its_share_of_a_devices_rounds(fleet):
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
    assert "empty" in refusal("stop", "", **hub.operator)
    assert len(result("jobs", "", **hub.operator)["jobs"]) == 4

    niti("pause", 2, **hub.operator)
    goes_on(hub, 1, 3)
    assert status(hub, 2)["state"] == "paused" and not status(hub)["queue_paused"]
    assert "'niti resume 2'" in hub.jobs()[1]["waiting_for"]
    niti("set", 3, min_workers=5, **hub.operator)
    eventually(lambda: "4 of 5" in status(hub, 3)["waiting_for"])
    goes_on(hub, 1)

    niti("pause", **hub.operator)
    assert {status(hub, n)["state"] for n in (1, 2, 3)} == {"paused"}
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
    hub = Hub(fleet, max_jobs=2, min_workers=4, test=None, worker_timeout=4, keep_models=10_000)

    def model_of(number, done):
        chosen = {"from": number, "round": done}
        return result("export", out="/dev/null", **hub.operator | chosen)["model_sha256"]

    hub.workers()
    slow = {"rounds": 10**6, "local_steps": 200, "weight_decay": 0.01}
    for job in (slow, {"model": "lenet5"}, slow):
        hub.submit(**job)
    goes_on(hub, 3, 1)
    assert states(hub) == ["running", "failed", "running"]
    done = hub.jobs()[0]["rounds"]
    niti("cancel", 1, **hub.operator)
    eventually(lambda: hub.jobs()[2]["rounds"] >= done)
    assert model_of(1, done) == model_of(3, done)


def test_a_first_job_that_cannot_start_fails_once_another_runs(fleet):
    hub = Hub(fleet, max_jobs=3, test=None, worker_timeout=1)
    hub.workers([0])
    hub.submit(label_column="missing", model="lenet5")
    eventually(lambda: hub.jobs()[0]["waiting_for"])
    hub.submit(**ENDLESS)
    eventually(lambda: states(hub) == ["failed", "running"])


def starve(process, megabytes):
    """Leaves it this much more memory than it has."""
    held = re.search(r"VmData:\s+(\d+)", Path(f"/proc/{process.child.pid}/status").read_text())
    limit = (int(held[1]) << 10) + (megabytes << 20)
    resource.prlimit(process.child.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))


@pytest.fixture
def wide():
    """A job of 20 million weights."""
    Path("wide.toml").write_text('layers = [{type = "dense", units = 2000}, {type = "dense"}]')
    np.savez("wide.npz", **blobs(40, 1, (10_000,)))
    return {"model": "wide.toml", "rounds": 1000} | SETTLED


@limits_memory
def test_a_job_that_fails_in_a_later_round_keeps_its_rounds(fleet, wide):
    hub = Hub(fleet, test=None, max_jobs=2)
    hub.workers([0], data="wide.npz")
    hub.submit(**wide)
    goes_on(hub, 1)
    niti("pause", 1, **hub.operator)
    eventually(lambda: status(hub)["expected"] == 0)
    starve(hub.process, 10)
    niti("resume", 1, **hub.operator)
    eventually(lambda: "too little memory" in hub.jobs()[0]["problem"])
    resource.prlimit(hub.process.child.pid, resource.RLIMIT_DATA, (resource.RLIM_INFINITY,) * 2)
    kept = result("export", out="kept.safetensors", **hub.operator | {"from": 1})
    assert kept["round"] == hub.jobs()[0]["rounds"] >= 2


@limits_memory
def test_a_relay_sits_out_a_job_that_it_has_no_memory_for_and_serves_the_others(fleet, wide):
    hub = Hub(fleet, test=None, max_jobs=2)
    relay = fleet.relay(hub.address, stay=True)
    hub.workers([0], relay.address, data="wide.npz")
    hub.submit(**ENDLESS)
    goes_on(hub, 1)
    starve(relay, 100)
    hub.submit(**wide)
    relay.says("sitting this job out: .*too little memory")
    goes_on(hub, 1)


@limits_memory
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
    assert "--max-jobs" in hub.jobs()[2]["waiting_for"] and hub.jobs()[2]["rounds"] >= 2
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


def test_a_device_joins_a_job_while_it_trains_for_another(fleet):
    hub = Hub(fleet, max_jobs=2)
    hub.workers([0])
    hub.submit(rounds=1, local_steps=10**9, weight_decay=0.01)
    eventually(lambda: status(hub)["workers_by_state"]["training"] == 1)
    hub.submit(rounds=1)
    eventually(lambda: status(hub, 2)["workers_by_state"]["training"] == 1)
    assert [job["rounds"] for job in hub.jobs()] == [0, 0]
    niti("cancel", 1, **hub.operator)
    assert hub.ended(2)["state"] == "finished"


def test_two_noisy_jobs_do_not_use_up_a_budget_that_covers_only_one(fleet):
    hub = Hub(fleet, max_jobs=3, min_workers=4, worker_timeout=4)
    for _ in range(2):
        hub.submit(rounds=6, privacy_epsilon=8)
    assert hub.submit(rounds=1, secure_aggregation=True)["number"] == 3
    eventually(lambda: states(hub) == ["running", "queued", "running"])
    assert "one at a time" in hub.jobs()[1]["waiting_for"]
    hub.workers(max_epsilon=10)
    assert hub.ended(1)["rounds"] == 6
    eventually(lambda: "max-epsilon" in hub.jobs()[1]["waiting_for"])
    assert hub.jobs()[1]["rounds"] == 0


def test_of_two_workers_that_start_at_once_with_one_id_just_one_stays(fleet):
    hub = Hub(fleet, max_jobs=4, min_workers=50, worker_timeout=4)
    for _ in range(4):
        hub.submit(**ENDLESS)
    pairs = [hub.workers([n, n]) for n in range(4)]
    for pair in pairs:
        eventually(lambda pair=pair: any(one.child.poll() is not None for one in pair))
    eventually(lambda: all(status(hub, n)["workers_by_state"]["idle"] == 4 for n in (1, 2, 3, 4)))
    assert [sum(one.child.poll() is None for one in pair) for pair in pairs] == [1] * 4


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
