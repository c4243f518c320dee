"""`simulate --aggregator`, which runs a share of the workers for a real aggregator."""

import json
import re

import numpy as np
import pytest
from harness import NITI, SETTLED, blobs, niti, refusal, result, run, words

SHARED = {"data": "blobs", "workers": 7, "partition": "dirichlet:0.5"}
NOWHERE = SHARED | {"aggregator": "127.0.0.1:1"}
pytestmark = pytest.mark.usefixtures("data")


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    for name in ("JOB_COMPLETION_INDEX", "SLURM_ARRAY_TASK_ID", "SLURM_STEP_NUM_TASKS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("masks", [{}, {"secure_aggregation": True}])
def test_slices_behind_relays_or_not_give_the_model_of_one_process(fleet, masks):
    job = {"rounds": 3, "seed": 5} | masks
    aggregator = fleet.aggregator(test="blobs", min_workers=7, **job)
    addresses = [aggregator.address, *(fleet.relay(aggregator.address, id=n).address for n in "ab")]
    slices = [
        fleet.niti("simulate", aggregator=address, slice=f"{n}/3", json=True, hostile=1, **SHARED)
        for n, address in enumerate(addresses)
    ]
    assert [one.ends()["workers"] for one in slices] == [3, 2, 2]
    whole = result("simulate", hostile=1, **SHARED | job)
    assert aggregator.ends()["model_sha256"] == whole["model_sha256"]


ARRAY = {
    "SLURM_ARRAY_TASK_ID": "5",
    "SLURM_ARRAY_TASK_MIN": "1",
    "SLURM_ARRAY_TASK_STEP": "2",
    "SLURM_ARRAY_TASK_COUNT": "3",
}
STEP = {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}


@pytest.mark.parametrize(
    ("env", "flags", "wanted"),
    [
        ({}, {}, "0/1"),
        ({"JOB_COMPLETION_INDEX": "3"}, {"slice": 4}, "3/4"),
        (ARRAY, {}, "2/3"),
        (STEP, {}, "1/2"),
        (ARRAY | STEP, {}, "5/6"),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, {}, "0/1"),
        (STEP, {"slice": "2/5"}, "2/5"),
    ],
)
def test_a_slice_finds_its_number(fleet, env, flags, wanted):
    assert fleet.niti("simulate", env=env, **NOWHERE | flags).says(r"as slice (\S+),")[1] == wanted


def test_mistakes_are_named(fleet):
    for flags, error in [
        ({"slice": "2/2"}, "numbered from 0"),
        ({"slice": "2"}, "write I/N"),
        ({"slice": "a/2"}, "not a"),
        ({"slice": "0/8"}, "more than --workers"),
        ({"data": "missing"}, "check --data"),
        ({"env": {"JOB_COMPLETION_INDEX": "1"}}, "--slice N"),
    ]:
        assert error in refusal("simulate", **NOWHERE | flags)
    assert "--aggregator" in refusal("simulate", slice="0/2", **SHARED)
    assert "give --workers" in refusal("simulate", aggregator="127.0.0.1:1", data="blobs")
    untested = fleet.aggregator(test=None)
    said = niti("simulate", aggregator=untested.address, rounds=2, status=2, **SHARED).stderr
    assert re.search("(?s)no effect here.*give the aggregator --test", said)


def test_the_variable_alone_leaves_a_simulation_whole():
    assert (
        result("simulate", rounds=1, env={"NITI_AGGREGATOR": "127.0.0.1:1"}, **SHARED)["rounds"]
        == 1
    )


def test_more_workers_than_open_files_share_connections_and_give_the_same_model():
    np.savez("many.npz", **blobs(2400, 1))
    job = {"data": "many.npz", "workers": 1200, "rounds": 2} | SETTLED

    def within(files, status):
        line = words("prlimit", f"--nofile={files}", NITI, "simulate", json=True, **job)
        return run(*line, status=status)

    assert "raise 'ulimit -n'" in within(700, 2).stderr
    shared = json.loads(within(1024, 0).stdout)
    assert (shared["updates"], shared["model_sha256"]) == (
        2400,
        result("simulate", **job)["model_sha256"],
    )
