"""Masked rounds between real processes."""

import collections
import random
import shutil
import sqlite3
import time

import numpy as np
import pytest
from go_between import SHARES, UNMASK, UPLOAD, go_between
from harness import eventually, free_port, niti, refusal, result, undisturbed
from made_up import PUMP, pump, write

MASKED = {"secure_aggregation": True}
ENDLESS = MASKED | {"rounds": 10**6, "min_workers": 4, "local_epochs": 1}


def test_other_secrets_relays_and_certificates_give_the_same_model(parts, fleet):
    job = MASKED | {"rounds": 4}
    simulated = result("simulate", data="blobs", workers=4, **job)
    plain = result("simulate", data="blobs", workers=4, rounds=4)
    assert simulated["accuracy"] > plain["accuracy"] - 0.005 and simulated["updates"] == 16
    niti("certs", "init", host="127.0.0.1")
    for name in ("outer", "inner"):
        niti("certs", "issue", name, role="relay", host="127.0.0.1")
    root = fleet.aggregator(min_workers=4, tls="certs/aggregator", **job)
    outer = fleet.relay(root.address, tls="certs/outer")
    inner = fleet.relay(outer.address, tls="certs/inner")
    for n, server in enumerate((root, outer, inner, inner)):
        niti("certs", "issue", f"worker-{n}")
        fleet.worker(server.address, n, tls=f"certs/worker-{n}", require_secure_aggregation=True)
    assert root.ends()["model_sha256"] == simulated["model_sha256"]
    assert "for 800 samples on 4 workers" in root.log and "warning" not in root.log
    assert undisturbed(seed=2, **job) != simulated["model_sha256"]


@pytest.mark.parametrize(
    ("task", "key"), [("classify", "accuracy"), ("regress", "rmse"), ("anomaly", "threshold")]
)
def test_held_out_scores_are_summed_under_the_masks(task, key):
    write("pump.csv", PUMP, pump(1500, 1, faults=300))
    job = {"data": "pump.csv", "label_column": "anomaly", "task": task, "workers": 3, "rounds": 8}
    plain, masked = result("simulate", **job), result("simulate", **MASKED, **job)
    assert masked[key] == pytest.approx(plain[key], rel=0.35, abs=0.03)
    assert masked["model_sha256"] != plain["model_sha256"]


def test_ten_workers_send_under_ten_bits_a_weight():
    rows = np.random.default_rng(0).integers(0, 256, (200, 28, 28), dtype=np.uint8)
    np.savez("images.npz", x=rows, y=np.arange(200) % 10)
    ended = result(
        "simulate", data="images.npz", test="images.npz", model="lenet5", rounds=3, **MASKED
    )
    assert 9 < 32 * ended["bytes_up"] / ended["float32_bytes"] < 10


def test_nothing_in_the_open_tells_of_one_workers_data(parts, fleet):
    root = fleet.aggregator(validation_split=0.1, **ENDLESS | {"rounds": 20_000})
    with go_between(root.address) as between:
        fleet.workers(between.address)
        eventually(lambda: root.status().get("validation_accuracy", 0) > 0.8)
        status = root.status()
    assert {(info.samples, info.evenness, info.HasField("summary")) for info in between.joins} == {
        (1, 0, False)
    }
    told = {field.name for h in between.headers for field, _ in h.contributions[0].ListFields()}
    assert told == {"id", "samples", "answer"} and not any(h.shifts for h in between.headers)
    assert min(min(h.masked_counts) for h in between.sent_by("worker-0", UPLOAD)) > 2**24
    assert status["secure_aggregation"] is True
    assert {(w["samples"], "accuracy" in w) for w in status["workers"]} == {(0, False)}


def shrink(name, work):
    if work.step.phase == SHARES:
        work.letters[name].least = 2


def few_survivors(name, work):
    if work.step.phase == UNMASK:
        work.letters[name].survivors = 2


def unmasked(name, work):
    if work.step.phase == UPLOAD:
        work.ClearField("step")


@pytest.mark.parametrize(
    ("change", "phase", "objection"),
    [
        (shrink, SHARES, "as few as 2 workers would be unmasked"),
        (few_survivors, UNMASK, "asked to unmask the sum of 2 workers"),
        (unmasked, UPLOAD, "asked for an update without masks"),
    ],
)
def test_a_server_that_asks_for_too_much_is_refused(parts, fleet, change, phase, objection):
    root = fleet.aggregator(**ENDLESS)
    with go_between(root.address) as between:
        between.change = change
        for worker in fleet.workers(between.address):
            worker.says(objection)
        eventually(lambda: len(set(between.declines)) == 4)
    assert {header.step.phase for header in between.headers} == set(range(1, phase))


