"""A job that cannot run gets its reason, and its aggregator and its workers go on."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from harness import blobs, eventually, niti, refusal, result
from hub import Hub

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
    hub = Hub(fleet, test=None, worker_timeout=1)
    hub.workers([0])
    hub.submit(rounds=1)
    eventually(lambda: "does not make a model" in hub.process.status().get("waiting_for", ""))
    time.sleep(3)  # several of the worker's timeouts
    hub.workers([1])
    assert hub.ended(1)["state"] == "finished"


def test_a_step_that_cannot_fit_is_refused_before_it_is_taken(vast):
    assert "a step needs" in refusal("train", data="images.npz", status=1, **VAST)


def test_a_worker_sits_out_a_job_that_it_has_no_memory_for(fleet, vast):
    hub = Hub(fleet, test=None)
    (worker,) = hub.workers([0], data="images.npz")
    hub.submit(**VAST)
    hub.process.says("worker-0. sits this job out: .*too little memory")
    result("cancel", 1, **hub.operator)
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert worker.child.poll() is None
