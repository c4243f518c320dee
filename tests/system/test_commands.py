"""The command line on one machine."""

import json
import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import FASHION, NITI, blobs, niti, refusal, result, words


def test_training_is_the_same_on_every_back_end_and_thread_count(data):
    backends = result("doctor")["backends"]
    assert "reference" in backends
    runs = [
        result("train", data=data, epochs=2, backend=name, threads=threads)
        for name in backends
        for threads in (1, 3)
    ]
    assert {run["backend"] for run in runs} == set(backends)
    assert len({run["model_sha256"] for run in runs}) == 1
    assert (
        runs[0]["accuracy"] > 0.9
        and runs[0]["samples_per_second"] > 0
        and runs[0]["parameters"] == 11204
    )
    assert len({run["out"] for run in runs}) == len(runs), (
        "a default name must never replace a model"
    )
    assert result("train", data=data, epochs=2, seed=2)["model_sha256"] != runs[0]["model_sha256"]


def test_flags_beat_variables_and_variables_beat_the_job_file(data):
    Path("job.toml").write_text("seed = 5\nepochs = 1\nweight_decay = 0.01\nflip = true\n")
    hashes = [
        result("train", data=data, epochs=1, weight_decay=0.01, seed=seed)["model_sha256"]
        for seed in (5, 6, 7)
    ]
    assert result("train", data=data, job="job.toml")["model_sha256"] == hashes[0]
    assert (
        result("train", data=data, job="job.toml", env={"NITI_SEED": "6"})["model_sha256"]
        == hashes[1]
    )
    assert (
        result("train", data=data, job="job.toml", env={"NITI_SEED": "6"}, seed=7)["model_sha256"]
        == hashes[2]
    )


def test_unknown_names_suggest_the_nearest(data):
    Path("job.toml").write_text("local_epoch = 2\n")
    assert "job.toml: unknown setting 'local-epoch'; did you mean 'local-epochs'?" in refusal(
        "train", data=data, job="job.toml"
    )
    assert "did you mean '--epochs'?" in refusal("train", data=data, epohcs=1)
    assert "did you mean 'train'?" in refusal("trian")
    assert (
        "did you mean 'NITI_SEED'?"
        in niti("train", data=data, epochs=0, env={"NITI_SEDE": "1"}).stderr
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"data": "absent.npz"}, "cannot read absent.npz: No such file"),
        ({"batch": 0}, "--batch: '0' is not a whole number from 1"),
        ({"model": "lenet7"}, "neither a file nor built in"),
        ({"model": "lenet5"}, "a table suits 'mlp'"),
        ({"recipe": "paper", "rate": 0.1}, "'rate' needs the tuned recipe"),
        ({"update_bits": "4@3"}, "is not a schedule"),
        ({"freeze": 3}, "leaves nothing to train"),
        ({"backend": "tpu"}, "choose one of"),
        ({"out": "blobs"}, "would replace an input"),
        ({"out": "/proc/none/model"}, "cannot write"),
        ({"input_shape": "5x5"}, "(20 values)"),
        ({"classes": "0,1,2"}, "has class '3'"),
    ],
)
def test_bad_input_gets_one_clear_message(data, flags, message):
    assert message in refusal("train", **{"data": data} | flags)


def test_a_truncated_download_is_named():
    for file in FASHION.glob("train-*"):
        Path(file.name).write_bytes(file.read_bytes()[:100_000])
    assert "train-images-idx3-ubyte.gz is truncated" in refusal("train", data=".")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_resumed_run_equals_an_uninterrupted_one(data, fleet, ending):
    job = {"data": data, "epochs": 300, "threads": 1}
    first = fleet.niti("train", checkpoint="run.ckpt", **job)
    first.says("epoch 3/")
    first.signal(ending)
    first.ends(1 if ending == signal.SIGTERM else -ending)
    assert "with batch = '64'" in refusal("train", checkpoint="run.ckpt", batch=32, **job)
    assert "made with other data" in refusal("train", checkpoint="run.ckpt", data="blobs/test.npz")
    resumed = niti("train", checkpoint="run.ckpt", json=True, **job)
    assert "resuming from run.ckpt" in resumed.stderr and "epoch 1/" not in resumed.stderr
    assert json.loads(resumed.stdout)["model_sha256"] == result("train", **job)["model_sha256"]


