"""`niti worker --board` with exported firmware that runs on this machine."""

import json
import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from boards import Cable, encode, fleet_result, holds, on_host
from harness import SAFE_TIMEOUT, blobs, eventually, metric, niti, refusal, result
from hub import Hub
from scenes import backbone

SCORES = ("model_sha256", "accuracy", "loss")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    np.savez(folder / "few.npz", **blobs(40, 5))
    niti("train", data=folder / "few.npz", epochs=1, out=folder / "start")
    niti("export", weights=folder / "start", trainable=True, batch=16, out=f"{folder}/model/")
    on_host(folder / "model")
    return folder


@pytest.fixture
def program(exported, parts):
    shutil.copy(exported / "start", ".")
    shutil.copytree(exported / "model", "model")
    for n in range(2):
        encode(f"worker-{n}", f"parts/{n}.npz")
    return [Path("model/main").absolute()]


def gateway_of(hub, *cables, **flags):
    places = ",".join(cable.place for cable in cables)
    return hub.fleet.niti("worker", aggregator=hub.address, board=places, stay=True, **flags)


def submit(hub, **flags):
    return hub.submit(**{"init": "start", "job": "model/job.toml", "rounds": 1} | flags)


@pytest.mark.parametrize(
    "flags",
    [
        {"validation_split": 0.2, "proximal": 0.1, "adjust_logits": 0.5, "batch": 9},
        {"secure_aggregation": True, "local_epochs": 2, "relayed": True},
    ],
    ids=["plain", "masked-and-relayed"],
)
def test_boards_end_on_the_linux_hash_through_noise_and_resets(fleet, program, flags):
    wanted, _ = fleet_result(fleet, [], out="wanted", **flags)
    moments = random.Random(1).sample(range(150), 10)
    with (
        Cable("worker-0", program, noise=3e-4, resets=moments[:5]) as first,
        Cable("worker-1", program, noise=3e-4, resets=moments[5:], serial=True) as second,
    ):
        ended, report = fleet_result(fleet, [first, second], **flags)
    assert [ended[key] for key in SCORES] == [wanted[key] for key in SCORES]
    assert first.resets == second.resets == [] and min(first.spoilt, second.spoilt) > 3
    assert [(b["id"], b["updates"]) for b in report["boards"]] == [("worker-0", 3), ("worker-1", 3)]
    assert holds("worker-0", "wanted") and holds("worker-1", "wanted")


def test_boards_enrol_and_take_deployments_and_a_rollback_while_they_were_off(fleet, program):
    niti("certs", "init")
    hub = Hub(fleet, operator="certs/operator", tls="certs/aggregator")
    token = niti("certs", "token", uses=2).stdout.strip()
    with Cable("worker-0", program) as first, Cable("worker-1", program) as second:
        flags = {"tls": "boards", "tag": "site=north", "board_timeout": 1, "http": "127.0.0.1:0"}
        gateway = gateway_of(hub, first, second, enrol=token, **flags)
        for number in (1, 2):
            submit(hub, min_workers=2, seed=number, deliver="always", wait=True)
            niti("export", **hub.operator | {"from": number}, out=f"job-{number}")
        eventually(lambda: [d["job"] for d in hub.devices().values()] == [2, 2])
        assert holds("worker-1", "job-2") and sorted(os.listdir("boards")) == list(hub.devices())
        device = hub.device(0)
        assert (device["backend"], device["tags"]) == ("board-portable", ["site=north"])
        assert metric(gateway.url, 'niti_worker_updates_total{result="accepted"}') == 4

        second.powered = False
        gateway.says(f"waiting for the board at {second.place}: it does not answer")
        hub.deploy(1)
        eventually(lambda: hub.device(0)["job"] == 1)
        assert hub.device(1)["model_state"] == "pending" and holds("worker-1", "job-2")
        second.powered = True
        eventually(lambda: hub.device(1)["model_state"] == "current")
        assert holds("worker-1", "job-1")

        # A board that has lost its flash gets its model again.
        second.powered = False
        eventually(lambda: second.child is None)
        os.remove("worker-1.flash")
        second.powered = True
        eventually(lambda: gateway.log.count("worker-1: the board has stored") == 4)
        assert holds("worker-1", "job-1")


def test_firmware_for_another_job_sits_out_with_the_reason(fleet, program):
    hub = Hub(fleet)
    niti("train", data="blobs", epochs=1, out="other")
    with Cable("worker-0", program) as cable:
        gateway_of(hub, cable)
        hub.workers([1])
        for flags, reason in (
            ({"batch": 17, "freeze": 1}, "its firmware was built for --batch 16 --freeze 0"),
            ({"init": "other"}, "its firmware was built for other inputs, scaling or labels"),
        ):
            submit(hub, rounds=10**6, deliver="always", **flags)
            eventually(
                lambda reason=reason: hub.devices().get("worker-0", {}).get("reason") == reason
            )
            assert hub.device(0)["state"] == "sitting-out"
            eventually(lambda: hub.process.status()["rounds"] > 0)
            niti("stop", **hub.operator)
        eventually(lambda: "so it keeps the model that it has" in json.dumps(hub.device(0)))
        scored = hub.submit(init="start", evaluate=True, wait=True, devices="worker-0")
    assert scored["accuracy"] == result("eval", weights="start", test="parts/0.npz")["accuracy"]


