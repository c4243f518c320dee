"""Recordings as apps and databases export them: joined, pivoted and resampled."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from exports import SPEEDS, choice, impulse, log, packed, stamp, swing, wander, warned, workbook
from harness import NITI, niti, refusal, result, run
from made_up import PITCHES, predictions, tone, write
from scipy.io import wavfile

AXES = [f"{sensor}.{axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "xyz"]


def phyphox(folder, name, seed=0):
    for sensor, rate in (("Accelerometer", 100), ("Gyroscope", 50)):
        log(f"{folder}/{sensor}.csv", name, rate, 6, seed, ("Time (s)", "x", "y", "z"), 1)
    write(f"{folder}/meta/device.csv", ["property", "value"], [["model", "made-up"]])


def sensor_logger(folder, name, seed=0):
    for sensor, rate in (("Accelerometer", 100), ("Gyroscope", 50)):
        times = np.arange(6 * rate) / rate
        rows = zip(times, swing(name, times, seed), strict=True)
        rows = [[17 * 10**17 + round(t * 1e9), t, *values] for t, values in rows]
        write(f"{folder}/{sensor}.csv", ["time", "seconds_elapsed", "x", "y", "z"], rows)
    write(f"{folder}/Metadata.csv", ["version", "device name"], [[3, "made-up"]])
    Path(folder, "Annotation.csv").touch()


def metamotion(folder, name, seed=0):
    for sensor, rate in (("Accelerometer", 100), ("Gyroscope", 50)):
        times = np.arange(6 * rate) / rate
        rows = zip(times, swing(name, times, seed), strict=True)
        rows = [[1547473786000 + round(t * 1e3), t, *values] for t, values in rows]
        path = f"{folder}_2019-01-14T14.22.49.165_C427_{sensor}_{rate}.000Hz_1.4.4.csv"
        write(path, ["epoch (ms)", "elapsed (s)", "x", "y", "z"], rows)


@pytest.mark.parametrize("app", [phyphox, sensor_logger, metamotion])
def test_a_file_for_each_sensor_is_joined_by_time(app):
    for name in SPEEDS:
        for seed in range(8):
            app(f"set/{name}-{seed}", name, seed)
        app(f"new/{name}-9", name, 9)
    found = result("inspect", "set")
    assert (found["columns"], list(found["classes"])) == (AXES, ["jump", "walk"])
    assert (choice(found, "sample-rate"), found["warnings"]) == ("100 Hz", [])
    niti("train", data="set", window=64, stride=32, epochs=10, out="m")
    assert result("eval", weights="m", test="new")["accuracy"] > 0.95


def test_a_slower_sensor_is_interpolated_at_the_faster_ones_times():
    fast, slow = np.arange(20, 400) / 100, np.arange(151) / 50 + 0.005
    write("r/acc.csv", ["t", "a"], zip(fast, np.sin(40 * fast), strict=True))
    write("r/gyro.csv", ["millis", "g"], zip(1000 * slow, 7 * slow, strict=True))
    both = fast[fast < slow[-1] + 0.0198]
    found = result("inspect", "r", task="anomaly", window=1)
    assert found["samples"] == len(both)
    expected = [np.sin(40 * both).mean(), 7 * np.minimum(both, slow[-1]).mean()]
    assert found["mean"] == pytest.approx(expected, abs=1e-4)


def test_recordings_may_be_zips_or_workbooks_in_folders_of_classes():
    for name in SPEEDS:
        phyphox(f"plain/{name}/take-1", name)
        packed(f"zips/{name}/take-1.zip", f"plain/{name}/take-1")
        Path("books", name).mkdir(parents=True)
        sheets = {
            path.stem: [["Time (s)", *"xyz"], *np.loadtxt(path, delimiter=",", skiprows=1).tolist()]
            for path in Path(f"plain/{name}/take-1").glob("*.csv")
        }
        workbook(f"books/{name}/take-1.xlsx", sheets | {"Metadata": [["a", "b"], ["c", "d"]]})
    found = [result("inspect", folder) for folder in ("plain", "zips", "books")]
    assert list(found[0]["classes"]) == ["jump", "walk"]
    assert len({one["data_sha256"] for one in found}) == 1


def test_sensors_can_be_chosen_kept_apart_or_have_any_names():
    for name in SPEEDS:
        sensor_logger(f"set/{name}", name)
        for side in ("left", "right"):
            log(f"wrists/{name}/{side}.csv", name, 50)
    assert result("inspect", "set", label_from="folder")["shape"] == [1, 128, 6]
    assert result("inspect", "set", join="none", label_from="folder")["shape"] == [1, 128, 3]
    assert result("inspect", "wrists", join="time")["columns"][::3] == ["left.x", "right.x"]
    assert "no file fits" in refusal("inspect", "set", files="Mag*")
    trained = result("train", data="set", test="set", files="acc*", epochs=1, out="m")
    assert result("eval", weights="m", test="set")["loss"] == trained["loss"], (
        "it keeps the pattern"
    )


def test_a_recording_that_lacks_a_sensor_or_its_time_is_named():
    for n, name in enumerate([*SPEEDS] * 2):
        phyphox(f"set/{name}/{n}", name)
    Path("set/walk/2/Gyroscope.csv").unlink()
    assert warned(result("inspect", "set"), "lacks one", "set/walk/2/Accelerometer.csv")
    write(
        "set/walk/2/Gyroscope.csv",
        ["Time (s)", *"xyz"],
        [[99 + n / 50, 1, 2, 3] for n in range(50)],
    )
    assert "walk/2/Gyroscope.csv starts after another sensor has ended" in refusal("inspect", "set")


def test_a_slow_sensor_that_starts_late_or_a_recording_just_begun_cuts_nothing_off():
    for name in SPEEDS:
        for sensor in ("acc", "gyro"):
            log(f"set/{name}_1_{sensor}.csv", name, 50, 40)
    before = result("inspect", "set")["samples"]
    log("set/walk_2_acc.csv", "walk", 50)
    log("set/walk_2_gyro.csv", "walk", 50, 0.02)
    for take in ("walk_1", "jump_1", "walk_2"):
        write(f"set/{take}_gps.csv", ["millis", "north"], [[1000 * n, n] for n in range(25, 40)])
    found = result("inspect", "set")
    assert found["samples"] == before
    assert warned(found, "no rows: set/walk_2") and warned(found, "may give its label away")


def test_names_that_only_look_like_sensors_are_not_joined():
    for n in range(3):
        for name in ("normal", "pressure", "temperature"):
            log(f"faults/{name}_{n}.csv", "walk", 50)
        for name in SPEEDS:
            log(f"dots/{name}_{n}_acc.csv", name, 50, header=("millis", "acc.x", "acc.y", "acc.z"))
    assert list(result("inspect", "faults")["classes"]) == ["normal", "pressure", "temperature"]
    niti("train", data="dots", epochs=1, out="m")
    assert predictions("m", "dots")


def test_a_mistaken_unit_is_not_resampled_away():
    for name in SPEEDS:
        log(f"set/{name}.csv", name, 2, 400, header=("time", *"xyz"), tick=1)
    niti("train", data="set", epochs=1, out="m")
    log("slow.csv", "walk", 0.5, 2000, header=("time", *"xyz"), tick=1)
    assert "check the clock's unit" in niti("predict", weights="m", data="slow.csv").stderr


def test_an_empty_file_is_left_out():
    for name in SPEEDS:
        log(f"set/{name}/1.csv", name, 50)
    Path("set/jump/0.csv").touch()
    assert warned(result("inspect", "set"), "no rows: set/jump/0.csv")


NAMES = ["boiler", "damp", "heat"]
READINGS = wander(300, 1, 0.9, 3) + np.array([900, 55, 20])


def home_assistant():
    rows = [
        [NAMES[c], READINGS[n, c], stamp(5 * n + c / 60, "%FT%T.000Z")]
        for c in (2, 0, 1)
        for n in range(300)
    ]
    return write("long.csv", ["entity_id", "state", "last_changed"], rows)


def influx():
    head = [
        ["#group", *["false"] * 4, "true", "true"],
        ["#datatype", "string", "long", "dateTime", "double", "string", "string"],
    ]
    head += [
        ["#default", "_result", *[""] * 5],
        ["", "result", "table", "_time", "_value", "_field", "_measurement"],
    ]
    rows = []
    for c, name in enumerate(NAMES):
        rows += (
            head
            + [
                ["", "", c, stamp(5 * n, "%FT%TZ"), READINGS[n, c], name, "room"]
                for n in range(300)
            ]
            + [[]]
        )
    return write("long.csv", None, rows)


def retitled():
    rows = Path(home_assistant()).read_text().partition("\n")[2]
    Path("long.csv").write_text("Entity Id,State,Last Changed\n" + rows)
    return "long.csv"


@pytest.mark.parametrize("export", [home_assistant, retitled, influx])
def test_a_long_export_reads_as_the_wide_table_does(export):
    write("wide.csv", ["date", *NAMES], [[stamp(5 * n), *row] for n, row in enumerate(READINGS)])
    wide, long = (result("inspect", path, task="anomaly") for path in ("wide.csv", export()))
    assert (long["columns"], long["data_sha256"]) == (NAMES, wide["data_sha256"])
    niti("train", data="wide.csv", task="anomaly", epochs=1, out="m")
    scores = [[row["score"] for row in predictions("m", path)] for path in ("wide.csv", "long.csv")]
    assert scores[0] == scores[1]
    assert len(result("inspect", "long.csv", task="anomaly", pivot="none")["columns"]) < 3


def test_a_state_holds_until_it_changes():
    rows = [["heat", "unavailable" if n == 7 else n % 9, stamp(n)] for n in range(100)]
    rows += [["door", state, stamp(n)] for n, state in ((0, "off"), (60, "on"), (75, "off"))]
    found = result(
        "inspect", write("t.csv", ["entity_id", "state", "last_changed"], rows), label_column="door"
    )
    assert found["classes"] == {"off": 85, "on": 15}


def test_any_long_table_can_be_pivoted_by_its_columns_names():
    rows = [[stamp(n), name, READINGS[n, c]] for n in range(300) for c, name in enumerate(NAMES)]
    write("t.csv", ["wann", "was", "wert"], rows)
    result(
        "inspect", "t.csv", task="anomaly", pivot="was,wert", time_column="wann", write_job="job"
    )
    assert 'time-column = ["wann"]' in Path("job").read_text()
    assert result("inspect", "t.csv", task="anomaly", pivot="was,wert")["columns"] == NAMES
    assert "no column 'wer'" in refusal("inspect", "t.csv", task="anomaly", pivot="was,wer")


def test_a_few_quick_changes_do_not_fill_a_year_with_rows():
    rows = [["heat", n % 7, stamp(1440 * n)] for n in range(365)]
    rows += [["door", n % 2, stamp(n / 60)] for n in range(5)]
    write("t.csv", ["entity_id", "state", "last_changed"], rows)
    assert 365 <= result("inspect", "t.csv", task="anomaly", window=1)["samples"] <= 16 * len(rows)


def logs_at(rate, seed=0, **clock):
    for n, name in enumerate([*SPEEDS] * 2):
        log(f"at-{rate}/{name}_{n}.csv", name, rate, 12, seed + n, **clock)
    return f"at-{rate}"


def test_other_rates_are_resampled_to_the_models():
    niti("train", data=logs_at(50), window=64, stride=8, epochs=10, out="m")
    assert result("inspect", "m")["reading"]["rate"] == 50
    for folder in (logs_at(20, 9), logs_at(333, 9, header=("t", *"xyz"), tick=1)):
        done = niti("eval", weights="m", test=folder)
        assert "resampled to 50 Hz" in done.stderr and "100.00%" in done.stdout
        assert ("logs at 20 Hz, against the job's 50 Hz" in done.stderr) == (folder == "at-20")
    path = "at-20/jump_1.csv"
    followed = run(NITI, "predict", "--weights", "m", "--data", "-", input=Path(path).read_text())
    assert followed.stdout.replace("stdin", path) == niti("predict", weights="m", data=path).stdout


def test_the_rate_can_be_given_or_turned_off():
    shutil.copytree(logs_at(50), "mixed")
    log("mixed/walk_9.csv", "walk", 25, 12)
    job = {"window": 50, "stride": 50}
    samples = [
        result("inspect", "mixed", **job | rate)["samples"]
        for rate in ({}, {"sample_rate": 25}, {"sample_rate": "none"})
    ]
    assert samples == [4 * 12 + 11, 5 * 6, 4 * 12 + 6]
    assert warned(
        result("inspect", "mixed", sample_rate=8000, **job), "too far from the job's rate"
    )


def test_what_is_too_fast_for_a_lower_rate_is_averaged_away():
    rows = [[n, 5 + (-1) ** n, n // 2 % 2] for n in range(1000)]
    found = result(
        "inspect",
        write("t.csv", ["millis", "fast", "slow"], rows),
        task="anomaly",
        window=10,
        sample_rate=500,
    )
    assert (found["mean"], found["deviation"][1]) == ([5, 0.5], 0.5)


@pytest.mark.parametrize("fraction", [0, 0.25])
def test_edge_impulses_audio_is_sound(fraction):
    Path("wav").mkdir()
    for n, name in enumerate([*PITCHES] * 2):
        levels = (tone(name, 1, 16000, n) * 32767).astype(np.int16)
        wavfile.write(f"wav/{name}.{n}.wav", 16000, levels)
        impulse(f"json/{name}.{n}.json", {"audio": "wav"}, 0.0625, levels + fraction / 1000)
    found = result("inspect", "json")
    assert (found["shape"], found["data_sha256"]) == (
        [50, 32, 1],
        result("inspect", "wav")["data_sha256"],
    )


def test_an_unlabelled_test_recording_is_left_out_with_a_warning():
    axes = dict.fromkeys(("accX", "accY", "accZ"), "m/s2")
    for split in ("training", "testing"):
        for name in SPEEDS:
            impulse(f"set/{split}/{name}.1.json", axes, 16, swing(name, np.arange(200) / 62.5))
    impulse("set/testing/unknown.9.json", axes, 16, np.zeros((200, 3)))
    assert choice(result("inspect", "set"), "sample-rate") == "62.5 Hz"
    assert (
        "label 'unknown' of set/testing/unknown.9.json"
        in niti("train", data="set", epochs=1).stderr
    )


def test_a_log_with_a_label_column_gets_advice():
    rows = [[201, name, *row] for name in SPEEDS for row in swing(name, np.arange(400) / 50)]
    assert warned(result("inspect", write("t.txt", None, rows)), "--window 64")
    assert not result("inspect", "t.txt", window=64)["warnings"]
    apart = [
        [name, *(row + 5 * (name == "walk"))]
        for name in SPEEDS
        for row in swing(name, np.arange(400) / 50)
    ]
    assert not result("inspect", write("t.txt", None, apart))["warnings"]


def test_a_pattern_chooses_the_part_of_a_name_that_is_the_label():
    for who in ("first", "second"):
        for name in SPEEDS:
            log(f"set/{who}_{name}.csv", name, 50)
    (warning,) = result("inspect", "set")["warnings"]
    for pattern in (warning.split("'")[-2], "*_{label}.csv", "set/*[td]_{label}.*"):
        assert list(result("inspect", "set", label_pattern=pattern)["classes"]) == ["jump", "walk"]
    assert "fits no file" in refusal("inspect", "set", label_pattern="{label}.wav")
    assert "{label} once" in refusal("inspect", "set", label_pattern="*.csv")


def test_niti_asks_whether_folders_of_digits_or_names_are_the_classes():
    for folder in ("0", "1", "background"):
        for who in ("anna", "ben"):
            log(f"set/{folder}/{who}_10.csv", "walk", 50)
    assert "--label-from file or --label-from folder" in refusal("inspect", "set")
