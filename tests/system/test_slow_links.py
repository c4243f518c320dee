"""Transfers that take longer than the worker timeout, and outlast their connections."""

import numpy as np
import pytest
from harness import SAFE_TIMEOUT, blobs, eventually, result
from link import Link

# Half a million weights: 500 kB down, and about 70 kB up.
JOB = {"test": "wide.npz", "rounds": 1, "rate": 0.01, "final_rate": 0.01}


@pytest.fixture
def clean():
    np.savez("wide.npz", **blobs(8, 1, (4000,)))
    return result("simulate", data="wide.npz", workers=1, **JOB)


def test_a_transfer_that_moves_keeps_its_session_and_is_sent_once(fleet, clean):
    aggregator = fleet.aggregator(worker_timeout=SAFE_TIMEOUT, **JOB)
    down, up = (round(clean[f"bytes_{way}"] / (1.6 * SAFE_TIMEOUT)) for way in ("down", "up"))
    with Link(aggregator.address, rate=down, rate_up=up) as link:
        fleet.worker(link.address, 0, data="wide.npz").ends()
    assert aggregator.ends()["model_sha256"] == clean["model_sha256"]
    assert "is lost" not in aggregator.log
    assert link.bytes_up < 1.3 * clean["bytes_up"] and link.bytes_down < 1.3 * clean["bytes_down"]


@pytest.mark.parametrize("sender", ["worker", "relay"])
def test_transfers_arrive_though_every_connection_is_cut_first(fleet, clean, sender):
    aggregator = fleet.aggregator(worker_timeout=SAFE_TIMEOUT, keep_serving=True, **JOB)
    with Link(aggregator.address, rate=80_000, lifetime=0.7) as link:
        address = fleet.relay(link.address).address if sender == "relay" else link.address
        fleet.worker(address, 0, data="wide.npz")
        aggregator.reaches(1)
    assert clean["bytes_up"] > link.rate * link.lifetime and link.cuts > 5
    assert aggregator.status()["model_sha256"] == clean["model_sha256"]


def test_a_slow_worker_counts_in_an_asynchronous_job_that_races_ahead(fleet):
    np.savez("wide.npz", **blobs(8, 1, (9000,)))  # two shards
    job = JOB | {"rounds": 10**6, "async_buffer": 1, "max_staleness": 10_000, "local_epochs": 1}
    aggregator = fleet.aggregator(**job)
    fleet.worker(aggregator.address, 0, data="wide.npz")
    aggregator.reaches(2)
    with Link(aggregator.address, rate=400_000, lifetime=1) as link:
        fleet.worker(link.address, 1, data="wide.npz")
        eventually(lambda: aggregator.member("worker-1").get("updates"))
    assert link.cuts > 1 and aggregator.member("worker-0")["updates"] > 10
