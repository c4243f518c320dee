"""Budgets, ledgers and the accountant."""

import itertools
import json
import shutil
from pathlib import Path

import dp_accounting
import numpy as np
import pytest
from harness import BUILD, blobs, metric, niti, refusal, result, run
from safetensors import safe_open

ORDERS = [*range(2, 129), 256]
NOISY = {"privacy_epsilon": 8, "rounds": 4, "min_workers": 3}


def epsilon(releases, noise, delta=1e-5):
    accountant = dp_accounting.rdp.RdpAccountant(ORDERS)
    return accountant.compose(dp_accounting.GaussianDpEvent(noise), releases).get_epsilon(delta)


def test_the_accountant_matches_dp_accounting():
    grid = list(
        itertools.product(
            (1, 2, 20, 100, 5000), (300, 1000, 2854, 10_000, 80_000), (1e-3, 1e-5, 1e-9)
        )
    )
    lines = "".join(f"{releases} {noise} {delta}\n" for releases, noise, delta in grid)
    ours = run(BUILD / "bin/niti_accountant_probe", input=lines).stdout.split()
    theirs = [epsilon(releases, noise / 1000, delta) for releases, noise, delta in grid]
    assert list(map(float, ours)) == pytest.approx(theirs, rel=1e-9)


def finish(fleet, worker=None, **job):
    root = fleet.aggregator(**job)
    workers = fleet.workers(root.address, range(3), **worker or {})
    for process in workers:
        process.ends()
    return root


def test_the_spending_is_shown_stored_and_never_overdrawn(parts, fleet):
    root = finish(fleet, keep_serving=True, **NOISY)
    noise = float(root.says(r"covers 4 rounds with --privacy-noise (\S+)")[1])
    assert epsilon(4, noise) <= 8 < epsilon(4, noise - 0.001)
    spent = pytest.approx(epsilon(4, noise))
    status = root.status()
    assert (status["epsilon"], status["epsilon_budget"], status["delta"]) == (spent, 8, 1e-5)
    assert metric(root.url, "niti_privacy_epsilon") == spent and "training_loss" not in status
    assert "of 8, at delta 1e-05" in niti("status", aggregator=root.address).stdout
    assert f"round 1/4: 3 updates, epsilon {epsilon(1, noise):.4g}" in root.log
    assert root.log.index("too small to learn") < root.log.index("listening on")
    root.kill()
    niti("export", state="niti-state", out="exported.safetensors")
    for path in ("niti-state/model.safetensors", "exported.safetensors"):
        with safe_open(path, "numpy") as file:
            assert (float(file.metadata()["epsilon"]), file.metadata()["delta"]) == (spent, "1e-05")

    longer = fleet.aggregator(rounds=9)
    assert longer.ends()["rounds"] == 4 and "budget is gone, after round 4 of 9" in longer.log
    assert "privacy-epsilon = '8'" in refusal("aggregator", privacy_epsilon=9, listen="127.0.0.1:0")


def test_a_large_fleet_learns_and_its_noise_does_not_come_from_the_seed():
    np.savez("train.npz", **blobs(6000, 1))
    np.savez("test.npz", **blobs(400, 2))
    Path("small.toml").write_text('layers = [{type = "dense"}]')
    job = {"data": "train.npz", "test": "test.npz", "model": "small.toml", "workers": 60}
    runs = [niti("simulate", privacy_epsilon=8, rounds=5, json=True, **job) for _ in range(2)]
    first, second = (json.loads(done.stdout) for done in runs)
    assert min(first["accuracy"], second["accuracy"]) > 0.85 and "warning" not in runs[0].stderr
    assert first["model_sha256"] != second["model_sha256"] and first["epsilon"] <= 8


@pytest.mark.parametrize(
    ("job", "reason"),
    [
        ({}, "the job has no differential privacy"),
        ({"secure_aggregation": True}, "the job has no differential privacy"),
        ({"privacy_epsilon": 8.5}, "allows an epsilon of 8 (--max-epsilon), and the job has 8.5"),
        ({"privacy_epsilon": 8, "privacy_delta": 0.01}, "allows a delta of 1e-05"),
    ],
)
def test_a_device_refuses_a_job_that_offers_less(parts, fleet, job, reason):
    root = fleet.aggregator(**job)
    assert reason in refusal("worker", aggregator=root.address, data="parts/0.npz", max_epsilon=8)


def test_a_devices_ledger_outlives_it_and_counts_every_job(parts, fleet):
    own = {"max_epsilon": 8, "ledger": "kept"}
    for state in ("first", "second"):
        assert (
            finish(fleet, own, state=state, **NOISY | {"privacy_epsilon": 5}).ends()["rounds"] == 4
        )
    third = fleet.aggregator(state="third", **NOISY | {"privacy_epsilon": 5})
    again = {"aggregator": third.address, "data": "parts/0.npz", "id": "worker-0", **own}
    assert "other jobs have spent an epsilon of 7.4" in refusal("worker", **again)
    ledger = Path("kept/ledger-worker-0.json")
    assert ledger.stat().st_mode & 0o077 == 0
    ledger.write_text(ledger.read_text()[:-9])
    assert "is damaged" in refusal("worker", **again)
    assert "give another --ledger" in refusal("worker", **again | {"ledger": "parts/0.npz"})


def test_a_restored_backup_cannot_spend_a_budget_again(parts, fleet):
    early = fleet.aggregator(**NOISY)
    early.says("listening on")
    early.kill()
    shutil.copytree("niti-state", "backup")
    finish(fleet).ends()
    restored = fleet.aggregator(state="backup", rounds=8)
    for worker in fleet.workers(restored.address, range(3))[:1]:
        worker.says("ledger says that the job has spent its epsilon of 8")
    assert restored.status()["updates"] == 0


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"validation_split": 0.1}, "scores have no noise"),
        ({"task": "anomaly"}, "an anomaly threshold"),
        ({"data": "blobs/train.npz"}, "needs --test data"),
        ({"privacy_noise": 0.1}, "one round would spend"),
        ({"privacy_epsilon": 0.001}, "raise --privacy-epsilon"),
        ({"privacy_delta": 0}, "from 1e-30 to 0.1"),
    ],
)
def test_what_noise_cannot_cover_is_refused(data, flags, reason):
    assert reason in refusal("simulate", **{"data": data, "privacy_epsilon": 8} | flags)


def test_a_job_file_with_a_budget_does_not_train_alone_without_noise(data):
    Path("job.toml").write_text("privacy-epsilon = 8")
    assert "needs a fleet" in refusal("train", data=data, job="job.toml")
    assert result("simulate", data=data, job="job.toml", workers=3, rounds=1)["epsilon"] > 7.9


def test_a_program_can_make_the_same_demands(fleet):
    layout = {"columns": "x,y", "classes": "a,b", "mean": 0, "deviation": 1, "test": None}
    root = fleet.aggregator(**layout, **NOISY)
    program = BUILD / "bin/niti_library_user", "private", root.address
    assert "allows an epsilon of 7" in run(*program, "strict", 7, status=1).stderr
    for name in "abc":
        fleet.start(*program, name, 8)
    assert root.ends()["updates"] == 12
