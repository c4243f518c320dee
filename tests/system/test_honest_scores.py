"""A held-out score is not far better than later data's will be."""

import numpy as np
import pytest
from exports import SITE, choice, sites, stamp, wander, warned
from harness import niti, result
from made_up import write

# Nothing in the inputs tells the target, but each row is nearly the one before.
DRIFT = wander(3000, 3, 0.998, 9)
NAMES = [*"abcdefgh", "level"]
JOB = {"task": "regress", "label_column": "level"}


def timed():
    return write("t.csv", ["time", *NAMES], [[stamp(10 * n), *row] for n, row in enumerate(DRIFT)])


def test_the_latest_rows_of_a_log_are_held_out():
    job = JOB | {"epochs": 10, "optimiser": "sgd"}
    honest = result("train", data=timed(), validation_split=0.2, out="m", **job)
    later = write("later.csv", NAMES, DRIFT[2400:])
    assert honest["rmse"] == result("eval", weights="m", test=later)["rmse"]
    assert (
        honest["rmse"]
        > 2 * result("train", data="t.csv", validation_split=0.2, hold_out="rows", **job)["rmse"]
    )


# A stretch has training rows on both sides, so it is less strict than the latest rows are.
@pytest.mark.parametrize(("clock", "factor"), [(True, 1.5), (False, 1.2)])
def test_a_simulated_fleet_holds_out_the_same_stretches_on_every_worker(clock, factor):
    data = timed() if clock else write("t.csv", NAMES, DRIFT)
    job = JOB | {"data": data, "workers": 3, "rounds": 15, "validation_split": 0.2}
    honest, flattered = (
        result("simulate", **job | way)["rmse"] for way in ({}, {"hold_out": "rows"})
    )
    assert honest > factor * flattered


@pytest.mark.parametrize(
    "order", [np.arange(3000)[::-1], np.random.default_rng(1).permutation(3000)]
)
def test_the_clock_says_which_rows_are_the_latest(order):
    write("t.csv", ["time", *NAMES], [[stamp(10 * n), *DRIFT[n]] for n in order])
    held = result("train", data="t.csv", validation_split=0.2, epochs=1, out="m", **JOB)
    assert (
        held["rmse"]
        == result("eval", weights="m", test=write("later.csv", NAMES, DRIFT[2400:]))["rmse"]
    )
    assert warned(result("inspect", "t.csv", window=8, **JOB), "not in the order of their clock")


def test_sentinels_do_not_hide_that_rows_follow():
    spoilt = np.where(np.random.default_rng(1).random(DRIFT.shape) < 0.1, -200, DRIFT)
    write("t.csv", ["time", *NAMES], [[stamp(n), *row] for n, row in enumerate(spoilt)])
    assert choice(result("inspect", "t.csv", **JOB), "hold-out") == "latest"


def test_the_latest_windows_are_held_out():
    job = JOB | {"window": 8, "stride": 8, "model": "mlp", "epochs": 1, "validation_split": 0.2}
    held = result("train", data=timed(), out="m", **job)
    assert (
        held["rmse"]
        == result("eval", weights="m", test=write("later.csv", NAMES, DRIFT[2400:]))["rmse"]
    )


def test_recordings_are_held_out_whole_and_from_every_class():
    random = np.random.default_rng(2)
    for n in range(16):
        # Each has an offset of its own, and nothing tells its class.
        rows = random.normal(random.normal(0, 5, 3), 1, (800, 3)).round(2)
        for folder in ["all", "last"][: 1 + (n >= 14)]:
            write(f"{folder}/{'ab'[n % 2]}_{n}.csv", list("xyz"), rows)
    held = result("train", data="all", window=16, model="mlp", epochs=2, out="m")
    assert held["loss"] == result("eval", weights="m", test="last")["loss"]


def test_stretches_are_held_out_of_a_rare_class_too():
    labels = ["fault" if 600 <= n < 700 else "well" for n in range(3000)]
    write(
        "t.csv",
        [*NAMES, "label"],
        [[*row, label] for row, label in zip(DRIFT, labels, strict=True)],
    )
    assert result("train", data="t.csv", epochs=1, validation_split=0.2)["imbalance"] == 29


def test_each_class_of_a_sorted_log_is_held_out():
    rows = [[stamp(n), *row, "abc"[n // 300]] for n, row in enumerate(DRIFT[:900, :3])]
    write("t.csv", ["time", "x", "y", "z", "label"], rows)
    done = niti("train", data="t.csv", epochs=1, json=True)
    assert "the latest samples are held out" in done.stderr and '"imbalance":1.0' in done.stdout


def test_only_rows_that_follow_each_other_are_held_out_so():
    def way(header, rows):
        return choice(result("inspect", write("t.csv", header, rows)), "hold-out")

    by_class = sorted(sites(900, 1), key=lambda row: row[4])
    assert way(["time", *SITE], [[stamp(n), *row] for n, row in enumerate(by_class)]) == "rows"
    assert way(SITE, sorted(sites(900, 1))) == "rows"
    in_turn = [
        [stamp(n), *DRIFT[n, c : c + 2] + 99 * c, "ab"[n // 150]]
        for n in range(300)
        for c in (0, 2, 4)
    ]
    assert way(["time", "x", "w", "label"], in_turn) == "latest"
    assert way(["x", "w", "label"], [row[1:] for row in in_turn]) == "stretches"
