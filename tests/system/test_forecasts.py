"""Forecasts of a log's columns."""

from pathlib import Path

import numpy as np
import pytest
from harness import NITI, niti, refusal, result, run
from made_up import predictions, write
from scenes import METER, meter

FLAGS = {"task": "forecast", "window": 48, "horizon": 6}


def forecasts(rows, prefix="value_"):
    return np.array([[float(row[f"{prefix}{step}"]) for step in range(1, 7)] for row in rows])


def test_the_score_and_its_baselines_are_those_of_the_forecasts():
    write("train.csv", METER, meter(2000))
    later = meter(400, 2000, 1)
    write("test.csv", METER, later)
    done = niti("train", data="train.csv", test="test.csv", label_column="load", out="m", **FLAGS)
    assert "last value" in done.stdout and "seasonal" in done.stdout
    scored = result("eval", weights="m", test="test.csv")
    rows = predictions("m", "test.csv", pictures="seen")
    assert (rows[0]["row"], rows[-1]["row"]) == ("49", "401") and Path(
        "seen/test.csv_401.png"
    ).exists()
    load = np.lib.stride_tricks.sliding_window_view([row[2] for row in later], 54)
    for key, guess in (
        ("rmse", forecasts(rows)[:-6]),
        ("last_value_rmse", load[:, 47:48]),
        ("seasonal_rmse", load[:, 24:30]),
    ):
        assert scored[key] == pytest.approx(np.sqrt(np.mean((guess - load[:, 48:]) ** 2)), rel=1e-3)
    assert scored["rmse"] < 0.7 * scored["seasonal_rmse"] < scored["last_value_rmse"]
    assert scored["samples"] == len(load)


def test_several_columns_and_a_total_beyond_any_that_it_has_seen():
    write("train.csv", METER, meter(2000))
    later = meter(100, 9000, 1)
    write("test.csv", METER, later)
    niti("train", data="train.csv", label_column="total,load", out="m", **FLAGS)
    first = predictions("m", "test.csv")[:1]
    assert forecasts(first, "value_total_")[0] == pytest.approx(
        [row[3] for row in later[48:54]], abs=15
    )
    assert forecasts(first, "value_load_")[0] == pytest.approx(
        [row[2] for row in later[48:54]], abs=3
    )


def test_the_latest_rows_are_held_out_and_none_of_them_is_trained_on():
    rows = meter(1000)
    flags = FLAGS | {"label_column": "load", "epochs": 1, "validation_split": 0.1, "out": "m"}
    write("a.csv", METER, rows)
    done = niti("train", data="a.csv", **flags)
    # Of 947 windows, 95 are held out, and the 5 before them share their targets.
    assert "the latest samples are held out" in done.stderr and "for 847 samples" in done.stderr


def test_a_gap_or_a_missing_value_is_never_forecast():
    rows = meter(300)
    whole = result("inspect", write("a.csv", METER, rows), label_column="load", **FLAGS)
    assert (whole["samples"], whole["form"]["season"], whole["form"]["calendar"]) == (247, 24, True)
    rows[200][2] = ""
    assert (
        result("inspect", write("b.csv", METER, rows), label_column="load", **FLAGS)["samples"]
        == 241
    )
    gap = write("c.csv", METER, meter(100) + meter(100, 500))
    assert result("inspect", gap, label_column="load", **FLAGS)["samples"] == 2 * 47


def test_interleaved_series_are_warned_of():
    rows = [[row[0], shop, row[2] + 9 * n] for row in meter(200) for n, shop in enumerate("abc")]
    flags = FLAGS | {"label_column": "load"}
    write("a.csv", ["time", "kind", "load"], rows)
    assert "give --series-column" in result("inspect", "a.csv", **flags)["warnings"][0]
    assert result("inspect", "a.csv", series_column="kind", **flags)["samples"] == 3 * 147


def test_a_bare_series_and_a_pipe():
    write("a.csv", None, [[row[2]] for row in meter(1500)])
    ended = result("train", data="a.csv", season=24, out="m", **FLAGS)
    assert ended["rmse"] < ended["seasonal_rmse"]
    with Path("a.csv").open() as lines:
        piped = run(NITI, "predict", "--weights", "m", "--data", "-", stdin=lines).stdout
    assert piped == niti("predict", weights="m", data="a.csv").stdout.replace("a.csv", "stdin")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({}, "give its name or index with --label-column"),
        ({"label_column": "load", "horizon": 90}, "no unbroken run of 138 rows"),
        ({"label_column": "load", "season": 60}, "is longer than the window"),
        ({"label_column": "load,load"}, "is named twice"),
    ],
)
def test_what_cannot_be_forecast_is_refused(flags, cause):
    assert cause in refusal("train", data=write("a.csv", METER, meter(100)), **FLAGS | flags)
