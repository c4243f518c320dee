"""What --help says is so: its examples run, and its defaults are those that a job gets."""

import contextlib
import functools
import json
import re
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import soundfile
from graphs import photos, pretrained
from harness import NITI, blobs, eventually, free_port, niti, refusal, result
from hub import Hub
from made_up import GESTURES, HOUSE, PUMP, houses, motion, pump, tone, write
from safetensors import safe_open
from scenes import METER, meter, scenes, tag_table

FROM_DATA = "chosen from the data"


@functools.cache
def help_of(*command):
    return niti(*command, help=True).stdout


def commands(*parent):
    listed = help_of(*parent).partition("\nSubcommands:\n")[2].partition("\n\n")[0]
    yield parent
    for name in re.findall(r"^  (\w+)", listed, re.M):
        yield from commands(*parent, name)


def examples_of(*command):
    lines = help_of(*command).partition("\nExamples:\n")[2].splitlines()
    return [line.strip() for line in lines if line.startswith("  niti ")]


def test_every_command_has_an_example_of_itself():
    every = list(commands())
    assert len(every) > 30 and ("certs", "revoke") in every
    for command in every:
        assert examples_of(*command), command
        for line in examples_of(*command):
            assert tuple(shlex.split(line)[1 : 1 + len(command)]) == command


def test_every_example_runs(fleet):
    for name, seed in (("train", 1), ("test", 2)):
        x, y = blobs(200, seed, (4,)).values()
        write(f"{name}.csv", [*"abcd", "label"], np.c_[x, y])
    write("new.csv", [*"abcd"], x[:3])
    photos("photos", 3, 1)
    pretrained()
    address = f"127.0.0.1:{free_port()}"
    left = {line for command in commands() for line in examples_of(*command)}

    def start(line, listen="127.0.0.1:0"):
        left.discard(line)
        ours = {"NITI_AGGREGATOR": address, "NITI_LISTEN": listen, "NITI_HTTP": "127.0.0.1:0"}
        return fleet.start(NITI, *shlex.split(line.replace("hub:7700", address))[1:], env=ours)

    def finish(*names):
        for name in names:
            for line in examples_of(*name.split()):
                start(line).ends()

    finish("train", "", "simulate", "partition", "eval", "predict", "import", "inspect", "models")
    finish("encode")
    finish("calibrate", "bench", "certs init", "certs issue", "certs token", "certs revoke")
    Path("certs").rename("earlier-certs")
    finish("certs")

    (one_job, serving), (once, staying) = examples_of("aggregator"), examples_of("worker")
    aggregator = start(one_job, address)
    start(staying)
    start(once).ends()
    aggregator.ends()

    aggregator = start(serving, address)
    aggregator.says("listening on")
    start(*examples_of("relay")).says("listening on")
    first, further = examples_of("submit")
    start(first).ends()
    # With too few workers, job 2 is still there for the commands that act on it.
    niti("submit", aggregator=address, min_workers=2)
    start(further).ends()
    eventually(lambda: result("jobs", aggregator=address)["jobs"][1]["state"] == "running")
    finish("jobs", "status", "doctor", "devices", "deploy", "export", "backup", "restore")
    finish("set", "pause", "resume", "cancel", "stop")
    assert not left


def defaults_shown(command):
    """Each flag's clauses."""
    entries = re.findall(r"^  --([\w-]+)(.*(?:\n {10}.*)*)", help_of(command), re.M)
    brackets = {name: re.search(r"\[(.*)\]$", " ".join(text.split())) for name, text in entries}
    return {name: found[1].split("; ") if found else [] for name, found in brackets.items()}


def promised(clauses, conditions, flags):
    """The value that a flag's clauses give to a job, or None if they leave it open."""
    for condition in conditions:
        for clause in clauses:
            if clause.endswith(f" {condition}"):
                return clause.removesuffix(f" {condition}")
    changers = re.findall(r"--([\w-]+)", clauses[-1]) if "may change it" in clauses[-1] else []
    return None if set(changers) & set(flags) else clauses[0]


