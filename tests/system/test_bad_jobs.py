"""A job that cannot run gets its reason, and its aggregator and its workers go on."""

import os
import re
import resource
import time
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, SAFE_TIMEOUT, blobs, eventually, niti, refusal
from hub import Hub
from made_up import PUMP, pump, write

pytestmark = pytest.mark.usefixtures("parts")
MISTAKES = [
    ({"classes": "x,y,x"}, "'x' is"),
    ({"mean": "0", "deviation": "0"}, "deviation"),
    ({"mean": "1,2", "deviation": "1"}, "mean"),
]
# A step of this needs a quarter of a terabyte, in buffers that each can be reserved.
VAST = {"model": "vast.toml", "batch": 255}


@pytest.fixture
def vast():
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 200e9:
        pytest.skip("this machine could take the step")
    layers = ", ".join(['{type = "conv", filters = 512, kernel = 1, groups = 512}'] * 500)
    first = '{type = "conv", filters = 512, kernel = 1}'
    last = '{type = "globalpool"}, {type = "dense"}'
    Path("vast.toml").write_text(f"layers = [{first}, {layers}, {last}]")
    np.savez("images.npz", **blobs(300, 1, (64, 64, 1)))


@pytest.mark.parametrize("command", ["train", "simulate"])
@pytest.mark.parametrize(("mistake", "reason"), MISTAKES)
def test_a_command_refuses_it(command, mistake, reason):
    assert reason in refusal(command, data="blobs", **mistake)


@pytest.mark.parametrize("test", ["parts/test.npz", None], ids=["with test data", "without"])
def test_a_submitted_one_fails_for_good_and_the_next_begins(fleet, test):
    hub = Hub(fleet, test=test, min_workers=2, worker_timeout=2)
    workers = hub.workers(range(2))
    for mistake, reason in MISTAKES:
        said = niti("submit", wait=True, status=None, **hub.operator | mistake)
        assert said.returncode in (1, 2) and reason in said.stderr.partition("error: ")[2]
    failed = hub.jobs()
    assert {job["state"] for job in failed} == {"failed"} and "mean" in failed[-1]["problem"]
    hub.restart()
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert hub.jobs()[:-1] == failed
    assert all(worker.child.poll() is None for worker in workers)


def test_a_job_waits_for_a_second_class_however_long_that_takes(fleet):
    x, y = blobs(400, 1, classes=2).values()
    for n in range(2):
        np.savez(f"parts/{n}.npz", x=x[y == n], y=y[y == n])
    hub = Hub(fleet, test=None, worker_timeout=SAFE_TIMEOUT)
    hub.workers([0])
    hub.submit(rounds=1)
    eventually(lambda: "does not make a model" in hub.process.status().get("waiting_for", ""))
    time.sleep(2 * SAFE_TIMEOUT)
    hub.workers([1])
    assert hub.ended(1)["state"] == "finished"


def test_a_job_that_its_workers_sit_out_fails_once_it_holds_another_up(fleet):
    write("pump.csv", PUMP, pump(48, 1, faults=12))
    hub = Hub(fleet, test=None, min_workers=2, worker_timeout=2)
    relay = fleet.relay(hub.address, stay=True)
    for n, address in enumerate([hub.address, relay.address]):
        hub.workers([n], address, data="pump.csv")
    hub.submit(label_column="anomally")
    hub.submit(**{"from": 1})
    eventually(lambda: hub.process.status()["workers_by_state"].get("sitting-out") == 2)
    time.sleep(4)  # twice the timeout
    assert [job["state"] for job in hub.jobs()] == ["running", "queued"]
    assert re.search("job 1 cannot start: .*'anomally'", niti("jobs", **hub.operator).stdout)
    assert hub.submit(rounds=1, label_column="anomaly", wait=True)["state"] == "finished"
    first, second, _ = hub.jobs()
    assert "'anomally'" in first["problem"] and second["problem"].startswith("job 1 failed")


def test_a_job_that_no_relay_can_serve_fails_once_it_holds_another_up(fleet):
    hub = Hub(fleet, worker_timeout=SAFE_TIMEOUT)
    hub.workers([0], fleet.relay(hub.address, stay=True).address)
    hub.submit(aggregation="median")
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert "needs single updates" in hub.jobs()[0]["problem"]


def test_a_masked_job_fails_when_those_who_sit_it_out_leave_no_cohort(fleet):
    np.savez("parts/2.npz", **blobs(100, 1, shape=(7,)))
    hub = Hub(fleet, worker_timeout=SAFE_TIMEOUT)
    hub.workers(range(3))
    hub.submit(secure_aggregation=True)
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert "'worker-2' sits it out" in hub.jobs()[0]["problem"]


