"""Sensor logs, and the windows that are cut from them."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import NITI, eventually, niti, refusal, result
from made_up import GESTURES, motion, predictions, write

HEADER = ["millis", "ax", "ay"]
TAKES = [(name, take) for name in sorted(GESTURES) for take in range(4)]


def as_files(pattern):
    for name, take in TAKES:
        write(
            "logs/" + pattern.format(name=name, take=take, who=["anna", "ben"][take // 2]),
            HEADER,
            motion(name, 40, take),
        )


def as_blocks():
    for name in GESTURES:
        write(
            f"logs/{name}.csv",
            HEADER[1:],
            [row[1:] for take in range(4) for row in [*motion(name, 40, take), []]],
        )


def as_edge_impulse():
    Path("logs/training").mkdir(parents=True)
    Path("logs/training/info.labels").write_text('{"version": 1}')
    for name, take in TAKES:
        payload = {
            "interval_ms": 10,
            "sensors": [{"name": axis, "units": "m/s2"} for axis in HEADER[1:]],
            "values": [row[1:] for row in motion(name, 40, take)],
        }
        document = {"protected": {"ver": "v1"}, "signature": "0", "payload": payload}
        Path(f"logs/training/{name}.{take}x7.json").write_text(
            json.dumps(document, indent=take or None)
        )


LAYOUTS = {
    "numbered files": lambda: as_files("{name}.{take}.csv"),
    "class, person and take": lambda: as_files("{name}_{who}_{take}.csv"),
    "class folders": lambda: as_files("{name}/{take}.csv"),
    "above people": lambda: as_files("all/{name}/person-{take}/log.txt"),
    "blank lines": as_blocks,
    "edge impulse": as_edge_impulse,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_windows(layout):
    rows = [[*row, name, f"{name}{take}"] for name, take in TAKES for row in motion(name, 40, take)]
    write("one.csv", [*HEADER, "label", "take"], rows)
    LAYOUTS[layout]()
    found, expected = result("inspect", "logs"), result("inspect", "one.csv", series_column="take")
    assert found["shape"] == [1, 40, 2] and found["classes"] == {"shake": 4, "wave": 4}
    assert found["data_sha256"] == expected["data_sha256"]
    assert any("windows of 40 rows" in note for note in found["notes"])


def test_a_name_and_a_folder_that_could_both_be_the_class_are_asked_about():
    as_files("{who}/{name}_{take}.csv")
    assert "could be 'shake' or 'anna'" in refusal("inspect", "logs")
    assert list(result("inspect", "logs", label_from="folder")["classes"]) == ["anna", "ben"]
    niti("train", data="logs", label_from="file", out="m")
    assert result("eval", weights="m", test="logs/ben/wave_3.csv")["accuracy"] == 1


def test_files_of_rows_that_have_no_order_are_not_cut_up():
    for mean, name in enumerate(("cats", "dogs")):
        write(f"pets/{name}.csv", ["a", "b"], np.random.default_rng(mean).normal(mean, 1, (200, 2)))
    assert result("inspect", "pets")["classes"] == {"cats": 200, "dogs": 200}


def labelled(rows):
    return [[*row, "a"] if row else [] for row in rows]


@pytest.mark.parametrize(
    ("rows", "windows"),
    [
        (motion("wave", 60), 6),
        (motion("wave", 29) + motion("wave", 31, start=5000), 5),  # a gap
        (motion("wave", 29) + motion("wave", 31), 5),  # a restart
        ([*motion("wave", 29), [], *motion("wave", 31, start=290)], 5),
        ([part for row in motion("wave", 60) for part in (row, [])], 6),
        ([[f"2024-05-01 23:59:{t // 100 + 7:02}", *row] for t, *row in motion("wave", 60)], 6),
        (
            [
                [f"2024-05-0{1 + (t >= 290)} 10:00:{t // 10:02}", *row]
                for t, *row in motion("wave", 60)
            ],
            5,
        ),
        (
            [
                *motion("wave", 7),
                [],
                *motion("wave", 4, start=70),
                [],
                *motion("wave", 20, start=110),
            ],
            3,
        ),
    ],
    ids=["whole", "gap", "restart", "blank", "all blank", "slow clock", "next day", "short"],
)
def test_no_window_crosses_a_break(rows, windows):
    write("log.csv", [*HEADER, "label"], labelled(rows))
    assert result("inspect", "log.csv", window=10, stride=10)["samples"] == windows


def test_interleaved_series_are_cut_apart_and_a_missing_value_is_the_one_before():
    one, two = ([[*row, name, name] for row in motion(name, 50)] for name in GESTURES)
    one[20][1] = one[19][1]
    header = [*HEADER, "label", "device"]
    write("apart.csv", header, one + two)
    one[20][1] = "NaN"
    write("mixed.csv", header, [row for pair in zip(one, two, strict=True) for row in pair])
    apart, mixed = (
        result("inspect", name, window=16, stride=3) for name in ("apart.csv", "mixed.csv")
    )
    assert (mixed["data_sha256"], mixed["samples"]) == (apart["data_sha256"], 24)


def test_overlap_takes_no_memory(folder):
    write("log.csv", [*HEADER, "label"], labelled(motion("wave", 20_000)))
    small = {"NITI_DATA_MEMORY_MB": "1", "NITI_CACHE_DIR": str(folder)}
    assert "is cached" not in niti("inspect", "log.csv", window=500, stride=1, env=small).stderr
    np.savez("copies.npz", x=np.zeros((2000, 1000), np.uint8), y=np.zeros(2000))
    assert "is cached" in niti("inspect", "copies.npz", env=small).stderr


def test_held_out_windows_share_no_rows_with_training():
    """The labels are noise, so only a window's neighbours could tell its class."""
    random = np.random.default_rng(0)
    walk = np.convolve(random.normal(size=6000), np.ones(12), "same")
    labels = np.repeat(random.integers(2, size=100), 60)
    write("log.csv", ["x", "label"], zip(walk.round(2), labels, strict=True))
    job = {
        "data": "log.csv",
        "window": 40,
        "stride": 1,
        "model": "mlp",
        "weight_decay": 0,
        "epochs": 40,
    }
    assert result("train", test="log.csv", **job)["accuracy"] > 0.85
    assert result("train", validation_split=0.3, **job)["accuracy"] < 0.7