def stored_settings(folder):
    with contextlib.closing(sqlite3.connect(Path(folder, "state.db"))) as database:
        (job,) = database.execute("SELECT bytes FROM parts WHERE name = 'job'").fetchone()
    return json.loads(job)["settings"]


def settings_of(command, **flags):
    if command == "train":
        niti("train", checkpoint="run.ckpt", threads=1, **flags)
        with safe_open("run.ckpt", "np") as file:
            return json.loads(file.metadata()["settings"])
    niti("simulate", workers=3, state="state", threads=1, **flags)
    return stored_settings("state")


def check_defaults(command, got, given, conditions=(), special=None):
    """`special` has the meaning of the defaults that are not values."""
    given = {name.replace("_", "-") for name in given}
    checked = 0
    for name, clauses in defaults_shown(command).items():
        # The paper's recipe has no use for these.
        unused = got["recipe"] == "paper" and re.search(rf"--{name} .*\(tuned\)", help_of(command))
        if name in given or name not in got or unused or name in ("damping", "privacy-noise"):
            continue
        if not clauses:
            assert got[name] in ("", "0", "false"), name
        elif (value := promised(clauses, conditions, given)) not in (None, FROM_DATA):
            assert got[name] == (special or {}).get(value, value), name
            checked += 1
    assert checked > 6


@pytest.fixture
def files(folder):
    write("pump.csv", PUMP, pump(48, 1, faults=12))
    write("house.csv", HOUSE, houses(48, 1))
    np.savez("images.npz", **blobs(24, 1, (8, 8, 1), 3))
    np.savez("many.npz", **blobs(600, 1))
    photos("photos", 9, 1)
    write("meter.csv", METER, meter(160))
    write("long.csv", METER, meter(640))
    tag_table("tags.csv", 48, 1)
    scenes("boxes", "yolo", range(6), [])
    scenes("masks", "masks", range(6), [])
    pretrained()
    for n, (pitch, gesture) in enumerate([*zip(("low", "high"), GESTURES, strict=True)] * 3):
        write(f"logs/{gesture}/{n}.csv", ["time", "x", "y"], motion(gesture, 40, n))
        Path("sounds", pitch).mkdir(parents=True, exist_ok=True)
        soundfile.write(f"sounds/{pitch}/{n}.wav", tone(pitch, 0.2, 8000, n), 8000)


NO_TEST = "with no test data and no --privacy-epsilon"
# Each kind of job, under the condition by which --help speaks of it.
JOBS = {
    "": {"data": "pump.csv"},
    "for windows of a log": {"data": "logs", "epochs": 1},
    "for sound": {"data": "sounds", "epochs": 1},
    "with --task regress": {"data": "house.csv", "task": "regress", "label_column": "price"},
    "with --task anomaly": {"data": "pump.csv", "task": "anomaly"},
    "with --task multilabel": {"data": "tags.csv", "task": "multilabel"},
    "with --task forecast": {
        "data": "meter.csv",
        "task": "forecast",
        "label_column": "total",
        "horizon": 2,
        "optimiser": "sgd",  # which a trial would choose otherwise
        "epochs": 1,
    },
    "with --task detect": {"data": "boxes", "task": "detect", "epochs": 1},
    "with --task segment": {"data": "masks", "task": "segment", "epochs": 1},
    "with --optimiser adaptive": {"data": "pump.csv", "optimiser": "adaptive"},
    "with --recipe paper": {"data": "pump.csv", "recipe": "paper"},
    "with --class-weights balanced": {"data": "pump.csv", "class_weights": "balanced"},
    "with another --model": {"data": "images.npz", "model": "resnet8", "epochs": 1},
    "with --init": {"data": "photos", "init": "net.onnx", "mean": 0, "deviation": 255, "epochs": 1},
}
TRAIN_JOBS = JOBS | {
    "with --patience": {"data": "pump.csv", "patience": 1},
    "with no test data and enough samples": {"data": "many.npz", "epochs": 1},
}
FLEET_JOBS = JOBS | {
    "with --task forecast": JOBS["with --task forecast"] | {"data": "long.csv"},
    "with --async-buffer": {"data": "pump.csv", "async_buffer": 2},
    "with --privacy-epsilon": {"data": "pump.csv", "privacy_epsilon": 8},
}


