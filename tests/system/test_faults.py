"""Fleets of real processes, when things go wrong."""

import json
import os
import random
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    NITI,
    SAFE_TIMEOUT,
    SETTLED,
    blobs,
    eventually,
    free_port,
    metric,
    niti,
    refusal,
    result,
    run,
    undisturbed,
    words,
)
from link import Link

pytestmark = pytest.mark.usefixtures("parts")


def steps_lasting(seconds):
    """For training that must outlast some heartbeats, however fast or busy the machine is."""
    trial, before = 5000, os.times().children_user
    niti("simulate", data="parts/0.npz", workers=1, rounds=1, local_steps=trial, threads=1)
    return round(trial * seconds / (os.times().children_user - before))


def state_of(aggregator, n):
    return aggregator.member(f"worker-{n}")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "freezes"])
def test_rounds_go_on_without_a_worker_and_take_it_back(fleet, blow):
    aggregator = fleet.aggregator(min_workers=2, rounds=10**6, worker_timeout=3)
    victim = fleet.workers(aggregator.address, range(3))[2]
    victim.says("trained on")
    victim.signal(blow)
    aggregator.passes_deadlines()
    eventually(lambda: state_of(aggregator, 2)["state"] == "lost")
    aggregator.reaches(aggregator.status()["rounds"] + 3)
    lost = state_of(aggregator, 2)
    assert lost["missed"].startswith("round ")
    if blow == signal.SIGKILL:
        fleet.worker(aggregator.address, 2)
    else:
        victim.signal(signal.SIGCONT)
    eventually(lambda: state_of(aggregator, 2)["updates"] > lost["updates"] + 2)


def test_below_quorum_the_job_waits_and_says_what_for(fleet):
    aggregator = fleet.aggregator(min_workers=4, quorum=4, rounds=3, worker_timeout=600, **SETTLED)
    victim = fleet.worker(aggregator.address, 3)
    victim.says("joined job")
    victim.kill()
    fleet.workers(aggregator.address, range(3))
    eventually(lambda: aggregator.status()["reported"] == 3, "three updates")
    aggregator.passes_deadlines()
    aggregator.says("warning: round 1 is below its quorum: it has 3 of the 4 updates")
    status = result("status", aggregator=aggregator.address)
    assert (status["state"], status["rounds"]) == ("stalled", 0) and "3 of the 4" in status[
        "waiting_for"
    ]
    fleet.worker(aggregator.address, 3)
    assert aggregator.ends()["model_sha256"] == undisturbed(rounds=3, **SETTLED)


def test_two_workers_with_one_id_are_both_told(fleet):
    aggregator = fleet.aggregator(min_workers=2)
    first = fleet.worker(aggregator.address, 0)
    first.says("joined job")
    fleet.worker(aggregator.address, 1, id="worker-0").says("another worker had the id 'worker-0'")
    first.ends(1)
    assert "another worker has joined with the id 'worker-0'" in first.log
    assert "two workers share the id" in aggregator.log


def test_an_aggregator_killed_fifty_times_ends_with_the_same_model(fleet):
    job = {"listen": f"127.0.0.1:{free_port()}", "min_workers": 4, "rounds": 1200, "local_steps": 1}
    workers = fleet.workers(job["listen"])
    chance = random.Random(1)
    for _ in range(50):
        aggregator = fleet.aggregator(**job)
        # Most blows land among rounds and commits, and some while it starts.
        if chance.random() < 0.8:
            aggregator.says(r"round \d+/")
        time.sleep(chance.uniform(0, 0.02))
        aggregator.kill()
    ended = fleet.aggregator(**job).ends()
    assert (ended["model_sha256"], ended["updates"]) == (
        undisturbed(rounds=1200, local_steps=1),
        4800,
    )
    for worker in workers:
        worker.ends()


def test_a_link_that_delays_and_cuts_changes_nothing(fleet):
    aggregator = fleet.aggregator(min_workers=4, rounds=15, keep_serving=True)
    with Link(aggregator.address, delay=0.004, cut_chance=0.03) as link:
        for worker in fleet.workers(link.address):
            worker.ends()
    status = aggregator.status()
    assert link.cuts > 10
    assert (status["model_sha256"], status["updates"]) == (undisturbed(rounds=15), 60)


def test_a_cut_download_and_a_cut_upload_go_on_where_they_were(fleet):
    np.savez("wide.npz", **blobs(8, 1, (50_000,)))
    job = {"test": "wide.npz", "rounds": 1, "rate": 0.01, "final_rate": 0.01} | SETTLED
    clean = result("simulate", data="wide.npz", workers=1, **job)
    aggregator = fleet.aggregator(**job)
    with Link(aggregator.address) as link:
        link.cut_after_down, link.cut_after_up = 0.7 * clean["bytes_down"], 0.5 * clean["bytes_up"]
        counted = fleet.worker(link.address, 0, data="wide.npz", json=True).ends()
    assert link.cuts == 2 and counted["bytes_down"] > 0.7 * clean["bytes_down"]
    assert link.bytes_down < clean["bytes_down"] + 2**18
    assert link.bytes_up < clean["bytes_up"] + 2**18
    assert aggregator.ends()["model_sha256"] == clean["model_sha256"]


