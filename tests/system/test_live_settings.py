"""`niti set`: what a job waits for changes while it runs."""

import signal

import grpc
import pytest
from harness import SETTLED, eventually, niti, refusal, undisturbed
from protocol import Caller, v1

pytestmark = pytest.mark.usefixtures("parts")


@pytest.mark.parametrize("test", ["parts/test.npz", None])
def test_a_job_that_waits_for_too_many_goes_on_with_fewer(fleet, test):
    aggregator = fleet.aggregator(test=test, min_workers=9, rounds=3)
    fleet.workers(aggregator.address)
    eventually(lambda: len(aggregator.status()["workers"]) == 4, "the workers")
    niti("set", aggregator=aggregator.address, min_workers=4)
    ended = aggregator.ends()
    assert ended["updates"] == 12
    assert test is None or ended["model_sha256"] == undisturbed(rounds=3)


def test_a_stalled_round_closes_under_a_lower_quorum(fleet):
    job = {"min_workers": 2, "quorum": 2, "worker_timeout": 600, "rounds": 1_000_000}
    aggregator = fleet.aggregator(**job | SETTLED)
    _, frozen = fleet.workers(aggregator.address, range(2))
    aggregator.reaches(2)
    frozen.signal(signal.SIGSTOP)
    niti("set", aggregator=aggregator.address, round_timeout=0.2)
    eventually(lambda: aggregator.status()["state"] == "stalled", "the stall")
    niti("set", aggregator=aggregator.address, quorum=1)
    aggregator.goes_on()


def test_a_shorter_silence_reaches_workers_behind_a_relay_and_is_stored(fleet):
    job = {"state": "state", "rounds": 1_000_000} | SETTLED
    aggregator = fleet.aggregator(worker_timeout=3000, min_workers=2, **job)
    relay = fleet.relay(aggregator.address)
    workers = fleet.workers(relay.address, range(2))
    aggregator.reaches(2)
    niti("set", aggregator=aggregator.address, worker_timeout=3)
    eventually(lambda: all(w.log.count("joined job") > 1 for w in workers), "the rejoining")
    workers[0].kill()
    relay.says("'worker-0' is lost")
    aggregator.kill()
    again = Caller(fleet.aggregator(**job).address)
    assert again.GetJob(v1.GetJobRequest(protocol_version=1)).settings["worker-timeout"] == "3"


def test_what_cannot_change_is_refused(fleet):
    aggregator = fleet.aggregator(max_workers=5)
    assert "give a setting" in refusal("set", aggregator=aggregator.address)
    assert "above zero" in refusal("set", aggregator=aggregator.address, quorum=0)
    assert "--max-workers" in refusal("set", aggregator=aggregator.address, min_workers=6)
    with pytest.raises(grpc.RpcError, match="'init' cannot change"):
        Caller(aggregator.address).Control(
            v1.ControlRequest(action="CHANGE", settings={"init": "x"})
        )
