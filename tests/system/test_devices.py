"""The inventory, `--devices` and `--evaluate`."""

import json
import time
from pathlib import Path

import grpc
import numpy as np
import pytest
from harness import SETTLED, blobs, eventually, fetch, metric, niti, refusal, result
from hub import Hub, hash_of
from made_up import HOUSE, houses, write
from protocol import Caller, v1

pytestmark = pytest.mark.usefixtures("parts")
FROM_1 = {"from": 1, "wait": True}


def test_the_inventory_outlives_jobs_and_restarts_and_names_who_is_missing(fleet):
    niti("certs", "init")
    niti("certs", "issue", "site", role="relay")
    for n in range(3):
        niti("certs", "issue", f"worker-{n}", days=10 + 20 * n)
    hub = Hub(fleet, "certs/operator", tls="certs/aggregator")
    relay = fleet.relay(hub.address, tls="certs/site", stay=True)
    np.savez("parts/2.npz", **blobs(100, 1, shape=(7,)))
    hub.workers([0], tls="certs/worker-0", env={"NITI_TAG": "site=north,board=pi4"})
    (dying,) = hub.workers([1], tls="certs/worker-1")
    hub.workers([2], relay.address, tls="certs/worker-2", tag="site=south")
    done = hub.submit(rounds=2, min_workers=2, wait=True)
    eventually(lambda: hub.device(1).get("model_state") == "current", "the model")
    dying.kill()
    hub.restart()
    hub.submit(min_workers=3)
    eventually(lambda: hub.process.status()["offline"] == ["worker-1"], "the missing device")
    assert "1 known device: worker-1" in niti("status", **hub.operator).stdout

    eventually(lambda: hub.device(2)["state"] == "sitting-out", "the excuse")
    here, gone, unfit = hub.devices().values()
    assert (
        here["tags"] == ["site=north", "board=pi4"] and here["version"] in niti(version=True).stdout
    )
    assert here["certificate_expires_at"] == pytest.approx(time.time() + 864_000, abs=3600)
    assert here["backend"] == result("train", data="blobs", epochs=0)["backend"]
    assert (gone["state"], gone["model_sha256"]) == ("offline", done["model_sha256"])
    assert gone["last_seen_at"] < here["last_seen_at"] <= time.time()
    assert (unfit["relay"], unfit["tags"]) == ("site", ["site=south"]) and "1x1x20" in unfit[
        "reason"
    ]
    assert list(hub.devices(devices="board=pi4")) == ["worker-0"]
    assert metric(hub.process.url, 'niti_devices{state="offline"}') == 1
    assert metric(hub.process.url, "niti_expiring_devices") == 1

    assert "no device that is offline" in refusal("devices", forget="worker-0", **hub.operator)
    niti("devices", forget="worker-1", **hub.operator)
    hub.restart()
    assert list(hub.devices()) == ["worker-0", "worker-2"]
    device = hub.operator | {"tls": "certs/worker-0"}
    for command, flags in [("devices", {}), ("devices", {"forget": "x"}), ("deploy", {"from": 1})]:
        assert "it takes the role operator" in refusal(command, **device | flags)


def test_more_devices_than_fit_a_message_are_all_listed(fleet):
    hub = Hub(fleet)
    caller = Caller(hub.address)
    report = v1.DeviceReport(version="0.3.0", tags=[f"key{n}={'x' * 50}" for n in range(8)])
    for site in range(10):
        some = [v1.Bystander(id=f"pi-{site}-{n}", device=report) for n in range(1000)]
        caller.StandBy(v1.StandByRequest(bystanders=some))
    hub.knows(10_000)
    page = json.loads(fetch(hub.process.url + "/api/devices"))
    assert (page["total"], len(page["devices"])) == (10_000, 2000)


def test_a_job_for_some_devices_trains_on_those_alone_and_its_model_goes_to_them(fleet):
    hub = Hub(fleet)
    relay = fleet.relay(hub.address, stay=True)
    workers = [
        hub.workers([n], relay.address if n % 2 else None, tag=f"site={'ab'[n // 2]}")[0]
        for n in range(4)
    ]
    hub.knows(4)
    job = {"rounds": 3, "min_workers": 2}
    chosen = hub.submit(devices="site=a", wait=True, **job)
    alone = fleet.aggregator(state="alone", **job)
    fleet.workers(alone.address, range(2))
    assert chosen["model_sha256"] == alone.ends()["model_sha256"]
    hub.reaches_devices(chosen, "device-0.safetensors", "device-1.safetensors")
    assert not hash_of("device-2.safetensors")
    assert not any("joined job" in worker.log or "warning" in worker.log for worker in workers[2:])

    hub.submit(devices="worker-3", min_workers=2)
    eventually(
        lambda: [d["state"] for d in hub.devices().values()] == ["unselected"] * 3 + ["idle"]
    )
    assert hub.process.status()["workers_warned"] == 0
    assert "for other devices" in refusal("worker", data="parts/0.npz", **hub.operator)
    assert "no known device matches" in niti("submit", devices="site=c", **hub.operator).stderr