def test_a_terminal_gets_a_bar_and_a_file_gets_lines(data):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        words(NITI, "train", data=data, epochs=5), stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        while b"epoch 5/5" not in shown:
            shown += os.read(ours, 4096)
    assert b"\r\x1b[K[#" in shown and b" left" in shown and b"test " in shown
    lines = niti("train", data=data, epochs=5, log_format="json").stderr.splitlines()
    assert sum(json.loads(line)["message"].startswith("epoch") for line in lines) == 5


def test_eval_agrees_with_training_and_shows_each_class(data):
    trained = result("train", data=data, epochs=1, validation_split=0.2, out="m")
    scored = result("eval", weights="m", test=data)
    assert (scored["accuracy"], scored["model_sha256"]) == (
        trained["accuracy"],
        trained["model_sha256"],
    )
    assert np.trace(scored["confusion"]) == round(400 * scored["accuracy"])
    assert [entry["samples"] for entry in scored["classes"]] == [100] * 4
    assert 0.5 < trained["validation_accuracy"] <= 1
    assert "TAKEN FOR" in niti("eval", weights="m", test=data).stdout


def test_a_users_own_model_and_its_mistakes():
    np.savez("images.npz", **blobs(200, 1, (12, 12)))
    Path("mine.toml").write_text(niti("models", "lenet5", toml=True).stdout)
    hashes = {
        result("train", data="images.npz", model=name, epochs=1)["model_sha256"]
        for name in ("mine.toml", "lenet5")
    }
    assert len(hashes) == 1
    Path("mine.toml").write_text(Path("mine.toml").read_text() + "[defaults]\nrate = 0.02\n")
    job = {"data": "images.npz", "model": "mine.toml", "epochs": 1}
    assert result("train", **job)["model_sha256"] not in hashes
    assert result("train", rate=0.15, **job)["model_sha256"] in hashes
    Path("bad.toml").write_text('layers = [{type = "relu"}, {type = "conv", filter = 3}]')
    assert "bad.toml: layer 2: unknown key 'filter'; did you mean 'filters'?" in refusal(
        "models", "bad.toml"
    )
    Path("big.toml").write_text(
        'layers = [{type = "conv", filters = 3, kernel = 13}, {type = "dense"}]'
    )
    assert "layer conv1 gets 12x12x1 and its window of 13 is larger" in refusal(
        "train", data="images.npz", model="big.toml"
    )


def test_models_and_bench_report_sizes():
    listed = {model["name"]: model["parameters"] for model in result("models")["models"]}
    assert len(listed) == 20 and listed["lenet5"] == 44190
    assert (
        sum(layer["parameters"] for layer in result("models", "resnet")["layers"])
        == listed["resnet"]
    )
    assert result("bench", model="lenet5", seconds=0)["parameters"] == 44190
    assert [
        row["input"]
        for row in result("bench", convolutions=True, batch=1, largest=14)["convolutions"]
    ] == [14]


def test_a_profile_accounts_for_every_product():
    flags = {"model": "mobilenetv2", "input_shape": "32x32x3", "batch": 2, "seconds": 0}
    found = result("bench", profile=True, **flags)
    counted = found["gops"] * 1e9 * found["seconds_per_step"]
    assert sum(node["operations"] for node in found["nodes"]) == pytest.approx(counted)
    assert all(node["seconds"] > 0 for node in found["nodes"])
    shown = niti("bench", profile=True, predict=True, backend="reference", **flags).stdout
    assert re.search(r"^conv1 +conv +portable +16x16x32 +[\d.]+ +[\d.]+%", shown, re.M)
    assert "not both" in refusal("bench", profile=True, convolutions=True)
    Path("net.onnx").write_bytes(b"\x08\x09\x12\x07pytorch")
    assert "'niti import' first" in refusal("bench", weights="net.onnx")


def test_bench_reports_its_own_memory_and_not_its_parents():
    ballast = b"x" * 300_000_000
    assert 1_000_000 < result("bench", model="lenet5", seconds=0)["peak_bytes"] < len(ballast)


def test_the_shell_can_complete_commands_and_flags():
    assert niti(env={"COMP_LINE": "niti sim"}).stdout == "simulate\n"
    assert niti(env={"COMP_LINE": "niti certs issue --ro"}).stdout == "--role\n"
