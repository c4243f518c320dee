"""Holding samples out, stopping early, the warning of overfitting, and --metrics."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from curves import crc32c, curves, event_file
from harness import blobs, niti, refusal, result
from made_up import GESTURES, motion, write

NOISY = {"data": "noisy/train.npz", "model": "mlp", "weight_decay": 0, "threads": 1}
ALONE = NOISY | {"epochs": 30, "batch": 16, "validation_split": 0.3}
JOB = {"model": "mlp", "weight_decay": 0, "rounds": 25, "local_epochs": 4, "batch": 16}
FLEET = NOISY | JOB | {"workers": 3, "validation_split": 0.3}


@pytest.fixture(autouse=True)
def noisy(folder):
    """Two labels in five are drawn at random, and a network learns those by heart."""
    random = np.random.default_rng(0)
    data = blobs(400, 1)
    data["y"] = np.where(random.random(400) < 0.4, random.integers(4, size=400), data["y"])
    Path("noisy").mkdir()
    np.savez("noisy/train.npz", **data)
    np.savez("clean.npz", **blobs(200, 2))


def reported(command, **flags):
    done = niti(command, json=True, **flags)
    return json.loads(done.stdout), done.stderr


def lowest(folder):
    losses = curves(folder)["validation_loss"]
    return min(losses, key=losses.get)


def test_train_holds_out_only_what_it_needs_and_can_spare():
    np.savez("many.npz", **blobs(600, 1))
    job = {"data": "many.npz", "epochs": 2}
    held, log = reported("train", **job)
    assert 40 < int(re.search(r"holding out (\d+) of 600 .*--validation-split 0 ", log)[1]) < 80
    assert held["accuracy"] == held["validation_accuracy"] > 0.9
    assert held["model_sha256"] == result("train", validation_split=0.1, **job)["model_sha256"]
    assert "on the validation split" in niti("train", **job).stdout

    whole = result("train", validation_split=0, **job)
    assert "accuracy" not in whole and whole["model_sha256"] != held["model_sha256"]
    assert result("train", test="clean.npz", **job)["model_sha256"] == whole["model_sha256"]
    assert "accuracy" not in result("train", data="clean.npz", epochs=2)

    # Some of these sixty classes would lose their only sample.
    rare = blobs(600, 1)
    rare["y"][:60] = 4 + np.arange(60)
    np.savez("rare.npz", **rare)
    assert "accuracy" not in result("train", data="rare.npz", epochs=1)


def test_a_checkpoint_keeps_its_own_split():
    np.savez("many.npz", **blobs(600, 1))
    for name, split in (("whole", {"validation_split": 0}), ("held", {})):
        job = {"data": "many.npz", "checkpoint": f"{name}.safetensors", "final_rate": 0.05}
        result("train", epochs=1, rate=0.05, **job | split)
        resumed = result("train", epochs=2, **job)
        assert ("accuracy" in resumed) == (name == "held")
        unbroken = result("train", data="many.npz", epochs=2, rate=0.05, final_rate=0.05, **split)
        assert resumed["model_sha256"] == unbroken["model_sha256"]


def test_no_window_shares_a_row_with_one_that_is_held_out():
    for name in GESTURES:
        write(f"logs/{name}.1.csv", ["millis", "ax", "ay"], motion(name, 3000))
    log = niti("train", data="logs", window=16, stride=2, epochs=1).stderr
    held, windows = map(int, re.search(r"holding out (\d+) of (\d+)", log).groups())
    trained = int(re.search(r"for (\d+) samples:", log)[1])
    assert 0.7 * windows < trained <= windows - held - 7


def test_patience_keeps_the_best_epoch():
    stopped, log = reported("train", patience=3, metrics="m", out="best.safetensors", **ALONE)
    best = stopped["best_epoch"]
    assert best == lowest("m") and stopped["epochs"] == best + 3 < 30
    assert stopped["validation_loss"] == curves("m")["validation_loss"][best]
    assert f"keeping the model of epoch {best}," in log and "warning" not in log

    # The test data has no say, and a run that is never stopped keeps its best too.
    tested = result("train", patience=3, test="clean.npz", **ALONE)
    assert tested["model_sha256"] == stopped["model_sha256"]
    scored = result("eval", weights="best.safetensors", test="clean.npz")
    assert scored["loss"] == tested["loss"]
    patient = result("train", patience=99, metrics="all", **ALONE)
    assert (patient["epochs"], patient["best_epoch"]) == (30, lowest("all"))


def test_patience_through_a_checkpoint():
    unbroken = result("train", patience=8, metrics="unbroken", **ALONE)
    job = ALONE | {"checkpoint": "c.safetensors", "metrics": "m"}
    first = result("train", patience=2, **job)
    assert first["epochs"] < unbroken["epochs"]
    again = result("train", **job)
    assert (again["epochs"], again["model_sha256"]) == (first["epochs"], first["model_sha256"])
    resumed = result("train", patience=8, **job)
    for key in ("epochs", "best_epoch", "model_sha256"):
        assert resumed[key] == unbroken[key]
    assert curves("m") == curves("unbroken")

    whole = Path("c.safetensors").read_bytes()
    start = 8 + int.from_bytes(whole[:8], "little")
    at = start + json.loads(whole[8:start])["best_weights"]["data_offsets"][0]
    Path("bad.safetensors").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    assert "is damaged" in refusal("train", **job | {"checkpoint": "bad.safetensors"})

    last, log = reported("train", patience=0, **job)
    assert last["model_sha256"] == result("train", **ALONE)["model_sha256"]
    assert "best_epoch" not in last and "has risen" in log


def test_patience_holds_samples_out_even_beside_test_data():
    for command, flags in (("train", {"epochs": 2}), ("simulate", {"rounds": 2, "workers": 2})):
        ended, log = reported(command, patience=1, test="clean.npz", **NOISY | flags)
        assert "validation_accuracy" in ended and "for --patience" in log


@pytest.mark.parametrize(
    ("command", "flags", "reason"),
    [
        ("train", {"validation_split": 0, "test": "clean.npz"}, "test data is never used"),
        ("train", {"validation_split": 0.000001}, "none of these 400 is held out"),
        ("simulate", {"validation_split": 0}, "needs held-out samples"),
        ("simulate", {"privacy_epsilon": 8, "test": "clean.npz"}, "has no noise"),
        ("simulate", {"async_buffer": 2}, "score different ones"),
    ],
)
def test_patience_is_refused_where_it_cannot_work(command, flags, reason):
    assert reason in refusal(command, patience=2, **NOISY | flags)


@pytest.mark.parametrize(("command", "job"), [("train", ALONE), ("simulate", FLEET)])
def test_overfitting_is_warned_of_once(command, job):
    (warning,) = re.findall(r"warning: .*overfitting.*", niti(command, **job).stderr)
    assert "--patience" in warning
    assert "warning" not in niti(command, **job | {"data": "clean.npz"}).stderr


@pytest.mark.parametrize("masks", [{}, {"secure_aggregation": True}])
def test_a_fleet_keeps_its_best_round(masks):
    job = FLEET | masks | {"test": "clean.npz"}
    unbroken = result("simulate", patience=4, metrics="unbroken", out="out.safetensors", **job)
    best, scores = unbroken["best_round"], curves("unbroken")
    assert best == lowest("unbroken") and unbroken["rounds"] == best + 4 < 25
    assert unbroken["loss"] == scores["test_loss"][best]
    assert result("eval", weights="out.safetensors", test="clean.npz")["loss"] == unbroken["loss"]

    job |= {"state": "state", "metrics": "m"}
    first = result("simulate", patience=1, **job)
    again, log = reported("simulate", **job)
    assert "run out of patience" in log
    resumed, log = reported("simulate", patience=4, **job)
    for key in ("rounds", "best_round", "model_sha256", "loss"):
        assert again[key] == first[key] and resumed[key] == unbroken[key]
    if masks:  # the round that stopped the job is never unmasked twice
        assert f"round {first['rounds'] + 1} changes nothing" in log
        scores = curves("m")
    assert curves("m") == scores

    def exported_loss(**which):
        niti("export", state="state", out="e.safetensors", **which)
        return result("eval", weights="e.safetensors", test="clean.npz")["loss"]

    assert exported_loss() == exported_loss(best=True) == unbroken["loss"]
    assert exported_loss(round=best + 4) == scores["test_loss"][best + 4]


def test_a_queued_job_keeps_its_best_round_through_a_crash(fleet):
    niti("partition", data="noisy/train.npz", parts=3, out="parts")
    serving = {"keep_serving": True, "min_workers": 3, "test": "clean.npz", "metrics": "m"}
    aggregator = fleet.aggregator(**serving)
    address = aggregator.address
    workers = [fleet.worker(address, n, stay=True, out=f"{n}.safetensors") for n in range(3)]
    job = JOB | {"aggregator": address, "validation_split": 0.3, "deliver": "always"}
    assert "async-buffer" in refusal("submit", patience=6, async_buffer=2, **job)
    niti("submit", patience=6, **job)
    aggregator.reaches(3)
    aggregator.kill()
    fleet.aggregator(listen=address, **serving).says("listening")
    second = result("submit", patience=6, wait=True, **job)
    first = result("jobs", 1, aggregator=address)["jobs"][0]

    best = lowest("m/job-1")
    assert curves("m/job-1") == curves("m/job-2")
    assert first["model_sha256"] == second["model_sha256"]
    assert (first["best_round"], first["rounds"]) == (best, best + 6)
    assert first["loss"] == curves("m/job-1")["test_loss"][best]
    workers[0].says(r"0\.safetensors")
    assert result("eval", weights="0.safetensors", test="clean.npz")["loss"] == first["loss"]


def test_the_readers_checksum():
    assert crc32c(b"123456789") == 0xE3069283  # the check value that the standard gives


def test_metrics_outlive_a_crash_and_another_run():
    job = NOISY | {"rate": 0.05, "final_rate": 0.05, "test": "clean.npz", "metrics": "m"}
    ended = result("train", epochs=5, **job | {"metrics": "unbroken"})
    whole = curves("unbroken")
    assert whole["test_accuracy"][5] == ended["accuracy"] and len(whole["training_loss"]) == 5

    # The files are ahead of the checkpoint, and each ends in half a record.
    job |= {"checkpoint": "c.safetensors"}
    niti("train", epochs=2, **job)
    shutil.copy("c.safetensors", "second.safetensors")
    niti("train", epochs=4, **job)
    shutil.copy("second.safetensors", "c.safetensors")
    for path in (Path("m/metrics.csv"), event_file("m")):
        path.write_bytes(path.read_bytes()[:-7])
    niti("train", epochs=5, **job)
    assert curves("m") == whole

    assert "m/earlier-1" in niti("train", epochs=1, metrics="m", **NOISY).stderr
    assert curves("m/earlier-1") == whole and list(curves("m")["training_loss"]) == [1]

    write("own/metrics.csv", ["epoch", "mine"], [[1, 2]])
    assert "may not be niti's" in refusal("train", metrics="own", **NOISY)
    assert Path("own/metrics.csv").read_text() == "epoch,mine\n1,2\n"
    assert "cannot keep metrics" in refusal("train", metrics="clean.npz", **NOISY)


def test_a_fleets_metrics_are_made_again_from_its_state():
    job = FLEET | {"rounds": 3, "state": "state"}
    niti("simulate", metrics="m", **job)
    whole = curves("m")
    assert list(whole["validation_loss"]) == [1, 2, 3] and whole["updates"][3] == 3
    for path in (Path("m/metrics.csv"), event_file("m")):
        path.write_bytes(path.read_bytes()[:-150])
    for folder in ("m", "new"):
        niti("simulate", metrics=folder, **job)
        assert curves(folder) == whole
