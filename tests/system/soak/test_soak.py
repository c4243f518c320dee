"""Real links and waits, with the default timeouts, in the network that `./run soak` makes."""

import time

import pytest
from harness import (
    FASHION,
    NITI,
    eventually,
    free_port,
    metric,
    niti,
    result,
    undisturbed,
    words,
)
from link import Link
from wire import Wire

VGG7 = {"model": "vgg7", "batch": 8, "local_steps": 2, "rounds": 1, "test": "parts/1.npz"}
MINUTE = 60


@pytest.fixture
def wire(fleet):
    with Wire(fleet) as slow:
        slow.shape("tbf rate 128kbit burst 3k limit 16k")
        yield slow


@pytest.mark.parametrize("lifetime", [None, 20], ids=["steady", "cut"])
def test_a_vgg7_round_over_a_slow_link(fleet, wire, lifetime):
    niti("partition", data=FASHION, parts=1000, out="parts")
    job = VGG7 | {"classes": ",".join("0123456789")}
    aggregator = fleet.aggregator(**job)
    with Link(aggregator.address, lifetime=lifetime, host=wire.near) as link:
        line = words(
            "worker", aggregator=link.address, data="parts/0.npz", id="worker-0", json=True
        )
        began, worker = time.monotonic(), fleet.start(*wire.there, NITI, *line)
        worker.child.wait(15 * MINUTE)
        moved = worker.ends()
    expected = result("simulate", data="parts/0.npz", workers=1, **job)
    assert aggregator.ends()["model_sha256"] == expected["model_sha256"]
    assert "is lost" not in aggregator.log
    ratio = wire.bytes_up() / moved["bytes_up"]
    print(
        f"\n{time.monotonic() - began:.0f} s and {link.cuts} cuts for {moved['bytes_down']} bytes "
        f"of model and {moved['bytes_up']} of update; {link.bytes_up / moved['bytes_up']:.3f} "
        f"times the update went up, or {ratio:.3f} with the packets' headers and acks"
    )
    assert link.cuts > 5 if lifetime else ratio <= 1.3


def test_a_fleet_sits_idle_and_then_outlives_an_outage(parts, fleet):
    niti("certs", "init")
    niti("certs", "issue", "site", role="relay")
    job = {"listen": f"127.0.0.1:{free_port()}", "min_workers": 4, "rounds": 5}
    first = fleet.aggregator(tls="certs/aggregator", **job)
    relay = fleet.relay(first.address, tls="certs/site")

    def start(n):
        niti("certs", "issue", f"worker-{n}")
        address = relay.address if n % 2 else job["listen"]
        return fleet.worker(address, n, tls=f"certs/worker-{n}", http="127.0.0.1:0")

    workers = [start(n) for n in range(3)]
    time.sleep(10 * MINUTE)
    assert first.status()["workers_by_state"]["idle"] == 3 and "is lost" not in first.log
    assert all(worker.log.count("joined job") == 1 for worker in workers)
    memory = metric(workers[0].url, "process_resident_memory_bytes")

    first.kill()
    time.sleep(10 * MINUTE)
    assert metric(workers[0].url, "process_resident_memory_bytes") < 1.2 * memory
    assert 8 <= workers[0].log.count("still trying") <= 11
    began, second = time.monotonic(), fleet.aggregator(tls="certs/aggregator", **job)
    eventually(lambda: second.status()["workers_by_state"]["idle"] == 3)
    print(f"\nthe fleet was back {time.monotonic() - began:.1f} s after its aggregator")
    workers.append(start(3))
    assert second.ends()["model_sha256"] == undisturbed(rounds=5)
    for process in (*workers, relay):
        process.ends()