def test_a_server_cannot_get_both_shares_of_one_worker_even_after_a_restart(parts, fleet):
    root = fleet.aggregator(**ENDLESS | {"rounds": 1, "keep_serving": True})
    with go_between(root.address) as between:
        for worker in fleet.workers(between.address):
            worker.ends()
        work, cohort = (between.work_of("worker-0", phase) for phase in (UNMASK, SHARES))
        work.letters["worker-0"].survived[cohort.letters["worker-0"].place - 1] = False
        answers = len(between.headers)
        between.instead = lambda name: time.sleep(0.1) or work
        fleet.worker(between.address, 0).says("has helped to unmask this round for other survivors")
    assert len(between.headers) == answers


def test_twenty_kills_never_unmask_a_round_twice(parts, fleet):
    address, dice = f"127.0.0.1:{free_port()}", random.Random(1)
    job = ENDLESS | {"listen": address, "worker_timeout": 2, "min_workers": 3, "rounds": 20_000}
    site = f"127.0.0.1:{free_port()}"
    with go_between(address) as between, go_between(site) as behind:
        starts = [lambda: fleet.aggregator(**job), lambda: fleet.relay(address, listen=site)]
        starts += [lambda n=n: fleet.worker((between, behind)[n % 2].address, n) for n in range(4)]
        running = [start() for start in starts]
        for victim in dice.sample([0] * 10 + [1] * 4 + [2, 3, 4, 5, 2, 3], 20):
            running[0].goes_on(2)
            time.sleep(dice.random() / 20)
            running[victim].kill()
            running[victim] = starts[victim]()
        running[0].goes_on(2)
        assert running[0].status()["accuracy"] > 0.9
    sums = collections.defaultdict(set)
    for name, work in between.works + behind.works:
        if work.step.phase == UNMASK:
            sums[work.round, work.kind].add((work.step.attempt, tuple(work.letters[name].survived)))
    assert len(sums) > 30 and {len(asked) for asked in sums.values()} == {1}


def test_a_stored_job_goes_on_to_the_same_bits_and_a_backup_unmasks_nothing_again(parts, fleet):
    job = MASKED | {"min_workers": 4, "rate": 0.1, "final_rate": 0.1, "rounds": 40}
    first = fleet.aggregator(listen=f"127.0.0.1:{free_port()}", **job)
    workers = fleet.workers(first.address)
    first.reaches(2)
    niti("stop", aggregator=first.address)
    for process in (first, *workers):
        process.ends()
    shutil.copytree("niti-state", "backup")
    assert sqlite3.connect("backup/state.db").execute("PRAGMA user_version").fetchone() == (4,)
    logs = []
    for state in ("niti-state", "backup"):
        root = fleet.aggregator(state=state)
        workers = fleet.workers(root.address)
        logs.append((root.ends(), root.log))
        for worker in workers:
            worker.ends()
    del job["min_workers"]
    assert logs[0][0]["model_sha256"] == undisturbed(**job)
    assert "from a backup" in logs[1][1] and logs[1][0]["updates"] < logs[0][0]["updates"]


def test_with_too_few_workers_the_job_says_why_it_waits(parts, fleet):
    root = fleet.aggregator(**MASKED)
    fleet.workers(root.address, range(2))
    root.says("2 of 3 are here, and masks take at least 3")
    fleet.worker(root.address, 2, min_cohort=4)
    root.says("without 'worker-2', as the cohort was below its --min-cohort")
    assert root.status()["state"] == "stalled"
    fleet.worker(root.address, 3)
    assert root.ends()["updates"] > 3 * 30


def test_a_device_refuses_a_job_that_would_see_more(parts, fleet):
    plain, open_layout = fleet.aggregator(), fleet.aggregator(test=None, state="other", **MASKED)
    own = {"data": "parts/0.npz", "require_secure_aggregation": True}
    assert "has no --secure-aggregation" in refusal("worker", aggregator=plain.address, **own)
    assert "column statistics" in refusal("worker", aggregator=open_layout.address, **own)
    assert plain.status()["workers"] == open_layout.status()["workers"] == []
    fleet.workers(open_layout.address, range(3))
    assert open_layout.ends()["accuracy"] > 0.9


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"aggregation": "median"}, "compares single updates"),
        ({"aggregation": "trimmed-mean"}, "compares single updates"),
        ({"async_buffer": 2}, "one at a time"),
        ({"over_select": 1}, "fixed before they train"),
        ({"workers": 2}, "at least 3 workers"),
        ({"min_cohort": 2}, "from 3 to"),
        ({"privacy_delta": 1e-6}, "need 'privacy-epsilon'"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_reason(data, flags, reason):
    assert reason in refusal("simulate", data=data, **MASKED, **flags)
