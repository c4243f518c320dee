"""One description of the data: the same for any layout, and written as job keys."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from exports import SITE, SPEEDS, database, log, packed, sites, stamp, wander, workbook
from harness import niti, refusal, result
from made_up import write
from test_recordings import home_assistant, phyphox


def mixed_table():
    header = ["id", "day", "hour", 'odd, "name"\x7f', "note", "one", *SITE]
    rows = [
        [n, stamp(n, "%d/%m/%Y"), stamp(n, "%H:%M"), "uv"[n % 3 // 2], f"n{n}", "w", *row]
        for n, row in enumerate(sites(60, 1))
    ]
    return write("t.csv", header, rows)


def sensors():
    for name in SPEEDS:
        phyphox(f"set/{name}", name)
    return "set"


def named_logs():
    for n, name in enumerate([*SPEEDS] * 2):
        log(f"set/anna_{name}_{n}.csv", name, 50 if n else 20)
    return "set"


CASES = {
    "table": (mixed_table, {}),
    "no header": (
        lambda: write("t.csv", None, sites(60, 1)),
        {"ignore_columns": 1, "missing_values": "0"},
    ),
    "targets": (mixed_table, {"task": "regress", "label_column": "flow,load"}),
    "sensors": (sensors, {}),
    "pattern": (named_logs, {"label_pattern": "*_{label}_*"}),
    "long": (home_assistant, {"task": "anomaly"}),
    "sheets": (
        lambda: workbook("t.xlsx", {m: [SITE, *sites(30, 1)] for m in "AB"}),
        {"table": "B"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_written_job_reads_the_data_as_the_guesses_did(case):
    make, flags = CASES[case]
    data = make()
    guessed = result("inspect", data, write_job="job.toml", **flags)
    assert result("inspect", data, job="job.toml")["data_sha256"] == guessed["data_sha256"]
    hashes = [
        result("train", data=data, epochs=1, **way)["model_sha256"]
        for way in (flags, {"job": "job.toml"})
    ]
    assert hashes[0] == hashes[1]
    keys = niti("train", "--help").stdout
    for decision in guessed["description"]["decisions"]:
        assert decision["reason"] and f"--{decision['key']} " in keys


def test_each_column_has_a_role_and_a_reason_and_an_edit_counts():
    found = result("inspect", mixed_table(), write_job="job.toml")
    roles = [column["role"] for column in found["description"]["columns"]]
    assert roles == [
        "left out",
        "clock",
        "clock",
        "category",
        "left out",
        "left out",
        *["number"] * 4,
        "label",
    ]
    assert all(column["reason"] for column in found["description"]["columns"])
    assert "by its name" in niti("inspect", "t.csv").stdout
    text = Path("job.toml").read_text()
    assert '\ntime-column = ["day","hour"]\n' in text
    assert "exists already" in refusal("inspect", "t.csv", write_job="job.toml")
    Path("job.toml").write_text(text.replace('"heat",', '"id",'))
    assert result("inspect", "t.csv", job="job.toml")["columns"] == ["id", *SITE[1:4]]
    assert result("inspect", "t.csv", job="job.toml", columns="flow")["columns"] == ["flow"]


CHANNELS = ["heat", "damp", "flow"]
COUNT = 240


def clock_of(random):
    """Its columns, by name. A row comes every minute."""
    minutes = range(COUNT)
    return [
        {"when": [stamp(n) for n in minutes]},
        {
            "day": [stamp(n, "%d.%m.%Y") for n in minutes],
            "hour": [stamp(n, "%H:%M") for n in minutes],
        },
        {"timestamp": [1709251200 + 60 * n for n in minutes]},
        {"millis": [60_000 * n for n in minutes]},
    ][random.integers(4)]


def save(random, kind, name, columns):
    """With the columns in a random order."""
    header = [str(key) for key in random.permutation(list(columns))]
    rows = [list(row) for row in zip(*(columns[key] for key in header), strict=True)]
    Path(name).parent.mkdir(exist_ok=True)
    if kind == "xlsx":
        return workbook(f"{name}.xlsx", {"Data": [header, *rows]})
    if kind == "db":
        return database(f"{name}.db", {"data": [header, *rows]})
    if kind == "jsonl":
        path = Path(f"{name}.jsonl")
        path.write_text(
            "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
        )
        return path
    if kind == "commas":
        rows = [
            [str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row]
            for row in rows
        ]
    mark = {"tsv": "\t", "commas": ";"}.get(kind, ",")
    text = "".join(
        mark.join(map(str, row)) + random.choice(["\n", "\r\n"]) for row in [header, *rows]
    ).encode()
    path = Path(f"{name}.csv.gz" if kind == "gz" else f"{name}.csv")
    path.write_bytes(gzip.compress(text) if kind == "gz" else text)
    return path


def export(random, values):
    kind = random.choice(["csv", "tsv", "commas", "gz", "jsonl", "xlsx", "db"])
    clock = clock_of(random)
    # A power of two scales without rounding, so the int8 inputs must be the very same.
    scales = random.choice([1, 16, 1 / 8, 1 / 64], len(CHANNELS))
    columns = {
        name: [int(x * scale) if scale >= 1 else float(x * scale) for x in values[:, c]]
        for c, (name, scale) in enumerate(zip(CHANNELS, scales, strict=True))
    }
    layout = random.choice(["wide", "long", "days", "sensors"])
    if layout == "wide":
        return save(random, kind, "data/log", clock | columns)
    if layout == "long":
        long = {key: cells * len(CHANNELS) for key, cells in clock.items()}
        long["entity_id"] = [name for name in CHANNELS for _ in range(COUNT)]
        return save(
            random,
            kind,
            "data/log",
            long | {"state": [x for name in CHANNELS for x in columns[name]]},
        )
    for n, name in enumerate(["Accelerometer", "Gyroscope"] if layout == "sensors" else ["1", "2"]):
        if layout == "sensors":
            own = clock | {key: columns[key] for key in (CHANNELS[:1], CHANNELS[1:])[n]}
        else:
            own = {
                key: cells[n * COUNT // 2 :][: COUNT // 2]
                for key, cells in (clock | columns).items()
            }
        save(random, kind, f"data/{name}", own)
    return "data"


@pytest.mark.parametrize("seed", range(60))
def test_any_layout_and_format_gives_the_same_samples(seed):
    random = np.random.default_rng(seed)
    values = (wander(COUNT, seed, 0.9, len(CHANNELS)) * random.choice([3, 300, 30_000])).round()
    data = export(random, values)
    if random.integers(3) == 0:
        data = packed("data.zip", data)
        if list(Path("data").glob("*.gz")):
            assert "gzip inside another archive" in refusal("inspect", data)
            return
    job = {"task": "anomaly", "window": 8, "stride": 8}
    names = {name.rpartition(".")[2]: name for name in result("inspect", data, **job)["columns"]}
    assert sorted(names) == sorted(CHANNELS)
    found = result("inspect", data, columns=",".join(names[name] for name in CHANNELS), **job)
    plain = write(
        "plain.csv", ["when", *CHANNELS], [[stamp(n), *row] for n, row in enumerate(values)]
    )
    assert found["data_sha256"] == result("inspect", plain, **job)["data_sha256"]
    assert found["reading"]["rate"] == pytest.approx(1 / 60)
