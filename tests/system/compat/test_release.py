"""A release, built from the git history by `./run compat`, together with today's programs."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, NITI, SAFE_TIMEOUT, blobs, free_port, niti, refusal, result, run
from hub import Hub
from link import Link
from named_layers import write_model
from release import IS_0_1, OLD, RELEASE, released_hash

AS_IN_0_1 = {"weight_decay": 0.01, "local_epochs": 1, "momentum": 0.8, "adjust_logits": 0}

pytestmark = pytest.mark.usefixtures("parts")


@pytest.mark.parametrize(
    "job",
    [
        {},
        {"recipe": "paper", "batch": 32, "update_bits": "4,3@2", "freeze": 1},
        {"clip": 0.5, "max_samples": 150, "local_steps": 5, "proximal": 0.1, "sample": 3},
    ],
    ids=["usual", "paper", "clipped"],
)
@pytest.mark.parametrize("root", [OLD, NITI], ids=["released root", "today's root"])
def test_a_mixed_fleet_with_mixed_relays_ends_on_the_released_hash(fleet, root, job):
    aggregator = fleet.aggregator(program=root, min_workers=4, rounds=5, **job)
    upper = fleet.relay(aggregator.address, program=NITI if root == OLD else OLD, id="upper")
    lower = fleet.relay(upper.address, program=root, id="lower")
    other = NITI if root == OLD else OLD
    workers = [
        fleet.worker(aggregator.address, 0, program=other),
        fleet.worker(upper.address, 1, program=root),
        fleet.worker(lower.address, 2, program=other),
        fleet.worker(lower.address, 3, program=root),
    ]
    assert aggregator.ends()["model_sha256"] == released_hash(rounds=5, **job)
    for process in (*workers, lower, upper):
        process.ends()


def test_numerics_2_turns_only_release_0_1_away(fleet):
    Path("new.toml").write_text('layers = [{type = "relu6"}, {type = "dense"}]')
    aggregator = fleet.aggregator(model="new.toml", rounds=2, out="new")
    old = {"program": OLD, "aggregator": aggregator.address, "data": "blobs"}
    if IS_0_1:
        assert "upgrade" in refusal("worker", **old)
    fleet.worker(aggregator.address, 0, program=NITI if IS_0_1 else OLD)
    ended, old = aggregator.ends(), {"program": OLD, "weights": "new", "test": "blobs"}
    if IS_0_1:
        assert "upgrade" in refusal("eval", **old)
    else:
        assert result("eval", **old)["accuracy"] == ended["accuracy"]


def test_released_workers_pass_over_names_too(fleet):
    job = {"rounds": 3, "freeze": 1} | AS_IN_0_1
    aggregator = fleet.aggregator(model=write_model("m.toml", "first"), min_workers=4, **job)
    for n in range(4):
        fleet.worker(aggregator.address, n, program=OLD if n < 2 else NITI)
    assert aggregator.ends()["model_sha256"] == released_hash(model=write_model("n.toml"), **job)


def test_a_new_operator_turns_released_workers_away(fleet):
    model = write_model("leaky.toml", activation='type = "leakyrelu"')
    aggregator = fleet.aggregator(model=model, rounds=2)
    assert "upgrade" in refusal("worker", program=OLD, aggregator=aggregator.address, data="blobs")
    fleet.worker(aggregator.address, 0)
    aggregator.ends()


@pytest.mark.parametrize("freeze", [0, 2, 3])
def test_nested_blocks_train_as_they_did(freeze):
    conv = '{type = "conv", filters = 4, padding = 1}'
    inner = f'{{type = "residual", body = [{conv}, {{type = "dropout"}}]}}'
    Path("nested.toml").write_text(
        f'layers = [{conv}, {{type = "residual", body = [{inner}, {{type = "relu"}}, {conv}],'
        f' shortcut = [{inner}]}}, {inner}, {{type = "maxpool"}}, {{type = "dense"}}]'
    )
    job = {"data": "blobs", "model": "nested.toml", "input_shape": "4x5x1", "freeze": freeze}
    job["epochs"] = 10  # the default of 0.1
    old, new = (result("train", program=program, **job) for program in (OLD, NITI))
    assert old["model_sha256"] == new["model_sha256"]


def test_mixed_workers_agree_on_the_layout_over_tls_with_released_certificates(fleet):
    niti("certs", "init", program=OLD)
    for n in range(4):
        niti("certs", "issue", f"worker-{n}", program=OLD)
    niti("certs", "issue", "worker-0", renew=True)
    ended = []
    for root in (OLD, NITI):
        job = {"test": None, "min_workers": 4, "rounds": 3, "state": f"state-{len(ended)}"}
        aggregator = fleet.aggregator(program=root, tls="certs/aggregator", **job)
        for operator in (OLD, NITI):
            at = {"aggregator": aggregator.address, "tls": "certs/operator"}
            assert result("status", program=operator, **at)["rounds_planned"] == 3
        for n, program in enumerate([OLD, NITI] * 2):
            fleet.worker(aggregator.address, n, program=program, id=None, tls=f"certs/worker-{n}")
        ended.append(aggregator.ends())
    for key in ("model_sha256", "accuracy", "updates"):
        assert ended[0][key] == ended[1][key]


def test_an_aggregator_is_upgraded_in_mid_job_under_released_workers(fleet):
    job = {"listen": f"127.0.0.1:{free_port()}", "min_workers": 4, "rounds": 300}
    workers = fleet.workers(job["listen"], program=OLD)
    first = fleet.aggregator(program=OLD, **job)
    first.says("round 5/")
    first.kill()
    second = fleet.aggregator(**job)
    assert 5 <= int(second.says(r"resuming job .* after round (\d+)")[1]) < 300
    ended = second.ends()
    assert (ended["model_sha256"], ended["updates"]) == (released_hash(rounds=300), 1200)
    for worker in workers:
        worker.ends()


@pytest.mark.parametrize("program", [OLD, NITI], ids=["released", "today's"])
def test_a_new_job_key_locks_out_only_the_jobs_that_use_it(fleet, program):
    later = BUILD / "bin/niti_later_aggregator"
    worker = fleet.worker(fleet.start(later, "unused").address, 0, program=program, json=True)
    assert worker.ends()["updates"] == 2
    at = {"aggregator": fleet.start(later, "used").address, "program": program}
    for message in (
        refusal("worker", data="parts/0.npz", **at),
        refusal("relay", listen="127.0.0.1:0", **at),
    ):
        assert "telepathy" in message and "upgrade niti" in message


def test_a_released_worker_finishes_over_a_slow_link(fleet):
    np.savez("wide.npz", **blobs(8, 1, (500 * SAFE_TIMEOUT,)))
    aggregator = fleet.aggregator(test="wide.npz", rounds=1, worker_timeout=SAFE_TIMEOUT)
    # From 0.2 on, a worker's first piece has 16 KiB, and must cross within the timeout.
    with Link(aggregator.address, rate=16_000 if IS_0_1 else 40_000) as link:
        fleet.worker(link.address, 0, program=OLD, data="wide.npz").ends()
    assert aggregator.ends()["updates"] == 1 and "is lost" not in aggregator.log


def test_a_released_checkpoint_and_model_go_on_to_the_same_bits():
    result("train", program=OLD, data="blobs", epochs=2, checkpoint="old", out="model")
    shutil.copy("old", "new")
    resumed = [
        result("train", program=program, data="blobs", epochs=5, checkpoint=file)["model_sha256"]
        for program, file in ((OLD, "old"), (NITI, "new"))
    ]
    assert resumed[0] == resumed[1]
    for command, flag in (("eval", "test"), ("predict", "data")):
        old, new = (
            result(command, program=program, weights="model", **{flag: "blobs"})
            for program in (OLD, NITI)
        )
        assert old.items() <= new.items()


def test_every_released_command_and_flag_remains():
    def words_of(program, *command):
        text = niti(*command, help=True, program=program).stdout
        return set(re.findall(r"^  (?:-\w,)?(--[\w-]+|[a-z]+(?=  ))", text, re.M))

    commands = [[word] for word in words_of(OLD) if not word.startswith("-")]
    assert len(commands) > 15
    commands += [["certs", word] for word in words_of(OLD, "certs") if not word.startswith("-")]
    assert ["certs", "revoke"] in commands
    for command in [[], *commands]:
        assert words_of(OLD, *command) <= words_of(NITI, *command)


@pytest.mark.parametrize("built_against", ["today's library", "its own library"])
def test_the_released_example_runs_on_todays_library(fleet, folder, built_against):
    run("cmake", "--install", BUILD, "--prefix", folder / "usr")
    prefix = folder / "usr" if built_against == "today's library" else RELEASE / "usr"
    source = RELEASE / "source/examples/thermostat"
    flags = [f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_SKIP_RPATH=ON"]
    run("cmake", "-S", source, "-B", "app", *flags)
    run("cmake", "--build", "app")
    todays = {"LD_LIBRARY_PATH": str(next(folder.glob("usr/**/libniti.so")).parent)}
    aggregator = fleet.aggregator(test=None, min_workers=2, rounds=10)
    for name in "ab":
        fleet.start("app/thermostat", "learn", aggregator.address, name, env=todays)
    model = aggregator.ends()["out"]
    assert run("app/thermostat", "judge", model, 12, 50, env=todays).stdout.startswith("cold ")


def test_released_workers_and_relays_take_part_in_a_submitted_job(fleet):
    hub = Hub(fleet, min_workers=4)
    hub.submit(rounds=5, **AS_IN_0_1)
    relay = fleet.relay(hub.address, program=OLD)
    for worker in fleet.workers(relay.address, range(2), program=OLD) + fleet.workers(
        hub.address, range(2, 4), program=OLD
    ):
        worker.ends()
    assert hub.jobs()[0]["model_sha256"] == released_hash(rounds=5, **AS_IN_0_1)


def test_a_worker_and_a_relay_stay_from_one_released_aggregator_to_the_next(fleet):
    address = f"127.0.0.1:{free_port()}"
    relay = fleet.relay(address, stay=True)
    workers = [
        fleet.worker(address, 0, stay=True, out="m"),
        fleet.worker(relay.address, 1, stay=True),
    ]
    for state in ("first", "second"):
        job = {"listen": address, "state": state, "min_workers": 2, "rounds": 2}
        assert fleet.aggregator(program=OLD, **job).ends()["updates"] == 4
    assert all(process.child.poll() is None for process in [relay, *workers])
    assert ("needs an upgrade" in workers[0].log) == IS_0_1
    assert Path("m").exists() != IS_0_1
