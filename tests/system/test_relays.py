"""Trees of relays."""

import signal

import pytest
from harness import SETTLED, eventually, free_port, refusal, undisturbed

pytestmark = pytest.mark.usefixtures("parts")


def test_a_two_level_tree_matches_the_flat_fleet_through_a_relays_death(fleet):
    aggregator = fleet.aggregator(min_workers=4, quorum=4, rounds=25)
    upper = fleet.relay(aggregator.address, id="region")
    site = {"id": "site", "listen": f"127.0.0.1:{free_port()}"}
    lower = fleet.relay(upper.address, **site)
    workers = [
        *fleet.workers(lower.address, [0, 1]),
        fleet.worker(upper.address, 2),
        fleet.worker(aggregator.address, 3),
    ]
    aggregator.reaches(4)
    assert [worker["relay"] for worker in aggregator.status()["workers"]] == ["region"] * 3 + [""]
    assert [worker["relay"] for worker in upper.status()["workers"]] == ["site", "site", ""]
    lower.kill()
    assert aggregator.status()["rounds"] < 25
    lower = fleet.relay(upper.address, **site)
    ended = aggregator.ends()
    assert (ended["model_sha256"], ended["updates"]) == (undisturbed(rounds=25), 100)
    for process in (*workers, lower, upper):
        process.ends()


def test_a_relay_fetches_each_model_once_and_carries_summaries_and_scores(fleet):
    ended = {}
    for way in ("direct", "relayed"):
        aggregator = fleet.aggregator(test=None, state=way, min_workers=4, rounds=4)
        fleet.workers(
            aggregator.address if way == "direct" else fleet.relay(aggregator.address).address
        )
        ended[way] = aggregator.ends()
    for key in ("model_sha256", "accuracy"):
        assert ended["relayed"][key] == ended["direct"][key]
    assert ended["relayed"]["bytes_down"] < ended["direct"]["bytes_down"] / 3


def test_a_relay_outlives_its_aggregator(fleet):
    job = {"listen": f"127.0.0.1:{free_port()}", "min_workers": 4, "rounds": 15}
    relay = fleet.relay(job["listen"])
    fleet.workers(relay.address)
    first = fleet.aggregator(**job)
    first.says("round 3/")
    first.kill()
    eventually(lambda: "cannot reach its aggregator" in relay.status()["waiting_for"])
    assert fleet.aggregator(**job).ends()["model_sha256"] == undisturbed(rounds=15)


def test_a_frozen_worker_does_not_hold_its_neighbours_updates_back(fleet):
    aggregator = fleet.aggregator(
        **SETTLED,
        min_workers=3,
        rounds=2,
        round_timeout=3,
        grace=0,
        worker_timeout=600,
        keep_serving=True,
    )
    relay = fleet.relay(aggregator.address)
    frozen = fleet.worker(relay.address, 2)
    frozen.says("joined job")
    frozen.signal(signal.SIGSTOP)
    fleet.workers(relay.address, [0, 1])
    aggregator.reaches(2)
    assert aggregator.status()["updates"] == 4


def test_an_id_is_unique_across_the_tree(fleet):
    aggregator = fleet.aggregator(min_workers=2)
    behind = fleet.worker(fleet.relay(aggregator.address).address, 0)
    aggregator.says("worker 'worker-0' joined")
    fleet.worker(aggregator.address, 0)
    behind.ends(1)
    assert "another worker has joined with the id" in behind.log


@pytest.mark.parametrize("flags", [{"aggregation": "median"}, {"async_buffer": 2}], ids=str)
def test_jobs_that_need_single_updates_refuse_relays(fleet, flags):
    assert "needs single updates" in refusal(
        "relay", aggregator=fleet.aggregator(**flags).address, listen="127.0.0.1:0"
    )
