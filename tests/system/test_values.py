"""Cells mean what their logger meant, or niti says that they may not."""

import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import pytest
from exports import SITE, choice, sites, stamp, swing, wander, warned, workbook
from harness import refusal, result
from made_up import predictions, write


@pytest.fixture
def random():
    return np.random.default_rng(29)


def test_a_sensors_whole_numbers_are_no_ids(random):
    for name in ("walk", "jump"):
        counts = 600 * swing(name, np.arange(2000) / 50) + random.normal(0, 300, (2000, 3))
        write(f"logs/{name}.csv", ["ax", "ay", "az"], counts.astype(int))
    found = result("inspect", "logs")
    assert (found["columns"], found["warnings"]) == (["ax", "ay", "az"], [])


def test_a_first_column_that_never_repeats_is_kept_and_warned_of(random):
    numbers = random.permutation(400)[:300]
    write(
        "t.csv", ["ticket", *SITE], [[n, *r] for n, r in zip(numbers, sites(300, 1), strict=True)]
    )
    found = result("inspect", "t.csv")
    assert found["columns"][0] == "ticket" and warned(found, "'ticket' never repeats")


def test_a_lone_input_that_counts_up_is_kept_and_warned_of():
    found = result(
        "inspect", write("t.csv", ["heat", "label"], [[n, "ab"[n % 2]] for n in range(20)])
    )
    assert found["columns"] == ["heat"] and warned(found, "only ever rises")


def test_a_sentinel_is_warned_of_and_can_be_declared(random):
    heat = random.uniform(5, 30, 1500)
    gas = np.where(random.random(1500) < 0.15, -999, 0.1 * heat + random.normal(0, 0.1, 1500))
    heat[random.random(1500) < 0.05] = -999
    write("t.csv", ["heat", "gas"], np.column_stack([heat, gas]).round(3))
    job = {"task": "regress", "label_column": "gas"}
    assert warned(
        result("inspect", "t.csv", **job), "-999", "'heat', column 'gas'", "missing-values"
    )
    assert result("inspect", "t.csv", missing_values=-999, **job)["warnings"] == []
    assert result("train", data="t.csv", missing_values=-999, out="m", **job)["rmse"] < 0.3
    write("new.csv", ["heat", "wind"], [[-999, 1], ["", 1], [6, 1]])
    sentinel, empty, cold = (row["value"] for row in predictions("m", "new.csv"))
    assert sentinel == empty != cold, "the model keeps what was declared"


def test_a_missing_value_may_be_text_or_belong_to_one_column():
    write(
        "t.csv", ["a", "b", "label"], [[0, 0, "x"], [2, "---", "y"], [4, 6, "x"], ["0.0", 3, "y"]]
    )
    assert result("inspect", "t.csv", missing_values="a=0,---")["mean"] == [3, 3]


def spiky(random, column):
    rows = random.normal(size=(1000, 2)).round(3).tolist()
    rows = [[*row, "high" if row[0] > 0 else "low"] for row in rows]
    rows[17][column] = 65535
    write("set/train.csv", ["flow", "noise", "label"], rows[:800])
    write("set/test.csv", ["flow", "noise", "label"], rows[800:])


def test_scaling_survives_a_spike(random):
    spiky(random, 0)
    found = result("inspect", "set")
    assert found["deviation"] == pytest.approx([1, 1], abs=0.1)
    assert warned(found, "column 'flow' has 65535 at set/train.csv, row 19")
    assert result("train", data="set", epochs=20)["accuracy"] > 0.95


def test_a_spike_in_a_target_is_named_and_counts(random):
    spiky(random, 1)
    job = {"task": "regress", "label_column": "noise"}
    assert warned(result("inspect", "set", **job), "column 'noise' has 65535", "as a target")
    assert (
        result("train", data="set/train.csv", test="set/train.csv", epochs=1, **job)["rmse"] > 2000
    )


def test_long_tails_and_rare_events_are_no_spikes(random):
    columns = [random.lognormal(0, 1.5, 3000), 500.0 * (random.random(3000) < 0.005)]
    write("t.csv", ["income", "alarm", "label"], zip(*columns, np.arange(3000) % 2, strict=True))
    found = result("inspect", "t.csv")
    assert found["deviation"] == pytest.approx(np.std(columns, axis=1)) and not found["warnings"]


def test_categories_that_are_nearly_alike_are_warned_of():
    sides = ["North", *["north", "south"] * 20]
    write("t.csv", ["side", *SITE], [[s, *r] for s, r in zip(sides, sites(41, 1), strict=True)])
    assert warned(result("inspect", "t.csv"), "column 'side'", "'North', 'north'")


