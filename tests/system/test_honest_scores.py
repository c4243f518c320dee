"""A held-out score is not far better than later data's will be."""

import pytest
from exports import SITE, choice, sites, stamp, wander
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


def test_each_class_of_a_sorted_log_is_held_out():
    rows = [[stamp(n), *row, "abc"[n // 300]] for n, row in enumerate(DRIFT[:900, :3])]
    write("t.csv", ["time", "x", "y", "z", "label"], rows)
    done = niti("train", data="t.csv", epochs=1, json=True)
    assert "so the latest are held out" in done.stderr and '"imbalance":1.0' in done.stdout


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