def test_one_board_that_cannot_take_part_does_not_stop_the_others(fleet, program):
    np.savez("other.npz", **blobs(40, 6))
    niti("train", data="other.npz", epochs=1, out="other")
    encode("worker-1", "parts/1.npz", "other")
    aggregator = fleet.aggregator(init="start", job="model/job.toml", rounds=3)
    with Cable("worker-0", program) as good, Cable("worker-1", program) as bad:
        places = f"{bad.place},{good.place},/dev/no-such-port"
        gateway = fleet.niti("worker", aggregator=aggregator.address, board=places)
        assert aggregator.ends()["rounds"] == 3
        gateway.ends(2)
    assert (
        f"error: the board worker-1 at {bad.place} takes no more part: the board has no s"
        in gateway.log
    )


def test_a_board_that_dies_while_it_waits_for_a_round_leaves(fleet, program):
    flags = {"init": "start", "job": "model/job.toml", "worker_timeout": SAFE_TIMEOUT}
    aggregator = fleet.aggregator(min_workers=2, **flags)
    with Cable("worker-0", program) as cable:
        gateway = fleet.niti(
            "worker", aggregator=aggregator.address, board=cable.place, board_timeout=1
        )
        gateway.says("joined job")
        cable.powered = False
        gateway.says("waiting for the board")
        aggregator.says("worker 'worker-0' left")


def test_under_masks_a_board_with_no_samples_takes_part(fleet, program):
    os.remove("worker-1.samples")
    with Cable("worker-0", program) as first, Cable("worker-1", program) as second:
        ended, report = fleet_result(fleet, [first, second], secure_aggregation=True, rounds=1)
    assert ended["rounds"] == 1 and [board["updates"] for board in report["boards"]] == [1, 1]


def test_a_board_fine_tunes_an_imported_network_with_numbered_classes(fleet):
    os.mkdir("parts")
    for n in range(4):
        np.savez(f"parts/{n}.npz", **blobs(20, n, (48, 48, 3), 3))
    niti("train", data="parts/3.npz", epochs=1, out="start", **backbone())
    niti("export", weights="start", trainable=True, batch=4, out="model/")
    encode("worker-0", "parts/0.npz")
    wanted, _ = fleet_result(fleet, [], rounds=2)
    with Cable("worker-0", [on_host("model")]) as cable:
        ended, _ = fleet_result(fleet, [cable], rounds=2)
    assert [ended[key] for key in SCORES] == [wanted[key] for key in SCORES]


def test_two_boards_may_not_share_a_name(fleet, program):
    with Cable("worker-0", program) as first, Cable("worker-0", program) as second:
        gateway_of(Hub(fleet), first, second).says("two boards have the name 'worker-0'")


def test_a_name_from_firmware_is_no_path(fleet, program):
    with Cable("../outside", program) as cable:
        said = refusal("worker", aggregator="127.0.0.1:1", board=cable.place, tls=".")
    assert "the board's name, '../outside', must have only" in said


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({}, "--data is required, or else --board"),
        ({"board": "ttyACM0"}, "is neither a serial port"),
        ({"board": __file__}, "is neither a serial port"),
        ({"board": "tcp:127.0.0.1"}, "port"),
        ({"board": "/dev/null,/dev/null"}, "is given twice"),
        ({"board": "/dev/null", "baud": 115_000}, "is none of 1200, "),
        ({"board": "/dev/null", "data": "."}, "a board has its own samples"),
        ({"board": "/dev/null", "out": "m"}, "a board keeps its own model"),
        ({"board": "/dev/null,/dev/zero", "id": "x"}, "--id is for one board"),
        ({"board": "/dev/null", "tls": "nope"}, "is no folder"),
        ({"board": "/dev/null", "enrol": "token"}, "give --tls FOLDER"),
    ],
)
def test_wrong_flags(flags, said):
    assert said in refusal("worker", aggregator="127.0.0.1:1", **flags)


def test_a_gateway_gives_up_when_asked_to():
    flags = {"board": "/dev/null", "board_timeout": 0.3, "give_up_after": 0.1}
    said = refusal("worker", aggregator="127.0.0.1:1", status=1, **flags)
    assert said.endswith(
        "/dev/null takes no more part: gave up waiting for it: it is not a serial port"
    )
