"""Defaults that follow from the job, and warnings of models that are no use."""

import re

import numpy as np
import pytest
from harness import blobs, fetch, niti, refusal, result
from made_up import write
from protocol import Caller, v1


def chosen(log):
    """The logged settings, as flags."""
    line = re.search(r"^for \d+ samples.*?: (.*)", log, re.M)[1]
    return {
        name.replace("-", "_"): value or True
        for name, value in re.findall(r"--([\w-]+) ?(\w[\w.]*)?", line)
    }


def faults(count, seed):
    """Four rows in a hundred are hot or worn."""
    x = np.random.default_rng(seed).normal(size=(count, 5))
    y = np.where(
        (x[:, 0] > 1) & (x[:, 1] < -1),
        "hot",
        np.where((x[:, 2] > 1.1) & (x[:, 3] > 1.1), "worn", "ok"),
    )
    return [[*row.round(3), label] for row, label in zip(x, y, strict=True)]


@pytest.fixture
def rare(folder):
    for name, count, seed in (("train", 5000, 1), ("test", 3000, 2)):
        write(f"rare/{name}.csv", [*"abcde", "label"], faults(count, seed))
    return "rare"


@pytest.mark.parametrize("command", ["train", "simulate"])
def test_rare_classes_are_learnt_and_the_logged_settings_give_the_same_model(rare, command):
    workers = {"workers": 4} if command == "simulate" else {}
    done = niti(command, data=rare, out="m", **workers)
    scored = result("eval", weights="m", test=rare)
    assert scored["balanced_accuracy"] == pytest.approx(
        np.mean([c["accuracy"] for c in scored["classes"]])
    )
    assert scored["balanced_accuracy"] > 0.85 and "warning" not in done.stderr
    shown = f"balanced {scored['balanced_accuracy']:.2%}"
    assert shown in done.stdout and shown in niti("eval", weights="m", test=rare).stdout
    assert (
        result(command, data=rare, **workers, **chosen(done.stderr))["model_sha256"]
        == scored["model_sha256"]
    )


def test_less_data_gets_more_passes_and_more_decay_and_so_does_data_that_drifts():
    def settings(name, x):
        np.savez(name, x=x, y=np.arange(len(x)) % 2)
        found = chosen(niti("train", data=name, batch=4096, validation_split=0).stderr)
        return float(found["weight_decay"])

    noise = np.random.default_rng(0).normal(size=(6000, 3))
    assert settings("many.npz", noise) == pytest.approx(0.001, rel=0.05)
    assert settings("more.npz", np.random.default_rng(1).normal(size=(30_000, 3))) == 0.001
    assert settings("few.npz", noise[:600]) == pytest.approx(0.01, rel=0.1)
    assert settings("drift.npz", noise.cumsum(0)) == 0.02
    assert [
        chosen(niti("train", data=name, validation_split=0).stderr)["epochs"]
        for name in ("few.npz", "many.npz")
    ] == ["200", "107"]


def test_the_workers_of_a_large_fleet_take_fewer_steps():
    np.savez(
        "rows.npz", x=np.random.default_rng(0).normal(size=(12_800, 3)), y=np.arange(12_800) % 2
    )
    job = {"data": "rows.npz", "test": "rows.npz", "rounds": 1}
    assert [
        chosen(niti("simulate", workers=workers, **job).stderr)["local_epochs"]
        for workers in (2, 4, 8, 40)
    ] == ["2", "4", "4", "10"]


def test_the_fewer_classes_a_worker_has_the_less_decay():
    np.savez("ten.npz", **blobs(1000, 1, (16, 16), classes=10))
    job = {"data": "ten.npz", "test": "ten.npz", "model": "lenet5", "rounds": 1}
    iid, some, two = (
        chosen(niti("simulate", partition=rule, **job).stderr)
        for rule in ("iid", "classes:5", "classes:2")
    )
    assert [float(found["weight_decay"]) for found in (iid, some, two)] == pytest.approx(
        [0.002, 0.001, 0.0004], rel=0.1
    )
    assert [found.get("adjust_logits") for found in (iid, some, two)] == [None, "0.5", None]
    decay, momentum = (
        chosen(niti("simulate", partition="classes:5", **given, **job).stderr)
        for given in ({"weight_decay": 0.002}, {"momentum": 0.8})
    )
    assert decay["weight_decay"] == "0.002" and "damping" not in momentum and iid["damping"]


