"""Has a release train on data that today's rules read differently, as fixtures.

After `./run compat`:
    build/venv/bin/python tests/system/stored_readings.py build/compat/COMMIT FIXTURES
"""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
from exports import SITE, SPEEDS, impulse, log, sites, stamp, wander, workbook
from harness import niti, result
from made_up import write
from PIL import Image

TINY = 'layers = [{type = "dense", units = 2}, {type = "relu"}, {type = "dense"}]\n'
JOBS = {
    "spike.csv": {},
    "drift.csv": {"task": "regress", "label_column": "level", "validation_split": 0.2},
    "hours.csv": {"task": "anomaly", "window": 8},
    "months.xlsx": {},
    "sensors": {"window": 16, "label_from": "folder"},
    "rates": {"window": 16},
    "audio": {"window": 16},
    "masks": {},
}


def write_data():
    spiky = sites(200, 1)
    spiky[17][0] = 65535
    write("spike.csv", SITE, spiky)
    rows = [[stamp(n), *row] for n, row in enumerate(wander(200, 1, 0.99, 3))]
    write("drift.csv", ["time", "a", "b", "level"], rows)
    rows = [[stamp(60 * n, "%d/%m/%Y"), stamp(60 * n, "%H:%M"), n % 7] for n in range(96)]
    write("hours.csv", ["day", "hour", "load"], rows)
    workbook("months.xlsx", {month: [SITE, *sites(20 + n, n)] for n, month in enumerate("AB")})
    for n, name in enumerate(SPEEDS):
        for sensor in ("Accelerometer", "Gyroscope"):
            log(f"sensors/{name}/{sensor}.csv", name, 20, 2)
        log(f"rates/{name}.csv", name, 20 + 30 * n, 2)
        impulse(f"audio/{name}.1.json", {"audio": "wav"}, 0.125, wander(64, n)[:, 0])
        Path("masks", name).mkdir(parents=True)
        for ending, levels in ((".png", 256), ("_mask.png", 2), (".tif", 256)):
            pixels = np.random.default_rng(n).integers(0, levels, (6, 6), np.uint8)
            Image.fromarray(pixels).save(f"masks/{name}/1{ending}")


def go_on(data, **flags):
    """The hash of the stored checkpoint after two more epochs, and the stored model's answers."""
    shutil.copy(f"{data}.checkpoint", "resumed")
    line = {"data": data, "checkpoint": "resumed", "epochs": 4, "out": "out"}
    answers = niti("predict", weights=f"{data}.checkpoint", data=data, **flags).stdout
    return [result("train", **line | flags)["model_sha256"], answers.splitlines()[1::5]]


def main(release, fixtures):
    fixtures.mkdir()
    os.chdir(fixtures)
    write_data()
    Path("tiny.toml").write_text(TINY)
    program, expected = release / "usr/bin/niti", {}
    for data, job in JOBS.items():
        line = {"model": "tiny.toml", "checkpoint": f"{data}.checkpoint", "epochs": 2, "out": "out"}
        niti("train", data=data, program=program, **job | line)
        expected[data] = go_on(data, program=program)
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")
    for name in ("resumed", "out"):
        Path(name).unlink()


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
