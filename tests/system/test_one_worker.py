"""Nothing that one worker sends or holds may end or stall a job or a site."""

import hashlib
import signal
import zlib
from pathlib import Path

import numpy as np
import pytest
from harness import SAFE_TIMEOUT, blobs, eventually, metric, niti, result
from protocol import v1
from puppet import Puppet

pytestmark = pytest.mark.usefixtures("parts")


def test_a_worker_that_rejoins_and_stalls_holds_one_slot(fleet):
    job = {"max_uploads": 2, "quorum": 1, "grace": 0, "worker_timeout": 600}
    aggregator = fleet.aggregator(rounds=1, **job)
    hoard = []
    for _ in range(5):
        hoard.append(Puppet(aggregator.address, "hoarder"))
        assert hoard[-1].stall(hoard[-1].work().round)()
    worker = fleet.worker(aggregator.address, 0)
    worker.says("joined job")
    aggregator.passes_deadlines()
    worker.says("trained on")
    assert aggregator.status()["updates_refused"]["busy"] == 0


def test_a_stalled_upload_gives_way_though_its_worker_keeps_calling(fleet):
    aggregator = fleet.aggregator(max_uploads=1, min_workers=2, worker_timeout=600)
    worker = fleet.worker(aggregator.address, 0, http="127.0.0.1:0")
    worker.says("joined job")
    worker.signal(signal.SIGSTOP)
    staller = Puppet(aggregator.address, "staller")
    assert staller.stall(staller.work().round)()
    worker.signal(signal.SIGCONT)
    eventually(lambda: metric(worker.url, "niti_worker_received_bytes_total"), "its download")
    # An upload may stall for the job's timeout, while a session keeps the one that it joined with.
    niti("set", aggregator=aggregator.address, worker_timeout=0.3)
    eventually(lambda: staller.beat() or aggregator.status()["reported"] == 1, "the other's update")
    assert aggregator.member("staller")["state"] == "training"


def test_relays_sums_share_the_bound_on_uploads(fleet):
    np.savez("wide.npz", **blobs(8, 1, (16_000,)))
    aggregator = fleet.aggregator(test="wide.npz", min_workers=30, worker_timeout=600)
    relays = [Puppet(aggregator.address, f"w{n}", relay=f"r{n}") for n in range(30)]
    admitted = sum(got() for got in [relay.stall(relay.work().round) for relay in relays])
    assert admitted >= 2 and admitted * 8 * aggregator.status()["parameters"] <= 256 << 20


def test_a_worker_counts_once_in_an_asynchronous_round(fleet):
    aggregator = fleet.aggregator(async_buffer=3, min_workers=4, worker_timeout=600)
    *honest, greedy = (Puppet(aggregator.address, name) for name in "abcz")
    status = aggregator.status()
    for number in range(1, 5):
        assert all(
            puppet.work().round == number and puppet.send(number, status) for puppet in honest
        )
    assert greedy.work().round == 5
    assert [greedy.send(number, status) for number in range(1, 6)] == [True] + [False] * 4
    assert (aggregator.status()["rounds"], aggregator.status()["reported"]) == (4, 1)


def test_a_model_stays_to_be_fetched_while_rounds_go_by(fleet):
    np.savez("wide.npz", **blobs(8, 1, (17_000,)))
    aggregator = fleet.aggregator(test="wide.npz", async_buffer=1, rounds=10**6, worker_timeout=600)
    slow = Puppet(aggregator.address, "slow")
    shards = slow.work().model.shards
    fleet.worker(aggregator.address, 0, data="wide.npz")
    assert len(shards) == 3
    for sha256 in shards:
        aggregator.goes_on()
        shard = slow.caller.FetchShard(v1.FetchShardRequest(session=slow.session, sha256=sha256))
        assert hashlib.sha256(zlib.decompress(shard.deflated, -15)).digest() == sha256


def test_a_worker_past_the_limit_waits_while_its_site_trains(fleet):
    aggregator = fleet.aggregator(
        max_workers=2, min_workers=2, rounds=10**6, worker_timeout=SAFE_TIMEOUT
    )
    relay = fleet.relay(aggregator.address)
    first, _ = fleet.workers(relay.address, [1, 2])
    aggregator.reaches(2)
    extra = fleet.worker(relay.address, 0)
    extra.says("waiting for room at the aggregator")
    aggregator.goes_on(5)
    assert "has workers beyond the limit of 2" in aggregator.log
    assert "no room for 1 of this site's workers" in relay.status()["warning"]
    first.signal(signal.SIGTERM)
    extra.says("trained on")


def test_a_sites_summaries_may_be_larger_than_a_message(fleet):
    names = [f"{'sensor-' * 9}{n}" for n in range(14_000)]
    rows = np.random.default_rng(1).integers(0, 9, (6, len(names)))
    Path("wide.csv").write_text(
        "".join(
            ",".join([*map(str, cells), label]) + "\n"
            for cells, label in zip([names, *rows], ["label", *"ababab"], strict=True)
        )
    )
    aggregator = fleet.aggregator(test=None, min_workers=5, rounds=1, validation_split=0)
    fleet.workers(fleet.relay(aggregator.address).address, range(5), data="wide.csv")
    ended = aggregator.ends()
    assert ended["updates"] == 5 and 5 * len(",".join(names)) > 4 << 20


@pytest.mark.parametrize("cure", ["another worker", "other data"])
def test_a_first_worker_with_one_class_is_waited_out(fleet, cure):
    np.savez("one.npz", **blobs(40, 1, classes=1))
    aggregator = fleet.aggregator(test=None, rounds=2, worker_timeout=SAFE_TIMEOUT)
    fleet.worker(aggregator.address, 0, data="one.npz")
    aggregator.says("warning: the job is waiting for more workers, or for other data.*class")
    assert "for other data" in result("status", aggregator=aggregator.address)["waiting_for"]
    if cure == "another worker":
        fleet.worker(aggregator.address, 1)
    else:
        Path("parts/1.npz").rename("one.npz")
    assert aggregator.ends()["rounds"] == 2
