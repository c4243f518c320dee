"""`worker --out` and `--personalise`: the model reaches the device."""

import re
from pathlib import Path

import numpy as np
import pytest
from harness import FASHION, SETTLED, blobs, eventually, niti, refusal, result
from hub import Hub, hash_of
from made_up import HOUSE, PUMP, houses, pump, write
from safetensors import safe_open
from scenes import TAGS, tag_table, tagged

pytestmark = pytest.mark.usefixtures("parts")


@pytest.mark.parametrize("relayed", [False, True])
def test_a_one_job_fleet_ends_with_the_aggregators_file_on_each_device(fleet, relayed):
    np.savez("wide.npz", **blobs(60, 1, shape=(3000,)))
    aggregator = fleet.aggregator(test="wide.npz", min_workers=2, rounds=2, out="hub.safetensors")
    address = fleet.relay(aggregator.address).address if relayed else aggregator.address
    for worker in [fleet.worker(address, n, data="wide.npz", out=f"{n}/model") for n in range(2)]:
        worker.ends()
    aggregator.ends()
    for n in range(2):
        assert Path(f"{n}/model").read_bytes() == Path("hub.safetensors").read_bytes()
        assert [file.name for file in Path(str(n)).iterdir()] == ["model"]


@pytest.mark.parametrize("stay", [True, None])
def test_a_worker_that_was_away_at_the_end_gets_the_model(fleet, stay):
    hub = Hub(fleet)
    hub.workers([0])
    done = hub.submit(rounds=2, wait=True)
    hub.submit(rounds=2, min_workers=9)
    hub.restart()
    late = fleet.worker(hub.address, 1, stay=stay, out="late.safetensors")
    hub.reaches_devices(done, "late.safetensors")
    late.kill()
    again = fleet.worker(hub.address, 1, stay=stay, out="late.safetensors")
    again.says("joined job")
    assert "wrote" not in again.log


def test_a_model_that_the_data_does_not_fit_replaces_none_that_it_does(fleet):
    hub = Hub(fleet, test=None)
    (worker,) = hub.workers([0])
    first = hub.submit(rounds=2, wait=True)
    hub.reaches_devices(first, "device-0.safetensors")
    np.savez("narrow.npz", **blobs(100, 1, shape=(7,)))
    hub.workers([1], data="narrow.npz")
    narrow = {"input_shape": 7, "classes": "0,1,2,3", "mean": 128, "deviation": 40}
    second = hub.submit(rounds=2, wait=True, **narrow)
    hub.reaches_devices(second, "device-1.safetensors")
    worker.says("device-0.safetensors stays as it is")
    assert hash_of("device-0.safetensors") == first["model_sha256"]


def test_a_write_that_fails_is_tried_again(fleet):
    hub = Hub(fleet)
    worker = fleet.worker(hub.address, 0, stay=True, out="disk/model")
    worker.says("waiting for a job")
    Path("disk").rmdir()
    Path("disk").touch()
    done = hub.submit(rounds=1, wait=True)
    worker.says("cannot write disk/model.*still trying")
    Path("disk").unlink()
    hub.reaches_devices(done, "disk/model")


def test_mistakes_are_refused_before_any_work():
    assert "needs --out" in refusal("worker", data="parts/0.npz", personalise=True)
    assert "would replace an input" in refusal("worker", data="parts/0.npz", out="parts/0.npz")
    assert "it is a folder" in refusal("worker", data="parts/0.npz", out="parts")


def personalised(fleet, shares, test, **job):
    aggregator = fleet.aggregator(test=test, min_workers=len(shares), out="global", **job)
    workers = [
        fleet.worker(aggregator.address, n, data=share, out=f"own-{n}", personalise=True, json=True)
        for n, share in enumerate(shares)
    ]
    return [worker.ends()["personalised"] for worker in workers]


def test_devices_with_two_classes_each_gain_on_data_that_they_never_had(fleet):
    niti("partition", data=FASHION, parts=5, partition="classes:2", out="two")
    for n in range(5):
        share = np.load(f"two/{n}.npz")
        np.savez(f"seen-{n}.npz", x=share["x"][:2000], y=share["y"][:2000])
        np.savez(f"unseen-{n}.npz", x=share["x"][2000:], y=share["y"][2000:])
    verdicts = personalised(fleet, [f"seen-{n}.npz" for n in range(5)], "two/test.npz", rounds=10)
    gains = [
        result("eval", weights=f"own-{n}", test=f"unseen-{n}.npz")["accuracy"]
        - result("eval", weights="global", test=f"unseen-{n}.npz")["accuracy"]
        for n in range(5)
    ]
    assert np.mean(gains) > 0.05 and min(gains) >= 0
    assert verdicts[0]["kept"] and "personalised_from" in safe_open("own-0", "np").metadata()


def test_a_model_that_is_no_better_is_not_kept(fleet):
    np.savez("few.npz", **blobs(20, 3))
    np.savez(
        "easy.npz",
        x=np.eye(4).repeat(5, axis=1)[np.arange(400) % 4] * 99 + 80,
        y=np.arange(400) % 4,
    )
    perfect, few = personalised(fleet, ["easy.npz", "few.npz"], "blobs/test.npz", rounds=20)
    assert perfect["before"]["accuracy"] == 1 and not perfect["kept"]
    assert few == {"kept": False, "before": {}, "after": {}}
    assert Path("own-0").read_bytes() == Path("own-1").read_bytes() == Path("global").read_bytes()


@pytest.mark.parametrize("task", ["regress", "anomaly"])
def test_other_tasks_keep_the_model_with_the_lower_loss(fleet, task):
    if task == "regress":
        write("own.csv", HOUSE, houses(600, 1))
    else:
        write("own.csv", PUMP, pump(600, 1))
    label = {"label_column": "price"} if task == "regress" else {}
    (verdict,) = personalised(fleet, ["own.csv"], None, task=task, rounds=1, **SETTLED | label)
    assert verdict["kept"] and verdict["after"]["loss"] < verdict["before"]["loss"]
    assert hash_of("own-0") != hash_of("global")


def test_a_device_that_has_seen_no_class_keeps_the_model_that_finds_them(fleet):
    write("quiet.csv", [*"abcd", *TAGS], [[*row, 0, 0, 0] for row in tagged(400, 1)[0]])
    shares = [tag_table("busy.csv", 1200, 2), "quiet.csv"]
    _, quiet = personalised(fleet, shares, None, task="multilabel", rounds=5)
    assert quiet["after"]["loss"] < quiet["before"]["loss"] and not quiet["kept"]


def test_a_restart_does_not_personalise_again(fleet):
    hub = Hub(fleet)
    (worker,) = hub.workers([0], personalise=True)
    hub.submit(rounds=1, local_steps=1, wait=True)
    worker.says("(?s)keeping the personalised one.*wrote")
    worker.kill()
    (again,) = hub.workers([0], personalise=True)
    again.says("waiting for a job")
    hub.submit(rounds=1, local_steps=2, wait=True)
    eventually(lambda: "wrote" in again.log, "the second model")
    assert re.findall(r"wrote the model of job (\w+)", again.log) == [hub.jobs()[1]["job_id"]]