def test_choices_are_made_once_and_outlive_the_aggregator(parts, fleet):
    early = fleet.aggregator(min_workers=2, rounds=10**6)
    early.says("0 of 2")
    early.kill()
    first = fleet.aggregator(weight_decay=0.003)
    workers = fleet.workers(first.address, range(2))
    first.reaches(1)
    assert (
        chosen(first.log)["weight_decay"] == "0.003" and chosen(first.log)["local_epochs"] == "30"
    )
    for process in (first, *workers):
        process.kill()
    assert "local-epochs = '30'" in refusal("aggregator", local_epochs=1, listen="127.0.0.1:0")
    second = fleet.aggregator()
    fleet.workers(second.address)
    second.goes_on()
    assert "samples on" not in second.log


def accuracies(**job):
    log = niti("simulate", data="two", workers=2, rounds=6, **job).stderr
    return [float(value) for value in re.findall(r"test ([\d.]+)%", log)]


@pytest.mark.parametrize("epochs", [1, 20, 200])
def test_long_local_training_does_not_wreck_a_round(epochs):
    for name, seed in (("train", 1), ("test", 2)):
        random = np.random.default_rng(seed)
        y = random.random(1200) < 0.4
        write(
            f"two/{name}.csv",
            ["a", "b", "label"],
            np.c_[y + 1.5 * random.random(1200), 2 * y + 3 * random.random(1200), y],
        )
    damped = accuracies(local_epochs=epochs)
    assert min(np.diff(damped)) > -10 and damped[-1] > 92
    if epochs == 200:
        assert min(accuracies(local_epochs=epochs, momentum=0.8, weight_decay=0.01)) < 80


def test_a_model_that_gives_only_the_commonest_class_is_warned_of(rare, fleet):
    job = {"weight_decay": 0.2}
    warning = "no better than always giving the commonest class"
    assert warning in niti("train", data=rare, epochs=3, out="m", **job).stderr
    assert warning in niti("eval", weights="m", test=rare).stderr
    aggregator = fleet.aggregator(test=None, rounds=4, keep_serving=True, **job)
    fleet.worker(aggregator.address, 0, data="rare/train.csv")
    aggregator.says(f"warning: the model is {warning}")
    said = niti("status", aggregator=aggregator.address).stdout
    assert warning in said and "balanced 33.33%" in said
    assert "niti_balanced_accuracy_ratio 0.33" in fetch(aggregator.url + "/metrics")
    write("noise.csv", ["x", "target"], np.random.default_rng(0).normal(size=(4000, 2)))
    assert (
        "always giving the mean"
        in niti("train", data="noise.csv", test="noise.csv", task="regress", epochs=1).stderr
    )


def test_training_that_gets_much_worse_is_warned_of(data):
    log = niti("train", data=data, epochs=60, rate=0.01, final_rate=10, weight_decay=0.3).stderr
    assert re.search(r"warning: accuracy has fallen to .*, from .* after epoch", log)


def test_balanced_weights_buy_recall():
    random = np.random.default_rng(0)
    y = random.random(8000) < 0.05
    np.savez("overlap.npz", x=random.normal(size=(8000, 2)) + y[:, None], y=y.astype(int))
    job = {"data": "overlap.npz", "test": "overlap.npz", "epochs": 10}
    plain, balanced = result("train", **job), result("train", class_weights="balanced", **job)
    assert plain["balanced_accuracy"] < 0.6 and balanced["balanced_accuracy"] > 0.73
    assert "warning" not in niti("train", class_weights="balanced", **job).stderr