def test_long_training_outlasts_idle_timeouts(fleet):
    steps = steps_lasting(2 * SAFE_TIMEOUT)
    aggregator = fleet.aggregator(rounds=1, local_steps=steps, worker_timeout=SAFE_TIMEOUT)
    aggregator.passes_deadlines()
    with Link(aggregator.address, idle_limit=SAFE_TIMEOUT) as link:
        fleet.worker(link.address, 0).ends()
    assert aggregator.ends()["updates"] == 1
    assert link.cuts == 0 and "is lost" not in aggregator.log


def test_an_idle_fleet_keeps_its_one_connection(fleet):
    """Long enough for a keep-alive ping in each direction."""
    aggregator = fleet.aggregator(min_workers=2, worker_timeout=600, log_level="debug")
    with Link(aggregator.address) as link:
        worker = fleet.worker(link.address, 0, log_level="debug")
        worker.says("joined job")
        time.sleep(35)
    assert link.connections == 1 and "GOAWAY" not in worker.log + aggregator.log


def test_a_worker_waits_for_an_aggregator_that_is_not_there_yet(fleet):
    address = f"127.0.0.1:{free_port()}"
    worker = fleet.worker(address, 0)
    worker.says("cannot reach the aggregator.*still trying")
    time.sleep(2)
    assert fleet.aggregator(listen=address, rounds=2).ends()["updates"] == 2
    worker.ends()
    assert worker.log.count("cannot reach") == 1


def test_proxy_variables_are_ignored_unless_asked_for(fleet):
    aggregator = fleet.aggregator(min_workers=2, rounds=2)
    with Link(aggregator.address, proxy=True) as proxy:
        url = f"http://{proxy.address}"
        variables = {
            "http_proxy": url,
            "https_proxy": url,
            "grpc_proxy": url,
            "no_proxy": "",
            "no_grpc_proxy": "",
        }
        fleet.worker(aggregator.address, 0, env=variables).says("joined job")
        assert proxy.connections == 0
        fleet.worker(aggregator.address, 1, env=variables, proxy=url).ends()
        assert proxy.connections == 1


def test_a_stored_job_refuses_a_rival_and_contradictions_and_can_go_on(fleet):
    job = {"data": "blobs", "workers": 4, "state": "niti-state"}
    first = result("simulate", rounds=3, batch=32, **job)
    assert "holds a job with batch = '32', not '16'" in refusal("simulate", batch=16, **job)
    assert "more than --rounds 2" in refusal("simulate", rounds=2, **job)
    aggregator = fleet.aggregator(rounds=5)
    assert aggregator.status()["model_sha256"] == first["model_sha256"]
    assert "another aggregator is using niti-state" in refusal(
        "aggregator", listen="127.0.0.1:0", status=1
    )
    fleet.workers(aggregator.address)
    assert aggregator.ends()["updates"] == 20


@pytest.mark.parametrize("damage", ["header", "weights", "truncated"])
def test_a_damaged_store_is_refused_and_left_alone(damage):
    result("simulate", data="blobs", workers=2, rounds=1, state="state")
    whole = Path("state/state.db").read_bytes()
    some = Path("state/model.safetensors").read_bytes()[-24:]
    damaged = {
        "header": b"x" * 20 + whole[20:],
        "weights": whole.replace(some, b"xxxx" + some[4:]),
        "truncated": whole[:9000],
    }[damage]
    Path("state/state.db").write_bytes(damaged)
    assert "state.db is damaged" in refusal("aggregator", state="state", listen="127.0.0.1:0")
    assert Path("state/state.db").read_bytes() == damaged


def test_a_full_disk_stops_the_aggregator_and_loses_nothing(fleet):
    """A limit on the size of its files stands in for the disk."""
    job = {"listen": f"127.0.0.1:{free_port()}", "min_workers": 4, "rounds": 30}
    fleet.workers(job["listen"])
    line = words(NITI, "aggregator", test="parts/test.npz", http="off", **job)
    cramped = fleet.start(
        *line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
    )
    cramped.ends(1)
    assert "round 2/30" in cramped.log and "committed rounds are safe" in cramped.log
    assert fleet.aggregator(**job).ends()["model_sha256"] == undisturbed(rounds=30)


