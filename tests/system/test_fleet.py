"""Fleets of real processes, when nothing goes wrong."""

import json
import signal
import socket

import pytest
from harness import FASHION, eventually, free_port, niti, refusal, result, undisturbed


def test_the_demo_job_is_accurate_and_small_on_the_wire():
    ended = result(
        "simulate", model="lenet5", data=FASHION, workers=10, partition="dirichlet:0.5", rounds=30
    )
    assert ended["accuracy"] >= 0.88
    assert (ended["rounds"], ended["updates"], ended["parameters"]) == (30, 300, 44190)
    weights_sent = ended["updates"] * ended["parameters"]
    assert 8 * ended["bytes_up"] / weights_sent <= 3.2
    assert 8 * ended["bytes_down"] / weights_sent <= 32 / 6


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 1, 0, 2)])
def test_processes_reach_the_simulated_hash_in_any_order(parts, fleet, order):
    aggregator = fleet.aggregator(min_workers=4, rounds=5)
    workers = []
    for n in order:
        workers.append(
            fleet.worker(
                aggregator.address,
                n,
                threads=1 + n,
                backend="reference" if n == order[0] else "auto",
                json=True,
            )
        )
        workers[-1].says("joined job")
    ended = aggregator.ends()
    assert [worker.ends()["updates"] for worker in workers] == [5] * 4
    assert ended["model_sha256"] == undisturbed(rounds=5)
    assert (
        result("eval", weights=ended["out"], test="parts/test.npz")["accuracy"]
        == ended["accuracy"]
        > 0.9
    )


@pytest.mark.parametrize(
    "flags",
    [
        {"recipe": "paper", "batch": 32},
        {"proximal": 0.1, "adjust_logits": 0.2, "partition": "classes:2"},
        {"aggregation": "trimmed-mean", "local_steps": 7},
        {"sample": 3},
        {"dropout": 0.3},
    ],
    ids=str,
)
def test_settings_learn_change_the_model_and_repeat(data, flags):
    job = {"data": data, "workers": 8, "rounds": 15}
    first = result("simulate", **job | flags)
    assert first["accuracy"] > 0.9
    assert first["model_sha256"] == result("simulate", threads=1, **job | flags)["model_sha256"]
    assert first["model_sha256"] != result("simulate", **job)["model_sha256"]


def test_sampling_and_over_selection_count_what_was_asked(data):
    assert (
        result("simulate", data=data, workers=20, rounds=5, sample="25%", over_select=3)["updates"]
        == 25
    )


def test_asynchronous_rounds_do_not_wait_for_slow_workers(data):
    ended = result(
        "simulate", data=data, workers=5, rounds=40, async_buffer=2, slow=1, slowdown=100_000
    )
    assert ended["updates"] == 80 and ended["accuracy"] > 0.9


def test_the_median_withstands_hostile_workers(data):
    job = {"data": data, "workers": 10, "rounds": 20, "hostile": 2}
    assert result("simulate", aggregation="median", **job)["accuracy"] > 0.9
    assert result("simulate", clip=0, **job)["accuracy"] < 0.6


@pytest.mark.parametrize(
    "source", ["blobs", "blobs/train.npz"], ids=["test data", "held-out shares"]
)
def test_a_job_stops_at_its_target(data, source):
    ended = result("simulate", data=source, workers=4, rounds=200, target_accuracy=0.9)
    assert ended["accuracy"] >= 0.9 and ended["rounds"] < 200


def test_hundreds_of_workers_share_one_process(data):
    assert result("simulate", data=data, workers=300, rounds=2)["updates"] == 600


def test_an_operator_pauses_resumes_and_stops(parts, fleet):
    aggregator = fleet.aggregator(test=None, min_workers=2, rounds=10**6)
    at = {"aggregator": aggregator.address}
    assert "waiting for workers: 0 of 2" in niti("status", **at).stdout
    watcher = fleet.niti("status", watch=True, json=True, **at)
    workers = fleet.workers(aggregator.address, [0, 1])
    aggregator.reaches(3)
    assert result("pause", **at)["state"] == "paused"
    paused = eventually(lambda: (status := result("status", **at))["expected"] == 0 and status)
    assert [(worker["id"], worker["state"]) for worker in paused["workers"]] == [
        ("worker-0", "idle"),
        ("worker-1", "idle"),
    ]
    assert all(0 < worker["accuracy"] <= 1 for worker in paused["workers"])
    assert result("export", state="niti-state", out="m")["model_sha256"] == paused["model_sha256"]
    eventually(lambda: '"paused"' in watcher.out.read_text())
    assert result("status", **at)["rounds"] == paused["rounds"]
    niti("resume", **at)
    aggregator.reaches(paused["rounds"] + 2)
    stopped = result("stop", **at)
    assert aggregator.ends()["model_sha256"] == stopped["model_sha256"]
    for process in (*workers, watcher):
        process.ends()
    assert len([json.loads(line) for line in watcher.out.read_text().splitlines()]) >= 2


def test_sigterm_stops_a_busy_worker_and_a_waiting_aggregator(parts, fleet):
    aggregator = fleet.aggregator(local_steps=10**9)
    worker = fleet.worker(aggregator.address, 0)
    eventually(lambda: aggregator.status()["workers_by_state"]["training"])
    worker.signal(signal.SIGTERM)
    worker.ends()
    assert aggregator.status()["workers"][0]["state"] == "left"
    aggregator.signal(signal.SIGTERM)
    assert aggregator.ends()["rounds"] == 0


@pytest.mark.parametrize("flag", ["listen", "http"])
def test_a_busy_port_is_named(parts, fleet, flag):
    first = fleet.aggregator()
    taken = first.address if flag == "listen" else first.url.removeprefix("http://")
    message = refusal(
        "aggregator", state="other", status=1, **{"listen": "127.0.0.1:0", flag: taken}
    )
    assert taken in message and "in use" in message and f"--{flag}" in message


def test_an_unreachable_aggregator_is_named(parts):
    nowhere = f"127.0.0.1:{free_port()}"
    for command, flags in (
        ("status", {}),
        ("doctor", {}),
        ("worker", {"data": "parts/0.npz", "give_up_after": 0.5}),
    ):
        assert f"cannot reach the aggregator at {nowhere}: Connection refused" in refusal(
            command, aggregator=nowhere, status=1, **flags
        )


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")
def test_ipv6(parts, fleet):
    aggregator = fleet.aggregator(listen="[::1]:0", http="[::1]:0", rounds=2)
    assert aggregator.status()["rounds"] == 0
    fleet.worker(aggregator.address, 0)
    assert aggregator.ends()["updates"] == 2
