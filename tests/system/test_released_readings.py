"""A model of release 0.2 is given what it was then. stored_readings.py made the fixtures."""

import json
import shutil
from pathlib import Path

import pytest
from harness import ROOT, result
from stored_readings import JOBS, go_on


@pytest.fixture(autouse=True)
def copies(folder):
    shutil.copytree(ROOT / "tests/fixtures/readings-0.2", folder, dirs_exist_ok=True)


@pytest.mark.parametrize("data", JOBS)
def test_a_checkpoint_resumes_to_its_hash_and_predicts_as_before(data):
    assert go_on(data) == json.loads(Path("expected.json").read_text())[data]
    assert result("inspect", "out")["reading"] == {"version": 1}


def test_a_new_job_from_an_old_model_reads_by_todays_rules():
    for rules, version in (({}, 2), ({"reading_rules": 1}, 1)):
        result("train", init="masks.checkpoint", data="masks", epochs=1, out="new", **rules)
        assert result("inspect", "new")["reading"] == {"version": version}