@pytest.mark.skipif(BUILD.name != "build", reason="a sanitizer needs more memory than this")
def test_a_worker_that_lacks_memory_says_so_and_never_hangs(fleet):
    aggregator = fleet.aggregator(rounds=10**6)
    outcomes = set()
    for megabytes in (*range(20, 130, 10), 4000):
        line = words(NITI, "worker", aggregator=aggregator.address, data="parts/0.npz", threads=2)
        worker = fleet.start("prlimit", f"--data={megabytes << 20}", *line)
        outcomes.add(worker.says("trained on|error: .*(memory|thread)")[0].split()[0])
        if "trained on" in worker.log:
            worker.kill()
        else:
            worker.ends(1)
    assert outcomes == {"trained", "error:"}


@pytest.mark.parametrize("left_by", ["an exit", "a crash", "a copy of a crash"])
def test_a_read_only_state_folder_is_exported(fleet, left_by):
    state = Path("odd ?#%41 name")
    aggregator = fleet.aggregator(state=state, rounds=10**6)
    fleet.worker(aggregator.address, 0)
    aggregator.reaches(3)
    niti("pause", aggregator=aggregator.address)
    paused = eventually(lambda: (status := aggregator.status())["expected"] == 0 and status)
    aggregator.signal(signal.SIGTERM if left_by == "an exit" else signal.SIGKILL)
    aggregator.child.wait()
    if left_by == "a copy of a crash":
        (state / "state.db-shm").unlink()
    for path in (*state.iterdir(), state):
        path.chmod(0o555)
    unprivileged = (
        ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    )
    run(*unprivileged, "touch", state / "control", status=1)
    exported = run(*unprivileged, NITI, *words("export", state=state, out="m", json=True))
    assert json.loads(exported.stdout)["model_sha256"] == paused["model_sha256"]


@pytest.mark.parametrize(
    ("timeout", "change"),
    [(SAFE_TIMEOUT, {"round_timeout": 900}), (3 * SAFE_TIMEOUT, {"worker_timeout": SAFE_TIMEOUT})],
    ids=str,
)
def test_a_busy_worker_outlives_a_restart_with_other_timeouts(fleet, timeout, change):
    # One heartbeat may be lost on the old connection. It hears of the restart at the next, and then
    # trains for longer than the timeout.
    steps = steps_lasting(2 * timeout / 3 + 1.5 * SAFE_TIMEOUT)
    job = {"listen": f"127.0.0.1:{free_port()}", "rounds": 1, "local_steps": steps}
    first = fleet.aggregator(worker_timeout=timeout, **job)
    worker = fleet.worker(first.address, 0, http="127.0.0.1:0")
    eventually(lambda: metric(worker.url, "niti_worker_received_bytes_total") > 0, "the model")
    worker.signal(signal.SIGSTOP)
    first.kill()
    second = fleet.aggregator(**job | change)
    second.says("listening")
    worker.signal(signal.SIGCONT)
    assert second.ends()["updates"] == 1 and "is lost" not in second.log
    worker.ends()
    assert worker.log.count("joined job") == 1


def test_a_busy_worker_starts_again_at_once_when_the_schedule_changes(fleet):
    job = {
        "listen": f"127.0.0.1:{free_port()}",
        "local_steps": 10**9,
        "worker_timeout": SAFE_TIMEOUT,
    }
    first = fleet.aggregator(rounds=1, **job)
    worker = fleet.worker(first.address, 0, http="127.0.0.1:0")
    eventually(lambda: metric(worker.url, "niti_worker_received_bytes_total"), "its download")
    first.kill()
    fleet.aggregator(rounds=2, **job).says("'worker-0' joined")
    assert "went on without this worker" in worker.log


def test_a_collapse_of_the_model_is_warned_of(fleet):
    aggregator = fleet.aggregator(rounds=10**6)
    fleet.worker(aggregator.address, 0)
    eventually(lambda: aggregator.status().get("accuracy", 0) > 0.9)
    assert "warning" not in aggregator.log
    part = np.load("parts/0.npz")
    np.savez("swapped.npz", x=part["x"], y=(part["y"].astype(int) + 1) % 4)
    Path("swapped.npz").rename("parts/0.npz")
    aggregator.says(r"warning: accuracy has fallen to [\d.]+%, from (9\d|100)\.\d+% after round")
    assert "accuracy has fallen" in niti("status", aggregator=aggregator.address).stdout


def test_a_finished_job_that_is_opened_again_says_so_and_keeps_its_totals(fleet):
    ended = []
    for _ in range(2):
        aggregator = fleet.aggregator(test=None, min_workers=2, rounds=3)
        workers = fleet.workers(aggregator.address, range(2))
        ended.append(aggregator.ends())
    assert ended[0] == ended[1]
    assert "nothing will be trained; raise --rounds" in aggregator.log
    workers[0].says("trained nothing")
