"""A pretrained network, from its file to a fleet's model."""

import json
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from graphs import photos, pretrained
from harness import niti, refusal, result
from safetensors import safe_open
from safetensors.numpy import load_file

JOB = {"init": "net.onnx", "mean": 127.5, "deviation": 127.5}
FROZEN = 27 * 64 + 9 * 64 * 256  # weights


@pytest.fixture
def flowers():
    pretrained()
    photos("photos/train", 300, 1)
    photos("photos/test", 90, 2)


pytestmark = pytest.mark.usefixtures("flowers")


def test_it_needs_no_flags_but_the_scaling():
    tuned = result("train", data="photos", checkpoint="checkpoint", out="tuned", **JOB)
    assert tuned["accuracy"] == result("eval", weights="tuned", test="photos")["accuracy"] > 0.95
    with safe_open("checkpoint", "numpy") as file:
        assert json.loads(file.metadata()["settings"])["freeze"] == "2"
        assert file.metadata()["format_version"] == "2"
    niti("import", "net.onnx", mean=127.5, deviation=127.5, out="imported")
    before, after = load_file("imported"), load_file("tuned")
    moved = [name for name in sorted(before) if not np.array_equal(before[name], after[name])]
    assert moved == ["conv3.weight", "conv4.weight", "dense1.bias", "dense1.weight"]

    assert result("train", data="photos", init="imported")["model_sha256"] == tuned["model_sha256"]
    uncached = result("train", data="photos", env={"NITI_DATA_MEMORY_MB": "0"}, **JOB)
    assert uncached["model_sha256"] == tuned["model_sha256"]
    assert (
        result("train", data="photos", crop=1, flip=True, input_shape="16x16x3", **JOB)["accuracy"]
        == 1
    )
    niti("train", data="photos", pretrained_rate=0, out="head", **JOB)
    assert np.array_equal(load_file("head")["conv4.weight"], before["conv4.weight"])


def test_numbered_folders_are_not_taken_for_the_networks_own_classes():
    photos("numbered", 30, 1, names="012")
    niti("train", data="numbered", epochs=1, out="m", **JOB)
    assert load_file("m")["dense1.weight"].shape == (32, 3)


def test_it_can_learn_numbers():
    x = np.random.default_rng(1).integers(0, 256, (64, 12, 12, 3), np.uint8)
    np.savez("numbers.npz", x=x, y=x.mean(axis=(1, 2, 3)))
    niti("train", data="numbers.npz", task="regress", epochs=1, out="m", **JOB)
    assert load_file("m")["dense1.weight"].shape == (32, 1)


def test_a_changed_multiplier_is_noticed():
    niti("import", "net.onnx", mean=0, deviation=1, out="m")
    whole = bytearray(Path("m").read_bytes())
    whole[whole.index(b",", whole.index(b"multipliers")) - 1] ^= 1
    Path("m").write_bytes(whole)
    assert "do not match their checksum" in refusal("predict", weights="m", data="photos")


def test_frozen_weights_travel_once_outlive_a_restart_and_are_stored_once(fleet):
    def round_trip(rounds, cache, state="state"):
        aggregator = fleet.aggregator(test="photos", state=state, rounds=rounds, **JOB)
        worker = fleet.worker(
            aggregator.address, 0, data="photos", json=True, env={"NITI_CACHE_DIR": cache}
        )
        return aggregator.ends(), worker.ends(), worker.log

    def parts():
        database = sqlite3.connect("state/state.db")
        rows = database.execute("SELECT name, rowid, length(bytes) FROM parts").fetchall()
        database.close()
        return {name: (row, size) for name, row, size in rows}

    _, first, _ = round_trip(3, "disk")
    assert FROZEN / 2 < first["bytes_down"] < 1.2 * FROZEN
    assert first["bytes_up"] < FROZEN / 8
    stored = parts()
    assert stored["frozen"] == (2, FROZEN) and stored["weights"][1] < FROZEN / 10
    assert round_trip(4, "disk")[1]["bytes_down"] < FROZEN / 10
    (shard,) = Path("disk/shards").iterdir()
    shard.write_bytes(bytes(FROZEN))
    assert round_trip(5, "disk")[1]["bytes_down"] > FROZEN / 2
    Path("file").touch()
    ended, _, log = round_trip(6, "file")
    assert "cannot keep frozen weights" in log and ended["accuracy"] == 1
    assert parts()["frozen"] == stored["frozen"]
    assert result("export", state="state", out="m")["model_sha256"] == ended["model_sha256"]


def test_a_relay_and_the_reference_back_end_change_nothing(fleet):
    hashes = set()
    for relayed in (False, True):
        job = JOB | {"test": None, "state": f"state-{relayed}", "min_workers": 2, "rounds": 2}
        aggregator = fleet.aggregator(**job)
        address = fleet.relay(aggregator.address).address if relayed else aggregator.address
        fleet.worker(address, 0, data="photos/train")
        fleet.worker(address, 1, data="photos/test", backend="reference" if relayed else "auto")
        hashes.add(aggregator.ends()["model_sha256"])
    assert len(hashes) == 1
