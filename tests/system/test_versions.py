"""A job's earlier models, from its state folder and from its aggregator."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, SETTLED, eventually, niti, refusal, result

pytestmark = pytest.mark.usefixtures("parts")
# At a constant rate, a job's round does not depend on how many are to follow.
STEADY = {"data": "blobs", "workers": 2, "rate": 0.05, "final_rate": 0.05} | SETTLED


def exported(**flags):
    return result("export", out="chosen.safetensors", **flags)


def kept(state):
    with closing(sqlite3.connect(f"{state}/state.db")) as store:
        return [row[0] for row in store.execute("SELECT round FROM versions ORDER BY round")]


def test_a_round_is_the_model_that_the_job_had_then():
    then = result("simulate", rounds=3, state="state", **STEADY)["model_sha256"]
    result("simulate", rounds=6, state="state", **STEADY)
    assert exported(state="state", round=3)["model_sha256"] == then
    assert exported(state="state")["model_sha256"] != then


def test_only_the_best_and_the_last_few_are_kept():
    result("simulate", rounds=12, state="state", keep_models=2, **STEADY)
    best = exported(state="state", best=True)["round"]
    assert kept("state") == sorted({best, 11, 12})
    gone = min({1, 2} - {best})
    message = refusal("export", state="state", round=gone, out="x")
    assert f"no model of round {gone}, only of" in message and "11, 12" in message
    assert "not both" in refusal("export", state="state", round=12, best=True, out="x")
    assert "holds one model" in refusal("export", weights="chosen.safetensors", best=True, out="x")


def test_large_models_are_fewer_within_the_budget():
    Path("wide.toml").write_text(
        'layers = [{type = "dense", units = 2000}, {type = "relu"},\n'
        '{type = "dense", units = 1000}, {type = "dense"}]'
    )
    flags = {"model": "wide.toml", "local_steps": 1, "rounds": 6, "disk_budget": 32}
    result("simulate", data="blobs", workers=1, state="state", **flags)
    assert 2 <= len(kept("state")) <= 3


@pytest.mark.parametrize("test", ["parts/test.npz", None])
def test_the_best_model_outlives_a_collapse(fleet, test):
    aggregator = fleet.aggregator(test=test, rounds=20_000, state="state", **SETTLED)
    shutil.copy("blobs/train.npz", "parts/0.npz")
    fleet.worker(aggregator.address, 0)
    eventually(lambda: aggregator.status().get("accuracy", 0) > 0.95, "a good model")
    part = np.load("parts/0.npz")
    noise = np.random.default_rng(0).integers(0, 4, len(part["y"]))
    np.savez("swapped.npz", x=part["x"], y=(part["y"] + 1) % 4 if test else noise)
    Path("swapped.npz").rename("parts/0.npz")
    aggregator.says("warning: accuracy has fallen .* 'niti export --best' gives the better model")
    aggregator.goes_on(10)
    exported(state="state", best=True)
    assert result("eval", weights="chosen.safetensors", test="parts/test.npz")["accuracy"] > 0.9


def test_a_job_without_scores_has_no_best():
    result("simulate", data="blobs/train.npz", workers=2, rounds=2, validation_split=0, state="s")
    assert "none is the best" in refusal("export", state="s", best=True, out="x")


def test_a_damaged_version_is_refused():
    result("simulate", rounds=3, state="state", **STEADY)
    with closing(sqlite3.connect("state/state.db")) as store, store:
        store.execute("UPDATE versions SET weights = zeroblob(length(weights)) WHERE round = 2")
    assert "is damaged" in refusal("export", state="state", round=2, out="x")


def test_a_released_store_has_its_newest_model():
    shutil.copytree(ROOT / "tests/fixtures/version-1/state", "state")
    newest = exported(state="state")
    assert exported(state="state", round=newest["round"]) == newest
    assert (
        "has no model of round 1"
        in niti("export", state="state", round=1, out="x", status=2).stderr
    )
