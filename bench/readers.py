"""The time and memory that each reader takes, at one size and at ten times that."""

import sqlite3
import subprocess
import zipfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image

from bench.common import BIN, machine, publish

ROWS = 20_000


def log(path: Path, rows: int, rate: int) -> None:
    values = np.random.default_rng(rows).normal(size=(rows, 3))
    table = np.column_stack([np.arange(rows) / rate, values])
    np.savetxt(path, table, "%.4f", ",", header="seconds,x,y,z", comments="")


def plain(folder: Path, rows: int) -> None:
    log(folder / "log.csv", rows, 100)


def sensors(folder: Path, rows: int) -> None:
    log(folder / "Accelerometer.csv", rows, 100)
    log(folder / "Gyroscope.csv", rows // 2, 50)


def rates(folder: Path, rows: int) -> None:
    for n, rate in enumerate((100, 100, 30, 400)):
        log(folder / f"{n}.csv", rows // 4, rate)


def long_table(folder: Path, rows: int) -> None:
    lines = (f"{name},{n * 7 % 11},{1709251200 + n}\n" for name in "abc" for n in range(rows))
    (folder / "log.csv").write_text("entity_id,state,timestamp\n" + "".join(lines))


def database(folder: Path, rows: int) -> None:
    values = np.random.default_rng(rows).normal(size=(rows, 3)).tolist()
    with closing(sqlite3.connect(folder / "log.db")) as file, file:
        file.execute("CREATE TABLE log (x, y, z)")
        file.executemany("INSERT INTO log VALUES (?, ?, ?)", values)


def archive(folder: Path, rows: int) -> None:
    log(folder / "one", 100, 100)
    with zipfile.ZipFile(folder / "logs.zip", "w", zipfile.ZIP_DEFLATED) as file:
        for n in range(rows // 100):
            file.write(folder / "one", f"{n}.csv")
    (folder / "one").unlink()


def tiffs(folder: Path, rows: int) -> None:
    pixels = np.random.default_rng(rows).integers(0, 256, (64, 64), np.uint8)
    for n in range(rows // 100):
        Image.fromarray(pixels).save(folder / f"{n}.tif", compression="tiff_lzw")


def series(folder: Path, rows: int) -> None:
    line = ",".join(str(n % 9) for n in range(100))
    (folder / "set.ts").write_text("@problemName p\n@data\n" + f"{line}:{line}\n" * (rows // 10))


CASES: dict[str, Callable[[Path, int], None]] = {
    "One CSV log, for comparison": plain,
    "Two sensors, joined": sensors,
    "Logs at three rates": rates,
    "A long table": long_table,
    "SQLite": database,
    "A zip of short logs": archive,
    "TIFF": tiffs,
    "sktime": series,
}


def measure(make: Callable[[Path, int], None], rows: int) -> tuple[float, float]:
    """CPU seconds, and the most megabytes."""
    folder = Path(f"{make.__name__}-{rows}")
    folder.mkdir()
    make(folder, rows)
    # A child's peak memory starts at its parent's, so a small program goes between.
    line = [
        "time",
        "-f",
        "%U %S %M",
        str(BIN / "niti"),
        "inspect",
        str(folder),
        "--task",
        "anomaly",
    ]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return user + system, kilobytes / 1000


def main() -> None:
    rows = [["Data", "Seconds", "At ten times", "MB", "At ten times"]]
    for name, make in CASES.items():
        (seconds, memory), (more_seconds, more_memory) = (measure(make, n * ROWS) for n in (1, 10))
        rows.append(
            [name, f"{seconds:.2f}", f"{more_seconds:.2f}", f"{memory:.0f}", f"{more_memory:.0f}"]
        )
    publish("data.md", "readers", f"{machine()}.", rows)