def test_a_paused_job_does_not_fail_and_workers_that_do_not_stay_hear_why_it_does(fleet):
    hub = Hub(fleet, test=None, min_workers=2, worker_timeout=2)
    hub.submit(mean="1,2", deviation=1)
    hub.process.says("agreed from the first 2")
    eventually(lambda: niti("pause", status=None, **hub.operator).returncode == 0)
    relay = fleet.relay(hub.address)
    workers = [fleet.worker(hub.address, 0), fleet.worker(relay.address, 1)]
    hub.process.says("does not make a model")
    time.sleep(4)  # twice the timeout
    assert hub.jobs()[0]["state"] == "running"
    niti("resume", **hub.operator)
    for worker in workers:
        worker.ends(status=1)
        assert "error: the job has failed: its settings do not fit" in worker.log
        assert "the data of 'worker-0', 'worker-1'" in worker.log


def test_a_fault_of_the_machine_fails_no_job(fleet):
    hub = Hub(fleet, out="models/m.safetensors")
    Path("models").rmdir()
    Path("models").touch()
    hub.submit(rounds=1)
    hub.process.ends(status=2)
    Path("models").unlink()
    hub.start()
    hub.workers([0])
    assert hub.ended(1)["state"] == "finished"


@pytest.mark.parametrize("flag", ["backend", "encoding", "test", "labels", "data_key", "label_key"])
def test_a_slip_in_the_aggregators_own_flags_fails_no_job(fleet, flag):
    hub = Hub(fleet, test=None)
    for _ in range(2):
        hub.submit(rounds=1)
    hub.process.kill()
    fleet.aggregator(**hub.flags | {"test": "parts/test.npz"} | {flag: "absent"}).ends(status=2)
    hub.start()
    assert [job["state"] for job in hub.jobs()] == ["running", "queued"]


def test_the_command_lines_job_fails_only_when_another_waits(fleet):
    hub = Hub(fleet, test=None, mean="1,2", deviation=1, worker_timeout=SAFE_TIMEOUT)
    hub.workers([0])
    eventually(lambda: hub.jobs()[0].get("waiting_for"))
    time.sleep(2 * SAFE_TIMEOUT)
    assert hub.jobs()[0]["state"] == "running"
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert hub.jobs()[0]["state"] == "failed"


def test_a_cohort_that_is_too_small_is_given_as_the_reason(fleet):
    hub = Hub(fleet, test=None, min_workers=3)
    hub.workers(range(3))
    hub.submit(secure_aggregation=True, min_cohort=4)
    hub.process.says(r"job \w+: mlp")
    eventually(lambda: hub.process.status()["workers_by_state"]["idle"] == 3)
    assert "3 of 4" in hub.process.status()["waiting_for"]


@pytest.mark.skipif(BUILD.name != "build", reason="a sanitizer needs more memory than this")
def test_a_job_whose_model_outgrows_the_aggregator_once_it_is_agreed_fails(fleet):
    Path("wide.toml").write_text('layers = [{type = "dense", units = 50000}, {type = "dense"}]')
    np.savez("wide.npz", **blobs(40, 1, (10_000,)))
    hub = Hub(fleet, test=None)
    resource.prlimit(hub.process.child.pid, resource.RLIMIT_DATA, (450 << 20, 450 << 20))
    hub.submit(model="wide.toml")
    hub.submit(rounds=1)
    hub.workers([0], data="wide.npz")
    assert hub.ended(2)["state"] == "finished"
    assert "the aggregator has too little memory" in hub.jobs()[0]["problem"]


def test_a_step_that_cannot_fit_is_refused_before_it_is_taken(vast):
    assert "a step needs" in refusal("train", data="images.npz", status=1, **VAST)


def test_a_worker_sits_out_a_job_that_it_has_no_memory_for(fleet, vast):
    hub = Hub(fleet, test=None, worker_timeout=3)
    (worker,) = hub.workers([0], data="images.npz")
    hub.submit(**VAST)
    hub.process.says("worker-0. sits this job out: .*too little memory")
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert "too little memory" in hub.jobs()[0]["problem"]
    assert worker.child.poll() is None


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ({"learn_rate": 0.1}, "did you mean '--learning-rate'?"),
        ({"model": "net.onnx"}, "give it as 'init'"),
        ({"job": "job.toml"}, "give it as a flag"),
    ],
)
def test_a_common_slip_gets_the_right_advice(flags, advice):
    Path("net.onnx").write_bytes(b"\x08\x09")
    Path("job.toml").write_text('data = "blobs"')
    assert advice in refusal("train", data="blobs", **flags)


def test_a_mistyped_normal_label_is_warned_of():
    job = {"data": "blobs", "task": "anomaly", "epochs": 1}
    assert "has the label 'O'" in niti("train", normal="O", **job).stderr
    assert "has the label" not in niti("train", normal="0", **job).stderr