def test_a_caller_that_ignores_the_choice_of_devices_is_refused(fleet):
    hub = Hub(fleet)
    hub.submit(devices="chosen")
    caller = Caller(hub.address)
    join = {"offer_digest": caller.GetJob(v1.GetJobRequest(protocol_version=1)).digest}
    workers = [v1.WorkerInfo(id=name, samples=1) for name in ("other", "chosen")]
    with pytest.raises(grpc.RpcError, match="for other devices"):
        caller.Join(v1.JoinRequest(session=b"a" * 16, workers=workers[:1], **join))
    reply = caller.Join(v1.JoinRequest(session=b"b" * 16, relay="old", workers=workers, **join))
    assert reply.refused == ["other"]


def test_of_two_devices_from_one_image_one_is_held_off_and_named(fleet):
    hub = Hub(fleet, worker_timeout=3)
    hub.submit(rounds=10**6, **SETTLED)
    (first,) = hub.workers([0])
    first.says("joined job")
    (second,) = hub.workers([0])
    first.ends(1)
    (restarted,) = hub.workers([0])
    eventually(lambda: "is held off" in hub.process.member("worker-0")["warning"], "the warning")
    hub.process.goes_on()
    assert second.child.poll() is None
    second.kill()
    restarted.says("joined job")


def test_an_evaluation_gives_each_device_the_score_of_its_own_data(fleet):
    noisy = np.load("parts/1.npz")
    np.savez("parts/1.npz", x=noisy["x"], y=np.where(np.arange(200) < 60, 0, noisy["y"]))
    np.savez("parts/3.npz", **blobs(100, 1, shape=(7,)))
    hub = Hub(fleet, worker_timeout=60)
    hub.workers([0, 1, 3])
    hub.workers([2], fleet.relay(hub.address, stay=True).address)
    hub.knows(4)
    trained = hub.submit(rounds=1, min_workers=3, wait=True)
    model = "state/jobs/1/model.safetensors"
    own = [result("eval", weights=model, test=f"parts/{n}.npz")["accuracy"] for n in range(3)]

    scored = hub.submit(evaluate=True, **FROM_1)
    assert [d.get("accuracy") for d in scored["device_scores"]] == [*own, None]
    assert scored["accuracy"] == pytest.approx(np.mean(own)) and len(set(own)) > 1
    assert (scored["model_sha256"], scored["deployment"]) == (trained["model_sha256"], 0)
    masked = hub.submit(evaluate=True, secure_aggregation=True, **FROM_1)
    assert (masked["accuracy"], masked["device_scores"]) == (scored["accuracy"], [])
    some = hub.submit(evaluate=True, init=model, devices="worker-1", wait=True)
    assert [(d["id"], d["samples"]) for d in some["device_scores"]] == [("worker-1", 200)]
    held_out = hub.submit(evaluate=True, validation_split=0.25, **FROM_1)
    assert 100 < sum(d["samples"] for d in held_out["device_scores"]) < 200

    hub.restart()
    assert f"{own[1]:.2%}" in niti("jobs", 2, **hub.operator).stdout
    assert hub.submit(**{"from": "last"})["from"] == 1


def test_a_supplied_regressor_is_scored_and_can_then_be_deployed(fleet):
    write("houses.csv", HOUSE, houses(300, 1))
    own = result("train", data="houses.csv", task="regress", label_column="price", out="mine")
    hub = Hub(fleet)
    hub.workers([0], data="houses.csv")
    scored = hub.submit(evaluate=True, init="mine", wait=True)
    assert scored["rmse"] == pytest.approx(
        result("eval", weights="mine", test="houses.csv")["rmse"]
    )
    hub.deploy(1)
    hub.reaches_devices(own, "device-0.safetensors")
    simulated = result("simulate", data="houses.csv", workers=2, evaluate=True, init="mine")
    assert simulated["rmse"] == pytest.approx(scored["rmse"]) and "out" not in simulated


def test_an_evaluation_changes_no_model_and_spends_no_privacy(fleet):
    niti("train", data="blobs", epochs=1, out="mine")
    hub = Hub(fleet)
    for flags, reason in [
        ({}, "needs a model to score"),
        ({"init": "mine", "classes": "0,1"}, "as it is"),
        ({"init": "mine", "mean": 0, "deviation": 1}, "as it is"),
        ({"init": "mine", "privacy_epsilon": 8}, "scores have no noise"),
        ({"init": "mine", "deliver": "always"}, "makes no model"),
    ]:
        assert reason in refusal("submit", evaluate=True, **hub.operator | flags)
    hub.submit(evaluate=True, init="mine", secure_aggregation=True)
    said = refusal("worker", data="parts/0.npz", max_epsilon=8, **hub.operator)
    assert "no differential privacy" in said
    Path("job.toml").write_text("evaluate = true")
    assert "niti eval" in refusal("train", data="blobs", job="job.toml", init="mine")
