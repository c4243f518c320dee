"""`export --trainable` and `niti encode`, with the firmware built for this machine."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import tomllib
from boards import encode, holds, on_host
from harness import ROOT, blobs, niti, refusal, result, run
from scenes import tag_table
from small_models import Trained, write_toml

import niti as library
from bench.exported_cpp import CXX

RECIPE = {"batch": 7, "rate": 0.02, "final_rate": 0.001, "weight_decay": 0.003, "seed": 5}
LAYERS = (
    'type = "conv", filters = 6, padding = 1; type = "relu6"; type = "depthwise", stride = 2; '
    'type = "hardswish"; type = "conv", filters = 5, kernel = 1; type = "dropout", rate = 0.2'
)


def start(data="blobs", **flags):
    niti("train", data=data, epochs=1, out="start", **flags)


@pytest.mark.parametrize("task", ["classify", "regress", "anomaly"])
def test_personalising_equals_niti_train(task):
    own = blobs(45, 3, (6, 5, 2) if task == "classify" else (9,))
    x, y = own["x"].astype(np.float32), own["y"] * (task != "anomaly")
    np.savez("own.npz", x=x, y=y)
    recipe = {
        "classify": RECIPE | {"freeze": 1, "crop": 1, "adjust_logits": 0.5, "optimiser": "sgd"},
        "regress": RECIPE | {"optimiser": "adaptive", "update_bits": "4,2@1"},
        "anomaly": RECIPE | {"optimiser": "sgd", "gradient_rounding": "stochastic"},
    }[task]
    start("own.npz", task=task, **{"model": write_toml(LAYERS)} if task == "classify" else {})
    flags = {"init": "start", "epochs": 3, "validation_split": 0, "out": "wanted"}
    niti("train", data="own.npz", **flags | recipe)
    niti("export", weights="start", trainable=True, out="model/", **recipe)

    rows = np.column_stack([x.reshape(len(x), -1), y]).astype(np.float32)
    said = subprocess.run(
        [on_host("model", ROOT / "tests/system/personalise.c")],
        input=rows.tobytes(),
        env={"BOARD_NAME": "board", "EPOCHS": "3"},
        capture_output=True,
        check=True,
    ).stdout
    frozen = recipe.get("freeze", 0)
    assert holds("board", "wanted", frozen) and not holds("board", "start", frozen)
    encode("board", "own.npz")
    encoded = np.delete(np.fromfile("board.samples", np.int32)[7:].reshape(len(x), -1), 1, axis=1)
    words = np.frombuffer(said, np.int32)
    assert np.array_equal(words[: encoded.size], encoded.ravel())
    if task == "classify":
        outputs = words[encoded.size : -1] * 2.0 ** words[-1]
        assert np.array_equal(outputs, Trained("wanted", x).predicted("own.npz").raw[0])


def test_the_folder_builds_as_any_other_and_predicts_before_it_is_started(data):
    start()
    niti("export", weights="start", trainable=True, name="pump", out="model/")
    run(*CXX, *Path("model").glob("*.cc"), "-o", "example")
    x = np.load("blobs/test.npz")["x"].astype(np.float32)
    said = subprocess.run(["./example"], input=x.tobytes(), capture_output=True, check=True).stdout
    rows = result("predict", weights="start", data="blobs/test.npz")["predictions"]
    assert said.decode().split() == [row["class"] for row in rows]


def test_the_arena_follows_the_batch_and_the_frozen_layers(data):
    start()
    whole, smaller, frozen = (
        result("export", weights="start", trainable=True, out="model/", **flags)
        for flags in ({"batch": 32}, {"batch": 4}, {"batch": 4, "freeze": 1})
    )
    assert whole["arena_bytes"] > smaller["arena_bytes"] > frozen["arena_bytes"]
    assert whole["trainable_parameters"] == whole["parameters"] > frozen["trainable_parameters"]
    header = Path("model/model.h").read_text()
    assert f"ARENA_BYTES {frozen['arena_bytes']}\n" in header
    assert f"SLOT_BYTES {frozen['slot_bytes']}\n" in header
    in_python = library.load("start").export("python/", trainable=True, batch_size=4, freeze=1)
    assert in_python["arena_bytes"] == frozen["arena_bytes"]


def test_the_settings_come_from_the_job(parts, fleet):
    flags = {"batch": 12, "optimiser": "adaptive", "rounds": 10**6, "freeze": 1}
    aggregator = fleet.aggregator(state="state", local_epochs=1, **flags)
    fleet.worker(aggregator.address, 0)
    aggregator.reaches(1)
    for source in ({"state": "state"}, {"aggregator": aggregator.address}):
        report = result("export", trainable=True, out="model/", freeze=0, **source)
        assert (report["batch"], report["freeze"]) == (12, 0)
        assert tomllib.loads(Path("model/job.toml").read_text())["optimiser"] == "adaptive"


def test_what_cannot_train_is_refused(data):
    start()
    usual = {"weights": "start", "trainable": True, "out": "model/"}
    assert "only the format cpp" in refusal("export", **usual | {"out": "m.onnx"})
    assert "not both" in refusal("export", calibrate=data, **usual)
    assert "freeze" in refusal("export", freeze=9, **usual)
    assert "takes a job's settings" in niti("export", weights="start", batch=8, out="plain/").stderr
    niti("export", weights="start", out="copy", env={"NITI_JOB": "for-another-command.toml"})
    tag_table("rooms.csv", 100, 1)
    start("rooms.csv", task="multilabel")
    assert "trains only for the tasks" in refusal("export", **usual)
    assert "trains only for" in refusal("encode", weights="start", data="rooms.csv", out="s")
    assert not Path("model").exists() and not Path("s").exists()