def test_a_regression_takes_the_optimiser_that_suits_its_noise():
    random = np.random.default_rng(0)
    x = random.uniform(-3, 3, (700, 2))
    np.savez("smooth.npz", x=x, y=np.sin(2 * x[:, 0]) * np.cos(x[:, 1]))
    x = random.normal(size=(300, 10))
    np.savez("noisy.npz", x=x, y=x[:, 0] + random.normal(size=300))
    job = {"task": "regress", "data": "smooth.npz", "test": "smooth.npz"}
    done = niti("train", out="m", **job)
    assert chosen(done.stderr)["optimiser"] == "adaptive"
    ours = result("eval", weights="m", test="smooth.npz")
    assert ours["rmse"] < result("train", optimizer="sgd", **job)["rmse"] / 2
    assert result("train", **job | chosen(done.stderr))["model_sha256"] == ours["model_sha256"]
    assert "optimiser" not in chosen(niti("train", task="regress", data="noisy.npz").stderr)


def test_an_adaptive_job_resumes_to_the_same_model_and_has_it_under_masks(data, fleet):
    job = {"data": data, "optimiser": "adaptive", "rate": 0.001, "final_rate": 0.001}
    killed = fleet.niti("train", epochs=200, checkpoint="c", threads=1, **job)
    killed.says("epoch 3/")
    killed.kill()
    whole = result("train", epochs=200, **job)
    resumed = result("train", data=data, checkpoint="c")
    assert whole["accuracy"] > 0.9 and resumed["model_sha256"] == whole["model_sha256"]
    job |= {"workers": 4, "rounds": 3, "local_epochs": 2}
    assert result("simulate", secure_aggregation=True, **job)["accuracy"] > 0.9


def test_photos_get_a_cnn_and_a_pointer_and_small_images_do_not():
    for name, shape in (("photos", (32, 32, 3)), ("small", (32, 32))):
        np.savez(name, **blobs(40, 1, shape))
    log = niti("train", data="photos.npz", epochs=1).stderr
    assert "training photo-cnn" in log and "--init" in log
    log = niti("train", data="small.npz", epochs=1).stderr
    assert "training mlp" in log and "--init" not in log


@pytest.mark.parametrize("with_released_worker", [False, True])
def test_a_released_worker_holds_the_adaptive_optimiser_back(fleet, with_released_worker):
    x = np.random.default_rng(0).uniform(-3, 3, (500, 1))
    np.savez("wave.npz", x=x, y=np.sin(x[:, 0]))
    aggregator = fleet.aggregator(test="wave.npz", task="regress", min_workers=2, rounds=10**6)
    fleet.worker(aggregator.address, 0, data="wave.npz")
    aggregator.says("'worker-0' joined")
    if with_released_worker:
        caller = Caller(aggregator.address)
        offer = caller.GetJob(v1.GetJobRequest(protocol_version=1, features=["graphs", "forms"]))
        info = v1.WorkerInfo(id="old", instance=1, samples=500, evenness=10**6)
        caller.Join(v1.JoinRequest(session=b"s" * 16, offer_digest=offer.digest, workers=[info]))
    else:
        fleet.worker(aggregator.address, 1, data="wave.npz")
    aggregator.says("samples on 2 workers")
    assert ("held back by old" in aggregator.log.replace("'", "")) == with_released_worker
    assert ("optimiser" in chosen(aggregator.log)) != with_released_worker


def test_a_job_from_a_deep_built_in_models_file_takes_that_models_rate():
    np.savez("few.npz", **blobs(16, 1, (16, 16, 2)))
    for model, flags in (
        ("resnet8", "--batch 32 --rate 0.5 "),
        ("lenet5", "--batch 64 --rate 0.15 "),
    ):
        niti("train", data="few.npz", model=model, epochs=1, out="start")
        assert flags in niti("train", data="few.npz", init="start", epochs=1, out="tuned").stderr