@pytest.mark.parametrize("condition", TRAIN_JOBS)
def test_train_shows_the_defaults_that_it_uses(files, condition):
    job = TRAIN_JOBS[condition]
    check_defaults("train", settings_of("train", **job), job, [condition])


@pytest.mark.parametrize("condition", FLEET_JOBS)
def test_simulate_shows_the_defaults_that_it_uses(files, condition):
    job = FLEET_JOBS[condition] | {"test": FLEET_JOBS[condition]["data"]}
    if job.pop("epochs", None):
        job["rounds"] = 1
    got = settings_of("simulate", **job)
    check_defaults("simulate", got, job, [condition], {"all of --workers": "3"})


def test_an_aggregator_and_submit_show_the_defaults_that_they_use(parts, fleet):
    aggregator = fleet.aggregator(test=None, state="alone")
    fleet.worker(aggregator.address, 0)
    aggregator.ends()
    check_defaults("aggregator", stored_settings("alone"), [], [NO_TEST])

    hub = Hub(fleet, grace=7)
    hub.workers([0])
    hub.submit(wait=True)
    hub.process.kill()
    usual = {
        f"the aggregator's, or {c[0]}": c[0] for c in defaults_shown("aggregator").values() if c
    }
    grace = defaults_shown("submit")["grace"][0]
    check_defaults("submit", stored_settings("state/jobs/1"), [], [], usual | {grace: "7"})


@pytest.mark.parametrize("command", ["train", "simulate", "aggregator"])
def test_every_exception_to_a_default_is_tried_above(command):
    for name, clauses in defaults_shown(command).items():
        for clause in clauses[1:]:
            known = (*filter(None, TRAIN_JOBS | FLEET_JOBS), NO_TEST, "may change it")
            assert clause.endswith(known), name


def test_the_main_defaults_are_shown_as_values_or_as_the_datas():
    shown = defaults_shown("train")
    assert [shown[name][0] for name in ("model", "batch", "rate")] == ["mlp", "64", "0.3"]
    assert shown["epochs"] == [FROM_DATA] and shown["weight-decay"][0] == FROM_DATA


def trained(*line, **flags):
    return result("train", *line, data="blobs", epochs=1, **flags)["model_sha256"]


def test_the_usual_names_for_the_rate_and_the_batch_work(data):
    wanted = trained(rate=0.02, batch=16)
    assert wanted not in (trained(rate=0.02), trained(batch=16))
    assert trained(lr=0.02, batch_size=16) == trained(learning_rate=0.02, batch=16) == wanted
    assert trained(lr=0.02, rate="0.020", batch=16, batch_size=16) == wanted
    assert trained(env={"NITI_LR": "0.02", "NITI_BATCH_SIZE": "16"}) == wanted
    assert trained(lr=0.02, batch=16, env={"NITI_RATE": "1", "NITI_BATCH_SIZE": "4"}) == wanted
    Path("job.toml").write_text("rate = 1\nbatch = 16\n")
    assert trained(lr=0.02, job="job.toml") == wanted
    assert result("bench", model="mlp", seconds=0, batch_size=3)["batch"] == 3


def test_two_names_of_one_setting_must_agree(data):
    assert "--rate 0.2 and --lr 0.1 disagree" in refusal("train", data=data, lr=0.1, rate=0.2)
    assert "--batch 8 and --batch-size 9 disagree" in refusal("models", batch=8, batch_size=9)
    assert "--lr: 'x' is not a number" in refusal("train", data=data, lr="x")


def test_every_command_takes_the_usual_names_and_the_shell_completes_them():
    with_batch = set()
    for command in commands():
        flags = set(niti(env={"COMP_LINE": " ".join(["niti", *command, "--"])}).stdout.split())
        assert ("--rate" in flags) == ("--lr" in flags) == ("--learning-rate" in flags)
        assert ("--batch" in flags) == ("--batch-size" in flags)
        assert ("--lr" in flags) == ("also --lr or --learning-rate" in help_of(*command))
        with_batch |= set(command) if "--batch" in flags else set()
    assert with_batch == {"train", "simulate", "aggregator", "submit", "models", "bench", "export"}
