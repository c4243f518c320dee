"""Which model each device holds: `--deliver`, `niti deploy`, canaries and rollbacks."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import NITI, SETTLED, blobs, eventually, metric, niti, refusal, result, words
from hub import Hub, audit, hash_of

pytestmark = pytest.mark.usefixtures("parts")
UNTRAINED = {"rounds": 1, "local_steps": 1, "rate": 0.000001, "final_rate": 0}


def files(*numbers):
    return [f"device-{n}.safetensors" for n in numbers]


def relabel(path, change):
    part = np.load(path)
    np.savez("next.npz", x=part["x"], y=change(part["y"]))
    Path("next.npz").rename(path)


def test_a_model_goes_to_two_of_six_then_to_all_and_is_rolled_back(fleet):
    niti("partition", data="blobs", parts=6, out="parts")
    hub = Hub(fleet)
    relay = fleet.relay(hub.address, stay=True, id="gate")

    def start(n):
        where = relay.address if n == 1 else hub.address
        return hub.workers([n], where, tag="ring=canary" if n < 2 else "ring=rest")[0]

    workers = [start(n) for n in range(6)]
    old = hub.submit(rounds=2, min_workers=6, wait=True)
    hub.reaches_devices(old, *files(*range(6)))
    workers[5].kill()
    new = hub.submit(rounds=3, min_workers=5, deliver="never", wait=True)

    assert hub.deploy(2, devices="ring=canary")["devices_wanting"] == 2
    hub.reaches_devices(new, *files(0, 1))
    eventually(lambda: [d["job"] for d in hub.devices().values()] == [2, 2, 1, 1, 1, 1])
    assert hub.device(1)["relay"] == "gate" and hash_of(*files(2)) == old["model_sha256"]

    hub.deploy("last")
    hub.reaches_devices(new, *files(*range(5)))
    assert hash_of("device-4.safetensors.previous") == old["model_sha256"]
    assert hub.device(5)["model_state"] == "pending"

    hub.restart()
    assert hub.deploy(1)["number"] == 4
    hub.reaches_devices(old, *files(*range(5)))
    woken = start(5)
    eventually(lambda: {d["deployment"] for d in hub.devices().values()} == {4}, "every stamp")
    assert hash_of(*files(5)) == old["model_sha256"] and "wrote" not in woken.log
    assert "6 of 6" in niti("devices", **hub.operator).stdout
    assert [entry["action"] for entry in audit("state")].count("deploy") == 3


def test_a_device_that_was_off_ends_with_the_newest_deployment_for_it(fleet):
    hub = Hub(fleet)
    hub.workers([0])
    (sleeper,) = hub.workers([1])
    hub.reaches_devices(hub.submit(rounds=1, min_workers=2, wait=True), *files(1))
    sleeper.kill()
    hub.submit(rounds=4, wait=True)
    third = result("export", aggregator=hub.address, round=3, out="third")
    hub.deploy(2, round=3, devices="worker-1")
    hub.deploy(1, devices="worker-0")
    hub.workers([1])
    hub.reaches_devices(third, *files(1))


@pytest.mark.parametrize("test", ["parts/test.npz", None], ids=["test data", "held-out data"])
def test_a_useless_or_far_worse_model_is_withheld_with_the_reason(fleet, test):
    np.savez("parts/0.npz", **blobs(2000, 1))
    hub = Hub(fleet, test=test)
    (worker,) = hub.workers([0])
    good = hub.submit(rounds=3, wait=True)
    hub.reaches_devices(good, *files(0))
    noise = np.random.default_rng(0).integers(0, 4, 2000)
    relabel("parts/0.npz", lambda y: np.where(y < 2, noise % 2, y))
    worse = hub.submit(rounds=3, wait=True)
    relabel("parts/0.npz", lambda y: np.where(noise > 0, 0, np.arange(2000) // 500))
    useless = hub.submit(rounds=3, wait=True, **SETTLED)
    assert "far worse than the model of deployment 1" in worse["withheld"]
    assert "no better than guessing" in useless["withheld"]
    worker.says("no new model comes to .*job 3 is withheld")
    assert hash_of(*files(0)) == good["model_sha256"]
    assert metric(hub.process.url, "niti_withheld_models") == 2
    assert "'niti deploy --from 2' sends it" in niti("jobs", **hub.operator).stdout
    hub.reaches_devices(hub.submit(deliver="always", wait=True, **UNTRAINED), *files(0))


@pytest.mark.parametrize("test", ["parts/test.npz", None], ids=["test data", "held-out data"])
def test_a_model_is_compared_with_what_the_devices_hold_however_they_are_named(fleet, test):
    np.savez("parts/0.npz", **blobs(2000, 1))
    hub = Hub(fleet, test=test, min_workers=5)
    hub.workers([0], tag="site=north")
    hub.knows(1)
    good = hub.submit(rounds=3, devices="site=north", wait=True)
    noise = np.random.default_rng(0).integers(0, 2, 2000)
    relabel("parts/0.npz", lambda y: np.where(y < 2, noise, y))
    for flags in ({"devices": "worker-0"}, {"min_workers": 1}):
        worse = hub.submit(rounds=3, wait=True, **flags)
        assert "far worse than the model of deployment 1" in worse["withheld"]
    hub.reaches_devices(good, *files(0))


def test_a_model_of_fewer_columns_is_compared_on_held_out_data(fleet):
    rows = np.random.default_rng(0).normal(size=(2000, 2))
    lines = [f"{a},{b},{'on' if 2 * a + b > 0 else 'off'}\n" for a, b in rows]
    Path("log.csv").write_text("a,b,state\n" + "".join(lines))
    hub = Hub(fleet, test=None)
    hub.workers([0], data="log.csv")
    _, worse = (
        hub.submit(rounds=3, label_column="state", columns=columns, wait=True)
        for columns in ("a,b", "b")
    )
    assert "far worse" in worse["withheld"]


def test_an_anomaly_detector_does_not_replace_a_classifier_unasked(fleet):
    hub = Hub(fleet, test=None)
    hub.workers([0])
    first = hub.submit(rounds=2, wait=True)
    detector = hub.submit(rounds=1, task="anomaly", wait=True)
    assert "predicts something else" in detector["withheld"]
    hub.reaches_devices(first, *files(0))
    hub.deploy(2)
    hub.reaches_devices(detector, *files(0))


def test_better_demands_a_gain_and_a_job_with_no_score_is_delivered(fleet):
    hub = Hub(fleet, deliver="better")
    hub.workers([0])
    assert hub.submit(rounds=1, local_steps=2, wait=True)["deployment"] == 1
    assert "no better than the" in hub.submit(rounds=1, local_steps=2, wait=True)["withheld"]
    assert hub.submit(rounds=5, wait=True)["deployment"] == 2
    unscored = {"no_test": True, "validation_split": 0, "deliver": "safe"}
    hub.reaches_devices(hub.submit(wait=True, **UNTRAINED | unscored), *files(0))


def test_a_rollback_reaches_a_device_in_the_middle_of_a_job_and_changes_no_bit(fleet):
    hub = Hub(fleet, min_workers=2)
    hub.workers([0])
    hub.workers([1], fleet.relay(hub.address, stay=True).address)
    first = hub.submit(rounds=1, wait=True)
    hub.reaches_devices(hub.submit(rounds=2, wait=True), *files(0, 1))
    job = {"rounds": 300, "deliver": "never"} | SETTLED
    hub.submit(**job)
    hub.process.reaches(2)
    niti("pause", **hub.operator)
    hub.deploy(1)
    hub.reaches_devices(first, *files(0, 1))
    eventually(lambda: [device["job"] for device in hub.devices().values()] == [1, 1])
    assert hub.jobs()[2]["state"] == "running"
    niti("resume", **hub.operator)
    assert hub.ended(3)["model_sha256"] == hub.submit(wait=True, **job)["model_sha256"]


def test_a_restart_does_not_undo_a_rollback_of_the_command_lines_job(fleet):
    hub = Hub(fleet, rounds=3)
    hub.workers([0])
    hub.ended(1)
    early = hub.deploy(1, round=1)
    hub.restart()
    hub.process.says("still serving")
    assert result("devices", **hub.operator)["deployments"][-1]["number"] == early["number"]


def test_a_deployed_model_outlives_the_disk_budget(fleet):
    np.savez("wide.npz", **blobs(40, 1, shape=(2000,)))
    hub = Hub(fleet, test="wide.npz", disk_budget=32)
    hub.workers([0], data="wide.npz")
    first = hub.submit(rounds=2, wait=True, deliver="always", **SETTLED)
    for _ in range(12):
        hub.submit(rounds=3, wait=True, deliver="never", **SETTLED)
    assert [job["dropped"] for job in hub.jobs()[:2]] == [False, True]
    assert "--disk-budget" in refusal("deploy", **hub.operator | {"from": 2})
    hub.restart()
    hub.workers([1], data="wide.npz")
    hub.reaches_devices(first, *files(1))


def test_another_aggregators_first_deployment_is_taken(fleet):
    hub = Hub(fleet)
    hub.workers([0])
    hub.submit(rounds=1, wait=True)
    hub.reaches_devices(hub.submit(rounds=2, wait=True), *files(0))
    hub.flags["state"] = "another"
    hub.restart()
    hub.reaches_devices(hub.submit(rounds=3, wait=True), *files(0))


def test_the_operator_hears_of_a_device_that_cannot_write_its_model(fleet):
    hub = Hub(fleet)
    fleet.worker(hub.address, 0, stay=True, out="disk/model").says("waiting for a job")
    Path("disk").rmdir()
    Path("disk").touch()
    hub.submit(rounds=1, wait=True)
    eventually(lambda: "cannot write" in hub.device(0).get("problem", ""), "the problem")
    assert "cannot write its --out" in niti("status", **hub.operator).stdout
    Path("disk").unlink()
    eventually(lambda: hub.device(0)["model_state"] == "current", "the model")


def test_a_model_that_does_not_fit_the_disk_costs_a_device_nothing(fleet):
    hub = Hub(fleet, deliver="always")
    (worker,) = hub.workers([0])
    first, second = (hub.submit(rounds=rounds, wait=True) for rounds in (1, 2))
    hub.reaches_devices(second, *files(0))
    worker.kill()
    flags = {"aggregator": hub.address, "id": "worker-0", "data": "parts/0.npz", "stay": True}
    line = words(NITI, "worker", out="device-0.safetensors", **flags)
    fleet.start("bash", "-c", 'ulimit -f 4; trap "" XFSZ; exec "$@" 2>/dev/null', "bash", *line)
    hub.deploy(1)
    eventually(lambda: "cannot write" in hub.device(0).get("problem", ""), "the problem")
    assert hash_of("device-0.safetensors") == second["model_sha256"]
    assert hash_of("device-0.safetensors.previous") == first["model_sha256"]
    assert json.loads(Path("device-0.safetensors.deployment").read_text())["job"] == "2"


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text("other")])
def test_a_model_file_that_is_lost_is_reported_and_deployed_again(fleet, spoil):
    hub = Hub(fleet)
    hub.workers([0])
    job = hub.submit(rounds=1, wait=True)
    eventually(lambda: hub.device(0).get("model_state") == "current", "the model")
    spoil(Path(*files(0)))
    eventually(lambda: "changed or removed" in hub.device(0)["problem"], "the problem")
    assert hub.device(0)["model_state"] == "pending"
    hub.deploy(1)
    eventually(lambda: hub.device(0)["model_state"] == "current", "the model")
    assert hash_of(*files(0)) == job["model_sha256"]


def test_a_killed_writer_leaves_no_draft_for_good(fleet):
    gone = fleet.start("true").child
    gone.wait()
    Path("disk").mkdir()
    for name in (f"model.{gone.pid}.part", "model.1.part", "model.notes.part"):
        Path("disk", name).touch()
    niti("train", data="blobs", epochs=1, out="disk/model")
    assert {p.name for p in Path("disk").iterdir()} == {"model", "model.1.part", "model.notes.part"}


def test_mistakes_are_refused_and_deploy_nothing(fleet):
    hub = Hub(fleet)
    hub.workers([0], tag="site=north")
    hub.submit(rounds=1, wait=True)
    hub.submit(min_workers=9)
    hub.submit()
    hub.knows(1)
    for flags, reason in [
        ({"from": 9}, "there is no job 9"),
        ({"from": 2}, "has not done a round"),
        ({"from": 3}, "has not begun"),
        ({"round": 5}, "no model of round 5"),
        ({"round": 1, "best": True}, "not both"),
        ({"devices": "site=nroth"}, "no known device matches"),
        ({"devices": "site="}, "is not KEY=VALUE"),
        ({"devices": ""}, "give ids or tags"),
        ({"devices": " "}, "neither a device's id nor a tag"),
    ]:
        assert reason in refusal("deploy", **hub.operator | {"from": 1} | flags)
    assert len(result("devices", **hub.operator)["deployments"]) == 1
    partly = niti("deploy", devices="worker-0,wroker-1", **hub.operator | {"from": 1})
    assert "no known device matches 'wroker-1'" in partly.stderr
    assert "safe" in refusal("submit", deliver="save", **hub.operator)
    assert "KEY=VALUE" in refusal("worker", data="parts/0.npz", tag="north")