def test_predict_follows_a_log_as_it_is_written(fleet):
    as_files("{name}.{take}.csv")
    assert "training conv1d" in niti("train", data="logs", out="m").stderr
    lines = (
        Path(write("now.csv", HEADER, motion("wave", 40, 9) + motion("shake", 60, 9, 9000)))
        .read_text()
        .splitlines(True)
    )
    follower = fleet.start(
        NITI, "predict", "--weights", "m", "--data", "-", stdin=subprocess.PIPE, text=True
    )
    follower.child.stdin.writelines(lines[:41])
    follower.child.stdin.flush()
    eventually(lambda: "stdin,41,wave," in follower.out.read_text(), "the first window")
    follower.child.stdin.writelines([*lines[41:], "10,#!garbled\n", *lines[1:41]])
    follower.child.stdin.close()
    follower.ends()
    rows = [line.split(",")[1:] for line in follower.out.read_text().splitlines()[1:]]
    assert rows[:-1] == [list(row.values())[1:] for row in predictions("m", "now.csv")]
    assert [row[:2] for row in rows[-2:]] == [["101", "shake"], ["142", "wave"]]
    assert "row 102 has 2 cells" in follower.log
    assert len(predictions("m", "now.csv", stride=1)) == 1 + 21


def test_workers_with_other_lengths_and_layouts_agree_on_a_window(fleet):
    for n, pattern in enumerate(("{}.{}.csv", "{}/{}.csv", "{}_{}.csv")):
        for name, take in TAKES:
            write(
                f"pi{n}/" + pattern.format(name, take), HEADER, motion(name, 40 + 5 * n, take + n)
            )
    aggregator = fleet.aggregator(test=None, min_workers=3)
    for n in range(3):
        fleet.worker(aggregator.address, n, data=f"pi{n}")
    assert result("eval", weights=aggregator.ends()["out"], test="pi1")["accuracy"] == 1
    assert "conv1d" in aggregator.log and "input 1x45x2" in aggregator.log


def test_what_cannot_be_done_with_recordings_is_explained(data):
    as_files("{name}.{take}.csv")
    assert "no recording of even half a window" in refusal("train", data="logs", window=100)
    assert "give each worker its own files" in refusal("partition", data="logs", out="parts")
    assert "needs a sub-folder for each worker" in refusal(
        "simulate", data="logs", partition="folder"
    )
    assert "windows are cut from tables" in refusal("train", data=data, window=8)
