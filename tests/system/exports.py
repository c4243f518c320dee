"""Writes made-up data as programs and devices export it."""

import datetime as dt
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
from made_up import write

SPEEDS = {"walk": 2, "jump": 5}  # in hertz


def swing(name, times, seed=0):
    """Three noisy axes at these times, in seconds."""
    random = np.random.default_rng(seed)
    phases = 2 * np.pi * SPEEDS[name] * np.asarray(times)[:, None] + random.uniform(0, 6, 3)
    return (np.sin(phases) + random.normal(0, 0.1, phases.shape)).round(4)


def wander(count, seed, keep=0.98, columns=1):
    """Each row follows from the one before."""
    values = np.random.default_rng(seed).normal(size=(count, columns))
    for n in range(1, count):
        values[n] += keep * values[n - 1]
    return values.round(3)


def stamp(minutes, pattern="%Y-%m-%d %H:%M:%S"):
    start = dt.datetime(2024, 3, 1, tzinfo=dt.UTC)
    return (start + dt.timedelta(minutes=float(minutes))).strftime(pattern)


def log(path, name, rate, seconds=8, seed=0, header=("millis", "x", "y", "z"), tick=0.001):
    times = np.arange(int(seconds * rate)) / rate
    return write(path, header, np.column_stack([(times / tick).round(6), swing(name, times, seed)]))


def impulse(path, sensors, interval, values):
    """Edge Impulse's data acquisition format."""
    payload = {"interval_ms": interval, "values": np.asarray(values).tolist()}
    payload["sensors"] = [{"name": name, "units": units} for name, units in sensors.items()]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(json.dumps({"protected": {"ver": "v1"}, "payload": payload}))


def workbook(path, sheets, formats=None):
    """`formats` has a number format for some columns' letters."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
        for letter, code in (formats or {}).items():
            for cell in sheet[letter][1:]:
                cell.number_format = code
    book.save(path)
    return path


def database(path, tables):
    """Each table is a header and rows."""

    def quoted(name):
        return '"' + name.replace('"', '""') + '"'

    with closing(sqlite3.connect(path)) as file, file:
        for name, (header, *rows) in tables.items():
            file.execute(f"CREATE TABLE {quoted(name)} ({', '.join(map(quoted, header))})")
            marks = ", ".join("?" * len(header))
            file.executemany(f"INSERT INTO {quoted(name)} VALUES ({marks})", rows)
    return path


def packed(path, source):
    """A zip of what is in a folder, or of one file."""
    source = Path(source)
    root = source if source.is_dir() else source.parent
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(source.rglob("*")) if source.is_dir() else [source]:
            archive.write(file, file.relative_to(root))
    return path


def sites(count, seed, classes="abc"):
    """Rows under SITE, in clusters."""
    random = np.random.default_rng(seed)
    centres = {"a": [2, 0, 0, 0], "b": [0, 2, 0, 0], "c": [0, 0, 2, 0], "d": [1.5, 1.5, 0, 2.5]}
    labels = [classes[n] for n in random.integers(len(classes), size=count)]
    return [[*random.normal(centres[c], 0.6).round(3).tolist(), c] for c in labels]


SITE = ["heat", "damp", "flow", "load", "label"]


def warned(found, *parts):
    """Whether one of the warnings that `inspect` gave has all these parts."""
    return any(all(part in warning for part in parts) for warning in found["warnings"])


def choice(found, key):
    return next(one["choice"] for one in found["description"]["decisions"] if one["key"] == key)