@pytest.mark.parametrize(
    ("date", "hour"),
    [
        ("%d/%m/%Y", "%H:%M"),
        ("%m/%d/%y", "%I:%M %p"),
        ("%Y-%m-%d", "%H:%M:%S"),
        ("%d.%m.%Y", "%H.%M.%S"),
    ],
)
def test_a_date_and_a_time_make_one_clock(date, hour):
    # The log passes the end of a month, and then stops for exactly a day.
    minutes = 15 * (np.arange(576) + 96 * 28) + 1440 * (np.arange(576) >= 500)
    rows = [
        [stamp(m, date), stamp(m, hour), *v] for m, v in zip(minutes, wander(576, 1), strict=True)
    ]
    found = result(
        "inspect", write("t.csv", ["day", "hour", "load"], rows), task="anomaly", window=8
    )
    assert "2 recordings" in found["notes"] and choice(found, "sample-rate") == "a row every 900 s"
    assert result("inspect", "t.csv", task="anomaly", window=200)["shape"] == [1, 200, 1]


def test_a_month_may_be_a_word():
    rows = zip(
        (stamp(60 * n, "%d-%b-%Y %H:%M") for n in range(999)), wander(999, 1)[:, 0], strict=True
    )
    assert (
        "1 recording"
        in result("inspect", write("t.csv", ["when", "load"], rows), task="anomaly")["notes"]
    )


def test_a_clocks_zone_counts():
    times = [
        stamp(n + 60 * (n >= 100), "%Y-%m-%dT%H:%M:%S") + f"+0{1 + (n >= 100)}:00"
        for n in range(200)
    ]
    write("t.csv", ["when", "load"], zip(times, wander(200, 1)[:, 0], strict=True))
    assert "1 recording" in result("inspect", "t.csv", task="anomaly", window=8)["notes"]


def test_thousands_with_a_no_break_space_are_refused():
    rows = [
        [r[0], f"1\u00a0{400 + n}" if n % 4 else 500.0 + n, *r[2:]]
        for n, r in enumerate(sites(40, 1))
    ]
    assert "thousands" in refusal("inspect", workbook("t.xlsx", {"Data": [SITE, *rows]}))


def test_padding_is_no_label():
    lines = [f"{n},5;{n % 7},25;;{',' * (n % 3)}\n" for n in range(60)]
    Path("t.csv").write_text("heat;damp;;,,\n" + "".join(lines))
    assert "no column looks like a label" in refusal("inspect", "t.csv")


def test_a_workbooks_durations_are_numbers_and_its_asian_dates_are_dates():
    rows = [[n % 7, dt.timedelta(hours=n), 45000 + n * 37 % 50, "ab"[n % 2]] for n in range(1, 40)]
    workbook("a.xlsx", {"S": [["a", "lap", "day", "label"], *rows]}, {"C": "mm-dd-yy"})
    with zipfile.ZipFile("a.xlsx") as source, zipfile.ZipFile("t.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'numFmtId="14"', b'numFmtId="31"'))
    found = result("inspect", "t.xlsx")
    assert found["columns"] == ["a", "lap"] and found["mean"][1] == 20 * 3600
    assert result("inspect", "t.xlsx", reading_rules=1)["columns"] == ["a", "day"]


def test_arffs_nominal_numbers_are_categories_and_spaces_may_part_its_values():
    head = "@relation r\n@attribute a real\n@attribute zip {10,20,30}\n"
    head += "@attribute class {1,2,3}\n@data\n"
    rows = [f"{n * 7 % 11 / 4} {10 + n % 3 * 10} {1 + n % 2}\n" for n in range(30)]
    Path("t.arff").write_text(head + "".join(rows))
    found = result("inspect", "t.arff")
    assert found["form"]["categories"][0]["values"] == ["10", "20", "30"]
    assert (found["columns"], list(found["classes"])) == (["a"], ["1", "2"])


def test_a_semicolon_may_end_each_row():
    plain = write("plain.txt", None, [[*row[4:], *row[:4]] for row in sites(50, 1)])
    Path("ended.txt").write_text(Path(plain).read_text().replace("\n", ";\n"))
    assert result("inspect", "ended.txt")["data_sha256"] == result("inspect", plain)["data_sha256"]


def test_a_key_that_has_no_effect_is_warned_of():
    np.savez("t.npz", x=np.ones((4, 2)), y=[0, 1, 0, 1])
    assert warned(result("inspect", "t.npz", missing_values=1), "--missing-values has no effect")
    keys = {"table": "a", "files": "a", "join": "time", "time_format": "s", "sample_rate": 5}
    found = result("inspect", write("t.csv", SITE, sites(30, 1)), missing_values="hat=0", **keys)
    assert len(found["warnings"]) == len(keys) + 1 and warned(found, "'hat=0', which names no")
